"""Teams by their members' names: the next ones, and who has worked with whom so far."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.plots import style
from hgt_jax.plots.meetings import MeetingCounts
from hgt_jax.tables import members_of

_MOST_NAMED_TEAMS = 30
_NAMES_WIDTH, _REASON_WIDTH = 34, 90  # characters on a line
_MOST_CELLS = 200  # along a side; more agents share cells
_MOST_SHADES = 8


def teams(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each team's members and task, and its expected outcome with a 90% interval.

    Args:
        table: Teams from `Study.ask`, `Study.predict` or `Study.check`. The sentences of a column
            `reason` are written too. More than 30 teams go unnamed.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    >>> table = pd.DataFrame([["Ana", "Bo", "Cy"]], columns=["agent_a", "agent_b", "agent_c"])
    >>> ax = teams(table.assign(expected=7.5, lower=6.5, upper=8.5))
    >>> ax.get_yticklabels()[0].get_text()
    'Ana, Bo, Cy'
    """
    if {"agent_a", "expected", "lower", "upper"} - set(table) or table["expected"].isna().all():
        raise InputError(
            "This needs teams with expected, lower and upper, which `ask` gives once there are ",
            Option("results"),
            ". Until then, `network` draws them.",
        )
    named = len(table) <= _MOST_NAMED_TEAMS
    reasons = table["reason"] if named and "reason" in table else ()
    row_height = 0.62 if len(reasons) else 0.4
    ax = style.axes(ax, 8.0, 1.0 + row_height * len(table) if named else 5.0)
    style.intervals(ax, table, "expected", slim=not named)
    if named:
        ax.set_yticks(range(len(table)), _labels(table), **style.AS_TEXT)
    else:
        ax.set(yticks=[], ylabel="Teams")
    for row, reason in enumerate(reasons):
        ax.text(
            0.01,
            row + 0.14,
            textwrap.fill(reason, _REASON_WIDTH),
            transform=ax.get_yaxis_transform(),
            verticalalignment="top",
            fontsize="x-small",
            color="#444444",
            **style.AS_TEXT,
        )
    ax.set_ylim(len(table) - (0.25 if len(reasons) else 0.5), -0.5)
    ax.set_xlabel("Expected outcome, with 90% interval")
    return ax


def team_mates(results: pd.DataFrame, agents: Sequence[str] = (), ax: Axes | None = None) -> Axes:
    """How often each two agents have shared a team. It needs no outcomes.

    Args:
        results: A row per team, such as `Study.results`.
        agents: The order of the rows and columns, with those who have had no team yet. Others
            follow by name. More than 60 go unnamed, and more than 200 share cells.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    >>> results = pd.DataFrame({"agent_a": ["Ana", "Bo"], "agent_b": ["Bo", "Ana"]})
    >>> team_mates(results, ["Ana", "Bo", "Cy"]).images[0].get_array().tolist()
    [[None, 2, 0], [2, None, 0], [0, 0, None]]
    """
    met = MeetingCounts.of(results, agents)
    count = len(met.agents)
    if not count:
        raise InputError("There is nobody to draw. Give some teams or some agents.")
    cells = min(count, _MOST_CELLS)
    times = np.ma.zeros((cells, cells), int)
    for rows, columns in (met.pairs.T, met.pairs.T[::-1]):
        np.maximum.at(times.data, (rows * cells // count, columns * cells // count), met.times)
    if cells == count:
        times[np.diag_indices(count)] = np.ma.masked

    ax, most = style.axes(ax, 6.4, 5.6), max(int(met.times.max(initial=0)), 1)
    shades = ["white", *colormaps["Blues"](np.linspace(0.4, 1, max(most, 3))[:most])]
    colours = ListedColormap(shades).with_extremes(bad=style.FAINT)
    image = ax.imshow(times, colours, interpolation="nearest", vmin=-0.5, vmax=most + 0.5)
    if count <= style.MOST_NAMES:
        size = np.clip(210 / count, 4.5, 9)  # points; the largest at which names do not touch
        style.name_ticks(ax.yaxis, range(count), met.agents, fontsize=size)
        style.name_ticks(ax.xaxis, range(count), met.agents, fontsize=size, rotation=90)
        for draw in (ax.hlines, ax.vlines):
            draw(np.arange(count) + 0.5, -0.5, count - 0.5, style.FAINT, linewidth=0.5)
    else:
        label = "Agents" + " (several to a cell, which shows their most)" * (cells < count)
        ax.set(xticks=[], yticks=[], xlabel=label)
    ax.tick_params(length=0)
    ax.spines[:].set_color(style.GREY)
    ticks = MaxNLocator(_MOST_SHADES, integer=True)
    ax.figure.colorbar(image, ax=ax, label="Times in one team", shrink=0.5, ticks=ticks)
    return ax


def _labels(table: pd.DataFrame) -> list[str]:
    labels = [", ".join(map(style.shorten, members)) for members in members_of(table)]
    if "task" in table:
        labels = [
            label if pd.isna(task) else f"{label} ({style.shorten(task)})"
            for label, task in zip(labels, table["task"], strict=True)
        ]
    return [textwrap.fill(label, _NAMES_WIDTH, max_lines=2, placeholder=" …") for label in labels]
