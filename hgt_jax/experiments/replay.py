"""Run policies against a record, revealing only the teams that they choose."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hgt_jax import loop
from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.matching import Matching, Rules, Task, TeamValues
from hgt_jax.matching.demands import TeamRule
from hgt_jax.members import ANY_TASK, fingerprints, mates_of
from hgt_jax.messages import Option
from hgt_jax.model import NOBODY, History
from hgt_jax.policies import Policy, Round
from hgt_jax.progress import progress_bar

_ROUNDING = 1e-9  # of the values' range: less room than this between 0 and 1 leaves no share


@dataclasses.dataclass(frozen=True, eq=False)
class Recorded:
    """A world of the recorded teams that the rules permit, each to be chosen once on its task.

    Choosing a team reveals all its rows, in the roles they had, and earns their mean.
    """

    record: History
    rules: Rules
    batches: int
    no_repeat: bool | int  # whether team-mates may never meet again, or within how many batches
    keys: np.ndarray  # of the distinct teams on their tasks, in rising order
    teams: History  # a row for each of those, whose outcome is its mean
    team_of_row: np.ndarray

    @classmethod
    def of(
        cls, record: History, rules: Rules, batches: int, no_repeat: bool | int = False
    ) -> "Recorded":
        """The world of this record, under the rules of a first batch."""
        record = record.known()
        if record.n_tasks > 1 and not rules.tasks:
            rules = dataclasses.replace(rules, tasks=[Task(n) for n in range(record.n_tasks)])
        record = record.select(_are_permitted(record, rules))
        places = max(np.nonzero(record.members != NOBODY)[1].max(initial=0) + 1, 2)
        record = dataclasses.replace(record, members=record.members[:, :places])
        keys, rows, team_of_row = np.unique(
            fingerprints(record.members, record.task), return_index=True, return_inverse=True
        )
        _check_enough(len(keys), rules, batches)
        value = np.bincount(team_of_row, record.outcome) / np.bincount(team_of_row, record.trials)
        teams = dataclasses.replace(record.select(rows), outcome=value)
        return cls(record, rules, int(batches), no_repeat, keys, teams, team_of_row)

    @property
    def typical(self) -> float:
        """The mean of the permitted teams. Sizes that only leftovers make do not count."""
        usual = _have_their_size(self.teams, self.rules, give=0)
        return float(self.teams.outcome[usual if usual.any() else ~usual].mean())

    def blank(self) -> History:
        return self.record.select(slice(0))

    def round(self, history: History, batch: int) -> Round:
        rules = self.rules
        left = np.ones(len(self.teams), bool)
        left[self.find(history.members, history.task)] = False
        forbidden = dict(rules.forbidden)
        if self.no_repeat:
            since = 0 if self.no_repeat is True else batch - self.no_repeat
            forbidden[Option("no_repeat")] = history.select(history.batch >= since).pairs
        # Whoever has sat out least does so next. An infinite claim stays so.
        played = np.unique(np.column_stack([history.batch, history.members]), axis=0)[:, 1:]
        rests = batch - np.bincount(played[played != NOBODY], minlength=rules.n_agents)
        rules = dataclasses.replace(
            rules,
            allowed=self.teams.members[left],
            allowed_task=self.teams.task[left] if rules.tasks else None,
            forbidden=forbidden,
            claim=rests + np.where(np.isinf(0 if rules.claim is None else rules.claim), np.inf, 0),
            past=history.members,
            past_batch=history.batch,
        )
        candidates = dataclasses.replace(self.record, outcome=np.full(len(self.record), np.nan))
        return Round(history, rules, self.batches - batch - 1, candidates)

    def observe(self, rng: np.random.Generator, teams: Matching, batch: int) -> History:
        rows = self.record.select(np.isin(self.team_of_row, self.find(teams.members, teams.task)))
        return dataclasses.replace(rows, batch=np.full(len(rows), batch, np.int32))

    def measure(self, run: loop.Run) -> np.ndarray:
        """What the latest batch earned, and with how many teams."""
        earned = self.value(run.teams.members, run.teams.task)
        return np.array([earned.sum(), len(earned)])

    def value(self, members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        """The mean outcome of recorded teams. Any other counts as the mean of all."""
        place = self.find(members, task)
        is_recorded = self.keys[place] == fingerprints(members, 0 if task is None else task)
        return np.where(is_recorded, self.teams.outcome[place], self.teams.outcome.mean())

    def find(self, members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        """The rows in `teams` of these recorded teams."""
        keys = fingerprints(members, 0 if task is None else task)
        return np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class _SeesAll(Policy):
    world: Recorded
    uses_beliefs = False

    def weights(self, rng: np.random.Generator, beliefs: None, round: Round) -> TeamValues:
        return TeamValues(lambda members, task: self.sign * self.world.value(members, task))

    def informed(self, history: History) -> bool:
        return True


def replay_record(
    world: Recorded,
    policies: Mapping[str, Policy],
    reps: int,
    seed: int,
    progress: bool,
    minimize: bool = False,
) -> pd.DataFrame:
    """A row per policy and repetition: the mean outcome earned, and its share.

    A share of 0 is the mean of the recorded teams that the rules permit, and 1 is what the same
    loop earns when it sees all outcomes.
    """
    for policy in policies.values():
        policy.check(world.rules)
    names = [(label, rep) for label in policies for rep in range(reps)]
    runs = [loop.init(policies[label], world, (seed, rep)) for label, rep in names]
    sees_all = loop.init(_SeesAll(Assumptions(minimize=minimize), world=world), world, (seed, 0))
    with progress_bar((len(runs) + 1) * world.batches, "batch", progress) as bar:
        try:
            played = loop.play([sees_all, *runs], always_learn=False, after_batch=bar.update)
        except InfeasibleError as error:
            raise InfeasibleError(
                "A replay may choose only recorded teams, each once, and those that were left "
                "could not fill a batch. Play fewer ",
                *(Option("batches"), ", or leave room with fewer ", Option("teams"), " and "),
                *(Option("load", (0, int(world.rules.high.max()))), ". ", error.message),
            ) from None
    best, *means = (earned / teams for earned, teams in (rows.sum(axis=0) for rows in played))
    table = pd.DataFrame(names, columns=["policy", "rep"]).assign(mean_outcome=means)
    room = best - world.typical
    is_flat = abs(room) <= _ROUNDING * (np.ptp(world.teams.outcome) + 1e-3 * abs(world.typical))
    return table.assign(
        share=(table["mean_outcome"] - world.typical) / (np.nan if is_flat else room)
    )


def _are_permitted(record: History, rules: Rules) -> np.ndarray:
    """Which rows hold a team that breaks no rule by itself."""
    members = record.members
    task = record.task if rules.tasks else np.full(len(record), ANY_TASK)
    permitted = _have_their_size(record, rules, give=int(rules.joins))
    permitted &= np.append(rules.high > 0, True)[members].all(axis=1)
    mates, row = mates_of(members)
    permitted[row[~rules.permits(*mates.T)]] = False
    for rule in rules.of_kind(TeamRule):
        permitted &= rule.cost(members, task) == 0
    return permitted


def _have_their_size(teams: History, rules: Rules, give: int) -> np.ndarray:
    """Which teams are on one of the rules' tasks, and within `give` members of its size."""
    fits, sizes = np.zeros(len(teams), bool), teams.sizes
    for work in rules.work:
        least, most = rules.size_of(work)
        on_task = work.teams != 0 and (work.number == ANY_TASK) | (teams.task == work.number)
        fits |= on_task & (least - give <= sizes) & (sizes <= most + give)
    return fits


def _check_enough(held: int, rules: Rules, batches: int) -> None:
    if not held:
        raise InputError(
            "The rules permit none of the recorded teams. Set ",
            Option("size"),
            " to a size that the results hold, and check the other rules.",
        )
    each = rules.n_teams
    if each is None:
        each = rules.most_pairs() if rules.plain_pairs else max(rules.low.sum() // rules.largest, 1)
    if batches % 1 or not 0 < batches * each <= held:
        what = "pairs" if rules.largest == 2 else "teams"
        raise InputError(
            f"{batches} batches need {batches * each} different {what} in all, and the results "
            f"hold {held} that the rules permit. Choose ",
            *(Option("batches"), " and ", Option(what), " that need from 1 to that many."),
        )
