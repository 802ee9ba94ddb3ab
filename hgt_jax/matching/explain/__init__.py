"""Why rules cannot be met. It asks the rules, and knows none of them by name."""
