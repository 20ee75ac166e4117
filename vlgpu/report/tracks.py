"""The tracks as a picture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from vlgpu.collective.result import Network
from vlgpu.errors import InputError
from vlgpu.methods.settings import whole_number
from vlgpu.options.docstrings import documented
from vlgpu.panel.durations import in_steps
from vlgpu.report.canvas import FAINT, GREY, PALETTE, axes_for, in_any_script, label
from vlgpu.report.drawing import doubt_key, opacity
from vlgpu.report.samples import planar

_MOST_POINTS = 200_000
_MOST_NAMED = 24
_MOST_ARROWS = 150
# Where a name may stand, the best first, and how many points from its individual's centre.
_SIDES = (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)
_CLEARANCE = 4
# In points. It is less than the clearance, so that a name does not cover its own mark.
_MARK_RADIUS = 3.6


@in_any_script()
def _keep_apart(ax: Axes, names: list[Annotation]) -> None:
    """Put each name on the side where it covers the fewest marks and earlier names."""
    figure: Any = ax.figure.figure  # The whole one, where the axes are in a subfigure.
    figure.draw_without_rendering()
    centres = (ax.transData.transform(name.xy) for name in names)
    taken = [Bbox([centre, centre]).padded(_MARK_RADIUS * figure.dpi / 72) for centre in centres]

    def moved(name: Annotation, side: tuple[int, int]) -> Bbox:
        across, up = side
        name.xyann = (_CLEARANCE * across, _CLEARANCE * up)
        name.set(ha=("right", "center", "left")[across + 1], va=("top", "center", "bottom")[up + 1])
        return name.get_window_extent()

    for name in names:
        covered = [moved(name, side).count_overlaps(taken) for side in _SIDES]
        taken.append(moved(name, _SIDES[np.argmin(covered)]))


@documented
def plot_tracks(
    net: Network,
    *,
    at: int | str | None = None,
    trail: int | str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the tracks, everyone's place at one moment, and the links between them.

    Parameters
    ----------
    at : int or str, optional
        The moment: a step, or a duration such as "90s". By default, the last with most present.
    trail : int or str, optional
        Draw only so much of each track before that moment. By default, the whole tracks.

    Returns
    -------
    matplotlib.figure.Figure
        The leader, if there is one, is an orange diamond.

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.crowd(4).panel, max_lag=5)
    >>> vlgpu.report.plot_tracks(net, at=300, trail=50).savefig("tracks.svg")
    """
    panel = net.panel
    if (tracks := planar(panel.stretches()[1])) is None:
        raise InputError("This network has no positions to draw. Make it from tracks with x and y.")
    present = tracks.present()
    fullest = np.flatnonzero(present == present.max())[-1]
    now = whole_number("at", fullest if at is None else in_steps("at", at, panel.step), 0)
    if now >= panel.steps:
        raise InputError(f"at is step {now:,}, and the recording has only {panel.steps:,}.")
    shown = tracks
    if trail is not None:
        length = whole_number("trail", in_steps("trail", trail, panel.step), 1)
        shown = tracks.cut(slice(None), now - length, length + 1)
    figure, ax = axes_for(ax, 6, 7)
    every = len(shown.samples) // _MOST_POINTS + 1
    lines = [line[::every] for line in np.split(shown.samples, shown.begins[1:])]
    ax.add_collection(LineCollection(lines, colors=FAINT, linewidths=0.7, zorder=1))

    here = tracks.cut(slice(None), now, 1).full()[:, 0]
    ends = [here[panel.rows(net.links[end].to_pylist())] for end in ("source", "target")]
    links = net.links.to_pylist()
    colours = [(GREY, opacity(link)) for link in links]
    if key := doubt_key(links):
        ax.legend(handles=key, loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize=9)
    if len(links) > _MOST_ARROWS:
        ax.add_collection(LineCollection(list(np.stack(ends, 1)), colors=colours, linewidths=0.3))
    else:
        style = {"arrowstyle": "-|>", "shrinkA": 4, "shrinkB": 4}
        for start, end, colour in zip(*ends, colours, strict=True):
            if np.isfinite([start, end]).all():
                ax.annotate("", end, start, arrowprops=style | {"color": colour}, zorder=2)
    ax.scatter(here[:, 0], here[:, 1], 30 if len(panel) <= _MOST_NAMED else 8, PALETTE[0], zorder=3)
    leader, names = net.claims.leader, []
    for name, place in zip(panel.names, here, strict=True):
        if name == leader:
            ax.scatter(place[0], place[1], 80, PALETTE[1], marker="D", edgecolors="black", zorder=4)
        if (name == leader or len(panel) <= _MOST_NAMED) and np.isfinite(place).all():
            text = ax.annotate(label(name), place, (0, 0), textcoords="offset points", fontsize=8)
            names.append(text)
    unit = f" ({panel.provenance.length_unit})" if panel.provenance.length_unit else ""
    ax.set(xlabel=f"x{unit}", ylabel=f"y{unit}")
    ax.set_aspect("equal", "datalim")
    ax.autoscale_view()
    _keep_apart(ax, names)
    return figure
