"""Why no pairs can meet the rules: the arithmetic, and the agents at fault."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hgt_jax.matching.demands import Rule
from hgt_jax.matching.keys import decode
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.wording import listing, some
from hgt_jax.members import loads_of
from hgt_jax.messages import Message, Option

if TYPE_CHECKING:
    import networkx as nx

_MOST_PAIRS_TO_SEARCH = 50_000
_MOST_AGENTS_TO_BLAME = 100


def counting_causes(rules: Rules) -> Iterator[Message]:
    """The causes that show before any solver runs."""
    yield from _required_pairs(rules)
    yield from _totals(rules)


def graph_causes(rules: Rules) -> Iterator[Message]:
    """Causes that show in the graph of pairs still open once the required ones are made."""
    import networkx as nx

    n_pairs = rules.possible_partners.sum() // 2 if rules.allowed is None else len(rules.allowed)
    if n_pairs > _MOST_PAIRS_TO_SEARCH:
        return
    required = decode(rules.required_keys, rules.n_agents)
    made = loads_of(required, rules.n_agents)
    need, room = np.maximum(rules.low - made, 0), rules.high - made
    pairs = rules.permitted_pairs()
    graph = nx.empty_graph(np.flatnonzero(room).tolist())
    graph.add_edges_from(pairs[(room[pairs] > 0).all(axis=1)].tolist())
    graph.remove_edges_from(required.tolist())

    for agent, degree in graph.degree:
        if degree < need[agent]:
            yield _too_few_partners(rules, agent, degree + made[agent])
    for component in map(sorted, nx.connected_components(graph)):
        if need[component].sum() == room[component].sum() and need[component].sum() % 2:
            yield _odd_total(rules, np.array(component))

    # Hall's condition: a minimum cut finds agents who need more than their partners can give.
    offered, crowded = _flow(graph, need, room)
    if offered < need.sum():
        partners = sorted(set().union(*(graph[agent] for agent in crowded)))
        available = rules.low[crowded].sum() - (need.sum() - offered)
        yield Message(
            f"{rules.some_names(crowded)} need {rules.low[crowded].sum()} partners in all, but",
            _under(rules, crowded),
            f" the agents open to them ({rules.some_names(partners)}) can give them only "
            f"{available}.",
        )
    if rules.pairs is not None:
        most = _flow(graph, room, room)[0] // 2 + len(required)
        if rules.pairs > most:
            under = _under(rules, np.flatnonzero(room))
            yield Message(
                f"At most {some(most, 'pair')} can be formed", under, f", not {rules.pairs}."
            )


def _required_pairs(rules: Rules) -> Iterator[Message]:
    if not len(rules.required_keys):
        return
    required, require = decode(rules.required_keys, rules.n_agents), listing(_binding(rules))
    for rule, broken in rules.objections(*required.T):
        for pair in required[broken]:
            who = rules.some_names(pair)
            yield Message(f"{who} must be paired (", require, "), but ", rule, " rules that out.")
    load = loads_of(required, rules.n_agents)
    for agent in np.flatnonzero(load > rules.high).tolist():
        partners = np.setdiff1d(required[(required == agent).any(axis=1)], agent)
        limit = f"may have at most {some(rules.high[agent], 'partner')}"
        yield Message(
            f"{rules.name(agent)} must be paired with {rules.some_names(partners)} (",
            require,
            f"), but {limit if rules.high[agent] else 'is absent'}.",
        )
    if rules.pairs is not None and rules.pairs < len(required):
        text = f" lists {some(len(required), 'pair')}, but the batch is to have {rules.pairs}."
        yield Message(require, text)


def _totals(rules: Rules) -> Iterator[Message]:
    for agent in np.flatnonzero(rules.low > rules.possible_partners).tolist():
        yield _too_few_partners(rules, agent, rules.possible_partners[agent])

    low, high = np.bincount(rules.groups, rules.low), np.bincount(rules.groups, rules.high)
    if rules.across_labels is not None:
        codes = rules.across_codes
        others = high[rules.groups] - np.bincount(codes, rules.high)[codes]
        for agent in np.flatnonzero(np.bincount(codes, rules.low)[codes] > others).tolist():
            yield _crowded_side(rules, agent, int(others[agent]))
    for group in np.flatnonzero((low == high) & (low % 2 == 1)):
        yield _odd_total(rules, np.flatnonzero((rules.groups == group) & (rules.high > 0)))

    if rules.pairs is None:
        return
    present, least = np.flatnonzero(rules.high), int(((low + 1) // 2).sum())
    if rules.pairs < least:
        yield Message(
            f"{some(len(present), 'agent')} need {rules.low.sum()} partners in all, which takes "
            f"at least {some(least, 'pair')}, not {rules.pairs}."
        )
    if rules.pairs > (most := rules.most_pairs()):
        yield Message(
            f"{some(len(present), 'agent')} with room for {some(rules.high.sum(), 'partner')} in "
            f"all can form at most {some(most, 'pair')}",
            _under(rules, present),
            f", not {rules.pairs}.",
        )


def _flow(graph: nx.Graph, need: np.ndarray, room: np.ndarray) -> tuple[int, np.ndarray]:
    """How much of the agents' need their neighbours' room can meet, and who is left short."""
    import networkx as nx

    network, offset = nx.DiGraph(), len(need)
    source, sink = -1, -2
    network.add_nodes_from([source, sink])
    for agent in graph:
        network.add_edge(agent, sink, capacity=int(need[agent]))
        network.add_edge(source, offset + agent, capacity=int(room[agent]))
        network.add_edges_from(((offset + other, agent) for other in graph[agent]), capacity=1)
    value, (_, short) = nx.minimum_cut(network, source, sink)
    return value, np.array(sorted(short & set(graph)), int)


def _too_few_partners(rules: Rules, agent: int, partners: int) -> Message:
    needs = f"{rules.name(agent)} needs {some(rules.low[agent], 'partner')}"
    under = _under(rules, np.array([agent]))
    return Message(f"{needs}, but has {partners} to choose from", under, ".")


def _odd_total(rules: Rules, agents: np.ndarray) -> Message:
    who = Message(some(len(agents), "agent"))
    if len(agents) < np.count_nonzero(rules.high):
        closed = f"{rules.some_names(agents)} can pair only with each other"
        who = Message(closed, _under(rules, agents), ": ", who)
    if (low := rules.low[agents].min()) == rules.high[agents].max():
        return Message(who, f" cannot each have exactly {some(low, 'partner')}.")
    return Message(
        who, " cannot have loads that add up to an odd number, since each pair counts twice."
    )


def _crowded_side(rules: Rules, agent: int, places: int) -> Message:
    """Those with this agent's side or label need more partners than the others can give."""
    alike = np.flatnonzero((rules.across_codes == rules.across_codes[agent]) & (rules.low > 0))
    need = f"({rules.some_names(alike)}) need {some(rules.low[alike].sum(), 'partner')} in all"
    assert rules.rivalry is not None
    own, others = rules.rivalry.rivals_of(agent)
    within = [Message(" in their group of ", rule.option) for rule in rules.grouping]
    text = f"The {len(alike)} of {own} {need}, but "
    return Message(text, others, *within[:1], f" have only {some(places, 'place')}.")


def _binding(rules: Rules) -> list[Option]:
    return [rule.option for rule in rules.of_kind(Rule) if len(rule.bonds)]


def _under(rules: Rules, agents: np.ndarray) -> Message:
    """Names the rules that keep these agents from some partner."""
    at_fault = rules.against(agents[:_MOST_AGENTS_TO_BLAME], np.flatnonzero(rules.high))
    at_fault += _binding(rules)
    return Message(" under ", listing(at_fault)) if at_fault else Message()
