"""Write the folder `ab83a5a` with that release. The data are made up.

    git worktree add ../released ab83a5a
    PYTHONPATH=../released:. python -P tests/release/record_ab83a5a.py

Never run it on unreleased code: the tests would then compare that code with itself.
"""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hgt_jax
from hgt_jax import tables
from hgt_jax.page.app import ROUTES
from tests.page.served import NAMES, Tab, serving
from tests.release import observe, observe_teams

OPTIONS = """\
results = ["teams.xlsx"]
roster = "roster.csv"
policy = "random"
size = 3
tasks = "tasks.csv"
fixed = "fixed.csv"
apart = ["house"]
goal = "total"
leftover = "join"
no_repeat_team = true
by_member = true
draw = 2
plain = true
types = 2
effects = true
family = "gaussian"
effort = 0.2
"""
SCENARIO = """\
agents = 9
teams = 3
size = 3
tasks = 2
load = 1
batches = 2
shares = [0.5, 0.5]
theta = [[62, 70], [70, 62]]
family = "gaussian"
marks = [0, 100]
noise = 6
levels = 8
traits = 1
weakest = 2
task_levels = 3
task_effects = 4
task_fit = 5
"""


def write_files():
    rng = np.random.default_rng(0)
    roster = pd.DataFrame({"agent": NAMES, "house": list("xyz") * 4})
    tables.write_table(roster, "roster.csv")
    tables.write_table(roster.assign(login_id=roster["agent"].str.lower()), "logins.csv")
    Path("tasks.csv").write_text("task,teams,size\nEssay,3,3\nLab,1,3\n")
    Path("fixed.csv").write_text("agent_a,agent_b,agent_c,task\nAna,Bo,Cy,Lab\n")
    Path("study.toml").write_text(OPTIONS)
    Path("teams.toml").write_text(SCENARIO)

    study = hgt_jax.Study(roster=roster)
    teams = study.ask(size=(2, 3), teams=5, tasks={"Essay": 3, "Lab": 2}, rounds=3)
    teams["outcome"] = rng.integers(40, 90, len(teams))
    for extension in observe.FORMATS:
        tables.write_table(teams, f"teams.{extension}")
        tables.write_table(study.by_member(teams), f"members.{extension}")
    runs = hgt_jax.simulate("teams.toml", checkpoint="checkpoint", **observe_teams.CHECKPOINTED)
    runs.to_csv("checkpointed.csv", index=False)
    return observe_teams.rows_of(hgt_jax.Study("teams.csv", task="task").results)


def write_page():
    with serving(Path("page").resolve()) as served:
        tab = Tab(served)
        tab.give("Name,house\n" + "\n".join(f"{n},{'xyz'[i % 3]}" for i, n in enumerate(NAMES)))
        form = {"size": "3", "largest": "", "goal": "fair", "leftover": "", "repeats": "fewest"}
        tab.send("PUT", "/settings", form)
        for rule in (
            {"rule": "apart", "column": "house"},
            {"rule": "require", "first": "Ana", "second": "Bo"},
            {"rule": "forbid", "first": "Ana", "second": "Cy"},
            {"rule": "task", "task": "Essay", "teams": "", "size": "", "total": "4"},
        ):
            tab.send("POST", "/rules", rule)
        tab.draw(1)
        tab.put_outcomes(1, ["7/10", "0.5", "80%", ""])
        second = [{"members": NAMES[i : i + 3], "task": "Essay", "cells": {}} for i in (0, 3, 6)]
        tab.put_teams(2, second, absent=NAMES[9:])
        return observe_teams.rounds_on_the_page(tab)


def main():
    shutil.rmtree(observe_teams.FILES, ignore_errors=True)
    observe_teams.FILES.mkdir(parents=True)
    with contextlib.chdir(observe_teams.FILES):
        contents = {"teams": write_files(), "page": write_page()}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(observe_teams.FILES, scratch, dirs_exist_ok=True)
        interface = {
            "names": hgt_jax.__all__,
            "signatures": {path: observe.signature(path) for path in observe_teams.callables()},
            "flags": {command: observe.flags(command) for command in (*observe.COMMANDS, "serve")},
            "routes": [[method, path] for method, path, _ in ROUTES],
            "columns of commands": observe_teams.columns_of_commands(),
            "columns of tables": observe_teams.columns_of_tables(),
            "json": observe_teams.json_of_commands(),
            "contents": contents,
        }
    text = json.dumps(interface, indent=1, ensure_ascii=False)
    (observe_teams.FILES.parent / "interface.json").write_text(text + "\n", "utf-8")


if __name__ == "__main__":
    main()
