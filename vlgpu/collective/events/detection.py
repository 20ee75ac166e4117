"""When the group changed alike, more than its members' shifted copies do."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.collective.events.motion import DEPARTURE, RISE, TURN, Motion, lengths
from vlgpu.collective.events.peaks import find_peaks
from vlgpu.methods.sizes import SAMPLES_IN_BATCH
from vlgpu.panel.stretches import Stretches

# The search runs on bins of time, so many to one max_lag.
_BINS_A_LAG = 4
# The group's least change: in radians, usual speeds or standard deviations. A turn of 20°.
SMALLEST = 0.35
# One that is slower than this share of its later speed was at rest.
AT_REST = 1 / 3
# Pooled trials are parted by a third of the three windows, which no change may reach across.
_LEAST_SEEN = 0.76
# A recording of strangers then beats all of them once in 60 times.
_SHIFTED_COPIES = 59


class Candidate(NamedTuple):
    kind: str
    middle: int  # a step
    size: float  # the mean change
    q_value: float


def _binned(values: Stretches, width: int) -> Stretches:
    """The mean in each bin of so many steps."""
    first = values.first // width
    sizes = np.where(values.lengths > 0, (values.stop - 1) // width + 1 - first, 0)
    offsets, means, done = np.cumsum(sizes) - sizes - first, [], 0
    for part in values.in_parts(SAMPLES_IN_BATCH):
        own, done = slice(done, done + len(part.first)), done + len(part.first)
        start, count = offsets[own][0] + first[own][0], sizes[own].sum()
        known = np.isfinite(part.samples).all(axis=1)
        place = (offsets[own][part.series] + part.ticks // width - start)[known]
        sums = [np.bincount(place, axis[known], count) for axis in part.samples.T]
        with np.errstate(invalid="ignore"):
            means.append(np.transpose(sums / np.bincount(place, minlength=count)))
    return Stretches(first, sizes, np.concatenate(means), -(-values.steps // width))


def _before_and_after(bins: Stretches, window: int) -> tuple[Array, Array]:
    """The means over a window before each bin and one after it, with a window between them."""
    is_seen, series = bins.seen, bins.series
    running = np.zeros((len(is_seen) + 1, bins.shape[2] + 1))
    np.cumsum(np.column_stack([np.nan_to_num(bins.samples), is_seen]), axis=0, out=running[1:])
    low, half = bins.begins[series], window // 2
    high, here = low + bins.lengths[series], np.arange(len(is_seen))
    offsets = -half - window, -half, half, half + window
    a, b, c, d = (running.take(np.clip(here + each, low, high), axis=0) for each in offsets)
    # Pauses and the ends of a track count as unseen.
    is_known = d[:, -1:] - a[:, -1:] >= _LEAST_SEEN * (offsets[-1] - offsets[0])
    with np.errstate(invalid="ignore", divide="ignore"):
        before, after = (sums[:, :-1] / sums[:, -1:] for sums in (b - a, d - c))
    return np.where(is_known, before, np.nan), np.where(is_known, after, np.nan)


def _changes(bins: Stretches, kind: str, window: int) -> Array:
    """(bin, axis): each individual's change across each bin (equation 19), or NaN."""
    if kind == RISE:
        before, after = _before_and_after(bins, window)
        return np.asarray(after - before)
    with np.errstate(invalid="ignore", divide="ignore"):
        if kind == DEPARTURE:
            before, after = _before_and_after(bins.holding(lengths(bins.samples)[:, None]), window)
            return np.asarray((before < AT_REST * after) * (after - before) / _usual(after))
        before, after = _before_and_after(bins, window)
        speeds = np.array([lengths(before), lengths(after)])[..., None]
        # One at rest has no heading to change.
        moves_on = speeds.min(axis=0) > AT_REST * _usual(speeds)
        return np.where(moves_on, after / speeds[1] - before / speeds[0], 0 * before)


def _usual(speeds: Array) -> float:
    """The speed at which the mean distance is covered, which rest hardly lowers."""
    return float(np.nansum(speeds**2) / (np.nansum(speeds) or 1)) or 1.0


def _peaks(kind: str, ticks: Array, changes: Array, present: Array, apart: int) -> Array:
    """(3, peak): the bin, the size of the mean change, and that weighed by how many were there."""
    sums = np.array([np.bincount(ticks, axis, len(present)) for axis in changes.T])
    means = sums / np.maximum(present, 1)
    size, is_group = lengths(means.T) if kind == TURN else means[0], present > 1
    # A group that keeps circling has a steady change. Its ends must not make that a peak.
    size = np.where(is_group, size, np.median(size[is_group]) if is_group.any() else 0)
    found = find_peaks(size, SMALLEST, distance=apart, prominence=SMALLEST / 2)
    return np.array([found, size[found], size[found] * np.sqrt(present[found])])


def _of_kind(bins: Stretches, kind: str, window: int, rng: np.random.Generator) -> Array:
    """(3, peak): the bin, the size, and the q-value."""
    changes = _changes(bins, kind, window)
    is_known = ~np.isnan(changes[:, 0])
    changes, ticks, series = changes[is_known], bins.ticks[is_known], bins.series[is_known]
    present, apart = np.bincount(ticks, minlength=bins.steps), 2 * window
    found = _peaks(kind, ticks, changes, present, apart)
    if not found.size:
        return found

    sizes = np.bincount(series)
    begins, length = (np.cumsum(sizes) - sizes)[series], sizes[series]
    # The draws go by content, and not by the order of the series.
    by_content = np.bincount(series, lengths(changes)).argsort(kind="stable").argsort()
    age, by_chance = np.arange(len(series)) - begins, []
    for _ in range(_SHIFTED_COPIES):
        later = age + (rng.random(len(sizes))[by_content] * sizes).astype(int)[series]
        later -= length * (later >= length)
        by_chance.append(_peaks(kind, ticks[begins + later], changes, present, apart)[2])
    # The share of the peaks above each that chance would give (equation 20).
    chance, weights = np.sort(np.concatenate(by_chance)), found[2]
    expected = (1 + len(chance) - np.searchsorted(chance, weights)) / (1 + _SHIFTED_COPIES)
    rising = np.argsort(weights)
    shares = expected[rising] / np.arange(len(weights), 0, -1)
    found[2, rising] = np.minimum(np.minimum.accumulate(shares), 1)
    return found


def candidates(motion: Motion, max_lag: int, alpha: float, seed: int) -> list[Candidate]:
    """In order of time. The false-discovery rate `alpha` is shared among the kinds."""
    width = max(max_lag // _BINS_A_LAG, 1)
    bins, window, found = _binned(motion.values, width), round(max_lag / width), []
    for kind in motion.kinds:
        for middle, size, q_value in _of_kind(bins, kind, window, np.random.default_rng(seed)).T:
            if (q_value := q_value * len(motion.kinds)) <= alpha:
                found.append(Candidate(kind, int(middle) * width, size, q_value))
    return sorted(found, key=lambda each: each.middle)
