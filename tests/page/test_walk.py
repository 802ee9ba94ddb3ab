"""A seeded random walk through the page, with kills, second tabs and outside edits.

After each step the files, the screens and a plain model of the study must agree.
"""

import copy
import dataclasses
import itertools
import os
import random

import pandas as pd
import pytest

from hgt_jax import tables
from tests.page.browsing import (
    button,
    cell,
    drawn,
    drop,
    enter,
    expect,
    keep_apart,
    listed,
    reloading,
    second_tab,
    swap,
    typed,
    undo,
    visit,
)
from tests.page.served import FOURS, NAMES

FURTHER_SEEDS = int(os.environ.get("HGT_WALKS", 1))
MOST_ROUNDS, FEWEST_PEOPLE, MOST_PEOPLE = 3, 9, 14


@dataclasses.dataclass
class Row:
    members: list
    typed: str = ""

    @property
    def mark(self):
        return self.typed if self.typed.isdigit() else ""


@dataclasses.dataclass
class Model:
    here: list
    rounds: list  # of lists of rows
    left: list = dataclasses.field(default_factory=list)
    apart: list = dataclasses.field(default_factory=list)
    strays: list = dataclasses.field(default_factory=list)  # typed, but with no cell
    broken_up: list = dataclasses.field(default_factory=list)  # teams that a stray may belong to

    @property
    def rows(self):
        return [row for rows in self.rounds for row in rows]

    def rename(self, old, new):
        for names in (self.here, *self.apart, *self.broken_up, *(row.members for row in self.rows)):
            names[:] = [new if name == old else name for name in names]


