"""Which rules a given batch of teams breaks, and through whom."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.matching import inputs
from hgt_jax.matching.demands import Breach, Rule
from hgt_jax.matching.keys import list_lookup
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.wording import some, span
from hgt_jax.members import ANY_TASK, fingerprints, loads_of, sizes_of
from hgt_jax.messages import Option


def broken_rules(rules: Rules, members: Any, task: ArrayLike | None = None) -> list[Breach]:
    """Every rule that these teams break. Every route ends in this check.

    Args:
        rules: The batch's rules.
        members: A row of agents for each team. Rows may differ in length, and be empty.
        task: Each team's task, if there are tasks.

    Returns:
        The breaches, which are none if the teams are valid.

    >>> rules = Rules(4, names=["Ada", "Bo", "Cy", "Di"], apart={"desk": [1, 1, 2, 3]})
    >>> print(broken_rules(rules, [[0, 1], [2, 3]])[0].message)
    Ada and Bo are in one team, but have the same "desk" (`apart='desk'`).
    """
    teams, tasks = as_batch(rules, members, task)
    return [
        *(breach for rule in rules.of_kind(Rule) for breach in rule.breaches(teams, tasks)),
        *_of_sizes(rules, teams, tasks),
        *_of_loads(rules, teams),
        *_of_numbers(rules, teams, tasks),
    ]


def missed_aims(rules: Rules, members: Any, task: ArrayLike | None = None) -> list[Breach]:
    """Where teams fall short of an aim. The solver's own can, where the rules leave no choice."""
    teams, tasks = as_batch(rules, members, task)
    return [breach for aim in rules.aims for breach in aim.breaches(teams, tasks)]


def notes_on_aims(rules: Rules, members: Any, task: ArrayLike | None) -> list[str]:
    """How each aim came out."""
    return [note for aim in rules.aims for note in aim.notes(*as_batch(rules, members, task))]


def as_batch(rules: Rules, members: Any, task: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """The teams as one array, and a task for each."""
    teams = inputs.listed_teams(members, "teams", rules.n_agents, rules.name)
    if task is None or not rules.tasks or not len(teams):
        return teams, np.full(len(teams), ANY_TASK)
    return teams, inputs.one_each(task, len(teams), "task", "teams")


def _of_sizes(rules: Rules, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
    sizes = sizes_of(members)
    fits = (sizes == 0) | list_lookup(*rules.listed("fixed"), ordered=False)(members, task)
    give = int(rules.joins and _leaves_some_over(rules))
    for work in rules.work:
        least, most = rules.size_of(work)
        near = (max(least - give, min(least, 2)) <= sizes) & (sizes <= most + give)
        # A size next to the range is in order only if no team is out on the other side.
        is_own = ~fits & (task == work.number)
        if (sizes[is_own] > most).any() and not rules.grouping:
            near &= sizes >= least
        fits |= near & (task == work.number)
    for team in np.flatnonzero(~fits).tolist():
        own = next((work for work in rules.work if work.number == task[team]), None)
        text = f"The team of {rules.some_names(members[team])} has "
        if own is None:
            yield Breach.of(Option("tasks"), text, "none of this batch's tasks.", teams=[team])
        else:
            text += f"{some(sizes[team], 'member')}, not {span(*rules.size_of(own))}."
            yield Breach.of(Option("size"), text, teams=[team])


def _leaves_some_over(rules: Rules) -> bool:
    """Whether the head count may fail to divide. Only the plainest rules show that it does."""
    if (rules.low != rules.high).any() or rules.high.max(initial=0) > 1:
        return True
    if rules.tasks or any(rule.sets_head_count for rule in rules.of_kind(Rule)):
        return True
    least, most = rules.size
    n_teams = rules.high.sum() // least if rules.pairs is None else rules.pairs
    return bool(rules.low.sum() > n_teams * most)


def _of_loads(rules: Rules, members: np.ndarray) -> Iterator[Breach]:
    load = loads_of(members, rules.n_agents)
    short = load < rules.low
    if rules.leftover == "sit-out" or (rules.sides is not None and rules.size[0] > 2):
        short &= False if rules.claim is None else rules.claim == np.inf
    for agent in np.flatnonzero(short | (load > rules.high)).tolist():
        wanted = f"not {span(rules.low[agent], rules.high[agent])}"
        text = f"{rules.name(agent)} is in {some(load[agent], 'team')}, "
        text += f"{wanted if rules.high[agent] else 'but is absent or left out'}."
        if rules.low[agent] == 1 and not load[agent]:
            text = f"{rules.name(agent)} is in no team."
        yield Breach.of(Option("load"), text, teams=np.nonzero(members == agent)[0], agents=[agent])


def _of_numbers(rules: Rules, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
    used = sizes_of(members) > 0
    keys = fingerprints(members, task)
    rising = np.sort(keys[used])
    for key in np.unique(rising[1:][rising[1:] == rising[:-1]]):
        teams = np.flatnonzero(keys == key)
        text = f"The team of {rules.some_names(members[teams[0]])} is there more than once."
        yield Breach.of(Option("teams"), text, teams=teams)
    if rules.pairs not in (None, used.sum()):
        text = f"The batch has {some(used.sum(), 'team')}, not {rules.pairs}."
        yield Breach.of(Option("teams"), text)
    for number in sorted({work.number for work in rules.tasks}):
        wanted = [work.teams for work in rules.tasks if work.number == number]
        teams = np.flatnonzero(used & (task == number))
        if None not in wanted and len(teams) != (total := sum(filter(None, wanted))):
            text = f"{rules.task_name(number)} has {some(len(teams), 'team')}, not {total}."
            yield Breach.of(Option("tasks"), text, teams=teams)
