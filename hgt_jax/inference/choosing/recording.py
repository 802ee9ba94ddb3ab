"""How the outcomes were recorded: on a scale with ends, and perhaps with a slip or two."""

import dataclasses

import numpy as np
from scipy.special import ndtr, stdtrit

from hgt_jax.model import NOBODY, History

NO_ENDS = -np.inf, np.inf

_USUAL_ENDS = (0, 1), (5, 10, 100)  # for which one outcome is evidence enough
# At any other end it takes so many outcomes, and twice those at the next value. On a coarse scale
# as many as at the next will do, if a bell curve would have put so many beyond.
_PILE = 3
_RATINGS = 1, 2, 3, 4, 5

# A wild outcome is cut off from the others by this many times their own reach from the median,
# and so far out that Gaussian noise gives one in this share of studies.
_WILD_GAP, _WILD_CHANCE = 1.5, 1e-3
_USUAL_REACH = 3.0  # mean deviations
_ROWS_PER_WILD, _MOST_WILD, _FEWEST_OTHERS = 20, 8, 5
_OTHER_SCALE, _FEWEST_IN_A_BATCH = 1.8, 3  # a ratio of medians, and rows


def noticed_ends(outcome: np.ndarray) -> tuple[float, float]:
    """The ends at which outcomes stop, where a bell curve would have gone on."""
    values, counts = np.unique(outcome, return_counts=True)
    if len(values) < 2:
        return NO_ENDS
    are_ratings = np.isin(values, _RATINGS).all()

    def end(side: int, inward: int, usual: tuple[int, ...]) -> float:
        past_it = values[side] + (values[side] - values[inward]) / 2
        missing = len(outcome) * ndtr(-abs(past_it - outcome.mean()) / outcome.std())
        if values[side] in usual:
            is_end = are_ratings or missing * counts[side] >= 0.5
        else:
            least = counts[inward] * (1 if missing >= _PILE else 2)
            is_end = counts[side] >= max(_PILE, least) and missing >= 1
        return float(values[side]) if is_end else NO_ENDS[side]

    return end(0, 1, _USUAL_ENDS[0]), end(-1, -2, _USUAL_ENDS[1])


def wild_rows(history: History) -> np.ndarray:
    """Rows whose outcome lies far from all others, and which nothing else bears out."""
    outcome, most = history.outcome, min(1 + len(history) // _ROWS_PER_WILD, _MOST_WILD)
    if len(outcome) <= _FEWEST_OTHERS or np.any(history.trials != 1) or _is_binary(outcome):
        return np.zeros(0, int)
    order = np.argsort(outcome)
    ranked = outcome[order]
    low = high = 0
    for _ in range(2):  # a wild outcome at one end can hide one at the other
        high = _cut_off(rest := ranked[low:], most)
        if high and rest[0] >= 0:  # amounts and counts have long tails, which their logs have not
            high = min(high, _cut_off(np.log(rest[rest > 0]), most))
        low = _cut_off(-ranked[: len(ranked) - high][::-1], most)
    groups = order[:low], order[len(order) - high :]
    return np.sort(np.concatenate([rows[~_borne_out(history, rows)] for rows in groups]))


def tamed(history: History) -> History:
    """With each wild outcome moved to the nearest of the others."""
    if not len(wild := wild_rows(history)):
        return history
    others, outcome = np.delete(history.outcome, wild), history.outcome.copy()
    outcome[wild] = np.clip(outcome[wild], others.min(), others.max())
    return dataclasses.replace(history, outcome=outcome)


def batches_on_another_scale(history: History) -> np.ndarray:
    """The fewer batches, if two groups of them differ by a factor and share no outcome."""
    outcome, none = history.outcome / history.trials, np.zeros(0, int)
    batches = np.flatnonzero(np.bincount(history.batch) >= _FEWEST_IN_A_BATCH)
    if len(batches) < 2 or outcome.min() < 0 or _is_binary(outcome):
        return none
    order = np.argsort(history.batch, kind="stable")
    rows = np.split(order, np.cumsum(np.bincount(history.batch))[:-1])
    medians = np.array([np.median(outcome[rows[batch]]) for batch in batches])
    batches, medians = batches[medians.argsort()], np.sort(medians)
    cut = 1 + int(np.argmax(medians[1:] / np.maximum(medians[:-1], 1e-300)))
    if not medians[cut] >= _OTHER_SCALE * medians[cut - 1] > 0:
        return none
    lower, upper = (np.isin(history.batch, part) for part in np.split(batches, [cut]))
    are_apart = outcome[lower].max() < outcome[upper & (outcome > 0)].min()
    if not are_apart or not np.isin(history.task[lower], history.task[upper]).any():
        return none
    return np.sort(batches[:cut] if 2 * cut <= len(batches) else batches[cut:])


def _is_binary(outcome: np.ndarray) -> bool:
    return bool(np.all((outcome == 0) | (outcome == 1)))


def _cut_off(ranked: np.ndarray, most: int) -> int:
    """How many of the highest of these sorted values are wild."""
    for count in range(min(most, len(ranked) - _FEWEST_OTHERS), 0, -1):
        others, nearest = ranked[:-count], ranked[-count]
        gap, reach = nearest - others[-1], others[-1] - others[len(others) // 2]
        if gap <= _WILD_GAP * reach or np.count_nonzero(np.diff(others)) < 2:
            continue
        if gap * _USUAL_REACH * np.abs(others - others.mean()).mean() <= _WILD_GAP * reach**2:
            continue  # the others' tail is long too, as in a screen
        limit = -stdtrit(len(others) - 1, _WILD_CHANCE / len(ranked) / 2)
        if nearest - others.mean() > limit * others.std(ddof=1) * np.sqrt(1 + 1 / len(others)):
            return count
    return 0


def _borne_out(history: History, rows: np.ndarray) -> np.ndarray:
    """Whether each has half its members in another of these rows, or a task or batch of theirs."""
    members = history.members[rows]
    same = (members[:, None, :, None] == members[None, :, None]) & (members != NOBODY)[:, None]
    shared = same.sum(axis=(2, 3)) * ~np.eye(len(rows), dtype=bool)
    found = 2 * shared.max(axis=1, initial=0) >= history.sizes[rows]
    if history.team is not None:  # by another of that member's, or of that team's
        found = (
            sum(
                np.sum(each[:, None] == each, axis=1)
                for each in (members[:, 0], history.team[rows])
            )
            > 2
        )
    for labels, fewest in (history.task, 1), (history.batch, _FEWEST_IN_A_BATCH):
        alike = np.sum(labels[rows, None] == labels[rows], axis=1)
        found |= (alike == np.bincount(labels)[labels[rows]]) & (alike >= fewest)
    return found
