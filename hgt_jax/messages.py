"""Sentences that mention options, kept as data so that each front end can name them its own way."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, Self

_BETWEEN_SENTENCES = re.compile(r"(?<=[.?]\s)")


class Option(NamedTuple):
    """An option, under the name of its Python argument.

    Attributes:
        name: Such as "no_repeat".
        value: The value that the sentence speaks of. None mentions the option alone.
    """

    name: str
    value: Any = None

    def __str__(self) -> str:
        return f"`{self.name}`" if self.value is None else f"`{self.name}={self.value!r}`"


class Message(str):
    """Text in Python's words, which remembers the options in it. Messages nest.

    >>> advice = Message("Name the column with ", Option("agent", "username"), ".")
    >>> print(advice)
    Name the column with `agent='username'`.
    >>> advice.worded(lambda option: f"--{option.name} {option.value}")
    'Name the column with --agent username.'
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        nested = (part.parts if isinstance(part, Message) else (part,) for part in parts)
        message.parts = tuple(piece for pieces in nested for piece in pieces)
        return message

    @property
    def options(self) -> tuple[Option, ...]:
        """The options that it mentions, in order."""
        return tuple(part for part in self.parts if isinstance(part, Option))

    @property
    def sentences(self) -> list["Message"]:
        """Its sentences, each with the space that follows it."""
        found: list[list[str | Option]] = [[]]
        for part in self.parts:
            first, *later = [part] if isinstance(part, Option) else _BETWEEN_SENTENCES.split(part)
            found[-1].append(first)
            found += [[text] for text in later]
        return [Message(*parts) for parts in found]

    def worded(self, name_option: Callable[[Option], str]) -> str:
        """The text, with each option as `name_option` spells it."""
        return "".join(name_option(p) if isinstance(p, Option) else p for p in self.parts)
