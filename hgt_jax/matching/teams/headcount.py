"""How many teams of which sizes there are to fill, once the fixed ones are set aside."""

from bisect import bisect_left
from math import comb

import numpy as np

from hgt_jax.errors import InfeasibleError
from hgt_jax.matching.demands import Rule
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.shape import Task
from hgt_jax.matching.teams.seating import ANY_GROUP, Pool, Seating, TeamKind, still_required
from hgt_jax.matching.wording import a_few, some, span
from hgt_jax.members import ANY_TASK, MAX_TEAM_SIZE, loads_of, sizes_of
from hgt_jax.messages import Message, Option


def lay_out(rules: Rules) -> Seating:
    """The seating with the most teams. Refuses the rules that counting shows to be impossible."""
    fixed, fixed_task, work, notes = _set_aside_fixed(rules)
    taken = loads_of(fixed, rules.n_agents)
    low, high = np.maximum(rules.low - taken, 0), rules.high - taken
    required = np.unique(still_required(rules, fixed))
    for agent in required[high[required] == 0].tolist():
        why = "is in a fixed team" if rules.high[agent] else "is absent"
        raise InfeasibleError(
            f"{rules.name(agent)} {why}, but is named in ", Option("require"), "."
        )
    low[required] = np.maximum(low[required], 1)
    may_rest = (low > 0) if rules.claim is None else (low > 0) & (rules.claim < np.inf)
    may_rest[required] = False

    by_group = rules.pairs is None and all(task.teams is None for task in work)
    groups = np.unique(rules.groups[high > 0]).tolist() if rules.groups.any() and by_group else []
    filler = _Filler(rules, low, high, may_rest, work, len(fixed))
    for group in groups or [ANY_GROUP]:
        filler.fill(group)
    kinds, pools = tuple(filler.kinds), tuple(filler.pools)
    notes += filler.notes
    return Seating(rules, low, high, filler.rested, kinds, pools, fixed, fixed_task, tuple(notes))


def _set_aside_fixed(rules: Rules) -> tuple[np.ndarray, np.ndarray, list[Task], list[str]]:
    """The fixed teams and their tasks, the work that remains, and what to tell the user."""
    (fixed, task), work, notes = rules.listed("fixed"), list(rules.work), list[str]()
    filled = sizes_of(fixed) > 0
    fixed, task = fixed[filled], task[filled]
    if rules.sides is not None:
        order = np.argsort(np.append(rules.sides, MAX_TEAM_SIZE)[fixed], axis=1, kind="stable")
        fixed = np.take_along_axis(fixed, order, axis=1)
    for row in np.argsort(task == ANY_TASK, kind="stable").tolist():
        size, who = int(sizes_of(fixed[row])), f"The fixed team of {rules.some_names(fixed[row])}"
        misfit = {
            index: max(rules.size_of(job)[0] - size, size - rules.size_of(job)[1], 0)
            for index, job in enumerate(work)
            if job.teams != 0 and task[row] in (ANY_TASK, job.number)
        }
        if not misfit:
            raise InfeasibleError(f"{who} has no place left in ", Option("tasks"), ".")
        job = work[index := min(misfit, key=misfit.__getitem__)]
        if rules.tasks and task[row] == ANY_TASK:
            notes.append(f"{who} was given no task, so it does {rules.task_name(job.number)}.")
        if size < rules.size_of(job)[0]:
            if rules.sides is not None:
                raise InfeasibleError(f"{who} does not have one member from each side.")
            advice = ". To have it filled up, list its members in ", Option("require"), " instead."
            notes.append(Message(f"{who} stays at {some(size, 'member')}", *advice))
        task[row], work[index] = job.number, job._replace(teams=job.teams and job.teams - 1)
    for rule in rules.of_kind(Rule) if len(fixed) else ():
        for breach in rule.breaches_in_teams(fixed, task):
            raise InfeasibleError("A team in ", Option("fixed"), " breaks a rule. ", breach.message)
    taken = loads_of(fixed, rules.n_agents)
    for agent in np.flatnonzero(taken > rules.high).tolist():
        limit = f"may be in only {rules.high[agent]}" if rules.high[agent] else "is absent"
        text = f"{rules.name(agent)} is in {some(taken[agent], 'team')} of "
        raise InfeasibleError(text, Option("fixed"), f", but {limit}.")
    return fixed, task, work, notes


