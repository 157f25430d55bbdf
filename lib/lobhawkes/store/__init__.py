"""Outputs: a folder or object store, Delta tables, or catalog tables. Each is a store of files by key."""
