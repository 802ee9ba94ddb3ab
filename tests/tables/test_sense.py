"""No person is invented, merged or lost: the reading is right, or a refusal leads to it."""

import dataclasses
import random

import numpy as np
import pandas as pd
import pytest

from hgt_jax import InputError
from hgt_jax.tables import Layout, Upload, by_member, read_results, read_roster
from tests.tables import dressing

CLASS = "Ada Voss\nBen Okoro\nCleo Marsh\nDev Rao\nEli Stone\nFay Lund\n"
PAIRS = "agent_a,agent_b,outcome\n"


def file(text):
    return Upload("file", text if isinstance(text, bytes) else text.encode())


def as_advised(read):
    layout = Layout()
    for _ in range(3):
        try:
            return read(layout)
        except InputError as error:
            offered = [option for option in error.message.options if option.value is not None]
            assert offered, error
            layout = dataclasses.replace(layout, **dict(offered[:1]))
    return read(layout)


@pytest.mark.parametrize("seed", range(150))
def test_a_dressed_up_class_is_read_as_it_is_or_as_advised(seed):
    rng = random.Random(seed)
    size = rng.choice([2, 3])
    people = dressing.draw_class(rng, size * rng.choice([4, 6]))
    listed = dressing.roster(rng, people)
    roster = as_advised(lambda layout: read_roster(listed, layout))
    assert list(map(dressing.usual, roster.names)) == list(map(dressing.spelt, people))

    projects = dressing.draw_projects(rng, people, size)
    marked, known = dressing.results(rng, people, projects), rng.choice([roster, ()])
    results = as_advised(lambda layout: read_results([marked], layout, roster=known))
    names = np.array(list(map(dressing.usual, results.names)))
    found = zip(results.batch, map(frozenset, names[results.members]), results.outcome, strict=True)
    assert len(names) == len(people) and set(found) == {
        (batch, frozenset(map(dressing.spelt, team)), mark)
        for batch, teams in enumerate(projects)
        for team, mark in teams
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLASS + "Ada Voss\n", "If they are two people, add an initial"),
        (CLASS + "Group 2\nGus Pike\n", '"Group 2" looks like a label'),
        (CLASS + "Gus Pike & Hana Ito\n", "looks like a list of names"),
        (CLASS + "gus@school.example\n", "looks like an address"),
        (CLASS.replace("Okoro", "Okoro,"), '"Ben Okoro," looks like a sentence'),
        (CLASS + "Cheers,\nJo\n", "looks like a sentence"),
        ("Ada Voss\na@x.org\nBen Okoro\nb@x.org\n", "looks like an address"),
        ("AV\nAda Voss\nBO\nBen Okoro\n", "looks like initials"),
        ("Boys\nBen Okoro\nDev Rao\nGirls\nAda Voss\nFay Lund\n", '"Girls" is a single word'),
        ("Ada Voss, Ben Okoro\nCleo Marsh, Dev Rao\n", "may be two people"),
        ("Ada, Ben, Cy\nDev, Eli, Fay\nGus, Hal, Ivy\n", "has no column"),
        ("Biology\n" + CLASS, "may be a heading"),
        ("".join(f"note {n}\n" for n in range(101)) + "agent,year\nAnn,1\n", "first 100 lines"),
    ],
)
def test_a_list_in_doubt_is_refused_with_its_evidence(text, cause):
    with pytest.raises(InputError, match=cause):
        read_roster(file(text))


