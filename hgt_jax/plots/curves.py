"""How things went over time: batch by batch, or step by step of a fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hgt_jax.errors import InputError
from hgt_jax.inference.pairs.estimate import Estimate
from hgt_jax.plots import style
from hgt_jax.study import Fit

_DASHES = ("-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 3)))
_MOST_MARKERS = 16  # on a line
_CHARACTERS = 44  # that fit along an axis


def learning(fit_or_simulation: Fit | pd.DataFrame, ax: Axes | None = None) -> Axes:
    """For a fit, each batch's outcome against random teams; for a simulation, false labels.

    Args:
        fit_or_simulation: What `Study.fit` or `simulate` returned.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    >>> from hgt_jax import Study, draw_results
    >>> learning(Study(draw_results("k2")[0]).fit()).get_ylabel()
    'Mean outcome'
    """
    if isinstance(fit_or_simulation, Fit):
        return _against_random(fit_or_simulation, ax)
    ax = _by_policy(fit_or_simulation, "false_label_rate", "Agents given the wrong type", ax)
    style.as_percent(ax.yaxis)
    return ax


def regret(simulation: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each policy's mean regret by batch, ± 1 standard error.

    Args:
        simulation: What `simulate` returned.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    >>> from hgt_jax import simulate
    >>> len(regret(simulate("k2", "hgt", reps=2)).lines)
    1
    """
    return _by_policy(simulation, "regret", "Regret: output lost against the oracle", ax)


def elbo(fit_or_estimate: Fit | Estimate, ax: Axes | None = None) -> Axes:
    """The ELBO by step. A sampler has none, so each chain's log likelihood is drawn instead.

    Args:
        fit_or_estimate: What `Study.fit` or `fit_em` returned.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    >>> from hgt_jax import Study, draw_results
    >>> elbo(Study(draw_results("k2")[0]).fit()).get_xlabel()
    'Draw'
    """
    source = fit_or_estimate.posterior if isinstance(fit_or_estimate, Fit) else fit_or_estimate
    chains = getattr(source, "log_likelihood", None)
    if source.elbo_trace is None and chains is None:
        raise InputError('This fit kept no trace. One with inference="variational" does.')
    ax = style.axes(ax)
    if chains is None:
        trace = np.asarray(source.elbo_trace)
        trace = trace[~np.isnan(trace)]
        _line(ax, np.arange(len(trace)) + 1, trace, style.look(0))
        ax.set(xlabel="Step", ylabel="ELBO")
    else:
        draws, entries = np.arange(chains.shape[1]) + 1, []
        for index, chain in enumerate(chains):
            line = _line(ax, draws, chain, style.look(index) | {"linewidth": 0.8, "alpha": 0.8})
            entries.append((line, f"Chain {index + 1}"))
        style.legend(ax, entries, beside=len(entries) > 4)
        ax.set(xlabel="Draw", ylabel="Log likelihood (a sampler has no ELBO)")
    _count_along(ax)
    ax.ticklabel_format(axis="y", useOffset=False)
    return ax


def benchmark(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each method's best ELBO so far against time, without compiling. A sampler has no ELBO.

    Args:
        table: What `hgt_jax.benchmark` returned.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    >>> import hgt_jax
    >>> benchmark(hgt_jax.benchmark("k2", methods="em")).get_xscale()
    'log'
    """
    if not isinstance(table, pd.DataFrame) or not (curves := table.attrs.get("curves")):
        raise InputError("This needs a table from `benchmark`, with a method that has an ELBO.")
    ax, entries = style.axes(ax), []
    for index, (method, curve) in enumerate(curves.items()):
        line = _line(ax, curve["seconds"], curve["elbo"], style.look(index))
        line.set_markevery([len(curve["elbo"]) - 1])  # where it stopped
        entries.append((line, method))
    style.legend(ax, entries)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xscale="log", xlabel="Seconds, without compiling", ylabel="ELBO of the best start")
    style.lighten(ax, ax.yaxis)
    return ax


def _against_random(fit: Fit, ax: Axes | None) -> Axes:
    table = fit.gain.by_batch
    ax, places = style.axes(ax), np.arange(len(table))
    made = _line(ax, places, table["expected"], style.look(0))
    _band(ax, places, table["lower"], table["upper"], style.COLOURS[0])
    [observed] = ax.plot(places, table["observed"], "x", color=style.COLOURS[1], zorder=3)
    # Level across each batch, so that a single batch has a line too.
    [random] = ax.plot(
        np.add.outer(places, (-0.5, 0.5)).ravel(), table["random"].repeat(2), "--", color=style.GREY
    )
    unit = "teams" if fit.has_teams else "pairs"
    labels = f"{unit.title()} made", "Observed", f"Random {unit}"
    style.legend(ax, list(zip((made, observed, random), labels, strict=True)))

    names = [style.shorten(name) for name in table["batch"]]
    stride = -(-len(names) // max(1, _CHARACTERS // (max(map(len, names)) + 2)))
    style.name_ticks(ax.xaxis, places[::stride], names[::stride])
    ax.set(xlabel="Round", xlim=(-0.5, len(table) - 0.5))
    style.label_outcomes(ax.yaxis, fit, "Mean outcome")
    style.lighten(ax, ax.yaxis)
    return ax


def _by_policy(simulation: pd.DataFrame, metric: str, label: str, ax: Axes | None) -> Axes:
    needed = {"scenario", "policy", "batch", metric}
    if not isinstance(simulation, pd.DataFrame) or simulation.empty or needed - set(simulation):
        raise InputError(f"This needs rows from `simulate`, with {', '.join(sorted(needed))}.")
    scenarios, policies = (list(simulation[key].unique()) for key in ("scenario", "policy"))
    runs = simulation.groupby(["scenario", "policy"], sort=False, observed=True)
    beside = len(scenarios) > 1 or len(policies) > 4
    ax = style.axes(ax, 8.0 if beside else 6.4)
    entries: list[tuple[Line2D, str]] = []
    for (scenario, policy), rows in runs:
        by_batch = rows.groupby("batch")[metric]
        mean, error = by_batch.mean(), by_batch.sem().fillna(0)  # one repetition has no spread
        look = style.look(policies.index(policy))
        look["linestyle"] = _DASHES[scenarios.index(scenario) % len(_DASHES)]
        if policy == "random":  # the yardstick stays in the background
            look["color"] = style.GREY
        line = _line(ax, mean.index, mean, look | {"zorder": 3 + 1 / (len(entries) + 1)})
        _band(ax, mean.index, mean - error, mean + error, look["color"])
        entries.append((line, f"{policy}, {scenario}" if len(scenarios) > 1 else str(policy)))
    style.legend(ax, entries, beside=beside)
    ax.set(xlabel="Batch", ylabel=f"{label}\n(mean ± standard error)")
    ax.update_datalim([(simulation["batch"].min(), 0)])
    ax.autoscale_view()
    _count_along(ax)
    return ax


def _line(ax: Axes, steps: Any, values: Any, look: dict[str, Any]) -> Line2D:
    usual: dict[str, Any] = {"linewidth": 2.2, "markersize": 7, "markeredgecolor": "white"}
    return ax.plot(steps, values, markevery=-(-len(steps) // _MOST_MARKERS), **usual | look)[0]


def _band(ax: Axes, steps: Any, lower: Any, upper: Any, colour: str) -> None:
    width = 8 if len(steps) == 1 else 0  # over a single step, only the outline has any area
    ax.fill_between(steps, lower, upper, color=colour, alpha=0.18, linewidth=width)


def _count_along(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    style.lighten(ax, ax.yaxis)
