"""What the user gave: options, results, the roster and rules, read and checked."""