def test_under_the_standard_heading_every_row_is_meant_and_nothing_is_said(caplog):
    odd = ["Group 2", "Hi Jo!", "gus@school.example"]
    assert read_roster(file("agent\n" + CLASS + "\n".join(odd))).names[-3:] == tuple(odd)
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("1. Ada Voss\n2. Ben Okoro\n3. Cleo Marsh\nDev Rao\n", "Dev Rao"),
        ("Sam\nJo\nLi\nSam 2\n", "Sam 2"),
        ("Sam, Jo, Li and Al", "Al"),
        ("Sam\nJo\nLi\nAl\n\nBest regards\nJo Marsh", "Al"),
        (
            "Sam\nJo\nLi\nAna Paula de Souza dos Santos da Silva",
            "Ana Paula de Souza dos Santos da Silva",
        ),
        ("| Name | Class |\n|---|---|\n| A | 7 |\n| B | 7 |\n| C | 7 |\n| D | 7 |\n", "D"),
        ("Sam\nJo\nLi\nJosé Álvarez\n".encode("mac_roman"), "José Álvarez"),
        ("Sam\nJo\nLi\nJosé O’Neil\n".encode("cp1252"), "José O’Neil"),
        ("A <a@x.org>, B <b@x.org>, c@x.org, D <d@x.org>", "D"),
        ('Q1,Id\nYour name,Id\n"{""ImportId"":1}",x\nA,1\nB,2\nC,3\nD,4\n', "D"),
    ],
)
def test_four_people_stay_four(text, last):
    names = read_roster(file(text), Layout(agent="Q1" if text[:2] == "Q1" else ())).names
    assert (len(names), names[-1]) == (4, last)


@pytest.mark.parametrize(
    ("text", "cause", "option"),
    [
        (
            "team,name,email\n1,Ada,a@x\n1,Bo,b@x\n2,Ada,c@x\n2,Di,d@x\n",
            "has the email",
            {"agent": "email"},
        ),
        (
            "name,class,team\nAda,7A,1\nBo,7A,1\nAda,7B,2\nDi,7B,2\n",
            "has the class",
            {"agent": ("name", "class")},
        ),
        (
            "name,section,team\nA,x,1\nB,x,1\nC,y,1\nD,y,1\nE,y,2\nF,y,2\n",
            "its own teams",
            {"team": ("section", "team")},
        ),
        ("team,name\n1,Ada\n2,Bo\n3,Cy\n", "every team would be one person", {"singles": True}),
        (
            PAIRS + "A,B,1\nB,A,2\nA,C,3\nC,A,3\nB,C,4\nC,B,4\n",
            "both directions",
            {"average": True},
        ),
        (
            "week,team,name\n"
            + "".join(f"{n // 4},{n % 4 // 2},{p}\n" for n, p in enumerate("ABCDACBD")),
            "different rounds",
            {"batch": "week"},
        ),
    ],
)
def test_results_in_doubt_offer_an_option_that_works(advice, text, cause, option):
    assert option in advice(lambda: read_results([file(text)]), cause)
    assert len(read_results([file(text)], Layout(**option)).members) in (2, 3, 4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PAIRS + "A,B,6/2\nC,D,2/6\n", "score of a game"),
        (",0,1,10\n0,0,12,30\n1,9,41,55\n10,28,60,88\n", "grid of doses"),
        ("team,name,mark\nOak,A,7\nOak,B,7\nNo group,C,0\nNo group,D,0\n", "in no team"),
        ("team,name,mark\n1,A,7\n1,B,7\nAway,C,0\nAway,D,0\n", "in no team"),
        ("team,name,mark\n1,A,7\n,B,\n2,C,5\n,D,\n", "Fill it in on every row"),
        ("Ada Voss\nBen Okoro\nCy Voss\n", "has no column"),
        ("<html><table></table></html>", "is a web page"),
    ],
)
def test_what_makes_no_sense_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_results([file(text)])


def test_advice_that_was_taken_or_leads_to_nonsense_is_not_offered():
    with pytest.raises(InputError, match="has no column") as refusal:
        read_results([file("name,group\nAda,1\nBo,2\nCy,3\n")])
    assert not refusal.value.message.options


def test_mixed_teams_are_not_taken_for_sections():
    rows = "".join(f"{n // 4},P{n},{'FM'[n % 2]},{n // 4}\n" for n in range(12))
    assert read_results([file("team,name,gender,mark\n" + rows)]).members.shape == (3, 4)


def test_mirrored_rows_count_once_unless_order_matters():
    text = file(PAIRS + "A,B,1\nB,A,1\nA,C,3\nC,A,3\nB,C,4\nC,B,\n")
    assert read_results([text]).outcome.tolist() == [1, 3, 4]
    assert len(read_results([text], ordered=True).outcome) == 6


