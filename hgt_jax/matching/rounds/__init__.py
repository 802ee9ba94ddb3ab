"""Several rounds with no repeat: designs, how the past fits into one, and a joint search."""
