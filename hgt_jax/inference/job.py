"""One inference to be done, and the model, data and prior that it stands for."""

from typing import Any, NamedTuple

import numpy as np

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.model import BlockModel, Data, Family, History, Prior, Units, as_family, terms
from hgt_jax.model.anchors import Anchors
from hgt_jax.model.prior import make_prior

_TASKS_WITH_OWN_FIT = 6  # with more, a table per task costs more than traits per task miss
_MOST_TASK_EFFECTS = 2_000_000  # agents × tasks


class Job(NamedTuple):
    rng: np.random.Generator
    history: History
    assumptions: Assumptions  # `infer_all` settles what these leave open, before any method runs
    previous: Any = None  # the beliefs after the last batch, to go on from
    effort: float = 1.0  # scales the sampler's sweeps
    start: np.ndarray | None = None  # a type per agent, to start from in place of `previous`
    anchors: Anchors | None = None  # for the likeness term

    @property
    def family(self) -> Family:
        return as_family(self.assumptions.family or "bernoulli")

    @property
    def closed_form(self) -> bool:
        """Whether this is the paper's model: plain blocks on pairs, in a conjugate family."""
        history = self.history
        plain_pairs = history.only_pairs and not history.has_covariates and not self._terms()
        return plain_pairs and self.family.conjugate is not None

    @property
    def units(self) -> Units:
        return self.family.units(self.history.outcome)

    @property
    def dilution(self) -> float:
        return 1.0 if self.assumptions.dilution is None else self.assumptions.dilution

    def model(self, types: int) -> BlockModel:
        return BlockModel(self.family, types, self.assumptions.roles_differ, self._terms())

    def data(self) -> Data:
        return Data.of(self.history, self.units, half_life=self.assumptions.half_life, padded=True)

    def prior(self, model: BlockModel, data: Data) -> Prior:
        wanted = self.assumptions
        return make_prior(
            model.family,
            model.cells,
            data,
            self.units,
            type_prior=wanted.type_weights(self.history.n_agents, model.types),
            theta_prior=wanted.theta_prior_by_slot,
            named_types=wanted.named_types,
            dilution=self.dilution,
        )._replace(anchors=self.anchors)

    def _terms(self) -> tuple[terms.Term, ...]:
        """None at all for plain blocks. What describes the rows joins whenever they have it."""
        wanted, history = self.assumptions, self.history
        places, has_tasks = history.members.shape[1], history.n_tasks > 1
        any_role = wanted.ordered and wanted.sides is None  # a side has one role anyway
        by_task, traits = has_tasks and wanted.by_task, wanted.traits or 0
        few_pairings = history.n_agents * history.n_tasks <= _MOST_TASK_EFFECTS
        optional = (
            (wanted.effects, terms.Effects()),
            (wanted.effects and any_role, terms.RoleEffects(places)),
            (traits, terms.Traits(traits, any_role)),
            (wanted.shifts, terms.Shifts()),
            (wanted.extremes, terms.Extremes()),
            (wanted.extremes, terms.Strengths()),
            (wanted.mix, terms.Mix()),
            (wanted.likeness and self.anchors is not None, terms.Likeness()),
            (by_task and few_pairings, terms.TaskEffects()),
            (by_task and history.n_tasks <= _TASKS_WITH_OWN_FIT, terms.TaskFit()),
            (by_task and traits, terms.TaskTraits(traits)),
        )
        has_roles = wanted.roles_differ and history.agent_covariates.shape[1]
        described = (
            (not history.only_pairs, terms.Sizes()),
            (has_tasks, terms.TaskLevels()),
            (has_roles and places > 2, terms.AgentSlopes(places)),
        )
        chosen = tuple(term for is_on, term in optional if is_on)
        others = tuple(term for is_on, term in described if is_on)
        # A prior on theta that the user gave is kept; a default one gives way to a hierarchy.
        if chosen and self.family.facts.built_in and wanted.theta_prior is None:
            return (terms.Level(), terms.TypeFit(), *chosen, *others)
        return (terms.Theta(self.family.theta), *chosen, *others) if chosen or others else ()
