"""Draws of the unknowns to draws of teams' expected outcomes, in pieces of fixed shapes."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro import handlers
from scipy.special import logit

from hgt_jax.inference.draws import Draw
from hgt_jax.members import member_rows
from hgt_jax.model import NOBODY, BlockModel, Data, Prior
from hgt_jax.model.anchors import slots_of
from hgt_jax.model.history import widen
from hgt_jax.model.padding import pad
from hgt_jax.model.teams import Teams, with_resemblance
from hgt_jax.model.terms.base import Values
from hgt_jax.runtime.caching import cached_property
from hgt_jax.runtime.devices import compiled, key_from
from hgt_jax.runtime.traces import TRACING

# One compiled program then serves any number of teams and of draws.
TEAMS_AT_ONCE, _DRAWS_AT_ONCE = 128, 32
_TEAMS_TO_SPLIT = 1024  # into their members' rows, at a time
_EDGE = 1e-6


@dataclasses.dataclass(frozen=True, eq=False)
class Predictor:
    model: BlockModel
    data: Data  # for the study's agents, batches and tasks; its rows are not read
    prior: Prior
    draws: Draw

    def in_chunks(
        self, asked: dict[str, np.ndarray], linked: bool = False
    ) -> Iterator[Float[np.ndarray, "draws teams"]]:
        """Expected outcomes in the model's units, or the predictor if `linked`.

        `asked` has some fields of `Data`, and one run of its teams comes after another.
        """
        for chunk in self._chunks(asked):
            if self._is_a_table and chunk["members"].shape[1] == 2:
                theta = self._look_up(chunk["members"])
                yield self._link(theta) if linked else theta
            else:
                yield self._evaluate(chunk, _predicted_rows)[int(linked)]

    def over_members(
        self, kind: str, of_first: bool, asked: dict[str, np.ndarray], linked: bool = False
    ) -> Iterator[Float[np.ndarray, "draws teams"]]:
        """The same as a mean over each team's outcomes of this kind, or its first member's."""
        for start in range(0, max(len(asked["members"]), 1), _TEAMS_TO_SPLIT):
            some = {name: array[start : start + _TEAMS_TO_SPLIT] for name, array in asked.items()}
            rows, counts = member_rows(some["members"], kind)
            counts &= (rows[..., 0] == some["members"][:, :1]) | (not of_first)
            team = np.nonzero(counts)[0]
            some = {name: array[team] for name, array in some.items()} | {"members": rows[counts]}
            # Many teams hold the same rater and rated.
            whole = pd.DataFrame(np.column_stack([*some.values()]))
            keys = pd.util.hash_pandas_object(whole, index=False)
            _, first, copies = np.unique(keys, return_index=True, return_inverse=True)
            parts = self.in_chunks({name: array[first] for name, array in some.items()}, linked)
            found, starts = (
                np.hstack([*parts])[:, copies],
                np.flatnonzero(np.diff(team, prepend=-1)),
            )
            yield np.add.reduceat(found, starts, axis=1) / counts.sum(axis=1, dtype=found.dtype)

    def draw(self, rng: np.random.Generator, asked: dict[str, np.ndarray]) -> np.ndarray:
        """Draws × teams of outcomes, in the model's units."""
        return np.hstack([self._evaluate(c, _drawn_rows, rng)[0] for c in self._chunks(asked)])

    def _chunks(self, asked: dict[str, np.ndarray]) -> Iterator[dict[str, np.ndarray]]:
        asked = asked | {"members": widen(asked["members"], self.data.members.shape[1])}
        for start in range(0, max(len(asked["members"]), 1), TEAMS_AT_ONCE):
            yield {name: array[start : start + TEAMS_AT_ONCE] for name, array in asked.items()}

    def _link(self, theta: np.ndarray) -> np.ndarray:
        """Of a built-in family. Amounts stay as they are, since their link is nearly straight."""
        facts = self.model.family.facts
        if facts.is_chance:
            return logit(np.clip(theta, _EDGE, 1 - _EDGE))
        return np.log(np.maximum(theta, _EDGE)) if facts.counts_events else theta

    @property
    def _is_a_table(self) -> bool:
        """Whether the expected outcome is just theta, which needs no compiled code."""
        return self.model.family.facts.built_in and len(self.model.all_terms(self.data)) == 1

    def _look_up(self, pairs: np.ndarray) -> np.ndarray:
        pairs = np.where(pairs == NOBODY, pairs[:, ::-1], pairs)
        table, types = self._table
        cells = types[pairs[:, 0]] * self.model.types + types[pairs[:, 1]]
        return table.take(cells + self.model.types**2 * np.arange(types.shape[1], dtype=np.int32)).T

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        theta = np.asarray(self.draws.values["theta"])[:, self.model.cell_of]
        return theta.ravel(), np.ascontiguousarray(np.transpose(self.draws.types), np.int16)

    def _evaluate(
        self, chunk: dict[str, np.ndarray], rows: Any, rng: np.random.Generator | None = None
    ) -> np.ndarray:
        blank, prior, blocks = self._on_device
        padded: Any = {name: pad(array, TEAMS_AT_ONCE) for name, array in chunk.items()}
        data = blank._replace(**jax.device_put(padded))
        if prior.anchors is not None:
            data = compiled(_resemble)(None, data, prior)
        keys = [[] if rng is None else [key_from(rng)] for _ in blocks]
        parts = [
            compiled(rows)(self.model, block, data, prior, *key)
            for block, key in zip(blocks, keys, strict=True)
        ]
        return np.concatenate(parts, axis=1)[:, : len(self.draws.types), : len(chunk["members"])]

    @cached_property
    def _on_device(self) -> tuple[Data, Prior, list[Draw]]:
        ones: Any = np.ones(TEAMS_AT_ONCE)
        unused: Any = dict.fromkeys(("members", "task", "covariates", "batch", "outcome"))
        draws, count = self.draws, len(self.draws.types)
        if self.prior.anchors is not None:
            slots = len(self.data.informed) + len(self.data.task_weight)
            quirks: Any = np.random.default_rng(0).normal(size=(count, slots + 2))
            # Each second draw mirrors the one before, so that they leave the mean alone.
            quirks[1::2] = quirks[: count - 1 : 2] * np.r_[np.ones(slots), -1, -1]
            draws = draws._replace(values=draws.values | {"quirks": quirks})
        blocks = [
            jax.tree.map(functools.partial(np.take, indices=block, axis=0, mode="clip"), draws)
            for block in np.arange(count + -count % _DRAWS_AT_ONCE).reshape(-1, _DRAWS_AT_ONCE)
        ]
        blank = self.data._replace(**unused, trials=ones, weight=ones)
        if blank.team is not None:
            blank = blank._replace(team=np.full(TEAMS_AT_ONCE, -1, np.int32))  # type: ignore[arg-type]
        return jax.device_put((blank, self.prior, blocks))