@pytest.mark.parametrize(
    ("cell", "members"),
    [
        ("Voss, Ada & Okoro, Ben", {"Voss, Ada", "Okoro, Ben"}),
        ("Ada (leader), Ben, N/A, TBD", {"Ada", "Ben"}),
        ("Ravi s/o Kumar, Martin King, Jr.", {"Ravi s/o Kumar", "Martin King, Jr."}),
        ("王伟、李娜", {"王伟", "李娜"}),
        ("Ada Voss, Ben Okoro\nCy; Rao, Dev", {"Ada Voss", "Ben Okoro", "Cy", "Rao, Dev"}),
        ("Ada/Ben und Cy", {"Ada", "Ben", "Cy"}),
    ],
)
def test_a_cell_of_members_is_parted_between_people_alone(cell, members):
    results = read_results([file(f'Team,Members\n1,"{cell}"\n2,X & Y\n')])
    assert set(results.names) == members | {"X", "Y"}


def test_times_are_seconds():
    text = PAIRS + "A,B,1:05\nC,D,58\nA,C,1:00:02.5\n"
    assert read_results([file(text)]).outcome.tolist() == [65, 58, 3602.5]


@pytest.mark.parametrize(
    "text",
    ["# edges\na b 1\nb c 1\nc d 1\n", "a b\nc b\nd c\n", "source target w\na b 1\nb c 1\nc d 1\n"],
)
def test_edges_with_the_unlisted_pairs_are_the_whole_matrix(text):
    named = {"members": ["source", "target"], "outcome": "w"} if "source" in text else {}
    rows = read_results([file(text)], Layout(unlisted=0, **named)).rows
    found = {"".join(sorted(a + b)): outcome for a, b, outcome in rows.iloc[:, :3].to_numpy()}
    assert len(rows) == 6 and found == {"ab": 1, "bc": 1, "cd": 1, "ac": 0, "ad": 0, "bd": 0}


def test_sides_that_share_numbers_are_kept_apart_and_only_cross_pairs_are_unlisted():
    layout = Layout(members=["person", "board"], unlisted=0)
    text = file("person,board,outcome\n1,1,5\n1,2,3\n2,1,4\n")
    rows = read_results([text], layout, ordered=True, has_sides=True).rows
    assert len(rows) == 4 and rows.iloc[-1, :3].tolist() == ["person 2", "board 2", 0]


def test_unread_opponents_and_outcomes_on_two_scales_are_named(caplog):
    text = "agent_a,agent_b,against,quiz,essay\nA,B,C,9,48\nC,D,A,7,31\n"
    read_results([file(text)], Layout(outcome=["quiz", "essay"]))
    assert '"against" holds agents' in caplog.text and "weighs far more" in caplog.text


def test_canvas_gets_only_what_it_reads_as_meant():
    roster = read_roster(file("agent,login_id\nA,a\nB,b\nC,2.02E+11\n"))
    teams = pd.DataFrame({"batch": ["2"], "agent_a": "A", "agent_b": "B"})
    assert set(by_member(teams, roster)["group_name"]) == {"Team 1 (round 2)"}
    with pytest.raises(InputError, match="keep only the first"):
        by_member(pd.concat([teams, teams.assign(batch="3")]), roster)
    with pytest.raises(InputError, match="Excel has rounded"):
        by_member(teams.assign(agent_b="C"), roster)


def test_a_missed_project_is_named_and_the_rest_of_its_line_counts(caplog):
    text = "Name,Art group,Art mark,Maths group,Maths mark\n"
    text += "Ada,,{},1,9\nBen,1,7,1,9\nCleo,1,7,2,8\nDev,2,6,2,8\nEli,2,6,2,8\nFay,,,,\n"
    results = read_results([file(text.format(""))], Layout())
    assert sorted(results.outcome) == [6, 7, 8, 9] and "Ada" in results.names
    assert [line for line, _ in results.readings[0].skipped] == [7]
    assert 'lines 2, 7: left out, as no team is given for "Art", "Maths"' in caplog.text
    with pytest.raises(InputError, match='line 2: no team is given for "Art"\\. Fill'):
        read_results([file(text.format(5))], Layout())


