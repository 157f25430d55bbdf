"""What is made from records, and can always be made again."""
