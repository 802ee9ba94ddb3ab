import numpy as np
import pandas as pd
import pytest

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables import (
    NO_TASK,
    Layout,
    Upload,
    by_member,
    member_titles,
    members_of,
    preview,
    read_results,
    read_roster,
    read_tasks,
    read_teams,
    team_frame,
    to_bytes,
)

NAMES = ["Ann", "Bo", "Cy", "Di", "Ed"]
TRIO = "agent_a,agent_b,agent_c,outcome\nAnn,Bo,,7\nCy,Di,Ed,9\n"
PER_MEMBER = (
    "batch,group,pupil,mark\n1,x,Ann,7\n1,y,Cy,9\n1,X.,Bo,\n1,y,Di,9\n2,x,Ann,4\n2,x,Di,4\n"
)


def read(*contents, roster=(), ordered=False, covariates=(), **layout):
    files = [Upload(f"w{i}.csv", text.encode()) for i, text in enumerate(contents, start=1)]
    return read_results(
        files, Layout(**layout), roster=roster, ordered=ordered, covariates=covariates
    )


def teams(results):
    return list(zip(members_of(results.rows), results.outcome.tolist(), strict=True))


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".parquet"])
@pytest.mark.parametrize("seed", range(3))
def test_drawn_teams_read_back_in_both_layouts(suffix, seed):
    rng = np.random.default_rng(seed)
    names = [f"p{number}" for number in range(20)] + ["Lee, Ann", "=Bo", "007", "Max", "Zoë"]
    sizes = [20, 1, *rng.integers(1, 21, 10)]
    members = np.array([[*rng.permutation(25)[:size], *[-1] * (20 - size)] for size in sizes])
    frame = team_frame(members, names).assign(
        task=rng.choice(["lab", "essay"], 12), outcome=rng.normal(size=12).round(3)
    )
    frame.insert(0, "batch", np.arange(12) // 4 + 1)
    for table in (frame, by_member(frame)):
        file = Upload(f"teams{suffix}", to_bytes(table, suffix))
        results = read_results([file], Layout(task="task"), roster=names)
        np.testing.assert_array_equal(results.members, members)
        np.testing.assert_array_equal(results.outcome, frame["outcome"])
        np.testing.assert_array_equal(results.batch + 1, frame["batch"])
        assert results.rows["task"].tolist() == frame["task"].tolist()


def test_files_of_different_sizes_and_layouts_mix():
    results = read("agent_a,agent_b,outcome\nEd,Bo,1", TRIO, "team,agent,outcome\n1,Bo,2\n1,Cy,2")
    assert [team for team, _ in teams(results)] == [
        ["Ed", "Bo"],
        ["Ann", "Bo"],
        ["Cy", "Di", "Ed"],
        ["Bo", "Cy"],
    ]


def test_an_empty_place_closes_up_unless_it_is_a_role():
    content = "agent_a,agent_b,agent_c,agent_d,outcome\nAnn,,Bo,,1\n"
    assert read(content).members.tolist() == [[0, 1]]
    assert read(content, ordered=True).members.tolist() == [[0, -1, 1]]


def test_fillers_in_further_places_are_nobody_unless_on_the_roster(caplog):
    content = TRIO.replace("Bo,,", "Bo,NA,")
    assert teams(read(content))[0][0] == ["Ann", "Bo"]
    assert 'line 2: agent_c "NA" is taken for an empty place' in caplog.text
    assert teams(read(content, roster=["NA"]))[0][0] == ["Ann", "Bo", "NA"]


@pytest.mark.parametrize(
    "layout",
    [
        {"members": ["ligand", "base", "additive"]},
        {"agent_a": "ligand", "agent_b": "base", "members": "additive"},
    ],
)
def test_member_columns_with_other_headers(layout):
    own = "additive,base,ligand,outcome\nCy,Bo,Ann,1\n"
    assert teams(read(own, TRIO, **layout))[::2] == [(NAMES[:3], 1), (NAMES[2:], 9)]
    with pytest.raises(InputError, match='no column "additive"'):
        read("base,ligand,outcome\nBo,Ann,1\n", **layout)


def test_numbered_columns_are_offered_and_an_unread_one_is_named(advice, caplog):
    content = "drug1,drug2,drug3,outcome\nAnn,Bo,Cy,1\n"
    [option] = advice(lambda: read(content), "no column")
    assert teams(read(content, **option)) == [(NAMES[:3], 1)]
    read(content, agent_a="drug1", agent_b="drug2")
    assert caplog.records[-1].msg.options == (Option("members", ("drug3",)),)


@pytest.mark.parametrize("row", ["Ann,Ann", "Ann,", ",Ann"])
def test_single_agents_need_an_option(advice, row):
    content, layout = f"x,y,outcome\nAnn,Bo,1\n{row},2\n", {"agent_a": "x", "agent_b": "y"}
    [option] = advice(lambda: read(content, **layout), "line 3")
    assert teams(read(content, **layout, **option)) == [(["Ann", "Bo"], 1), (["Ann"], 2)]


def test_the_standard_layout_holds_teams_of_one(caplog):
    assert teams(read("agent_a,agent_b,outcome\nAnn,Bo,1\nCy,,2"))[1] == (["Cy"], 2)
    assert "line 3: a row with one name counts as a team of one" in caplog.text


def test_one_row_per_member(advice):
    [option] = advice(lambda: read(PER_MEMBER), "one row per member")
    results = read(PER_MEMBER, **option)
    assert teams(results) == [(["Ann", "Bo"], 7), (["Cy", "Di"], 9), (["Ann", "Di"], 4)]
    assert results.where(2) == "w1.csv, line 6"
    assert results.readings[0].columns == {
        "batch": ("batch",),
        "outcome": ("mark",),
        "agent": ("pupil",),
        "team": ("group",),
    }


def test_members_rows_that_disagree_can_be_averaged(advice):
    content = "team,agent,outcome,age\n1,Ann,7,10\n1,Bo,8,12\n2,Cy,1,9\n2,Di,1,9\n"
    first, option = advice(lambda: read(content), r'lines 2, 3: .* on outcome: "7", "8"')
    assert list(first) == ["individual"]
    results = read(content, covariates=["age"], **option)
    assert results.outcome.tolist() == [7.5, 1]
    assert results.covariates["age"].tolist() == [11, 9]


def test_a_pupil_in_no_team_is_named(caplog):
    assert teams(read("team,agent,outcome\n1,Ann,7\n,Cy,\n1,Bo,7\n,Average,7")) == [(NAMES[:2], 7)]
    assert "line 3: left out, as team is empty" in caplog.text


WIDE = ",".join([*member_titles(21), "outcome"]) + "\n" + ",".join(map(str, range(22)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TRIO + "Ann,Bo,ann,1", 'line 4: "Ann" is twice in one team'),
        (TRIO + ",,,3\nAnn,Bo,,1", "line 4: the row names no members"),
        (WIDE, "line 2: .* limit of 20"),
        ("team,agent\n" + "".join(f"1,p{n}\n" for n in range(21)), "line 2: .* limit of 20"),
        ("team,agent\n1,Ann\n1,Bo\n1,Ann", 'lines 2, 4: "Ann" is twice in one team'),
        ("team,agent,outcome\n1,Ann,2\n,Bo,2", "line 3: team is empty"),
        ("team,agent,task\n1,Ann,lab\n1,Bo,essay", "lines 2, 3: .* disagree on task"),
    ],
)
def test_bad_teams_are_refused_with_their_lines(content, message):
    with pytest.raises(InputError, match=message):
        read(content, task="task", singles=True)


