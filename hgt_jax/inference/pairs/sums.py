"""Sums over each agent's partners: the one step of EM that touches the pairs.

For each sufficient statistic s, `sums[s, i] = Σⱼ s(i, j) · x[j]`. Small studies use a dense
product. Large ones gather from a table of partners, which XLA fuses and spreads over cores,
as it does not a scatter; only partners that overflow the table are scattered.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hgt_jax.model import BlockModel, Data, padded_size
from hgt_jax.model.conjugate import Conjugate
from hgt_jax.model.padding import pad

_ALWAYS_DENSE = 256  # agents
_DENSE_FILL = 1 / 8  # of the agents × agents matrix
_SLAB = 8  # partners gathered in one fused pass
_SCATTER_COST = 16  # of one entry, in gathers
_SPARE_BLOCKS, _SMALL_BLOCK = 8, 16_384  # blocks of up to so many entries are allotted in plenty
_LARGEST_TO_SUBTRACT = 1e3  # a statistic; the rounding of larger ones would drown those near 1

ByAgent = Float[Array, "agents columns"]
# Agents come last, which makes every loop over the probabilities a long one.
ByType = Float[Array, "types starts agents"]
SumsByType = Float[Array, "statistics types starts agents"]


class DenseSums(NamedTuple):
    matrices: Float[Array, "statistics agents agents"]

    def __call__(self, x: ByAgent) -> Sequence[ByAgent]:
        return list(jnp.matmul(self.matrices, x, precision="highest"))

    def by_type(self, q: ByType) -> SumsByType:
        return jnp.einsum("bsj,mij->mbsi", q, self.matrices, precision="highest")


class _Blocks(NamedTuple):
    """Entries of a matrix in equal blocks, of which a compiled loop visits those in use.

    Unused entries point past the last agent, at a row of zeros.
    """

    partners: Int[Array, "blocks ..."]
    values: Float[Array, "blocks ..."] | None  # None if all are 1
    used: Int[Array, ""]

    def take(self, x: ByAgent, *indices: Array | int) -> ByAgent:
        """The partners' rows times their values. XLA gathers faster with one index at a time."""
        partners, values = self.partners, self.values
        for index in indices:
            partners, values = partners[index], None if values is None else values[index]
        rows = x.at[partners].get(mode="promise_in_bounds", wrap_negative_indices=False)
        return rows if values is None else values[:, None] * rows


