import numpy as np
import pandas as pd
import pytest

from hgt_jax.errors import InputError
from hgt_jax.tables import Layout, read_results, write_table


def week(*outcomes, **columns):
    partners = [f"p{index}" for index in range(len(outcomes))]
    return pd.DataFrame({"agent_a": "Ann", "agent_b": partners, "outcome": outcomes, **columns})


def labelled(labels):
    return week(*range(len(labels)), batch=labels)


def test_no_sources_give_empty_results():
    results = read_results([], covariates=["age"])
    assert list(results.rows) == ["agent_a", "agent_b", "outcome", "trials", "batch"]
    assert results.covariates.shape == (0, 1)
    assert (results.batches, results.next_batch) == ((), "1")


@pytest.mark.parametrize(
    ("labels", "following"),
    [
        (["1", "2", "10"], "11"),
        (["Week 2", "week 9", "Week 10"], "Week 11"),
        (["R08", "R09"], "R10"),
        (["1.1", "1.9", "1.10"], "next 4"),
        (["Q4 2023", "Q1 2024"], "Q2 2024"),
        (["Fall 2023", "Spring 2024", "Fall 2024"], "next 4"),
        (["2023-12-25", "2024-01-01", "2024-01-08"], "2024-01-15"),
        (["05/01/2024", "19/01/2024", "02/02/2024"], "2024-02-16"),
        (["1/5/24", "1/19/24", "2/2/24"], "2024-02-16"),
        (["02.01.2024", "01.02.2024"], "2024-03-02"),
        (["Dec 2023", "January 2024", "Feb-24"], "2024-03-01"),
        (["2024-11", "2024-12"], "2025-01-01"),
        (["2011-12", "2012-13"], "2013-14"),
        (["29 Jan", "5 Feb"], "12 February"),
        (["Feb", "March", "April"], "May"),
        (["Nov", "Dec", "Jan"], "February"),
        (["Q3 2024", "Q4 2024"], "Q1 2025"),
        (["FY23 Q4", "FY24 Q1", "FY24 Q4"], "FY25 Q1"),
        (["2024 H1", "2024 H2"], "2025 H1"),
        (["2024-W51", "2024-W52"], "2025-W01"),
        (["2026-W51", "2026-W52"], "2026-W53"),
        (["Week 51", "Week 52", "Week 1"], "Week 2"),
        (["２", "１０"], "11"),
    ],
)
def test_batches_take_their_true_order(labels, following):
    source = labelled(labels)[::-1]
    results = read_results([source])
    assert results.rows["outcome"].tolist() == results.rows["batch"].tolist()
    assert results.next_batch == following
    assert read_results([week(-1, batch=following), source]).rows["outcome"].iloc[-1] == -1


@pytest.mark.parametrize(
    "labels", [["KW 50", "KW 52", "KW 2"], ["Q3", "Q4", "Q1", "Q2"], ["51", "52", "1"]]
)
def test_labels_without_a_year_may_span_one(labels, caplog):
    assert read_results([labelled(labels)]).batches == tuple(labels)
    assert "do not settle the order" in caplog.text


def test_weeks_of_one_year_are_sorted_whatever_their_order():
    assert read_results([labelled(["W3", "W1", "W2"])]).batches == ("W1", "W2", "W3")
    assert read_results([labelled(["W1", "W51", "W52"])]).batches == ("W51", "W52", "W1")


def test_several_further_batches():
    assert read_results([labelled(["Q3 2024"])]).next_batches(2) == ["Q4 2024", "Q1 2025"]
    assert read_results([week(1), week(2)]).next_batches(2) == ["3", "4"]


def test_a_doubtful_date_needs_an_option():
    source = labelled(["01/02/2024", "02/01/2024"])
    with pytest.raises(InputError, match=r"row 1: .*date_order"):
        read_results([source])
    assert read_results([source], Layout(date_order="dmy")).rows["outcome"].tolist() == [1, 0]
    assert read_results([source], Layout(date_order="mdy")).rows["outcome"].tolist() == [0, 1]


