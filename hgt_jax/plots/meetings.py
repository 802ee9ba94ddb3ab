"""Who has shared a team with whom, counted from a table of teams."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.model import MAX_TEAM_SIZE, History
from hgt_jax.tables.results.members import member_titles


class MeetingCounts(NamedTuple):
    """Every two agents who have met, the lower number first, and how many times."""

    agents: list[str]
    pairs: np.ndarray
    times: np.ndarray

    @classmethod
    def of(cls, teams: pd.DataFrame, agents: Sequence[str] = ()) -> Self:
        names, members = numbered(teams, agents)
        mates = np.sort(History.of_teams(members, n_agents=len(names)).pairs, axis=1)
        return cls(names, *np.unique(mates, axis=0, return_counts=True))

    @property
    def different_mates(self) -> np.ndarray:
        """For each agent, how many others they have met."""
        return np.bincount(self.pairs.ravel(), minlength=len(self.agents))


def numbered(teams: pd.DataFrame, agents: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """These agents, then the teams' other members by name; and teams × places of their numbers."""
    if not isinstance(teams, pd.DataFrame) or not {"agent_a", "agent_b"} <= set(teams):
        raise InputError("This needs a table of teams, with agent_a and agent_b.")
    cells = teams.filter(member_titles(MAX_TEAM_SIZE)).to_numpy(object)
    others = set(cells[pd.notna(cells)]).difference(agents)
    names = [*dict.fromkeys(agents), *sorted(others, key=str)]
    return names, pd.Index(names, object).get_indexer(cells.ravel()).reshape(cells.shape)
