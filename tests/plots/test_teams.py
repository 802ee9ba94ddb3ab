import collections
import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from hgt_jax import plots
from hgt_jax.tables import members_of
from tests.made_up import PUPIL_LEVELS, PUPILS

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning"),
    pytest.mark.slow,
]


@pytest.fixture(scope="module")
def fit(class_study):
    return class_study.fit()


@pytest.fixture(scope="module")
def teams(class_study):
    rules = {"size": (3, 4), "tasks": {"essay": 2, "<i>lab": 2}}
    return class_study.check(class_study.ask(**rules), **rules)


def labels(ax):
    ax.figure.draw_without_rendering()
    return [label.get_text().replace("\n", " ") for label in ax.get_yticklabels()]


def line_ends(ax):
    return np.array(ax.collections[0].get_segments())[..., 0]


def mates(table):
    twos = (itertools.combinations(members, 2) for members in members_of(table))
    return collections.Counter(map(frozenset, itertools.chain(*twos)))


@pytest.mark.parametrize("name", ["theta", "type_probabilities", "learning", "elbo"])
def test_the_plots_of_pairs_take_teams(fit, name, ax):
    assert getattr(plots, name)(fit, ax).has_data()
    ax.figure.draw_without_rendering()


def test_explained_shows_the_table(fit, ax):
    plots.explained(fit, ax)
    assert [label.lower() for label in labels(ax)] == list(fit.explained["description"].str.lower())
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], fit.explained["mean"])
    np.testing.assert_allclose(line_ends(ax), fit.explained[["lower", "upper"]])


def test_levels_stand_beside_their_names_unless_those_are_withheld(fit, ax):
    plots.levels(fit, ax)
    truth = pd.Series(PUPIL_LEVELS, PUPILS)[labels(ax)]
    np.testing.assert_allclose(ax.lines[0].get_xdata(), truth, atol=2.5)
    assert labels(plots.levels(fit, Figure().add_subplot(), named=False)) == []


def test_tasks_show_their_true_levels(fit, ax):
    assert labels(plots.tasks(fit, ax)) == ["<i>lab", "essay"]
    np.testing.assert_allclose(ax.lines[0].get_xdata(), [72, 60], atol=2)


def test_teams_show_members_tasks_estimates_and_reasons(teams, ax):
    plots.teams(teams, ax)
    rows = zip(members_of(teams), teams["task"], strict=True)
    assert labels(ax) == [f"{', '.join(members)} ({task})" for members, task in rows]
    np.testing.assert_allclose(line_ends(ax), teams[["lower", "upper"]])
    assert [text.get_text().replace("\n", " ") for text in ax.texts] == list(teams["reason"])


def test_many_teams_go_unnamed(teams, ax):
    plots.teams(pd.concat([teams] * 100), ax)
    assert labels(ax) == [] and len(line_ends(ax)) == 400


def test_network_joins_every_two_team_mates_and_seats_teams_together(teams, ax):
    plots.network(teams, ax=ax)
    names = [text.get_text() for text in ax.texts]
    assert names == list(itertools.chain(*members_of(teams)))
    places = np.array([text.get_position() for text in ax.texts])
    ends = (curve[[0, -1]] for curve in ax.collections[0].get_segments())
    chords = [frozenset(names[np.argmax(places @ end)] for end in two) for two in ends]
    assert collections.Counter(chords) == mates(teams)


def test_team_mates_count_every_meeting_even_without_an_outcome(class_study, ax):
    plots.team_mates(class_study.results, ["Newcomer"], ax)
    names, counted = labels(ax), mates(class_study.results)
    assert names == ["Newcomer", *sorted(PUPILS)]
    expected = [[counted[frozenset((a, b))] for a in names] for b in names]
    assert ax.images[0].get_array().filled(0).tolist() == expected


def test_team_mates_of_a_large_study_share_cells(ax):
    names = [f"n{number:04}" for number in range(2000)]
    results = pd.DataFrame({"agent_a": names[:1] * 3, "agent_b": names[-1:] * 2 + names[-2:-1]})
    shown = plots.team_mates(results, names, ax).images[0].get_array()
    assert shown.shape == (200, 200) and shown[0, -1] == shown[-1, 0] == 2 == shown.sum() / 2


def test_outcomes_give_each_two_members_their_teams_mean(fit, ax):
    order = labels(plots.type_probabilities(fit, Figure().add_subplot()))
    shown = plots.outcomes(fit, ax).collections[0].get_array()
    together = [{*order[:2]} <= {*members} for members in members_of(fit.results)]
    assert [shown[0, 1], shown[1, 0]] == [
        pytest.approx(fit.results["outcome"][together].mean())
    ] * 2
