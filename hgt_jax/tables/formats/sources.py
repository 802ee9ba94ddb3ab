"""Any source as tables. Files are known by their content, whatever their extension."""

import copy
import io
import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.tables.cells.text import header_key, quote, tidy
from hgt_jax.tables.formats.delimited import read_delimited
from hgt_jax.tables.formats.header import TableKind
from hgt_jax.tables.layout import Excerpt, Layout, Source, Upload
from hgt_jax.tables.limits import MAX_FILE_BYTES, check_shape, check_size
from hgt_jax.tables.table import Table

if TYPE_CHECKING:
    import networkx as nx

_UNSUPPORTED = {
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"<table": "a web page",
    b"<?xml": "an XML file",
    b"{\\rtf": "a text with formatting",
    b"\x1f\x8b": "a compressed file",
    b"%PDF": "a PDF",
}
_EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"  # which is also how a workbook with a password begins
_BLOCK_BYTES = 2**26


def as_sources(given: Source | Sequence[Source], kind: TableKind) -> list[Source]:
    """Tell a list of sources from one source that is a list of names or of teams."""

    def is_source(item: Any) -> bool:
        if isinstance(item, str):
            return kind.name != "roster" or _names_a_file(item)
        if isinstance(item, list | tuple):
            is_nested = all(isinstance(inner, list | tuple) for inner in item)
            return isinstance(item, list) if kind.name == "roster" else is_nested
        return isinstance(item, os.PathLike | Upload | pd.DataFrame) or is_graph(item)

    is_several = isinstance(given, list | tuple) and given and all(map(is_source, given))
    return list(given) if is_several else [given]  # type: ignore[arg-type]


def in_memory(given: Any) -> Any:
    """The same source or roster, with each file read now, so that later edits do not reach it."""
    if isinstance(given, str | os.PathLike):
        return Upload(os.fspath(given), _read_bytes(os.fspath(given)))
    if isinstance(given, list | tuple) and given and all(map(_names_a_file, given)):
        return list(map(in_memory, given))
    return given if isinstance(given, Upload) else copy.deepcopy(given)


def _names_a_file(item: Any) -> bool:
    return (
        item.lower().endswith(_EXTENSIONS)
        if isinstance(item, str)
        else isinstance(item, os.PathLike)
    )


def load_all(sources: Sequence[Source], kind: TableKind, layout: Layout) -> list[Table]:
    """The tables of all the sources, which are numbered if they have no names of their own."""
    return [
        replace(table, source=number - 1)
        for number, source in enumerate(sources, start=1)
        for table in load(source, kind, layout, f" {number}" if len(sources) > 1 else "")
    ]


def load(source: Source, kind: TableKind, layout: Layout, suffix: str = "") -> list[Table]:
    """A source's table, or one for each sheet that is read."""
    if isinstance(source, str | os.PathLike):
        source = in_memory(source)
    if isinstance(source, Upload):
        found = _from_file(source.name, source.data, kind, layout)
        return [_cut(table, source) for table in found] if isinstance(source, Excerpt) else found
    if isinstance(source, pd.DataFrame):
        return [_from_frame(f"DataFrame{suffix}", source)]
    is_of_names = kind.name in ("roster", "preview")
    if is_graph(source):
        frame = _nodes(source, kind.titles(1)) if is_of_names else _edges(source, kind.titles(2))
        return [replace(_from_frame(f"graph{suffix}", frame), is_list=True)]
    if isinstance(source, Iterable):
        name = f"list{suffix}"
        rows = [[item] for item in source] if is_of_names else _rows(name, source)
        titles = kind.titles(max(map(len, rows), default=0))
        rows = [(row + [None] * len(titles))[: len(titles)] for row in rows]
        frame = pd.DataFrame(rows, columns=titles, dtype=object)
        return [replace(_from_frame(name, frame), is_list=True)]
    raise InputError(f"Cannot read a {type(source).__name__}. Give a path, DataFrame or graph.")


def is_graph(source: Any) -> TypeGuard["nx.Graph"]:
    networkx = sys.modules.get("networkx")  # whoever has a graph has imported it
    return networkx is not None and isinstance(source, networkx.Graph)