def seated(model: BlockModel, draw: Draw, teams: Teams) -> tuple[Values, Teams]:
    """One draw's values as the terms take them, and the teams with their members' unknowns."""
    with TRACING, handlers.substitute(data=draw.values):
        values = model.sample_values(teams)
    return values, model.seat(values, draw.types, teams)


def _resemble(_: None, data: Data, prior: Prior) -> Data:
    return with_resemblance(data, prior)


def expected_rows(model: BlockModel, draws: Draw, data: Data, prior: Prior) -> Array:
    """Draws × rows of expected outcomes, within compiled code."""
    return _predicted_rows(model, draws, data, prior)[0]


def _predicted_rows(model: BlockModel, draws: Draw, data: Data, prior: Prior) -> Array:
    """Those, and beside them the predictor."""
    unseated = model.teams(data, prior)

    def one(draw: Draw) -> Array:
        outcome, predictor = _outcome(model, draw, unseated)
        score = jnp.broadcast_to(model.family.score(outcome), predictor.shape)
        return jnp.stack([score, predictor])

    return jax.vmap(one, out_axes=1)(draws)


def _drawn_rows(
    model: BlockModel, draws: Draw, data: Data, prior: Prior, key: PRNGKeyArray
) -> Array:
    unseated = model.teams(data, prior)

    def one(draw: Draw, key: PRNGKeyArray) -> Array:
        outcome, predictor = _outcome(model, draw, unseated)
        return outcome.expand(predictor.shape).sample(key).astype(float)

    return jax.vmap(one)(draws, jax.random.split(key, len(draws.types)))[None]


def _outcome(model: BlockModel, draw: Draw, unseated: Teams) -> tuple[Any, Array]:
    """The distribution of each row's outcome, and its predictor."""
    values, teams = seated(model, draw, unseated)
    predictor = model.predictor(values, teams)
    for term in model.all_terms(teams.data):
        if (spread := term.unexplored(teams)) is not None:
            quirk = _quirk(draw.values["quirks"], teams.data)
            predictor += term.scale(values, teams.prior) * spread * quirk
    return model.outcome(values, teams, predictor), predictor


def log_densities(model: BlockModel, draws: Draw, data: Data, prior: Prior) -> Array:
    """Draws × rows: of each row's outcome, within compiled code."""
    unseated = model.teams(data, prior)
    return jax.lax.map(
        lambda draw: model.outcome(*seated(model, draw, unseated)).log_prob(data.outcome), draws
    )


def _quirk(normals: Array, data: Data) -> Array:
    """A standard normal per team that is the same whenever it is asked for, in any company.

    It is a wave whose phase is a sum over the team's slots, so two teams' are uncorrelated.
    """
    slots = slots_of(data)
    phase = 2 * np.pi * jnp.sum(jnp.where(slots == NOBODY, 0, normals[slots]), axis=1)
    return normals[-1] * jnp.cos(phase) + normals[-2] * jnp.sin(phase)
