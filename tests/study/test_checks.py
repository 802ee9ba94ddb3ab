"""`validate`, `forecast` and `control`, where their claims are true and where they are false."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression, Ridge

from hgt_jax import History, InfeasibleError, InputError, Study
from hgt_jax.inference import unseen
from hgt_jax.study.forming.control import compare_arms
from tests import made_up
from tests.made_up import class_results

pytestmark = pytest.mark.slow  # most of these compile a model of their own

NAMES = [f"p{pupil:02}" for pupil in range(24)]
QUICK = {"plain": True, "types": 2, "family": "gaussian"}


def teams_of(table):
    return [set(team.dropna()) for _, team in table.filter(like="agent_").iterrows()]


def true_gain(pairs):
    """Where like fits like by 10 marks."""
    types = pairs[["agent_a", "agent_b"]].map(lambda name: int(name[1:]) % 2)
    return 10 * (types.nunique(axis=1) == 1).mean() - 10 * 11 / 23


@pytest.mark.parametrize(
    ("world", "levels", "fit"),
    [
        ({"rounds": 12, "fit": 10}, "yes", "yes"),
        ({"rounds": 12}, "yes", "too early"),
        ({"rounds": 2, "fit": 10, "levels": 0}, "too early", "too early"),
    ],
)
def test_a_verdict_needs_evidence(world, levels, fit):
    found = Study(class_results(0, **world)).validate()
    assert (found.levels_matter, found.fit_matters, found.method) == (levels, fit, "forward")
    assert (found.skill["model"] > found.skill["levels"] + 0.1) == (fit == "yes")
    assert found.coverage == pytest.approx(0.9, abs=3 * 0.3 / found.n_outcomes**0.5)


def test_plenty_of_data_say_no_and_one_batch_goes_by_folds():
    history, _ = made_up.blocks(0, [[0.4]], rows=3000)
    found = Study(made_up.table(history), plain=True).validate()
    assert (found.levels_matter, found.fit_matters, found.method) == ("no", "no", "folds")
    assert found.skill["model"] == pytest.approx(0, abs=0.01)
    assert found.coverage == pytest.approx(0.9, abs=0.03)
    blind = Study(made_up.table(history), plain=True, types=1).validate()
    assert blind.fit_matters == "too early"


def test_a_fit_that_is_small_beside_luck_but_not_beside_the_mean_gets_no_no():
    history, _ = made_up.blocks(0, [[0.12, 0.04], [0.04, 0.12]], rows=600)
    assert Study(made_up.table(history), plain=True).validate().fit_matters != "no"


def test_what_held_only_in_the_past_is_not_borne_out():
    past, later = class_results(0, 6, fit=14, levels=0), class_results(1, 6, levels=0)
    results = pd.concat([past, later.assign(batch=later["batch"] + 6)])
    assert Study(results, **QUICK).validate().fit_matters != "yes"


@pytest.mark.parametrize("batches", [1, 2, 3, 12])
def test_no_row_is_predicted_from_itself_or_from_later_ones(batches):
    history, _ = made_up.blocks(0, rows=120, batch=np.arange(120) * batches // 120)
    found = unseen.splits(np.random.default_rng(0), history)
    predicted = np.concatenate([split.unseen for split in found])
    assert len(set(predicted)) == len(predicted) >= 60
    for seen, later in found:
        assert not set(seen) & set(later)
        assert batches == 1 or history.batch[seen].max() < history.batch[later].min()


@pytest.mark.parametrize("is_chance", [False, True])
def test_the_baseline_is_ridge_or_logistic_regression(is_chance, monkeypatch):
    monkeypatch.setattr(unseen, "_PENALTIES", np.array([2.0]))
    history, _ = made_up.blocks(0)
    past, later = history.select(slice(400)), history.select(slice(400, None))
    seen, asked = (np.eye(32)[each.members].sum(1) for each in (past, later))
    if is_chance:
        truth = LogisticRegression(C=2).fit(seen, past.outcome).predict_proba(asked)[:, 1]
    else:
        truth = Ridge(2.0).fit(seen, past.outcome).predict(asked)
    found = unseen.by_levels_alone(np.random.default_rng(0), past, later, is_chance)
    np.testing.assert_allclose(found, truth, atol=0.01)


@pytest.mark.parametrize("minimize", [False, True])
def test_the_forecast_is_near_the_true_gain(minimize):
    study = Study(class_results(0, 12, fit=10, levels=0), minimize=minimize, **QUICK)
    found, truth = study.forecast(2), abs(true_gain(study.ask()))
    assert found.gain["batch"].tolist() == ["13", "14"] and found.batches_to_know == 0
    np.testing.assert_allclose(found.gain["mean"], truth, atol=0.8)
    assert found.gain["lower"].min() > 2


def test_the_forecast_heeds_the_rules():
    """Among those of one type there is nothing to gain, and rules can run out."""
    roster = pd.DataFrame({"agent": NAMES, "kind": ["even", "odd"] * 12})
    study = Study(class_results(0, 12, fit=10, levels=0), roster, **QUICK)
    np.testing.assert_allclose(study.forecast(2, within="kind").gain["mean"], 0, atol=0.1)
    with pytest.raises(InfeasibleError, match="only 1 more round"):
        study.forecast(3, absent=NAMES[2:], no_repeat_within=1)
    for wrong in ({"batches": 0}, {"batches": 1000}, {"rounds": 2}):
        with pytest.raises(InputError, match=next(iter(wrong))):
            study.forecast(**wrong)


def test_with_levels_alone_no_gain_is_forecast_and_it_takes_rounds_to_know():
    found = Study(class_results(0, 4)).forecast(2)
    assert (found.gain["lower"] <= 0).all() and (found.gain["mean"].abs() < 1).all()
    assert 1 < found.batches_if_large < found.batches_to_know


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"size": 5, "apart": "desk", "absent": "p03"},
        {"size": 3, "tasks": {"essay": 5, "lab": 3}, "require": [("p00", "p05")]},
        {"load": 2, "forbid": [("p00", "p02")]},
        {"size": 4, "fixed": [("p00", "p01", "p02", "p03")], "balance": "desk"},
    ],
)
def test_the_control_arm_keeps_the_rules_and_reads_back(rules):
    study = Study(roster=pd.DataFrame({"agent": NAMES, "desk": np.arange(24) // 2}))
    teams = study.ask(control=0.25, **rules)
    assert not study.check(teams, **rules)["problems"].map(len).any()
    assert abs((teams["arm"] == "random").sum() - teams["arm"].count() / 4) <= 1
    assert teams["arm"].isna().sum() == ("fixed" in rules)
    marked = teams.assign(outcome=3.0 * (teams["arm"] == "chosen"))
    for told in marked, study.by_member(marked):
        record = Study(told, team="team" if "team" in told else None)._learner.record
        assert compare_arms(record.history, record.results.arm, False).mean == pytest.approx(3)


@pytest.mark.parametrize("policy", ["hgt", "greedy", "random"])
def test_the_new_options_serve_the_other_policies(policy):
    results = class_results(0, 12, fit=10, levels=0)
    study = Study(results, policy=policy, scale=(0, 100), **QUICK)
    teams = study.ask(control=0.25, no_repeat_within=1)
    assert teams["arm"].value_counts().to_dict() == {"chosen": 9, "random": 3}
    assert not study.check(teams, no_repeat_within=1)["problems"].map(len).any()
    assert study.validate().fit_matters == "yes"
    chosen = study.ask()
    assert study.forecast(2).gain["mean"][0] == pytest.approx(true_gain(chosen), abs=1)


def test_the_control_arm_is_random_and_the_other_is_not():
    study = Study(class_results(0, 12, fit=10, levels=0), **QUICK)
    asked = pd.concat([study.ask(control=0.5, draw=draw) for draw in range(40)])
    random, chosen = (asked[asked["arm"] == arm] for arm in ("random", "chosen"))
    assert abs(true_gain(random)) < 1 and true_gain(chosen) > 3.5
    times = random[["agent_a", "agent_b"]].stack().value_counts()
    assert len(times) == 24 and stats.chisquare(times).pvalue > 0.01
    assert set(study.ask(control=1)["arm"]) == {"random"}
    assert teams_of(study.ask(control=0)) == teams_of(study.ask())
    assert "trial" not in study.fit().to_dict()


@pytest.mark.parametrize(
    "wrong", [{"control": 25}, {"control": True}, {"control": 0.2, "rounds": 2}]
)
def test_a_control_that_makes_no_sense_is_refused(wrong):
    with pytest.raises(InputError, match="control"):
        Study(roster=NAMES).ask(**wrong)


def test_one_batch_of_a_trial_is_welchs_test():
    outcome, arm = (
        np.random.default_rng(0).normal(size=12),
        np.array(["chosen"] * 8 + ["random"] * 4),
    )
    history = History.of_teams(np.arange(24).reshape(-1, 2), outcome)
    welch = stats.ttest_ind(outcome[:8], outcome[8:], equal_var=False).confidence_interval(0.9)
    assert compare_arms(history, arm, False)[1:3] == pytest.approx(welch)
    assert compare_arms(history, arm, True)[1:3] == pytest.approx((-welch.high, -welch.low))


def test_trials_cover_the_truth_though_batches_and_arms_differ():
    rng, batch, covered = np.random.default_rng(0), np.arange(48) // 8, []
    chosen = np.arange(48) % 8 > batch // 2  # later batches run higher, and hold more random teams
    for _ in range(300):
        outcome = 5 * batch + 2 * chosen + rng.normal(0, np.where(chosen, 1, 3))
        history = History.of_teams(np.arange(96).reshape(-1, 2), outcome, batch=batch)
        trial = compare_arms(history, np.where(chosen, "chosen", "random"), False)
        covered.append(trial.lower <= 2 <= trial.upper)
    assert 0.85 < np.mean(covered) < 0.95


def test_another_kind_of_arm_is_no_trial_and_a_slip_is_named(caplog):
    results = class_results(0, 2)
    assert Study(results.assign(arm=["A", "B"] * 12), **QUICK).fit().trial is None
    assert not caplog.text.count("arm")
    arms = ["Chosen", "random"] * 11 + ["chosen", "randm"]
    assert Study(results.assign(arm=arms), **QUICK).fit().trial[3:] == (12, 11)
    assert '"randm" is neither' in caplog.text
