import dataclasses

import matplotlib
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from hgt_jax import InputError, Study, plots
from hgt_jax.inference.pairs.estimate import Estimate

PLAIN = {"effects": False, "traits": 0, "shifts": False, "half_life": np.inf}
NAMES = ["=1+1", "<b>", "$x$", r"$\nonsense{$", *(f"agent {number}" for number in range(17))]
OF_A_FIT = (plots.theta, plots.type_probabilities, plots.outcomes, plots.learning, plots.elbo)

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def study_of(names, first, second, outcome, batch=1, **options):
    names = np.array(names)
    results = {"batch": batch, "agent_a": names[first], "agent_b": names[second]}
    table = pd.DataFrame(results | {"outcome": outcome})
    return Study(table, inference="variational", **PLAIN, **options)


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    first, second = np.tile(np.triu_indices(len(NAMES), 1), 3)
    chance = 0.1 + 0.8 * (first % 2) * (second % 2)
    outcome, batch = rng.binomial(1, chance), np.repeat([1, 2, 3], len(first) // 3)
    tried = (first + second) % 5 > 0
    return study_of(NAMES, first[tried], second[tried], outcome[tried], batch[tried], types=2)


@pytest.fixture(scope="module")
def fit(study):
    return study.fit()


@pytest.fixture(scope="module")
def costs():
    """12 types, with ordered roles and costs, in a single batch."""
    rng = np.random.default_rng(1)
    first, second = np.nonzero((rng.random((24, 24)) < 0.7) & ~np.eye(24, dtype=bool))
    cost = rng.normal(50, 10, (12, 12))[first % 12, second % 12] + rng.normal(size=len(first))
    options = {"types": 12, "family": "gaussian", "ordered": True, "minimize": True}
    return study_of(range(24), first, second, cost, **options).fit()


@pytest.fixture(scope="module")
def sided():
    """Two sides of 5 and 2,000, with one type each."""
    first, second = np.indices((5, 2000)).reshape(2, -1)
    return study_of(range(2005), first, second + 5, first % 2, types=1, sides=True).fit()


@pytest.fixture
def simulation():
    keys = [["k2", "$x$"], ["pooled", "_mine"], range(5), [1, 2, 3]]
    table = pd.MultiIndex.from_product(keys, names=["scenario", "policy", "rep", "batch"])
    values = np.random.default_rng(2).random((len(table), 2))
    return pd.DataFrame(values, table, ["regret", "false_label_rate"]).reset_index()


def literal(texts):
    assert not any(text.get_parse_math() for text in texts)
    return [text.get_text() for text in texts]


def band_ends(band):
    corners = pd.DataFrame(band.get_paths()[0].vertices)
    return corners.groupby(0)[1].agg(["min", "max"]).to_numpy()


@pytest.mark.parametrize("which", ["fit", "costs", "sided"])
def test_every_plot_draws_on_the_given_axes_and_changes_nothing_else(which, request):
    fit, before = request.getfixturevalue(which), matplotlib.rcParams.copy()
    figures = pyplot.get_fignums()
    for plot in (*OF_A_FIT, lambda fit, ax: plots.network(fit.results, fit, ax)):
        ax = Figure().add_subplot()
        assert plot(fit, ax) is ax
        ax.figure.draw_without_rendering()
    assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert pyplot.get_fignums() == figures


def test_without_axes_each_call_makes_a_figure(fit):
    first, second = plots.theta(fit), plots.theta(fit)
    assert first.figure is not second.figure
    pyplot.close(first.figure)
    pyplot.close(second.figure)


@pytest.mark.parametrize("which", ["fit", "costs", "sided"])
def test_theta_shows_the_table(which, request, ax):
    fit = request.getfixturevalue(which)
    plots.theta(fit, ax)
    dots = np.concatenate([line.get_xydata() for line in ax.lines])
    np.testing.assert_allclose(dots[dots[:, 1].argsort(), 0], fit.theta["mean"])
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    np.testing.assert_allclose(ends, fit.theta[["lower", "upper"]])
    assert ("lower is better" in ax.get_xlabel()) == (which == "costs")


def test_type_probabilities_stand_beside_their_names(fit, ax):
    names = literal(plots.type_probabilities(fit, ax).get_yticklabels())
    assert sorted(names) == sorted(NAMES)
    np.testing.assert_allclose(ax.images[0].get_array(), fit.type_probabilities.loc[names])
    assert fit.agents.set_index("agent")["type"][names].is_monotonic_increasing


def test_outcomes_are_sorted_into_blocks_and_untried_pairs_are_missing(fit, ax):
    order = literal(plots.type_probabilities(fit, Figure().add_subplot()).get_yticklabels())
    means = fit.results.pivot_table("outcome", "agent_a", "agent_b")
    expected = means.combine_first(means.T).loc[order, order]
    shown = plots.outcomes(fit, ax).collections[0].get_array()
    assert shown.mask.sum() > len(NAMES)
    np.testing.assert_allclose(shown.filled(np.nan), expected)


def test_outcomes_put_one_side_on_each_axis_and_pool_a_large_one(sided, ax):
    shown = plots.outcomes(sided, ax).collections[0].get_array()
    assert shown.shape == (5, 120)
    assert "several to a cell" in ax.get_xlabel()
    assert sorted(shown.mean(axis=1)) == [0, 0, 0, 1, 1]


def test_outcomes_of_ordered_roles_are_not_mirrored(costs, ax):
    shown = plots.outcomes(costs, ax).collections[0].get_array()
    np.testing.assert_allclose(np.sort(shown.compressed()), np.sort(costs.results["outcome"]))


@pytest.mark.parametrize("as_graph", [False, True])
def test_network_joins_the_pairs_and_marks_the_types(study, fit, as_graph, ax):
    pairs = study.ask()
    plots.network(study.ask_graph() if as_graph else pairs, fit, ax)
    names, places = literal(ax.texts), np.array([text.get_position() for text in ax.texts])
    assert sorted(names) == sorted(NAMES)  # with the one who sits out

    def named(points):
        return frozenset(names[np.argmax(places @ point)] for point in points)

    chords = {named(curve[[0, -1]]) for curve in ax.collections[0].get_segments()}
    assert chords == set(map(frozenset, pairs[["agent_a", "agent_b"]].to_numpy()))
    members = fit.agents.groupby("type")["agent"].agg(frozenset)
    assert [named(line.get_xydata()) for line in ax.lines] == list(members)
    assert len({line.get_marker() for line in ax.lines}) == fit.types


def test_network_takes_strangers_directions_and_no_pairs(fit, ax):
    plots.network(nx.DiGraph([("<b>", 7)]), fit, ax)
    assert literal(ax.get_legend().get_texts())[-1] == "No type"
    assert ax.collections[1].N == 1  # the arrow
    plots.network(nx.Graph(), fit, ax).figure.draw_without_rendering()


def test_learning_of_a_fit_shows_the_gain_by_batch(fit, ax):
    table = fit.gain.by_batch
    made, observed, random = plots.learning(fit, ax).lines
    np.testing.assert_allclose(made.get_ydata(), table["expected"])
    np.testing.assert_allclose(observed.get_ydata(), table["observed"])
    np.testing.assert_allclose(random.get_ydata()[::2], table["random"])
    np.testing.assert_allclose(band_ends(ax.collections[0]), table[["lower", "upper"]])


@pytest.mark.parametrize(
    ("plot", "metric"), [(plots.regret, "regret"), (plots.learning, "false_label_rate")]
)
def test_simulations_show_means_and_standard_errors(plot, metric, simulation, ax):
    plot(simulation, ax)
    runs = simulation[metric].to_numpy().reshape(4, 5, 3)
    for line, band, values in zip(ax.lines, ax.collections, runs, strict=True):
        mean, error = values.mean(0), values.std(0, ddof=1) / np.sqrt(5)
        np.testing.assert_allclose(line.get_xydata(), np.c_[[1, 2, 3], mean])
        np.testing.assert_allclose(band_ends(band), np.c_[mean - error, mean + error])
    labels = ["pooled, k2", "_mine, k2", "pooled, $x$", "_mine, $x$"]
    assert literal(ax.get_legend().get_texts()) == labels
    assert len({(line.get_marker(), line.get_linestyle()) for line in ax.lines}) == 4


def test_regret_of_one_batch_and_one_repetition(simulation, ax):
    plots.regret(simulation.query("scenario == 'k2' and rep == 0 and batch == 1"), ax)
    ax.figure.draw_without_rendering()
    assert literal(ax.get_legend().get_texts()) == ["pooled", "_mine"]


def test_elbo_of_a_fit_and_of_an_estimate(fit, ax):
    plots.elbo(fit, ax)
    plots.elbo(Estimate(*[None] * 7, elbo_trace=np.array([-9.0, -5.0, np.nan])), ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), fit.posterior.elbo_trace)
    assert ax.lines[1].get_xydata().tolist() == [[1, -9], [2, -5]]


def test_a_sampler_shows_its_chains_instead(fit, ax):
    chains = np.arange(12.0).reshape(3, 4)
    posterior = dataclasses.replace(fit.posterior, elbo_trace=None, log_likelihood=chains)
    plots.elbo(dataclasses.replace(fit, posterior=posterior), ax)
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], chains)
    assert ax.get_ylabel().startswith("Log likelihood")


def test_what_cannot_be_drawn_is_refused(fit, ax):
    with pytest.raises(InputError, match="`simulate`"):
        plots.regret(fit.results, ax)
    with pytest.raises(InputError, match="agent_a and agent_b"):
        plots.network(fit.theta, ax=ax)
    with pytest.raises(InputError, match="`effects=True`"):
        plots.levels(fit, ax)
    with pytest.raises(InputError, match="no tasks"):
        plots.tasks(fit, ax)
    with pytest.raises(InputError, match="`network` draws them"):
        plots.teams(Study(roster=NAMES).ask(), ax)
    untraced = dataclasses.replace(fit.posterior, elbo_trace=None)
    with pytest.raises(InputError, match="no trace"):
        plots.elbo(dataclasses.replace(fit, posterior=untraced), ax)
