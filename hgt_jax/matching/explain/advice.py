"""Why rules cannot be met: a smallest set of rules and agents that clash, and tested ways out."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching.demands import TeamRule
from hgt_jax.matching.explain import pairs as pair_causes
from hgt_jax.matching.explain import teams as team_causes
from hgt_jax.matching.explain.clash import Clause, smallest_clash, whole_rules, without
from hgt_jax.matching.pairs.route import needs_turns, pairs_to_make
from hgt_jax.matching.program import OutOfTimeError, UnexplainedError
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.teams.headcount import lay_out
from hgt_jax.matching.wording import listing, ranged
from hgt_jax.members import MAX_TEAM_SIZE
from hgt_jax.messages import Message, Option

Attempt = Callable[[Rules, float], int]
"""Given rules and a deadline, how many teams were formed. Raises if the rules cannot be met."""

_SECONDS_PER_STAGE = 5.0  # for the rules, for their parts, and for the ways out
_MOST_PARTS = 60  # that are tried one by one; a longer list is blamed as a whole
_MOST_PARTS_TO_NAME = 8
_WAYS_OUT = 2
_NO_WAY_OUT = "Change the sizes, the loads or the number of teams."


def counted_cause(rules: Rules) -> Message | None:
    """The first cause that counting shows, if any does."""
    if rules.plain_pairs:
        return next(pair_causes.counting_causes(rules), None)
    try:
        return next(team_causes.counting_causes(lay_out(rules)), None)
    except InfeasibleError as error:
        return error.message


def explain(rules: Rules, attempt: Attempt, is_proved: bool = True) -> InfeasibleError:
    """The error for rules that were found impossible."""
    trials, everything = _Trials(attempt), whole_rules(rules)
    clash = smallest_clash([*everything], lambda dropped: trials.fail(without(rules, dropped)))
    # Without the rules that change the head count, the arithmetic would be of other numbers.
    clash = clash or [clause for clause, rule in everything.items() if rule.sets_head_count]
    core = without(rules, [rule for rule in everything if rule not in clash])

    trials = _Trials(attempt)
    parts = [part for rule in clash for part in _few_parts(rule, core)]
    parts = smallest_clash(parts, lambda dropped: trials.fail(without(core, dropped)))
    cause = _cause(core, parts or clash, is_proved)

    ways = list(
        islice(
            _ways_out(rules, parts or clash, _Trials(attempt)),
            _WAYS_OUT + (not clash and bool(rules.pairs)),
        )
    )
    ways = ways or list(islice(_last_resorts(rules, clash, _Trials(attempt)), 1))
    advice = Message("To get teams, ", listing(ways, "or"), ".") if ways else _NO_WAY_OUT
    error = InfeasibleError(cause, " ", advice)
    error.cause, error.ways = cause, tuple(ways)
    return error


class _Trials:
    """Tries out changed rules until its time is used up."""

    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._deadline = attempt, time.monotonic() + _SECONDS_PER_STAGE

    def teams(self, rules: Rules) -> int | None:
        """How many teams these rules give: 0 if they cannot be met, and None if that is unknown."""
        if counted_cause(rules) is not None and rules.leftover != "sit-out":
            return 0
        try:
            return (
                self._attempt(rules, self._deadline) if time.monotonic() < self._deadline else None
            )
        except OutOfTimeError:
            return None
        except (InfeasibleError, UnexplainedError):
            return 0

    def fail(self, rules: Rules) -> bool:
        return self.teams(rules) == 0

    def work(self, rules: Rules, **changes: object) -> bool:
        with suppress(InputError):
            return bool(self.teams(rules.changed(**changes)))
        return False


def _few_parts(rule: Clause, rules: Rules) -> list[Clause]:
    parts = list(dict.fromkeys(islice(rule.parts(rules), _MOST_PARTS + 1)))
    return parts if len(parts) <= _MOST_PARTS else [rule]


def _cause(rules: Rules, parts: Sequence[Clause], is_proved: bool) -> Message:
    if rules.plain_pairs and needs_turns(rules):
        # That some sit out is in order, so the head count is not the cause.
        eased = replace(rules, low=rules.low * _has_own_load(rules), pairs=pairs_to_make(rules))
        cause = counted_cause(eased) or next(pair_causes.graph_causes(eased), None)
    else:
        cause = counted_cause(rules)
        if cause is None and rules.plain_pairs:
            cause = next(pair_causes.graph_causes(rules), None)
    with suppress(InfeasibleError):  # for pairs, these have not been asked yet
        own = (rule.causes(lay_out(rules).seats) for rule in rules.of_kind(TeamRule))
        cause = cause or next(chain.from_iterable(own), None)
    if cause is not None:
        return cause
    what = "pairs" if rules.plain_pairs else "teams"
    what = what if rules.n_teams is None else f"{rules.n_teams} {what}"
    verdict = f"No set of {what} can" if is_proved else f"A long search found no set of {what} to"
    who = f"these {np.count_nonzero(rules.high)} agents"
    if not parts:
        return Message(f"{verdict} give {who} their loads.")
    named = []
    for whole, rule in whole_rules(rules).items():
        if not (groups := [rules.some_names(p.agents) for p in parts if p[:2] == whole[:2]]):
            continue
        more = f"; and {len(groups) - _MOST_PARTS_TO_NAME} more" * (
            len(groups) > _MOST_PARTS_TO_NAME
        )
        detail = f" ({'; '.join(groups[:_MOST_PARTS_TO_NAME])}{more})" * any(groups)
        named.append(Message(rule.option, detail))
    return Message(f"{verdict} meet ", listing(named), f" among {who}.")


def _ways_out(rules: Rules, clash: Sequence[Clause], trials: _Trials) -> Iterator[Message]:
    """Single changes that were tried and gave teams, the mildest first."""
    blamed = {clause: clause.rules_in(rules)[0] for clause in clash}
    for rule in dict.fromkeys(blamed.values()):
        ways = (advice for advice, changes in rule.milder() if trials.work(rules, **changes))
        yield from islice(ways, 1)
    if rules.pairs is not None and (number := trials.teams(replace(rules, pairs=None))):
        yield Message("use ", Option("pairs" if rules.plain_pairs else "teams", number))
    mildest = sorted(clash, key=lambda part: (not blamed[part].sets_head_count, len(part.agents)))
    parts = (part for part in mildest if part.agents and trials.work(without(rules, [part])))
    for part in islice(parts, 1):
        rule = blamed[part]
        yield Message(rule.removal.format(rules.some_names(part.agents)), rule.option)
    kinds = [_new_loads, _new_sizes, _fewer_rules]
    if not rules.plain_pairs:  # whoever asks for larger teams usually wants everyone in one
        kinds = [_new_sizes, _fewer_rules, _new_loads]
    for kind in kinds:
        yield from kind(rules, clash, trials)


def _new_sizes(rules: Rules, clash: Sequence[Clause], trials: _Trials) -> Iterator[Message]:
    leftover = "join" if rules.plain_pairs else "sit-out"
    if not rules.plain_pairs or (rules.pairs and 3 * rules.pairs <= rules.low.sum()):
        sizes = (size for size in _other_sizes(rules) if trials.work(rules, size=size))
        yield from (Message("use ", ranged("size", *size)) for size in islice(sizes, 1))
    if rules.leftover != leftover and trials.work(rules, leftover=leftover):
        yield Message("use ", Option("leftover", leftover))


def _new_loads(rules: Rules, clash: Sequence[Clause], trials: _Trials) -> Iterator[Message]:
    general = (rules.high > 0) & ~_has_own_load(rules)
    if not general.any():
        return
    loads, counts = np.unique([rules.low[general], rules.high[general]], axis=1, return_counts=True)
    low, high = loads[:, counts.argmax()].tolist()
    general &= (rules.low == low) & (rules.high == high)  # the others have theirs from the roster
    for least, most in _other_loads(rules, general):
        low, high = np.where(general, least, rules.low), np.where(general, most, rules.high)
        if trials.work(rules, low=low, high=high):
            yield Message("use ", ranged("load", least, most))


def _fewer_rules(rules: Rules, clash: Sequence[Clause], trials: _Trials) -> Iterator[Message]:
    blamed = {part[:2] for part in clash}
    for whole, rule in whole_rules(rules).items():
        if whole[:2] in blamed and not rule.has_substitute and trials.work(without(rules, [whole])):
            yield Message("leave out ", rule.option)


def _last_resorts(rules: Rules, clash: Sequence[Clause], trials: _Trials) -> Iterator[Message]:
    """Ways out that take several changes, since several things clash."""
    if trials.work(rules, low=0):
        yield Message("let the least load of every agent be 0, in the roster too")
    everything = sorted(whole_rules(rules), key=lambda rule: rule not in clash)
    if everything and trials.work(without(rules, everything)):
        dropped = list(everything)
        for rule in reversed(everything):
            if trials.work(without(rules, fewer := [other for other in dropped if other != rule])):
                dropped = fewer
        yield Message("leave out ", listing([each.rules_in(rules)[0].option for each in dropped]))


def _has_own_load(rules: Rules) -> np.ndarray:
    return np.zeros(rules.n_agents, bool) if rules.claim is None else rules.claim == np.inf


def _other_sizes(rules: Rules) -> Iterator[tuple[int, int]]:
    """Sizes that divide the head count evenly, and then ever wider ranges."""
    (least, most), places = rules.size, int(rules.low.sum())
    if n_teams := rules.n_teams or -(-places // most):
        yield max(places // n_teams, 2), max(-(-places // n_teams), 2)
    for step in 1, 2, 3:
        yield from [(least - step, most)] * (least - step >= 2)
        yield from [(least, most + step)] * (most + step <= MAX_TEAM_SIZE)


def _other_loads(rules: Rules, general: np.ndarray) -> Iterator[tuple[int, int]]:
    low, high = int(rules.low[general].min()), int(rules.high[general].max())
    fewer = (
        min(low - 1, int(rules.possible_partners[general].min())) if rules.plain_pairs else low - 1
    )
    loads = [(max(fewer, 0), high), (low, high + 1), (0, high)]
    if (rules.n_teams or 0) * rules.size[0] > rules.high.sum() or rules.sides is not None:
        loads.append((0, max(rules.n_teams or 0, high)))
    yield from (load for load in dict.fromkeys(loads) if load != (low, high))
