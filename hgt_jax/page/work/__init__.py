"""All that needs the model, and the second process in which it runs."""