@pytest.mark.parametrize("labels", [("A", "B"), ("Team A", "Team B"), ("1", "2")])
def test_the_absent_are_no_team_among_counted_ones(caplog, labels):
    text = "team,name,mark\n{0},Ada,7\n{0},Bo,7\n{1},Cy,5\n{1},Di,5\nill,Ed,\nill,Flo,\n"
    assert len(read_results([file(text.format(*labels))]).members) == 2
    assert 'lines 6, 7: left out, as no team is meant by "ill"' in caplog.text
    assert len(read_results([file(text.format("Oak", "Elm"))]).members) == 3


@pytest.mark.parametrize(("field", "is_named"), [("Cc:", True), ("Bcc:", True), ("", False)])
def test_those_in_copy_of_an_email_are_named(caplog, field, is_named):
    text = f"To: Ada Voss <ada@x.org>; Bo Ray <bo@x.org>;\n{field} Ms Oak <oak@x.org>\n"
    assert read_roster(file(text)).names == ("Ada Voss", "Bo Ray", "Ms Oak")
    assert ('in copy count too: "Ms Oak"' in caplog.text) == is_named


def test_two_lines_of_a_gradebook_are_never_one_person():
    text = "Name,Art group,Art mark,Maths group,Maths mark\n"
    text += "Ada,1,7,{}\nBen,1,7,2,8\nCleo,2,5,1,6\nDev,2,5,2,8\nEli,2,5,1,6\nada,{},1,6\n"
    with pytest.raises(InputError, match='lines 2, 7: "Ada" has more than one line'):
        read_results([file(text.format("2,8", "2,5"))])
    # Someone who left and came back has two lines, but never both for one project.
    assert len(read_results([file(text.format(",", ","))]).names) == 5


@pytest.mark.parametrize(
    ("text", "is_flagged"),
    [
        ("Members,Mark\nSam & Ben,7\nCleo & Dev,5\nSam & Fay,4\n", True),
        ("Name,team,mark\nSam,1,7\nBen,1,7\nCleo,2,5\nDev,2,5\nSam,3,4\nFay,3,4\n", True),
        ("agent,team,mark\nSam,1,7\nBen,1,7\nCleo,2,5\nDev,2,5\nSam,3,4\nFay,3,4\n", False),
        ("Members,Mark,batch\nSam & Ben,7,1\nCleo & Dev,5,1\nSam & Fay,4,2\n", False),
        ("Members,Mark\nSam & Ben,7\nBen & Dev,5\nSam & Dev,4\nEli & Fay,6\n", False),
        (PAIRS + "Sam,Ben,7\nCleo,Dev,5\nSam,Fay,4\n", False),
    ],
)
def test_a_name_that_alone_is_in_two_teams_may_be_two_people(caplog, text, is_flagged):
    read_results([file(text)])
    assert ('line 2: "Sam" is in several teams of one batch' in caplog.text) == is_flagged


def test_the_question_of_a_grid_names_its_columns():
    roster = read_roster(file("agent,Busy? [Mon],Busy? [Tue],Busy? Why?\nAda,9,10,x\nBo,9,,y\n"))
    assert roster.matching("Busy?") == {"Busy? [Mon]": "Mon", "Busy? [Tue]": "Tue"}
    with pytest.raises(InputError, match='has no column "Bus"'):
        roster.matching("Bus")


@pytest.mark.parametrize(
    ("header", "outcomes"),
    [
        ("Mark,Group,Mark,Group,Mark,Group", [7, 5, 6, 8, 3, 4]),
        ("Entry mark,Group,Mark,Group,Mark,Group", [6, 8, 3, 4]),
    ],
)
def test_a_mark_that_stands_before_its_group_is_not_given_to_the_last_project(header, outcomes):
    rows = "Ada,7,1,6,1,3,1\nBen,7,1,6,1,3,1\nCleo,5,2,8,2,4,2\nDev,5,2,8,2,4,2\n"
    found = read_results([file(f"Name,{header}\n{rows}")]).outcome
    assert len(found) == 6 and found[~np.isnan(found)].tolist() == outcomes


