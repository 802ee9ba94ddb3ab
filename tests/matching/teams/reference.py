"""Rules for teams read plainly, with brute force and drawn cases. Shares no code with the solver.

A case is the dictionary of arguments for `Rules`, and a batch is a list of (members, task).
"""

from collections import Counter
from functools import cache
from itertools import combinations, permutations

import numpy as np


def as_batch(matching):
    tasks = [None] * len(matching.members) if matching.task is None else matching.task.tolist()
    teams = [tuple(a for a in team if a >= 0) for team in matching.members.tolist()]
    return list(zip(teams, tasks, strict=True))


def loads(case):
    n_agents, low = case["n_agents"], case.get("low", 1)
    return np.broadcast_to(low, n_agents), np.broadcast_to(case.get("high", low), n_agents)


def sizes(case, task):
    """The sizes that a team may have, whether or not anyone has to join."""
    own = [size for number, _, size in case.get("tasks", ()) if number == task and size]
    least, most = np.broadcast_to(own[0] if own else case["size"], 2)
    return range(least, most + 1 + (case.get("leftover") == "join"))


def team_is_valid(case, team, task):
    def cells(rule):
        return [
            [cell[a] for a in team if cell[a] is not None] for cell in case.get(rule, {}).values()
        ]

    def is_listed(rule, ordered):
        tasks = case.get(f"{rule}_task") or [task] * len(case[rule])
        same = tuple if ordered else frozenset
        return (same(team), task) in zip(map(same, case[rule]), tasks, strict=True)

    present, ordered = loads(case)[1] > 0, case.get("ordered", False)
    forbidden = [pair for pairs in case.get("forbidden", {}).values() for pair in pairs]
    return (
        len(set(team)) == len(team) in sizes(case, task)
        and not any(set(pair) <= set(team) for pair in forbidden)
        and all(len(set(values)) == 1 for values in cells("within"))
        and all(len(set(values)) == len(values) for values in cells("apart") + cells("across"))
        and all(1 not in Counter(values).values() for values in cells("no_lone"))
        and all(
            other in team
            for cell in case.get("together", {}).values()
            for agent in team
            for other in np.flatnonzero(present)
            if cell[agent] is not None and cell[other] == cell[agent]
        )
        and ("sides" not in case or [case["sides"][a] for a in team] == list(range(len(team))))
        and ("allowed" not in case or is_listed("allowed", ordered and case.get("keep_roles")))
        and ("barred" not in case or not is_listed("barred", ordered))
        and not (
            case.get("keep_roles")
            and any((b, a) in combinations(team, 2) for a, b in case.get("required", ()))
        )
    )


def batch_is_valid(case, batch):
    (low, high), tasks = loads(case), Counter(task for _, task in batch)
    load = np.bincount([a for team, _ in batch for a in team], minlength=case["n_agents"])
    same = tuple if case.get("ordered") else frozenset
    return (
        all(team_is_valid(case, *team) for team in batch)
        and len({(frozenset(team), task) for team, task in batch}) == len(batch)
        and ((low - (case.get("leftover") == "sit-out") <= load) & (load <= high)).all()
        and case.get("teams") in (None, len(batch))
        and all(teams in (None, tasks[number]) for number, teams, _ in case.get("tasks", ()))
        and all(any(set(p) <= set(t) for t, _ in batch) for p in case.get("required", ()))
        and all(same(fixed) in [same(t) for t, _ in batch] for fixed in case.get("fixed", ()))
    )


def merit(case, batch, value):
    """What counts, in order of precedence. More is better."""
    high = loads(case)[1]
    seated = [agent for team, _ in batch for agent in team]
    merits = [len(batch), len(seated) * (case.get("leftover") == "sit-out")]
    if "claim" in case:
        merits.append(sum(case["claim"][agent] for agent in seated))
    for cell in case.get("balance", {}).values():
        shares = {v: sum(high[np.equal(cell, v)]) / high.sum() for v in set(cell)}
        counts = [(Counter(cell[a] for a in team), len(team)) for team, _ in batch]
        merits.append(-sum((c[v] - size * shares[v]) ** 2 for c, size in counts for v in shares))
    if case.get("fewest_repeats"):
        met = {frozenset(pair) for team in case["past"] for pair in combinations(team, 2)}
        again = [p for team, _ in batch for p in combinations(team, 2) if frozenset(p) in met]
        merits += [-len(again), -sum(count**2 for count in Counter(sum(again, ())).values())]
    values = [value(team, task) for team, task in batch]
    if case.get("goal") == "fair":
        fixed = list(map(set, case.get("fixed", ())))
        merits.append(
            min(v for v, (t, _) in zip(values, batch, strict=True) if set(t) not in fixed)
        )
    return [round(float(number), 6) for number in (*merits, sum(values))]


