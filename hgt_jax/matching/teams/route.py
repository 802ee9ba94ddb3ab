"""The route for teams: find a valid batch, then improve it on one aim after another."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

import numpy as np

from hgt_jax.matching.check import notes_on_aims
from hgt_jax.matching.losses import Loss
from hgt_jax.matching.meetings import Meetings
from hgt_jax.matching.program import OutOfTimeError, UnexplainedError
from hgt_jax.matching.result import Allowance, Matching, time_limit_note
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.teams.bound import MOST_AGENTS_TO_BOUND, bound_on_mates
from hgt_jax.matching.teams.candidates import candidates
from hgt_jax.matching.teams.deal import deal
from hgt_jax.matching.teams.exact import Selection
from hgt_jax.matching.teams.headcount import lay_out
from hgt_jax.matching.teams.scheduler import Scheduler
from hgt_jax.matching.teams.search import Search
from hgt_jax.matching.teams.seating import Draft, Seating
from hgt_jax.matching.teams.validity import keep_rules
from hgt_jax.matching.teams.valuation import Valuation
from hgt_jax.matching.values import Appraiser, TeamValues, Values
from hgt_jax.members import in_order, mates_of, sizes_of, stacked
from hgt_jax.messages import Message, Option
from hgt_jax.runtime.caching import cached_property

_MOST_TO_LIST = 13_000  # all fours among 25 agents
_MOST_TO_LIST_WHEN_STUCK = 100_000
_TOO_FEW_TO_SEARCH = 250  # HiGHS alone is quicker
_LEAST_TIME_FOR_RULES = 1.0  # seconds that the first valid batch always gets
_MANY_TEAMS = 25  # beyond which annealing stops at close enough
_TIME_TO_FINISH = 0.04  # the share of the time limit that is kept for checking the answer
_ROUNDS_AHEAD = 3  # that are provided for at the cost of values or of even means
_LONG_SEARCH, _POLISH = 5.0, 0.2  # times the usual length of a search
_LIFTS = 1.0, 0.3, 0.1  # each target for the weakest team, as a share of the way to the mean
ON_TIES = (
    "As far as the outcomes tell, any split has about the same total. "
    "These teams were chosen to be even, and to bring new team-mates together."
)
_ON_LOOKING_AHEAD = (
    "The teams that looked best for this round would have forced repeats sooner, so these were "
    "chosen instead."
)


def solve_teams(
    rng: np.random.Generator, values: Values, rules: Rules, allowance: Allowance
) -> Matching:
    """The best batch that is found by the deadline."""
    forming = Forming(rng, lay_out(rules), allowance)
    appraise = None if values is None else Appraiser(values, rules)
    if len(forming.batch.kind):
        with suppress(OutOfTimeError):
            forming.pursue_all(appraise)
    return forming.result(appraise)


class Forming:
    """A valid batch that only ever gets better.

    Attributes:
        held: The losses that have been pursued. No later step may do worse on them.
        bound: What the free teams' total is proved not to exceed.
    """

    def __init__(self, rng: np.random.Generator, seating: Seating, allowance: Allowance) -> None:
        self.rng, self.seating, self.effort = rng, seating, allowance.effort
        self.patience, self._is_planning = allowance.patience, allowance.rounds_ahead > 0
        self.rounds_ahead = max(allowance.rounds_ahead, _ROUNDS_AHEAD)
        self.deadline = max(allowance.deadline, time.monotonic() + _LEAST_TIME_FOR_RULES)
        self.held, self.bound, self.notes = [keep_rules(seating)], np.inf, list(seating.notes)
        self.batch = self._first_batch()
        self.deadline, self.is_finished = allowance.deadline, not len(self.batch.kind)
        self._is_hurried, self._sought = False, list[Loss]()
        self._n_told = 1  # how many of the held losses the selection knows

    @property
    def task(self) -> np.ndarray:
        return self.seating.task_of(self.batch.kind)

    @cached_property
    def listed(self) -> Selection | None:
        """Every valid team, if they are few."""
        return self._list(int(_MOST_TO_LIST * min(self.effort, 1) ** 2))

    def pursue_all(self, appraise: Appraiser | None) -> None:
        """Every aim, in order of precedence."""
        seating, rules = self.seating, self.seating.rules
        self.deadline -= _TIME_TO_FINISH * min(max(self.deadline - time.monotonic(), 0), 60)
        if appraise is not None:
            began = time.monotonic()
            appraise(self.batch.members, self.task)
            # The answer has to be valued once more, whenever the search stops.
            self.deadline -= min(2 * (time.monotonic() - began), (self.deadline - began) / 20)
            appraise.deadline = self.deadline
        aims = [aim for aim in rules.aims if appraise is not None or not aim.uses_values]
        n_firm, valuation = 1, None
        losses = [list(aim.losses(seating.seats)) for aim in aims]
        for index, aim in enumerate(aims):
            if aim.uses_values and appraise is not None:
                self._raise_value(valuation := Valuation(self.rng, appraise, seating, self.batch))
            while losses[index]:
                loss = losses[index].pop(0)
                next_aims = takewhile(lambda at: not aims[at].uses_values, range(index, len(aims)))
                later = [each for at in next_aims for each in losses[at]]
                self._pursue_before(loss, later, is_last=aim is aims[-1])
            n_firm = len(self.held) if aim.looks_ahead else n_firm
        if valuation is not None and valuation.is_tied:
            self._break_ties(valuation)
        if any(demand.looks_ahead for demand in rules.demands):
            # A count gives way to later rounds only if those are sure to come, and come first.
            lesser = [loss for loss in self.held[n_firm:] if self._is_planning or not loss.is_count]
            self._look_ahead([loss for loss in self.held if loss not in lesser], lesser)
        self.is_finished = not self._is_hurried and time.monotonic() < self.deadline

    def pursue(self, loss: Loss, later: Sequence[Loss] = ()) -> float:
        """Bring a loss down and hold it. Gives a total that no batch is below."""
        bound = -np.inf
        if loss.of_batch and not self._needs_list:
            self.listed = None  # the exact program knows only sums over teams
        if not loss.is_met(self.batch.members, self.task):
            if self._should_search:
                self._improve(loss, later)
            if not loss.is_met(self.batch.members, self.task) and (listed := self._selection()):
                costs = loss.cost(listed.teams.members, listed.task)
                self.batch, bound = listed.best(costs, self.batch)
        self.held.append(loss)
        if loss.finer and not loss.is_met(self.batch.members, self.task):
            for finer in loss.finer:
                self.pursue(finer)
        return bound

    def result(self, appraise: Appraiser | None) -> Matching:
        """The batch with the fixed teams, and what there is to say about it."""
        seating, rules = self.seating, self.seating.rules
        members = stacked(seating.fixed, self.batch.members)
        members = in_order(members, rules.ordered or rules.sides is not None)
        members = members[:, : sizes_of(members).max(initial=2)]
        task, value, bound = np.append(seating.fixed_task, self.task), 0.0, 0.0
        if appraise is not None:
            appraise.deadline = np.inf
            values = appraise(members, task)
            value, free = float(values.sum()), float(values[len(seating.fixed) :].sum())
            is_proved = self.bound <= free + 1e-9 * np.abs(values).sum() or not len(self.task)
            bound = value if is_proved else value + self.bound - free
        said = [*self.notes, *notes_on_aims(rules, members, task)]
        if not self.is_finished:
            said.append(time_limit_note(value, bound if appraise else np.inf, "teams"))
        return Matching(members, value, bound, tuple(said), task if rules.tasks else None)

    def _first_batch(self) -> Draft:
        """Teams that meet every rule, and as many of them as can be found."""
        seating = self.seating
        if not seating.n_teams:
            return Draft(np.empty((0, seating.width), np.int64), np.empty(0, np.int64))
        for batch in self._attempts():
            if batch is not None:
                return batch
            if time.monotonic() > self.deadline:
                raise OutOfTimeError
        raise UnexplainedError(is_proved=False)

    def _attempts(self) -> Iterator[Draft | None]:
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
        seating: Seating | None = self.seating
        while seating is not None and seating.n_teams:
            self.seating = seating
            batch, stuck = self._search_for_valid(4 * self.patience)
            yield batch
            seating = seating.with_fewer(stuck)

    def _search_for_valid(self, length: float) -> tuple[Draft | None, np.ndarray]:
        """A valid batch, or else the kinds of the teams that still break a rule."""
        seating, keep = self.seating, self.held[0]
        search = Search(self.rng, seating, length, self.deadline)
        members, kind = batch = search.improve(deal(self.rng, seating), [], keep)
        is_broken = (keep.cost(members, seating.task_of(kind)) > 0) | ~seating.fits(members, kind)
        if not is_broken.any() and keep.is_met(members, seating.task_of(kind)):
            return batch, kind[:0]
        return None, kind[is_broken] if is_broken.any() else kind

    def _pursue_before(self, loss: Loss, later: Sequence[Loss], is_last: bool) -> None:
        """Stop at close enough where later aims need the room. Many teams are left to a sweep."""
        if loss.is_rugged:
            self.pursue(loss, list(takewhile(lambda each: each.is_count, later)))
            return
        if loss.close_enough is None or (is_last and self.seating.n_teams <= _MANY_TEAMS):
            self.pursue(loss)
            return
        self.pursue(replace(loss, enough=loss.close_enough))
        if is_last and self._should_search:
            search = Search(self.rng, self.seating, self.effort, self.deadline)
            self.batch = search.sweep(self.batch, self.held[:-1], loss)
            self._is_hurried |= search.is_hurried

    def _look_ahead(self, firm: list[Loss], lesser: list[Loss]) -> None:
        """Trade a round with no repeat for one that more such rounds can follow."""
        seating, members = self.seating, self.batch.members
        meetings = Meetings.of(seating.rules)
        if not (len(meetings.keys) and Scheduler.suits(seating)):
            return
        scheduler = Scheduler(self.rng, seating, self.batch, self.deadline)
        if (
            scheduler.met[tuple(np.searchsorted(scheduler.agents, mates_of(members)[0].T))] > 0
        ).any():
            return
        ahead = scheduler.rounds_after(self.rounds_ahead) if lesser else 0
        if ahead == self.rounds_ahead:
            return

        def totals(some: list[Loss], batch: Draft) -> list[float]:
            return [round(loss.total(batch.members, self.task), 9) for loss in some]

        plan = scheduler.longest(self.rounds_ahead + 1 if lesser else None)
        as_good = [batch for batch in plan if totals(firm, batch) <= totals(firm, self.batch)]
        if as_good and len(plan) > ahead + 1:
            self.batch = min(as_good, key=lambda batch: totals(lesser, batch))
            self.notes = [*seating.notes, *[_ON_LOOKING_AHEAD] * bool(lesser)]

    def _raise_value(self, valuation: Valuation) -> None:
        rules, appraise = self.seating.rules, valuation.appraise
        if self.listed:
            valuation.known = self.listed.teams
            appraise(self.listed.teams.members, self.listed.task)
        total = valuation.total()
        self.bound = -self.pursue(total)
        if rules.goal == "fair":
            self.held.pop()
            self._raise_fairly(valuation, total)
        can_bound = not (self.seating.overlaps or self._is_hurried) and self.seating.width > 1
        is_small = np.count_nonzero(self.seating.high) <= MOST_AGENTS_TO_BOUND
        if self.bound == np.inf and appraise.blocks is not None and can_bound and is_small:
            self.bound = bound_on_mates(appraise.blocks, self.seating, self.batch, self.deadline)

    def _raise_fairly(self, valuation: Valuation, total: Loss) -> None:
        fairness, who = valuation, "weakest team"
        if (weakest := valuation.appraise.values.weakest) is not None:
            appraise, who = (
                Appraiser(TeamValues(weakest), self.seating.rules),
                "worst-served member",
            )
            appraise.deadline = self.deadline
            fairness = Valuation(self.rng, appraise, self.seating, self.batch)

        def lowest_and_total() -> np.ndarray:
            teams = self.batch.members, self.task
            return np.array([fairness.appraise(*teams).min(), valuation.appraise(*teams).sum()])

        richest, before = self.batch, lowest_and_total()
        rounding = 1e-6 * np.abs(valuation.appraise(richest.members, self.task)).max()
        self.bound = np.inf
        self._protect_the_weakest(fairness)
        self.bound = -self.pursue(total)
        gain, change = lowest_and_total() - before
        if gain <= 0 and change < 0:
            self.batch, change = richest, 0
        text = f" made the {who} {gain:.3g} better, and the total {-change:.3g} worse."
        free = " cost nothing: no batch with a better total was found."
        self.notes.append(Message(Option("goal", "fair"), free if -change <= rounding else text))

    def _break_ties(self, valuation: Valuation) -> None:
        self.notes.append(ON_TIES)
        mean = float(valuation.appraise(self.batch.members, self.task).mean())
        self.pursue(valuation.tie_break(mean, Meetings.of(self.seating.rules)))

    def _protect_the_weakest(self, valuation: Valuation) -> None:
        for share in _LIFTS if self._should_search else ():
            values = valuation.appraise(self.batch.members, self.task)
            if (reach := share * (values.mean() - values.min())) > 0:
                self._improve(valuation.lift(values.min() + reach, reach))
        if listed := self._selection():
            values = valuation.appraise(listed.teams.members, listed.task)
            self.batch = listed.raise_lowest(values, self.batch)
        self.held.append(valuation.floor(valuation.appraise(self.batch.members, self.task).min()))

    def _improve(self, loss: Loss, later: Sequence[Loss] = ()) -> None:
        effort = self.effort
        if (
            loss.is_rugged
        ):  # one long search serves it and those after it, unless it leaves them room
            effort *= _POLISH if loss in self._sought else _LONG_SEARCH
        search = Search(self.rng, self.seating, effort, self.deadline, later)
        self.batch = search.improve(self.batch, self.held, loss)
        if not loss.is_met(self.batch.members, self.task):
            self._sought += later
        self._is_hurried |= search.is_hurried

    @property
    def _needs_list(self) -> bool:
        return self.seating.rules.allowed is not None or self.seating.rules.solver == "networkx"

    @property
    def _should_search(self) -> bool:
        if self._needs_list:
            return False
        return self.listed is None or len(self.listed.task) > _TOO_FEW_TO_SEARCH

    def _list(self, limit: int) -> Selection | None:
        seating, cost_of_rules = self.seating, self.held[0].cost
        if seating.rules.solver == "networkx":
            from hgt_jax.matching.teams.network import MOST_PAIRS, NetworkSelection

            return NetworkSelection(
                seating, candidates(seating, cost_of_rules, MOST_PAIRS), self.deadline
            )
        teams = candidates(seating, cost_of_rules, max(limit, _TOO_FEW_TO_SEARCH))
        return None if teams is None else Selection(self.seating, teams, self.deadline)

    def _selection(self) -> Selection | None:
        """The listed teams, once they know all that is held."""
        if (listed := self.listed) is not None:
            listed.deadline = self.deadline
            listed.fix_count(self.batch)
            for loss in self.held[self._n_told :]:
                reached = replace(loss, of_batch=None).total(self.batch.members, self.task)
                cap = max(reached + loss.slack, loss.enough(self.batch.members)) + loss.tolerance
                listed.hold(loss.cost(listed.teams.members, listed.task), cap)
            self._n_told = len(self.held)
        return listed
