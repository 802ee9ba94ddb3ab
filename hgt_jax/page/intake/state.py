"""What is known of an upload, for its preview and for taking it in."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from hgt_jax import tables
from hgt_jax.messages import Message
from hgt_jax.page.store.teams import Team

PASTED = "Pasted text"
PEOPLE, RESULTS = "people", "results"
LISTS = ("members", "skip", "keep", "skip_column", "omit", "drop")  # choices with several values


class Query(NamedTuple):
    """A doubt, with a button for each other way to read it."""

    text: str
    buttons: Mapping[str, Mapping[str, Any]] = {}  # by its label, the choices that each makes


class Match(NamedTuple):
    """A name that is not on the list, and who it may be."""

    name: str
    candidates: list[str]
    chosen: str | None  # "" is somebody new, and None is still to be answered


class Arrival(NamedTuple):
    """A round of the upload."""

    teams: list[Team]
    label: str
    number: int  # that it has in the study, or will have


@dataclasses.dataclass
class Intake:
    """How an upload reads. It holds people, or rounds, or a problem."""

    upload: tables.Upload
    kind: str
    choices: dict[str, Any]  # the values of the preview's form
    raw: tables.Preview | None = None  # the file as it stands
    sheets: list[str] = dataclasses.field(default_factory=list)
    titles: list[str] = dataclasses.field(default_factory=list)  # the columns to choose from
    header: list[str] = dataclasses.field(default_factory=list)  # of the rows as they were read
    rows: list[list[str]] = dataclasses.field(default_factory=list)
    skipped: list[int] = dataclasses.field(default_factory=list)  # lines that the reader left out
    error: Message | None = None
    problem: Query | None = None  # the same, as it is shown
    queries: list[Query] = dataclasses.field(default_factory=list)
    matches: list[Match] = dataclasses.field(default_factory=list)
    names: tuple[str, ...] = ()  # everyone in it
    people: pd.DataFrame | None = None
    rounds: list[Arrival] = dataclasses.field(default_factory=list)
    outcome_kind: str = ""
    members: tuple[str, ...] = ()  # the columns that were read as members

    @property
    def ways_out(self) -> dict[str, Any]:
        """The options that its problem speaks of."""
        return dict(self.error.options) if self.error else {}

    @property
    def same(self) -> dict[str, str]:
        """For some names of the upload, what the study calls that person."""
        return {match.name: match.chosen for match in self.matches if match.chosen}
