"""What following the suggestions should gain, by playing the coming batches in drawn worlds.

Each world is a draw of the posterior. The policy is told only the outcomes that it yields.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import logging
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching import Matching, solve
from hgt_jax.messages import Option
from hgt_jax.model import History
from hgt_jax.options.checks import as_whole
from hgt_jax.progress import progress_bar
from hgt_jax.study.findings.fit import Fit
from hgt_jax.study.forming.plan import Plan
from hgt_jax.study.forming.suggestion import choose
from hgt_jax.study.learner import FORECASTING

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior

MOST_BATCHES = 100
_WORLDS, _EFFORT = 20, 0.2  # the second is of the fits and searches in them
_ROUNDING = 1e-6  # of the outcomes' spread
_RANDOM_TEAMS, _RANDOM_RUNS = 1024, (2, 32)  # per batch, and the fewest and most runs to give them


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """What `Study.forecast` returns.

    Attributes:
        gain: `batch, mean, lower, upper`: per team, over random teams under the same rules.
        batches_to_know: About how many more it takes to tell whether fit matters; 0 if it is known.
        batches_if_large: The same, if the fit is as large as the noise.
    """

    gain: pd.DataFrame
    batches_to_know: int
    batches_if_large: int

    def to_dict(self) -> dict[str, Any]:
        """What `hgt forecast --json` prints."""
        return vars(self) | {"gain": self.gain.to_dict("list")}

    def __str__(self) -> str:
        table = self.gain.to_string(index=False, float_format="{:z.3g}".format)
        wait = "The results so far already tell whether fit matters."
        if self.batches_to_know:
            wait = (
                f"It should take about {_rounds(self.batches_to_know)} to know whether fit matters."
            )
        if 0 < self.batches_if_large < self.batches_to_know:
            wait += f" A large fit would show in about {_rounds(self.batches_if_large)}."
        heading = "Gain per team over random teams under the same rules, with 90% intervals"
        return f"{heading}\n{table}\n\n{wait}"

    __repr__ = __str__


def forecast(
    plan: Plan, fit: Fit, batches: int, progress: bool = False, first: Matching | None = None
) -> Forecast:
    """What `Study.forecast` returns. The `first` batch is the one that `ask` gives."""
    from hgt_jax.inference.spreads import DRAWS, Spreads  # it brings JAX

    if as_whole("batches", batches, 1) > MOST_BATCHES:
        raise InputError(Option("batches"), f" is at most {MOST_BATCHES}, not {batches}.")
    if first is None and plan.request.rounds > 1:
        raise InputError("A forecast learns after each batch, so leave out ", Option("rounds"), ".")
    posterior, rng = fit.posterior, plan.learner.rng(FORECASTING)
    first = first or choose(plan).batches[0]
    spread, made = Spreads.of(posterior).fit, _as_rows(plan, first)
    with _unlogged():
        count = int(np.clip(_RANDOM_TEAMS // max(len(made), 1), *_RANDOM_RUNS))
        runs = [_at_random(rng, plan, batches) for _ in range(count)]
        random = [_joined(batch) for batch in zip(*runs, strict=True)]
        gains = [_gain(plan, posterior.thinned(4 * DRAWS), made, random[0])]
        if batches > 1:
            # Worlds evenly spread from the least fit to the most, so that few of them will do.
            places = ((np.arange(_WORLDS) + 0.5) / _WORLDS * len(spread)).astype(int)
            few = posterior.thinned(DRAWS)
            worlds = [few.of_draws(slice(at, at + 1)) for at in spread.argsort()[places]]
            gains += list(_follow_all(rng, plan.rehearsal(_EFFORT), worlds, made, random, progress))
    ends = np.array([np.quantile(each, (0.05, 0.95), method="hazen") for each in gains])
    table = {
        "batch": plan.learner.record.results.next_batches(batches),
        "mean": [float(each.mean()) for each in gains],
        "lower": ends[:, 0],
        "upper": ends[:, 1],
    }
    return Forecast(pd.DataFrame(table), *_batches_to_know(fit, spread, made))


def _follow_all(
    rng: np.random.Generator,
    plan: Plan,
    worlds: Sequence[Posterior],
    first: History,
    random: Sequence[History],
    progress: bool,
) -> np.ndarray:
    """Batches × worlds: the gain of each batch after the first."""
    from hgt_jax.runtime.devices import lapack_on_one_thread
    from hgt_jax.runtime.overlap import overlapped

    def follow(piece: tuple[Posterior, np.random.Generator]) -> list[float]:
        (truth, rng), later, made, gains = piece, plan, first, list[float]()
        for others in random[1:]:
            rows = made.per_member(truth.history.kind)
            [outcome] = truth.draw_outcomes(rng, rows)
            later = later.after(dataclasses.replace(rows, outcome=outcome), rng)
            with _naming_the_batch(len(gains) + 1):
                made = _as_rows(later, choose(later).batches[0])
            gains.append(float(_gain(plan, truth, made, others)[0]))
            bar.update()
        return gains

    pieces = list(zip(worlds, rng.spawn(len(worlds)), strict=True))
    with (
        progress_bar(len(worlds) * (len(random) - 1), "batch", progress) as bar,
        lapack_on_one_thread(),
    ):
        return np.transpose(overlapped(follow, pieces))


def _at_random(rng: np.random.Generator, plan: Plan, batches: int) -> list[History]:
    """Random batches in a row, since a rule may depend on who has met."""
    made, kind = list[History](), plan.learner.record.evidence.kind
    for number in range(batches):
        plan = plan.after(made[-1].per_member(kind), rng) if made else plan
        with _naming_the_batch(number):
            teams = solve(rng, None, plan.rules, time_limit=plan.request.time_limit, effort=_EFFORT)
        made.append(_as_rows(plan, teams))
    return made


def _as_rows(plan: Plan, batch: Matching) -> History:
    """The plan's next batch, with no outcomes yet. Teams with no task take the past's in turn."""
    history, count = plan.learner.record.history, len(batch.members)
    return History.of_teams(
        batch.members,
        task=np.resize(np.unique(history.task), count) if batch.task is None else batch.task,
        n_agents=history.n_agents,
        n_tasks=history.n_tasks,
        batch=history.n_batches,
        trials=np.median(plan.learner.record.evidence.known().trials).round(),
        covariates=plan.features(batch.members, batch.task),
        agent_covariates=history.agent_covariates,
    )


def _joined(parts: Sequence[History]) -> History:
    return functools.reduce(History.extend, parts)


def _gain(plan: Plan, posterior: Posterior, made: History, random: History) -> np.ndarray:
    """In each draw."""
    both = made.extend(random)
    task = both.task if plan.rules.tasks else None
    values = posterior.expected_teams(both.members, task=task, covariates=both.covariates)
    gain = values[:, : len(made)].mean(1) - values[:, len(made) :].mean(1)
    gain[np.abs(gain) < _ROUNDING * posterior.units.spread] = 0
    return plan.learner.policy.sign * gain + 0.0


def _batches_to_know(fit: Fit, spread: np.ndarray, batch: History) -> tuple[int, int]:
    from hgt_jax.inference.spreads import load_to_show, worth_chasing

    if fit.validation.fit_matters != "too early":
        return 0, 0
    # A member's own outcome does not hide its fit among that of the other team-mates.
    loads = fit.posterior.teams.loads()
    size = batch.sizes.mean() if fit.posterior.history.team is None else 2
    pace = batch.sizes.sum() / max(np.count_nonzero(loads + batch.loads()), 1)
    spread = np.maximum(spread, worth_chasing(fit.posterior))
    needed = np.array([np.median(load_to_show(spread, size)), load_to_show(1.0, size)])
    typical, if_large = np.maximum(np.ceil((needed - np.median(loads[loads > 0])) / pace), 1)
    return int(typical), int(min(if_large, typical))


def _rounds(count: int) -> str:
    return f"{count:,} more round{'s' * (count > 1)}"


@contextlib.contextmanager
def _naming_the_batch(done: int) -> Iterator[None]:
    try:
        yield
    except InfeasibleError as error:
        raise InfeasibleError(
            f"These rules may hold for only {_rounds(done)}. Forecast with ",
            Option("batches", done),
            ". After those: ",
            error.message,
        ) from None


@contextlib.contextmanager
def _unlogged() -> Iterator[None]:
    """Whatever there is to say of the rules was said of the first batch."""

    def nothing(_: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("hgt_jax")
    logger.addFilter(nothing)
    try:
        yield
    finally:
        logger.removeFilter(nothing)
