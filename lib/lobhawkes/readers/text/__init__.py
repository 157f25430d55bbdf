"""Text files: how they were saved, their rows and their times."""
