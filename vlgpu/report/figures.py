"""The pair matrix, leadership over time, and lags over time."""

import warnings

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import median_filter

from vlgpu.backends.protocol import Array
from vlgpu.collective.claims import is_doubtful
from vlgpu.collective.result import Network
from vlgpu.errors import InputError, Notice
from vlgpu.methods.pair import align_panel
from vlgpu.methods.results import Alignment, PairResult
from vlgpu.options.docstrings import documented
from vlgpu.panel.panel import Panel
from vlgpu.report.canvas import (
    GREY,
    INK,
    PALETTE,
    axes_for,
    label,
    new_figure,
    open_frame,
    short_dates,
)
from vlgpu.report.drawing import DOUBT_LABEL

_MOST_CELLS = 350
_MOST_TICKS = 40
_MOST_LEADERS = 20
_PRUNED, _DOUBTFUL = "#b9d7ec", "#9a9a9a"


def _clock(steps: int, step: float | None) -> tuple[Array, str]:
    """From the start of the recording, in a unit that suits its length."""
    if not step:
        return np.arange(steps), "step"
    unit, seconds = next(
        (u for u in (("days", 86400), ("h", 3600), ("min", 60)) if steps * step > 10 * u[1]),
        ("s", 1),
    )
    return np.arange(steps) * step / seconds, f"time ({unit})"


def halfway(first: Array, last: Array) -> Array:
    """Dates cannot be added."""
    return np.asarray(first + (last - first) / 2)


def clock(net: Network) -> tuple[Array, str]:
    """A stored network's panel may have no steps, so their number comes from the description."""
    if net.panel.steps and (dates := net.panel.dates) is not None:
        return dates, "date"
    return _clock(net.screen.description["data"]["shape"][1], net.panel.step)


@documented
def plot_matrix(net: Network, *, ax: Axes | None = None) -> Figure:
    """Draw every ordered pair, by rank, as a link, a pruned edge or neither.

    Returns
    -------
    matplotlib.figure.Figure
        A pure hierarchy fills only the upper triangle.

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.procession(4).panel, max_lag=10)
    >>> vlgpu.report.plot_matrix(net).savefig("matrix.svg")
    """
    figure, ax = axes_for(ax, 6, 6.6)
    names, count = net.individuals["individual"].combine_chunks(), len(net.individuals)
    # In a large group a cell holds several pairs, and shows the strongest kind among them.
    cells = np.zeros((min(count, _MOST_CELLS),) * 2, np.int8)
    is_firm = [not is_doubtful(link) for link in net.links.to_pylist()]
    firm = net.links.filter(pa.array(is_firm, pa.bool_()))
    for kind, table in enumerate((net.pruned, net.links, firm), 1):
        ends = (pc.index_in(table[end], names).to_numpy() for end in ("source", "target"))
        cells[tuple(rows * len(cells) // count for rows in ends)] = kind
    colours = ListedColormap(["white", _PRUNED, _DOUBTFUL, INK])
    ax.imshow(
        cells,
        colours,
        vmin=0,
        vmax=3,
        interpolation="none",
        extent=(0.5, count + 0.5, count + 0.5, 0.5),
    )
    ax.axline((1, 1), slope=1, color=GREY, linewidth=0.5)
    if count <= _MOST_TICKS:
        labels = [label(name) for name in names.to_pylist()]
        ax.set_xticks(range(1, count + 1), labels, rotation=90, fontsize=8)
        ax.set_yticks(range(1, count + 1), labels, fontsize=8)
    ax.set(xlabel="follower, by rank", ylabel="leader, by rank")
    key = [Patch(color=INK, label="direct link"), Patch(color=_PRUNED, label="pruned edge")]
    if len(firm) < len(net.links):
        key.insert(1, Patch(color=_DOUBTFUL, label=DOUBT_LABEL))
    ax.legend(
        handles=key, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=9
    )
    return figure


@documented
def plot_leadership(net: Network, *, ax: Axes | None = None) -> Figure:
    """Draw the leadership in each window of those who lead most.

    Returns
    -------
    matplotlib.figure.Figure
        A dot marks the head of a faction.

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.procession(4).panel, max_lag=10, window=1000)
    >>> vlgpu.report.plot_leadership(net).savefig("leadership.svg")
    """
    if net.windows is None:
        raise InputError("This network has no windows. Make it with window=N.")
    frame = net.windows.to_pandas()
    scores = frame.pivot(index="individual", columns="window", values="leadership")
    scores = scores.loc[scores.mean(axis=1).nlargest(_MOST_LEADERS).index]
    figure, ax = axes_for(ax, 1.3 + 0.22 * len(scores))
    times, unit = clock(net)
    spans = frame.drop_duplicates("window")
    middles = halfway(times[spans.start], times[spans.stop - 1])
    bounds = np.concatenate([times[:1], halfway(middles[:-1], middles[1:]), times[-1:]])
    mesh = ax.pcolormesh(
        bounds, np.arange(len(scores) + 1), scores, cmap="Blues", vmin=0, vmax=1, rasterized=True
    )
    heads = frame[(frame.individual == frame.faction) & frame.individual.isin(scores.index)]
    size = min(22, (400 / len(middles)) ** 2)
    ax.scatter(
        middles[heads.window], scores.index.get_indexer(heads.individual) + 0.5, size, PALETTE[1]
    )
    ax.set_yticks(np.arange(len(scores)) + 0.5, map(label, scores.index), fontsize=8)
    ax.set(xlabel=unit, ylim=(len(scores), 0))
    short_dates(ax, times)
    figure.colorbar(mesh, ax=ax, label="leadership", aspect=12, pad=0.02)
    return figure


def _draw_lags(ax: Axes, pair: Panel, alignment: Alignment, lag: int | None, fixed: bool) -> None:
    """Each step's lag as a dot, the typical `lag`, and a running median unless that is `fixed`."""
    times, shared, unit = (
        _clock(pair.steps, pair.step)[0],
        ~pair.missing.any(axis=0),
        pair.step or 1.0,
    )
    head_start = pair.head_start(np.array(0), np.array(1))
    lags, middle = (alignment.lags - head_start) * unit, np.full(pair.steps, np.nan)
    ax.scatter(times[shared], lags[shared], 3, _PRUNED, linewidths=0, rasterized=True)
    if not fixed:
        width, every = min(pair.steps // 30 | 1, 1001), slice(None, None, pair.steps // 3000 + 1)
        middle[shared] = median_filter(lags[shared], width, mode="reflect")
        ax.plot(times[every], middle[every], color=PALETTE[0], linewidth=1.4)
    if lag:
        colour, dashes = (PALETTE[0], "-") if fixed else (INK, ":")
        ax.axhline(float((lag - head_start) * unit), color=colour, linestyle=dashes, linewidth=1.4)
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=not pair.step))
    ax.set_ylabel("lag (s)" if pair.step else "lag (steps)")
    open_frame(ax)


@documented
def plot_lags(net: Network, *, count: int = 4, backend: str = "cpu") -> Figure:
    """Draw the lag over time of the strongest links.

    Parameters
    ----------
    count : int, default 4
        How many links.

    Returns
    -------
    matplotlib.figure.Figure
        A dot for each step, a level line at `lag`, and a running median where the lag varies.

    Examples
    --------
    >>> net = vlgpu.network(vlgpu.simulate.procession(4).panel, max_lag=10)
    >>> vlgpu.report.plot_lags(net).savefig("lags.svg")
    """
    links = net.links.sort_by([("strength", "descending")]).slice(0, count).to_pylist()
    if not links:
        raise InputError("This network has no links, so there are no lags to draw.")
    if not net.panel.steps:
        raise InputError("This network was stored without its series, so it has no lags to draw.")
    figure = new_figure(0.6 + 1.35 * len(links))
    axes = figure.subplots(len(links), sharex=True, squeeze=False)[:, 0]
    for ax, link in zip(axes, links, strict=True):
        pair = net.panel.select([link["source"], link["target"]])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)  # The network has given them.
            alignment = align_panel(pair, backend, max_lag=net.settings["max_lag"])
        _draw_lags(ax, pair, alignment, link["lag"], link["verdict"] == "fixed-lag")
        ax.set_title(
            f"{label(link['source'])} → {label(link['target'])}, {link['verdict']}"
            + (f", in band {label(link['band'])}" if "band" in link else "")
            + (f", {DOUBT_LABEL}" if is_doubtful(link) else ""),
            loc="left",
            fontsize=10,
        )
    axes[-1].set_xlabel(_clock(net.panel.steps, net.panel.step)[1])
    return figure


