"""Made-up studies whose truth is known: their settings, and the built-in ones."""
