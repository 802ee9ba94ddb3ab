"""The route for teams: find a valid batch, then improve it on one aim after another."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hgt_jax.matching import notes
from hgt_jax.matching.meetings import Meetings, bars_all_repeats
from hgt_jax.matching.members import in_order, mates_of, sizes_of, stacked
from hgt_jax.matching.program import OutOfTimeError, UnexplainedError
from hgt_jax.matching.result import Budget, Matching, time_limit_note
from hgt_jax.matching.rules import Rules
from hgt_jax.matching.teams import aims
from hgt_jax.matching.teams.aims import Aim
from hgt_jax.matching.teams.bound import MOST_AGENTS_TO_BOUND, bound_on_mates
from hgt_jax.matching.teams.candidates import candidates
from hgt_jax.matching.teams.deal import deal
from hgt_jax.matching.teams.exact import Selection
from hgt_jax.matching.teams.headcount import lay_out
from hgt_jax.matching.teams.layout import Batch, Layout
from hgt_jax.matching.teams.outlook import Outlook
from hgt_jax.matching.teams.search import Search
from hgt_jax.matching.teams.worth import Worth
from hgt_jax.matching.values import Appraiser, Values
from hgt_jax.runtime.caching import cached_property

_MOST_TO_LIST = 13_000  # all fours among 25 agents
_MOST_TO_LIST_WHEN_STUCK = 100_000
_TOO_FEW_TO_SEARCH = 250  # HiGHS alone is quicker
_LEAST_TIME_FOR_RULES = 1.0  # seconds that the first valid batch always gets
_MANY_TEAMS = 25  # beyond which their means are only made nearly equal
_TIME_TO_FINISH = 0.04  # the share of the time limit that is kept for checking the answer
_ROUNDS_AHEAD = 3  # that are provided for at the cost of values or of even means
_LIFTS = 1.0, 0.3, 0.1  # each target for the weakest team, as a share of the way to the mean


def solve_teams(rng: np.random.Generator, values: Values, rules: Rules, budget: Budget) -> Matching:
    """The best batch that is found by the deadline."""
    forming = Forming(rng, lay_out(rules), budget)
    appraise = None if values is None else Appraiser(values, rules)
    if len(forming.batch.kind):
        with suppress(OutOfTimeError):
            forming.pursue_all(appraise)
    return forming.result(appraise)


class Forming:
    """A valid batch that only ever gets better.

    Attributes:
        held: The aims that have been pursued. No later step may do worse on them.
        bound: What the free teams' total is proved not to exceed.
    """

    def __init__(self, rng: np.random.Generator, layout: Layout, budget: Budget) -> None:
        self.rng, self.layout, self.effort = rng, layout, budget.effort
        self.patience = budget.patience
        self.rounds_ahead = max(budget.rounds_ahead, _ROUNDS_AHEAD)
        self.deadline = max(budget.deadline, time.monotonic() + _LEAST_TIME_FOR_RULES)
        self.held, self.bound, self.notes = [aims.keep_rules(layout)], np.inf, list(layout.notes)
        self.batch = self._first_batch()
        self.deadline, self.is_finished = budget.deadline, not len(self.batch.kind)
        self._is_hurried = False
        self._n_told = 1  # how many of the held aims the selection knows

    @property
    def task(self) -> np.ndarray:
        return self.layout.task_of(self.batch.kind)

    @cached_property
    def listed(self) -> Selection | None:
        """Every valid team, if they are few."""
        return self._list(int(_MOST_TO_LIST * min(self.effort, 1) ** 2))

    def pursue_all(self, appraise: Appraiser | None) -> None:
        """Every aim, in order of precedence."""
        layout, rules = self.layout, self.layout.rules
        self.deadline -= _TIME_TO_FINISH * min(max(self.deadline - time.monotonic(), 0), 60)
        if appraise is not None:
            began = time.monotonic()
            appraise(self.batch.members, self.task)
            # The answer has to be valued once more, whenever the search stops.
            self.deadline -= min(2 * (time.monotonic() - began), (self.deadline - began) / 20)
            appraise.deadline = self.deadline
        for aim in *aims.take_turns(layout), *aims.even_shares(layout):
            self.pursue(aim)
        if rules.fewest_repeats:
            self._avoid_repeats()
        n_firm = len(self.held)
        for aim in aims.even_means(
            layout, leaves_room=appraise is not None or layout.n_teams > _MANY_TEAMS
        ):
            self.pursue(aim)
        if appraise is not None:
            self._raise_value(Worth(self.rng, appraise, layout, self.batch))
        if rules.fewest_repeats or any(map(bars_all_repeats, rules.forbidden)):
            self._look_ahead(self.held[:n_firm], self.held[n_firm:])
        self.is_finished = not self._is_hurried and time.monotonic() < self.deadline

    def pursue(self, aim: Aim) -> float:
        """Bring an aim's cost down and hold it. Gives a total that no batch is below."""
        bound = -np.inf
        if not aim.is_met(self.batch.members, self.task):
            if self._should_search:
                self._improve(aim)
            if not aim.is_met(self.batch.members, self.task) and (listed := self._selection()):
                costs = aim.cost(listed.teams.members, listed.task)
                self.batch, bound = listed.best(costs, self.batch)
        self.held.append(aim)
        return bound

    def result(self, appraise: Appraiser | None) -> Matching:
        """The batch with the fixed teams, and what there is to say about it."""
        layout, rules = self.layout, self.layout.rules
        members = stacked(layout.fixed, self.batch.members)
        members = in_order(members, rules.ordered or rules.sides is not None)
        members = members[:, : sizes_of(members).max(initial=2)]
        task, value, bound = np.append(layout.fixed_task, self.task), 0.0, 0.0
        if appraise is not None:
            appraise.deadline = np.inf
            values = appraise(members, task)
            value, free = float(values.sum()), float(values[len(layout.fixed) :].sum())
            is_proved = self.bound <= free + 1e-9 * np.abs(values).sum() or not len(self.task)
            bound = value if is_proved else value + self.bound - free
        said = [*self.notes, *notes.on_balance(rules, members), *notes.on_repeats(rules, members)]
        if not self.is_finished:
            said.append(time_limit_note(value, bound if appraise else np.inf, "teams"))
        return Matching(members, value, bound, tuple(said), task if rules.tasks else None)

    def _first_batch(self) -> Batch:
        """Teams that meet every rule, and as many of them as can be found."""
        layout = self.layout
        if not layout.n_teams:
            return Batch(np.empty((0, layout.width), np.int64), np.empty(0, np.int64))
        for batch in self._attempts():
            if batch is not None:
                return batch
            if time.monotonic() > self.deadline:
                raise OutOfTimeError
        raise UnexplainedError(is_proved=False)

    def _attempts(self) -> Iterator[Batch | None]:
        """A quick search; then every valid team; then longer searches, for ever fewer teams."""
        if not self._needs_list:
            yield self._search_for_valid(1.0)[0]
        if listed := self._list(int(_MOST_TO_LIST_WHEN_STUCK * self.patience**2)):
            if len(listed.task) <= _MOST_TO_LIST or self._needs_list:
                self.listed = listed
            with suppress(OutOfTimeError):
                if (batch := listed.any_batch(self.rng)) is None:
                    raise UnexplainedError
                yield batch
            yield None
        layout: Layout | None = self.layout
        while layout is not None and layout.n_teams:
            self.layout = layout
            batch, stuck = self._search_for_valid(4 * self.patience)
            yield batch
            layout = layout.with_fewer(stuck)

    def _search_for_valid(self, length: float) -> tuple[Batch | None, np.ndarray]:
        """A valid batch, or else the kinds of the teams that still break a rule."""
        layout, keep = self.layout, self.held[0]
        search = Search(self.rng, layout, length, self.deadline)
        members, kind = batch = search.improve(deal(self.rng, layout), [], keep)
        is_broken = (keep.cost(members, layout.task_of(kind)) > 0) | ~layout.fits(members, kind)
        if not is_broken.any() and keep.is_met(members, layout.task_of(kind)):
            return batch, kind[:0]
        return None, kind[is_broken] if is_broken.any() else kind

    def _avoid_repeats(self) -> None:
        first, *finer = aims.fewest_repeats(Meetings.of(self.layout.rules))
        self.pursue(first)
        if not first.is_met(self.batch.members, self.task):
            for aim in finer:
                self.pursue(aim)

    def _look_ahead(self, firm: list[Aim], wishes: list[Aim]) -> None:
        """Trade a round with no repeat for one that more such rounds can follow."""
        layout, members = self.layout, self.batch.members
        meetings = Meetings.of(layout.rules)
        if not (len(meetings.keys) and Outlook.suits(layout)):
            return
        outlook = Outlook(self.rng, layout, self.batch, self.deadline)
        if (outlook.met[tuple(np.searchsorted(outlook.agents, mates_of(members)[0].T))] > 0).any():
            return
        ahead = outlook.rounds_after(self.rounds_ahead) if wishes else 0
        if ahead == self.rounds_ahead:
            return

        def totals(some: list[Aim], batch: Batch) -> list[float]:
            return [round(aim.total(batch.members, self.task), 9) for aim in some]

        plan = outlook.longest(self.rounds_ahead + 1 if wishes else None)
        as_good = [batch for batch in plan if totals(firm, batch) <= totals(firm, self.batch)]
        if as_good and len(plan) > ahead + 1:
            self.batch = min(as_good, key=lambda batch: totals(wishes, batch))
            self.notes = [*layout.notes, *[notes.ON_LOOKING_AHEAD] * bool(wishes)]

    def _raise_value(self, worth: Worth) -> None:
        rules, appraise = self.layout.rules, worth.appraise
        if self.listed:
            worth.known = self.listed.teams
            appraise(self.listed.teams.members, self.listed.task)
        total = worth.total()
        self.bound = -self.pursue(total)
        if rules.goal == "fair":
            self.held.pop()
            richest, before = self.batch, appraise(self.batch.members, self.task)
            self.bound = np.inf
            self._protect_the_weakest(worth)
            self.bound = -self.pursue(total)
            after = appraise(self.batch.members, self.task)
            if after.min() <= before.min() and after.sum() < before.sum():
                self.batch, after = richest, before
            self.notes.append(notes.on_fairness(before, after))
        can_bound = not (self.layout.overlaps or self._is_hurried) and self.layout.width > 1
        is_small = np.count_nonzero(self.layout.high) <= MOST_AGENTS_TO_BOUND
        if self.bound == np.inf and appraise.blocks is not None and can_bound and is_small:
            self.bound = bound_on_mates(appraise.blocks, self.layout, self.batch, self.deadline)
        if worth.is_tied:
            self.notes.append(notes.ON_TIES)
            mean = float(appraise(self.batch.members, self.task).mean())
            self.pursue(worth.tie_break(mean, Meetings.of(rules)))

    def _protect_the_weakest(self, worth: Worth) -> None:
        for share in _LIFTS if self._should_search else ():
            values = worth.appraise(self.batch.members, self.task)
            if (reach := share * (values.mean() - values.min())) > 0:
                self._improve(worth.lift(values.min() + reach, reach))
        if listed := self._selection():
            values = worth.appraise(listed.teams.members, listed.task)
            self.batch = listed.raise_lowest(values, self.batch)
        self.held.append(worth.floor(worth.appraise(self.batch.members, self.task).min()))

    def _improve(self, aim: Aim) -> None:
        search = Search(self.rng, self.layout, self.effort, self.deadline)
        self.batch = search.improve(self.batch, self.held, aim)
        self._is_hurried |= search.is_hurried

    @property
    def _needs_list(self) -> bool:
        return self.layout.rules.allowed is not None or self.layout.rules.solver == "networkx"

    @property
    def _should_search(self) -> bool:
        if self._needs_list:
            return False
        return self.listed is None or len(self.listed.task) > _TOO_FEW_TO_SEARCH

    def _list(self, limit: int) -> Selection | None:
        layout, faults = self.layout, self.held[0].cost
        if layout.rules.solver == "networkx":
            from hgt_jax.matching.teams.network import MOST_PAIRS, NetworkSelection

            return NetworkSelection(layout, candidates(layout, faults, MOST_PAIRS), self.deadline)
        teams = candidates(layout, faults, max(limit, _TOO_FEW_TO_SEARCH))
        return None if teams is None else Selection(self.layout, teams, self.deadline)

    def _selection(self) -> Selection | None:
        """The listed teams, once they know all that is held."""
        if (listed := self.listed) is not None:
            listed.deadline = self.deadline
            listed.fix_count(self.batch)
            for aim in self.held[self._n_told :]:
                reached = replace(aim, of_batch=None).total(self.batch.members, self.task)
                cap = max(reached + aim.slack, aim.enough(self.batch.members)) + aim.tolerance
                listed.hold(aim.cost(listed.teams.members, listed.task), cap)
            self._n_told = len(self.held)
        return listed
