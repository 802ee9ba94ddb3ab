"""`Study`: ask for teams, tell their outcomes. The work is done in `hgt_jax.study`."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.options.checks import keyword_defaults, naming_unknown_options
from hgt_jax.study.findings.fit import Fit
from hgt_jax.study.findings.forecast import Forecast, forecast
from hgt_jax.study.findings.prediction import predict
from hgt_jax.study.findings.validation import Validation
from hgt_jax.study.forming.plan import Plan
from hgt_jax.study.forming.review import review
from hgt_jax.study.forming.scorecard import Scorecard, score_batches, score_listed
from hgt_jax.study.forming.sheet import as_sheet
from hgt_jax.study.forming.suggestion import choose, suggest
from hgt_jax.study.inputs.record import read_record
from hgt_jax.study.inputs.request import Request
from hgt_jax.study.inputs.setup import Setup
from hgt_jax.study.learner import Learner
from hgt_jax.tables import Source, Upload

if TYPE_CHECKING:
    import networkx as nx

    from hgt_jax.experiments.entries import Policies
    from hgt_jax.model import Family, Term, ThetaPrior
    from hgt_jax.policies import Policy

Sources = Source | Sequence[Source]
Titles = str | Sequence[str]
WholeOrRange = int | tuple[int, int]


class Study:
    """Results so far and who is available: all the state there is.

    Args:
        results: A file, DataFrame or graph of teams and outcomes, or a list of them.
        roster: A file, DataFrame or list of names, or a list of files. By default, everybody in
            the results.
        policy: How teams are chosen: a name, or a `Policy` of your own.
        seed: The same input and seed give the same output; each round draws anew.
        clip: The least share of the pairs that the paper's policies give each pair of types.
        types: The number of types, or the least and the most. Here and down to `inference`,
            None lets the data choose.
        family: Of the outcomes: a name, or a `Family` of your own.
        scale: The least and the greatest possible outcome. Either may be infinite.
        effects: Whether each agent has a level of its own.
        traits: How many continuous traits each agent has.
        shifts: Whether each batch has a level of its own.
        extremes: Whether a team's weakest or strongest member counts extra.
        mix: Whether the whole mix of types in a team matters, beyond each two.
        likeness: Whether teams that share most of their members do alike.
        by_task: Whether tasks change agents' levels and fit.
        dilution: From 0, where members' levels add up, to 1, where they average.
        half_life: After how many batches an outcome counts half. `math.inf` is no drift.
        inference: "sampler" or "variational".
        terms: `Term`s of your own, beside the others.
        plain: Types alone: no further term and no drift, except those set by name.
        covariates: Columns of the results that describe a team.
        agent_covariates: Columns of the roster that describe an agent.
        ordered: Whether each agent column is a role that anyone may take.
        sides: Whether each agent column is a role with a pool of its own; or `side_column`.
        side_column: The roster's column with each agent's side.
        known_types: The roster's column with the types that are known.
        type_prior: For some agents' names, the prior weight of each type.
        theta_prior: What is known of each pair of types: a `ThetaPrior`, or its mean and sd.
        minimize: Whether outcomes are costs.
        effort: Scales the length of the sampler's chains.
        agent_a, agent_b, members: The columns with a team's first, second and further members.
        outcome: The column with the outcome. Several are averaged.
        batch, task, trials: The columns with the batch, the kind of task and the number of trials.
        team: The column or columns that name the team, in results with one row per member.
        unlisted: The outcome of every pair that the results do not list, as for a network's edges.
        agent: The column of names in such results and in the roster. Several are joined.
        sheet: The sheets to read, of a workbook that has several.
        singles: Whether a row that names one agent, once or twice, is that agent alone.
        average: Whether to average members' rows, or a matrix's halves, that disagree.
        grades: The number that each letter grade stands for.
        no_header: Whether files lack a header. Their columns are then called 1, 2, 3 and so on.
        encoding: Of text files that are neither UTF-8 nor UTF-16.
        decimal: The decimal mark, "." or ",", for numbers such as 1,234.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        individual: Whether each member's row has that member's own outcome. Results with the
            columns `rater` and `rated` need no option. `ask` then gives rows of the same layout.

    >>> study = Study(roster=["Ana", "Bo", "Cy", "Di", "Eli", "Flo"])
    >>> teams = study.ask(size=3)
    >>> study.tell(teams.assign(outcome=[7.5, 6.0]))
    Study(agents=6, outcomes=2, batches=1)
    """

    @naming_unknown_options
    def __init__(
        self,
        results: Sources = (),
        roster: Sources | None = None,
        *,
        policy: str | Policy = "pooled",
        seed: int = 0,
        clip: float = 0.0,
        types: WholeOrRange | None = None,
        family: str | Family | None = None,
        scale: tuple[float, float] | None = None,
        effects: bool | None = None,
        traits: int | None = None,
        shifts: bool | None = None,
        extremes: bool | None = None,
        mix: bool | None = None,
        likeness: bool | None = None,
        by_task: bool | None = None,
        dilution: float | None = None,
        half_life: float | None = None,
        inference: str | None = None,
        terms: Sequence[Term] | None = None,
        plain: bool = False,
        covariates: Titles = (),
        agent_covariates: Titles = (),
        ordered: bool = False,
        sides: bool | str = False,
        side_column: str | None = None,
        known_types: str | None = None,
        type_prior: Mapping[str, Sequence[float]] | None = None,
        theta_prior: ThetaPrior | Mapping[str, Any] | None = None,
        minimize: bool = False,
        effort: float = 1.0,
        agent_a: str | None = None,
        agent_b: str | None = None,
        members: Titles = (),
        outcome: Titles = (),
        batch: str | None = None,
        task: str | None = None,
        trials: str | None = None,
        team: Titles | None = None,
        agent: Titles = (),
        sheet: Titles = (),
        singles: bool = False,
        average: bool = False,
        grades: Mapping[str, float] | str | None = None,
        no_header: bool = False,
        encoding: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        individual: bool = False,
        unlisted: float | None = None,
    ) -> None:
        setup = Setup.of(locals(), keyword_defaults(Study.__init__))
        self._files = _files_in([results, roster])
        self._read(setup, _as_sources(results), tables.in_memory(roster))

    @property
    def agents(self) -> list[str]:
        """Everybody's name: the roster's, then those who are only in the results."""
        return list(self._learner.record.names)

    @property
    def results(self) -> pd.DataFrame:
        """Every team so far, with or without an outcome: `batch`, members, `task`, `outcome`."""
        return self._learner.record.rows(self._learner.record.history)

    def tell(self, results: Sources = (), *, roster: Sources | None = None) -> Self:
        """Add results, or replace the roster. After an error, the study is as it was.

        Args:
            results: As for `Study`. A file that was told before is read again, and no other is.
            roster: Takes the place of the present one.

        Returns:
            The study itself.

        >>> Study(roster=["Ana", "Bo"]).tell(roster=["Ana", "Bo", "Cy"]).agents
        ['Ana', 'Bo', 'Cy']
        """
        added, changed = _as_sources(results), copy.copy(self)
        changed._files = self._files | _files_in([results, roster])
        anew = {changed._file_of(each): each for each in added if changed._file_of(each)}
        kept = [anew.get(self._file_of(each), each) for each in self._sources]
        again = [old.name for old, new in zip(self._sources, kept, strict=True) if old is not new]
        roster = self._roster if roster is None else tables.in_memory(roster)
        setup = (self._reading_tasks or self._learner).setup  # what was asked for is kept
        changed._read(setup, [*kept, *added], roster)
        if again and not changed._learner.record.keeps(self._learner.record):
            raise InputError(
                f"{again[0]} no longer holds the outcomes that it was told with. Keep each round "
                "in a file of its own, or tell a DataFrame."
            )
        vars(self).update(vars(changed))
        return self

    @naming_unknown_options
    def ask(
        self,
        *,
        size: WholeOrRange | None = None,
        teams: int | None = None,
        pairs: int | None = None,
        load: WholeOrRange | None = None,
        leftover: str | None = None,
        tasks: Source | Mapping[str, int] | None = None,
        goal: str = "total",
        absent: Titles = (),
        apart: Titles = (),
        together: Titles = (),
        balance: Titles = (),
        no_lone: Titles = (),
        within: Titles = (),
        across: Titles = (),
        forbid: Sources | None = None,
        require: Sources | None = None,
        allow: Sources | None = None,
        fixed: Sources | None = None,
        keep_roles: bool = False,
        fewest_repeats: bool = False,
        no_repeat: bool | int = False,
        no_repeat_within: int | None = None,
        no_repeat_team: bool = False,
        rounds: int = 1,
        control: float | None = None,
        draw: int = 0,
        solver: str = "auto",
        time_limit: float = 120.0,
        wish: Titles = (),
        avoid: Titles = (),
        choice: Titles = (),
        rank: Titles = (),
        free: Titles = (),
        busy: Titles = (),
        meet: int | None = None,
        at_least: Titles = (),
        rotate_tasks: bool = False,
        priority: Titles = (),
        only: Titles = (),
    ) -> pd.DataFrame:
        """The next batch of teams. They count as made only once you `tell` them.

        Args:
            size: Members per team, or the least and the most. By default 2, or one per side.
            teams, pairs: Two names for the number of teams. By default, the most that fit.
            load: Teams per agent, or the least and the most. By default 1.
            leftover: If the head count does not divide, "sit-out" by turns, or "join" a team.
                By default agents sit out of pairs, and join larger teams.
            tasks: The work: a table of `task`, `teams` and perhaps `size`, or teams by task.
                It makes this call read the results' column `task`, and the whole study too from
                the next `tell` on.
            goal: "total" for the greatest sum of expected outcomes, or "fair" for first the
                greatest lowest one.
            absent: Names to leave out this time.
            apart, together: Roster columns. Agents who share a value are never, or always, in one
                team. An empty cell is free.
            balance: Roster columns. Teams get even shares of each value, or equal means.
            no_lone: Roster columns, or "COLUMN=VALUE". Nobody is a team's only one with a value.
            within, across: Roster columns in which team-mates agree, or differ.
            forbid, require: Lists of agents who must not, or must, share a team. A list is a
                file, a DataFrame, a graph or tuples of names.
            allow: A list of the only teams that may be made, with any tasks and covariates.
            fixed: A list of teams that are settled. The others are formed round them.
            keep_roles: Whether required and allowed teams keep the roles they are listed in.
            fewest_repeats: Whether as few team-mates as possible meet again, the oldest first.
            no_repeat: True if no two agents may share a team again; or `no_repeat_within`.
            no_repeat_within: Team-mates of this many latest batches do not meet again.
            no_repeat_team: Whether the same team may not do the same task again.
            rounds: How many batches to plan at once. Several have the fewest repeats.
            control: About this share of the teams is formed at random, as the column `arm` shows.
            draw: Another number breaks ties another way, with no new fit.
            solver: "auto", or "networkx" to match pairs exactly through networkx.
            time_limit: Seconds for the matching.
            wish, avoid: Roster columns of names: team-mates that each agent asks for, or must not
                have. Here and in any title, * stands for anything.
            choice: Roster columns with the task that each agent likes best, second best, and so on.
            rank: Roster columns with a rank from 1, for the task that * stands for.
            free, busy: Roster columns of the times at which each agent can, or cannot, meet.
            meet: How many such times every team shares. By default 1.
            at_least: "COLUMN=VALUE" or "COLUMN=VALUE:N". Every team has 1, or N, such members.
            rotate_tasks: Whether as few agents as possible do a task again.
            priority: The aims that come first, such as ["wish", "outcome", "balance"].
            only: "COLUMN=VALUE". Only these rows of the roster count.

        Returns:
            `batch`, the members from `agent_a` on, `task` if there are tasks, `expected`,
            `outcome`, the 90% interval `lower` to `upper` of the expected outcome, and any
            covariates or shared `times`. Fill in `outcome` and `tell` it.
            `attrs` has `sitting_out`, the matching's
            `value`, `bound` and `gap`, and `notes`, such as what fairness cost.

        >>> study = Study(roster=["Ana", "Bo", "Cy", "Di", "Eli"])
        >>> study.ask(size=(2, 3), fixed=[("Ana", "Di")]).iloc[:, :4].fillna("").values.tolist()
        [[1, 'Ana', 'Di', ''], [1, 'Bo', 'Cy', 'Eli']]
        """
        rules = {name: value for name, value in locals().items() if name != "self"}
        plan = Plan.of(*self._take(rules))
        return as_sheet(plan, suggest(plan, choose(plan)))

    def ask_graph(self, **rules: Any) -> nx.Graph:
        """One batch of pairs, as a networkx graph.

        Args:
            **rules: As for `ask`.

        Returns:
            An edge for each pair, with the columns of `ask`. Give each an `outcome` and `tell` it.

        >>> list(Study(roster=["Ana", "Bo"]).ask_graph().edges)
        [('Ana', 'Bo')]
        """
        import networkx as nx

        table = self.ask(**rules)
        if self._learner.record.own is not None:
            raise InputError("An edge holds one outcome. For each member's, use `ask`.")
        are_pairs = "agent_c" not in table and table["agent_b"].notna().all()
        if not are_pairs or table["batch"].nunique() > 1:
            raise InputError("A graph holds one batch of pairs. For these teams, use `ask`.")
        kind = nx.DiGraph if self._learner.record.assumptions.roles_differ else nx.Graph
        graph = nx.from_pandas_edgelist(table, "agent_a", "agent_b", True, kind)
        graph.add_nodes_from(table.attrs["sitting_out"])
        graph.graph.update(table.attrs)
        return graph

    def check(self, teams: Source, **rules: Any) -> pd.DataFrame:
        """Value one batch of teams that were edited by hand, and say which rules they break.

        Args:
            teams: A table like that of `ask`, a file of one, or tuples of names.
            **rules: As for `ask`.

        Returns:
            The teams in the order given, with `expected`, `lower`, `upper`, a `reason` in one
            sentence, `problems` with a sentence for each rule that the team breaks, and
            `cautions` with one for each aim that it misses, such as balance. `attrs` has those
            that belong to no one team, and `sitting_out`.

        >>> study = Study(roster=["Ana", "Bo", "Cy", "Di"])
        >>> checked = study.check([("Ana", "Bo"), ("Cy", "Di")], forbid=[("Ana", "Bo")])
        >>> [len(problems) for problems in checked["problems"]]
        [1, 0]
        """
        return review(Plan.of(*self._take(rules)), teams)

    def scorecard(self, teams: Source, **rules: Any) -> Scorecard:
        """Which rules some teams meet, and how far each aim. It needs no outcomes and no fit.

        Args:
            teams: As for `check`, of one batch or several.
            **rules: As for `ask`. Without `size` or `tasks`, those of the teams are in order.

        Returns:
            What is `broken`, the rules that are `kept`, and the `aims`. It prints as a summary.

        >>> roster = pd.DataFrame({"agent": ["Al", "Bo", "Cy", "Di"], "Wish": ["Bo", "Cy", "", ""]})
        >>> card = Study(roster=roster).scorecard([("Al", "Bo"), ("Cy", "Di")], wish="Wish")
        >>> card.aims["wish"]["missed"]
        ['Bo']
        """
        return score_listed(self._take, teams, rules)

    def by_member(self, teams: pd.DataFrame, *, canvas: bool | None = None) -> pd.DataFrame:
        """Teams with one row per member and a name for each team. Such a table can be told.

        Args:
            teams: A table from `ask`.
            canvas: Whether to take the form that Canvas imports. By default, if the roster has
                the column `login_id`.

        Returns:
            `batch, team, agent`, any `task`, `expected, outcome`; or `login_id, group_name`.

        >>> study = Study(roster=["Ana", "Bo"])
        >>> study.by_member(study.ask())["agent"].tolist()
        ['Ana', 'Bo']
        """
        roster = self._learner.record.roster
        if canvas and (roster is None or not roster.logins):
            raise InputError('Canvas needs a "login_id" for everyone. Add it to the roster.')
        return tables.by_member(teams, None if canvas is False else roster)

    def fit(self) -> Fit:
        """What the policy has learned from the results.

        Returns:
            The types, terms and gain as tables. It prints as a summary.

        >>> from hgt_jax import draw_results
        >>> Study(draw_results("k2")[0]).fit().family
        'bernoulli'
        """
        return _fit_of(self._learner)

    def validate(self) -> Validation:
        """Predict later batches from earlier ones, beside the mean and a level per agent.

        Returns:
            The `skill`, the `coverage` of the intervals, `levels_matter` and `fit_matters`.

        >>> from hgt_jax import draw_results
        >>> Study(draw_results("k3")[0], plain=True).validate().fit_matters
        'yes'
        """
        return _fit_of(self._learner.judge()).validation

    def forecast(self, batches: int = 3, *, progress: bool = False, **rules: Any) -> Forecast:
        """Simulate from the posterior what following the suggestions should gain.

        Args:
            batches: How many coming ones to play.
            progress: Whether to show a progress bar.
            **rules: As for `ask`. They hold in each of those batches.

        Returns:
            The `gain` by batch, and the `batches_to_know` whether fit matters.

        >>> from hgt_jax import draw_results
        >>> list(Study(draw_results("k2")[0], plain=True).forecast(1).gain)
        ['batch', 'mean', 'lower', 'upper']
        """
        plan = Plan.of(*self._take(rules))
        return forecast(plan, _fit_of(plan.learner.judge()), batches, progress)

    def predict(self, pairs: Source) -> pd.DataFrame:
        """The expected outcomes of pairs or larger teams. They may have new agents and tasks.

        Args:
            pairs: A file, DataFrame or graph of teams, with any task and covariates; or tuples
                of names. A team with no task is valued on the average one.

        Returns:
            The members and task as given, then `expected` and its 90% interval `lower` to `upper`.

        >>> from hgt_jax import draw_results
        >>> list(Study(draw_results("k2")[0]).predict([("a01", "a02")]))
        ['agent_a', 'agent_b', 'expected', 'lower', 'upper']
        """
        return predict(self._learner, pairs)

    def replay(
        self,
        policies: Policies = ("pooled", "hgt", "random"),
        *,
        batches: int,
        reps: int = 5,
        progress: bool = False,
        **rules: Any,
    ) -> pd.DataFrame:
        """Start from nothing, and reveal only the recorded teams that each policy chooses.

        Args:
            policies: Names or `Policy` objects; a dict labels them. For teams and tasks, the
                default leaves out "hgt".
            batches: How many to play.
            reps: How often to play them.
            progress: Whether to show a progress bar.
            **rules: As for `ask`. No team does the same task twice.

        Returns:
            `policy, rep, mean_outcome, share`. A share of 0 is the mean of the recorded teams
            that the rules permit, and 1 is what seeing all their outcomes earns.

        >>> from hgt_jax import draw_results
        >>> Study(draw_results("k2")[0]).replay("random", batches=2, reps=3).shape
        (3, 4)
        """
        from hgt_jax.study.replaying import replay  # it brings JAX

        return replay(*self._take(rules), policies, batches, reps, progress)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        force: bool = False,
        names: bool = False,
        **rules: Any,
    ) -> None:
        """Write one self-contained HTML page on the study and its next teams.

        Args:
            path: The file to write.
            force: Whether to replace it if it exists. An input is never replaced.
            names: Whether to show each agent's level and type, and who missed out on an aim.
            **rules: As for `ask`, whose teams the page shows.

        >>> from hgt_jax import draw_results
        >>> Study(draw_results("k2")[0]).report("report.html", force=True)
        """
        from hgt_jax.report import render  # matplotlib is slow to import

        inputs = [*self._files.values(), *_files_in(rules.values())]
        tables.check_output(path, force=force, inputs=inputs)
        plan = Plan.of(*self._take(rules))
        chosen, fit, outlook = choose(plan), None, None
        if plan.learner.record.has_outcomes:
            fit = _fit_of(plan.learner.judge())
            outlook = forecast(plan, fit, 1, first=chosen.batches[0])
        is_known = None if fit is None else fit.validation.fit_matters == "yes"
        teams = suggest(plan, chosen, fit_is_known=is_known)
        card = score_batches(plan, chosen.batches)
        page = render(fit, teams, outlook, card, self.results, names=names)
        tables.write_text(page, path, force=force)

    def __repr__(self) -> str:
        history = self._learner.record.history
        outcomes, batches = len(self._learner.record.evidence.known()), history.n_batches
        return f"Study(agents={history.n_agents}, outcomes={outcomes}, batches={batches})"

    def _read(self, setup: Setup, sources: list[Any], roster: Sources | None) -> None:
        self._sources, self._roster = sources, roster
        self._learner = Learner(setup, read_record(sources, roster, setup))
        self._reading_tasks: Learner | None = None

    def _file_of(self, source: Source) -> Path | None:
        return self._files.get(source.name) if isinstance(source, Upload) else None

    def _take(self, rules: Mapping[str, Any], reads_tasks: bool = False) -> tuple[Learner, Request]:
        """The request for these rules, and the learner that serves it."""
        request, setup = Request(**rules), self._learner.setup
        if (request.tasks is None and not reads_tasks) or setup.layout.task:
            return self._learner, request
        if self._reading_tasks is None:  # a list of tasks implies the column "task"
            setup = setup.with_tasks()
            self._reading_tasks = Learner(setup, read_record(self._sources, self._roster, setup))
        return self._reading_tasks, request


def _fit_of(learner: Learner) -> Fit:
    learner.need_outcomes()
    return Fit(learner.posterior, learner.record, learner.setup.seed)


def _files_in(values: Iterable[Any]) -> dict[str, Path]:
    """Each text that names a file, with the file that it names now."""
    lists = (value if isinstance(value, list | tuple) else [value] for value in values)
    names = (
        os.fspath(item) for items in lists for item in items if isinstance(item, str | os.PathLike)
    )
    paths = {name: os.path.expanduser(name) for name in names}  # noqa: PTH111  it never raises
    return {name: Path(path).resolve() for name, path in paths.items() if os.path.isfile(path)}  # noqa: PTH113


def _as_sources(results: Sources) -> list[Source]:
    """Copies, so that later edits to a file or a DataFrame do not change the study."""
    return list(map(tables.in_memory, results if isinstance(results, list | tuple) else [results]))
