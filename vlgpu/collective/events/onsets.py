"""When each individual joined one event (equation 21)."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vlgpu.backends.protocol import Array
from vlgpu.collective.events.detection import AT_REST, SMALLEST, Candidate
from vlgpu.collective.events.motion import DEPARTURE, TURN, Motion, lengths

# An onset is the mean time at which these shares of the change were done. One level alone would be
# noisy, and the last part shows only the group's settling.
_LEVELS = np.linspace(0.1, 0.7, 7)
# Of max_lag. Everyone is smoothed alike, forwards and backwards, which changes no order.
_SMOOTHING = 1 / 15


class Onsets(NamedTuple):
    """For each who took part."""

    series: Array
    steps: Array
    errors: Array  # standard errors, in steps
    present: int  # how many were there
    start: float  # the step at which the first began
    stop: float  # and that by which all had done most of their change


def _smoothed(values: Array, width: float) -> Array:
    """Along time, of (series, time, axis). It bridges a gap of a few widths."""
    is_known = np.isfinite(values).all(axis=2, keepdims=True)
    sums, weights = (
        gaussian_filter1d(each, width, axis=1, mode="constant")
        for each in (np.where(is_known, values, 0), is_known.astype(float))
    )
    return np.asarray(sums / np.where(weights > 0, weights, np.nan))


def _mean(values: Array) -> Array:
    """Over axis 1, of what is known."""
    is_known = ~np.isnan(values)
    counts = is_known.sum(axis=1)
    return np.asarray(np.sum(values, axis=1, where=is_known) / np.where(counts, counts, np.nan))


def _angles(moves: Array, before: slice, after: slice) -> tuple[Array, Array]:
    """Each heading's angle in the plane of the group's turn, and who ends up turned that way."""
    headings = moves / np.maximum(lengths(moves), np.finfo(float).tiny)[..., None]
    old, new = _mean(headings[:, before]), _mean(headings[:, after])
    first, last = np.nansum(old, axis=0), np.nansum(new, axis=0)
    # After a U-turn the two are in line, and the headings on the way there give the plane.
    passing = np.nan_to_num(headings[:, before.stop : after.start]).reshape(-1, len(first))
    forwards = first / (lengths(first) or 1)
    across = passing - np.outer(passing @ forwards, forwards)
    sideways = np.linalg.eigh(across.T @ across)[1][:, -1]
    angles = np.arctan2(headings @ sideways, headings @ forwards)
    latest = np.maximum.accumulate(
        np.where(np.isnan(angles), 0, np.arange(angles.shape[1])), axis=1
    )
    unwrapped = np.unwrap(np.nan_to_num(np.take_along_axis(angles, latest, axis=1)), axis=1)
    return np.where(np.isnan(angles), np.nan, unwrapped), (new - old) @ (last - first) > 0


def _crossings(progress: Array, levels: Array, earliest: int) -> Array:
    """(series, level): when it last rose through each, before it first passed them all."""
    steps = np.arange(progress.shape[1])
    done = np.argmax((progress >= levels[-1]) & (steps >= earliest), axis=1)
    is_below = (progress[:, None] < levels[:, None]) & (steps < done[:, None, None])
    last = np.max(is_below * steps, axis=2)
    low, high = (np.take_along_axis(progress, each, axis=1) for each in (last, last + 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        times = last + (levels - low) / (high - low)  # NaN if it happened in a gap
    return np.where(is_below.any(axis=2), times, np.nan)


def onsets_of(motion: Motion, event: Candidate, max_lag: int) -> Onsets:
    """Of those who made at least half of the least change, the same way as the group."""
    values, start = motion.values, event.middle - 2 * max_lag
    series = np.flatnonzero((values.first < event.middle) & (values.stop > event.middle))
    cut = values.cut(series, start, max(7 * max_lag // 2, 4)).full()
    state = _smoothed(cut, _SMOOTHING * max_lag)
    before, after = slice(max_lag // 2, max_lag + 1), slice(5 * max_lag // 2, None)
    if event.kind == TURN:
        level, takes_part = _angles(state, before, after)
    else:
        level = lengths(state) if event.kind == DEPARTURE else state[..., 0]
    old, new = _mean(level[:, before]), _mean(level[:, after])
    if event.kind == TURN:
        takes_part &= np.abs(new - old) > SMALLEST / 2
    else:
        takes_part = old < AT_REST * new if event.kind == DEPARTURE else new - old > SMALLEST / 2
    present = int(np.sum(~np.isnan(new - old)))

    progress = (level - old[:, None])[takes_part] / (new - old)[takes_part, None]
    times = _crossings(progress, _LEVELS, before.start)
    # Its unrest before the event, over the rate at which it then changed.
    unrest = np.sqrt(_mean(progress[:, : before.stop] ** 2))
    errors = unrest * (times[:, -1] - times[:, 0]) / np.ptp(_LEVELS)
    timed = ~np.isnan(times).any(axis=1)
    times = start + times[timed]
    ends = times.min(initial=np.inf), times.max(initial=-np.inf)
    return Onsets(series[takes_part][timed], times.mean(axis=1), errors[timed], present, *ends)
