"""How far the scores stray between strangers, from each series against shifted copies of itself.

Real errors are uncorrelated on the whole, but not independent: a gait or a tracker's jitter comes
and goes. Two strangers with the same habits then score more than chance allows. A series' own
shifted copy is the stranger most like it, and testing that costs N pairs, not N².
"""

from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.memory import aligned_zeros
from vlgpu.backends.protocol import Array, Backend, Pairs
from vlgpu.methods.inference.scores import (
    Regression,
    Scores,
    model_sizes,
    on_backend,
    raw_scores,
)
from vlgpu.methods.series import echoes
from vlgpu.methods.series.features import Features, mapped
from vlgpu.methods.series.scales import Scales
from vlgpu.methods.sizes import SAMPLES_IN_CACHE

# Shifts each way, from twice max_lag up to this many times. They are beyond the past that was
# fitted, and near enough to keep the series' slow changes of habit in step.
_SHIFTS = 6
_FURTHEST = 6
# In a long series the unit is this share of its length, and not max_lag. A burst or a refractory
# spell truly relates near copies, and the divisor would then grow as fast as the evidence.
_UNIT_SHARE = 1 / 50
# Where there is room, shifts are multiples of this. Repeated samples then stay in phase, as they
# are between two series of one recording.
_GRAIN = 12
# A mean of twelve F statistics is often this large by chance.
_USUAL_F = 1.2


class Strays(NamedTuple):
    """Each series' mean squared scores against its shifted copies: 1 if all is well."""

    fixed: Array  # (series, 1), at the finest scale
    moving: Array  # (series, scale)
    regression: Array  # (series, model)

    @classmethod
    def of(cls, table: Array, scales: Scales) -> "Strays":
        return cls(*np.hsplit(table, [1, 1 + len(scales.moving)]))


def unmeasured(rows: int, scales: Scales) -> Array:
    """Room for the fields of `Strays`, side by side."""
    return np.full((rows, 1 + len(scales.moving) + len(model_sizes(scales))), np.nan)


def _shifts(steps: int, max_lag: int) -> Array:
    unit = max(max_lag, int(_UNIT_SHARE * steps))
    nearest = 2 * unit
    furthest = max(min(_FURTHEST * unit, steps // 2), nearest)
    later = np.linspace(nearest, furthest, _SHIFTS).astype(int)
    # A copy that is moved ahead is read up to max_lag steps back. No lag may meet the original.
    moves = np.array([later, later + max_lag])
    if furthest - nearest >= _GRAIN * (_SHIFTS - 1):
        moves += -moves % _GRAIN
    return np.clip(np.append(moves[0], steps - moves[1]), 0, steps - max_lag - 1)


def _with_copies(
    features: Features, rows: Array, shifts: Array, scales: Scales, room: Features
) -> Features:
    """These rows, then all of them at each shift in turn. They are written into `room`."""

    def stacked(arrays: Any, buffers: Any, scale: int = 1) -> Any:
        def one(array: Array, buffer: Array) -> Array:
            used, length = buffer[: (len(shifts) + 1) * len(rows)], scales.steps // scale
            original, *copies = used.reshape(-1, len(rows), *array.shape[1:])
            original[...] = array[rows]
            for copy, shift in zip(copies, shifts // scale, strict=True):
                copy[..., shift:length] = original[..., : length - shift]
                copy[..., :shift] = original[..., length - shift : length]
            return used

        return mapped(one, arrays, buffers)

    return Features(
        stacked(features.innovations, room.innovations),
        tuple(map(stacked, features.coarse, room.coarse, scales.coarser)),
        stacked(features.pasts, room.pasts),
        features.echoes,
    )


def measure_strays(backend: Backend, features: Features, rows: Array, scales: Scales) -> Array:
    """A row for each of `rows`: the fields of `Strays`, side by side. `features` are the host's."""
    _, channels, steps = features.innovations.residual.shape
    shifts = _shifts(steps, scales.max_lag)
    at_once = min(max(1, SAMPLES_IN_CACHE // (channels * steps)), len(rows))
    # Fresh memory costs more than the copying, so all rounds share one set of arrays.
    held, parts = (len(shifts) + 1) * at_once, []
    room = mapped(lambda array: aligned_zeros((held, *array.shape[1:]), array.dtype), features)
    for some in np.split(rows, range(at_once, len(rows), at_once)):
        copies = np.arange(len(some), (len(shifts) + 1) * len(some))
        loaded = on_backend(_with_copies(features, some, shifts, scales, room), backend)
        found = raw_scores(backend, loaded, Pairs.of(copies, copies % len(some)), scales)
        squares = np.hstack(
            [found.windows.mean_square[:, :1], found.moving.z**2, found.regression.f]
        )
        parts.append(sum(squares.reshape(len(shifts), len(some), -1)) / len(shifts))
    return np.concatenate(parts)


def filter_variance(source: Strays, target: Strays) -> Array:
    """The filter strays only where both series have such habits, and then it can stray far."""
    excess = np.maximum(source.moving - 1, 0) * np.maximum(target.moving - 1, 0)
    return np.asarray(1 + np.sqrt(excess))


def window_variance(features: Features, ends: list[Strays], pairs: Pairs, scales: Scales) -> Array:
    """(pair, width)."""
    source, target = ends
    # Bartlett's formula is exact for steady habits. Its noise, at its usual size, would cost power.
    noise = np.sqrt(scales.fixed / scales.steps)
    steady = echoes.variance(features.echoes, pairs) - noise
    return np.asarray(np.maximum(steady, np.maximum(np.sqrt(source.fixed * target.fixed), 1)))


def calibrated(
    found: Scores, features: Features, ends: list[Strays], pairs: Pairs, scales: Scales
) -> Scores:
    """The scores in units of their spread between strangers like these two.

    What two series' habits have in common is at most the geometric mean of what each has in common
    with itself.
    """
    (source, target), variance = ends, window_variance(features, ends, pairs, scales)
    windows = found.windows._replace(
        z=found.windows.z / np.sqrt(variance), mean_square=found.windows.mean_square / variance
    )

    moving = found.moving._replace(z=found.moving.z / np.sqrt(filter_variance(source, target)))

    source_f, target_f = (np.maximum(end.regression / _USUAL_F, 1) for end in (source, target))
    f, freedom, share, explained = found.regression
    inflation = np.sqrt(source_f * target_f)
    regression = Regression(f / inflation, freedom, share / inflation, explained)
    return Scores(windows, moving, regression)