@pytest.mark.parametrize("cell", ["Cy & Di", "Cy and Di", '"Cy, Di"', "Cy/Di", "Cy + Flo"])
def test_a_cell_with_several_names_is_refused(cell):
    content = f"agent_a,agent_b,outcome\nAnn,{cell},1"
    with pytest.raises(InputError, match=r"line 2: the cell .* holds several names"):
        read(content, roster=NAMES)
    assert teams(read(content, roster=[*NAMES, cell.strip('"')]))[0][0][1] == cell.strip('"')


def test_tasks(caplog):
    content = "agent_a,agent_b,task,outcome\nAnn,Bo,Lab,1\nAnn,Bo,essay,2\nCy,Di,lab.,3\n"
    assert read(content).tasks == ()
    assert 'the column "task" is ignored' in caplog.text
    results = read(TRIO, content, task="task")
    assert (results.tasks, results.task.tolist()) == (("Lab", "essay", NO_TASK), [2, 2, 0, 1, 0])
    assert "w1.csv, line 2 names no task" in caplog.text
    with pytest.raises(InputError, match='no column "kind"'):
        read(content, task="kind")


def test_a_copy_counts_once_in_any_layout_but_another_task_is_no_copy():
    assert len(read(TRIO, "team,agent,outcome\na,Bo,7\na,Ann,7\nb,Ed,9\nb,Di,9\nb,Cy,9").rows) == 2
    lab = "agent_a,agent_b,task,outcome\nAnn,Bo,lab,1\n"
    assert len(read(lab, lab.replace("lab", "essay"), task="task").rows) == 2