def test_words_keep_their_order_with_a_notice(caplog):
    results = read_results([labelled(["pilot", "main"])])
    assert (results.batches, results.next_batch) == (("pilot", "main"), "next 3")
    assert "do not settle the order" in caplog.text


def test_files_without_batches_mix_with_others(caplog):
    results = read_results([week(1), week(2), week(3, batch=3.0), week(4)])
    assert (results.batches, results.next_batch) == (("1", "2", "3", "4"), "5")
    assert read_results([week(1, batch="Week 7"), week(2)]).next_batch == "Week 8"
    assert not caplog.messages
    assert read_results([week(3, batch=3), week(1), week(2)]).rows["outcome"].tolist() == [1, 2, 3]


def test_a_gap_among_batches_is_refused():
    with pytest.raises(InputError, match="row 2: batch is empty"):
        read_results([labelled([1, None])])


def test_rows_covariates_and_places_stay_together(save):
    path = save("batch,agent_a,agent_b,outcome,Gap,room\n2,A,B,1,5,x\n\n1,A,C,,,X\n1,B,C,0,7,\n")
    results = read_results([path, week(9, batch=3)], covariates=["gap", "room"])
    np.testing.assert_array_equal(results.rows["outcome"], [np.nan, 0, 1, 9])
    np.testing.assert_array_equal(results.covariates["gap"], [np.nan, 7, 5, np.nan])
    assert results.covariates["room"].fillna("gap").tolist() == ["x", "gap", "x", "gap"]
    assert [results.where(row) for row in (0, 3)] == [f"{path}, line 4", "DataFrame 2, row 1"]


def test_a_slip_in_a_numeric_covariate_is_flagged(caplog):
    read_results([week(1, 2, 3, age=["20", "3o", "40"])], covariates=["age"])
    assert 'row 2: age "3o" is not a number' in caplog.text


def test_trials():
    source, layout = week(3, None, trials=[5, None]), Layout(trials="trials")
    assert read_results([source]).rows["trials"].tolist() == [1, 1]
    assert read_results([source, week(None)], layout).rows["trials"].tolist() == [5, 1, 1]
    with pytest.raises(InputError, match=r'row 1: trials "2\.5"'):
        read_results([week(1, trials=2.5)], layout)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("columns", [{}, {"batch": [1, 2]}])
def test_a_copy_counts_once(tmp_path, caplog, suffix, columns):
    source = week(0.1 + 0.2, None, **columns)
    write_table(source[::-1], tmp_path / f"copy.{suffix}")
    results = read_results([source, tmp_path / f"copy.{suffix}"])
    pd.testing.assert_frame_equal(results.rows, read_results([source]).rows)
    assert "counted once" in caplog.text


FIRST, SECOND = week(1, 2, 3), week(4, 5, 6)
BOTH = pd.concat([FIRST.assign(batch=1), SECOND.assign(batch=2)])


@pytest.mark.parametrize(
    "sources",
    [
        [FIRST.assign(batch=1), BOTH],
        [BOTH, SECOND],
        [BOTH, BOTH.drop(columns="batch")],
        [FIRST, BOTH.drop(columns="batch")],
        [week(4, None, None, batch=2), BOTH],
    ],
)
def test_a_batch_inside_a_cumulative_file_counts_once(sources):
    rows = read_results(sources).rows
    assert rows["outcome"].tolist() == [1, 2, 3, 4, 5, 6]
    assert rows["batch"].tolist() == [0, 0, 0, 1, 1, 1]


def test_real_repeats_are_kept(caplog):
    assert len(read_results([pd.concat([FIRST, FIRST]), SECOND]).rows) == 9
    assert len(read_results([FIRST.assign(batch=1), FIRST.assign(batch=2)]).rows) == 6
    assert not caplog.messages
    assert len(read_results([week(1, 2, batch=1), week(1, 3, batch=1)]).rows) == 4
    assert "both count" in caplog.text
