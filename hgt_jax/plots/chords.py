"""Who works with whom, as chords of a circle. Unlike springs, that is quick at any size."""

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from hgt_jax.model import History
from hgt_jax.plots import style
from hgt_jax.plots.meetings import numbered
from hgt_jax.study import Fit

_GAP = 0.015  # between types, as a share of the circle


def network(pairs: pd.DataFrame | nx.Graph, fit: Fit | None = None, ax: Axes | None = None) -> Axes:
    """Agents on a circle, with a line between every two team-mates. Who sits out has no line.

    Where the two roles of a pair differ, an arrow points from the first to the second.

    Args:
        pairs: The teams of `Study.ask`, or any graph.
        fit: If given, agents are grouped by their likeliest type. Otherwise the members of a
            larger team stand side by side.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    >>> from hgt_jax import Study
    >>> ax = network(Study(roster=["Ana", "Bo", "Cy", "Di", "Eli", "Fay"]).ask(size=3))
    >>> len(ax.collections[0].get_segments())
    6
    """
    graph = pairs if isinstance(pairs, nx.Graph) else _as_graph(pairs)
    agents, type_names = list(graph), [] if fit is None else fit.type_names
    types = np.full(len(agents), len(type_names))  # one more, for those whom no fit knows
    if fit is not None:
        probabilities = fit.type_probabilities
        rows = probabilities.index.get_indexer([str(agent) for agent in agents])
        types = np.where(rows >= 0, probabilities.to_numpy().argmax(axis=1)[rows], types)
    angles = _angles(types)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    named = len(agents) <= style.MOST_NAMES

    ax = style.axes(ax, 5.6 if fit is None else 7.0, 5.6)
    number = {agent: index for index, agent in enumerate(agents)}
    ends = np.array([(number[a], number[b]) for a, b in graph.edges()], int).reshape(-1, 2)
    if isinstance(pairs, nx.Graph):
        directed = pairs.is_directed()
    else:
        directed = fit is not None and fit.posterior.assumptions.roles_differ
        directed &= "agent_c" not in pairs
    _draw_chords(ax, points[ends], arrows=directed and named)

    entries = []
    for index in np.unique(types):
        known = index < len(type_names)
        look = style.look(index) if known or fit is None else {"color": style.GREY, "marker": "."}
        [dots] = ax.plot(*points[types == index].T, linestyle="", markersize=7, **look)
        entries.append((dots, f"Type {style.shorten(type_names[index])}" if known else "No type"))
    if fit is not None and entries:
        style.legend(ax, entries, beside=True)
    reach = 1.08 + (_draw_names(ax, agents, angles) if named else 0)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return ax


def _as_graph(teams: pd.DataFrame) -> nx.DiGraph:
    names, members = numbered(teams, ())
    everyone = [*names, *teams.attrs.get("sitting_out", ())]
    graph = nx.DiGraph()
    if members.shape[1] > 2:
        graph.add_nodes_from(names[member] for member in members[members >= 0])
    graph.add_nodes_from(sorted(everyone, key=str))
    graph.add_edges_from((names[a], names[b]) for a, b in History.of_teams(members).pairs)
    return graph


def _angles(types: np.ndarray) -> np.ndarray:
    """Clockwise from the top, one type after another."""
    present, groups = np.unique(types, return_inverse=True)
    gap = _GAP if len(present) > 1 else 0
    places = types.argsort(kind="stable").argsort()
    turns = (places + 0.5) / len(types) * (1 - gap * len(present)) + gap * (groups + 0.5)
    return np.pi / 2 - 2 * np.pi * turns


def _draw_chords(ax: Axes, ends: np.ndarray, arrows: bool) -> None:
    """Quadratic curves that bend inwards, so that neighbours' lines clear the rim."""
    first, second, along = ends[:, :1], ends[:, 1:], np.linspace(0, 1, 17)[:, None]
    bend = 0.2 * (first + second)
    curves = (1 - along) ** 2 * first + 2 * along * (1 - along) * bend + along**2 * second
    ink = float(np.clip(6 / np.sqrt(len(ends) + 1), 0.03, 0.9))
    chords = LineCollection(list(curves), colors="#444444", alpha=ink, linewidths=0.5 + ink)
    ax.add_collection(chords).set_zorder(1)
    if arrows and len(ends):
        heading = curves[:, -2] - curves[:, -3]
        ax.quiver(
            *curves[:, -2].T,
            *(0.07 * heading / np.linalg.norm(heading, axis=1, keepdims=True)).T,
            angles="xy",
            scale_units="xy",
            scale=1,
            pivot="tip",
            width=0.004,
            headwidth=5,
            color="#444444",
            alpha=ink,
        )


def _draw_names(ax: Axes, agents: list[object], angles: np.ndarray) -> float:
    """Write the names like rays, none upside down, and return the room that they need."""
    names = [style.shorten(agent) for agent in agents]
    for name, angle in zip(names, angles, strict=True):
        on_left = bool(np.cos(angle) < 0)
        ax.text(
            1.07 * np.cos(angle),
            1.07 * np.sin(angle),
            name,
            rotation=np.degrees(angle) + 180 * on_left,
            rotation_mode="anchor",
            horizontalalignment="right" if on_left else "left",
            verticalalignment="center",
            fontsize="small",
            **style.AS_TEXT,
        )
    return 0.04 * max(map(len, names), default=0)
