"""What has been learned, how surely, and what it should gain."""
