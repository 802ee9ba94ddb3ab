import datetime

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hgt_jax.errors import InputError
from hgt_jax.tables import Layout, find_agents, read_results, read_roster, read_teams
from hgt_jax.tables.cells.spelling import near_misses


def meeting(*names):
    return pd.DataFrame({"agent_a": names, "agent_b": "Host", "outcome": 1})


def test_spellings_are_one_agent_and_the_roster_wins(caplog):
    source = meeting("josé  lee", "JOSE\u0301 LEE ", "JoséLee\u200b")
    assert set(read_results([source]).rows["agent_a"]) == {"josé lee"}
    assert set(read_results([source], roster=["José Lee"]).rows["agent_a"]) == {"José Lee"}
    assert 'row 1: "josé  lee" is taken to be "José Lee"' in caplog.text


@pytest.mark.parametrize(
    ("stranger", "name"),
    [("Jonh", "John"), ("Ann", "Anne"), ("Zoe", "Zoë"), ("7", "007"), ("Lee Ann", "Ann Lee")],
)
def test_near_misses_are_flagged_and_kept_apart(caplog, stranger, name):
    assert read_results([meeting(stranger)], roster=[name]).rows["agent_a"][0] == stranger
    assert f'Did you mean "{name}"?' in caplog.text


def test_lost_zeros_are_flagged_without_a_roster(caplog):
    read_results([meeting("007", "7")])
    assert 'row 2: "7" counts as an agent of its own. Did you mean "007"?' in caplog.text


@pytest.mark.parametrize("slip", ["Di.", "Di,", "'Di", "Di *"])
def test_stray_punctuation_is_flagged_without_a_roster(caplog, slip):
    assert read_results([meeting("Di", slip)]).rows["agent_a"].tolist() == ["Di", slip]
    assert f'"{slip}" counts as an agent of its own. Did you mean "Di"?' in caplog.text


def test_other_ids_are_no_near_misses():
    strangers = ["p001", "w100", "102271", "Team A", "Tim", "1-11", "student10"]
    names = ["p002", "m100", "102217", "Team B", "Tom", "11-1", "student1"]
    assert not near_misses(strangers, names)


def test_near_misses_among_many_names():
    strangers = [f"pupil{number}" for number in range(10_000, 20_000)]
    names = [f"pupil{number}" for number in range(10_000)]
    assert near_misses([*strangers, "puipl77"], names) == {"puipl77": "pupil77"}


def test_rosters_from_lists_graphs_and_files(save):
    names = ("Lee, Ann", "NA", "7")
    for source in (["Lee, Ann", "NA", 7], nx.empty_graph(names), save("Agent\nLee, Ann\n\nNA\n7")):
        roster = read_roster(source)
        assert roster.names == names
        assert not roster.absent.any()
        assert np.isnan([roster.low, roster.high]).all()


def test_roster_columns(save, caplog):
    path = save("agent,Age,Class\nAnn,20,01\nBo,,2\nTotal,20,\n")
    columns = read_roster(path, covariates=["age"], labels=["class"]).columns
    np.testing.assert_array_equal(columns["age"], [20, np.nan])
    assert columns["class"].tolist() == ["01", "2"]
    assert 'line 4: left out, as "Total" is taken for a summary' in caplog.text


def test_loads_survive_excel(save_sheets):
    loads = [2, "1:3", datetime.time(1, 2), datetime.timedelta(hours=35, minutes=45)]
    loads += ["12:01:00 AM", None]
    roster = read_roster(save_sheets(Class=[["agent", "load"], *enumerate(loads)]))
    np.testing.assert_array_equal(roster.low, [2, 1, 1, 35, 0, np.nan])
    np.testing.assert_array_equal(roster.high, [2, 3, 2, 45, 1, np.nan])


def test_either_end_of_a_load(save):
    roster = read_roster(save("agent,min_load,Max Load\nAnn,1,\nBo,,3\n"))
    np.testing.assert_array_equal([roster.low, roster.high], [[1, np.nan], [np.nan, 3]])


@pytest.mark.parametrize(
    ("title", "cells", "absent"),
    [
        ("absent", ["x", "", "no"], [True, False, False]),
        ("present", ["x", "", "yes"], [False, True, False]),
        ("available", ["no", "", ""], [True, False, False]),
        ("available", [True, False, None], [False, True, False]),
    ],
)
def test_absences(title, cells, absent):
    assert read_roster(pd.DataFrame({"agent": list("ABC"), title: cells})).absent.tolist() == absent


def test_a_repeated_agent_counts_once(caplog):
    assert read_roster(["Ann", "Bo", "ann"]).names == ("Ann", "Bo")
    assert 'row 3: "Ann" is also on row 1' in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("agent\n", "names no agents"),
        ("agent,load\nAnn,1\nann,2", "line 3: .* also on line 2, with other entries"),
        ("agent,load\nAnn,1.5", 'line 2: load "1.5" is not a whole number'),
        ("agent,load\nAnn,3:1", "line 2: the least load, 3, is above"),
        ("agent,load,max_load\nAnn,1,2", "load and max_load disagree"),
        ("agent,absent\nAnn,maybe", 'line 2: absent "maybe"'),
    ],
)
def test_bad_rosters(save, content, message):
    with pytest.raises(InputError, match=message):
        read_roster(save(content))


def test_the_name_column_can_be_named(save):
    assert read_roster(save("Class 4b\nName\nAnn\n"), Layout(agent="name")).names == ("Ann",)


def test_pairs_and_strangers(caplog):
    source, names = [("bo", "Anna"), ("Ana", "Bo")], ["Anna", "Bo"]
    with pytest.raises(InputError, match=r'row 2: "Ana" is not among .* Did you mean "Anna"'):
        read_teams(source, names)
    pairs = read_teams(source, names, covariates=["gap"], allow_strangers=True)
    assert pairs.members.tolist() == [[1, 0], [2, 1]]
    assert pairs.strangers == ("Ana",)
    assert "gap" not in pairs.covariates
    assert "newcomer" in caplog.text
    assert read_teams([], names).members.shape == (0, 2)


def test_find_agents():
    assert find_agents(["bo", "007"], ["007", "Bo"], "--absent").tolist() == [1, 0]
    assert find_agents([], ["Bo"], "--absent").tolist() == []
    with pytest.raises(InputError, match=r'--absent: "7" .* Did you mean "007"'):
        find_agents(["7"], ["007", "Bo"], "--absent")
