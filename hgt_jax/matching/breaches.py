"""Which rules a given batch of teams breaks, and through whom."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.matching import inputs
from hgt_jax.matching.columns import BLANK, Column
from hgt_jax.matching.faults import are_reversed, list_lookup, whole_team_rules
from hgt_jax.matching.keys import contains, decode, distinct, keys_of
from hgt_jax.matching.meetings import Meetings
from hgt_jax.matching.members import (
    ANY_TASK,
    NOBODY,
    both_mates,
    fingerprints,
    loads_of,
    mates_of,
    sizes_of,
)
from hgt_jax.matching.notes import on_means
from hgt_jax.matching.rules import Rules
from hgt_jax.matching.wording import some, span
from hgt_jax.messages import Message, Option

_BETWEEN_MATES = {
    "within": "differ in {title}",
    "across": "have the same {title}",
    "apart": "have the same {title}",
    "sides": "are on the same side",
    "no_repeat": "have worked together before",
    "no_repeat_within": "have worked together lately",
}


class Breach(NamedTuple):
    """One broken rule.

    Attributes:
        rule: The option that sets the rule.
        message: A sentence that says what is wrong.
        teams: The rows of the teams at fault.
        agents: The agents at fault.
    """

    rule: Option
    message: Message
    teams: tuple[int, ...] = ()
    agents: tuple[int, ...] = ()


def broken_rules(rules: Rules, members: Any, task: ArrayLike | None = None) -> list[Breach]:
    """Every rule that these teams break. Balance, repeats and the goal are aims, not rules.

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
    teams = inputs.listed_teams(members, "teams", rules.n_agents, rules.name)
    tasks = np.full(len(teams), ANY_TASK)
    if task is not None and rules.tasks and len(teams):
        tasks = inputs.one_each(task, len(teams), "task", "teams")
    return [
        *breaches_in_teams(rules, teams, tasks),
        *_of_sizes(rules, teams, tasks),
        *_of_loads(rules, teams),
        *_of_lists(rules, teams, tasks),
        *_of_numbers(rules, teams, tasks),
    ]


def missed_aims(rules: Rules, members: Any) -> list[Breach]:
    """Where teams are less even than their shares allow, and who meets again if that is to be rare.

    Args:
        rules: The batch's rules.
        members: As for `broken_rules`.

    Returns:
        Cautions. The solver's own teams can have some, where other rules leave no choice.
    """
    teams = inputs.listed_teams(members, "teams", rules.n_agents, rules.name)
    cautions = [
        found for column in rules.columns("balance") for found in _of_balance(column, teams)
    ]
    if rules.fewest_repeats:
        mates, row = mates_of(teams)
        again = Meetings.of(rules).have_met(*mates.T)
        for pair, team in zip(mates[again], row[again], strict=True):
            text = f"{rules.some_names(pair)} have worked together before."
            cautions.append(_breach(Option("fewest_repeats"), [text], [team], pair))
    return cautions


def _of_balance(column: Column, members: np.ndarray) -> Iterator[Breach]:
    codes = column.by_place(members)
    filled, there = (codes != BLANK).sum(axis=1), members[codes != BLANK]
    if column.is_measure and len(there):
        yield _breach(column.rule, [on_means(column, members)], (), ())
        return
    _, examples, totals = np.unique(column.codes[there], return_index=True, return_counts=True)
    for agent, total in zip(there[examples], totals, strict=True):
        has_it = codes == column.codes[agent]
        least, most = total * filled // len(there), -(-total * filled // len(there))
        counts = has_it.sum(axis=1)
        for team in np.flatnonzero((counts < least) | (counts > most)):
            text = (
                f'This team has {counts[team]} of {column.label(agent)} in "{column.rule.value}", '
                f"where an even share is {span(least[team], most[team])}."
            )
            yield _breach(column.rule, [text], [team], members[team, has_it[team]])


