"""Rosters, who is who, and what people have answered."""
