"""Choosing the model: the family, the terms and the drift."""
