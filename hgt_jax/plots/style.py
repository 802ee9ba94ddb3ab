"""The look that the pictures share. It is set on their own axes, never globally."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from numpy.typing import ArrayLike

from hgt_jax.study import Fit

# Okabe and Ito's colours, which colour-blind readers tell apart. In grey, the markers do it.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222")
_MARKERS = "osD^vPX<>ph*"
GREY, FAINT = "#707070", "#E6E6E6"
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # `$x$` is a name, no formula
MOST_NAMES = 60  # more agents than this go unnamed
_LONGEST_NAME = 22
_MOST_MARKS = 300


def axes(ax: Axes | None, width: float = 6.4, height: float = 4.0) -> Axes:
    """The caller's axes, or those of a new figure of this many inches."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only here, so that drawing on given axes needs no backend

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def look(index: int) -> dict[str, Any]:
    """The colour and marker of one of several series."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def lighten(ax: Axes, values: Axis) -> None:
    """Trade the frame for faint lines along the axis that holds the values."""
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(GREY)
    ax.tick_params(color=GREY, left=False)
    ax.set_axisbelow(True)
    values.grid(True, color=FAINT, linewidth=0.8)


def intervals(ax: Axes, table: pd.DataFrame, centre: str, *, slim: bool = False) -> None:
    """A dot, and a line from `lower` to `upper`, for each row of the table from the top down."""
    rows = np.arange(len(table))
    crowded = len(table) > _MOST_MARKS  # as a bitmap, or an SVG would hold a path for each
    width, size = (1, 3) if slim else (2, 6)
    ax.hlines(rows, table["lower"], table["upper"], GREY, linewidth=width, rasterized=crowded)
    ax.plot(table[centre], rows, linestyle="", markersize=size, rasterized=crowded, **look(0))
    ax.set_ylim(len(table) - 0.5, -0.5)
    lighten(ax, ax.xaxis)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def shorten(name: object) -> str:
    text = str(name)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"


def name_ticks(axis: Axis, places: ArrayLike, names: Sequence[object], **text: Any) -> None:
    axis.set_ticks(np.asarray(places), [shorten(name) for name in names], **AS_TEXT, **text)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]], *, beside: bool = False) -> None:
    """A key above the axes or beside them, where it hides nothing."""
    place: dict[str, Any] = (
        {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": -(-len(entries) // 16)}
        if beside
        else {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": len(entries)}
    )
    place["handlelength"] = 3.5 if beside else 2  # with room, long enough to tell dashes apart
    # Named afterwards, because matplotlib may drop a label that starts with an underscore.
    handles, blanks = [handle for handle, _ in entries], [""] * len(entries)
    key = ax.legend(handles, blanks, frameon=False, columnspacing=1.2, handletextpad=0.5, **place)
    for text, (_, name) in zip(key.get_texts(), entries, strict=True):
        text.set(text=name, **AS_TEXT)


def is_rate(fit: Fit) -> bool:
    """Whether outcomes are chances, which read best as percentages."""
    return fit.posterior.model.family.facts.is_chance


def outcome_format(fit: Fit) -> Callable[[float], str]:
    """One precision for all of a fit's outcomes, fine enough to show their differences."""
    outcomes = fit.posterior.history.outcome / fit.posterior.history.trials
    if not is_rate(fit):
        return _format(outcomes.std())
    return _format(min(outcomes.mean(), 1 - outcomes.mean()), scale=100, unit="%")


def difference_format(fit: Fit, size: float) -> Callable[[float], str]:
    """For differences of about this size. Those of percentages are points, and have no sign."""
    return _format(size, scale=100 if is_rate(fit) else 1)


def _format(size: float, scale: int = 1, unit: str = "") -> Callable[[float], str]:
    """With as many decimals as give two digits to a number of this size."""
    decimals = max(0, 1 - int(np.floor(np.log10(scale * (size or 1)))))
    return lambda value: f"{scale * value:z,.{decimals}f}{unit}".replace("-", "−")


def label_outcomes(axis: Axis, fit: Fit, label: str) -> None:
    axis.set_label_text(label + " (lower is better)" * fit.posterior.assumptions.minimize)
    if is_rate(fit):
        as_percent(axis)


def as_percent(axis: Axis) -> None:
    axis.set_major_formatter(lambda value, _: f"{round(100 * value, 9):zg}%")
