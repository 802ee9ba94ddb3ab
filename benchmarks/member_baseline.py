"""A plain Gibbs sampler in NumPy that is told the true form of members' own marks.

    mark = own level + mean over team-mates of (their level + θ[own type, their type])
           + the team's shock + noise

It is told the number of types, and learns every scale. It shares no code with ours.
"""

import numpy as np

from benchmarks.class_baseline import regress

CHAINS, WARMUP, SWEEPS = 8, 150, 250


def true_form_fits(
    rng: np.random.Generator, pupils: int, n_types: int, teams: np.ndarray, marks: np.ndarray
) -> np.ndarray:
    """Pupils × pupils: the posterior mean of θ at their types, in the marks' sds."""
    marks, size = ((marks - marks.mean()) / marks.std()).ravel(), teams.shape[1]
    own, team = np.eye(pupils)[teams.ravel()], np.eye(len(teams)).repeat(size, axis=0)
    mates = (team @ team.T @ own - own) / (size - 1)
    fixed = np.hstack([own, mates, team])
    part = np.repeat(range(4), [pupils, pupils, len(teams), n_types**2])
    types = np.eye(n_types)[rng.integers(n_types, size=(CHAINS, pupils))]
    precisions, noise = np.full((CHAINS, 4), 4.0), np.full(CHAINS, 4.0)
    rows_of, total = [np.flatnonzero(column) for column in (own + mates).T], 0.0

    for sweep in range(WARMUP + SWEEPS):
        cells = ((own @ types)[..., None] * (mates @ types)[:, :, None]).reshape(
            CHAINS, len(marks), -1
        )
        design = np.concatenate([np.broadcast_to(fixed, (CHAINS, *fixed.shape)), cells], axis=2)
        drawn = regress(
            rng, design, np.broadcast_to(marks, design.shape[:2]), noise, precisions[:, part]
        )
        errors = marks - (design @ drawn[..., None])[..., 0]
        noise = rng.gamma(1 + len(marks) / 2, 1 / (0.05 + np.sum(errors**2, axis=1) / 2))
        squares = drawn**2 @ np.eye(4)[part]
        precisions = rng.gamma(
            1 + np.bincount(part) / 2, 1 / ([0.1, 0.05, 0.02, 0.2] + squares / 2)
        )
        theta = drawn[:, part == 3].reshape(CHAINS, n_types, n_types)

        for pupil, rows in enumerate(rows_of):  # its type, with its two levels integrated out
            is_own, weight = own[rows, pupil, None], mates[rows, pupil, None]
            added = is_own * (mates[rows] @ types @ theta.swapaxes(1, 2))
            added += weight * (own[rows] @ types @ theta)
            levels, columns = np.hstack([is_own, weight]), [pupil, pupils + pupil]
            left = errors[:, rows] + drawn[:, columns] @ levels.T
            left = (left + (added @ types[:, pupil, :, None])[..., 0])[..., None] - added
            pulls = noise[:, None, None] * (levels.T @ left)
            sure = (noise[:, None] * np.sum(levels**2, axis=0) + precisions[:, :2])[..., None]
            odds = np.sum(pulls**2 / sure, axis=1) - noise[:, None] * np.sum(left**2, axis=1)
            types[:, pupil] = np.eye(n_types)[np.argmax(odds / 2 + rng.gumbel(size=odds.shape), 1)]
            chosen = types[:, pupil, :, None]
            drawn[:, columns] = rng.normal(pulls @ chosen / sure, sure**-0.5)[..., 0]
            errors[:, rows] = (left @ chosen)[..., 0] - drawn[:, columns] @ levels.T
        if sweep >= WARMUP:
            total += np.mean(types @ theta @ types.swapaxes(1, 2), axis=0)
    return total / SWEEPS
