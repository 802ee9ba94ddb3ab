"""The two samplers as learners, whose chains go on from batch to batch in fixed shapes.

A batch adds little to what is known, so warm chains need few sweeps.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from hgt_jax.functional.protocol import World, frame_of
from hgt_jax.functional.record import Ledger, units_of
from hgt_jax.inference.draws import Draw
from hgt_jax.inference.pairs.gibbs import GibbsSpec, Partners, gibbs_step, type_conditionals
from hgt_jax.inference.sampler import sweeps
from hgt_jax.inference.sampler.chains import Chains, count_prior
from hgt_jax.members import RATING, TEAM
from hgt_jax.model import BlockModel, Data, History, Prior, Units
from hgt_jax.model.prior import make_prior, rescaled
from hgt_jax.model.truth import Sites

Step = Callable[[PRNGKeyArray, Any, Array], tuple[Any, Chains]]


class _Length(NamedTuple):
    """Of the chains in each batch, at an effort of 1."""

    chains: int
    first_warmup: int  # sweeps, in the first batch
    warmup: int  # where each agent has one outcome in a batch
    draws: int  # likewise


_CLOSED_FORM, _WITH_TERMS = _Length(16, 32, 3, 7), _Length(4, 32, 12, 24)


class Fitted(NamedTuple):
    """Draws of the posterior, with all that gives them meaning."""

    draws: Draw  # with one leading axis
    data: Data
    prior: Prior
    units: Units


@dataclasses.dataclass(frozen=True, eq=False)
class PureLearner:
    world: World
    model: BlockModel
    fewest_types: int
    effort: float = 1.0
    dilution: float = 1.0
    truth: Sites | None = None  # the true parameters and shares, in the outcome's units

    @property
    def has_closed_form(self) -> bool:
        is_plain = frame_of(self.world).only_pairs and not self.model.terms
        is_plain &= self.world.outcomes == TEAM
        return is_plain and self.model.family.conjugate is not None

    def start(self, key: PRNGKeyArray) -> tuple[Any, Draw]:
        """Chains at random types, and draws of the right shapes."""
        model, record, length = self.model, Ledger.empty(self.world), self._length
        data, prior, _ = self.situation(record)
        shape = length.chains, len(data.informed)
        types = jax.random.randint(key, shape, 0, model.types).astype(jnp.int8)
        chains: Any = sweeps.first_states(model, data, prior, types)
        draws = jax.vmap(lambda state: sweeps.as_draw(model, state, data, prior))(chains)
        repeated = jax.tree.map(lambda array: array.repeat(length.draws, axis=0), draws)
        return draws if self.has_closed_form else chains, repeated

    def situation(self, record: Ledger) -> tuple[Data, Prior, Units]:
        data, units = record.as_data(self.world, self.model.family)
        assert data.outcome is not None
        mean = (data.weight @ data.outcome + 0.5) / (data.weight @ data.trials + 1)
        spread: Any = units_of(jnp.where(data.weight > 0, data.outcome, jnp.nan)).spread
        prior = rescaled(self._first_prior(len(data.informed)), self.model.family, mean, spread)
        return data, jax.tree.map(jnp.asarray, prior), units

    def advance(self, key: PRNGKeyArray, chains: Any, record: Ledger) -> tuple[Any, Fitted]:
        """The chains after some more sweeps on this record, and their draws."""
        (data, prior, units), length = self.situation(record), self._length
        step = self._step(record, data, prior)
        if self.truth is not None:
            chains = _holding(chains, self.truth, units)
        warmup = jnp.where(record.played == 1, length.first_warmup, length.warmup)
        step = jax.jit(step, inline=True)  # so that it is traced once, for its shapes and the loop

        def sweep(index: Array, state: tuple[Any, Chains]) -> tuple[Any, Chains]:
            chains, seen = step(jax.random.fold_in(key, index), state[0], index / warmup)
            place = jnp.maximum(index - warmup, 0)
            return chains, jax.tree.map(lambda kept, new: kept.at[place].set(new), state[1], seen)

        shapes = jax.eval_shape(step, key, chains, warmup / warmup)[1]
        kept = jax.tree.map(lambda each: jnp.zeros((length.draws, *each.shape), each.dtype), shapes)
        count = warmup + length.draws
        chains, kept = jax.lax.fori_loop(0, count, sweep, (chains, kept))
        draws = jax.tree.map(lambda each: each.reshape(-1, *each.shape[2:]), kept.draws)
        return chains, Fitted(draws, data, prior, units)

    def memberships(self, fitted: Fitted) -> Float[Array, "draws persons types"]:
        """The chance of each type in each draw."""
        if not self.has_closed_form:
            return jax.nn.one_hot(fitted.draws.types, self.model.types)
        return type_conditionals(
            self.model, Partners.of_rows(self.model, fitted.data), fitted.draws
        )

    def _step(self, record: Ledger, data: Data, prior: Prior) -> Step:
        """`step(key, chains, share of the warm-up that is done)`."""
        sizes = jnp.asarray(count_prior(self.fewest_types, self.model.types))
        if self.has_closed_form:
            spec = GibbsSpec(self.model, self._length.draws, fixed=self.truth is not None)
            partners = Partners.of_rows(self.model, data)
            return functools.partial(gibbs_step, spec, partners, prior, sizes)
        by_person = record.rows_by_person(self.world)
        return sweeps.make_step(self.model, data, by_person, prior, sizes)

    @property
    def _length(self) -> _Length:
        usual = _CLOSED_FORM if self.has_closed_form else _WITH_TERMS
        frame = frame_of(self.world)
        # A batch that brings more outcomes moves the posterior further.
        more = np.cbrt(np.log2(1 + frame.teams * frame.size[1] / frame.agents))
        counts = usual.first_warmup, usual.warmup * more, usual.draws * more
        return _Length(usual.chains, *(int(np.ceil(self.effort * count)) for count in counts))

    def _first_prior(self, persons: int) -> Prior:
        model, (least, most) = self.model, frame_of(self.world).size
        with jax.ensure_compile_time_eval():
            usual = np.arange(2 if self.world.outcomes == RATING else (least + most) // 2)[None]
            data = Data.of(History.of_teams(usual, 0.5, n_agents=persons))
            return make_prior(model.family, model.cells, data, dilution=self.dilution)


def _holding(chains: Draw, truth: Sites, units: Units) -> Draw:
    """With the true values in every chain, in these units."""
    values = truth | {"theta": (truth["theta"] - units.centre) / units.spread}
    if "precision" in values:
        values["precision"] = values["precision"] * units.spread**2
    shaped = {
        n: jnp.broadcast_to(v, chains.values[n].shape).astype(float) for n, v in values.items()
    }
    return chains._replace(values=shaped)
