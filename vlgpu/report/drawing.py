"""The network as a picture."""

from collections import Counter
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from vlgpu.collective.claims import FIRM_SUPPORT, is_doubtful
from vlgpu.collective.result import Network
from vlgpu.options.docstrings import documented
from vlgpu.report.canvas import FAINT, GREY, INK, PALETTE, axes_for, label
from vlgpu.report.layout import positions

_MOST_ARROWS = 150
_MOST_NAMED_COLUMNS = 16
_MOST_NAMED_ROWS = 40
_NAMED_IN_A_CROWD = 8
_OPPOSED = "#c0392b"
_DOUBTFUL = 0.28
DOUBT_LABEL = f"doubtful (support < {FIRM_SUPPORT:g})"
Places = dict[str, tuple[float, int]]


def faction_colours(factions: list[str | None]) -> dict[str | None, str]:
    """The largest get a colour each."""
    largest = Counter(filter(None, factions)).most_common(len(PALETTE))
    return {name: colour for (name, _), colour in zip(largest, PALETTE, strict=False)}


def opacity(link: dict[str, Any]) -> float:
    return _DOUBTFUL if is_doubtful(link) else 1


def doubt_key(links: list[dict[str, Any]]) -> list[Line2D]:
    key = Line2D([], [], color=GREY, alpha=_DOUBTFUL, label=DOUBT_LABEL)
    return [key] if any(map(is_doubtful, links)) else []


def _draw_links(ax: Axes, graph: nx.DiGraph, places: Places, size: float) -> None:
    if len(graph.edges) > _MOST_ARROWS:
        lines = [(places[a], places[b]) for a, b in graph.edges]
        colours = [(GREY, opacity(link)) for *_, link in graph.edges(data=True)]
        ax.add_collection(LineCollection(lines, colors=colours, linewidths=0.4, rasterized=True))
        return
    strongest = (
        max((weight for *_, weight in graph.edges(data="strength", default=0)), default=0) or 1
    )
    for a, b, link in graph.edges(data=True):
        # Only a link to the next row can be straight without passing through someone.
        straight = places[b][1] == places[a][1] + 1 and not graph.has_edge(b, a)
        arrow = FancyArrowPatch(
            places[a],
            places[b],
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={0 if straight else -0.25}",
            mutation_scale=min(11, size + 2),
            shrinkA=size / 2 + 1,
            shrinkB=size / 2 + 1,
            linewidth=0.7 + 1.5 * link.get("strength", 0) / strongest,
            linestyle=(0, (3, 1.5)) if link.get("verdict") == "variable-lag" else "-",
            color=_OPPOSED if link.get("sign") == -1 else "#5b6b79",
            alpha=opacity(link),
        )
        ax.add_patch(arrow)


def _named(graph: nx.DiGraph, places: Places, columns: float, rows: int) -> list[str]:
    """Everyone if there is room, or else the first in rank that do not overlap."""
    if columns <= _MOST_NAMED_COLUMNS and rows <= _MOST_NAMED_ROWS:
        return list(graph)
    named: list[str] = []
    for node in graph:
        apart = (np.abs(np.subtract(places[node], places[other])) for other in named)
        if len(named) < _NAMED_IN_A_CROWD and all(
            x > columns / 9 or y > rows / 25 for x, y in apart
        ):
            named.append(node)
    return named


def _draw_key(ax: Axes, graph: nx.DiGraph) -> None:
    links = [link for *_, link in graph.edges(data=True)]
    kinds: dict[str, tuple[str, Any, dict[str, Any]]] = {
        "fixed lag": ("verdict", "fixed-lag", {"color": "#5b6b79"}),
        "variable lag": (
            "verdict",
            "variable-lag",
            {"color": "#5b6b79", "linestyle": (0, (3, 1.5))},
        ),
        "does the opposite": ("sign", -1, {"color": _OPPOSED}),
    }
    handles = [
        Line2D([], [], label=text, **style)
        for text, (column, value, style) in kinds.items()
        if any(link.get(column) == value for link in links)
    ]
    if handles := (handles if len(links) <= _MOST_ARROWS else []) + doubt_key(links):
        ax.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=4,
            frameon=False,
            fontsize=9,
        )


@documented
def plot_network(net: Network, *, ax: Axes | None = None) -> Figure:
    """Draw the links, with leaders above their followers.

    Returns
    -------
    matplotlib.figure.Figure
        Each of the largest factions has a colour. Those with no link are left out.

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.procession(4).panel, max_lag=10)
    >>> vlgpu.report.plot_network(net).savefig("network.svg")
    """
    graph = net.to_networkx()
    graph.remove_nodes_from(list(nx.isolates(graph)))
    places = positions(graph)
    columns, rows = np.max([(0, 0), *places.values()], axis=0) + 1
    figure, ax = axes_for(ax, float(np.clip(0.8 + 0.55 * rows, 2.2, 9)))
    ax.set_axis_off()
    if not places:
        ax.text(0.5, 0.5, "No direct links", ha="center", color=GREY, transform=ax.transAxes)
        return figure
    size = float(np.clip(min(330 / columns, 300 / rows), 2.5, 12))
    _draw_links(ax, graph, places, size)
    factions = [faction for _, faction in graph.nodes(data="faction")]
    colours = faction_colours(factions)
    x, y = np.transpose([places[node] for node in graph])
    ax.scatter(
        x, y, size**2, [colours.get(each, FAINT) for each in factions], linewidths=0, zorder=3
    )
    for node in _named(graph, places, columns, rows):
        # A leader's name goes beside it, away from its own leaders' arrows; any other goes below.
        side = -1 if any(places[leader][0] > places[node][0] for leader in graph.pred[node]) else 1
        offset, align = (side * (size / 2 + 3), 2.0), "left" if side > 0 else "right"
        if not graph.succ[node]:
            offset, align = (0, -size / 2 - 8), "center"
        backing = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8, "linewidth": 0}
        text = ax.annotate(
            label(node), places[node], offset, textcoords="offset points", ha=align, va="center"
        )
        text.set(fontsize=9, color=INK, bbox=backing, zorder=4)
    margin = max(0.6, 0.03 * columns, (5 - columns) / 2)
    ax.set(
        xlim=(-margin, columns - 1 + margin),
        ylim=(rows - 1 + max(0.5, 0.03 * rows), -max(0.3, 0.03 * rows)),
    )
    _draw_key(ax, graph)
    return figure
