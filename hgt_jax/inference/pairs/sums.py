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
from scipy import sparse

from hgt_jax.model import Data, padded_size
from hgt_jax.model.conjugate import Conjugate
from hgt_jax.model.padding import pad

_ALWAYS_DENSE = 256  # agents
_DENSE_FILL = 1 / 8  # of the agents × agents matrix
_SLAB = 8  # partners gathered in one fused pass
_SCATTER_COST = 16  # of one entry, in gathers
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


class _Table(NamedTuple):
    """One statistic's matrix."""

    partners: Int[Array, "slabs slab agents"]
    values: Float[Array, "slabs slab agents"]
    slabs: Int[Array, ""]  # how many are in use
    spill_agents: Int[Array, " spill"]
    spill_partners: Int[Array, " spill"]
    spill_values: Float[Array, " spill"]
    row_sums: Float[Array, " agents"]
    rounding: Float[Array, " agents"] | None  # how wrong those may be; None is too wrong to use

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "_Table":
        load, agents = np.diff(matrix.indptr), matrix.shape[0]
        slabs = _cheapest_slabs(load)
        partners, values = (
            np.zeros((_SLAB * padded_size(slabs, 1), agents), t) for t in (np.int32, matrix.dtype)
        )
        for place in range(_SLAB * slabs):
            entries = matrix.indptr[:-1] + place
            matrix.indices.take(entries, out=partners[place], mode="clip")
            matrix.data.take(entries, out=values[place], mode="clip")
            partners[place] *= load > place
            values[place] *= load > place

        extra = np.maximum(load - _SLAB * slabs, 0)
        owners = np.repeat(np.arange(agents, dtype=np.int32), extra)
        entries = (matrix.indptr[1:] - np.cumsum(extra))[owners] + np.arange(len(owners))
        room = 1 << max(len(owners), agents // 8).bit_length()
        ones, sizes = np.ones(agents, matrix.dtype), abs(matrix)
        rounding = 8 * np.finfo(matrix.dtype).eps * (sizes @ ones)
        arrays: list[Any] = [
            partners.reshape(-1, _SLAB, agents),
            values.reshape(-1, _SLAB, agents),
            np.int32(slabs),
            *(pad(each, room) for each in (owners, matrix.indices[entries], matrix.data[entries])),
            matrix @ ones,
            rounding if sizes.data.max(initial=0) <= _LARGEST_TO_SUBTRACT else None,
        ]
        return cls(*arrays)

    def times(self, x: ByAgent) -> ByAgent:
        def rows(index: Array) -> Array:
            return x.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

        def add_slab(slab: Array, total: ByAgent) -> ByAgent:
            partners, values = self.partners[slab], self.values[slab]
            return total + sum(values[k][:, None] * rows(partners[k]) for k in range(_SLAB))

        total = jax.lax.fori_loop(0, self.slabs, add_slab, jnp.zeros_like(x))
        spilled = self.spill_values[:, None] * rows(self.spill_partners)
        return total.at[self.spill_agents].add(spilled, mode="promise_in_bounds")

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

    def compressed(self) -> sparse.csr_array:
        return sparse.csr_array((self.values, (self.rows, self.columns)), (self.agents,) * 2)


def statistic_matrices(data: Data, conjugate: Conjugate, ordered: bool) -> list[Entries]:
    """One matrix per statistic; if `ordered`, their transposes follow."""
    dtype, forward, backward = jax.dtypes.canonicalize_dtype(float), [], []
    for statistic in conjugate.statistics(np.asarray(data.outcome), np.asarray(data.trials)):
        values = (statistic * np.asarray(data.weight)).astype(dtype)
        used = values != 0
        first, second, values = (np.asarray(a)[used] for a in (data.first, data.second, values))
        forward.append((first, second, values))
        backward.append((second, first, values))
    if ordered:
        return [Entries(len(data.informed), *matrix) for matrix in forward + backward]
    return [
        Entries(len(data.informed), *map(np.concatenate, zip(*halves, strict=True)))
        for halves in zip(forward, backward, strict=True)
    ]


def partner_sums(matrices: Sequence[Entries]) -> PartnerSums:
    """Lay the matrices out as suits their size."""
    agents = matrices[0].agents
    if agents <= _ALWAYS_DENSE or max(len(m.values) for m in matrices) > _DENSE_FILL * agents**2:
        dense: Any = np.array([matrix.dense() for matrix in matrices])
        return DenseSums(dense)
    return SparseSums(tuple(_Table.of(matrix.compressed()) for matrix in matrices))


def _cheapest_slabs(load: np.ndarray) -> int:
    """Add slabs while the next would cost less than scattering what it holds."""
    slabs = 0
    while _SCATTER_COST * np.clip(load - _SLAB * slabs, 0, _SLAB).sum() > _SLAB * len(load):
        slabs += 1
    return slabs
