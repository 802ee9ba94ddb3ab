"""Running compiled code: on which devices, in which threads, and what is kept of it on disk."""
