"""Any source as a `Table`. Files are known by their content, whatever their extension."""

import io
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.tables.delimited import read_delimited
from hgt_jax.tables.layout import ROSTER_ROLES, Layout, Source
from hgt_jax.tables.limits import MAX_FILE_BYTES, check_shape, check_size
from hgt_jax.tables.table import Table
from hgt_jax.tables.text import header_key, quote, tidy

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "a compressed file",
    b"%PDF": "a PDF",
}


def load(source: Source, roles: Sequence[str], layout: Layout, suffix: str = "") -> Table:
    """Read a source whose header should have columns in these roles.

    `suffix` tells apart the sources that have no name of their own.
    """
    if isinstance(source, str | os.PathLike):
        return _from_file(os.fspath(source), roles, layout)
    if isinstance(source, pd.DataFrame):
        return _from_frame(f"DataFrame{suffix}", source)
    titles = [layout.headers(role)[0] for role in roles]
    networkx = sys.modules.get("networkx")  # whoever has a graph has imported it
    if networkx and isinstance(source, networkx.Graph):
        build = _nodes if roles == ROSTER_ROLES else _edges
        return _from_frame(f"graph{suffix}", build(source, titles))
    if isinstance(source, Iterable):
        name = f"list{suffix}"
        rows = [[item] for item in source] if roles == ROSTER_ROLES else _pairs(name, source)
        return _from_frame(name, pd.DataFrame(rows, columns=titles, dtype=object))
    raise InputError(f"Cannot read a {type(source).__name__}. Give a path, DataFrame or graph.")


def _from_file(name: str, roles: Sequence[str], layout: Layout) -> Table:
    data = _read_bytes(name)
    for start, kind in _UNSUPPORTED.items():
        if data.startswith(start):
            raise InputError(f"{name} is {kind}. Save it as plain xlsx or CSV.")
    if not data.startswith((b"PK\x03\x04", b"PAR1")):
        return read_delimited(name, data, roles, layout)
    try:
        if data.startswith(b"PAR1"):
            return _from_parquet(name, data)
        from hgt_jax.tables.workbook import read_workbook  # openpyxl is slow to import

        return read_workbook(name, data, roles, layout)
    except InputError:
        raise
    except Exception as error:  # the libraries raise all kinds for a damaged file
        raise InputError(
            f"{name} is damaged, or neither xlsx nor Parquet ({error}). Save it as xlsx or CSV."
        ) from error


def _read_bytes(name: str) -> bytes:
    try:
        path = Path(name).expanduser()
        check_size(name, path.stat().st_size, MAX_FILE_BYTES, "bytes")
        data = bytearray()
        with path.open("rb") as file:
            while block := file.read(2**24):  # a pipe states no size
                data += block
                check_size(name, len(data), MAX_FILE_BYTES, "bytes")
    except FileNotFoundError:
        raise InputError(f"{name}: no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None
    return bytes(data)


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


def _pairs(name: str, items: Iterable[Any]) -> list[list[Any]]:
    rows = []
    for number, item in enumerate(items, start=1):
        row = list(item) if isinstance(item, Iterable) and not isinstance(item, str) else []
        if len(row) != 2:
            raise InputError(f"{name}, row {number}: {quote(item)} is not a pair of two names.")
        rows.append(row)
    return rows
