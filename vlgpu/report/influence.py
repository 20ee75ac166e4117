"""The map of influence around a focal individual."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.patches import Wedge

from vlgpu.collective.influence.encounters import RESPONSES, RULES
from vlgpu.collective.influence.result import Influence, is_sure
from vlgpu.options.docstrings import documented
from vlgpu.panel.durations import time_unit
from vlgpu.report.canvas import FAINT, GREY, INK, PALETTE, label, new_figure, open_frame


def _draw_map(ax: Axes, found: Influence, response: str, rule: str) -> None:
    table = found.cells if rule == "alignment" else found.attraction_cells
    cells = [row for row in table.to_pylist() if row["response"] == response]
    reach = max(row["distance_high"] for row in cells) or 1
    # Straight ahead is up the page.
    wedges = [
        Wedge(
            (0, 0),
            row["distance_high"],
            90 + row["angle_low"],
            90 + row["angle_high"],
            width=row["distance_high"] - row["distance_low"],
        )
        for row in cells
    ]
    largest = max((abs(row["effect"]) for row in cells if row["effect"] is not None), default=0)
    shown = PatchCollection(
        wedges, cmap="RdBu_r", norm=CenteredNorm(halfrange=largest or 1), edgecolor="white"
    )
    shown.set_array(np.array([row["effect"] for row in cells], float))
    ax.add_collection(shown)
    for wedge, row in zip(wedges, cells, strict=True):
        if is_sure(row):
            angle = np.radians((wedge.theta1 + wedge.theta2) / 2)
            radius = (row["distance_low"] + row["distance_high"]) / 2
            ax.plot(radius * np.cos(angle), radius * np.sin(angle), ".", color=INK, markersize=4)
    ax.plot(0, 0, marker="^", color=INK, markersize=8)
    unit = label(found.settings["length_unit"])
    ax.set(
        xlim=(-reach, reach),
        ylim=(-reach, reach),
        aspect="equal",
        title=f"{response.capitalize()}: {rule}",
    )
    ax.set(xlabel=f"left and right ({unit})", ylabel=f"behind and ahead ({unit})")
    open_frame(ax)
    ax.figure.colorbar(shown, ax=ax, label="effect (a dot: surely not 0)", shrink=0.7)


def _draw_lags(ax: Axes, found: Influence, response: str) -> None:
    unit, size = time_unit(found.settings["max_lag"], found.settings["step_seconds"])
    frame = found.lags.to_pandas().query("response == @response")
    for (sector, rows), colour, marker in zip(
        frame.groupby("sector", sort=False), PALETTE, "^os", strict=False
    ):
        lags = (rows.lag_low + rows.lag_high) / 2 * size
        ax.fill_between(lags, rows.effect_low, rows.effect_high, color=colour, alpha=0.18, lw=0)
        ax.plot(lags, rows.effect, color=colour, marker=marker, markersize=4, label=sector)
    ax.axhline(0, color=FAINT, zorder=0)
    ax.set(xlabel=f"since the neighbour moved ({unit})")
    ax.set_ylabel(f"alignment in {response}")
    ax.legend(frameon=False, fontsize=9, labelcolor=GREY)
    open_frame(ax)


@documented
def plot_influence(found: Influence) -> Figure:
    """Draw the effect of neighbours by where they are, and by how long ago they moved.

    Parameters
    ----------
    found : Influence
        From `influence`.

    Returns
    -------
    matplotlib.figure.Figure
        For turning and for speed: maps of alignment and of attraction around a focal individual
        who heads up the page, and each sector's alignment by lag, with 95% intervals.

    Examples
    --------
    >>> found = vlgpu.influence(vlgpu.simulate.shoal(30, steps=300), max_lag=6)
    >>> vlgpu.report.plot_influence(found).savefig("influence.svg")
    """
    figure = new_figure(7.2, 13)
    for (*maps, lags), response in zip(figure.subplots(2, 3), RESPONSES, strict=True):
        for ax, rule in zip(maps, RULES, strict=True):
            _draw_map(ax, found, response, rule)
        _draw_lags(lags, found, response)
    return figure
