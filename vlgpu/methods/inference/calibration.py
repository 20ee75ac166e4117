"""Each score's variance under the null, from each series against circular shifts of itself.

Real errors are uncorrelated on the whole, but not independent: a gait or a tracker's jitter comes
and goes. Two strangers with the same habits then score more than chance allows. A series' own
shifted copy is the stranger most like it, and testing that costs N pairs, not N².
"""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Backend, Pairs
from vlgpu.methods.inference.scores import Regression, Scores, model_sizes
from vlgpu.methods.inference.shifted import shifted_scores
from vlgpu.methods.series import autocorrelation
from vlgpu.methods.series.features import Features
from vlgpu.methods.series.scales import Scales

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


class NullInflation(NamedTuple):
    """Each series' mean squared scores against its shifted copies: 1 if all is well."""

    fixed: Array  # (series, 1), at the finest scale
    moving: Array  # (series, scale)
    regression: Array  # (series, model)

    @classmethod
    def of(cls, table: Array, scales: Scales) -> "NullInflation":
        return cls(*np.hsplit(table, [1, 1 + len(scales.moving)]))


def unmeasured(rows: int, scales: Scales) -> Array:
    """Room for the fields of `NullInflation`, side by side."""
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


def series_at_once(backend: Backend, features: Features) -> int:
    return backend.copies_at_once(features.innovations.bounded[0].size) // (2 * _SHIFTS)


def measure_inflation(backend: Backend, features: Features, rows: Array, scales: Scales) -> Array:
    """A row for each of `rows`: the fields of `NullInflation`, side by side."""
    shifts = _shifts(scales.steps, scales.max_lag)
    each = np.repeat(rows, len(shifts))
    found = shifted_scores(
        backend, features, Pairs.of(each, each), np.tile(shifts, len(rows)), scales
    )
    squares = np.hstack([found.windows.mean_square[:, :1], found.moving.z**2, found.regression.f])
    return np.asarray(sum(squares.reshape(len(rows), len(shifts), -1).swapaxes(0, 1)) / len(shifts))


def filter_variance(source: NullInflation, target: NullInflation) -> Array:
    """The filter is inflated only where both series have such habits, and then by much."""
    excess = np.maximum(source.moving - 1, 0) * np.maximum(target.moving - 1, 0)
    return np.asarray(1 + np.sqrt(excess))


def window_variance(
    features: Features, ends: list[NullInflation], pairs: Pairs, scales: Scales
) -> Array:
    """(pair, width)."""
    source, target = ends
    # Bartlett's formula is exact for steady habits. Its noise, at its usual size, would cost power.
    noise = np.sqrt(scales.fixed / scales.steps)
    steady = autocorrelation.variance(features.autocorrelation, pairs) - noise
    return np.asarray(np.maximum(steady, np.maximum(np.sqrt(source.fixed * target.fixed), 1)))


def calibrated(
    found: Scores, features: Features, ends: list[NullInflation], pairs: Pairs, scales: Scales
) -> Scores:
    """The scores in units of their spread between strangers like these two (equation 8).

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
