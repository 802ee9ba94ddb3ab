"""The rules that people have, as the matching's `Rules`."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.matching import Rules, TypeWeights, solve
from hgt_jax.model import History
from hgt_jax.policies import Round
from hgt_jax.study.record import Record
from hgt_jax.tables import Layout, Source, TeamList


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """The rules for the next batch; `Study.ask` describes them."""

    load: int | tuple[int, int] | None = None
    pairs: int | None = None
    absent: Sequence[str] = ()
    forbid: Source | None = None
    require: Source | None = None
    allow: Source | None = None
    no_repeat: bool | int = False
    within: str | None = None
    across: str | None = None
    time_limit: float = 120.0

    def __post_init__(self) -> None:
        if self.load is not None and np.shape(self.load) not in ((), (2,)):
            raise InputError(f"load must be a number, or the least and the most, not {self.load}.")
        if self.no_repeat < 0:
            raise InputError(f"Repeats are barred within 1 or more batches, not {self.no_repeat}.")
        if not self.time_limit > 0:
            raise InputError(f"The time limit must be above 0 seconds, not {self.time_limit}.")


def make_round(request: Request, record: Record, roster: Source | None, layout: Layout) -> Round:
    names, history = record.names, record.history
    if len(names) < 2:
        raise InputError(
            "There is nobody to pair. Give a --roster of two or more, or some results."
        )

    def listed(source: Source | None, covariates: Sequence[str] = ()) -> TeamList | None:
        return (
            None
            if source is None
            else tables.read_teams(source, names, layout, covariates=covariates)
        )

    def as_array(pairs: TeamList | None) -> np.ndarray | None:
        return None if pairs is None else pairs.members

    forbidden = {}
    if (barred := as_array(listed(request.forbid))) is not None:
        forbidden["forbidden pairs"] = barred
    if request.no_repeat:
        since = 0 if request.no_repeat is True else history.n_batches - request.no_repeat
        forbidden["no repeat"] = history.pairs[history.batch >= since]
    allowed = listed(request.allow, list(record.results.covariates))
    candidates = history
    if allowed is not None and allowed.covariates.notna().any(axis=None):
        covariates = record.pair_encoder.transform(allowed.covariates)
        candidates = History.of(*allowed.members.T, n_agents=len(names), covariates=covariates)

    low, high = _loads(request, record)
    across = _labels(request.across, record, roster, layout, high > 0)
    if (sides := record.assumptions.sides) is not None:
        if across is not None and len(set(zip(across[high > 0], sides[high > 0], strict=True))) > 2:
            raise InputError("Two sides already pair across. Drop --across, or use --forbid.")
        across = sides
    rules = Rules(
        len(names),
        low,
        high,
        request.pairs,
        forbidden,
        as_array(listed(request.require)),
        as_array(allowed),
        _labels(request.within, record, roster, layout, high > 0),
        across,
        names,
    )
    if rules.pairs == 0 or not rules.high.any():
        raise InputError("These rules leave no pair to make. Raise --load or --pairs above 0.")
    return Round(history, rules, None, candidates, request.time_limit)


def take_turns(rng: np.random.Generator, request: Request, record: Record, rules: Rules) -> Rules:
    """If no load was given and not all can be paired, rest those whose turn it is."""
    flexible = (rules.low == 1) & (rules.high == 1)
    most = rules.most_pairs()
    if (
        request.load is not None
        or 2 * most >= rules.low.sum()
        or rules.pairs not in (None, most)
        or not most
    ):
        return rules
    # Whoever rested last, or has only just come, has the best claim to be paired.
    claim = _last_rest(record.history)
    relaxed = dataclasses.replace(rules, low=np.where(flexible, 0, rules.low), pairs=most)
    pairs = solve(rng, _by_claim(claim), relaxed, gap=0.0).pairs
    resting = flexible & (np.bincount(pairs.ravel(), minlength=rules.n_agents) == 0)
    return dataclasses.replace(
        rules, low=rules.low * ~resting, high=rules.high * ~resting, pairs=most
    )


def _by_claim(claim: np.ndarray) -> TypeWeights:
    """Claims as types, for which the matching is exact at any size."""
    levels, types = np.unique(claim, return_inverse=True)
    return TypeWeights(types, levels[:, None] + levels)


def _last_rest(history: History) -> np.ndarray:
    """The latest batch in which each agent had no pair; -1 if there is none."""
    latest = np.full(history.n_agents, -1)
    for batch in range(history.n_batches):
        latest[history.select(history.batch == batch).loads() == 0] = batch
    return latest


def _loads(request: Request, record: Record) -> tuple[np.ndarray, np.ndarray]:
    """The roster's own loads win over the general one. Whoever is not there has none."""
    general = np.broadcast_to(1 if request.load is None else request.load, 2)
    Rules(1, general[0], general[1], names=["each agent"])  # refuses a bad load in general terms
    low, high = (np.full(len(record.names), bound) for bound in general)
    there = np.ones(len(record.names), bool)
    if (roster := record.roster) is not None:
        count = len(roster.names)
        low[:count] = np.where(np.isnan(roster.low), np.fmin(low[:count], roster.high), roster.low)
        high[:count] = np.where(
            np.isnan(roster.high), np.maximum(high[:count], low[:count]), roster.high
        )
        there[:count], there[count:] = ~roster.absent, False
    absent = [request.absent] if isinstance(request.absent, str) else list(map(str, request.absent))
    there[tables.find_agents(absent, record.names, "--absent")] = False
    if there.sum() < 2:
        raise InputError(f"A pair needs two agents, and {there.sum()} would be present.")
    return low * there, high * there


def _labels(
    title: str | None, record: Record, roster: Source | None, layout: Layout, present: np.ndarray
) -> np.ndarray | None:
    if title is None:
        return None
    if roster is None:
        raise InputError(f'"{title}" is a column of the roster. Give one with --roster.')
    labels = (
        tables.read_roster(roster, layout, labels=[title])
        .columns[title]
        .reindex(range(len(present)))
    )
    if (gaps := present & labels.isna().to_numpy()).any():
        raise InputError(
            f'The roster has no "{title}" for {record.names[int(gaps.argmax())]}. Fill it in.'
        )
    return labels.fillna("").to_numpy(str)
