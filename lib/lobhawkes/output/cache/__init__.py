"""A cache is made from records, and can always be made again."""
