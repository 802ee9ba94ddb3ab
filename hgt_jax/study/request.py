"""What is asked of the next batch, in the user's own terms."""

import dataclasses
import logging
import numbers
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.messages import Message, Option
from hgt_jax.study.arguments import as_switch, as_titles, as_whole, is_switch, refuse_unknown
from hgt_jax.tables import Source

logger = logging.getLogger("hgt_jax")

MOST_ROUNDS = 1000
COLUMN_RULES = ("within", "across", "apart", "together", "balance", "no_lone")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `Study.ask`, which describes them, checked and each in one form."""

    size: int | tuple[int, int] | None = None
    teams: int | None = None
    load: int | tuple[int, int] | None = None
    leftover: str | None = None
    tasks: Source | Mapping[str, int] | None = None
    goal: str = "total"
    absent: Sequence[str] = ()
    forbid: Source | None = None
    require: Source | None = None
    allow: Source | None = None
    fixed: Source | None = None
    keep_roles: bool = False
    no_repeat: bool | int = False  # True for ever, or else the number of batches
    no_repeat_team: bool = False
    fewest_repeats: bool = False
    within: Sequence[str] = ()
    across: Sequence[str] = ()
    apart: Sequence[str] = ()
    together: Sequence[str] = ()
    balance: Sequence[str] = ()
    no_lone: Sequence[str] = ()
    rounds: int = 1
    control: float | None = None
    draw: int = 0
    solver: str = "auto"
    time_limit: float = 120.0

    @classmethod
    def of(
        cls, *, pairs: int | None = None, no_repeat_within: int | None = None, **rules: Any
    ) -> Self:
        """The request for these rules, two of which have a second name."""
        known = [field.name for field in dataclasses.fields(cls)]
        refuse_unknown(rules, [*known, "pairs", "no_repeat_within"])
        if pairs is not None:
            if rules.get("teams") not in (None, pairs):
                raise InputError(Option("pairs"), " and ", Option("teams"), " are one. Give one.")
            rules["teams"] = pairs
        if no_repeat_within is not None:
            window = as_whole("no_repeat_within", no_repeat_within, 0)
            if not rules.get("no_repeat"):
                rules["no_repeat"] = window
            else:
                needless = Option("no_repeat_within"), " has no effect beside ", Option("no_repeat")
                logger.warning(Message(*needless, "."))
        return cls(**rules)

    def __post_init__(self) -> None:
        store = partial(object.__setattr__, self)
        for name in ("absent", *COLUMN_RULES):
            store(name, as_titles(getattr(self, name)))
        for name in ("keep_roles", "no_repeat_team", "fewest_repeats"):
            store(name, as_switch(name, getattr(self, name)))
        for name in ("forbid", "require", "fixed"):
            if isinstance(listed := getattr(self, name), list | tuple) and not listed:
                store(name, None)
        if self.no_repeat is None or is_switch(self.no_repeat):
            store("no_repeat", bool(self.no_repeat))
        else:
            store("no_repeat", as_whole("no_repeat", self.no_repeat, 0))
        store("draw", as_whole("draw", self.draw, 0))
        store("rounds", as_whole("rounds", self.rounds, 1))
        if self.rounds > MOST_ROUNDS:
            raise InputError(Option("rounds"), f" is at most {MOST_ROUNDS}, not {self.rounds}.")
        if self.control is not None:
            self._check_control(self.control)
        if self.load is not None and np.shape(self.load) not in ((), (2,)):
            raise InputError(
                Option("load"), f" must be a number, or the least and the most, not {self.load}."
            )
        if not self.time_limit > 0:
            raise InputError(Option("time_limit"), f" must be above 0, not {self.time_limit}.")

    def _check_control(self, share: Any) -> None:
        if is_switch(share) or not isinstance(share, numbers.Real) or not 0 <= float(share) <= 1:
            example = Option("control", 0.25)
            raise InputError(Option("control"), " is a share from 0 to 1, as in ", example, ".")
        if self.rounds > 1:
            raise InputError(
                Option("control"),
                " draws its teams anew for one batch at a time. Leave out ",
                Option("rounds"),
                ", and use ",
                Option("fewest_repeats", True),
                ".",
            )
