"""A pasted list or a dropped file: how it reads, what is in doubt, and taking it in."""
