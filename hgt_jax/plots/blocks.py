"""What a fit says of the types: their outcomes, their members, and the data behind both."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.patches import Rectangle

from hgt_jax.members import MEMBER, RATING
from hgt_jax.plots import style
from hgt_jax.study import Fit

_MOST_ROWS = 36  # of theta that each get a label
_MOST_CELLS = 120  # along a side of the outcome matrix
# Without its palest end, which in grey would pass for an untried pair.
_OWNER_FIRST = {MEMBER: "Member, mate", RATING: "Rater, rated"}
_SHADES = ListedColormap(colormaps["viridis"](np.linspace(0, 0.88, 256)))


def theta(fit: Fit, ax: Axes | None = None) -> Axes:
    """The outcome of each pair of types with its 90% interval, in the order of `fit.theta`.

    Args:
        fit: What `Study.fit` returned.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    >>> from hgt_jax import Study, draw_results
    >>> theta(Study(draw_results("k2")[0]).fit()).get_xlabel()
    'Outcome, with 90% interval'
    """
    table = fit.theta
    rows, crowded = np.arange(len(table)), len(table) > _MOST_ROWS
    ax = style.axes(ax, height=1.2 + 0.24 * min(len(table), _MOST_ROWS))
    ax.hlines(rows, table["lower"], table["upper"], style.GREY, linewidth=1 if crowded else 2)
    groups = table.groupby("type_a", sort=False).indices
    for group in list(groups.values())[1::2]:
        ax.axhspan(group[0] - 0.5, group[-1] + 0.5, color=style.GREY, alpha=0.08, linewidth=0)
    if crowded:  # a label for each first type, and a marker for each partner
        entries = []
        for index, (name, cells) in enumerate(table.groupby("type_b", sort=False)):
            [dots] = ax.plot(cells["mean"], cells.index, linestyle="", ms=4.5, **style.look(index))
            entries.append((dots, f"with {style.shorten(name)}"))
        style.legend(ax, entries, beside=True)
        style.name_ticks(ax.yaxis, [group.mean() for group in groups.values()], list(groups))
    else:
        ax.plot(table["mean"], rows, linestyle="", **style.look(0))
        first, second = (table[end].map(style.shorten) for end in ("type_a", "type_b"))
        ax.set_yticks(rows, first + " with " + second, **style.AS_TEXT)
    ax.set_ylim(len(table) - 0.5, -0.5)
    usual = "Types, by role" if fit.posterior.assumptions.ordered else "Types"
    ax.set_ylabel(_OWNER_FIRST.get(fit.posterior.history.kind, usual))
    style.label_outcomes(ax.xaxis, fit, "Outcome, with 90% interval")
    style.lighten(ax, ax.xaxis)
    return ax


def type_probabilities(fit: Fit, ax: Axes | None = None) -> Axes:
    """A row per agent and a column per type, darker where likelier. Rows are sorted by type.

    Args:
        fit: What `Study.fit` returned.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    >>> from hgt_jax import Study, draw_results
    >>> len(type_probabilities(Study(draw_results("k2")[0]).fit()).get_yticks())
    32
    """
    table = fit.type_probabilities.iloc[_by_type(fit)[0]]
    named = len(table) <= style.MOST_NAMES
    ax = style.axes(ax, height=1.5 + 0.13 * len(table) if named else 5)
    image = ax.imshow(table, "Blues", aspect="auto", interpolation="nearest", vmin=0, vmax=1)
    long = max(map(len, table.columns)) > 3
    style.name_ticks(ax.xaxis, range(fit.types), list(table), rotation=90 * long)
    if named:
        style.name_ticks(ax.yaxis, range(len(table)), list(table.index), fontsize="x-small")
    ax.set(xlabel="Type", ylabel="Agents, by likeliest type")
    ax.tick_params(length=0)
    bar = ax.figure.colorbar(image, ax=ax, label="Probability", shrink=0.7)
    style.as_percent(bar.ax.yaxis)
    return ax


def outcomes(fit: Fit, ax: Axes | None = None) -> Axes:
    """The mean outcome of each pair, with agents sorted by type. Untried pairs are hatched.

    A larger team counts for every two of its members. In a large study, each cell pools the pairs
    of a few agents of one type.

    Args:
        fit: What `Study.fit` returned.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    >>> from hgt_jax import Study, draw_results
    >>> outcomes(Study(draw_results("k2")[0]).fit()).get_xlabel()
    'Agents, by likeliest type'
    """
    history, assumptions = fit.posterior.teams, fit.posterior.assumptions
    rows, columns = _Margin.of(fit, side=0), _Margin.of(fit, side=1)
    mates, teams = history.mates()
    (first, second), values = mates.T, (history.outcome / history.trials)[teams]
    by_role = assumptions.roles_differ and history.only_pairs
    if not by_role:
        first, second, values = np.r_[first, second], np.r_[second, first], np.tile(values, 2)
    places, edges = (rows.places[first], columns.places[second]), (rows.edges, columns.edges)
    totals = np.histogram2d(*places, bins=edges, weights=values)[0]
    means = totals / np.ma.masked_equal(np.histogram2d(*places, bins=edges)[0], 0)

    ax = style.axes(ax, 6.4, 5.6)
    size = columns.edges[-1], rows.edges[-1]
    untried = Rectangle((0, 0), *size, facecolor="white", edgecolor="#BBBBBB", hatch="////")
    ax.add_patch(untried).set(linewidth=0, zorder=0)
    mesh = ax.pcolormesh(columns.edges, rows.edges, means, cmap=_SHADES, rasterized=True)
    if style.is_rate(fit):
        mesh.set_clim(0, means.max() or 1)
    for colour, width in (("white", 3), ("black", 1)):  # one of the two shows on any shade
        ax.hlines(rows.borders[1:-1], 0, size[0], colour, linewidth=width)
        ax.vlines(columns.borders[1:-1], 0, size[1], colour, linewidth=width)
    ax.set(xlim=(0, size[0]), ylim=(size[1], 0))
    roles = ("First agent", "Second agent") if by_role else ("Agents",) * 2
    rows.label(ax.yaxis, roles[0])
    columns.label(ax.xaxis, roles[1])
    ax.tick_params(length=0)
    style.label_outcomes(ax.figure.colorbar(mesh, ax=ax, shrink=0.7).ax.yaxis, fit, "Mean outcome")
    style.legend(ax, [(untried, "Not tried")])
    return ax


class _Margin(NamedTuple):
    """How agents line up along one side of the outcome matrix."""

    places: np.ndarray  # of each agent
    edges: np.ndarray  # of the cells
    borders: np.ndarray  # of the types that have members
    names: list[str]  # of those types

    @classmethod
    def of(cls, fit: Fit, side: int) -> "_Margin":
        order, types = _by_type(fit)
        sides = fit.posterior.assumptions.sides
        if sides is not None and fit.posterior.history.only_pairs:
            order = order[sides[order] == side]
        places = np.full(len(types), -1)
        places[order] = np.arange(len(order))
        present, starts = np.unique(types[order], return_index=True)
        borders = np.append(starts, len(order))
        edges = np.union1d(np.linspace(0, len(order), _MOST_CELLS + 1).round(), borders)
        return cls(places, edges, borders, [fit.type_names[index] for index in present])

    def label(self, axis: Axis, role: str) -> None:
        style.name_ticks(axis, (self.borders[:-1] + self.borders[1:]) / 2, self.names)
        pooled = len(self.edges) <= self.borders[-1]
        axis.set_label_text(f"{role}, by likeliest type" + " (several to a cell)" * int(pooled))


def _by_type(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The agents in order of type and then surest first, and each agent's likeliest type."""
    probabilities = fit.type_probabilities.to_numpy()
    types = probabilities.argmax(axis=1)
    return np.lexsort((-probabilities.max(axis=1), types)), types
