"""Matching by types in JAX, for simulations that never leave the device."""
