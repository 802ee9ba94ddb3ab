"""The estimators of plain blocks side by side, with plain EM in NumPy as the yardstick."""
