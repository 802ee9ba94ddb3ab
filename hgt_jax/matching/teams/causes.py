"""Why no teams can meet the rules, where counting shows it."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hgt_jax.matching.columns import BLANK, Column
from hgt_jax.matching.faults import rules_against
from hgt_jax.matching.keys import pairs_within
from hgt_jax.matching.teams.deal import bonds
from hgt_jax.matching.teams.layout import Layout
from hgt_jax.matching.wording import listing, some
from hgt_jax.messages import Message, Option

_MOST_AGENTS_TO_COMPARE = 300
_MOST_CLIQUES = 2000


def counting_causes(layout: Layout) -> Iterator[Message]:
    """The causes that show before any search, beyond those that `lay_out` refuses."""
    rules = layout.rules
    for agent in np.flatnonzero(layout.low > layout.n_teams).tolist():
        yield Message(
            f"{rules.name(agent)} must be in {some(layout.low[agent], 'team')}, but there can be "
            f"only {layout.n_teams}."
        )
    for column in rules.columns("across", "apart"):
        for agents in _sharing(column, layout.low, more_than=layout.n_teams):
            yield Message(
                f"{rules.some_names(agents)} all have {column.label(agents[0])}, so under ",
                column.rule,
                f" they need {layout.low[agents].sum()} teams, but there can be only "
                f"{layout.n_teams}.",
            )
    for column in rules.columns("no_lone"):
        counts = np.bincount(column.codes + 1, layout.high > 0)[column.codes + 1]
        for agent in np.flatnonzero(
            (counts == 1) & (column.codes != BLANK) & (layout.low > 0)
        ).tolist():
            text = f"{rules.name(agent)} is the only one with {column.label(agent)}, so "
            yield Message(text, column.rule, " cannot be met.")
    yield from _of_bonds(layout)
    yield from _of_objections(layout)


def _of_objections(layout: Layout) -> Iterator[Message]:
    """An agent with too few possible mates, or more mutual rivals than there are teams."""
    rules, agents = layout.rules, np.flatnonzero(layout.high)
    if not rules.forbidden_keys or len(agents) > _MOST_AGENTS_TO_COMPARE or not layout.n_teams:
        return
    is_barred = ~rules.permits(agents[:, None], agents) & (agents[:, None] != agents)
    partners, wanted = len(agents) - 1 - is_barred.sum(axis=1), layout.smallest - 1
    needed = layout.low[agents] > 0
    for row in np.flatnonzero(needed & (partners < wanted)).tolist():
        text = f"{rules.name(agents[row])} needs {some(wanted, 'team-mate')}, but has "
        under = rules_against(rules, agents[[row]], agents)
        yield Message(text, f"{partners[row]} to choose from under ", listing(under), ".")
    # Each of a clique that is too large is barred from as many others as there are teams.
    while (spared := needed & (is_barred[:, needed].sum(axis=1) < layout.n_teams)).any():
        needed &= ~spared
    if not needed.any():
        return
    import networkx as nx

    graph = nx.from_numpy_array(is_barred[needed][:, needed])
    for clique in islice(nx.find_cliques(graph), _MOST_CLIQUES):
        if len(clique) > layout.n_teams:
            rivals = agents[needed][sorted(clique)[: layout.n_teams + 1]]
            yield Message(
                f"No two of {rules.some_names(rivals)} may share a team under ",
                listing(rules_against(rules, rivals, rivals)),
                f", so they need {len(rivals)} teams, but there can be only {layout.n_teams}.",
            )


def _of_bonds(layout: Layout) -> Iterator[Message]:
    """Agents who have to be in one team, but are too many or may not be."""
    rules, bond = layout.rules, bonds(layout)[:-1]
    binding = [column.rule for column in rules.columns("together")]
    binding += [Option("require")] * bool(len(layout.required))
    if not binding or (layout.overlaps and len(layout.required)):
        return
    needed = np.flatnonzero((np.bincount(bond, layout.low)[bond] > 0) & (layout.high > 0))
    sizes, why = np.bincount(bond[needed]), Message(" must be in one team (", listing(binding), ")")
    for label in np.flatnonzero(sizes > layout.width):
        who = rules.some_names(np.flatnonzero(bond == label))
        yield Message(who, why, f", but a team has at most {layout.width} members.")
    needed = needed[np.argsort(bond[needed], kind="stable")]
    mates = needed[pairs_within(bond[needed])]
    mates = mates[mates[:, 0] != mates[:, 1]]
    for rule, broken in rules.objections(*mates.T):
        for pair in mates[broken]:
            who = rules.some_names(np.flatnonzero(bond == bond[pair[0]]))
            yield Message(who, why, ", but ", rule, f" keeps {rules.some_names(pair)} apart.")


def _sharing(column: Column, weights: np.ndarray, more_than: int) -> Iterator[np.ndarray]:
    """The agents of each value whose weights add up to more than this."""
    for code in np.flatnonzero(np.bincount(column.codes + 1, weights)[1:] > more_than):
        yield np.flatnonzero((column.codes == code) & (weights > 0))
