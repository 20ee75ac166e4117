"""Leads with their intervals, in the whole recording and in each window."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vlgpu.collective.result import Network
from vlgpu.errors import InputError
from vlgpu.options.docstrings import documented
from vlgpu.panel.durations import time_unit
from vlgpu.report.canvas import FAINT, GREY, PALETTE, axes_for, label, open_frame, short_dates
from vlgpu.report.figures import clock, halfway

_MOST_SHOWN = 40
_MOST_OVER_TIME = 4


def _unit(net: Network) -> tuple[float, str]:
    if "lead" not in net.individuals.column_names:
        raise InputError("This network was stored before there were leads. Compute it again.")
    unit, size = time_unit(net.settings["max_lag"], net.panel.step)
    return size, f"lead over the group's mean ({unit})"


@documented
def plot_leads(net: Network, *, ax: Axes | None = None) -> Figure:
    """Draw each individual's lead with its 95% interval, and its possible ranks.

    Returns
    -------
    matplotlib.figure.Figure
        The first 40 in rank. Those who could rank first are coloured.

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.procession(4).panel, max_lag=10)
    >>> vlgpu.report.plot_leads(net).savefig("leads.svg")
    """
    unit, title = _unit(net)
    frame = net.individuals.to_pandas().dropna(subset="lead").head(_MOST_SHOWN)
    figure, ax = axes_for(ax, 1.3 + 0.22 * len(frame))
    places = np.arange(len(frame))
    colours = np.where(frame.rank_low == 1, PALETTE[0], GREY).tolist()
    ax.axvline(0, color=FAINT, zorder=0)
    ax.hlines(places, frame.lead_low * unit, frame.lead_high * unit, colours)
    ax.scatter(frame.lead * unit, places, 24, colours, zorder=3)
    ranks = (
        f"{low:.0f}" if low == high else f"{low:.0f}–{high:.0f}"
        for low, high in zip(frame.rank_low, frame.rank_high, strict=True)
    )
    ax.set_yticks(places, map(label, frame.individual), fontsize=8)
    ax.set(xlabel=title, ylim=(max(len(frame), 1) - 0.4, -0.6))
    right = ax.secondary_yaxis("right")
    right.set_yticks(places, list(ranks), fontsize=8)
    right.set_ylabel("possible ranks")
    key = Line2D([], [], color=PALETTE[0], marker="o", label="could rank first")
    ax.legend(handles=[key], loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize=9)
    return figure


@documented
def plot_leads_over_time(net: Network, *, ax: Axes | None = None) -> Figure:
    """Draw the lead in each window, with its 95% interval.

    Returns
    -------
    matplotlib.figure.Figure
        The four who most often rank first.

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.procession(4).panel, max_lag=10, window=1000)
    >>> vlgpu.report.plot_leads_over_time(net).savefig("leads_over_time.svg")
    """
    unit, title = _unit(net)
    if net.windows is None:
        raise InputError("This network has no windows. Make it with window=N.")
    frame = net.windows.to_pandas()
    merit = (1 / frame["rank"] ** 2).groupby(frame.individual).mean()
    figure, ax = axes_for(ax, 3.6)
    times, time_title = clock(net)
    names, lines = merit.nlargest(_MOST_OVER_TIME).index, []
    for name, colour in zip(names, PALETTE, strict=False):
        rows = frame[frame.individual == name]
        middles = halfway(times[rows.start], times[rows.stop - 1])
        bounds = rows.lead_low * unit, rows.lead_high * unit
        ax.fill_between(middles, *bounds, color=colour, alpha=0.18, linewidth=0)
        lines += ax.plot(middles, rows.lead * unit, ".-", color=colour)
    ax.axhline(0, color=FAINT, zorder=0)
    ax.set(xlabel=time_title, ylabel=title)
    short_dates(ax, times)
    placed: dict = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": _MOST_OVER_TIME}
    ax.legend(lines, list(map(label, names)), frameon=False, fontsize=9, **placed)
    open_frame(ax)
    return figure
