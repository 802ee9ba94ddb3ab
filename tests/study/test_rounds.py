import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hgt_jax import InfeasibleError, InputError, Study
from tests import made_up

NAMES = [f"p{number:02}" for number in range(32)]
RESULTS = made_up.table(made_up.blocks(0)[0])


def as_sets(table):
    return {frozenset(pair) for pair in zip(table["agent_a"], table["agent_b"], strict=True)}


def loads(table):
    return pd.concat([table["agent_a"], table["agent_b"]]).value_counts()


def test_ask_and_tell_equals_a_study_read_from_the_same_tables():
    study, weeks = Study(roster=NAMES), []
    for _ in range(2):
        weeks.append(study.ask().assign(outcome=np.arange(16) % 2))
        study.tell(weeks[-1])
    third = study.ask()
    pd.testing.assert_frame_equal(third, Study(weeks, NAMES).ask())
    assert set(third["batch"]) == {3}
    assert ((third["lower"] <= third["expected"]) & (third["expected"] <= third["upper"])).all()
    assert third["outcome"].isna().all()
    assert third.attrs["value"] <= third.attrs["bound"] + 1e-9


def test_graphs_go_both_ways():
    study = Study(roster=NAMES[:31])
    graph = study.ask_graph()
    assert (len(graph), graph.number_of_edges()) == (31, 15)
    nx.set_edge_attributes(graph, 1, "outcome")
    assert study.tell(graph).fit().to_dict()["n_outcomes"] == 15


def test_an_undirected_graph_is_said_to_hold_no_roles(caplog):
    edges = [("Ana", "Bo", {"outcome": 1})]
    Study(nx.DiGraph(edges), ordered=True)
    assert not caplog.text
    Study(nx.Graph(edges), ordered=True)
    assert "DiGraph" in caplog.text


def test_the_same_seed_draws_anew_each_round_and_pending_pairs_count_as_tried():
    study = Study(roster=NAMES[:6], seed=3)
    first = study.ask()
    assert as_sets(first) == as_sets(Study(roster=NAMES[:6], seed=3).ask())
    assert as_sets(Study(first, NAMES[:6], seed=3).ask()) != as_sets(first)
    second = study.tell(first).ask(no_repeat=True)
    assert not as_sets(first) & as_sets(second)


def test_repeats_are_barred_for_just_so_many_batches():
    study, weeks = Study(roster=NAMES[:4]), []
    for _ in range(5):
        weeks.append(as_sets(pairs := study.ask(no_repeat=2)))
        study.tell(pairs)
    assert weeks[3:] == weeks[:2]
    with pytest.raises(InfeasibleError, match="no_repeat"):
        study.ask(no_repeat=True)


def test_with_an_odd_head_count_each_sits_out_in_turn(caplog):
    study, rested = Study(roster=NAMES[:7]), []
    for _ in range(14):
        pairs = study.ask()
        rested += pairs.attrs["sitting_out"]
        study.tell(pairs)
    assert sorted(rested[:7]) == NAMES[:7]
    assert rested[7:] == rested[:7]
    assert f"Sitting out: {rested[0]}." in caplog.text
    with pytest.raises(InfeasibleError, match="7 agents cannot each have exactly 1"):
        study.ask(load=1)


