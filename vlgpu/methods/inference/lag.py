"""Whether a pair's lag moves, and what it typically is."""

import numpy as np
from scipy.special import ndtri

from vlgpu.backends.protocol import Array, Score
from vlgpu.methods.inference.scores import Scores, model_sizes
from vlgpu.methods.series.scales import Scales

# Above this correlation the curves visibly repeat each other, at the delay that a reader sees.
_VISIBLE = 0.5


def at_best(table: Array, by: Array) -> Array:
    """From each row of (pair, scale), the entry where `by` is largest."""
    return np.asarray(table[np.arange(len(by)), by.argmax(axis=1)])


def varies(found: Scores, scales: Scales, alpha: float) -> Array:
    """Whether the lag filter is significant, and predicts better than any fixed response could.

    A response that is spread over several lags beats each single one, as the filter does. So the
    filter must beat all the fixed lags together: their squared scores, less what chance gives.
    """
    windows, regression = found.windows, found.regression
    together = (windows.mean_square - 1) * scales.max_lag / scales.fixed
    fitted = regression.share * regression.freedom - model_sizes(scales)
    fixed = np.hstack([windows.z**2, together, fitted]).max(axis=1)
    moving = found.moving.z.max(axis=1, initial=0)
    return np.asarray((moving**2 > fixed) & (moving > -ndtri(alpha / 2)))


def fixed_lag(
    found: Scores, scales: Scales, delay: Array, correlation: Array
) -> tuple[Array, Array]:
    """The lag and the sign of the best window, placed within it by the paper's delay.

    Errors give a sharp lag where there is one. Between smooth, noisy series they give only a wide
    window, or a rebound of the opposite sign, and the whole curves' correlation is more exact.
    """
    size = np.abs(found.windows.z)
    width = scales.fixed[size.argmax(axis=1)]
    middle = at_best(found.windows.first, size) + (width - 1) // 2
    sign = np.where(at_best(found.windows.z, size) < 0, -1, 1)
    agrees = sign * correlation > 0
    nearby = agrees & (np.abs(delay - middle) <= width) & (delay <= scales.max_lag)
    visible = (np.abs(correlation) > _VISIBLE) & (delay < scales.max_lag)
    # A slow response goes on after its first window. A shorter delay may be a shared trend's.
    later = visible & (delay > middle)
    by_curve = (delay > 0) & (((nearby | later) & (width > 1)) | (visible & ~agrees))
    return np.where(by_curve, delay, middle), np.where(by_curve, np.sign(correlation), sign)


def moving_lag(found: Scores) -> Score:
    """The lag filter at its best scale."""
    return Score(*(at_best(field, found.moving.z) for field in found.moving))
