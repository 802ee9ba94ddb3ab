"""Team-mates have the same value. Where a cell has several, the team has one in common."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from hgt_jax.matching.attributes import AttributeRule, as_tuples, has_tuples
from hgt_jax.matching.demands import Answers, Demand, MateRule
from hgt_jax.matching.losses import Seats
from hgt_jax.matching.rules.times import Calendar, SharedTimes
from hgt_jax.matching.shape import Shape
from hgt_jax.messages import Message, Option


class Within(AttributeRule, MateRule):
    keyword, why = "within", "differ in {}"
    needs_values = sets_head_count = True
    splits_in_doubt = False

    @classmethod
    def of(cls, shape: Shape, given: Any) -> Iterator[Demand]:
        if isinstance(given, Mapping):
            given = {title: cells for title, cells in given.items() if not has_tuples(cells)}
        return super().of(shape, given)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.groups = self.given.codes

    def why_idle(self, most: int, present: int) -> str | None:
        return "all who are present have the same value" if most == present else None

    def bars(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.given.codes[first] != self.given.codes[second]


class CommonValue(SharedTimes):
    keyword = "within"

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        return None  # `Within` reads the columns of both

    @classmethod
    def of(cls, shape: Shape, given: Any) -> Iterator[Demand]:
        for title, column in given.items() if isinstance(given, Mapping) else ():
            if has_tuples(column):
                cells = as_tuples(column)
                values = list(dict.fromkeys(value for cell in cells for value in cell))
                has = np.array([[value in cell for value in values] for cell in cells])
                yield cls(shape, title, Calendar(values, has))

    @property
    def option(self) -> Any:
        return Option(self.keyword, self.title)

    def idle(self) -> str | None:
        return super().idle() and "all who are present have a value in common"

    def wrongs(self, agents: np.ndarray) -> Iterator[tuple[str, Iterable]]:
        yield f'{self.shape.some_names(agents)} have no "{self.title}" in common', agents

    def remarks(self, members: np.ndarray) -> dict[str, list[str]]:
        return {}

    def causes(self, seats: Seats) -> Iterator[Message]:
        return iter(())

    def parts(self) -> Iterable[Any]:
        return [()]
