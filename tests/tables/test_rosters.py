import numpy as np
import pandas as pd
import pytest

from hgt_jax.errors import InputError
from hgt_jax.tables import Layout, Upload, read_roster

FULL = ("Ann Lee", "Max Roy", "Min Cho")


def read(*contents, **layout):
    files = [Upload(f"r{i}.csv", text.encode()) for i, text in enumerate(contents, start=1)]
    return read_roster(files, Layout(**layout))


EXPORTS = {
    "canvas": "Student,ID,SIS Login ID,Section,Quiz (7)\n,,,,Manual Posting\n"
    "    Points Possible,,,,10\nAnn Lee,1,al,S1,5\nMax Roy,2,mr,S1,6\nMin Cho,3,mc,S2,4\n"
    '"Student, Test",9,f00d,S1,\n',
    "moodle": "First name,Surname,ID number,Email address,Quiz (Real)\nAnn,Lee,,a@x.org,5\n"
    "Max,Roy,,b@x.org,-\nMin,Cho,,c@x.org,4\nOverall average,,,,4.5\n",
    "classroom": "Last Name,First Name,Email Address,Essay\nDate,,,3-Sep-2026\nPoints,,,100\n"
    "Lee,Ann,a@x.org,50\nRoy,Max,b@x.org,70\nCho,Min,c@x.org,60\nClass average,,,60\n",
    "classroom, labels aside": "Last Name,First Name,Email Address,Essay\n,,Date,3 Sep\n"
    ",,Points,100\nLee,Ann,a@x.org,50\nRoy,Max,b@x.org,70\nCho,Min,c@x.org,60\n",
    "blackboard": "Last Name\tFirst Name\tUsername\tAvailability\nLee\tAnn\tal\tYes\n"
    "Fox_PreviewUser\tJo\tjf_previewuser\tYes\nRoy\tMax\tmr\tYes\nCho\tMin\tmc\tYes\n",
    "forms": "ID,Start time,Email,Name,Level\n1,9:00,b@x.org,Max Roy,1\n2,9:01,a@x.org,Ann Lee,1\n"
    "3,9:02,b@x.org,Max Roy,2\n4,9:03,c@x.org,Min Cho,1\n",
    "template": "Class 4b\nNo.,Name\n1,Ann Lee\n2,Max Roy\n3,Min Cho\n4,\n5,\n",
    "bare": "Ann Lee\nMax Roy\n\nMin Cho",
    "bare with a heading": "Class 4b\nAnn Lee\nMax Roy\nMin Cho",
    "numbered": "1. Ann Lee\n2. Max Roy\n3. Min Cho",
    "one line": "Ann Lee, Max Roy, Min Cho\n",
}


@pytest.mark.parametrize("export", EXPORTS)
def test_exports_are_read_as_they_are_and_with_a_notice(export, caplog):
    assert read(EXPORTS[export]).names == FULL
    assert caplog.messages


def test_the_reading_tells_what_was_used_and_left_out():
    roster = read(EXPORTS["canvas"], agent="sis login id")
    assert roster.names == ("al", "mr", "mc")
    assert roster.titles == ("Student", "ID", "Section", "Quiz (7)")
    [reading] = roster.readings
    assert (reading.columns["agent"], reading.rows) == (("SIS Login ID",), 3)
    assert [line for line, _ in reading.skipped] == [2, 3, 7]


def test_named_columns_are_joined_in_their_order():
    assert read(EXPORTS["moodle"], agent=["Surname", "First name"]).names[0] == "Lee Ann"
    with pytest.raises(InputError, match=r'no column "Surnme".*Did you mean "Surname"'):
        read(EXPORTS["moodle"], agent=["Surnme", "First name"])


@pytest.mark.parametrize("content", ["\x00\x01", "\u200b\n", "Name\n", "Ann, Bo"])
def test_a_file_without_names_is_refused(content):
    with pytest.raises(InputError):
        read(content)


def test_a_bare_list_may_have_surnames_first():
    assert read("Lee, Ann\nCy\nRoy, Max\n").names == ("Lee, Ann", "Cy", "Roy, Max")
    assert read('"Lee, Ann"\n"Roy, Max"\n').names == ("Lee, Ann", "Roy, Max")


@pytest.mark.parametrize(
    "content",
    [
        "Ann,yes\nBo,no\nCy,yes",
        "Ann,3\nBo,4\nCy,5",
        "1,Ann\n2,Bo\n3,Cy",
        "Ann,Student\nBo,Student\nCy,Tutor",
    ],
)
def test_the_advice_for_a_table_with_no_header_keeps_everyone(advice, content):
    [option] = advice(lambda: read(content), "first line is a person")
    assert read(content, **option).names == ("Ann", "Bo", "Cy")


def test_columns_without_a_header_go_by_number():
    roster = read("Lee,Ann,x\nRoy,Max,1\n", no_header=True, agent=[2, 1])
    assert (roster.names, roster.labels("3").tolist()) == (FULL[:2], ["x", "1"])


MARKS = "agent,quiz,essay\nAnn,4,10\nBo,8,20\nCy,6,60\n"
MAILS = "agent,email,quiz\nAnn,a@x,4\nBo,b@x,8\nCy,c@x,6\n"


