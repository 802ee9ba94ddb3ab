"""Write the folder `d88c2c3` with that release. The data are made up.

    git worktree add ../released d88c2c3
    PYTHONPATH=../released python tests/release/record_d88c2c3.py

Never run it on unreleased code: the tests would then compare that code with itself.
"""

import contextlib
import dataclasses
import itertools
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import observe
import pandas as pd

import hgt_jax
from hgt_jax import tables
from hgt_jax.study.inputs.rules import Request

NAMES = ["Ana", "Bo", "Zoë", "007", "NA", "=1+1", "Di, Jr.", "李明", "Eli", "Fay", "Gus", "Hal"]
OPTIONS = """\
results = ["results.xlsx"]
roster = "roster.xlsx"
policy = "greedy"
seed = 4
load = [1, 2]
pairs = 7
absent = ["Gus"]
forbid = "pairs.csv"
require = "required.csv"
across = "group"
no-repeat-within = 1
time_limit = 30
plain = true
family = "bernoulli"
half_life = "none"
minimize = false
effort = 1
agent_a = "agent_a"
outcome = "outcome"
decimal = "."
date_order = "dmy"
intervals = true
reps = 2
batches = 2
theta_prior = { mean = [[0.2, 0.2], [0.2, 0.8]], sd = 0.2 }
type_prior = { Ana = [0.9, 0.1] }
"""
SCENARIO = """\
name = "small"
agents = 12
pairs = 24
load = [3, 5]
batches = 2
shares = [0.5, 0.5]
theta = [[0.2, 0.1], [0.1, 0.7]]
turnover = 1
family = "bernoulli"
noise = 1
trials = 1
"""


def write_files():
    rng = np.random.default_rng(0)
    everyone = np.array(list(itertools.combinations(range(len(NAMES)), 2)))
    pairs = np.concatenate([everyone, everyone, rng.permutation(everyone)[:6]])
    chance = np.where((pairs % 2).all(axis=1), 0.9, 0.1)
    results = pd.DataFrame(np.array(NAMES)[pairs], columns=["agent_a", "agent_b"])
    results.insert(0, "batch", [f"Week {row // len(everyone) + 1}" for row in range(len(pairs))])
    results = results.assign(expected=chance, outcome=rng.binomial(1, chance))
    hours = rng.integers(1, 5, len(pairs))
    marks = (5 + 3 * chance + hours / 2 + rng.normal(0, 0.5, len(pairs))).round(1)
    roster = pd.DataFrame({"agent": NAMES, "group": ["am"] * 6 + ["pm"] * 6})
    roster = roster.assign(absent=[""] * 11 + ["yes"], load=["2:2"] + [""] * 11)

    for extension in observe.FORMATS:
        tables.write_table(results, f"results.{extension}")
        tables.write_table(roster, f"roster.{extension}")
        observe.hgt(f"suggest results.csv {observe.PLAIN} -o next.{extension}")
    tables.write_table(results.iloc[:, :3].assign(hours=hours, mark=marks), "marks.csv")
    Path("pairs.csv").write_text("agent_a,agent_b\nBo,Fay\nAna,Eli\n")
    Path("required.csv").write_text("agent_a,agent_b\nBo,Eli\n")
    Path("study.toml").write_text(OPTIONS)
    Path("scenario.toml").write_text(SCENARIO)
    observe.hgt("suggest --config study.toml")
    runs = hgt_jax.simulate("scenario.toml", checkpoint="checkpoint", **observe.CHECKPOINTED)
    runs.to_csv("checkpointed.csv", index=False)
    return {
        "results": results.drop(columns="expected").to_csv(index=False).splitlines(),
        "next": pd.read_parquet("next.parquet")[["agent_a", "agent_b"]].to_numpy().tolist(),
    }


def keywords(*kinds):
    """What `**options` and `**rules` stand for."""
    return {field.name: "optional" for kind in kinds for field in dataclasses.fields(kind)}


def signatures():
    found = {path: observe.signature(path) for path in observe.callables()}
    found["Study"]["defaults"] = (
        keywords(tables.Layout, hgt_jax.Assumptions) | found["Study"]["defaults"]
    )
    for method in ("ask", "ask_graph", "report", "replay"):
        found[f"Study.{method}"]["defaults"] |= keywords(Request)
    return found


def main():
    shutil.rmtree(observe.FILES, ignore_errors=True)
    observe.FILES.mkdir(parents=True)
    with contextlib.chdir(observe.FILES):
        contents = write_files()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(observe.FILES, scratch, dirs_exist_ok=True)
        interface = {
            "names": hgt_jax.__all__,
            "signatures": signatures(),
            "flags": {command: observe.flags(command) for command in observe.COMMANDS},
            "columns of commands": observe.columns_of_commands(),
            "columns of tables": observe.columns_of_tables(),
            "json": observe.json_of_commands(),
            "contents": contents,
        }
    text = json.dumps(interface, indent=1, ensure_ascii=False)
    (observe.FILES.parent / "interface.json").write_text(text + "\n", "utf-8")


if __name__ == "__main__":
    main()
