"""Teams as the terms see them: who sits where, how much each counts, and their unknowns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hgt_jax.model.anchors import slots_of
from hgt_jax.model.cells import Cells
from hgt_jax.model.data import Data, Resemblance
from hgt_jax.model.history import NOBODY
from hgt_jax.model.prior import Prior

PerRow = Float[Array, " rows"]
OWN_WEIGHT = 2**0.5  # one level then has the prior variance that a pair's two have


def member_weight(size: Any, usual_size: Any, dilution: Any) -> Any:
    """How much each member's level counts in a team of this size."""
    return (usual_size / size) ** dilution * (2 / usual_size) ** 0.5


class Rows(NamedTuple):
    """All that is fixed about each row. Every array begins with the rows."""

    members: Int[Array, "rows places"]  # a member stands in each empty place, with no weight
    present: Float[Array, "rows places"]
    member_weight: Float[Array, "rows places"]  # of each member, in a sum of levels
    pair_weight: PerRow  # of each two team-mates, in a sum of fits
    pair_share: Float[Array, "rows pairs"]  # likewise in a mean; one alone is its own team-mate
    task: Int[Array, " rows"]
    batch: Int[Array, " rows"]
    covariates: Float[Array, "rows features"]
    outcome: Any  # as in `Data`
    trials: PerRow
    weight: PerRow
    resemblance: Resemblance | None
    amplitude: PerRow | None  # as `Kernel.amplitude` gives it
    # Where the first member owns the outcome, `member_weight` is that member's alone, and the
    # pairs are that member with each other one.
    mate_weight: Float[Array, "rows places"] | None = None  # of each other one, in a sum of levels
    team: Int[Array, " rows"] | None = None

    @classmethod
    def of(cls, data: Data, prior: Prior) -> "Rows":
        """The weights give a team of the usual size the prior variance that a pair has."""
        present = jnp.asarray(data.members != NOBODY, float)
        size, usual = present.sum(axis=1), prior.usual_size
        first, second = np.triu_indices(present.shape[1], 1)
        usual_pairs = usual * (usual - 1) / 2
        if data.team is not None:
            first, second, usual_pairs = first[first == 0], second[first == 0], usual - 1
        both = present[:, first] * present[:, second]
        pairs = jnp.maximum(both.sum(axis=1), 1)
        pair_weight = (size > 1) * (usual_pairs / pairs) ** prior.dilution / jnp.sqrt(usual_pairs)
        alone = (size[:, None] == 1) & (np.arange(len(first)) == 0)
        weight = present * member_weight(size, usual, prior.dilution)[:, None]
        mate_weight, is_first = None, np.arange(present.shape[1]) == 0
        if data.team is not None:
            weight = OWN_WEIGHT * present * is_first
            mate_weight = OWN_WEIGHT * present * ~is_first * pair_weight[:, None]
        anchors, resemblance = prior.anchors, data.resemblance
        if anchors is not None and resemblance is None:
            resemblance = anchors.resemblance(data, weight)
        return cls(
            jnp.where(present > 0, data.members, jnp.max(data.members, axis=1, keepdims=True)),
            present,
            weight,
            pair_weight,
            jnp.where(alone, 1, both / pairs[:, None]),
            data.task,
            data.batch,
            data.covariates,
            data.outcome,
            data.trials,
            data.weight,
            resemblance,
            None if anchors is None else anchors.kernel.amplitude(slots_of(data)),
            mate_weight,
            data.team,
        )

    @property
    def sizes(self) -> PerRow:
        return self.present.sum(axis=1)

    def select(self, rows: Any) -> "Rows":
        return jax.tree.map(lambda array: jnp.asarray(array)[rows], self)


def with_resemblance(data: Data, prior: Prior) -> Data:
    """The data with what costs too much to find again at every use."""
    return data._replace(resemblance=Rows.of(data, prior).resemblance)


class Teams(NamedTuple):
    """Some rows of a study, with their members' unknowns at hand."""

    rows: Rows
    data: Data  # the whole study, for its agents, batches and tasks
    prior: Prior
    cells: Cells
    seats: Mapping[str, Array]  # by the name of a site with a value per agent: rows × places × ...

    def seated(self, **seats: Array) -> "Teams":
        return self._replace(seats={**self.seats, **seats})

    def cell_of_mates(self) -> Int[Array, "rows pairs"]:
        """The cell of each two members."""
        types = self.seats["types"]
        first, second = np.array(np.triu_indices(types.shape[1], 1))[
            :, : self.rows.pair_share.shape[1]
        ]
        return jnp.asarray(self.cells.of_types)[types[:, first], types[:, second]]

    def mean_over_mates(self, by_cell: Float[Array, " cells"]) -> PerRow:
        return jnp.sum(self.rows.pair_share * jnp.asarray(by_cell)[self.cell_of_mates()], axis=1)

    def sum_over_mates(self, by_pair: Float[Array, "rows pairs"]) -> PerRow:
        rows = self.rows
        pairs = (rows.sizes - 1) * (rows.sizes / 2 if rows.team is None else 1)
        return rows.pair_weight * pairs * jnp.sum(rows.pair_share * by_pair, axis=1)

    def amplified(self, by_row: PerRow) -> PerRow:
        """Levels count for more in a team whose outcomes are known to stray more."""
        return by_row if self.rows.amplitude is None else self.rows.amplitude * by_row

    def against_other_tasks(self, by_task: Float[Array, "tasks ..."]) -> Array:
        """How far each task's values lie from their mean over the tasks seen."""
        return by_task - jnp.tensordot(self.data.task_weight, by_task, 1)

    def sum_over_members(self, by_seat: Float[Array, "rows places"]) -> PerRow:
        return jnp.sum(self.rows.member_weight * by_seat, axis=1)
