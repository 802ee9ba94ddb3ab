"""Files and other sources, as tables and back."""
