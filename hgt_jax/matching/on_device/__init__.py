"""Forming teams in JAX, under sizes and loads, for loops that never leave the device."""
