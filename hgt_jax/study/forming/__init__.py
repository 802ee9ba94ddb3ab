"""The next teams, and the verdict on teams that somebody else has formed."""
