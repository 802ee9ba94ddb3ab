"""What a cell means: text, a number, a mark, a date or a label."""
