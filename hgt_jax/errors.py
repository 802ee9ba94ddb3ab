"""The errors that a user can mend. The command prints them with no traceback and exits with 2."""


class InputError(ValueError):
    """Input that cannot be used. The message says what, where, and the way out."""


class InfeasibleError(InputError):
    """Rules that no set of pairs can meet."""
