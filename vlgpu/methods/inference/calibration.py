"""How far the scores stray between strangers, from each series against shifted copies of itself.

Real errors are uncorrelated on the whole, but not independent: a gait or a tracker's jitter comes
and goes. Two strangers with the same habits then score more than chance allows. A series' own
shifted copy is the stranger most like it, and testing that costs N pairs, not N².
"""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Backend, Pairs
from vlgpu.methods.inference.scores import (
    Regression,
    Scores,
    on_backend,
    raw_scores,
)
from vlgpu.methods.series import echoes
from vlgpu.methods.series.features import Features, mapped
from vlgpu.methods.series.scales import Scales

# Shifts each way, from twice max_lag up to this many times. They are beyond the past that was
# fitted, and near enough to keep the series' slow changes of habit in step.
_SHIFTS = 6
_FURTHEST = 6
_SAMPLES_AT_ONCE = 20_000
# A mean of twelve F statistics is often this large by chance.
_USUAL_F = 1.2


class Strays(NamedTuple):
    """Each series' mean squared scores against its shifted copies: 1 if all is well."""

    fixed: Array  # (series, 1), at the finest scale
    moving: Array  # (series, scale)
    regression: Array  # (series, model)


def _shifts(steps: int, max_lag: int) -> Array:
    furthest = max(min(_FURTHEST * max_lag, steps // 2), 2 * max_lag)
    later = np.linspace(2 * max_lag, furthest, _SHIFTS).astype(int)
    # A copy that is moved ahead is read up to max_lag steps back. No lag may meet the original.
    return np.clip(np.append(later, steps - later - max_lag), 0, steps - max_lag - 1)


def _with_copies(features: Features, rows: Array, shifts: Array, scales: Scales) -> Features:
    """These rows, then all of them at each shift in turn."""
    steps = scales.steps

    def stacked(arrays: tuple, scale: int = 1) -> tuple:
        def one(array: Array) -> Array:
            copies = np.zeros((len(shifts) + 1, len(rows), *array.shape[1:]), array.dtype)
            unpadded = array[rows, ..., : steps // scale]
            for copy, shift in zip(copies, [0, *shifts], strict=True):
                copy[..., : steps // scale] = np.roll(unpadded, shift // scale, axis=-1)
            return copies.reshape(-1, *array.shape[1:])

        return mapped(one, arrays)

    coarse = zip(features.coarse, (scale for scale in scales.moving if scale > 1), strict=True)
    levels = tuple(stacked(level, scale) for level, scale in coarse)
    return Features(stacked(features.innovations), levels, stacked(features.pasts), features.echoes)  # type: ignore[arg-type]


def measure_strays(backend: Backend, features: Features, rows: Array, scales: Scales) -> Array:
    """A row for each of `rows`: the fields of `Strays`, side by side. `features` are the host's."""
    _, channels, steps = features.innovations.residual.shape
    shifts, at_once = _shifts(steps, scales.max_lag), max(1, _SAMPLES_AT_ONCE // (channels * steps))
    parts = []
    for some in np.split(rows, range(at_once, len(rows), at_once)):
        copies = np.arange(len(some), (len(shifts) + 1) * len(some))
        loaded = on_backend(_with_copies(features, some, shifts, scales), backend)
        found = raw_scores(backend, loaded, Pairs.of(copies, copies % len(some)), scales)
        squares = np.hstack(
            [found.windows.mean_square[:, :1], found.moving.z**2, found.regression.f]
        )
        parts.append(sum(squares.reshape(len(shifts), len(some), -1)) / len(shifts))
    return np.concatenate(parts)


def calibrated(
    found: Scores, features: Features, strays: Array, pairs: Pairs, scales: Scales
) -> Scores:
    """The scores in units of their spread between strangers like these two.

    What two series' habits have in common is at most the geometric mean of what each has in common
    with itself.
    """
    bounds = [1, 1 + len(scales.moving)]
    source, target = (Strays(*np.hsplit(strays[ends], bounds)) for ends in pairs)

    # Bartlett's formula is exact for steady habits. Its noise, at its usual size, would cost power.
    noise = np.sqrt(scales.fixed / scales.steps)
    steady = echoes.variance(features.echoes, pairs) - noise
    variance = np.maximum(steady, np.maximum(np.sqrt(source.fixed * target.fixed), 1))
    windows = found.windows._replace(
        z=found.windows.z / np.sqrt(variance), mean_square=found.windows.mean_square / variance
    )

    # The filter strays only where both have such habits, and then it can stray far.
    excess = np.maximum(source.moving - 1, 0) * np.maximum(target.moving - 1, 0)
    moving = found.moving._replace(z=found.moving.z / np.sqrt(1 + np.sqrt(excess)))

    source_f, target_f = (np.maximum(end.regression / _USUAL_F, 1) for end in (source, target))
    f, freedom, share = found.regression
    inflation = np.sqrt(source_f * target_f)
    return Scores(windows, moving, Regression(f / inflation, freedom, share / inflation))
