"""Teams and tasks through `Study`. With no outcomes, nothing is fitted."""

import itertools
import subprocess
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from hgt_jax import InfeasibleError, InputError, Study
from hgt_jax.tables import members_of

NAMES = [f"p{number:02}" for number in range(14)]
ROSTER = pd.DataFrame({"agent": NAMES, "desk": np.arange(14) // 2, "year": [1] * 8 + [2] * 6})


def sizes(table):
    return sorted(map(len, members_of(table)))


def meetings(table):
    teams = members_of(table)
    return Counter(pair for team in teams for pair in itertools.combinations(sorted(team), 2))


@pytest.mark.parametrize(
    ("rules", "expected", "resting"),
    [
        ({"size": 4}, [4, 5, 5], 0),
        ({"size": 4, "leftover": "sit-out"}, [4, 4, 4], 2),
        ({"size": (3, 4), "teams": 4}, [3, 3, 4, 4], 0),
        ({"absent": "p00"}, [2] * 6, 1),
        ({"absent": "p00", "leftover": "join"}, [2] * 5 + [3], 0),
        ({"fixed": [("p00", "p01", "p02")]}, [2] * 5 + [3], 1),
    ],
)
def test_sizes_and_who_is_left_over(rules, expected, resting):
    table = Study(roster=NAMES).ask(**rules)
    assert sizes(table) == expected
    assert len(table.attrs["sitting_out"]) == resting
    members = [f"agent_{letter}" for letter in "abcde"[: max(expected)]]
    assert list(table) == ["batch", *members, "expected", "outcome", "lower", "upper"]


def test_the_rosters_columns_reach_their_rules():
    study, roster = Study(roster=ROSTER), ROSTER.set_index("agent")
    for team in members_of(study.ask(size=(3, 4), apart="desk", no_lone="year")):
        assert roster.loc[team, "desk"].is_unique
        assert roster.loc[team, "year"].value_counts().min() > 1
    for team in members_of(study.ask(size=(6, 8), together="desk")):
        assert (roster.loc[team, "desk"].value_counts() == 2).all()
    halves = study.ask(size=7, balance=["year"])
    assert [roster.loc[team, "year"].sum() for team in members_of(halves)] == [10, 10]
    assert "year" in halves.attrs["notes"][0]


def test_tasks_get_their_teams_and_read_back():
    work = pd.DataFrame({"task": ["lab", "essay"], "teams": [2, 3], "size": [4, 2]})
    study = Study(roster=NAMES)
    first = study.ask(tasks=work)
    assert first["task"].tolist() == ["lab"] * 2 + ["essay"] * 3
    assert list(map(len, members_of(first))) == [4, 4, 2, 2, 2]
    assert list(first)[5:7] == ["task", "expected"]
    told = study.tell(first)
    assert told.results["task"].tolist() == first["task"].tolist()
    assert told.ask(tasks={"LAB": 2}, size=7)["task"].tolist() == ["lab"] * 2


def test_a_team_is_barred_only_from_the_task_that_it_did():
    past = pd.DataFrame({"agent_a": ["A"], "agent_b": ["B"], "agent_c": ["C"], "task": ["lab"]})
    study = Study(past, task="task")
    assert len(study.ask(size=3, tasks={"essay": 1}, no_repeat_team=True)) == 1
    with pytest.raises(InfeasibleError, match="no_repeat_team"):
        study.ask(size=3, tasks={"lab": 1}, no_repeat_team=True)


def test_with_no_list_of_work_the_task_is_left_to_fill_in(caplog):
    past = pd.DataFrame({"agent_a": ["A", "C"], "agent_b": ["B", "D"], "task": ["lab", "essay"]})
    assert Study(past, task="task").ask()["task"].isna().all()
    assert "average task" in caplog.text
    allowed = Study(past, task="task").ask(allow=past)
    assert allowed[list(past)].values.tolist() == past.values.tolist()


def test_rounds_are_planned_with_no_repeat_and_labelled_in_turn():
    past = pd.DataFrame({"batch": ["Week 7"], "agent_a": ["p00"], "agent_b": ["p01"]})
    plan = Study(past, NAMES[:9]).ask(size=3, rounds=3)
    assert plan["batch"].tolist() == np.repeat(["Week 8", "Week 9", "Week 10"], 3).tolist()
    assert max((meetings(plan) + meetings(past)).values()) == 1


@pytest.mark.parametrize("logins", [False, True])
def test_one_row_per_member_reads_back_as_the_same_teams(logins):
    roster = ROSTER.assign(login_id=[f"u{name}" for name in NAMES]) if logins else ROSTER
    study = Study(roster=roster)
    table = study.ask(size=4)
    rows = study.by_member(table)
    assert list(rows)[:2] == (["login_id", "group_name"] if logins else ["batch", "team"])
    assert meetings(study.tell(rows).results) == meetings(table)


def test_three_sides_keep_the_columns_of_the_results():
    past = pd.DataFrame({"agent_a": ["a1", "a2"], "agent_b": ["b1", "b2"], "agent_c": ["c1", "c2"]})
    names = ["c1", "c2", "b1", "b2", "a1", "a2"]
    roster = pd.DataFrame({"agent": names, "kind": [name[0] for name in names]})
    for study in Study(past, sides=True), Study(past, roster, side_column="kind"):
        teams = members_of(study.ask(no_repeat_team=True))
        assert [[name[0] for name in team] for team in teams] == [list("abc")] * 2
        assert not set(map(tuple, teams)) & set(map(tuple, past.values))


@pytest.mark.parametrize("seed", range(6))
def test_whoever_has_a_load_on_the_roster_does_not_sit_out(seed):
    roster = pd.DataFrame({"agent": list("ABC"), "load": [1, None, None]})
    assert Study(roster=roster, seed=seed).ask().attrs["sitting_out"] in (["B"], ["C"])


def test_listed_roles_are_kept_on_request_and_otherwise_that_is_said(caplog):
    study, listed = Study(roster=NAMES[:8], ordered=True), [*itertools.pairwise(NAMES[7::-1])][::2]
    for rule in ("allow", "require"):
        made = members_of(study.ask(**{rule: listed}, keep_roles=True))
        assert sorted(map(tuple, made)) == sorted(listed)
    assert "keep_roles" not in caplog.text
    study.ask(allow=listed)
    assert "keep_roles" in caplog.text


def test_numpy_true_bars_every_repeat():
    study = Study(roster=NAMES[:4])
    for _ in range(3):
        study.tell(study.ask(no_repeat=np.True_))
    with pytest.raises(InfeasibleError):
        study.ask(no_repeat=np.True_)


def test_another_draw_gives_other_teams():
    study = Study(roster=NAMES)
    assert meetings(study.ask(size=7)) == meetings(study.ask(size=7, draw=0))
    assert meetings(study.ask(size=7)) != meetings(study.ask(size=7, draw=1))


def test_teams_edited_by_hand_are_checked_one_by_one():
    study = Study(pd.DataFrame({"agent_a": ["p04"], "agent_b": ["p06"]}), ROSTER.head(10))
    edited = [("p00", "p01", "p02"), ("p03", "p05", "p07"), ("p04", "p06", "p08")]
    checked = study.check(edited, size=3, apart="desk", fewest_repeats=True)
    assert members_of(checked) == list(map(list, edited))
    assert [len(problems) for problems in checked["problems"]] == [1, 0, 0]
    assert [len(cautions) for cautions in checked["cautions"]] == [0, 0, 1]
    assert "p00 and p01" in checked["problems"][0][0]
    assert "p04 and p06 have worked together" in checked["reason"][2]
    assert checked.attrs["sitting_out"] == ["p09"] and "p09" in checked.attrs["problems"][0]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"szie": 3}, 'Did you mean "size"'),
        ({"pairs": 2, "teams": 3}, "are one"),
        ({"no_repeat": 1.5}, "whole number"),
        ({"fewest_repeats": "no"}, "true or false"),
        ({"rounds": 0}, "1 or more"),
        ({"forbid": [("p00",)]}, "one agent"),
    ],
)
def test_bad_rules_are_named(rules, message):
    with pytest.raises(InputError, match=message):
        Study(roster=NAMES).ask(**rules)


def test_pairs_after_larger_teams_come_with_a_notice(caplog):
    study = Study(roster=NAMES)
    assert sizes(study.tell(study.ask(size=7)).ask()) == [2] * 7
    assert "`size=7`" in caplog.text


def test_a_graph_holds_only_pairs():
    with pytest.raises(InputError, match="use `ask`"):
        Study(roster=NAMES).ask_graph(size=3)


def test_with_nothing_to_learn_from_no_model_is_imported():
    code = (
        "import sys; from hgt_jax import Study\n"
        "study = Study(roster=list('ABCDEFGHI'))\n"
        "study.tell(study.ask(size=3)).ask(size=3, fewest_repeats=True)\n"
        "assert not {'jax', 'numpyro', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