class _Table(NamedTuple):
    """One statistic's matrix."""

    slabs: _Blocks  # each is places × agents
    spill: _Blocks  # the partners for whom the slabs have no place
    spill_agents: Int[Array, "blocks entries"]
    row_sums: Float[Array, " agents"]
    rounding: Float[Array, " agents"] | None  # how wrong those may be; None is too wrong to use

    @classmethod
    def of(cls, entries: "Entries") -> "_Table":
        starts, partners, values = entries.by_row()
        load, agents = np.diff(starts), entries.agents
        slabs = _cheapest_slabs(load)
        extra = np.maximum(load - _SLAB * slabs, 0)
        owners = np.repeat(np.arange(agents, dtype=np.int32), extra)
        spilled = (starts[1:] - np.cumsum(extra))[owners] + np.arange(len(owners))
        block = max(agents // _SLAB, 1)
        blocks = -(-len(owners) // block)

        def in_slabs(array: np.ndarray, fill: int) -> np.ndarray:
            laid = np.zeros((_SLAB * _room(slabs, agents), agents), array.dtype)
            for place in range(_SLAB * slabs):
                laid[place] = np.where(
                    load > place, array.take(starts[:-1] + place, mode="clip"), fill
                )
            return laid.reshape(-1, _SLAB, agents)

        def in_blocks(array: np.ndarray, fill: int) -> np.ndarray:
            return pad(array, block * _room(blocks, block), fill).reshape(-1, block)

        dtype = entries.values.dtype
        if values is None:
            row_sums = sizes = load.astype(dtype)
        else:
            row_sums, sizes = (
                np.bincount(entries.rows, each, agents).astype(dtype)
                for each in (entries.values, np.abs(entries.values))
            )
        is_small = values is None or np.abs(values).max(initial=0) <= _LARGEST_TO_SUBTRACT
        arrays: list[Any] = [
            in_slabs(partners, agents),
            None if values is None else in_slabs(values, 0),
            np.int32(slabs),
            in_blocks(partners[spilled], agents),
            None if values is None else in_blocks(values[spilled], 0),
            np.int32(blocks),
            in_blocks(owners, 0),
            row_sums,
            8 * np.finfo(dtype).eps * sizes if is_small else None,
        ]
        return cls(_Blocks(*arrays[:3]), _Blocks(*arrays[3:6]), *arrays[6:])

    def times(self, x: ByAgent) -> ByAgent:
        rows = jnp.pad(x, ((0, 1), (0, 0)))

        def add_slab(slab: Array, total: ByAgent) -> ByAgent:
            return total + sum(self.slabs.take(rows, slab, place) for place in range(_SLAB))

        def add_spill(block: Array, total: ByAgent) -> ByAgent:
            owners = total.at[self.spill_agents[block]]
            return owners.add(self.spill.take(rows, block), mode="promise_in_bounds")

        total = jax.lax.fori_loop(0, self.slabs.used, add_slab, jnp.zeros_like(x))
        return jax.lax.fori_loop(0, self.spill.used, add_spill, total)

    def by_type(self, q: ByType) -> list[ByType]:
        """Probabilities sum to 1, so the last type needs no gather: it has what is left."""
        gathered = q if self.rounding is None else q[:-1]
        found = self.times(gathered.reshape(-1, q.shape[-1]).T).T.reshape(gathered.shape)
        if self.rounding is None:
            return [found]
        rest = self.row_sums - sum(found, jnp.zeros_like(q[0]))
        return [found, jnp.where(jnp.abs(rest) > self.rounding, rest, 0)[None]]


class SparseSums(NamedTuple):
    tables: tuple[_Table, ...]

    def __call__(self, x: ByAgent) -> Sequence[ByAgent]:
        return [table.times(x) for table in self.tables]

    def by_type(self, q: ByType) -> SumsByType:
        parts = [part for table in self.tables for part in table.by_type(q)]
        return jnp.concatenate(parts).reshape(-1, *q.shape)


PartnerSums = DenseSums | SparseSums


class Entries(NamedTuple):
    """An agents × agents matrix whose repeated entries add up. SciPy's are slow to make."""

    agents: int
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def dense(self) -> np.ndarray:
        places = self.rows.astype(np.int64) * self.agents + self.columns
        sums = np.bincount(places, self.values, self.agents**2)
        return sums.astype(self.values.dtype).reshape(self.agents, -1)

    def by_row(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Where each row starts, and the sorted entries' columns and values; None if all are 1."""
        if np.all(self.values == 1):  # sorting numbers is far faster than reordering by them
            keys = self.rows.astype(np.int64) << 32 | self.columns
            keys.sort()
            return keys.searchsorted(np.arange(self.agents + 1) << 32), keys.astype(np.int32), None
        from scipy import sparse  # slow to import, and binary outcomes do without

        matrix = sparse.csr_array((self.values, (self.rows, self.columns)), (self.agents,) * 2)
        return matrix.indptr, matrix.indices.astype(np.int32, copy=False), matrix.data


def statistic_matrices(data: Data, conjugate: Conjugate, ordered: bool) -> list[Entries]:
    """One matrix per statistic; if `ordered`, their transposes follow."""
    dtype, forward, backward = jax.dtypes.canonicalize_dtype(float), [], []
    for statistic in conjugate.statistics(np.asarray(data.outcome), np.asarray(data.trials)):
        values = (statistic * np.asarray(data.weight)).astype(dtype)
        used = np.flatnonzero(values)
        (first, second), values = np.asarray(data.members).take(used, axis=0).T, values[used]
        forward.append((first, second, values))
        backward.append((second, first, values))
    if ordered:
        return [Entries(len(data.informed), *matrix) for matrix in forward + backward]
    return [
        Entries(len(data.informed), *map(np.concatenate, zip(*halves, strict=True)))
        for halves in zip(forward, backward, strict=True)
    ]


def summed_by_pair(
    pairs: Int[Array, "rows 2"], by_row: Float[Array, "rows statistics"], agents: int
) -> Float[Array, "statistics agents agents"]:
    """Within compiled code: the totals, in the row of each pair's first member."""
    totals = jnp.zeros((agents**2, by_row.shape[1])).at[pairs[:, 0] * agents + pairs[:, 1]]
    return totals.add(by_row).T.reshape(-1, agents, agents)


def both_ends(model: BlockModel, forward: Array) -> Float[Array, "sums agents agents"]:
    """What `summed_by_pair` gives, laid out as `statistic_matrices` does."""
    backward = forward.swapaxes(1, 2)
    return jnp.concatenate([forward, backward]) if model.ordered else forward + backward


def partner_sums(matrices: Sequence[Entries]) -> PartnerSums:
    """Lay the matrices out as suits their size."""
    if is_dense(matrices):
        dense: Any = np.array([matrix.dense() for matrix in matrices])
        return DenseSums(dense)
    return SparseSums(tuple(map(_Table.of, matrices)))


def is_dense(matrices: Sequence[Entries]) -> bool:
    agents = matrices[0].agents
    return agents <= _ALWAYS_DENSE or max(len(m.values) for m in matrices) > _DENSE_FILL * agents**2


def _room(blocks: int, size: int) -> int:
    """How many blocks to allot. Spare ones cost no time, and let more data share a program."""
    return max(padded_size(blocks, 1), _SPARE_BLOCKS if size <= _SMALL_BLOCK else 1)


def _cheapest_slabs(load: np.ndarray) -> int:
    """Add slabs while the next would cost less than scattering what it holds."""
    slabs = 0
    while _SCATTER_COST * np.clip(load - _SLAB * slabs, 0, _SLAB).sum() > _SLAB * len(load):
        slabs += 1
    return slabs