@pytest.mark.parametrize(
    "content",
    [
        MARKS + "Total,18,90",
        MARKS + "Total: 3,,",
        MARKS + "Mean,6.0,30.0",
        MARKS + "Max,8,60",
        MARKS + "Average (all),6,30\nMedian,6,20\nMin,4,10\nMax,8,60\nStd dev,2,26",
        MARKS + ",18,90",
        MARKS + "3 students\nExported on 2026-09-01",
        MARKS.replace("Ann", "Max points,10,100\nAnn"),
        MARKS.replace("Ann", "Out of,10,100\nAnn"),
        MARKS.replace("Cy", "Subtotal,12,30\nCy"),
        MAILS.replace("Ann", "Max,,10\nAnn"),
        MAILS.replace("Cy", "Average,,6\nCy"),
        "agent,quiz\nAnn,4\nBo,8\nCy,6\nMin,4\nMax,8",
    ],
    ids=lambda content: content[-24:],
)
def test_summaries_are_no_people(content, caplog):
    assert read(content).names == ("Ann", "Bo", "Cy")
    assert "left out" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "agent\nMax\nAnn\nBo\nMin\nMean",
        "agent,load\nAnn,1\nBo,1\nMean,1\nMax,1",
        "agent,quiz\nAnn,4\nBo,8\nMax,8",
        "agent,quiz\nAnn,4\nBo,8\nMean,7",
        "agent,class,quiz\nAnn,a,4\nBo,b,8\nMean,a,6",
        MARKS + "Max,9,70",
        MAILS + "Max,m@x,8\nMean,n@x,6\nTotal,t@x,18",
        MAILS + "Max,,5",
        MARKS.replace("Bo", "Total,1,1\nBo"),
    ],
    ids=lambda content: content[-24:],
)
def test_people_with_such_names_stay(content):
    assert read(content).names == tuple(line.split(",")[0] for line in content.splitlines()[1:])


def test_max_stays_above_a_summary_and_in_a_list():
    assert read(MARKS + "Max,9,70\nAverage,6.75,40").names[-1] == "Max"
    assert read_roster(["Ann", "Total"]).names == ("Ann", "Total")


def test_a_person_without_a_name_is_refused():
    with pytest.raises(InputError, match="line 5: agent is empty"):
        read(MAILS + ",d@x,5")
    with pytest.raises(InputError, match="line 2: login is empty"):
        read("Name,login\nAnn,\nBo,b\nCy,c", agent="login")


def test_namesakes_are_refused_with_a_column_that_tells_them_apart(advice):
    content = "agent,class,username\nAnn,a,u1\nBo,a,u2\nann,b,u3\n"
    [option] = advice(lambda: read(content), 'line 4: "Ann" is also on line 2')
    assert read(content, **option).names == ("u1", "u2", "u3")
    content = "agent,class\nAnn,a\nBo,a\nAnn,b\n"
    assert not advice(lambda: read(content), "join a second column")
    assert read(content, agent=["agent", "class"]).names == ("Ann a", "Bo a", "Ann b")


def test_the_later_answer_to_a_form_holds(caplog):
    assert read(EXPORTS["forms"]).values("level").tolist() == [1, 2, 1]
    assert "The last row holds" in caplog.text


def test_rosters_add_up(caplog):
    roster = read("agent,class,load\nAnn,a,2\nBo,,", "Name,class,absent\nCy,A,\nbo,b,x")
    assert roster.names == ("Ann", "Bo", "Cy")
    assert roster.labels("class").tolist() == ["a", "b", "a"]
    assert roster.absent.tolist() == [False, True, False]
    np.testing.assert_array_equal(roster.high, [2, np.nan, np.nan])
    assert 'counted once: "Bo"' in caplog.text
    with pytest.raises(InputError, match=r'r1.csv, line 2 and r2.csv, line 2: .* class of "Ann"'):
        read("agent,class\nAnn,a", "agent,class\nAnn,b").labels("class")
    assert read_roster([["Ann"], pd.DataFrame({"agent": ["Bo"]})]).names == ("Ann", "Bo")


def test_values_get_the_care_that_names_get(caplog):
    cells = [
        "Sec 1",
        "ＳＥＣ　１",
        "sec 1.",
        "Sec 1。",
        "Morning",
        "Morning",
        "Mornnig",
        "Sec 2",
        None,
    ]
    roster = read_roster(pd.DataFrame({"agent": range(9), "group": cells}))
    assert roster.labels("group").fillna("").tolist() == [*["Sec 1"] * 4, *cells[4:8], ""]
    assert 'row 3: group "sec 1." is taken to be "Sec 1"' in caplog.text
    assert 'Did you mean "Morning"' in caplog.text
    told = len(caplog.messages)
    roster.labels("Group")
    assert len(caplog.messages) == told == 4


def test_full_width_loads_and_ticks():
    roster = read("agent,load,absent\nAnn,１：２,ｘ\nBo,3.0E+00,\n")
    assert (roster.high.tolist(), roster.absent.tolist()) == ([2, 3], [True, False])


def test_every_bad_cell_is_listed():
    with pytest.raises(InputError, match=r'(?s)"maybe".*lines 2, 4: load "lots".*line 3: load'):
        read("agent,load,absent\nAnn,lots,\nBo,1.5,maybe\nCy,lots,")
