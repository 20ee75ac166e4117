"""The paper's section 4.1: emulation, aggregates and convergence."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.errors import InputError
from vlgpu.inputs.drivers import require_no_drivers
from vlgpu.inputs.recordings import as_panel
from vlgpu.inputs.units import with_unit_for
from vlgpu.methods.pair import align
from vlgpu.methods.results import Alignment
from vlgpu.methods.settings import number_between, whole_number
from vlgpu.options.docstrings import documented
from vlgpu.options.reading import ReadingOptions
from vlgpu.options.testing import AlignOptions
from vlgpu.panel.durations import in_steps
from vlgpu.panel.panel import Panel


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


def _at_counted_steps(panel: Panel) -> Array:
    counted = panel.timeline.counted
    return panel.values if counted is None else np.where(counted[:, None], panel.values, np.nan)


def mean_series(values: Array) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A step with nobody in it is NaN.
        return np.asarray(np.nanmean(_finite(values), axis=0))


def member_rows(panel: Panel, members: Any) -> list[int]:
    rows = sorted(set(panel.rows(members)))
    if not rows:
        raise InputError("members is empty. Name at least one series.")
    return rows


@documented
def aggregate(data: Any, members: Any = None, **reading: Unpack[ReadingOptions]) -> Array:
    """Average series at each step, over those that are observed at it.

    Parameters
    ----------
    members : sequence, optional
        Names or numbers. By default, all.

    Returns
    -------
    array
        (time,) or (time, channels).

    Notes
    -----
    The mean is unweighted, as in Amornbunchornvej et al. (2021).

    Examples
    --------
    >>> vlgpu.aggregate({"ann": [1.0, 2.5], "bo": [3.0, None]})
    array([2. , 2.5])
    """
    panel = require_no_drivers(as_panel(data, reading), "aggregate")
    values = _at_counted_steps(panel)
    mean = mean_series(values if members is None else values[member_rows(panel, members)])
    return mean[:, 0] if panel.channels == 1 else mean


@documented
def emulates(
    source: Any, target: Any, *, sigma: float = 0.5, **options: Unpack[AlignOptions]
) -> Emulation:
    """Tell whether the target repeats the source later. A description, with no error rate.

    Parameters
    ----------
    sigma : float, default 0.5
        The least `following` of the alignment that counts.

    Returns
    -------
    Emulation
        True or false, with `similarity` and `alignment`.

    Notes
    -----
    This is the emulation of Amornbunchornvej et al. (2021): the `following` of the alignment,
    equation 1 of the manual's Method, is at least `sigma`.

    Examples
    --------
    >>> source, target, _ = vlgpu.simulate.pair(4, noise=0.1)
    >>> bool(vlgpu.emulates(source, target, max_lag=10))
    True
    """
    sigma = 1.0 if sigma == 1 else number_between("sigma", sigma, 0, 1)
    alignment = align(source, target, **options)
    holds = alignment.delay >= 0 and alignment.following >= sigma
    return Emulation(holds=holds, similarity=alignment.following, alignment=alignment)


@documented
def converges(
    data: Any,
    *,
    epsilon: float = 0.1,
    start: int | str = 0,
    stop: int | str | None = None,
    towards: Any = None,
    distance: Callable[[Array, Array], Array] | None = None,
    **reading: Unpack[ReadingOptions],
) -> Convergence:
    """Tell whether every series stays near the aggregate throughout an interval.

    Parameters
    ----------
    epsilon : float, default 0.1
        The largest distance that counts as near, up to 0.5.
    start : int or str, default 0
        The interval's first step, or a duration from the beginning.
    stop : int or str, optional
        Its end. By default, that of the recording.
    towards : sequence, optional
        Measure from these members' aggregate. By default, from that of all.
    distance : callable, optional
        From two (time, channel) arrays to a value in 0..1 for each step. By default, the Euclidean
        distance over the largest that there could be between values of this data.

    Returns
    -------
    Convergence
        True or false, with `distances`, and `since`: the step from which all stay near.

    Notes
    -----
    This is the convergence of Amornbunchornvej et al. (2021), and has no error rate. For every
    series, at every step of the interval::

        distance(series, aggregate) <= epsilon

    Examples
    --------
    >>> vlgpu.converges({"ann": [0.0, 4, 5.1, 5], "bo": [9.0, 7, 5.3, 5]}).since
    2
    """
    panel = require_no_drivers(as_panel(data, reading), "converges")
    panel = with_unit_for(panel, start, stop)
    epsilon = 0.5 if epsilon == 0.5 else number_between("epsilon", epsilon, 0, 0.5)
    first = whole_number("start", in_steps("start", start, panel.step), 0)
    last = (
        panel.steps if stop is None else whole_number("stop", in_steps("stop", stop, panel.step), 1)
    )
    values = _finite(_at_counted_steps(panel))
    if last > panel.steps or np.isnan(values[:, first:last]).all():
        raise InputError(f"start and stop must enclose observed steps, within 0 to {panel.steps}.")
    centre = mean_series(values if towards is None else values[member_rows(panel, towards)])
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
