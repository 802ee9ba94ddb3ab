"""Teams, their batches and their outcomes."""
