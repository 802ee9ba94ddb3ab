"""`benchmark`: read a problem, hold some of it out, and time and judge each method."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from hgt_jax.api import Study
from hgt_jax.benchmarking.clocks import timed
from hgt_jax.benchmarking.contest import Contest, Result
from hgt_jax.errors import InputError
from hgt_jax.experiments.simulated import draw_history, false_label_rate
from hgt_jax.inference.choosing.families import first_family
from hgt_jax.inference.pairs.estimate import default_starts
from hgt_jax.messages import Option
from hgt_jax.model import BlockModel, Family, History
from hgt_jax.model.checks import check_outcomes, check_types
from hgt_jax.model.families import as_family
from hgt_jax.options.checks import as_titles, as_whole
from hgt_jax.progress import progress_bar
from hgt_jax.scenarios.catalogue import SCENARIOS, load_scenario
from hgt_jax.scenarios.scenario import Scenario
from hgt_jax.study.replaying import TO_AVERAGE

METHODS = ("em-baseline", "em", "svi", "sampler")
COLUMNS = ("seconds", "compile_seconds", "elbo", "held_out_log_likelihood", "false_label_rate")

_HELD_OUT_SHARE, _MOST_HELD_OUT, _FEWEST_ROWS = 0.1, 5000, 10
_QUICK, _MOST_RUNS = 2.0, 5  # a method is run again while it has taken less than these seconds
_MOST_STARTS = 1000


def benchmark(
    source: Any = "k3",
    types: int | None = None,
    *,
    family: str | Family | None = None,
    ordered: bool = False,
    methods: str | Sequence[str] = METHODS,
    starts: int | None = None,
    seed: int = 0,
    progress: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """Fit plain blocks by plain EM in NumPy, compiled EM, SVI and the sampler, and compare them.

    A tenth of the outcomes is held out. The first three have the same starts and rule for stopping.

    Args:
        source: Results as `Study` takes them, a `History`, or a scenario to play with random teams.
        types: The number of types. A scenario has its own.
        family: Of the outcomes. By default the scenario's, or the closed form that suits them.
        ordered: Whether roles differ. A scenario says so itself.
        methods: Some of "em-baseline", "em", "svi" and "sampler".
        starts: How many; by default as for `fit_em`.
        seed: Of a scenario's draw, the held-out rows and the starts.
        progress: Whether to show a progress bar.
        **reading: The options of `Study` for reading files.

    Returns:
        A row per method, with `seconds`, `compile_seconds`, `elbo`, the mean
        `held_out_log_likelihood` and the `false_label_rate`; NaN where one does not apply.
        `plots.benchmark` draws its ELBOs against time.

    >>> table = benchmark("k2", methods=["em-baseline", "em"])
    >>> bool(abs(table.loc["em", "elbo"] - table.loc["em-baseline", "elbo"]) < 0.1)
    True
    """
    rng, wanted = np.random.default_rng(as_whole("seed", seed, 0)), as_titles("methods", methods)
    if not wanted or not set(wanted) <= set(METHODS):
        raise InputError(Option("methods"), f" takes {', '.join(METHODS)}, not {list(wanted)}.")
    history, truth, told = _problem(rng, source, {"family": family, "ordered": ordered} | reading)
    if types is None and told is None:
        raise InputError("Give the number of types with ", Option("types"), ".")
    if len(history) < _FEWEST_ROWS:
        raise InputError(f"A benchmark needs at least {_FEWEST_ROWS} outcomes, not {len(history)}.")
    model = BlockModel(
        as_family(family or (told.family if told else first_family(history)[0])),
        check_types(told.types if told and types is None else types or 0),
        ordered or bool(told and told.ordered),
    )
    check_outcomes(history, model.family)
    count = default_starts(history.n_agents) if starts is None else as_whole("starts", starts, 1)
    if count > _MOST_STARTS:
        raise InputError(Option("starts"), f" may be at most {_MOST_STARTS:,}, not {count:,}.")

    is_held = rng.permutation(len(history)) < min(_HELD_OUT_SHARE * len(history), _MOST_HELD_OUT)
    contest, held_out = (
        Contest(model, history.select(~is_held), count, seed),
        history.select(is_held),
    )
    _ = contest.starts  # made once for all, and outside their times
    rows, curves = {}, {}
    with progress_bar(len(wanted), "method", progress) as bar:
        for name in (method for method in METHODS if method in wanted):
            rows[name] = dict.fromkeys(COLUMNS, np.nan)
            if contest.has_closed_form or not name.startswith("em"):
                run = getattr(contest, name.replace("-", "_"))
                rows[name], curves[name] = _judged(run, held_out, truth)
            bar.update()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
    table.loc[table.index == "em-baseline", "compile_seconds"] = np.nan
    table.attrs = {
        "curves": {name: curve for name, curve in curves.items() if curve["elbo"]},
        "agents": history.n_agents,
        "outcomes": len(contest.history),
        "held_out": len(held_out),
        "family": model.family.name,
        "types": model.types,
        "starts": count,
    }
    return table


def _problem(
    rng: np.random.Generator, source: Any, options: dict[str, Any]
) -> tuple[History, np.ndarray | None, BlockModel | None]:
    """Teams and outcomes alone; for a scenario also the true types and model."""
    if isinstance(source, list | tuple) and len(source) == 1 and _is_scenario(source[0]):
        source = source[0]
    truth, told = None, None
    if _is_scenario(source) or isinstance(source, History):
        for name in options.keys() - {"family", "ordered"}:
            raise InputError(Option(name), " is for files of results. Leave it out.")
    if _is_scenario(source):
        scenario = load_scenario(source)
        scenario.check_rules()
        (history, truth), told = draw_history(rng, scenario), scenario.model
    elif isinstance(source, History):
        history = source
    else:
        history = Study(source, **options)._learner.record.evidence
    if history.team is not None:
        raise InputError("Plain EM needs one outcome for each team. ", TO_AVERAGE)
    plain = history.known().without_covariates()
    return dataclasses.replace(plain, task=np.zeros_like(plain.task), n_tasks=1), truth, told


def _is_scenario(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Scenario)
    is_built_in = source in SCENARIOS and not Path(source).is_file()
    return is_built_in or Path(source).suffix.lower() == ".toml"


def _judged(
    run: Callable[[], Result], held_out: History, truth: np.ndarray | None
) -> tuple[dict[str, float], dict[str, list[float]]]:
    """A method's row of the table, and its ELBO against time."""
    runs = [timed(run)]
    while len(runs) < _MOST_RUNS and sum(each.seconds for each in runs) < _QUICK:
        runs.append(timed(run))
    warm = sorted(runs[1:] or runs, key=lambda each: each.seconds)
    result, begun, seconds, compiling = warm[len(warm) // 2]
    if result.times is None:  # compiled steps have no clock, and each takes about as long
        times = np.linspace(0, seconds, len(result.elbos) + 1)[1:]
    else:
        times = np.maximum(np.array(result.times) - begun - compiling, 1e-6)
    densities = result.log_densities(held_out).astype(float)
    labels = result.probabilities.argmax(axis=1)
    figures = (
        seconds,
        runs[0].compile_seconds,
        result.elbos[-1] if result.elbos else np.nan,
        np.mean(logsumexp(densities, axis=0)) - np.log(len(densities)),
        np.nan if truth is None else false_label_rate(truth, labels),
    )
    return dict(zip(COLUMNS, figures, strict=True)), {
        "seconds": times.tolist(),
        "elbo": result.elbos,
    }