def breaches_in_teams(rules: Rules, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
    """The rules that single teams break, whatever the other teams are."""
    mates, row = mates_of(members)
    for rule, broken in rules.objections(*mates.T):
        option = rule if isinstance(rule, Option) else Option("forbid")
        title = "label" if option.value is None else f'"{option.value}"'
        why = _BETWEEN_MATES.get(option.name, "must not be").format(title=title)
        for pair, team in zip(mates[broken], row[broken], strict=True):
            if option.name != "allow":  # the whole team is reported below
                text = f"{rules.some_names(pair)} are in one team, but {why} ("
                yield _breach(option, [text, rule, ")."], [team], pair)
    for rule, count in whole_team_rules(rules):
        for team in np.flatnonzero(count(members, task) * sizes_of(members)).tolist():
            for text, agents in _what_is_wrong(rules, rule, members[team]):
                yield _breach(rule, [text, " (", rule, ")."], [team], agents)


def _what_is_wrong(rules: Rules, rule: Option, team: np.ndarray) -> Iterator[tuple[str, Any]]:
    agents = team[team != NOBODY]
    column = next((c for c in rules.columns(rule.name) if c.rule == rule), None)
    if column is not None:
        for agent in agents[np.unique(column.codes[agents], return_index=True)[1]]:
            alike = np.flatnonzero(
                (column.distinct_blanks == column.codes[agent]) & (rules.high > 0)
            )
            here, away = np.intersect1d(alike, agents), np.setdiff1d(alike, agents)
            if rule.name == "together" and len(away):
                yield f"{rules.some_names(here)} must be with {rules.some_names(away)}", alike
            if rule.name == "no_lone" and len(here) == 1:
                yield f"{rules.name(agent)} is the only {column.label(agent)} in the team", here
    elif rule.name == "keep_roles":
        for pair in np.column_stack(both_mates(team))[are_reversed(team, rules)]:
            yield f"{rules.name(pair[1])} must come before {rules.name(pair[0])}", pair
    else:
        verdict = "is not among those allowed" if rule.name == "allow" else "has been used before"
        yield f"The team of {rules.some_names(agents)} {verdict}", agents


def _of_sizes(rules: Rules, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
    sizes = sizes_of(members)
    fits = (sizes == 0) | list_lookup(*rules.listed("fixed"), ordered=False)(members, task)
    give = int(rules.joins and _leaves_some_over(rules))
    for work in rules.work:
        least, most = rules.size_of(work)
        near = (max(least - give, min(least, 2)) <= sizes) & (sizes <= most + give)
        # A size next to the range is in order only if no team is out on the other side.
        is_own = ~fits & (task == work.number)
        if (sizes[is_own] > most).any() and not rules.columns("within"):
            near &= sizes >= least
        fits |= near & (task == work.number)
    for team in np.flatnonzero(~fits).tolist():
        own = next((work for work in rules.work if work.number == task[team]), None)
        text = f"The team of {rules.some_names(members[team])} has "
        if own is None:
            yield _breach(Option("tasks"), [text, "none of this batch's tasks."], [team], ())
        else:
            text += f"{some(sizes[team], 'member')}, not {span(*rules.size_of(own))}."
            yield _breach(Option("size"), [text], [team], ())
    if rules.sides is not None and members.shape[1] == rules.size[0]:
        sides = np.append(rules.sides, NOBODY)[members]
        complete = (np.sort(sides, axis=1) == np.arange(rules.size[0])).all(axis=1)
        for team in np.flatnonzero(complete & (np.diff(sides, axis=1) < 0).any(axis=1)).tolist():
            text = f"{rules.some_names(members[team])} are not in the order of their sides."
            yield _breach(Option("sides"), [text], [team], members[team])


def _leaves_some_over(rules: Rules) -> bool:
    """Whether the head count may fail to divide. Only the plainest rules show that it does."""
    if (rules.low != rules.high).any() or rules.high.max(initial=0) > 1:
        return True
    if rules.tasks or rules.fixed is not None or rules.columns("within"):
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
        text += f"{wanted if rules.high[agent] else 'but is absent'}."
        yield _breach(Option("load"), [text], np.nonzero(members == agent)[0], [agent])


def _of_lists(rules: Rules, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
    if len(rules.required_keys):
        made = distinct(keys_of(mates_of(members)[0], rules.n_agents))
        parted = rules.required_keys[~contains(made, rules.required_keys)]
        for pair in decode(parted, rules.n_agents):
            text = f"{rules.some_names(pair)} must share a team ("
            teams = np.flatnonzero(np.isin(members, pair).any(axis=1))
            yield _breach(Option("require"), [text, Option("require"), ")."], teams, pair)
    fixed, fixed_task = rules.listed("fixed")
    if len(fixed):
        both = np.vstack([members, members]), np.append(task, np.full(len(task), ANY_TASK))
        made = np.sort(fingerprints(*both, rules.has_roles))
        for team in fixed[~contains(made, fingerprints(fixed, fixed_task, rules.has_roles))]:
            text = f"The fixed team of {rules.some_names(team)} is not as it was."
            yield _breach(Option("fixed"), [text], (), team)


def _of_numbers(rules: Rules, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
    used = sizes_of(members) > 0
    keys = fingerprints(members, task)
    rising = np.sort(keys[used])
    for key in np.unique(rising[1:][rising[1:] == rising[:-1]]):
        teams = np.flatnonzero(keys == key)
        text = f"The team of {rules.some_names(members[teams[0]])} is there more than once."
        yield _breach(Option("teams"), [text], teams, ())
    if rules.pairs not in (None, used.sum()):
        text = f"The batch has {some(used.sum(), 'team')}, not {rules.pairs}."
        yield _breach(Option("teams"), [text], (), ())
    for number in sorted({work.number for work in rules.tasks}):
        wanted = [work.teams for work in rules.tasks if work.number == number]
        teams = np.flatnonzero(used & (task == number))
        if None not in wanted and len(teams) != (total := sum(filter(None, wanted))):
            text = f"{rules.task_name(number)} has {some(len(teams), 'team')}, not {total}."
            yield _breach(Option("tasks"), [text], teams, ())


def _breach(rule: Option, parts: list[str | Option], teams: Iterable, agents: Iterable) -> Breach:
    people = tuple(int(agent) for agent in agents if agent != NOBODY)
    return Breach(rule, Message(*parts), tuple(map(int, teams)), people)