@documented
def plot_pair(pair: Panel, alignment: Alignment, *, result: PairResult | None = None) -> Figure:
    """Draw two series, the target beside the aligned source, and the lags.

    Parameters
    ----------
    pair : Panel
        The source, then the target.
    alignment : Alignment
        From `align`, or from the result of a test.
    result : GrangerResult or EntropyResult, optional
        Its lag and its verdict are drawn too.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels over one time axis.

    Examples
    --------
    >>> source, target, _ = vlgpu.simulate.pair("jumping")
    >>> found, pair = vlgpu.vl_granger(source, target, max_lag=20), vlgpu.Panel([source, target])
    >>> vlgpu.report.plot_pair(pair, found.alignment, result=found).savefig("pair.svg")
    """
    figure = new_figure(6)
    raw, moved, lags = figure.subplots(3, sharex=True)
    (times, unit), (source, target) = _clock(pair.steps, pair.step), map(label, pair.names)
    aligned = np.reshape(alignment.aligned, (pair.steps, -1))
    for ax, values, name in (raw, pair.values[0], source), (moved, aligned, f"{source}, aligned"):
        lines = []
        for series, colour in zip((values[:, 0], pair.values[1, :, 0]), PALETTE, strict=False):
            scaled = (series - np.nanmean(series)) / (np.nanstd(series) or 1)
            lines += ax.plot(times, scaled, color=colour, linewidth=0.9)
        ax.legend(
            lines,
            [name, target],
            loc="lower left",
            bbox_to_anchor=(0, 0.98),
            ncols=2,
            frameon=False,
        )
        ax.set_ylabel("z-score" if pair.channels == 1 else "first channel, z-score")
        open_frame(ax)
    lag, verdict = (result.lag, result.verdict) if result and result.edge else (None, None)
    _draw_lags(lags, pair, alignment, lag, verdict == "fixed-lag")
    lags.set_xlabel(unit)
    return figure
