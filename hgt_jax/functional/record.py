"""A policy's history in fixed shapes: room for a world's batches, after which the oldest go.

A world gives a newcomer the number of whoever left. The record keeps them apart, as *persons*, so
that those who have left still tell of theta and of their team-mates.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hgt_jax.errors import InputError
from hgt_jax.functional.protocol import Seen, World, frame_of
from hgt_jax.inference.sampler.agents import RowsByAgent
from hgt_jax.members import MEMBER, RATING, TEAM, member_rows
from hgt_jax.model import NOBODY, Data, Family, Units

_EQUAL = 1e-6  # of their mean: outcomes that differ by less are all the same


class Ledger(NamedTuple):
    members: Int[Array, "batches teams places"]  # persons; a row for each outcome
    outcomes: Float[Array, "batches teams"]  # NaN where there is none
    trials: Float[Array, "batches teams"]
    played: Int[Array, ""]  # batches
    person: Int[Array, " agents"]  # who has each number in the next batch
    last_present: Int[Array, " persons"]  # the batch, or -1

    @classmethod
    def empty(cls, world: World) -> "Ledger":
        members = jnp.zeros((world.teams, frame_of(world).places), int)
        rows = _rows_of(members, world.outcomes)
        shape = world.batches, len(rows)
        persons = world.agents + world.turnover * world.batches
        return cls(
            jnp.zeros((world.batches, *rows.shape), int),
            jnp.full(shape, jnp.nan, float),
            jnp.ones(shape),
            jnp.zeros((), int),
            jnp.arange(world.agents),
            jnp.full(persons, -1, int),
        )

    def with_batch(self, seen: Seen, kind: str = TEAM) -> "Ledger":
        row, person = self.played % len(self.members), self.person
        last_present = self.last_present.at[person].set(self.played)
        if seen.hired is not None:
            if len(last_present) == len(person):
                raise InputError("This world hires agents. Give the most per batch as `turnover`.")
            longest_gone = jnp.argsort(last_present)
            person = jnp.where(seen.hired, longest_gone[jnp.cumsum(seen.hired) - 1], person)
        teams, outcomes, trials = (jnp.asarray(each) for each in seen[:3])
        if kind != TEAM:
            are_there = member_rows(teams, kind, jnp)[1]
            if outcomes.shape != are_there.shape:
                raise InputError(
                    f"These outcomes need the shape {are_there.shape}, not {outcomes.shape}."
                )
            outcomes = jnp.where(are_there, outcomes, jnp.nan).ravel()
            trials = jnp.broadcast_to(trials.T, are_there.T.shape).T.ravel()
        return Ledger(
            self.members.at[row].set(jnp.append(self.person, NOBODY)[_rows_of(teams, kind)]),
            self.outcomes.at[row].set(outcomes.astype(float)),
            self.trials.at[row].set(trials.astype(float)),
            self.played + 1,
            person,
            last_present,
        )

    def as_data(self, world: World, family: Family) -> tuple[Data, Units]:
        """The rows as the model takes them, and their units."""
        batches, teams, places = self.members.shape
        members, persons = self.members.reshape(-1, places), len(self.last_present)
        outcome, is_known = self.outcomes.ravel(), ~jnp.isnan(self.outcomes)
        weight, task = (
            is_known.ravel().astype(float),
            np.tile(world.task.repeat(teams // world.teams), batches),
        )
        units = units_of(outcome) if family.facts.measures else Units()
        # Rows with no outcome repeat a real one, so that they lie in the support of any family.
        real = jnp.where(weight > 0, np.arange(len(weight)), weight.argmax())
        in_rows = jnp.zeros(persons + 1).at[members].add(weight[:, None])[:-1]
        has_rows = is_known.any(axis=1), jnp.zeros(world.tasks).at[task].add(weight) > 0
        arrays: list[Any] = [
            members,
            task,
            jnp.nan_to_num((outcome[real] - units.centre) / units.spread),
            self.trials.ravel()[real],
            weight,
            np.arange(batches).repeat(teams),
            np.zeros((len(weight), 0)),
            np.zeros((persons, 0)),
            in_rows > 0,
            *(each / jnp.maximum(each.sum(), 1) for each in has_rows),
        ]
        data = Data(*map(jnp.asarray, arrays))  # type: ignore[arg-type]
        if world.outcomes == TEAM:
            return data, units
        team = jnp.arange(batches * world.teams).repeat(teams // world.teams)
        were_seen = is_known.reshape(batches * world.teams, -1).any(axis=1)
        return data._replace(team=team, has_rows=were_seen), units

    def rows_by_person(self, world: World) -> RowsByAgent:
        (batches, teams, _), frame = self.members.shape, frame_of(world)
        in_a_team = {TEAM: 1, MEMBER: frame.places, RATING: 2 * frame.places - 2}[world.outcomes]
        persons, most = len(self.last_present), min(frame.load[1] * in_a_team, teams)
        is_in = jnp.any(self.members == np.arange(persons)[:, None, None, None], axis=-1)
        is_in &= ~jnp.isnan(self.outcomes)
        is_nth = is_in[..., None] & (jnp.cumsum(is_in, axis=-1)[..., None] == 1 + np.arange(most))
        rows = np.arange(batches * teams).reshape(batches, teams, 1)
        index = jnp.where(is_nth, rows, -1).max(axis=2).reshape(persons, -1)
        return RowsByAgent(index, jnp.asarray(persons))


def _rows_of(teams: Array, kind: str) -> Array:
    if kind == TEAM:
        return teams
    rows = member_rows(teams, kind, jnp)[0]
    return rows.reshape(-1, rows.shape[-1])


def units_of(outcomes: Float[Array, " rows"]) -> Units:
    """`Units.of` within compiled code, where NaN is no outcome."""
    centre, spread = jnp.nan_to_num(jnp.nanmean(outcomes)), jnp.nan_to_num(jnp.nanstd(outcomes))
    size = jnp.where(centre == 0, 1, jnp.abs(centre))
    found: Any = centre, jnp.where(spread > _EQUAL * jnp.abs(centre), spread, size)
    return Units(*found)
