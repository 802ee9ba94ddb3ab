"""What can be read, and the options that say how."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables.cells.text import as_text, quote

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class Upload:
    """A file that is held in memory."""

    name: str
    data: bytes = field(repr=False)


@dataclass(frozen=True)
class Excerpt(Upload):
    """An upload of which the user has ruled on some lines and columns."""

    without_lines: frozenset[int] = frozenset()
    without_columns: frozenset[int] = frozenset()  # by position, from 0
    keeps_the_rest: bool = False  # no other row is then taken for a heading or a summary


Source: TypeAlias = Union[str, os.PathLike, Upload, pd.DataFrame, "nx.Graph", Sequence[Any]]

_GRADE = re.compile(r"\s*([^=,;]+?)\s*=\s*([+-]?\d*[.,]?\d+)\s*(?:[,;]|\s|$)")


@dataclass(frozen=True)
class Layout:
    """How to read files. Where a field takes several names, it also takes one, or None.

    Attributes:
        agent_a: The column with a team's first member.
        agent_b: The column with a team's second member.
        members: Further columns with a member each, or all of them.
        outcome: The column with the outcome. Several are averaged.
        batch: The column with the batch.
        trials: The column with the number of trials, which is used only when named.
        task: The column with the kind of task, which is used only when named.
        team: The column or columns that name the team, in a table with one row per member.
        agent: The column of names in such a table and in the roster. Several are joined.
        sheet: The sheets to read, of a workbook that has several.
        encoding: The encoding of text files that are neither UTF-8 nor UTF-16.
        decimal: The decimal mark, "." or ",", for numbers such as 1,234.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        grades: The number that each grade stands for, as a mapping or as "A=4,B=3".
        singles: Whether a row that names one agent, once or twice, is that agent alone.
        average: Whether to average members' rows, or a matrix's halves, that disagree.
        no_header: Whether files lack a header. Their columns are then called 1, 2, 3, …
        individual: Whether each member's row has that member's own outcome.
        unlisted: The outcome of every pair that the results do not list.
    """

    agent_a: str | None = None
    agent_b: str | None = None
    members: Sequence[str] = ()
    outcome: Sequence[str] = ()
    batch: str | None = None
    trials: str | None = None
    task: str | None = None
    team: Sequence[str] = ()
    agent: Sequence[str] = ()
    sheet: Sequence[str] = ()
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    grades: Mapping[str, float] | str | None = None
    singles: bool = False
    average: bool = False
    no_header: bool = False
    individual: bool = False
    unlisted: float | None = None

    def __post_init__(self) -> None:
        for option in ("members", "outcome", "team", "agent", "sheet"):
            given = getattr(self, option)
            names = given if isinstance(given, list | tuple) else [given]
            object.__setattr__(
                self, option, tuple(dict.fromkeys(filter(None, map(as_text, names))))
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(Option("decimal"), f' must be "." or ",", not {quote(self.decimal)}.')
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(
                Option("date_order"), f" must be dmy or mdy, not {quote(self.date_order)}."
            )
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise InputError(
                Option("encoding", self.encoding), " is not known. Try cp1252, cp1250 or shift_jis."
            ) from None
        self.grade_points()
        if not isinstance(self.unlisted, Real | None) or not math.isfinite(self.unlisted or 0):
            raise InputError(Option("unlisted"), f" must be a number, not {quote(self.unlisted)}.")
        if self.individual and self.average:
            both = Option("individual"), " keeps each member's outcome, and ", Option("average")
            raise InputError(*both, " takes their mean. Give one of them.")

    def headers(self, role: str) -> tuple[str, ...]:
        """The headers that a role's one column may have, the preferred one first.

        The standard header stays valid, so that a user's own files mix with those written here.
        """
        named = getattr(self, role)
        return (named, role) if named else (role,)

    def grade_points(self) -> dict[str, float]:
        """The number that each grade stands for."""
        grades: Any = self.grades or {}
        try:
            if isinstance(grades, str) and not _GRADE.sub("", grades).strip():
                grades = {grade: text.replace(",", ".") for grade, text in _GRADE.findall(grades)}
            scale = {as_text(grade): float(number) for grade, number in grades.items()}
            if all(map(math.isfinite, scale.values())):
                return scale
        except (AttributeError, TypeError, ValueError):
            pass
        raise InputError(
            f"The grades {quote(self.grades)} need a number each, as in ",
            Option("grades", "A=4,B+=3.3,B=3"),
            ".",
        )


DEFAULT_LAYOUT = Layout()