def brute_force(case, value):
    """The merit of the best valid batch, or None."""
    (low, high), agents = loads(case), range(case["n_agents"])
    arrange = permutations if case.get("ordered") or "sides" in case else combinations
    options = [
        (team, task)
        for task in [task[0] for task in case.get("tasks", ())] or [None]
        for size in sizes(case, task)
        for team in arrange(agents, size)
        if team_is_valid(case, team, task)
    ]
    options.sort(key=lambda option: min(option[0]))
    least = (low - (case.get("leftover") == "sit-out")).tolist()
    most = case.get("teams") or case["n_agents"] * high.max()

    def batches(start, batch, load):
        if batch and all(have >= need for have, need in zip(load, least, strict=True)):
            yield batch
        for index in range(start, len(options) * (len(batch) < most)):
            team = options[index][0]
            if any(load[agent] < least[agent] for agent in range(min(team))):
                return
            if all(load[agent] < high[agent] for agent in team):
                more = [count + (agent in team) for agent, count in enumerate(load)]
                yield from batches(index + 1, [*batch, options[index]], more)

    valid = (batch for batch in batches(0, [], [0] * len(agents)) if batch_is_valid(case, batch))
    return max((merit(case, batch, value) for batch in valid), default=None)


def draw_values(rng, case):
    """Values with levels by task and role, fit, and a weakest link: for many teams, and for one."""
    n_agents = case["n_agents"]
    fit = np.pad(rng.normal(size=(n_agents, n_agents)), (0, 1))
    levels = np.pad(rng.normal(size=(3, 21, n_agents)), ((0, 0), (0, 0), (0, 1)))
    link = np.append(rng.normal(size=n_agents), np.inf)

    def of_many(members, task):
        task = np.zeros(len(members), int) if task is None else task
        places = np.arange(members.shape[1]) * case.get("ordered", False)
        mates = fit[members[:, :, None], members[:, None]].sum(axis=(1, 2)) / 2
        return mates + levels[task[:, None], places, members].sum(1) + link[members].min(axis=1)

    return of_many, cache(lambda team, task: of_many(np.array([team]), np.array([task or 0]))[0])


def draw_shape(rng, n_teams):
    """Agents, sizes, loads, sides and tasks that suit each other."""
    size = int(rng.choice([2, 3, 3]))
    n_agents, shape = size * n_teams, rng.integers(10)
    if shape == 0:
        return {"n_agents": n_agents + 1, "size": size, "leftover": "join"}
    if shape == 1:
        claim = rng.integers(0, 2, n_agents + 1)
        return {"n_agents": n_agents + 1, "size": size, "leftover": "sit-out", "claim": claim}
    if shape == 2:
        return {"n_agents": 3 * n_teams - 1, "size": (2, 4), "teams": n_teams}
    if shape == 3:
        return {
            "n_agents": 2 * n_teams + 1,
            "size": 2,
            "tasks": [(0, 1, 3), (2, n_teams - 1, None)],
        }
    if shape == 4:
        return {"n_agents": n_agents, "size": size, "sides": rng.permutation(n_agents) % size}
    if shape == 5:
        return {"n_agents": 2 * n_teams, "size": 3, "low": 0, "high": 2, "teams": n_teams}
    if shape == 6:
        tasks = [(0, None, None), (1, None, None)]
        return {"n_agents": 2 * n_teams, "size": 2, "tasks": tasks}
    if shape == 7:
        keep_roles = bool(rng.integers(2))
        return {
            "n_agents": 2 * n_teams,
            "size": 2 + (n_teams % 3 == 0) * (size - 2),
            "ordered": True,
            "keep_roles": keep_roles,
        }
    return {"n_agents": n_agents, "size": size}


def draw_case(rng, n_teams=3):
    """A shape with a random few of the other rules. Some cannot be met."""
    case = draw_shape(rng, n_teams)
    n_agents, size = case["n_agents"], int(np.min(case["size"]))

    def teams(count, size):
        return [tuple(rng.permutation(n_agents)[:size].tolist()) for _ in range(count)]

    def column(*counts):
        cells = [value for value, count in zip("abc", counts, strict=False) for _ in range(count)]
        return {
            "column": rng.permutation(np.array((cells + [None] * n_agents)[:n_agents])).tolist()
        }

    optional = {
        "forbidden": {"feuds": teams(n_agents // 3, 2)},
        "required": teams(1 + n_teams // 5, 2),
        "apart": column(n_teams - 1, 2),
        "together": column(2),
        "no_lone": column(n_agents // 2),
        "barred": teams(n_agents, size),
        "goal": "fair",
        "balance": {"half": rng.permutation(np.arange(n_agents) % 5 < 2).astype(str).tolist()},
    }
    if n_teams <= 3 and "leftover" not in case:
        optional["allowed"] = teams(40, size)
    if not {"tasks", "sides", "leftover"} & set(case):
        optional["fixed"] = teams(1, size)
    case |= {rule: given for rule, given in optional.items() if rng.random() < 0.18}
    if "balance" in case and ({"fixed", "claim", "high"} & set(case) or np.ndim(case["size"])):
        del case["balance"]  # there the fair shares depend on who is left to be placed
    if rng.random() < 0.2 and "high" not in case:
        order = rng.permutation(n_agents).tolist()  # so many repeats that there is no look-ahead
        case |= {"fewest_repeats": True, "past": [tuple(order[: min(n_agents * 2 // 3 + 1, 20)])]}
    return case
