"""What each column of a table is for: the label, a number, a category, or nothing."""
