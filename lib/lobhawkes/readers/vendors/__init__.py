"""What is particular to a vendor: its mapping and, where that is not enough, its code."""
