"""Sentences on how a batch came out."""

from collections.abc import Iterator

import numpy as np

from hgt_jax.matching.columns import BLANK, Column
from hgt_jax.matching.meetings import Meetings
from hgt_jax.matching.members import loads_of, mates_of
from hgt_jax.matching.rules import Rules
from hgt_jax.matching.wording import a_few, some, span
from hgt_jax.messages import Message, Option

ON_TIES = (
    "As far as the outcomes tell, any split has about the same total. "
    "These teams were chosen to be even, and to bring new team-mates together."
)
ON_LOOKING_AHEAD = (
    "The teams that looked best for this round would have forced repeats sooner, so these were "
    "chosen instead."
)


def on_balance(rules: Rules, members: np.ndarray) -> Iterator[str]:
    """How even each balanced column came out."""
    for column in rules.columns("balance"):
        filled = column.by_place(members) != BLANK
        if not filled.any():
            yield f'No member has a value for "{column.rule.value}", so it was not balanced.'
        elif column.is_measure:
            yield on_means(column, members)
        else:
            yield _on_shares(column, members)


def on_means(column: Column, members: np.ndarray) -> str:
    """The range of the teams' means of a column of numbers."""
    filled = column.by_place(members) != BLANK
    sums, counts = np.where(filled, column.values[members], 0).sum(axis=1), filled.sum(axis=1)
    means = sums[counts > 0] / counts[counts > 0]
    return (
        f'Balance of "{column.rule.value}": the teams\' means are '
        f"{span(means.min(), means.max())}, and the overall mean is "
        f"{sums.sum() / counts.sum():.4g}."
    )


def _on_shares(column: Column, members: np.ndarray) -> str:
    codes = column.by_place(members)
    there, ranges, is_even = members[codes != BLANK], [], True
    for agent in there[np.unique(column.codes[there], return_index=True)[1]]:
        counts = (codes == column.codes[agent]).sum(axis=1)
        ranges.append(f"{span(counts.min(), counts.max())} of {column.label(agent)}")
        is_even &= bool(np.ptp(counts) <= 1)
    verdict = ", which is as even as can be" * is_even
    return f'Balance of "{column.rule.value}": each team has {a_few(ranges)}{verdict}.'


def on_repeats(rules: Rules, members: np.ndarray) -> Iterator[str]:
    """How many team-mates meet again, if some have to."""
    if not rules.fewest_repeats:
        return
    mates = mates_of(members)[0]
    again = mates[Meetings.of(rules).have_met(*mates.T)]
    if len(again):
        yield (
            f"{some(len(again), 'pair')} of team-mates, out of {len(mates)}, "
            f"{'has' if len(again) == 1 else 'have'} worked together before. Nobody has more than "
            f"{some(loads_of(again, rules.n_agents).max(), 'former team-mate')}."
        )


def on_fairness(richest: np.ndarray, fairest: np.ndarray) -> Message:
    """What protecting the weakest team gained and cost, from both batches' values."""
    gain, cost = fairest.min() - richest.min(), richest.sum() - fairest.sum()
    rounding = 1e-6 * np.abs(richest).max()
    if cost <= rounding:
        text = " cost nothing: no batch with a better total was found."
    else:
        text = f" made the weakest team {gain:.3g} better, and the total {cost:.3g} worse."
    return Message(Option("goal", "fair"), text)
