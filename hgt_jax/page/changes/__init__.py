"""What the user can do to a study. Each function fills in a `Change`, and writes nothing."""