@pytest.mark.parametrize("policy", ["pooled", "hgt", "random"])
def test_all_rules_hold_together(policy):
    roster = pd.DataFrame({"agent": NAMES, "room": np.arange(32) // 16, "team": np.arange(32) % 4})
    roster = roster.assign(load=["3", "0:1"] + [None] * 30, absent=["no"] * 31 + ["yes"])
    pairs = Study(RESULTS.head(60), roster, policy=policy, types=2, plain=True).ask(
        load=(1, 2),
        absent=["P30"],
        within="room",
        across="team",
        no_repeat=True,
        forbid=[("p02", "p03"), ("p02", "p05")],
        require=[("p17", "p18")],
    )
    numbers, count = (
        pairs[["agent_a", "agent_b"]].map(lambda name: int(name[1:])).to_numpy(),
        loads(pairs),
    )
    assert np.all(np.ptp(numbers // 16, axis=1) == 0) and np.all(np.ptp(numbers % 4, axis=1) > 0)
    assert count["p00"] == 3 and count.get("p01", 0) <= 1 and count[NAMES[2:30]].between(1, 2).all()
    assert not {"p30", "p31"} & set(count.index)
    assert frozenset(("p17", "p18")) in as_sets(pairs)
    assert not as_sets(pairs) & (
        as_sets(RESULTS.head(60)) | {frozenset(("p02", "p03")), frozenset(("p02", "p05"))}
    )


def test_only_allowed_pairs_are_made_and_only_of_the_roster():
    allowed = [("p00", "p01"), ("p02", "p03"), ("p01", "p02"), ("p03", "p09")]
    assert as_sets(Study(RESULTS, NAMES[:4]).ask(allow=allowed)) == set(map(frozenset, allowed[:2]))


@pytest.mark.parametrize("policy", ["pooled", "hgt"])
def test_two_sides_have_their_own_types_and_the_larger_takes_turns(policy):
    rng = np.random.default_rng(0)
    mentors, mentees = rng.integers(14, size=1500), rng.integers(16, size=1500)
    outcome = rng.random(1500) < np.array([[0.1, 0.8], [0.6, 0.2]])[mentors % 2, mentees % 2]
    results = pd.DataFrame(
        {
            "agent_a": [f"m{m}" for m in mentors],
            "agent_b": [f"s{s}" for s in mentees],
            "outcome": outcome,
        }
    )
    study = Study(results, sides=True, types=2, policy=policy)
    fit, pairs = study.fit(), study.ask()
    assert fit.type_names == ["a1", "a2", "b1", "b2"]
    np.testing.assert_allclose(np.sort(fit.theta["mean"]), [0.1, 0.2, 0.6, 0.8], atol=0.06)
    assert pairs["agent_a"].str.startswith("m").all() and pairs["agent_b"].str.startswith("s").all()
    assert len(pairs.attrs["sitting_out"]) == 2
    assert (pairs["expected"] > 0.5).sum() >= 13
    forward, backward = study.predict([("m0", "s1"), ("s1", "m0")])["expected"]
    assert forward == backward == pytest.approx(0.8, abs=0.06)


def test_known_types_keep_their_names():
    roster = pd.DataFrame({"agent": NAMES, "style": ["calm", "bold"] + [None] * 30})
    agents = Study(RESULTS, roster, known_types="style").fit().agents
    assert agents["type"].tolist() == ["calm", "bold"] * 16


def test_a_file_may_grow_between_tells_but_not_lose_outcomes(tmp_path):
    path = tmp_path / "results.csv"
    RESULTS.head(5).to_csv(path, index=False)
    study = Study(path)
    RESULTS.head(9).to_csv(path, index=False)
    assert "outcomes=9" in repr(study.tell(path))
    RESULTS.tail(9).to_csv(path, index=False)
    with pytest.raises(InputError, match="no longer holds"):
        study.tell(path)
    assert "outcomes=9" in repr(study)


def test_a_failed_tell_changes_nothing():
    study = Study(RESULTS, family="bernoulli")
    with pytest.raises(InputError, match="outcome 2 is impossible"):
        study.tell(RESULTS.head(3).assign(batch=2, outcome=2))
    assert repr(study) == "Study(agents=32, outcomes=600, batches=1)"


@pytest.mark.parametrize(
    ("options", "rules", "message"),
    [
        ({"tpyes": 2}, {}, 'no option "tpyes"'),
        ({"types": (3, 2)}, {}, "is empty"),
        ({"types": 500}, {}, "from 1 to 32"),
        ({"policy": "known"}, {}, "only a simulation"),
        ({"sides": True}, {}, "same side"),
        ({"known_types": "style"}, {}, "`roster`"),
        ({}, {"within": "room"}, "`roster`"),
        ({}, {"absent": ["nobody"]}, "nobody"),
        ({}, {"load": 0}, "no pair to make"),
        ({}, {"load": (2, 1)}, "least cannot be above"),
    ],
)
def test_bad_options_say_what_to_do(options, rules, message):
    with pytest.raises(InputError, match=message):
        Study(RESULTS, **options).ask(**rules)
