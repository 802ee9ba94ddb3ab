"""The roster's columns that rules speak of."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.matching.demands import Answers, Demand, Part, Rule
from hgt_jax.matching.inputs import as_codes, is_blank, one_each
from hgt_jax.matching.shape import Shape
from hgt_jax.messages import Option
from hgt_jax.runtime.caching import cached_property

BLANK = -1


@dataclass(frozen=True, eq=False)
class Attribute:
    """One value per agent, under one rule.

    Attributes:
        rule: Such as `Option("apart", "desk")`.
        values: As they were given.
        codes: The values as integers from 0, and `BLANK` for an empty cell.
    """

    rule: Option
    values: np.ndarray
    codes: np.ndarray

    def label(self, agent: int) -> str:
        """What a message calls this agent's value."""
        value = self.values[agent]
        return f'"{value:g}"' if isinstance(value, float) else f'"{value}"'

    @property
    def is_measure(self) -> bool:
        """Whether it has a mean to even out. For two numbers that is the same as their shares."""
        return self.values.dtype.kind in "iuf" and self.codes.max(initial=0) > 1

    @cached_property
    def distinct_blanks(self) -> np.ndarray:
        """The codes, with a code of its own for each empty cell."""
        n_agents = len(self.codes)
        return np.where(self.codes == BLANK, n_agents + np.arange(n_agents), self.codes)

    def by_place(self, members: np.ndarray) -> np.ndarray:
        """The code in each place of these teams. An empty place is `BLANK` too."""
        return np.append(self.codes, BLANK)[members]

    def company(self, members: np.ndarray) -> np.ndarray:
        """For each place, how many in the team have its value; 0 for a blank."""
        codes = self.by_place(members)
        alike = sum(codes == codes[:, [place]] for place in range(codes.shape[1]))
        return alike * (codes != BLANK)

    def alike(self, agents: np.ndarray) -> np.ndarray:
        """Whether each two of these agents share a value."""
        codes = self.codes[agents]
        return (codes[:, None] == codes) & (codes != BLANK)

    def sharing(self, weights: np.ndarray, more_than: int) -> Iterator[np.ndarray]:
        """The agents of each value whose weights add up to more than this."""
        for code in np.flatnonzero(np.bincount(self.codes + 1, weights)[1:] > more_than):
            yield np.flatnonzero((self.codes == code) & (weights > 0))

    def holders(self, loads: np.ndarray) -> np.ndarray:
        """For each agent and then `NOBODY`, how many of those with a load have the same value."""
        counts = np.bincount(self.codes + 1, loads > 0)
        return np.append(counts[self.codes + 1] * (self.codes != BLANK), 0)


class AttributeRule(Rule):
    """A rule about one column of the roster.

    Attributes:
        needs_values: Whether every agent has one. Such a rule also takes bare labels.
    """

    given: Attribute
    needs_values = False
    removal = "empty the cells of {} for "

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        options = (Option(cls.keyword, title) for title in getattr(request, cls.keyword))
        return {each.value: answers.labels(each, is_needed=cls.needs_values) for each in options}

    @classmethod
    def of(cls, shape: Shape, given: Any) -> Iterator[Demand]:
        if cls.needs_values and not isinstance(given, Mapping | None):
            yield cls(shape, None, Attribute(Option(cls.keyword), given, as_codes(given)))
        else:
            for column in read_attributes(cls.keyword, given, shape.n_agents):
                yield cls(shape, column.rule.value, column)

    def parts(self) -> Iterable[Any]:
        return [()] if self.needs_values else self.given.sharing(self.shape.high, more_than=0)

    def rest(self, given: Any, parts: set[Part]) -> Any:
        cells = np.array(given, object)
        cells[[agent for agents in parts for agent in agents]] = None
        return cells

    def each_value_in(self, agents: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """One of these agents for each of their values, and all who are present and share it."""
        codes = self.given.codes
        for agent in agents[np.unique(codes[agents], return_index=True)[1]]:
            if codes[agent] != BLANK:
                yield agent, np.flatnonzero((codes == codes[agent]) & (self.shape.high > 0))


def read_attributes(rule: str, given: Any, n_agents: int) -> list[Attribute]:
    """The columns of one rule."""
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise InputError(f'Give each column a title, as in {rule}={{"house": values}}.')
    columns = []
    for title, cells in given.items():
        values = one_each(_as_array(cells), n_agents, title)
        if values.dtype.kind == "f" and np.isinf(values).any():
            raise InputError(Option(rule, title), " has a value that is infinite.")
        filled, codes = ~is_blank(values), np.full(n_agents, BLANK)
        codes[filled] = as_codes(values[filled])
        columns.append(Attribute(Option(rule, title), values, codes))
    return columns


def _as_array(cells: Any) -> np.ndarray:
    """Numbers with gaps stay numbers, and a gap among texts does not become the text "nan"."""
    values = np.asarray(cells)
    if values.dtype.kind not in "OU" or values.ndim != 1:
        return values
    values = np.asarray(cells, object)
    blank = is_blank(values)
    if all(isinstance(value, int | float | np.number) for value in values[~blank]):
        return np.where(blank, np.nan, values).astype(float)
    return values
