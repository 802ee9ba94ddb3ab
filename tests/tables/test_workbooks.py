import re
import zipfile

import openpyxl
import pytest

from hgt_jax.errors import InputError
from hgt_jax.tables import Layout, members_of, read_results, read_roster, read_tasks, read_teams

HEADER = ["agent_a", "agent_b", "outcome"]
CLASS = [["agent"], ["Ann"], ["Bo"], ["Cy"]]


def week(outcome):
    return [HEADER, ["Ann", "Bo", outcome]]


def rewrite(path, change):
    with zipfile.ZipFile(path) as old:
        parts = {part: change(old.read(part)) for part in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for part, content in parts.items():
            new.writestr(part, content)


def merge(path, *ranges):
    book = openpyxl.load_workbook(path)
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def test_each_sheet_is_a_batch(save_sheets, caplog):
    path = save_sheets(**{"Week 10": week(10), "Week 9": week(9), "Class": CLASS})
    results = read_results([path])
    assert (results.outcome.tolist(), results.next_batch) == ([9, 10], "Week 11")
    assert 'and not from "Class"' in caplog.text
    assert read_roster(path).names == ("Ann", "Bo", "Cy")
    results = read_results([save_sheets(Poster=week(2), Essay=week(1))])
    assert (results.outcome.tolist(), results.next_batch) == ([2, 1], "3")


def test_named_sheets_go_to_the_tables_that_they_suit(save_sheets, caplog):
    path = save_sheets(W1=week(1), W2=week(2), W3=week(3), Class=CLASS, Old=CLASS[:3])
    layout = Layout(sheet=["w1", "w3", "Old", "W4"])
    assert read_results([path], layout).outcome.tolist() == [1, 3]
    assert read_roster(path, layout).names == ("Ann", "Bo")
    assert 'no filled sheet "W4"' in caplog.text
    with pytest.raises(InputError, match='no filled sheet "W4"'):
        read_results([path], Layout(sheet="W4"))


def test_two_possible_rosters_need_a_choice(save_sheets, advice):
    path = save_sheets(A=CLASS, B=[["agent"], ["Di"]])
    [option] = advice(lambda: read_roster(path), "could each hold the roster")
    assert len(read_roster(path, Layout(**option)).names) == 3
    assert len(read_roster(path, Layout(sheet=["A", "B"])).names) == 4


def test_one_workbook_may_hold_the_whole_study(save_sheets):
    members = [["Name", "team", "mark"], ["Ann", 1, 5], ["Bo", 1, 5]]
    people = [["Name", "team"], ["Ann", "x"], ["Bo", "y"], ["Cy", "x"]]
    path = save_sheets(People=people, W1=members, Work=[["task", "teams"], ["lab", 2]])
    assert members_of(read_results([path]).rows) == [["Ann", "Bo"]]
    assert read_roster(path).names == ("Ann", "Bo", "Cy")
    assert read_tasks(path).names == ("lab",)
    assert len(read_roster(save_sheets(W1=week(1), Us=CLASS[1:])).names) == 3
    assert len(read_teams(save_sheets(W1=week(1), Us=CLASS), ["Ann", "Bo"]).members) == 1


def test_a_matrix_on_each_sheet(save_sheets):
    first, second = ([[None, "A", "B"], ["A", None, mark], ["B", mark, None]] for mark in (1, 2))
    assert read_results([save_sheets(W1=first, W2=second)]).outcome.tolist() == [1, 2]


def test_a_sheet_that_gathers_the_others_counts_once(save_sheets):
    gathered = [["batch", *HEADER], [1, "Ann", "Bo", 5], [2, "Ann", "Bo", 6]]
    assert read_results([save_sheets(W1=week(5), W2=week(6), All=gathered)]).outcome.tolist() == [
        5,
        6,
    ]


def test_a_hidden_sheet_is_named_and_not_read(save_sheets, caplog):
    path = save_sheets(W1=week(1), Draft=week(2))
    book = openpyxl.load_workbook(path)
    book["Draft"].sheet_state = "hidden"
    book.save(path)
    assert read_results([path]).outcome.tolist() == [1]
    assert 'not from "Draft"' in caplog.text


def test_a_merged_cell_counts_for_all_its_rows(save_sheets):
    rows = [["Marks"], ["team", "agent", "outcome"], [1, "Ann", 5], [None, "Bo"], [2, "Cy", 6]]
    results = read_results([merge(save_sheets(S=rows), "A1:C1", "A3:A4", "C3:C4")])
    assert members_of(results.rows) == [["Ann", "Bo"], ["Cy"]]
    rows = [["agent", "absent"], [], ["Ann", "x"], ["Bo"], ["Cy"]]
    roster = read_roster(merge(save_sheets(S=rows), "A1:A2", "B3:B4"))
    assert (roster.names, roster.absent.tolist()) == (("Ann", "Bo", "Cy"), [True, True, False])


def test_escaped_line_breaks_are_decoded(save_sheets):
    path = save_sheets(
        S=[["agent_a_x000D_", *HEADER[1:]], ["Ann_x000D_\n", "Bo_x0009_", "3_x000d_"]]
    )
    results = read_results([path])
    assert (results.names, results.outcome.tolist()) == (("Ann", "Bo"), [3])


def test_a_zero_in_place_of_a_calculation_is_refused(save_sheets):
    path = save_sheets(S=week("=1-1"))
    rewrite(path, lambda xml: re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", xml))
    with pytest.raises(InputError, match="line 2: outcome is a formula with no saved value"):
        read_results([path])
    rewrite(path, lambda xml: xml.replace(b' fullCalcOnLoad="1"', b""))  # as Excel saves it
    assert read_results([path]).outcome.tolist() == [0]


def test_strict_open_xml_is_read(save_sheets):
    path = save_sheets(S=week(3))
    usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    rewrite(path, lambda xml: re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", xml))
    assert read_results([path]).outcome.tolist() == [3]


def test_a_damaged_open_document_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "week.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    with pytest.raises(InputError, match="is damaged"):
        read_results([tmp_path / "week.ods"])