class Walk:
    """Each `step_` returns False if it is not possible now, and has then changed nothing."""

    def __init__(self, page, served, seed):
        self.page, self.served, self.random = page, served, random.Random(seed)
        self.model = Model(list(NAMES), [[Row(list(team)) for team in FOURS]])
        self.past, self.numbers = [], itertools.count(100)  # so every mark and name is unique
        self.last_cell = None

    def remember(self):
        self.past.append(copy.deepcopy(self.model))
        self.last_cell = None

    def settled(self, page=None):
        expect((page or self.page).locator("#saved")).not_to_have_text("Saving…")

    def some_row(self):
        """A round's number, a team's, and its row."""
        number = self.random.randrange(len(self.model.rounds))
        team = self.random.randrange(len(self.model.rounds[number]))
        return number + 1, team + 1, self.model.rounds[number][team]

    def type_into(self, team, row, text):
        if self.last_cell is not row:  # typing on in one cell is one step
            self.remember()
        self.last_cell, row.typed = row, text
        cell(self.page, team).fill(text)

    def step_type(self):
        number, team, row = self.some_row()
        visit(self.page, f"/rounds/{number}/outcomes")
        self.type_into(team, row, f"{next(self.numbers)}{self.random.choice(['', '', 'o'])}")
        self.page.keyboard.press("Enter")
        self.settled()

    def step_type_and_close_the_tab(self):
        number, team, row = self.some_row()
        visit(self.page, f"/rounds/{number}/outcomes")
        self.type_into(team, row, str(next(self.numbers)))
        self.page, closed = self.page.context.new_page(), self.page
        closed.close()
        self.wait_for_recovery(number, team, row)

    def step_kill_and_type(self):
        number, team, row = self.some_row()
        visit(self.page, f"/rounds/{number}/outcomes").wait_for_load_state("networkidle")
        self.served.kill()
        try:
            self.type_into(team, row, str(next(self.numbers)))
        finally:
            self.served.start()
        self.page.goto(self.served.address)
        expect(self.page.locator("#news")).to_contain_text("recovered")
        enter(self.page, self.served)

    def wait_for_recovery(self, number, team, row):
        expect(cell(visit(self.page, f"/rounds/{number}/outcomes"), team)).to_have_value(row.typed)
        self.page.wait_for_load_state("networkidle")
        self.settled()

    def swap_in(self, page, number):
        """Two people of teams that hold no slip, which would be left without a cell."""
        rows = self.model.rounds[number - 1]
        if len(sound := [row for row in rows if row.typed == row.mark]) < 2:
            return None
        one, other = self.random.sample(sound, 2)
        made = {other.members[-1], *one.members[1:]}, {one.members[0], *other.members[:-1]}
        if any(set(team) in made for team in self.model.broken_up):
            return None
        self.remember()
        self.model.broken_up.append(list(one.members))
        swap(page, one.members[0], other.members[-1])
        if any(row.mark for row in rows):
            button(page, "Correct this round").click()
        one.members[0], other.members[-1] = other.members[-1], one.members[0]
        expect(page.locator("#saved")).not_to_have_text("")
        expect(page.locator("#teams .person")).to_have_text([n for r in rows for n in r.members])
        self.settled(page)
        return one

    def step_swap(self):
        number = self.some_row()[0]
        return bool(self.swap_in(visit(self.page, f"/rounds/{number}"), number))

    def step_type_while_another_tab_swaps(self):
        number = self.some_row()[0]
        visit(self.page, f"/rounds/{number}/outcomes")
        with second_tab(self.page, f"/rounds/{number}") as other:
            if not (row := self.swap_in(other, number)):
                return False
        self.remember()
        self.model.strays.append(text := str(next(self.numbers)))
        cell(self.page, self.model.rounds[number - 1].index(row) + 1).fill(text)
        expect(self.page.locator("#aside")).to_contain_text(text)

    def step_type_while_the_file_is_sorted(self):
        number, team, row = self.some_row()
        visit(self.page, f"/rounds/{number}/outcomes")
        files = sorted(self.served.folder.glob("round-*.csv"), key=lambda path: int(path.stem[6:]))
        table = pd.read_csv(files[number - 1], dtype=str)
        table.iloc[::-1].to_csv(files[number - 1], index=False)
        self.model.rounds[number - 1].reverse()
        self.past, self.last_cell = [], None
        self.type_into(team, row, str(next(self.numbers)))
        self.settled()

    def step_join(self):
        if len(self.model.here) >= MOST_PEOPLE:
            return False
        self.remember()
        name = self.model.left.pop() if self.model.left else f"Né, P{next(self.numbers)}"
        visit(self.page, "/people").get_by_label("Add a person").fill(name)
        reloading(self.page, button(self.page, "Add"))
        self.model.here.append(name)

    def step_leave(self):
        model, name = self.model, self.random.choice(self.model.here)
        if len(model.here) <= FEWEST_PEOPLE or not any(name in row.members for row in model.rows):
            return False
        self.remember()
        last = model.rounds[-1]
        with visit(self.page, "/people").expect_navigation():
            button(self.page, f"Remove {name}").click()
            if any(name in row.members for row in last) and not any(row.mark for row in last):
                button(self.page, "Yes: keep them in that round").click()
        model.here.remove(name)
        model.left.append(name)

    def step_rename(self):
        self.remember()
        old, new = self.random.choice(self.model.here), f"O'Name {next(self.numbers)}"
        button(visit(self.page, "/people"), f"Edit {old}").click()
        self.page.get_by_label("Name", exact=True).fill(new)
        reloading(self.page, button(self.page, "Save"))
        self.model.rename(old, new)

    def step_merge(self):
        model = self.model
        named = {
            name for names in (*model.apart, *(r.members for r in model.rows)) for name in names
        }
        if (
            not (unused := [name for name in model.here if name not in named])
            or len(model.here) <= FEWEST_PEOPLE
        ):
            return False
        self.remember()
        old, new = self.random.choice([name for name in model.here if name != unused[0]]), unused[0]
        button(visit(self.page, "/people"), f"Edit {old}").click()
        self.page.get_by_label("the same person as").select_option(new)
        reloading(self.page, button(self.page, "Merge"))
        model.here.remove(old)
        model.rename(old, new)

    def step_rule(self):
        pair = self.random.sample(self.model.here, 2)
        if any(set(pair) & set(other) for other in self.model.apart):
            return False
        self.remember()
        keep_apart(visit(self.page, "/rounds/1"), *pair)
        self.model.apart.append(pair)

    def step_make_teams(self):
        if len(self.model.rounds) >= MOST_ROUNDS:
            return False
        self.remember()
        button(visit(self.page, f"/rounds/{len(self.model.rounds) + 1}"), "Make teams").click()
        teams = drawn(self.page)
        assert sorted(itertools.chain(*teams)) == sorted(self.model.here)
        assert not any(set(pair) <= set(team) for pair in self.model.apart for team in teams)
        self.model.rounds.append(list(map(Row, teams)))

    def step_drop_results(self):
        if len(self.model.rounds) >= MOST_ROUNDS:
            return False
        self.remember()
        names = self.random.sample(self.model.here, 9)
        rows = [Row(names[start::3], str(next(self.numbers))) for start in range(3)]
        table = pd.DataFrame(
            [[*row.members, row.typed] for row in rows],
            columns=[*tables.member_titles(3), "outcome"],
        )
        drop(visit(self.page, "/people"), past_csv=table.to_csv(index=False))
        reloading(self.page, button(self.page, "Add these results"))
        self.model.rounds.append(rows)

    def step_move_a_round(self):
        if (number := self.some_row()[0]) == 1:
            return False
        self.remember()
        reloading(
            self.page, button(visit(self.page, f"/rounds/{number}"), "Move this round earlier")
        )
        self.model.rounds.insert(number - 2, self.model.rounds.pop(number - 1))

    def step_delete_a_round(self):
        if len(self.model.rounds) < 2:
            return False
        self.remember()
        rows = self.model.rounds.pop((number := self.some_row()[0]) - 1)
        with visit(self.page, f"/rounds/{number}").expect_navigation():
            button(self.page, "Delete this round").click()
            if any(row.mark for row in rows):
                button(self.page, "Delete the round").click()
        kept = b"".join(data for name, data in self.served.files().items() if "deleted" in name)
        assert all(row.mark.encode() in kept for row in rows)
        self.model.strays += [row.typed for row in rows if row.typed != row.mark]

    def step_undo(self):
        if not self.past:
            return False
        undo(visit(self.page, "/people"))
        self.model, self.last_cell = self.past.pop(), None

    def check(self):
        model, folder, results = self.model, self.served.folder, self.served.study().results
        assert self.served.teams() == [[row.members for row in rows] for rows in model.rounds]
        assert results["outcome"].fillna(0).tolist() == [int(row.mark or 0) for row in model.rows]
        roster = tables.read_roster(folder / "roster.csv")
        assert set(roster.names) == {*model.here, *model.left}
        assert set(itertools.compress(roster.names, roster.absent)) == set(model.left)
        assert self.column("keep-apart.csv", ["agent_a", "agent_b"]) == model.apart
        slips = [row.typed for row in model.rows if row.typed != row.mark]
        assert sorted(self.column("set-aside.csv", "typed")) == sorted(slips + model.strays)

        assert sorted(listed(visit(self.page, "/people"))) == sorted(model.here)
        strays = set()
        for number, rows in enumerate(model.rounds, start=1):
            assert typed(visit(self.page, f"/rounds/{number}/outcomes")) == [r.typed for r in rows]
            members = self.page.locator("[id^=members]").all_text_contents()
            assert all(
                n in text for row, text in zip(rows, members, strict=True) for n in row.members
            )
            strays.update(self.page.locator("#aside strong").all_text_contents())
        assert strays == set(model.strays)

    def column(self, name, titles):
        path = self.served.folder / name
        return pd.read_csv(path, dtype=str)[titles].to_numpy().tolist() if path.exists() else []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1 + FURTHER_SEEDS))
def test_files_screens_and_model_agree_after_every_step(page, served, played, seed):
    """Every kind of step comes twice, in a drawn order."""
    walk = Walk(page, served, seed)
    steps, taken = [name for name in vars(Walk) if name.startswith("step_")] * 2, []
    walk.random.shuffle(steps)
    while steps:
        possible = next((name for name in steps if getattr(walk, name)() is not False), None)
        if possible is None:
            break
        steps.remove(possible)
        taken.append(possible)
        print(possible)  # which pytest shows after a failure
        walk.check()
    assert len(taken) > 2 * len(steps)
