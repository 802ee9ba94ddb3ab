"""Files that commit d88c2c3 wrote, or took, open whole."""

import collections
import csv
import io
import logging
from pathlib import Path

import pandas as pd
import pytest

import hgt_jax
from tests.release import observe

CONTENTS = observe.recorded("d88c2c3")["contents"]
RESULTS = list(csv.reader(CONTENTS["results"]))[1:]
each_format = pytest.mark.parametrize("extension", observe.FORMATS)

pytestmark = pytest.mark.usefixtures("stored_files")


def pairs_of(table):
    return [frozenset(pair) for pair in table[["agent_a", "agent_b"]].to_numpy()]


@each_format
def test_results_keep_every_row_and_name(extension, caplog):
    with caplog.at_level(logging.WARNING, "hgt_jax"):
        rows = hgt_jax.Study(f"results.{extension}").results
    found = [[str(batch), a, b, f"{outcome:.0f}"] for batch, a, b, outcome in rows.to_numpy()]
    assert found == RESULTS
    assert not caplog.messages


@each_format
def test_a_suggestion_reads_back_as_a_batch_with_no_outcomes_yet(extension):
    rows = hgt_jax.Study(["results.csv", f"next.{extension}"]).results
    pending = rows[rows["outcome"].isna()]
    assert set(pending["batch"]) == {"Week 4"}
    assert pairs_of(pending) == list(map(frozenset, CONTENTS["next"]))


@each_format
def test_a_roster_keeps_its_loads_absences_and_groups(extension):
    pairs = pairs_of(hgt_jax.Study(roster=f"roster.{extension}").ask(across="group", load=(0, 1)))
    loads = collections.Counter(name for pair in pairs for name in pair)
    assert loads.pop("Ana") == 2
    assert "Hal" not in loads and set(loads.values()) == {1}
    mornings = {"Ana", "Bo", "Zoë", "007", "NA", "=1+1"}
    assert [len(pair & mornings) for pair in pairs] == [1] * 5


def test_every_key_of_an_options_file_takes_effect():
    printed = observe.hgt("suggest --config study.toml")
    table = pd.read_csv(io.StringIO(printed), keep_default_na=False, dtype=str)
    assert list(table)[-2:] == ["lower", "upper"]
    pairs = pairs_of(table.replace("'=1+1", "=1+1"))
    last_week = {frozenset(row[1:3]) for row in RESULTS if row[0] == "Week 3"}
    assert len(pairs) == 7 and {"Bo", "Eli"} in pairs
    assert not set(pairs) & {*last_week, frozenset(["Bo", "Fay"]), frozenset(["Ana", "Eli"])}
    assert not {"Gus", "Hal"} & set().union(*pairs)


def test_a_scenario_keeps_every_field():
    scenario = hgt_jax.load_scenario("scenario.toml")
    assert (scenario.name, scenario.agents, scenario.pairs) == ("small", 12, 24)
    assert (tuple(scenario.load), scenario.batches, scenario.turnover) == ((3, 5), 2, 1)
    assert (scenario.family, scenario.noise, scenario.trials) == ("bernoulli", 1, 1)
    assert list(scenario.shares) == [0.5, 0.5]
    assert list(map(list, scenario.theta)) == [[0.2, 0.1], [0.1, 0.7]]


def test_a_checkpoint_resumes_with_nothing_left_to_run():
    stored = {path: path.read_bytes() for path in Path("checkpoint").iterdir()}
    runs = hgt_jax.simulate("scenario.toml", checkpoint="checkpoint", **observe.CHECKPOINTED)
    expected = pd.read_csv("checkpointed.csv")
    pd.testing.assert_frame_equal(runs[list(expected)], expected, check_dtype=False)
    assert {path: path.read_bytes() for path in Path("checkpoint").iterdir()} == stored
