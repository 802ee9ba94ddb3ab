"""The roster's columns that rules speak of."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.matching.demands import Answers, Demand, Part, Rule
from hgt_jax.matching.inputs import as_codes, is_blank, one_each
from hgt_jax.matching.shape import Shape
from hgt_jax.messages import Option
from hgt_jax.runtime.caching import cached_property

BLANK = -1
LACKS = "(without it)"  # in a column that only says whether an agent has one value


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

    @staticmethod
    def layers(cells: Sequence[tuple[str, ...]]) -> list[list[Any]]:
        """Cells with several values as a few columns with one, each value in one column alone."""
        import networkx as nx

        graph = nx.empty_graph(dict.fromkeys(value for cell in cells for value in cell))
        graph.add_edges_from(pair for cell in cells for pair in combinations(cell, 2))
        layer = nx.greedy_color(graph)
        return [
            [next((value for value in cell if layer[value] == index), None) for cell in cells]
            for index in sorted(set(layer.values()))
        ]

    @staticmethod
    def yes_or_no(cells: Sequence[tuple[str, ...]]) -> list[list[Any]]:
        """The same as a column for each value."""
        values = dict.fromkeys(value for cell in cells for value in cell)
        return [[value if value in cell else LACKS for cell in cells] for value in values]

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
        splits_in_doubt: Whether cells such as "Austin, TX" count as two values. They do where
            teams that meet the rule for the parts also meet it for the whole.
    """

    given: Attribute
    needs_values = False
    splits_in_doubt = True
    removal = "empty the cells of {} for "

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        return cls.read(getattr(request, cls.keyword), answers) or None

    @classmethod
    def read(cls, patterns: Sequence[str], answers: Answers) -> dict[str, np.ndarray]:
        care = {"is_needed": cls.needs_values, "splits_in_doubt": cls.splits_in_doubt}
        options = answers.columns(cls.keyword, patterns)
        return {option.value: answers.labels(option, **care) for option in options}

    @classmethod
    def of(cls, shape: Shape, given: Any) -> Iterator[Demand]:
        if cls.needs_values and not isinstance(given, Mapping | None):
            yield cls(shape, None, Attribute(Option(cls.keyword), given, as_codes(given)))
        else:
            for column in read_attributes(cls.keyword, given, shape.n_agents):
                yield cls(shape, column.rule.value, column)

    def idle(self) -> str | None:
        cells = np.asarray(self.shape.given(self.keyword)[self.title])[self.shape.high > 0]
        counts = Counter(value for cell in as_tuples(cells) for value in cell)
        if not counts:
            return "nobody who is present has a value for it"
        return self.why_idle(max(counts.values()), len(cells))

    def why_idle(self, most: int, present: int) -> str | None:
        """Why it binds nobody, given how many have the commonest value."""
        return "no two who are present share a value" if most < 2 else None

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


def read_attributes(
    rule: str, given: Any, n_agents: int, split: Callable[..., list] = Attribute.layers
) -> list[Attribute]:
    """The columns of one rule. One whose cells are tuples of values is split into several."""
    if not isinstance(given, Mapping | None):
        raise InputError(f'Give each column a title, as in {rule}={{"house": values}}.')
    columns = []
    for title, whole in (given or {}).items():
        for cells in split(as_tuples(whole)) if has_tuples(whole) else [whole]:
            values = one_each(_as_array(cells), n_agents, title)
            if values.dtype.kind == "f" and np.isinf(values).any():
                raise InputError(Option(rule, title), " has a value that is infinite.")
            filled, codes = ~is_blank(values), np.full(n_agents, BLANK)
            codes[filled] = as_codes(values[filled])
            columns.append(Attribute(Option(rule, title), values, codes))
    return columns


def has_tuples(cells: Any) -> bool:
    is_objects = isinstance(cells, np.ndarray) and cells.dtype == object and cells.ndim == 1
    return is_objects and any(isinstance(cell, tuple) for cell in cells)


def as_tuples(cells: np.ndarray) -> list[tuple[Any, ...]]:
    """The values in each cell."""
    each = zip(cells, is_blank(cells), strict=True)
    return [cell if isinstance(cell, tuple) else (cell,) * int(not blank) for cell, blank in each]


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