def _from_file(name: str, data: bytes, kind: TableKind, layout: Layout) -> list[Table]:
    check_size(name, len(data), MAX_FILE_BYTES, "bytes")
    for start, what in _UNSUPPORTED.items():
        if data.startswith(start):
            raise InputError(f"{name} is {what}. Save it as plain xlsx or CSV.")
    if not data.startswith((b"PK\x03\x04", b"PAR1", _OLD_EXCEL)):
        return [read_delimited(name, data, kind, layout)]
    try:
        if data.startswith(b"PAR1"):
            return [_from_parquet(name, data)]
        from hgt_jax.tables.formats.other_books import read_other_book
        from hgt_jax.tables.formats.workbook import read_workbook  # openpyxl is slow to import

        read = read_other_book if data.startswith(_OLD_EXCEL) else read_workbook
        sheets = read(name, data, kind, layout)
    except InputError:
        raise
    except Exception as error:  # the libraries raise all kinds for a damaged file
        raise InputError(
            f"{name} is damaged, has a password, or is no spreadsheet ({error}). "
            "Save it as plain xlsx or CSV."
        ) from error
    return [replace(table, sheet=title if len(sheets) > 1 else None) for title, table in sheets]


def _cut(table: Table, excerpt: Excerpt) -> Table:
    kept = [place for place in range(len(table.header)) if place not in excerpt.without_columns]
    cells = table.cells.loc[~table.cells.index.isin(excerpt.without_lines)].iloc[:, kept]
    header = tuple(table.header[place] for place in kept)
    return replace(table, header=header, cells=cells, is_list=excerpt.keeps_the_rest)


def _read_bytes(name: str) -> bytes:
    try:
        path = Path(name).expanduser()
        check_size(name, path.stat().st_size, MAX_FILE_BYTES, "bytes")
        blocks = []
        with path.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):  # a pipe states no size
                blocks.append(block)
                check_size(name, sum(map(len, blocks)), MAX_FILE_BYTES, "bytes")
    except FileNotFoundError:
        raise InputError(f"{name}: no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None
    return b"".join(blocks)


def _from_parquet(name: str, data: bytes) -> Table:
    import pyarrow.parquet

    metadata = pyarrow.parquet.read_metadata(io.BytesIO(data))
    check_shape(name, metadata.num_rows, metadata.num_columns)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    unpacked = sum(group.total_byte_size for group in groups)
    check_size(name, unpacked, MAX_FILE_BYTES, "bytes when unpacked")
    # As dictionaries, repeated texts stay as small as the size above says.
    paths = [metadata.schema.column(index).path for index in range(metadata.num_columns)]
    file = pyarrow.parquet.ParquetFile(io.BytesIO(data), read_dictionary=paths)
    return _from_frame(name, file.read(use_threads=False).to_pandas(integer_object_nulls=True))


def _from_frame(name: str, frame: pd.DataFrame) -> Table:
    check_shape(name, *frame.shape)
    header = [tidy(title) for title in frame.columns]
    levels = [level for level in frame.index.names if level is not None]
    is_matrix = len(frame) == len(header) > 1 and set(map(tidy, frame.index)) == set(header)
    if is_matrix or (levels and not set(levels) & set(frame.columns)):
        header = [*map(tidy, frame.index.names), *header]
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    return Table(name, tuple(header), cells, unit="row").without_filler()


def _with_attributes(
    names: list[Any], titles: list[str], attributes: list[dict[str, Any]]
) -> pd.DataFrame:
    others = pd.DataFrame(attributes, dtype=object).drop(columns=titles, errors="ignore")
    return pd.concat([pd.DataFrame(names, columns=titles, dtype=object), others], axis=1)


def _nodes(graph: Any, titles: list[str]) -> pd.DataFrame:
    return _with_attributes([[node] for node in graph], titles, list(graph.nodes.values()))


def _edges(graph: Any, titles: list[str]) -> pd.DataFrame:
    edges = list(graph.edges(data=True))
    frame = _with_attributes([edge[:2] for edge in edges], titles, [edge[2] for edge in edges])
    if "outcome" not in map(header_key, frame.columns):
        frame["outcome"] = frame.get("weight")
    return frame


def _rows(name: str, items: Iterable[Any]) -> list[list[Any]]:
    rows = []
    for number, item in enumerate(items, start=1):
        if isinstance(item, str) or not isinstance(item, Iterable):
            raise InputError(
                f"{name}, row {number}: {quote(item)} is not a pair or a team. "
                'Give each as a tuple, such as ("Ann", "Bo").'
            )
        rows.append(list(item))
    return rows