@pytest.mark.parametrize("individual", [False, True])
@pytest.mark.parametrize(("sections", "teams"), [("XXXXYYYY", 8), ("XXXXXXXX", 4)])
def test_a_gradebooks_sections_keep_their_own_teams(individual, sections, teams):
    text = "Name,Section,Art group,Art mark,Maths group,Maths mark\n"
    for n, section in enumerate(sections):
        mark = n % 2 + (section == "Y") + individual * n
        text += f"P{n},{section},{1 + n % 2},{mark},{1 + n % 2},{mark + 1}\n"

    def read(layout):
        return read_results([file(text)], dataclasses.replace(layout, individual=individual))

    assert len(as_advised(read).members) == teams


@pytest.mark.parametrize(
    ("header", "outcomes"),
    [
        ("Tutor group,House,Art group,Art mark,Maths group,Maths mark", [6, 8, 3, 4]),
        ("Art group,Art mark,Maths group,Maths mark,Drama group,Final mark", [7, 5, 6, 8]),
        ("Art group,Mark,Maths group,Mark,Drama group,Mark", [7, 5, 6, 8, 3, 4]),
        ("Group,Mark,Group 2,Mark 2,Group 3,Mark 3", [7, 5, 6, 8, 3, 4]),
        ("Year group,Mark,Team,Score,Age,Height", None),
    ],
)
def test_standing_groups_and_totals_are_no_projects(header, outcomes):
    rows = "Ada,1,7,1,6,1,3\nBen,1,7,1,6,1,3\nCleo,2,5,2,8,2,4\nDev,2,5,2,8,2,4\n"
    try:
        results = read_results([file(f"Name,{header}\n{rows}")])
    except InputError:
        assert outcomes is None
    else:
        found = results.outcome[~np.isnan(results.outcome)].tolist()
        assert found == outcomes if outcomes else len(results.batches) == 1


@pytest.mark.parametrize(
    "cell",
    [
        "{0} <{2}@x.org>, {1} <o@x.org>",
        "1. {0}\n2. {1}",
        "- {0}\n- {1}",
        "Team {2}: {0}, {1}",
        "['{0}', '{1}']",
        "{0} (lead) & {1}",
    ],
)
def test_what_surrounds_the_names_in_a_cell_is_no_part_of_them(cell):
    names = CLASS.splitlines()
    rows = "".join(f'"{cell.format(*names[n : n + 2], n)}",{n}\n' for n in (0, 2, 4))
    results = read_results([file("Members,Score\n" + rows)])
    assert [results.names[agent] for agent in results.members.ravel()] == names


def test_the_sender_and_the_subject_of_an_email_are_no_people():
    text = "From: Ms Oak <oak@x.org>\nSent: Monday\nTo: Ada <a@x.org>; Bo <b@x.org>\nSubject: Hi\n"
    assert read_roster(file(text)).names == ("Ada", "Bo")


def test_a_first_choice_is_no_first_name():
    assert read_roster(file("Name,First,Second\nAda,Art,Law\nBo,Law,Art\n")).names == ("Ada", "Bo")
    assert read_roster(file("Name,First\nVoss,Ada\nRay,Bo\n")).names == ("Ada Voss", "Bo Ray")


@pytest.mark.parametrize(
    ("last", "people"),
    [("Total,6,24,6,28", 4), ("Mean,1.5,6,1.5,7", 4), ("Average,,6,,7", 4), ("Max,2,5,2,8", 5)],
)
def test_a_gradebooks_last_line_counts_in_all_projects_or_in_none(last, people):
    text = "Name,Art group,Art mark,Maths group,Maths mark\n"
    text += f"Ada,1,7,1,6\nBen,1,7,2,8\nCleo,2,5,1,6\nDev,2,5,2,8\n{last}\n"
    results = read_results([file(text)])
    assert len(results.names) == people and np.count_nonzero(results.members >= 0) == 2 * people
