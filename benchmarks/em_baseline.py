"""Variational EM for binary outcomes in NumPy and SciPy, written to be fast.

`fit` takes the same steps as the package's: all starts in one product, float32, dense or sparse
as suits the size, and a step that lowers the ELBO undone and halved. It has no momentum, and
gives up no start.
"""

import numpy as np
from scipy import sparse

Matrix = np.ndarray | sparse.csr_array


def prepare(
    agents: int, first: np.ndarray, second: np.ndarray, outcome: np.ndarray
) -> list[Matrix]:
    """The symmetric matrices of successes and of failures."""
    matrices = []
    for rows in (outcome == 1, outcome == 0):
        ends = np.r_[first[rows], second[rows]], np.r_[second[rows], first[rows]]
        matrix = sparse.csr_array((np.ones(len(ends[0]), np.float32), ends), (agents, agents))
        matrices.append(matrix.toarray() if agents <= 256 else matrix)
    return matrices


def _evaluate(matrices: list[Matrix], q: np.ndarray) -> tuple[np.ndarray, ...]:
    """`q` is starts × types × agents, so that every elementwise loop is a long one."""
    starts, types, agents = q.shape
    flat = q.reshape(-1, agents)
    if isinstance(matrices[0], np.ndarray):
        products = [flat @ matrix for matrix in matrices]
    else:
        columns = np.ascontiguousarray(flat.T)
        products = [(matrix @ columns).T for matrix in matrices]
    sums = np.concatenate([product.reshape(q.shape) for product in products], axis=1)
    totals = q @ sums.transpose(0, 2, 1)
    wins, losses = totals[..., :types], totals[..., types:]
    theta = np.clip((wins + 5e-7) / (wins + losses + 1e-6), 1e-6, 1 - 1e-6)
    natural = np.concatenate([np.log(theta), np.log1p(-theta)], axis=2)
    counts = q.sum(2)
    log_shares = np.log((counts + 1e-9) / agents)
    elbo = (natural * totals).sum((1, 2)) / 2 + (counts * log_shares).sum(1)
    elbo -= (q * np.log(np.maximum(q, 1e-30))).reshape(starts, -1).sum(1)
    logits = natural @ sums + log_shares[..., None]
    proposal = np.exp(logits - logits.max(1, keepdims=True))
    proposal /= proposal.sum(1, keepdims=True)
    return q, proposal, theta, wins + losses, elbo


def fit(
    matrices: list[Matrix],
    starts: np.ndarray,
    max_steps: int,
    tolerance: float,
    enough: float = np.inf,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """From `starts` (agents × types × starts): the best q, theta, pairs per cell and ELBO.

    It also stops as soon as a start has an ELBO of `enough`.
    """
    state = _evaluate(matrices, np.ascontiguousarray(starts.transpose(2, 1, 0), np.float32))
    count, _, agents = state[0].shape
    length, converged = np.full(count, 0.625, np.float32), np.zeros(count, bool)
    for _ in range(max_steps - 1):
        q, proposal, _, _, elbo = state
        tried = _evaluate(matrices, q + length[:, None, None] * (proposal - q))
        rose = tried[4] >= elbo - 1e-6 * np.abs(elbo)
        keep = rose & ~converged
        if not keep.all():
            for new, old in zip(tried, state, strict=True):
                new[~keep] = old[~keep]
        state = tried
        length = np.where(rose, np.minimum(1.25 * length, 1), length / 2)
        change = np.abs(state[1] - state[0]).reshape(count, -1).sum(1)
        converged |= keep & (change < 2 * tolerance * agents)
        if converged.all() or state[4].max() >= enough:
            break
    best = int(np.argmax(state[4]))
    pairs = state[3][best] / (1 + np.eye(starts.shape[1]))
    return state[0][best].T, state[2][best], pairs, float(state[4][best])
