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

_ALWAYS_DENSE = 256  # agents
_DENSE_FILL = 1 / 8  # of the agents × agents matrix
_SLAB = 8  # partners gathered in one fused pass
_SCATTER_COST = 12  # of one entry, in gathers

Columns = Float[Array, "agents columns"]


class DenseSums(NamedTuple):
    matrices: Float[Array, "statistics agents agents"]

    def __call__(self, x: Columns) -> Sequence[Columns]:
        return list(jnp.matmul(self.matrices, x, precision="highest"))


class SparseSums(NamedTuple):
    partners: Int[Array, "statistics slabs slab agents"]
    values: Float[Array, "statistics slabs slab agents"]
    slabs: Int[Array, " statistics"]  # how many are in use
    spill_agents: Int[Array, "statistics spill"]
    spill_partners: Int[Array, "statistics spill"]
    spill_values: Float[Array, "statistics spill"]

    def __call__(self, x: Columns) -> Sequence[Columns]:
        def rows(index: Array) -> Array:
            return x.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

        def one(statistic: int) -> Columns:
            def add_slab(slab: Array, total: Columns) -> Columns:
                partners, values = self.partners[statistic, slab], self.values[statistic, slab]
                return total + sum(values[k][:, None] * rows(partners[k]) for k in range(_SLAB))

            total = jax.lax.fori_loop(0, self.slabs[statistic], add_slab, jnp.zeros_like(x))
            spilled = self.spill_values[statistic][:, None] * rows(self.spill_partners[statistic])
            return total.at[self.spill_agents[statistic]].add(spilled, mode="promise_in_bounds")

        return [one(statistic) for statistic in range(len(self.slabs))]


PartnerSums = DenseSums | SparseSums


def statistic_matrices(data: Data, conjugate: Conjugate, ordered: bool) -> list[sparse.coo_array]:
    """One agents × agents matrix per statistic; if `ordered`, their transposes follow."""
    agents = len(data.informed)
    dtype = jax.dtypes.canonicalize_dtype(float)
    matrices = []
    for statistic in conjugate.statistics(np.asarray(data.outcome), np.asarray(data.trials)):
        values = (statistic * np.asarray(data.weight)).astype(dtype)
        used = np.flatnonzero(values)
        first, second, values = (
            np.asarray(data.first)[used],
            np.asarray(data.second)[used],
            values[used],
        )
        if not ordered:
            first, second, values = (
                np.r_[first, second],
                np.r_[second, first],
                np.r_[values, values],
            )
        matrices.append(sparse.coo_array((values, (first, second)), (agents, agents)))
    return matrices + [matrix.T for matrix in matrices] if ordered else matrices


def partner_sums(matrices: Sequence[sparse.coo_array]) -> PartnerSums:
    """Lay the matrices out as suits their size."""
    agents = matrices[0].shape[0]
    if agents <= _ALWAYS_DENSE or max(m.nnz for m in matrices) > _DENSE_FILL * agents**2:
        dense: Any = np.stack([matrix.toarray() for matrix in matrices])
        return DenseSums(dense)

    rows = [matrix.tocsr() for matrix in matrices]
    loads = [np.diff(matrix.indptr) for matrix in rows]
    slabs = [_cheapest_slabs(load) for load in loads]
    width = _SLAB * padded_size(max(slabs), 1)
    spill = max(int(np.maximum(n - _SLAB * s, 0).sum()) for n, s in zip(loads, slabs, strict=True))
    spill = 1 << max(spill, agents // 8).bit_length()

    dtype = rows[0].dtype
    partners, values = (np.zeros((len(rows), width, agents), t) for t in (np.int32, dtype))
    spilled = [np.zeros((len(rows), spill), t) for t in (np.int32, np.int32, dtype)]
    for statistic, (matrix, load, used) in enumerate(zip(rows, loads, slabs, strict=True)):
        for place in range(_SLAB * used):
            has = np.flatnonzero(load > place)
            entries = matrix.indptr[has] + place
            partners[statistic, place, has] = matrix.indices[entries]
            values[statistic, place, has] = matrix.data[entries]
        extra = np.maximum(load - _SLAB * used, 0)
        owners = np.repeat(np.arange(agents), extra)
        entries = (matrix.indptr[1:] - np.cumsum(extra))[owners] + np.arange(len(owners))
        for target, source in zip(
            spilled, (owners, matrix.indices[entries], matrix.data[entries]), strict=True
        ):
            target[statistic, : len(owners)] = source
    shape = (len(rows), -1, _SLAB, agents)
    arrays: list[Any] = [
        partners.reshape(shape),
        values.reshape(shape),
        np.array(slabs, np.int32),
        *spilled,
    ]
    return SparseSums(*arrays)


def _cheapest_slabs(load: np.ndarray) -> int:
    """Add slabs while the next would cost less than scattering what it holds."""
    slabs = 0
    while _SCATTER_COST * np.clip(load - _SLAB * slabs, 0, _SLAB).sum() > _SLAB * len(load):
        slabs += 1
    return slabs
