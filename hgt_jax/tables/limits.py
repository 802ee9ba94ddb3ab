"""How much input is taken. Sizes are checked before the work that they would make slow."""

from hgt_jax.errors import InputError

MAX_FILE_BYTES = 2**30
MAX_AGENTS = 2_000_000
MAX_ROWS = 20_000_000
MAX_CELLS = 200_000_000
MAX_COLUMNS = 16_384  # as many as a sheet has
MAX_CELL_LENGTH = 131_072  # characters; what Python's csv module takes


def check_size(name: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(
            f"{name}: {size:,} {unit} are more than the limit of {limit:,}. "
            "Leave out what the study does not need, or split it."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    check_size(name, rows, MAX_ROWS, "rows")
    check_size(name, columns, MAX_COLUMNS, "columns")
    check_size(name, rows * columns, MAX_CELLS, "cells")
