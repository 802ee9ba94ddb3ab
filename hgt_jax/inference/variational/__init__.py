"""The posterior by mean-field approximation, for large data."""
