"""One inference to be done."""

from typing import Any, NamedTuple

import numpy as np

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.model import BlockModel, Data, History, Prior, Terms, Units, as_family, make_prior


class Job(NamedTuple):
    rng: np.random.Generator
    history: History
    assumptions: Assumptions  # `infer_all` settles what these leave open, before any method runs
    previous: Any = None  # the beliefs after the last batch, to go on from
    effort: float = 1.0  # scales the sampler's sweeps
    start: np.ndarray | None = None  # a type per agent, to start from in place of `previous`

    @property
    def closed_form(self) -> bool:
        return (
            self.model(1).family.conjugate is not None
            and self.assumptions.terms() == Terms()
            and not self.history.has_covariates
        )

    @property
    def units(self) -> Units:
        return self.model(1).family.units(self.history.outcome)

    def model(self, types: int) -> BlockModel:
        family = as_family(self.assumptions.family or "bernoulli")
        return BlockModel(family, types, self.assumptions.roles_differ, self.assumptions.terms())

    def data(self) -> Data:
        age = self.history.n_batches - 1 - self.history.batch
        weight = 0.5 ** (age / (self.assumptions.half_life or np.inf))
        return Data.of(self.history, self.units, weight=weight, padded=True)

    def prior(self, model: BlockModel, data: Data) -> Prior:
        return make_prior(
            model,
            data,
            self.units,
            type_prior=self.assumptions.type_weights(self.history.n_agents, model.types),
            theta_prior=self.assumptions.theta_prior,
        )
