"""What a fit says beyond the types, each as a column of estimates with their intervals."""

import textwrap

from matplotlib.axes import Axes

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.plots import style
from hgt_jax.study import Fit

_LABEL_WIDTH = 26  # characters on one line of a term's description


def explained(fit: Fit, ax: Axes | None = None, *, least: float = 0.0) -> Axes:
    """Each term's share of the variation in the outcomes, with its 90% interval. Noise is last.

    Args:
        fit: What `Study.fit` returned.
        ax: Where to draw. By default, a new figure.
        least: Terms with a smaller share are left out.

    Returns:
        The axes.

    >>> from hgt_jax import Study, draw_results
    >>> explained(Study(draw_results("k2")[0]).fit()).get_xlabel()
    'Share of the variation, with 90% interval'
    """
    table = fit.explained
    table = table[(table["mean"] >= least) | (table.index == table.index[-1])]
    rows = range(len(table))
    ax = style.axes(ax, height=1.0 + 0.4 * len(table))
    colours = [style.COLOURS[5]] * (len(table) - 1) + ["#CCCCCC"]
    ax.barh(rows, table["mean"], height=0.6, color=colours)
    ax.hlines(rows, table["lower"], table["upper"], "#222222", linewidth=1.5)
    labels = [textwrap.fill(style.capitalised(text), _LABEL_WIDTH) for text in table["description"]]
    ax.set_yticks(rows, labels, fontsize="small", **style.AS_TEXT)
    ax.set(xlabel="Share of the variation, with 90% interval", ylim=(len(table) - 0.5, -0.5))
    ax.set_xlim(left=0)
    style.as_percent(ax.xaxis)
    style.lighten(ax, ax.xaxis)
    return ax


def levels(fit: Fit, ax: Axes | None = None, *, named: bool = True) -> Axes:
    """What each agent adds to a team's outcome, with its 90% interval, the highest first.

    Args:
        fit: What `Study.fit` returned. Its model must give agents a level.
        ax: Where to draw. By default, a new figure.
        named: Whether to write the agents' names, if they are 60 at most. With names, the picture
            is a ranking of people.

    Returns:
        The axes.

    >>> from hgt_jax import Study, draw_results
    >>> len(levels(Study(draw_results("classroom")[0]).fit()).get_yticks())
    28
    """
    if fit.levels is None:
        raise InputError(
            "This model gives agents no level. Fit with ", Option("effects", True), "."
        )
    table = fit.levels.sort_values("mean", ascending=False, kind="stable")
    named = named and len(table) <= style.MOST_NAMES
    ax = style.axes(ax, height=1.2 + 0.16 * len(table) if named else 4.0)
    style.intervals(ax, table, "mean", slim=True)
    ax.axvline(0, color=style.GREY, linestyle="--", linewidth=1, zorder=1)
    if named:
        style.name_ticks(ax.yaxis, range(len(table)), list(table["agent"]), fontsize="small")
    else:
        ax.set(yticks=[], ylabel="People, in order")
    style.label_outcomes(ax.xaxis, fit, "Level, with 90% interval")
    return ax


def tasks(fit: Fit, ax: Axes | None = None) -> Axes:
    """The outcome that an average team can expect on each task, with its 90% interval.

    Args:
        fit: What `Study.fit` returned, for a study with tasks.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    >>> from hgt_jax import Study, draw_results
    >>> study = Study(draw_results("screen")[0], task="task", plain=True)
    >>> len(tasks(study.fit()).get_yticks())
    4
    """
    if fit.tasks is None:
        raise InputError("This study has no tasks. Name their column with ", Option("task"), ".")
    table = fit.tasks.sort_values("mean", ascending=False, kind="stable")
    named = len(table) <= style.MOST_NAMES
    ax = style.axes(ax, height=1.2 + 0.24 * len(table) if named else 4.0)
    style.intervals(ax, table, "mean", slim=not named)
    if named:
        style.name_ticks(ax.yaxis, range(len(table)), list(table["task"]))
    else:
        ax.set(yticks=[], ylabel="Tasks, in order")
    style.label_outcomes(ax.xaxis, fit, "Outcome, with 90% interval")
    return ax
