import jax
import numpy as np
import pytest
from numpyro import handlers
from scipy import stats

from hgt_jax import History, Term
from hgt_jax.model import BlockModel, terms
from hgt_jax.model.budget import NOISE, SIGNAL


@pytest.mark.parametrize(
    "chosen", [(terms.Shifts(),), (terms.Effects(), terms.Traits(2), terms.Mix(), terms.Extremes())]
)
def test_further_terms_add_no_belief_in_signal(chosen):
    """The scales' squares, in their typical units, have a mean that the Beta prior alone sets."""
    model = BlockModel("gaussian", 2, terms=chosen)
    data, prior = model.arguments(History.of([0, 1], [1, 2], [3.0, 5.0]))
    budget = model.budget(data)

    def total(key):
        values = handlers.seed(budget.sample, key)({"precision": 4.0}, prior)
        squares = 4.0 * (budget.scales(values) / budget.typical_scales) ** 2 / 2
        return budget.allowances(values).sum(), squares.sum()

    allowed, taken = jax.jit(jax.vmap(total))(jax.random.split(jax.random.key(0), 4000))
    assert stats.kstest(np.asarray(allowed), stats.betaprime(SIGNAL, NOISE).cdf).pvalue > 0.01
    assert np.mean(taken / allowed) == pytest.approx(1, abs=0.1)


def test_levels_have_the_first_claim():
    others = (term for term in terms.built_in(terms.Outline(8, 4), 2) if term != terms.Effects())
    assert terms.Effects().claim > max(Term.claim, *(term.claim for term in others))
