import subprocess
import sys
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from hgt_jax.errors import InputError
from hgt_jax.tables import MAX_FILE_BYTES, Layout, read_results
from hgt_jax.tables.cells.text import name_key, name_keys, tidy, tidy_all

HEADER = ["agent_a", "agent_b", "outcome"]
CLEAN = "agent_a,agent_b,outcome\nJosé,007,0.5\nNA,José,2\n"
ROWS = [["José", "007", 0.5], ["NA", "José", 2.0]]


def rows(source, **layout):
    return read_results([source], Layout(**layout)).rows[HEADER].to_numpy().tolist()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n,,\n \n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", ", ")),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Pairs, spring term, by Ms. Lee, room 4\n\n" + CLEAN,
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("agent_a,agent_b,outcome", "Agent A,AGENT-B, Outcome "),
        CLEAN.replace("NA,", "agent_a,agent_b,outcome\nNA,"),
        "outcome,expected,agent_b,agent_a\n50%,#REF!,007,José\n200 %,,José,NA",
    ],
)
def test_every_dialect_reads_like_the_clean_file(save, caplog, content):
    assert rows(save(content)) == ROWS
    assert not caplog.messages


def test_a_code_page_is_never_guessed_in_silence(save, caplog):
    assert rows(save(CLEAN.encode("cp1252"))) == ROWS
    assert "line 2" in caplog.text
    assert "`encoding`" in caplog.text
    russian = save(CLEAN.replace("José", "Иван").encode("cp1251"))
    assert rows(russian, encoding="cp1251")[0][0] == "Иван"
    assert rows(save(CLEAN), encoding="cp1251") == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN + "Ann,Bo,yse\n", 'week.csv, line 4: outcome "yse" is not a number'),
        ("Title\n\n" + CLEAN + '"Ann\nLee",Bo,1\n\nCy,Bo,-inf', "line 9: .* is not finite"),
        (CLEAN + "Ann,Bo,0,5\n", "line 4 has more cells"),
        (CLEAN + "Ann,Bo,1\n" * 200 + "Lee,Ann,Bo,1\n", "line 204 has more cells"),
        (CLEAN + '"Ann,Bo,1\nCy,Bo,1\n', "line 4: .* never closed"),
        (CLEAN + ",Ann,1\n", "line 4: agent_a is empty"),
        (CLEAN + "Ann,ANN ,1\n", "line 4: .* paired with itself"),
        (CLEAN.encode() + b"Ren\xe9,Bo,1\n", "line 4 is not UTF-8"),
        ("agent_a,agent_b,outcome,Outcome\nAnn,Bo,1,2", "columns 3 and 4 are both"),
        ("one,two,score\nAnn,Bo,1", 'no column "agent_a".*"score".*`agent_a`'),
        ("1,2,1\n2,3,0\n1,3,1", 'no column "agent_a"'),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0", "has a password"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_errors_name_the_line_and_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        rows(save(content))


def test_a_stray_quote_that_swallows_rows_is_flagged(save, caplog):
    rows(save(CLEAN + '"Ann,Bo,1\n"Cy",Bo,1\n'))
    assert "line 4: a quoted cell takes in" in caplog.text


@pytest.mark.parametrize(
    ("cells", "decimal", "expected"),
    [
        (["yes", "No", "TRUE", "falsch", "", "n/a"], None, [1, 0, 1, 0, np.nan, np.nan]),
        (["7%", "12,5 %", "0"], None, [0.07, 0.125, 0]),
        (["1,234", "0,5", "1.000,5", "1\xa0000"], None, [1.234, 0.5, 1000.5, 1000]),
        (["1,234", "$2.50", "−1e-2"], None, [1234, 2.5, -0.01]),
        (["1,234", "1.234"], ",", [1.234, 1234]),
        (["1,234", "1.234"], ".", [1234, 1.234]),
        (["1.234", "0.5"], ",", [1.234, 0.5]),
    ],
)
def test_numbers(save, cells, decimal, expected):
    path = save(";".join(HEADER) + "".join(f"\nAnn;Bo;{cell}" for cell in cells))
    np.testing.assert_array_equal([row[2] for row in rows(path, decimal=decimal)], expected)


