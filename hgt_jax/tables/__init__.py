"""Users' files to clean tables and back. Names, encodings and validation end here."""

from hgt_jax.tables.encoder import Encoder
from hgt_jax.tables.layout import Layout, Source
from hgt_jax.tables.limits import MAX_AGENTS, MAX_FILE_BYTES, MAX_ROWS
from hgt_jax.tables.names import find_agents
from hgt_jax.tables.pairs import PairList, read_pairs
from hgt_jax.tables.results import Results, read_results
from hgt_jax.tables.roster import Roster, read_roster
from hgt_jax.tables.writing import check_output, to_csv_text, write_table, write_text

__all__ = [
    "MAX_AGENTS",
    "MAX_FILE_BYTES",
    "MAX_ROWS",
    "Encoder",
    "Layout",
    "PairList",
    "Results",
    "Roster",
    "Source",
    "check_output",
    "find_agents",
    "read_pairs",
    "read_results",
    "read_roster",
    "to_csv_text",
    "write_table",
    "write_text",
]
