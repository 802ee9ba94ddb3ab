"""Teams are alike in a column: in their shares of each value, or in their means."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from hgt_jax.matching.attributes import BLANK, LACKS, Attribute, read_attributes
from hgt_jax.matching.demands import Aim, Answers, Breach, Demand, Tally
from hgt_jax.matching.losses import Loss, Seats, square_proxy
from hgt_jax.matching.proxies import SumProxy
from hgt_jax.matching.shape import Shape
from hgt_jax.matching.wording import a_few, span
from hgt_jax.messages import Message

EVEN_ENOUGH = 0.01
"""Team means this close to the overall mean, in standard deviations, count as equal."""
_NEAR_THE_MEAN = 0.1  # standard deviations, within which a scorecard counts a team as balanced


class _Balance(Aim):
    given: list[Attribute]
    called = ("balance",)
    takes_measures: bool

    @classmethod
    def of(cls, shape: Shape, given: Any) -> Iterator[Demand]:
        columns = read_attributes(cls.keyword, given, shape.n_agents, Attribute.yes_or_no)
        if own := [column for column in columns if column.is_measure == cls.takes_measures]:
            yield cls(shape, None, own)

    def notices(self) -> Iterator[Message]:
        titles = Counter(column.rule.value for column in self.given)
        for column in self.given:
            values = np.setdiff1d(column.codes[self.shape.high > 0], BLANK)
            if len(values) < 2 and titles[column.rule.value] == 1:
                yield Message(column.rule, " has no effect: no two who are present differ in it.")


class EvenShares(_Balance):
    """The squared distance of each team's count of each value from its fair share."""

    keyword, rank, takes_measures = "balance", 10, False

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        options = answers.columns(cls.keyword, request.balance)
        return {option.value: answers.values(option) for option in options} or None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.classes = self.strata = [column.codes for column in self.given]

    def losses(self, seats: Seats) -> Iterator[Loss]:
        shares = []  # for each agent and then NOBODY, the share of all who have the same value
        loads = seats.high if seats.fixed.size else self.shape.high
        for column in self.given:
            if (counts := np.bincount(column.codes + 1, loads * (column.codes != BLANK))).any():
                share = counts / counts.sum()
                shares.append(
                    (column, np.append(share[column.codes + 1], 0), np.square(share).sum())
                )

        def cost(members: np.ndarray, task: np.ndarray) -> np.ndarray:
            total = np.zeros(len(members))
            for column, share, squares in shares:
                company = column.company(members)
                filled = (company > 0).sum(axis=1)
                total += company.sum(1) + filled * (filled * squares - 2 * share[members].sum(1))
            return total

        def proxies(agents: np.ndarray) -> Iterator[SumProxy]:
            for column, share, squares in shares:
                filled, own = column.codes[agents] != BLANK, share[agents]
                products = (column.alike(agents) - own[:, None] - own + squares) * filled
                products *= filled[:, None]
                yield SumProxy.of(2 * products, products.diagonal())

        def enough(members: np.ndarray) -> float:
            """The total if each value could be spread over these teams regardless of the others."""
            total = 0.0
            for column, share, squares in shares:
                codes = column.by_place(members)
                filled, there = (codes != BLANK).sum(axis=1), members[codes != BLANK]
                _, first, counts = np.unique(column.codes[there], True, return_counts=True)
                total += np.square(filled).sum() * (squares - np.square(share[there[first]]).sum())
                for own, count in zip(share[there[first]], counts, strict=True):
                    whole, part = np.divmod(filled * own, 1)
                    laps, odd = divmod(count - int(whole.sum()), len(members))
                    total += np.square(laps + (np.arange(len(part)) < odd) + np.sort(-part)).sum()
            return total

        if shares:
            yield Loss(cost, lambda agents: [*proxies(agents)], enough, heat=(0.4, 0.05), grain=0.4)

    def breaches(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        return (breach for column in self.given for breach in _uneven(column, members))

    def scores(self, members: np.ndarray, task: np.ndarray) -> Iterator[Tally]:
        for title in dict.fromkeys(column.rule.value for column in self.given):
            own = [column for column in self.given if column.rule.value == title]
            values = (each for column in own for each in _each_value(column, members))
            counts = {label: has_it.sum(axis=1) for label, has_it in values}
            ranges = a_few(f"{span(n.min(), n.max())} of {label}" for label, n in counts.items())
            verdict = ", which is as even as can be" * all(np.ptp(n) <= 1 for n in counts.values())
            text = f'Balance of "{title}": each team has {ranges}{verdict}.'
            uneven = {breach.teams for column in own for breach in _uneven(column, members)}
            even, text = len(members) - len(uneven), text if counts else _on_gaps(own[0])
            yield Tally(f"balance={title}", even, len(members), text)


class EvenMeans(_Balance):
    """The squared distance of each team's mean from the overall one, in standard deviations."""

    keyword, rank, takes_measures = "balance", 70, True

    def losses(self, seats: Seats) -> Iterator[Loss]:
        scores = []
        for column in self.given:
            known = (column.codes != BLANK) & (seats.high > 0)
            if known.any() and (values := column.values[known]).std():
                score, mean = np.zeros(len(known) + 1), np.average(values, None, seats.high[known])
                score[:-1][known] = (values - mean) / values.std()
                scores.append((score, np.append(known, False)))

        def cost(members: np.ndarray, task: np.ndarray) -> np.ndarray:
            means = [s[members].sum(1) / np.maximum(has[members].sum(1), 1) for s, has in scores]
            return np.square(means).sum(axis=0)

        if near := EVEN_ENOUGH**2 * len(scores):
            yield Loss(
                cost,
                lambda agents: [square_proxy(score[agents] / seats.width) for score, _ in scores],
                heat=(0.005, near / 10),
                grain=4 * near,
                is_count=False,
                close_enough=lambda members: near * len(members),
            )

    def breaches(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        for column, note in zip(self.given, self.notes(members, task), strict=True):
            yield Breach.of(column.rule, note)
            means, overall, is_far = _team_means(column, members)
            for team in np.flatnonzero(is_far):
                text = (
                    f'This team\'s mean of "{column.rule.value}" is {means[team]:.4g}, '
                    f"where the overall mean is {overall:.4g}."
                )
                yield Breach.of(column.rule, text, teams=[team])

    def scores(self, members: np.ndarray, task: np.ndarray) -> Iterator[Tally]:
        for column in self.given:
            name = f"balance={column.rule.value}"
            means, overall, is_far = _team_means(column, members)
            if not len(means := means[~np.isnan(means)]):
                yield Tally(name, 0, 0, _on_gaps(column))
                continue
            text = (
                f'Balance of "{column.rule.value}": the teams\' means are '
                f"{span(means.min(), means.max())}, and the overall mean is {overall:.4g}."
            )
            yield Tally(name, len(means) - int(is_far.sum()), len(means), text)


def _team_means(column: Attribute, members: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """Each team's mean, the overall one, and which teams are further from it than need be."""
    filled = column.by_place(members) != BLANK
    counts = np.where(filled.any(axis=1), filled.sum(axis=1), np.nan)
    means = np.where(filled, column.values[members], 0).sum(axis=1) / counts
    if not len(values := column.values[members[filled]]):
        return means, np.nan, np.zeros(len(means), bool)
    # Levels such as 1, 2 and 3 move a team's mean in steps, so less than one step off is even.
    step = np.diff(np.unique(values).astype(float)).min(initial=np.inf) / counts
    off = np.abs(means - values.mean())
    is_far = (off > _NEAR_THE_MEAN * values.std()) & ((off > step) | np.isclose(off, step, atol=0))
    return means, values.mean(), is_far


def _uneven(column: Attribute, members: np.ndarray) -> Iterator[Breach]:
    filled = (column.by_place(members) != BLANK).sum(axis=1)
    for label, has_it in _each_value(column, members):
        counts, share = has_it.sum(axis=1), has_it.sum() * filled
        least, most = share // filled.sum(), -(-share // filled.sum())
        for team in np.flatnonzero((counts < least) | (counts > most)):
            text = (
                f'This team has {counts[team]} of {label} in "{column.rule.value}", '
                f"where an even share is {span(least[team], most[team])}."
            )
            yield Breach.of(column.rule, text, teams=[team], agents=members[team, has_it[team]])


def _each_value(column: Attribute, members: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each value that some member has, and the places of those who have it."""
    codes = column.by_place(members)
    there = members[codes != BLANK]
    for agent in there[np.unique(column.codes[there], return_index=True)[1]]:
        if column.values[agent] != LACKS:
            yield column.label(agent), codes == column.codes[agent]


def _on_gaps(column: Attribute) -> str:
    return f'No member has a value for "{column.rule.value}", so it was not balanced.'
