"""Why no teams can meet the rules, where counting shows it."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hgt_jax.matching.demands import MateRule, Rule
from hgt_jax.matching.keys import pairs_within
from hgt_jax.matching.teams.deal import bonds
from hgt_jax.matching.teams.seating import Seating
from hgt_jax.matching.wording import listing, some
from hgt_jax.messages import Message

_MOST_AGENTS_TO_COMPARE = 300
_MOST_CLIQUES = 2000


def counting_causes(seating: Seating) -> Iterator[Message]:
    """The causes that show before any search, beyond those that `lay_out` refuses."""
    rules = seating.rules
    for agent in np.flatnonzero(seating.low > seating.n_teams).tolist():
        yield Message(
            f"{rules.name(agent)} must be in {some(seating.low[agent], 'team')}, but there can be "
            f"only {seating.n_teams}."
        )
    for rule in rules.of_kind(Rule):
        yield from rule.causes(seating.seats)
    yield from _of_bonds(seating)
    yield from _of_objections(seating)


def _of_objections(seating: Seating) -> Iterator[Message]:
    """An agent with too few possible mates, or more mutual rivals than there are teams."""
    rules, agents = seating.rules, np.flatnonzero(seating.high)
    has_lists = any(rule.is_list for rule in rules.of_kind(MateRule))
    if not has_lists or len(agents) > _MOST_AGENTS_TO_COMPARE or not seating.n_teams:
        return
    is_barred = ~rules.permits(agents[:, None], agents) & (agents[:, None] != agents)
    partners, wanted = len(agents) - 1 - is_barred.sum(axis=1), seating.smallest - 1
    needed = seating.low[agents] > 0
    for row in np.flatnonzero(needed & (partners < wanted)).tolist():
        text = f"{rules.name(agents[row])} needs {some(wanted, 'team-mate')}, but has "
        under = rules.against(agents[[row]], agents)
        yield Message(text, f"{partners[row]} to choose from under ", listing(under), ".")
    # Each of a clique that is too large is barred from as many others as there are teams.
    while (spared := needed & (is_barred[:, needed].sum(axis=1) < seating.n_teams)).any():
        needed &= ~spared
    if not needed.any():
        return
    import networkx as nx

    graph = nx.from_numpy_array(is_barred[needed][:, needed])
    for clique in islice(nx.find_cliques(graph), _MOST_CLIQUES):
        if len(clique) > seating.n_teams:
            rivals = agents[needed][sorted(clique)[: seating.n_teams + 1]]
            yield Message(
                f"No two of {rules.some_names(rivals)} may share a team under ",
                listing(rules.against(rivals, rivals)),
                f", so they need {len(rivals)} teams, but there can be only {seating.n_teams}.",
            )


def _of_bonds(seating: Seating) -> Iterator[Message]:
    """Agents who have to be in one team, but are too many or may not be."""
    rules, bond = seating.rules, bonds(seating)[:-1]
    binding = list(dict.fromkeys(rule.option for rule in rules.of_kind(Rule) if len(rule.bonds)))
    if not binding or (seating.overlaps and len(seating.required)):
        return
    needed = np.flatnonzero((np.bincount(bond, seating.low)[bond] > 0) & (seating.high > 0))
    sizes, why = np.bincount(bond[needed]), Message(" must be in one team (", listing(binding), ")")
    for label in np.flatnonzero(sizes > seating.width):
        who = rules.some_names(np.flatnonzero(bond == label))
        yield Message(who, why, f", but a team has at most {seating.width} members.")
    needed = needed[np.argsort(bond[needed], kind="stable")]
    mates = needed[pairs_within(bond[needed])]
    mates = mates[mates[:, 0] != mates[:, 1]]
    for rule, broken in rules.objections(*mates.T):
        for pair in mates[broken]:
            who = rules.some_names(np.flatnonzero(bond == bond[pair[0]]))
            yield Message(who, why, ", but ", rule, f" keeps {rules.some_names(pair)} apart.")