def test_canvas_teams_read_back_by_login():
    gradebook = "Student,SIS Login ID\n" + "".join(f"{name},{name}@x.org\n" for name in NAMES)
    roster = read_roster(Upload("class.csv", gradebook.encode()))
    canvas = to_bytes(by_member(read(TRIO).rows, roster), ".csv").decode()
    assert canvas.splitlines()[:2] == ["login_id,group_name", "Ann@x.org,Team 1"]
    assert members_of(read(canvas, roster=roster).rows) == [NAMES[:2], NAMES[2:]]
    listed = read_teams(Upload("fixed.csv", canvas.encode()), roster.names, roster=roster)
    assert listed.members.tolist() == [[0, 1, -1], [2, 3, 4]]
    with pytest.raises(InputError, match='no login for "Flo"'):
        by_member(pd.DataFrame({"agent_a": ["Ann"], "agent_b": ["Flo"]}), roster)


def test_lists_of_teams_add_up(save):
    listed = read_teams([[("Bo", "Ann"), ("Cy", "Di", "Ed")], save(TRIO)], NAMES)
    assert listed.members.tolist() == [[1, 0, -1], [2, 3, 4], [0, 1, -1], [2, 3, 4]]
    assert listed.task is None
    assert listed.where(3).endswith("week.csv, line 3")
    with pytest.raises(InputError, match=r'(?s)"Gus" is not among.*"Flo" is not among'):
        read_teams([("Ann", "Flo"), ("Gus", "Bo")], NAMES)


def test_lists_of_teams_with_tasks(save):
    path, layout = save("agent_a,agent_b,task\nAnn,Bo,LAB\nCy,Di,\nCy,Ed,quiz"), Layout(task="task")
    with pytest.raises(InputError, match='line 4: the task "quiz" is not among'):
        read_teams(path, NAMES, layout, tasks=["essay", "lab"])
    listed = read_teams(path, NAMES, layout, tasks=["essay", "lab"], allow_strangers=True)
    assert (listed.task.tolist(), listed.tasks) == ([1, -1, 2], ("essay", "lab", "quiz"))


def test_teams_without_a_header(advice, save):
    content = "1,Ann,Bo,7/10\n2,Cy,Di,9/10\n"
    [option] = advice(lambda: read(content), "no column")
    results = read(content, TRIO, **option)
    assert teams(results)[:3] == [(NAMES[:2], 0.7), (NAMES[2:4], 0.9), (NAMES[:2], 7)]
    assert read_teams(save("Ann,Bo\nCy,Di,Ed"), NAMES, Layout(**option)).members.shape == (2, 3)


def test_the_list_of_tasks(save):
    tasks = read_tasks(save("Plan\nTask,Teams,Size\nlab,2,3:4\nessay,1,\nTotal,3,"))
    assert tasks.names == ("lab", "essay")
    assert np.array(tasks[1:]).tolist() == [[2, 1], [3, 0], [4, 0]]
    assert read_tasks({"lab": 2}).teams.tolist() == [2]
    assert read_tasks([("lab", 2, 5)]).high.tolist() == [5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("task\nlab", 'no column "teams"'),
        ("task,teams\n", "lists no tasks"),
        ("task,teams\nlab,1\nLab,2", 'lines 2, 3: the task "lab" is there twice'),
        ("task,teams,size\nlab,1,21\n,1,3", r'(?s)line 3: .* no name.*line 2: size "21"'),
        ("task,teams\nlab,1.5\nessay,", r'(?s)line 2: teams "1.5".*line 3: teams ""'),
    ],
)
def test_bad_lists_of_tasks(save, content, message):
    with pytest.raises(InputError, match=message):
        read_tasks(save(content))


def test_a_preview_needs_no_column(save, save_sheets):
    [table] = preview(save("Term 1\nwho,with\nAnn,'=Bo\n\nCy,Di\nEd,Bo"), rows=2)
    assert table[2:] == (("who", "with"), [["Ann", "=Bo"], ["Cy", "Di"]], [3, 5])
    sheets = preview(save_sheets(One=[["a", "b"], [1, None]], Two=[["Ann"], ["Bo"]]))
    assert [(sheet.sheet, sheet.rows) for sheet in sheets] == [
        ("One", [["1", ""]]),
        ("Two", [["Ann"], ["Bo"]]),
    ]
