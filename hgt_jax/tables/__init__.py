"""Users' files to clean tables and back. Names, encodings and validation end here."""

from hgt_jax.tables.cells.encoder import Encoder
from hgt_jax.tables.formats.previews import Preview, preview
from hgt_jax.tables.formats.sources import in_memory
from hgt_jax.tables.formats.writing import (
    check_output,
    to_bytes,
    to_csv_text,
    write_bytes,
    write_table,
    write_text,
)
from hgt_jax.tables.layout import Layout, Source, Upload
from hgt_jax.tables.limits import MAX_AGENTS, MAX_FILE_BYTES, MAX_ROWS
from hgt_jax.tables.people.names import find_agents
from hgt_jax.tables.people.roster import Roster, read_roster
from hgt_jax.tables.results.details import ARMS
from hgt_jax.tables.results.lists import TeamList, read_teams
from hgt_jax.tables.results.members import member_titles, members_of, team_frame
from hgt_jax.tables.results.per_member import by_member
from hgt_jax.tables.results.reading import NO_TASK, Results, read_results
from hgt_jax.tables.results.tasks import Tasks, read_tasks
from hgt_jax.tables.table import Reading

__all__ = [
    "ARMS",
    "MAX_AGENTS",
    "MAX_FILE_BYTES",
    "MAX_ROWS",
    "NO_TASK",
    "Encoder",
    "Layout",
    "Preview",
    "Reading",
    "Results",
    "Roster",
    "Source",
    "Tasks",
    "TeamList",
    "Upload",
    "by_member",
    "check_output",
    "find_agents",
    "in_memory",
    "member_titles",
    "members_of",
    "preview",
    "read_results",
    "read_roster",
    "read_tasks",
    "read_teams",
    "team_frame",
    "to_bytes",
    "to_csv_text",
    "write_bytes",
    "write_table",
    "write_text",
]
