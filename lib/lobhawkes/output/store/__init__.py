"""A store keeps files by key, in a folder, an object store or a catalog table. Result tables are written here too."""
