"""One inference to be done, and the model, data and prior that it stands for."""

from typing import Any, NamedTuple

import numpy as np

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.choosing.recording import NO_ENDS
from hgt_jax.members import TEAM
from hgt_jax.model import BlockModel, Data, Family, History, Prior, Units, as_family, terms
from hgt_jax.model.anchors import Anchors
from hgt_jax.model.data import LEAST_ROWS
from hgt_jax.model.prior import make_prior


class Job(NamedTuple):
    rng: np.random.Generator
    history: History
    assumptions: Assumptions  # `infer_all` settles what these leave open, before any method runs
    previous: Any = None  # the beliefs after the last batch, to go on from
    effort: float = 1.0  # scales the sampler's sweeps
    start: np.ndarray | None = None  # a type per agent, to start from in place of `previous`
    anchors: Anchors | None = None  # for the likeness term
    plain: Any = None  # the posterior of plain blocks, if choosing the terms needed one

    @property
    def family(self) -> Family:
        return family_of(self.assumptions)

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
        ordered = self.assumptions.roles_differ or self.history.kind != TEAM
        return BlockModel(self.family, types, ordered, self._terms())

    def data(self) -> Data:
        return Data.of(self.history, self.units, half_life=self.assumptions.half_life, padded=True)

    def prior(self, model: BlockModel, data: Data) -> Prior:
        wanted = self.assumptions
        prior = make_prior(
            model.family,
            model.cells,
            data,
            self.units,
            type_prior=wanted.type_weights(self.history.n_agents, model.types),
            theta_prior=wanted.theta_prior_by_slot,
            named_types=wanted.named_types,
            dilution=self.dilution,
        )._replace(anchors=self.anchors, ends=self._ends(data))
        model.check_terms(data, prior)
        return prior

    def _ends(self, data: Data) -> Any:
        """A small study always has them, so that noticing one needs no new compilation."""
        ends, (centre, spread) = np.array(self.assumptions.scale or NO_ENDS), self.units
        is_small = len(data.members) <= LEAST_ROWS or data.team is not None
        is_wanted = np.isfinite(ends).any() or is_small
        can_clip = self.family.facts.has_normal_noise and not self.closed_form
        return (ends - centre) / spread if is_wanted and can_clip else None

    def _terms(self) -> tuple[terms.Term, ...]:
        study = outline_of(self.history, self.assumptions)
        return terms_of(study, self.assumptions, self.family, has_anchors=self.anchors is not None)


def outline_of(history: History, wanted: Assumptions) -> terms.Outline:
    return terms.Outline(
        history.n_agents,
        history.members.shape[1],
        history.n_tasks,
        history.only_pairs,
        wanted.ordered,
        wanted.sides is not None,
        history.agent_covariates.shape[1] > 0,
        history.kind != TEAM,
    )


def family_of(wanted: Assumptions) -> Family:
    """With sites that keep clear of all terms."""
    taken = terms.TERM_NAMES.union(*(term.sites for term in wanted.terms or ()))
    return as_family(wanted.family or "bernoulli").apart_from(taken)


def terms_of(
    study: terms.Outline, wanted: Assumptions, family: Family, has_anchors: bool = False
) -> tuple[terms.Term, ...]:
    """The terms that are on and apply. There are none at all for plain blocks."""
    is_on = wanted.switches() | {"likeness": wanted.likeness and has_anchors}
    known = [term for term in terms.built_in(study, wanted.traits or 0) if term.applies(study)]
    chosen = [term for term in known if term.switch and is_on[term.switch]]
    chosen += [term for term in wanted.terms or () if term.applies(study)]
    others = [term for term in known if not term.switch]
    # A prior on theta that the user gave is kept; a default one gives way to a hierarchy.
    if chosen and family.facts.built_in and wanted.theta_prior is None:
        return (terms.Level(), terms.TypeFit(), *chosen, *others)
    return (terms.Theta(family.theta), *chosen, *others) if chosen or others else ()
