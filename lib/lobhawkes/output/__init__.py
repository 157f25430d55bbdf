"""This package holds an output: its store, its records, its caches and the commit of a result."""
