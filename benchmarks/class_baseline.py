"""A plain Gibbs sampler in NumPy that is told a class's true form. It shares no code with ours.

    mark of (i, j) = level of i + level of j + fit of (i, j) + noise

The fit is a table on two types, or a weighted product of two traits. Marks are standardised.
"""

import numpy as np

CHAINS, WARMUP, SWEEPS = 32, 150, 250


def true_form_means(
    rng: np.random.Generator, form: str, agents: int, pairs: np.ndarray, marks: np.ndarray
) -> np.ndarray:
    """Agents × agents: the posterior mean of each pair's standardised mark."""
    marks = (marks - marks.mean()) / marks.std()
    members = np.eye(agents)[pairs].sum(axis=1)
    # Two types are traits too: one of two unit vectors, joined by a symmetric table.
    hidden = rng.normal(size=(CHAINS, agents, 2))
    if form == "types":
        hidden = np.eye(2)[hidden.argmax(axis=2)]
    tables = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]]], float)
    tables = tables if form == "types" else 0.5 * tables[:2]
    noise, level_precision, total = np.full(CHAINS, 2.0), np.full(CHAINS, 4.0), 0.0
    own_rows = [np.flatnonzero(column) for column in members.T]

    for sweep in range(WARMUP + SWEEPS):
        fits = np.einsum("cra,tab,crb->crt", hidden[:, pairs[:, 0]], tables, hidden[:, pairs[:, 1]])
        shared = np.broadcast_to(np.c_[members, np.ones(len(marks))], (*fits.shape[:2], agents + 1))
        design = np.concatenate([shared, fits], axis=2)
        prior = np.ones((CHAINS, design.shape[2]))
        prior[:, :agents] = level_precision[:, None]
        drawn = regress(rng, design, np.broadcast_to(marks, fits.shape[:2]), noise, prior)
        levels, mean = drawn[:, :agents], drawn[:, agents]
        table = np.einsum("ct,tab->cab", drawn[:, agents + 1 :], tables)
        errors = marks - np.einsum("crp,cp->cr", design, drawn)
        noise = rng.gamma(1 + len(marks) / 2, 1 / (0.2 + (errors**2).sum(1) / 2))
        level_precision = rng.gamma(1 + agents / 2, 1 / (0.1 + (levels**2).sum(1) / 2))

        for agent, rows in enumerate(own_rows):
            partners = pairs[rows].sum(axis=1) - agent
            left, pulls = (
                marks[rows] - mean[:, None] - levels[:, partners],
                hidden[:, partners] @ table,
            )
            step = _draw_type if form == "types" else _draw_traits
            levels[:, agent], hidden[:, agent] = step(rng, left, pulls, noise, level_precision)
        if sweep >= WARMUP:
            fit = hidden @ table @ hidden.swapaxes(1, 2)
            total += (fit + levels[:, None] + levels[..., None] + mean[:, None, None]).mean(0)
    return total / SWEEPS


def regress(
    rng: np.random.Generator,
    design: np.ndarray,
    values: np.ndarray,
    noise: np.ndarray,
    prior: np.ndarray,
) -> np.ndarray:
    """A draw of each chain's coefficients, given their prior precisions."""
    transposed = design.swapaxes(1, 2) * noise[:, None, None]
    precision = transposed @ design + prior[:, None] * np.eye(prior.shape[1])
    jostled = values + rng.normal(size=values.shape) / np.sqrt(noise)[:, None]
    pull = (
        transposed @ jostled[..., None] + (np.sqrt(prior) * rng.normal(size=prior.shape))[..., None]
    )
    return np.linalg.solve(precision, pull)[..., 0]


def _draw_type(
    rng: np.random.Generator,
    left: np.ndarray,
    pulls: np.ndarray,
    noise: np.ndarray,
    prior: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The type with the level integrated out, and then the level."""
    errors, precision = left[..., None] - pulls, prior + left.shape[1] * noise
    totals = noise[:, None] * errors.sum(axis=1)
    odds = (totals**2 / precision[:, None] - noise[:, None] * (errors**2).sum(axis=1)) / 2
    chosen = np.eye(2)[np.argmax(odds + rng.gumbel(size=odds.shape), axis=1)]
    return rng.normal((totals * chosen).sum(axis=1) / precision, precision**-0.5), chosen


def _draw_traits(
    rng: np.random.Generator,
    left: np.ndarray,
    pulls: np.ndarray,
    noise: np.ndarray,
    prior: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    design = np.concatenate([np.ones((*left.shape, 1)), pulls], axis=2)
    drawn = regress(rng, design, left, noise, np.c_[prior, np.ones((len(prior), 2))])
    return drawn[:, 0], drawn[:, 1:]
