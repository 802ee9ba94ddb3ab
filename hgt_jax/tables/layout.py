"""What can be read, and the options that say how."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import pandas as pd

from hgt_jax.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

Source: TypeAlias = Union[str, os.PathLike, pd.DataFrame, "nx.Graph", Sequence[Any]]

# The roles of the columns by which a header is known.
ROSTER_ROLES = ("agent",)
PAIR_ROLES = ("agent_a", "agent_b")


@dataclass(frozen=True)
class Layout:
    """How to read files. Each field is also a flag of the command, such as `--agent-a`.

    Attributes:
        agent_a: The column with a pair's first agent.
        agent_b: The column with a pair's second agent.
        outcome: The column with the outcome.
        batch: The column with the batch.
        trials: The column with the number of trials, which is used only when named.
        agent: The roster's column of names.
        sheet: The sheet of a workbook that has several.
        encoding: The encoding of text files that are neither UTF-8 nor UTF-16.
        decimal: The decimal mark, "." or ",", for numbers such as 1,234.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
    """

    agent_a: str | None = None
    agent_b: str | None = None
    outcome: str | None = None
    batch: str | None = None
    trials: str | None = None
    agent: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'--decimal must be "." or ",", not "{self.decimal}".')
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f'--date-order must be dmy or mdy, not "{self.date_order}".')
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise InputError(
                f'--encoding "{self.encoding}" is not known. Try cp1252, cp1250 or shift_jis.'
            ) from None

    def headers(self, role: str) -> tuple[str, ...]:
        """The headers that a role's column may have, the preferred one first.

        The standard header stays valid, so that a user's own files mix with those written here.
        """
        named = getattr(self, role)
        return (named, role) if named else (role,)


DEFAULT_LAYOUT = Layout()
