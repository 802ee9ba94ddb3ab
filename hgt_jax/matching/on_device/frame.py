"""The rules that compiled code can hold, and random teams under them."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from hgt_jax.matching.routes import solve
from hgt_jax.matching.rulebook import Rules, Task
from hgt_jax.members import NOBODY, sizes_of, widen

Members = Int[Array, "teams places"]


class Frame(NamedTuple):
    """So many different teams of such sizes, in which every agent has such a load."""

    agents: int
    teams: int
    size: tuple[int, int] = (2, 2)
    load: tuple[int, int] = (1, 1)
    tasks: int = 1  # which share the teams evenly
    ordered: bool = False

    @property
    def places(self) -> int:
        return max(self.size[1], 2)

    @property
    def only_pairs(self) -> bool:
        return self.size == (2, 2) and self.tasks == 1

    @property
    def task(self) -> Int[np.ndarray, " teams"]:
        """Each team's, by its row."""
        each, rest = divmod(self.teams, self.tasks)
        return np.repeat(np.arange(self.tasks), each + (np.arange(self.tasks) < rest))

    def rules(self, present: np.ndarray | None = None) -> Rules:
        """The same for the host, among these agents."""
        present = np.ones(self.agents, bool) if present is None else present
        tasks = [Task(*counted) for counted in enumerate(np.bincount(self.task).tolist())]
        return Rules(
            len(present),
            self.load[0] * present,
            self.load[1] * present,
            self.teams,
            size=self.size,
            tasks=tasks if self.tasks > 1 else (),
            ordered=self.ordered,
        )

    def with_leftovers(self) -> "Frame":
        """If the head count does not divide, some teams have one more member, as on the host."""
        low, most = self.load[0], self.size[1]
        if most > 2 and 0 < self.agents * low - self.teams * most <= self.teams:
            return self._replace(size=(most, most + 1), load=(low, low))
        return self


@functools.lru_cache(maxsize=64)
def example(frame: Frame) -> Int[np.ndarray, "teams places"]:
    """Some valid teams, formed once on the host, which also explains rules that cannot be met."""
    found = solve(np.random.default_rng(0), None, frame._replace(ordered=False).rules())
    members = found.members if found.task is None else found.members[np.argsort(found.task)]
    assert sizes_of(members).max() <= frame.size[1]
    return widen(members[:, : frame.places], frame.places)


def shuffled_example(key: PRNGKeyArray, frame: Frame) -> Members:
    """The example under new names, which makes every team as likely as any other of its size."""
    names = jnp.argsort(jax.random.uniform(key, (frame.agents,)))
    return jnp.append(names, NOBODY)[example(frame)]


def are_valid(members: Members, frame: Frame) -> Bool[Array, ""]:
    """Whether these teams keep every rule."""
    is_someone = (members >= 0) & (members < frame.agents)
    sizes = is_someone.sum(axis=1)
    if frame.only_pairs:  # a table of all pairs is quicker than comparing each two
        half = jnp.zeros((frame.agents,) * 2, bool).at[members[:, 0], members[:, 1]].set(True)
        load = jnp.sum((half | half.T) & ~np.eye(frame.agents, dtype=bool), axis=0)
        are_distinct = load.sum() == members.size
    else:
        holds = jnp.any(members[..., None] == np.arange(frame.agents), axis=1).astype(float)
        load, shared = holds.sum(axis=0), jnp.matmul(holds, holds.T, precision="highest")
        is_same = (
            (shared == sizes) & (shared == sizes[:, None]) & (frame.task[:, None] == frame.task)
        )
        are_distinct = jnp.all(is_same == np.eye(frame.teams))
    within = (frame.size[0] <= sizes) & (sizes <= frame.size[1])
    loaded = (frame.load[0] <= load) & (load <= frame.load[1])
    return are_distinct & within.all() & loaded.all() & jnp.all(is_someone | (members == NOBODY))
