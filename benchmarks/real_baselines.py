"""The usual models for pair data, tuned on their training data alone."""

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression, Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV

from hgt_jax import Policy
from hgt_jax.policies import Lesson, Round
from hgt_jax.runtime.devices import Runner


def numbered(*tables: pd.DataFrame) -> tuple[int, list[np.ndarray]]:
    """The number of agents, and each table's pairs as 2 × rows."""
    names = pd.Index(np.unique(pd.concat(tables)[["agent_a", "agent_b"]]))
    return len(names), [
        np.array([names.get_indexer(t[end]) for end in ("agent_a", "agent_b")]) for t in tables
    ]


def indicators(agents: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Pairs × agents, with a 1 for each member."""
    return np.eye(agents)[first] + np.eye(agents)[second]


def agent_effects(train: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    agents, (seen, asked) = numbered(train, test)
    model = RidgeCV(np.geomspace(0.01, 100, 9)).fit(indicators(agents, *seen), train["outcome"])
    return model.predict(indicators(agents, *asked))


def soft_impute(train: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    """Low-rank completion, its threshold chosen on a tenth of the training pairs."""
    agents, (seen, asked) = numbered(train, test)
    mean = train["outcome"].mean()
    values = train["outcome"].to_numpy() - mean

    def path(rows: np.ndarray) -> list[np.ndarray]:
        filled, found = np.zeros((agents, agents)), []
        for threshold in values.std() * np.geomspace(16, 0.125, 15):
            for _ in range(30):
                filled[*seen[:, rows]] = filled[*seen[::-1, rows]] = values[rows]
                sizes, axes = np.linalg.eigh(filled)
                filled = axes * (np.sign(sizes) * np.maximum(np.abs(sizes) - threshold, 0)) @ axes.T
            found.append(filled.copy())
        return found

    held = np.arange(len(values)) % 10 == 0
    best = np.argmin(
        [np.mean((filled[*seen[:, held]] - values[held]) ** 2) for filled in path(~held)]
    )
    return mean + path(np.ones(len(values), bool))[best][*asked]


class GreedyEffects(Policy):
    """One shrunken effect per agent, and the pairs with the largest sums."""

    def learn(self, lessons: list[Lesson], run: Runner | None = None) -> list[np.ndarray]:
        histories = [lesson.history for lesson in lessons]
        return [
            Ridge(fit_intercept=False)
            .fit(indicators(h.n_agents, h.first, h.second), h.outcome - h.outcome.mean())
            .coef_
            for h in histories
        ]

    def weights(self, rng: np.random.Generator, beliefs: np.ndarray, round: Round) -> np.ndarray:
        return beliefs[:, None] + beliefs


def spectral_classes(results: pd.DataFrame, classes: int) -> np.ndarray:
    """k-means on the normalised leading eigenvectors of the log counts; agents in sorted order."""
    agents, [pairs] = numbered(results)
    matrix = np.zeros((agents, agents))
    matrix[*pairs] = matrix[*pairs[::-1]] = np.log1p(results["outcome"])
    scale = matrix.sum(1) ** -0.5
    points = np.linalg.eigh(scale[:, None] * matrix * scale)[1][:, -classes:]
    return KMeans(classes, n_init=20, random_state=0).fit_predict(
        points / np.linalg.norm(points, axis=1)[:, None]
    )


def logistic_with_effects(
    train: pd.DataFrame, test: pd.DataFrame, covariates: list[str]
) -> np.ndarray:
    agents, pairs = numbered(train, test)

    def design(table: pd.DataFrame, ends: np.ndarray) -> sparse.csr_array:
        scaled = (table[covariates] - train[covariates].mean()) / train[covariates].std()
        return sparse.csr_array(
            np.hstack([indicators(agents, *ends), scaled.fillna(0), scaled.isna()]).astype(float)
        )

    folds = np.arange(len(train)) % 10
    splits = [(np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)) for fold in range(10)]
    model = GridSearchCV(
        LogisticRegression(max_iter=500),
        {"C": np.geomspace(0.03, 3, 9)},
        scoring="neg_log_loss",
        cv=splits,
    )
    return model.fit(design(train, pairs[0]), train["outcome"]).predict_proba(
        design(test, pairs[1])
    )[:, 1]


def win_rates(train: pd.DataFrame, test: pd.DataFrame, strength: float) -> np.ndarray:
    """The mean of two players' win rates, each shrunk by `strength` average matches."""
    agents, (seen, asked) = numbered(train, test)
    wins = np.bincount(seen.ravel(), np.tile(train["outcome"], 2), agents)
    rates = (wins + strength * train["outcome"].mean()) / (
        np.bincount(seen.ravel(), minlength=agents) + strength
    )
    return rates[asked].mean(0)