@pytest.mark.parametrize(
    ("cell", "message"),
    [("1,234", "`decimal="), ("1.234", "`decimal="), ("1_0", "not a number"), ("5%", "no % sign")],
)
def test_doubtful_numbers_are_refused(save, cell, message):
    with pytest.raises(InputError, match=message):
        rows(save(f"agent_a;agent_b;outcome\nAnn;Bo;{cell}\nAnn;Bo;40"))


def test_named_columns_mix_with_standard_ones(save, caplog):
    own = save("Who,With,Score\nAnn,Bo,3\n", "own.csv")
    layout = Layout(agent_a="who", agent_b="with", outcome="score")
    assert read_results([own, save(CLEAN)], layout).rows["outcome"].tolist() == [3, 0.5, 2]
    assert rows(save(CLEAN), agent_a="who") == ROWS
    assert "`agent_a='who'` names no column" in caplog.text
    with pytest.raises(InputError, match=r'no column "outcoem".*Did you mean "outcome"'):
        rows(save(CLEAN), outcome="outcoem")


def test_the_sheet_is_found_by_its_columns(save_sheets):
    path = save_sheets(Notes=[["Read me"]], Data=[["Title"], [], HEADER, ROWS[0], [], ROWS[1]])
    assert rows(path) == ROWS
    assert read_results([path]).where(1).endswith('book.xlsx, sheet "Data", line 6')
    path = save_sheets(One=[HEADER, ROWS[0]], Two=[HEADER, ROWS[1]])
    assert rows(path, sheet="two") == ROWS[1:]
    assert rows(path) == ROWS


def test_numbers_in_a_workbook_are_names_as_shown(save_sheets):
    path = save_sheets(Data=[HEADER, [7.0, 7, True]])
    book = openpyxl.load_workbook(path)
    book.active["B2"].number_format = "000"
    book.save(path)
    assert rows(path) == [["7", "007", 1.0]]


@pytest.mark.parametrize(("cell", "message"), [("=1+1", "no saved value"), ("#N/A", "error #N/A")])
def test_broken_cells_matter_only_where_they_are_read(save_sheets, cell, message):
    assert rows(save_sheets(Data=[[*HEADER, "note"], [*ROWS[0], cell]])) == ROWS[:1]
    with pytest.raises(InputError, match=f"line 2: outcome .*{message}"):
        rows(save_sheets(Data=[HEADER, ["Ann", "Bo", cell]]))


def test_a_formula_counts_as_its_saved_value(save_sheets, tmp_path):
    path, saved = save_sheets(Data=[HEADER, ["Ann", "Bo", "=1+1"]]), tmp_path / "saved.xlsx"
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(saved, "w") as new:
        for part in old.namelist():
            content = old.read(part).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            new.writestr(part, content.replace(b"<v></v>", b"<v>2</v>"))
    assert rows(saved) == [["Ann", "Bo", 2.0]]


def test_frames_parquet_and_graphs(tmp_path):
    frame = pd.DataFrame({"agent_a": [7.0, 8.0], "agent_b": [9, 9], "outcome": [True, False]})
    frame.to_parquet(tmp_path / "week.parquet")
    graph = nx.DiGraph([(7, 9, {"weight": 1}), (8, 9, {"weight": 0})])
    for source in (frame, frame.set_index(HEADER[:2]), tmp_path / "week.parquet", graph):
        assert rows(source) == [["7", "9", 1.0], ["8", "9", 0.0]]
    assert np.isnan(rows(nx.Graph([("Ann", "Bo")]))[0][2])
    assert rows(nx.Graph()) == []


@pytest.mark.parametrize(
    "content",
    [
        ",A,B,C\nA,,1,2\nB,1,,\nC,2,,\n",
        "Scores\n\nagent_a;A;B;C\nA;-;1;2\nB;;-;\nC;;;-\n",
        ",C,A,B\nA,2,0,1\nB,,1,0\nC,0,2,\n",
        "A,B,C\nA,NA,1,2\nB,1,NA,NA\nC,2,NA,NA\n",
    ],
)
def test_a_matrix_gives_each_pair_once(save, caplog, content):
    assert rows(save(content)) == [["A", "B", 1.0], ["A", "C", 2.0]]
    assert not caplog.messages


