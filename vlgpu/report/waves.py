"""Figures of how changes spread: in each event, and over fixed places."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vlgpu.collective.claims import is_doubtful
from vlgpu.collective.events.result import Events
from vlgpu.collective.result import Network
from vlgpu.collective.spread import distances_travelled
from vlgpu.errors import InputError
from vlgpu.options.docstrings import documented
from vlgpu.panel.durations import time_unit
from vlgpu.report.canvas import FAINT, GREY, INK, PALETTE, label, new_figure, open_frame
from vlgpu.report.views import in_a_plane

_MARKED = PALETTE[5]
_MOST_ARROWS = 300


def _map(ax: Axes, places: Any, values: Any, title: str, unit: str, colours: str) -> None:
    x, y = np.transpose(in_a_plane(np.asarray(places, float)))
    dots = ax.scatter(x, y, 26, values, cmap=colours, edgecolors=GREY, linewidths=0.3, zorder=2)
    ax.figure.colorbar(dots, ax=ax, label=title, shrink=0.8)
    ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    ax.set_aspect("equal", "datalim")
    open_frame(ax)


def _timeline(ax: Axes, found: Events, chosen: int | None) -> None:
    rows, lengths = found.events.to_pandas(), found.settings["trial_steps"]
    unit, size = time_unit(sum(lengths), found.settings["step_seconds"])
    before = np.cumsum([0, *lengths])[rows.trial - 1] if "trial" in rows else 0
    times = (rows.start + before) * size
    ax.scatter(
        times,
        rows.kind,
        40,
        np.where(rows.initiator_is_sure, PALETTE[0], "white").tolist(),
        edgecolors=PALETTE[0],
    )
    if chosen is not None:
        ax.scatter(times[chosen], rows.kind[chosen], 150, "none", edgecolors=_MARKED, linewidths=2)
    ax.set(xlim=(0, sum(lengths) * size), xlabel=f"time ({unit})")
    ax.set_title(f"{found.summary()}{' Filled: a sure initiator.' if len(rows) else ''}", size=10)
    ax.margins(y=0.6)
    open_frame(ax)


@documented
def plot_events(found: Events, event: int | None = None) -> Figure:
    """Draw the timeline of events, and how one of them spread.

    Parameters
    ----------
    found : Events
        From `events` or `load_events`.
    event : int, optional
        Its number. By default, the largest.

    Returns
    -------
    matplotlib.figure.Figure
        Below the timeline: the individuals as it began, coloured by onset, and onset against the
        distance from the first.

    Examples
    --------
    >>> found = vlgpu.events(vlgpu.simulate.turning_flock(turns=2).panel, max_lag=30)
    >>> vlgpu.report.plot_events(found).savefig("events.svg")
    """
    events = found.events.to_pandas()
    if event is not None and event not in events.index:
        raise InputError(f"There is no event {event!r}. There are {len(events)}, counted from 0.")
    if events.empty:
        figure = new_figure(1.8)
        _timeline(figure.subplots(), found, None)
        return figure
    chosen = int(events["size"].idxmax()) if event is None else event
    rows = found.onsets.to_pandas().query("event == @chosen")
    is_placed, figure = rows.distance.notna().any(), new_figure(6)
    layout = "TT;MD" if is_placed else "T;D"
    axes = figure.subplot_mosaic(layout, height_ratios=[1, 4])
    _timeline(axes["T"], found, chosen)
    unit, size = time_unit(found.settings["max_lag"], found.settings["step_seconds"])
    delays, title = (rows.onset - rows.onset.min()) * size, f"onset after the first ({unit})"
    length = label(found.settings["length_unit"] or "units")
    if is_placed:
        places = rows.filter(["x", "y"]).to_numpy()
        _map(axes["M"], places, delays, title, length, "viridis_r")
        axes["M"].annotate(
            label(rows.individual.iloc[0]),
            tuple(in_a_plane(places[0])),
            (5, 5),
            textcoords="offset points",
            color=INK,
        )
    ax, row = axes["D"], events.loc[chosen]
    ax.scatter(rows.distance if is_placed else rows["rank"], delays, 18, PALETTE[0])
    if np.isfinite(row.speed_high):
        middle = rows.distance[1:].mean(), delays[1:].mean()
        ax.axline(middle, slope=size / row.speed, color=GREY)
    ax.set(xlabel=f"distance from the first ({length})" if is_placed else "rank", ylabel=title)
    open_frame(ax)
    return figure


@documented
def plot_spread(net: Network) -> Figure:
    """Draw the fixed places, coloured by lead, with the wave's origin and the firm links.

    Returns
    -------
    matplotlib.figure.Figure
        The map and, where the leads fit a wave, lead against the distance that it travelled.

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.wave(15).panel, max_lag=20)
    >>> vlgpu.report.plot_spread(net).savefig("spread.svg")
    """
    if not (places := net.panel.places) or not (spread := net.spread):
        raise InputError("This network has no fixed places. Make it with places=FILE.")
    claims, figure = net.claims, new_figure(4.4, 10 if net.claims.wave else 5.5)
    ax, *beside = figure.subplots(1, 1 + claims.wave, squeeze=False)[0]
    length, metres = ("km", 1000) if places.centre else ("units", 1)
    unit, size = time_unit(net.settings["max_lag"], net.panel.step)
    leads = net.individuals.to_pandas().set_index("individual").lead[list(net.panel.names)] * size
    points = np.array(in_a_plane(places.projected)) / metres
    _map(ax, points, leads, f"lead ({unit})", length, "viridis")
    strongest = net.links.sort_by([("strength", "descending")]).to_pylist()
    firm = [link for link in strongest if not (claims.against_links or is_doubtful(link))]
    for link in firm[:_MOST_ARROWS]:
        source, target = points[net.panel.rows([link["source"], link["target"]])]
        ax.annotate("", target, source, arrowprops={"arrowstyle": "->", "color": FAINT}, zorder=1)
    if not claims.wave:
        return figure
    origin, distances = distances_travelled(spread, places)
    if origin is None:
        way = np.array(in_a_plane(spread["direction"])) * points.std(axis=0).max()
        ends = points.mean(axis=0) + way, points.mean(axis=0) - way
        ax.annotate("", *ends, arrowprops={"color": _MARKED, "width": 2})
    else:
        ax.plot(*in_a_plane(origin / metres), "x", color=_MARKED, markersize=12, markeredgewidth=3)
    beside[0].scatter(distances / metres, leads, 14, PALETTE[0])
    middle = distances[leads.notna()].mean() / metres, leads.mean()
    beside[0].axline(middle, slope=-size * metres / spread["speed"], color=GREY)
    whence = "along its way" if origin is None else "from the origin"
    beside[0].set(xlabel=f"distance {whence} ({length})", ylabel=f"lead ({unit})")
    open_frame(beside[0])
    return figure
