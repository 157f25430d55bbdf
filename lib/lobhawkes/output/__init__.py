"""What an output holds, and how: its store, its records, its caches and the commit of a result."""
