"""Writing files: atomically, over nothing by accident, and with names that stay text."""

import io
import os
import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables.cells.text import as_text, protect
from hgt_jax.tables.layout import Source

_XLSX_ROWS = 2**20 - 1
_UNWRITABLE = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers")


def to_csv_text(frame: pd.DataFrame) -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe first."""
    return _delimited(frame, ",")


def check_output(path: str | os.PathLike, *, force: bool, inputs: Sequence[Source] = ()) -> None:
    """Refuse a path that should not or cannot be written, before any long work."""
    try:
        target = _resolve(path)
        if target.suffix.lower() in _UNWRITABLE:
            raise InputError(f"{path}: that format is not written. Use .xlsx or .csv.")
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {target.parent} does not exist. Create it first.")
        if target.exists():
            files = [_resolve(file) for file in inputs if isinstance(file, str | os.PathLike)]
            if any(file.exists() and target.samefile(file) for file in files):
                raise InputError(f"{path} is an input, which is never changed. Use another name.")
            if not target.is_file():
                raise InputError(f"{path} is a folder or device. Give the name of a file.")
            if not force:
                raise _exists(path)
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"{path}: the folder is read-only. Write somewhere else.")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def write_table(frame: pd.DataFrame, path: str | os.PathLike, *, force: bool = False) -> None:
    """Write xlsx, Parquet or TSV if the extension says so, and otherwise CSV."""
    check_output(path, force=force)
    _write_bytes(to_bytes(frame, Path(path).suffix), path, force)


def to_bytes(frame: pd.DataFrame, suffix: str) -> bytes:
    """What `write_table` writes to a file with this extension."""
    suffix = suffix.lower()
    if suffix == ".xlsx":
        if len(frame) > _XLSX_ROWS:
            raise InputError(f"{len(frame):,} rows do not fit a sheet. Use .csv instead.")
        return _workbook(frame)
    if suffix == ".parquet":
        return frame.to_parquet(index=False)
    text = _delimited(frame, "\t" if suffix == ".tsv" else ",")
    # Excel needs the mark to see UTF-8, but plain ASCII is better off without it.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def write_text(text: str, path: str | os.PathLike, *, force: bool = False) -> None:
    """Write text as UTF-8."""
    check_output(path, force=force)
    _write_bytes(text.encode(), path, force)


def write_bytes(data: bytes, path: str | os.PathLike, *, force: bool = False) -> None:
    """Write a file whole or not at all."""
    check_output(path, force=force)
    _write_bytes(data, path, force)


def _resolve(path: str | os.PathLike) -> Path:
    return Path(os.path.realpath(Path(path).expanduser()))


def _exists(path: str | os.PathLike) -> InputError:
    return InputError(
        f"{path} exists already. Use another name, or ", Option("force", True), " to replace it."
    )


def _write_bytes(data: bytes, path: str | os.PathLike, force: bool) -> None:
    target = _resolve(path)
    draft = target.with_name(f".hgt-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            if not force:  # it has appeared in the meantime
                raise _exists(path)
            draft.chmod(target.stat().st_mode)  # a private file stays private
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. If it is open elsewhere, close it."
        ) from None
    finally:
        with suppress(OSError):  # Windows cannot remove a draft that has become read-only
            draft.chmod(0o600)
            draft.unlink()


def _delimited(frame: pd.DataFrame, delimiter: str) -> str:
    def safe(cell: Any) -> Any:
        return protect(cell) if isinstance(cell, str) else cell

    texts = [title for title in frame if not pd.api.types.is_numeric_dtype(frame[title])]
    frame = frame.copy(deep=False)
    for title in texts:
        frame[title] = frame[title].astype(object).map(safe)
    return frame.rename(columns=safe).to_csv(index=False, sep=delimiter, lineterminator="\n")


def _workbook(frame: pd.DataFrame) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")
    sheet.freeze_panes = "A2"
    for position, (title, cells) in enumerate(frame.items(), start=1):
        texts = [cell for cell in cells.head(1000) if isinstance(cell, str)]
        longest = max(len(as_text(text)) for text in [title, *texts])
        sheet.column_dimensions[get_column_letter(position)].width = min(max(longest + 3, 12), 60)

    def to_cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        cell.data_type = "s"  # or openpyxl would store =1+1 as a formula
        cell.number_format = "@"  # or Excel would make 7 of 007 when the cell is edited
        return cell

    header = [to_cell(as_text(title)) for title in frame.columns]
    for cell in header:
        cell.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(header)
    for row in frame.itertuples(index=False, name=None):
        sheet.append([to_cell(value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
