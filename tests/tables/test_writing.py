import codecs
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hgt_jax.errors import InputError
from hgt_jax.tables import check_output, read_results, to_csv_text, write_table, write_text
from hgt_jax.tables.cells.text import name_key, tidy

FRAME = pd.DataFrame({"agent_a": ["=1+1"], "agent_b": "007", "expected": -0.5, "outcome": np.nan})
AWKWARD = ["=1+1", "'=a", "-1", "+1", "@x", "NA", "nan", "007", "1e3", "<b>", "#N/A", "TRUE", "'"]
names = st.sampled_from(AWKWARD) | st.text("aZ7é李 ,;|\"'=-", min_size=1).map(tidy).filter(bool)
outcomes = st.floats(-1e12, 1e12) | st.just(np.nan)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(agents=st.lists(names, min_size=2, max_size=8, unique_by=name_key), data=st.data())
def test_what_is_written_reads_back_as_itself(tmp_path_factory, suffix, agents, data):
    values = [data.draw(outcomes) for _ in agents[1:]]
    frame = pd.DataFrame({"agent_a": agents[:-1], "agent_b": agents[1:], "outcome": values})
    path = tmp_path_factory.getbasetemp() / f"round_trip.{suffix}"
    write_table(frame, path, force=True)
    pd.testing.assert_frame_equal(read_results([path]).rows[list(frame)], frame, rtol=1e-14)


def test_csv_protects_text_and_leaves_numbers():
    assert to_csv_text(FRAME) == "agent_a,agent_b,expected,outcome\n'=1+1,007,-0.5,\n"
    assert FRAME["agent_a"][0] == "=1+1"


@pytest.mark.parametrize(("name", "marked"), [("Ann", False), ("Zoë", True)])
def test_csv_has_a_byte_order_mark_only_when_needed(tmp_path, name, marked):
    write_table(FRAME.assign(agent_a=name), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().startswith(codecs.BOM_UTF8) == marked


def test_a_workbook_is_ready_to_fill_in(tmp_path):
    write_table(FRAME, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [cell.value for cell in sheet[2]] == ["=1+1", "007", -0.5, None]
    assert [cell.data_type for cell in sheet[2]] == ["s", "s", "n", "n"]
    assert sheet.freeze_panes == "A2"


def test_nothing_is_replaced_by_accident(save, tmp_path):
    path = save("old")
    with pytest.raises(InputError, match="force=True"):
        write_text("new", path)
    with pytest.raises(InputError, match="is an input"):
        check_output(path, force=True, inputs=[FRAME, f"{tmp_path}/./{path.name}"])
    with pytest.raises(InputError, match="does not exist"):
        check_output(tmp_path / "missing" / "out.csv", force=True)
    assert path.read_text() == "old"
    write_text("new", path, force=True)
    assert path.read_text() == "new"


def test_a_failed_write_leaves_the_old_file_and_no_other(save, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    path = save("old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(InputError, match="Permission denied"):
        write_table(FRAME, path, force=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