def test_a_matrix_whose_halves_differ_needs_ordered_pairs():
    frame = pd.DataFrame([[0, 1], [2, 0]], index=["A", "B"], columns=["A", "B"])
    assert read_results([frame], ordered=True).rows["outcome"].tolist() == [1, 2]
    with pytest.raises(InputError, match='"A" with "B" is 1, but 2'):
        rows(frame)


def test_limits(save, save_sheets, monkeypatch):
    huge = save("")
    with huge.open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="bytes are more than the limit"):
        rows(huge)
    monkeypatch.setattr("hgt_jax.tables.formats.archive.MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="when unpacked"):
        rows(save_sheets(Data=[HEADER]))
    monkeypatch.setattr("hgt_jax.tables.limits.MAX_ROWS", 1)
    with pytest.raises(InputError, match="2 rows are more than the limit of 1"):
        rows(save(CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("agent_a,agent_b" + ",x" * 100_000 + "\nAnn,Bo", "100,002 columns .* limit of 16,384"),
        (CLEAN + "Ann,Bo,1\n" * 200 + "x," * 20_000, "20,001 columns"),
        (CLEAN + "x" * 200_000 + ",Bo,1", "line 4: a cell is longer than the limit of 131,072"),
        (CLEAN + "Ann,Bo,1\n" * 200 + "x" * 200_000 + ",Bo,1", "line 204: a cell is longer"),
    ],
    ids=["header", "row", "cell", "late cell"],
)
def test_limits_on_columns_and_cells(save, content, message):
    with pytest.raises(InputError, match=message):
        rows(save(content))


def test_a_deeply_nested_cell_is_refused():
    nested = []
    for _ in range(5000):
        nested = [nested]
    frame = pd.DataFrame({"agent_a": ["Ann"], "agent_b": ["Bo"], "outcome": [None]})
    frame.iat[0, 2] = nested
    try:
        str(nested)
        cause = "not a number"  # Python 3.15 can print lists this deep, so there they are text
    except RecursionError:
        cause = "nested"
    with pytest.raises(InputError, match=f"row 1: outcome .* {cause}"):
        rows(frame)


@pytest.mark.parametrize("seed", range(20))
def test_regular_and_ragged_files_read_alike(save, seed):
    rng = np.random.default_rng(seed)
    firsts = ["Ann", " Ann", '"Lee, Cy"', '"O""Neil"', "'=x", "NA", "Zoë ", "007"]
    outcomes = ["1", "", " 2.5", '"3"', "1e2", "-0.25", "nan", "+4", "5 "]
    lines = [f"{rng.choice(firsts)},Bo,{rng.choice(outcomes)}" for _ in range(6)]
    lines.insert(rng.integers(6), rng.choice(["", ",,", ",".join(HEADER)]))
    content = "\n".join([",".join(HEADER), *lines])
    regular, ragged = (read_results([save(content + end)]) for end in ("", "\n,,,,"))
    pd.testing.assert_frame_equal(regular.rows, ragged.rows)
    np.testing.assert_array_equal(regular.origins, ragged.origins)


def test_cells_are_tidied_alike_one_by_one_and_together():
    rng = np.random.default_rng(0)
    for _ in range(300):
        cells = ["".join(rng.choice(list("aB1 '=\n"), rng.integers(5))) for _ in range(2)]
        assert tidy_all(cells) == [tidy(cell) for cell in cells]
        assert name_keys(cells) == [name_key(cell) for cell in cells]


@pytest.mark.parametrize("option", ["decimal", "date_order", "encoding"])
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=option):
        Layout(**{option: "nonsense"})


def test_importing_loads_no_slow_library():
    code = "import sys, hgt_jax.tables; assert not {'jax', 'openpyxl', 'networkx'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)