class _Filler:
    """Works out the teams of one group after another, and changes the loads to suit."""

    def __init__(
        self,
        rules: Rules,
        low: np.ndarray,
        high: np.ndarray,
        may_rest: np.ndarray,
        work: list[Task],
        n_fixed: int,
    ) -> None:
        self.rules, self.low, self.high, self.may_rest = rules, low, high, may_rest
        self.n_fixed, self.rested = n_fixed, np.zeros(rules.n_agents, bool)
        self.counted = [([task], task.teams) for task in work if task.teams]
        self.free = [task for task in work if task.teams is None]
        self.kinds, self.pools, self.notes = list[TeamKind](), list[Pool](), list[str]()

    def fill(self, group: int) -> None:
        rules = self.rules
        agents = np.flatnonzero((self.high > 0) & ((rules.groups == group) | (group == ANY_GROUP)))
        pools = self.counted + ([(self.free, self._free_teams(agents))] if self.free else [])
        counts = np.array([count for _, count in pools], int)
        sizes = [[rules.size_of(task) for task in tasks] for tasks, _ in pools]
        least = np.array([min(low for low, _ in ranges) for ranges in sizes], int)
        most = np.array([max(high for _, high in ranges) for ranges in sizes], int)
        count_is_free = bool(self.free) and rules.pairs is None
        need, over = int(self.low[agents].sum()), 0
        if rules.sides is not None:
            divides = all([self._seat(side, counts.sum()) for side in self._by_side(agents)])  # noqa: C419
        else:
            self._check_room(agents, counts, least, most, group)
            over = need - int(counts @ most)
            divides = over <= 0
        change = (0, 0)
        if over > 0 and rules.joins and over <= counts.sum() and most.max() < MAX_TEAM_SIZE:
            change = (0, 1)
            self._mention_joining(over, int(most.max()))
        elif over > 0 and rules.joins and count_is_free and self._suits_smaller(need, counts, most):
            counts[-1] += 1
            change = (-1, 0)
        elif over > 0 and (rules.leftover != "sit-out" or not self._rest(agents, over)):
            raise InfeasibleError(self._headline(agents, counts, least, most, group))
        if any(change):
            self.high[agents] = self.low[agents]

        for (tasks, _), count, ranges in zip(pools, counts.tolist(), sizes, strict=True):
            fewest = count
            if tasks is self.free and count_is_free and divides:
                fewest = max(-((counts[:-1] @ most[:-1] - need) // most[-1]), 0)
            for task, (low, high) in zip(tasks, ranges, strict=True):
                low, high = (low, high) if divides else (high + change[0], high + change[1])
                self.kinds.append(TeamKind(task.number, low, high, group, len(self.pools)))
            self.pools.append(Pool(int(fewest), count))

    def _free_teams(self, agents: np.ndarray) -> int:
        """How many teams there are beyond those that the tasks count."""
        rules, counted = self.rules, sum(count for _, count in self.counted)
        if rules.pairs is not None:
            if rules.pairs < self.n_fixed + counted:
                text = f" lists {some(self.n_fixed, 'team')}, but the batch has room for fewer."
                raise InfeasibleError(Option("fixed"), text)
            return rules.pairs - self.n_fixed - counted
        size = min(rules.size_of(task)[0] for task in self.free)
        taken = sum(count * rules.size_of(tasks[0])[0] for tasks, count in self.counted)
        room = self.high[agents]
        if rules.across_labels is not None and (not rules.joins or not self.low[agents].any()):
            room = np.bincount(rules.across_labels[agents], room)  # one of a label in each team
        ceiling = min(int(room.sum()) // size, comb(len(agents), size) * len(self.free))

        def is_too_many(count: int) -> bool:
            return bool(np.minimum(room, count + counted).sum() < count * size + taken)

        return bisect_left(range(1, ceiling + 1), True, key=is_too_many)

    def _by_side(self, agents: np.ndarray) -> list[tuple[int, np.ndarray]]:
        sides = self.rules.sides
        assert sides is not None
        return [(side, agents[sides[agents] == side]) for side in range(self.rules.size[0])]

    def _seat(self, pool: tuple[int, np.ndarray], n_teams: int) -> bool:
        """Whether a side's loads suit so many teams as they stand, with nobody sitting out."""
        rules, (side, agents) = self.rules, pool
        need, room = self.low[agents].sum(), np.minimum(self.high[agents], n_teams).sum()
        who = f"The {some(len(agents), 'agent')} of {rules.side_name(side)}"
        if room < n_teams:
            raise InfeasibleError(f"{who} can fill {some(room, 'place')}, not {n_teams}.")
        may_sit = rules.leftover == "sit-out" or (rules.size[0] > 2 and rules.n_teams is None)
        if need > n_teams and not (may_sit and n_teams and self._rest(agents, need - n_teams)):
            raise InfeasibleError(
                f"{who} need {some(need, 'place')}, but there can be only {some(n_teams, 'team')}."
            )
        return bool(need <= n_teams)

    def _rest(self, agents: np.ndarray, places: int) -> bool:
        """Let agents off so many places, as few each as can be. False if too few may rest."""
        resting = agents[self.may_rest[agents]]
        low = self.low[resting]
        if low.sum() < places:
            return False
        spared = bisect_left(range(low.max()), places, key=lambda n: np.minimum(low, n).sum())
        self.high[agents], self.rested[resting] = self.low[agents], True
        self.low[resting] = np.maximum(low - spared, 0)
        return True

    def _mention_joining(self, over: int, size: int) -> None:
        """Whoever gives both the size and the number of teams may expect both to hold."""
        if self.rules.pairs is not None and self.rules.leftover is None:
            text = f" leaves {some(over, 'agent')} over, so {some(over, 'team')} "
            text += f"{'has' if over == 1 else 'have'} {size + 1} members. To keep the size, use "
            teams, advice = Option("teams", self.rules.pairs), Option("leftover", "sit-out")
            self.notes.append(Message(teams, text, advice, "."))

    def _suits_smaller(self, need: int, counts: np.ndarray, most: np.ndarray) -> bool:
        """Whether a team more, and a member fewer in some, takes everyone."""
        short = int(counts @ most + most[-1]) - need
        if not 0 < short <= counts.sum() + 1 or most.min() <= 2:
            return False
        self.notes.append(
            f"One more in each team would still leave some out, so {some(short, 'team')} "
            f"{'has' if short == 1 else 'have'} one member fewer."
        )
        return True

    def _check_room(
        self,
        agents: np.ndarray,
        counts: np.ndarray,
        least: np.ndarray,
        most: np.ndarray,
        group: int,
    ) -> None:
        if np.minimum(self.high[agents], counts.sum()).sum() < counts @ least:
            raise InfeasibleError(self._headline(agents, counts, least, most, group))
        for count, high in zip(counts.tolist(), most.tolist(), strict=True):
            ways = sum(comb(len(agents), size) for size in range(1, high + 2))
            if count > ways * max(len(self.free), 1):
                text = f"{some(len(agents), 'agent')} cannot make {count:,} different teams."
                raise InfeasibleError(text)

    def _headline(
        self,
        agents: np.ndarray,
        counts: np.ndarray,
        least: np.ndarray,
        most: np.ndarray,
        group: int,
    ) -> Message:
        rules = self.rules
        who = Message(some(len(agents), "agent"), " outside the fixed teams" * bool(self.n_fixed))
        if group != ANY_GROUP:
            who = Message(
                f"{a_few(map(rules.name, agents))} can work only with each other (",
                rules.grouping[0].option,
                "), and",
            )
        sizes = span(least.min(), most.max()) if len(counts) else "any size"
        low, high, places = (
            self.low[agents].sum(),
            self.high[agents].sum(),
            (counts @ least, counts @ most),
        )
        if rules.n_teams is None and low == len(agents):
            return Message(who, f" cannot be split into teams of {sizes}.")
        own = f"need {low}" if low > places[1] else f"can fill at most {high}"
        teams = f"{some(counts.sum(), 'team')} of {sizes} {'has' if counts.sum() == 1 else 'have'}"
        return Message(who, f" {own} places, but {teams} {span(*places)}.")
