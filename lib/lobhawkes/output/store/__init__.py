"""Files by key, in a folder, an object store or a catalog table; and result tables in Delta or a catalog."""
