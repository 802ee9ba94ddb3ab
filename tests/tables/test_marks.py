import datetime

import numpy as np
import pandas as pd
import pytest

from hgt_jax.errors import InputError
from hgt_jax.tables import Layout, Upload, members_of, read_results

NAN = np.nan
PAIRS = "agent_a,agent_b,outcome\nAnn,Bo,4\nCy,Di,8\n"


def read(*contents, roster=(), **layout):
    files = [Upload(f"w{i}.csv", text.encode()) for i, text in enumerate(contents, start=1)]
    return read_results(files, Layout(**layout), roster=roster)


def marks(*cells, **layout):
    frame = pd.DataFrame(
        {"agent_a": "Ann", "agent_b": "Bo", "outcome": pd.Series(cells, dtype=object)}
    )
    return read_results([frame], Layout(**layout)).outcome


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["7/10", "15 / 20", "3 out of 4", "7,5/10", "80%", "0"], [0.7, 0.75, 0.75, 0.75, 0.8, 0]),
        (["Pass", "FAIL", "passed", "complete", "Incomplete", "✓"], [1, 0, 1, 1, 0, 1]),
        (["P", "F", "abs"], [1, 0, NAN]),
        (["7", "Absent", "EX", "excused", "not graded"], [7, NAN, NAN, NAN, NAN]),
        (["７", "７．５", "－１", "１０"], [7, 7.5, -1, 10]),
        (["５０％", "７／１０"], [0.5, 0.7]),
    ],
)
def test_marks_as_teachers_type_them(cells, expected):
    np.testing.assert_allclose(marks(*cells), expected)


def test_an_absence_is_unknown_unless_the_scale_says_otherwise(caplog):
    marks("7", "absent", "absent")
    assert 'rows 2, 3: outcome "absent" counts as not known' in caplog.text
    [option] = caplog.records[0].msg.options
    assert marks("7", "absent", grades=option.value).tolist() == [7, 0]


def test_letter_grades_need_a_scale(advice):
    cells = ["B+", "A", "c −", "F", ""]
    [option] = advice(lambda: marks(*cells), "is a letter grade")
    np.testing.assert_allclose(marks(*cells, **option), [3.3, 4, 1.7, 0, NAN])
    assert marks("gut", "A", grades={"Gut": 2, "a": 1}).tolist() == [2, 1]
    assert marks("B", "A", grades="A = 1,5; B=-2").tolist() == [-2, 1.5]
    [option] = advice(lambda: marks("A", "B", grades="A=10"), 'row 2: outcome "B"')
    assert marks("A", "B", **option).tolist() == [10, 3]


@pytest.mark.parametrize("grades", ["A", "A=x", {"A": "x"}, {"A": np.inf}, 3])
def test_a_bad_scale_is_refused(grades):
    with pytest.raises(InputError, match="need a number each"):
        Layout(grades=grades)


def test_a_verdict_among_marks_needs_a_value(advice):
    [option] = advice(lambda: marks("7", "Fail"), 'row 2: outcome "Fail" stands among marks')
    assert marks("7", "Fail", **option).tolist() == [7, 0]


@pytest.mark.parametrize("cell", [datetime.datetime(2026, 7, 10), "10-Jul", "Oct-07", "7/10/2026"])
def test_a_date_may_have_been_a_fraction(cell):
    with pytest.raises(InputError, match=r"row 2: .* is a date. Excel may have made"):
        marks("3", cell)


def test_fractions_do_not_mix_with_bare_marks_unsaid(caplog):
    with pytest.raises(InputError, match='row 2: outcome "8" is not like 7/10'):
        marks("7/10", "8")
    read(PAIRS, "agent_a,agent_b,outcome\nAnn,Cy,7/10")
    assert "w2.csv has fractions" in caplog.text


def test_all_bad_cells_of_all_files_are_listed():
    with pytest.raises(InputError) as refusal:
        read(PAIRS + "Ann,Cy,yse\nBo,Bo,1\nBo,Di,7/0\nAnn,Di,yse", PAIRS + "Ed,Bo,B")
    places = [line.split(":")[0] for line in str(refusal.value).splitlines() if ".csv" in line]
    assert places == ["w1.csv, line 5", "w1.csv, lines 4, 7", "w1.csv, line 6", "w2.csv, line 4"]


def test_several_outcomes_are_averaged(advice, caplog):
    content = "agent_a,agent_b,rating_a,rating_b\nAnn,Bo,5,2\nCy,Di,,4\nAnn,Cy,,\n"
    [option] = advice(lambda: read(content), "several are averaged")
    assert read(content, **option).outcome[0] == 5
    results = read(content, PAIRS, outcome=["rating_a", "rating_b"])
    np.testing.assert_array_equal(results.outcome, [3.5, 4, NAN, 4, 8])
    assert "line 3: some outcomes are empty" in caplog.text


def test_a_matrix_s_halves_can_be_averaged(advice):
    content = ",A,B,C\nA,9,5,1\nB,3,,\nC,,2,\n"
    average, _ = advice(lambda: read(content), '"A" with "B" is 5, but 3')
    assert read(content, **average).outcome.tolist() == [4, 1, 2]
    results = read(content, singles=True, **average)
    assert (members_of(results.rows)[0], results.outcome[0]) == (["A"], 9)


def test_a_history_needs_no_outcomes(caplog):
    assert np.isnan(read("batch,agent_a,agent_b\n1,Ann,Bo").outcome).all()
    assert "no outcome column" in caplog.text
    content = "agent_a,agent_b,room,yield\nAnn,Bo,x,3"
    read(content)
    [option] = caplog.records[-1].msg.options
    assert read(content, outcome=option.value).outcome.tolist() == [3]


@pytest.mark.parametrize(
    "row",
    [
        "Total,,12",
        ",Average:,6",
        "Mean,,6",
        "Max,,8",
        ",,12",
        "Class average,,6",
        "Sum,,12",
        "Note: Bo was late,,",
    ],
)
def test_a_summary_under_the_results_is_left_out(row, caplog):
    results = read(PAIRS + row)
    assert results.outcome.tolist() == [4, 8]
    assert "line 4: left out" in caplog.text
    assert results.readings[0].skipped[0][0] == 4


def test_a_summary_may_stand_in_the_batch_column():
    assert read("batch,agent_a,agent_b,outcome\n1,Ann,Bo,4\nTotal,,,4").batches == ("1",)


def test_max_may_work_alone():
    assert len(read(PAIRS + "Max,,5").outcome) == 3
    assert len(read(PAIRS + "Max,,8", roster=["Max"]).outcome) == 3
    assert len(read(PAIRS + "Max,Ann,1\nMax,,8").outcome) == 4
