"""The errors that a user can mend. The command prints them with no traceback and exits with 2."""

from hgt_jax.messages import Message, Option


class InputError(ValueError):
    """Input that cannot be used. The message says what, where, and the way out.

    Args:
        *parts: Text, and the options that it mentions.

    Attributes:
        message: The text, which the command and the page put in their own words.

    >>> print(InputError("Raise ", Option("load"), " above 0."))
    Raise `load` above 0.
    """

    def __init__(self, *parts: str | Option) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)


class InfeasibleError(InputError):
    """Rules that no set of teams can meet.

    Attributes:
        cause: The message without its advice, if the ways out were searched for.
        ways: Each of those that were tried and gave teams.
    """

    cause: Message | None = None
    ways: tuple[Message, ...] = ()
