"""Why rules cannot be met: the arithmetic, the agents and rules at fault, and the way out."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from hgt_jax.errors import InfeasibleError
from hgt_jax.matching.keys import decode, loads
from hgt_jax.matching.rules import Rules

_MOST_NAMES = 6
_MOST_PAIRS_TO_SEARCH = 50_000


def check_arithmetic(rules: Rules) -> None:
    """Refuse, before any solver runs, the rules that counting shows to be impossible."""
    for causes in (_required_pairs, _totals):
        for cause in causes(rules):
            raise InfeasibleError(cause)


def explain(rules: Rules) -> InfeasibleError:
    """The plainest cause that can be found, for rules that a solver has proved impossible."""
    n_pairs = rules.possible_partners.sum() // 2 if rules.allowed is None else len(rules.allowed)
    if n_pairs <= _MOST_PAIRS_TO_SEARCH:
        for cause in _graph_causes(rules):
            return InfeasibleError(cause)
    everyone = np.flatnonzero(rules.high)
    wanted = "No set of pairs" if rules.pairs is None else f"No set of {_some(rules.pairs, 'pair')}"
    return InfeasibleError(
        f"{wanted} gives {_names(rules, everyone)} their loads{_under(rules, everyone)}. "
        f"Use a wider --load{'' if rules.pairs is None else ' or other --pairs'}, or drop a rule."
    )


def _required_pairs(rules: Rules) -> Iterator[str]:
    if not len(rules.required_keys):
        return
    required = decode(rules.required_keys, rules.n_agents)
    for rule, broken in rules.objections(*required.T):
        for pair in required[broken]:
            yield (
                f"{_names(rules, pair)} must be paired (--require), but {rule} rules that out. "
                "Take the pair out of one of the two rules."
            )
    load = loads(required, rules.n_agents)
    for agent in np.flatnonzero(load > rules.high).tolist():
        partners = np.setdiff1d(required[(required == agent).any(axis=1)], agent)
        limit = f"may have at most {_some(rules.high[agent], 'partner')}"
        yield (
            f"{rules.name(agent)} must be paired with {_names(rules, partners)} (--require), but "
            f"{limit if rules.high[agent] else 'is absent'}. Require fewer pairs, or raise --load."
        )
    if rules.pairs is not None and rules.pairs < len(required):
        yield (
            f"--require lists {_some(len(required), 'pair')}, but --pairs is {rules.pairs}. "
            f"Use --pairs {len(required)} or more, or require fewer."
        )


def _totals(rules: Rules) -> Iterator[str]:
    for agent in np.flatnonzero(rules.low > rules.possible_partners).tolist():
        yield _too_few_partners(rules, agent, rules.possible_partners[agent])

    low, high = np.bincount(rules.groups, rules.low), np.bincount(rules.groups, rules.high)
    for group in np.flatnonzero((low == high) & (low % 2 == 1)):
        yield _odd_total(rules, np.flatnonzero((rules.groups == group) & (rules.high > 0)))
    if rules.across is not None:
        others = high[rules.groups] - np.bincount(rules.sides, rules.high)[rules.sides]
        needed = np.bincount(rules.sides, rules.low)[rules.sides]
        for agent in np.flatnonzero(needed > others).tolist():
            side = np.flatnonzero((rules.sides == rules.sides[agent]) & (rules.low > 0))
            yield _crowded(rules, side, int(others[agent]), f'not in "{rules.across[agent]}"')

    if rules.pairs is None:
        return
    present, least = np.flatnonzero(rules.high), int(((low + 1) // 2).sum())
    if rules.pairs < least:
        yield (
            f"{_some(len(present), 'agent')} need {rules.low.sum()} partners in all, which takes "
            f"at least {_some(least, 'pair')}, not {rules.pairs}. "
            f"Use --pairs {least} or more, or a lower --load."
        )
    if rules.pairs > (most := rules.most_pairs()):
        yield (
            f"{_some(len(present), 'agent')} with room for {_some(rules.high.sum(), 'partner')} in "
            f"all can form at most {_some(most, 'pair')}{_under(rules, present)}, not "
            f"{rules.pairs}. Use --pairs {most} or fewer, or a higher --load."
        )


def _graph_causes(rules: Rules) -> Iterator[str]:
    """Causes that show in the graph of pairs still open once the required ones are made."""
    required = decode(rules.required_keys, rules.n_agents)
    made = loads(required, rules.n_agents)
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
        partners = np.array(sorted(set().union(*(graph[agent] for agent in crowded))))
        available = rules.low[crowded].sum() - (need.sum() - offered)
        yield _crowded(rules, crowded, available, f"open to them ({_names(rules, partners)})")
    if rules.pairs is not None:
        most = _flow(graph, room, room)[0] // 2 + len(required)
        if rules.pairs > most:
            yield (
                f"At most {_some(most, 'pair')} can be formed{_under(rules, np.flatnonzero(room))}"
                f", not {rules.pairs}. Use fewer --pairs or a higher --load, or drop a rule."
            )


def _flow(graph: nx.Graph, need: np.ndarray, room: np.ndarray) -> tuple[int, np.ndarray]:
    """How much of the agents' need their neighbours' room can meet, and who is left short."""
    network, offset = nx.DiGraph(), len(need)
    source, sink = -1, -2
    network.add_nodes_from([source, sink])
    for agent in graph:
        network.add_edge(agent, sink, capacity=int(need[agent]))
        network.add_edge(source, offset + agent, capacity=int(room[agent]))
        network.add_edges_from(((offset + other, agent) for other in graph[agent]), capacity=1)
    value, (_, short) = nx.minimum_cut(network, source, sink)
    return value, np.array(sorted(short & set(graph)), int)


def _too_few_partners(rules: Rules, agent: int, partners: int) -> str:
    under = _under(rules, np.array([agent]))
    return (
        f"{rules.name(agent)} needs {_some(rules.low[agent], 'partner')}, but has {partners} to "
        f"choose from{under}. Use --load {partners}:{rules.high[agent]}"
        f"{', or drop a rule' if under else ''}."
    )


def _odd_total(rules: Rules, agents: np.ndarray) -> str:
    who = _some(len(agents), "agent")
    if len(agents) < np.count_nonzero(rules.high):
        who = f"{_names(rules, agents)} can pair only with each other{_under(rules, agents)}: {who}"
    low, high = rules.low[agents].min(), rules.high[agents].max()
    if low < high:
        return (
            f"{who} cannot have loads that add up to an odd number, since each pair counts twice. "
            "Give one of them a range of loads, as in --load LO:HI."
        )
    return (
        f"{who} cannot each have exactly {_some(low, 'partner')}. Use --load {low - 1}:{low} to "
        f"let one {'sit out' if low == 1 else 'have fewer'}, or --load {low}:{low + 1}."
    )


def _crowded(rules: Rules, agents: np.ndarray, available: int, others: str) -> str:
    return (
        f"{_names(rules, agents)} need {rules.low[agents].sum()} partners in all, but"
        f"{_under(rules, agents)} the agents {others} can give them only {available}. "
        f"Use a wider load, such as --load 0:{rules.high[agents].max()}, or drop a rule."
    )


def _under(rules: Rules, agents: np.ndarray) -> str:
    """Names the rules that keep these agents from some partner."""
    objections = rules.objections(agents[:100, None], np.flatnonzero(rules.high))
    # An agent's pair with itself breaks some rules, and is beside the point.
    others = agents[:100, None] != np.flatnonzero(rules.high)
    at_fault = [rule for rule, broken in objections if (broken & others).any()]
    at_fault += ["--require"] * bool(len(rules.required_keys))
    return f" under {_listing(at_fault)}" if at_fault else ""


def _names(rules: Rules, agents: np.ndarray) -> str:
    names = [rules.name(agent) for agent in agents[:_MOST_NAMES]]
    more = len(agents) - len(names)
    return _listing(names + [f"{more} more"] * bool(more))


def _listing(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _some(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
