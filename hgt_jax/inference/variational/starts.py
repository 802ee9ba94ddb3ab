"""Where gradient steps begin: what team-mates' outcomes show, with the levels taken out."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import sparse

from hgt_jax.inference.choosing.linear import normal_scores, without_levels
from hgt_jax.inference.job import Job
from hgt_jax.model import NOBODY, BlockModel, Data, History, Prior
from hgt_jax.model.padding import pad
from hgt_jax.model.terms import Traits

MANY_SEATS = 250_000  # rows × places
_POWER_STEPS = 12
_FIRST_TRAIT_SD, _FIRST_WEIGHT = 0.7, 0.3  # in widths of their priors


class Mates(NamedTuple):
    """A stand-in for a job: Gaussian blocks on pairs, whose outcomes are their teams' ranks."""

    job: Job
    data: Data

    @classmethod
    def of(cls, job: Job) -> "Mates":
        history, wanted = job.history, job.assumptions
        scores = normal_scores(history.outcome / history.trials)
        if wanted.effects:
            scores = without_levels(history, scores, job.dilution)
        else:
            for labels in (history.task, history.sizes):
                scores -= (np.bincount(labels, scores) / np.maximum(np.bincount(labels), 1))[labels]
        pairs, rows = _some_mates(history)
        mates = History.of_teams(
            pairs, scores[rows], n_agents=history.n_agents, batch=history.batch[rows]
        )
        plain = dataclasses.replace(wanted.as_plain("gaussian"), theta_prior=None)
        stand_in = job._replace(history=mates, assumptions=plain, anchors=None)
        data = stand_in.data()
        # A team's outcome is one observation, however many pairs repeat it.
        share = np.minimum(history.sizes[rows] / np.bincount(rows)[rows], 1)
        if history.members.size > MANY_SEATS:
            # Here the stand-in also chooses the number of types, and repeats would suggest more.
            share = np.where(history.sizes[rows] > 2, share / 2, share)
        weight: Any = pad(share * np.asarray(job.data().weight)[rows], len(data.weight))
        return cls(stand_in, data._replace(weight=weight))

    def first_traits(self, term: Traits, types: np.ndarray) -> dict[str, Float[np.ndarray, "..."]]:
        """The strongest patterns in what these types leave unexplained, each with its sign.

        From a random start a weight of the wrong sign settles on a weak pattern, and stays.
        """
        data, agents = self.data, len(self.data.informed)
        first, second, weight = map(np.asarray, (data.first, data.second, data.weight))
        cells = types[first] * (types.max() + 1) + types[second]
        means = np.bincount(cells, weight * data.outcome) / (np.bincount(cells, weight) + 1)
        errors = (weight * (data.outcome - means[cells])).astype(np.float32)
        half = sparse.csr_array((errors, (first, second)), (agents, agents))
        patterns = self.job.rng.normal(size=(agents, term.count)).astype(np.float32)
        for _ in range(_POWER_STEPS):
            patterns = np.linalg.qr(half @ patterns + half.T @ patterns)[0]
        within = patterns.T @ (half @ patterns)
        strengths, rotation = np.linalg.eigh(within + within.T)
        traits = _FIRST_TRAIT_SD * np.sqrt(np.sum(data.informed)) * patterns @ rotation
        weights = pad(_FIRST_WEIGHT * np.sign(strengths), term.count)
        return {
            "traits": pad(traits.T, term.count).T,
            term.name: np.diag(weights) if term.ordered else weights,
        }


def first_signs(model: BlockModel, data: Data, prior: Prior) -> list[dict[str, np.ndarray]]:
    """Starts for the coefficients of a user's terms that have unknowns, one with each sign.

    The best member and the worst are different shapes, and no gradient leads from one to the other.
    """
    if not (own := [term for term in model.terms if term.unknowns and not term.switch]):
        return [{}]
    teams = model.teams(data.select(slice(1)), prior)
    return [{t.name: np.full(t.full_shape(teams), sign) for t in own} for sign in (1.0, -1.0)]


def _some_mates(history: History) -> tuple[np.ndarray, np.ndarray]:
    """Every two team-mates and their row; in a large study, only neighbours round the team."""
    places = history.members.shape[1]
    if history.members.size <= MANY_SEATS or places <= 3:
        return history.mates()
    ring = np.sort(np.column_stack([np.arange(places), np.roll(np.arange(places), 1)]))
    pairs = history.members[:, ring]
    rows, which = np.nonzero(pairs.min(axis=2) != NOBODY)
    return pairs[rows, which], rows
