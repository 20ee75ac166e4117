"""The paper's section 4.1: emulation, aggregates, convergence and initiators."""

import dataclasses
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.data.durations import in_steps
from vlgpu.data.options import take_reading_options
from vlgpu.data.panel import Panel
from vlgpu.data.read import as_panel
from vlgpu.errors import InputError
from vlgpu.methods.pair import align, run_pair
from vlgpu.methods.results import Alignment, EntropyResult, GrangerResult
from vlgpu.methods.settings import number_between, whole_number


@dataclass(frozen=True, kw_only=True)
class Emulation:
    holds: bool
    similarity: float  # Algorithm 3's value: the alignment's `following`
    alignment: Alignment

    def __bool__(self) -> bool:
        return self.holds


@dataclass(frozen=True, kw_only=True)
class Convergence:
    holds: bool
    since: int | None  # the step from which all stay within epsilon, to the interval's end
    distances: Array = field(repr=False)  # (series, step of the interval); NaN at a gap

    def __bool__(self) -> bool:
        return self.holds


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values).all(axis=2, keepdims=True), values, np.nan)


def _mean(values: Array) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A step with nobody in it is NaN.
        return np.asarray(np.nanmean(_finite(values), axis=0))


def _members(panel: Panel, members: Any) -> list[int]:
    rows = sorted(set(panel.rows(members)))
    if not rows:
        raise InputError("members is empty. Name at least one series.")
    return rows


def aggregate(data: Any, members: Any = None, **reading: Any) -> Array:
    """The mean at each step of those `members` (default: all) that are observed at it."""
    panel = as_panel(data, reading)
    mean = _mean(panel.values if members is None else panel.values[_members(panel, members)])
    return mean[:, 0] if panel.channels == 1 else mean


def emulates(source: Any, target: Any, *, sigma: float = 0.5, **options: Any) -> Emulation:
    """Whether the target repeats the source later. A description, with no error rate.

    `options` are those of `align`.
    """
    sigma = 1.0 if sigma == 1 else number_between("sigma", sigma, 0, 1)
    alignment = align(source, target, **options)
    holds = alignment.delay >= 0 and alignment.following >= sigma
    return Emulation(holds=holds, similarity=alignment.following, alignment=alignment)


def converges(
    data: Any,
    *,
    epsilon: float = 0.1,
    start: int | str = 0,
    stop: int | str | None = None,
    towards: Any = None,
    distance: Callable[[Array, Array], Array] | None = None,
    **reading: Any,
) -> Convergence:
    """Whether every series stays within `epsilon` of the aggregate, or of the one named `towards`.

    `distance` takes two (time, channel) arrays and gives a value in 0..1 a step. The default is
    the Euclidean distance over the largest that there could be between values of this data.
    """
    panel = as_panel(data, reading)
    epsilon = 0.5 if epsilon == 0.5 else number_between("epsilon", epsilon, 0, 0.5)
    first = whole_number("start", in_steps("start", start, panel.step), 0)
    last = (
        panel.steps if stop is None else whole_number("stop", in_steps("stop", stop, panel.step), 1)
    )
    values = _finite(panel.values)
    if last > panel.steps or np.isnan(values[:, first:last]).all():
        raise InputError(f"start and stop must enclose observed steps, within 0 to {panel.steps}.")
    centre = _mean(values if towards is None else values[_members(panel, towards)])
    if distance:
        distances = np.array([distance(series, centre) for series in values], float)
    else:
        # A range in one channel; with more, a diameter that does not depend on the axes.
        radius = np.nanmax(np.linalg.norm(values - np.nanmean(values, axis=(0, 1)), axis=2))
        extent = np.nanmax(values) - np.nanmin(values) if panel.channels == 1 else 2 * radius
        distances = np.linalg.norm(values - centre, axis=2) / (extent or 1)
    distances = distances[:, first:last]
    apart = np.flatnonzero((distances > epsilon).any(axis=0))
    since = first + (int(apart[-1]) + 1 if len(apart) else 0)
    return Convergence(
        holds=not len(apart), since=since if since < last else None, distances=distances
    )


def initiates(
    data: Any, members: Any, *, method: str = "vl-granger", backend: str = "auto", **options: Any
) -> GrangerResult | EntropyResult:
    """Test whether the aggregate of `members` leads the aggregate of the rest.

    `options` are those of the method's function for one pair.
    """
    panel = as_panel(data, take_reading_options(options))
    inside = np.isin(np.arange(len(panel)), _members(panel, members))
    if inside.all():
        raise InputError("members holds every series, so none is left to follow. Name fewer.")
    means = np.array([_mean(panel.values[inside]), _mean(panel.values[~inside])])
    pair = Panel(means, ("the members", "the rest"), step=panel.step)
    kind: Any = EntropyResult if method in ("te", "vl-te") else GrangerResult
    found = run_pair(kind, pair, backend, method=method, **options)
    # Followers can predict too: they tell the rest's own past apart from its echoes.
    trails = found.alignment and found.alignment.following <= 0
    as_published = options.get("compat") or options.get("criterion", "fdr") != "fdr"
    if trails and not as_published:
        return dataclasses.replace(found, edge=False, verdict="none")
    return found
