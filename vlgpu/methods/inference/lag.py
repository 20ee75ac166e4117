"""Whether a pair's lag moves, and what it typically is."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from vlgpu.backends.protocol import Array, Pairs, Pasts, Score
from vlgpu.methods.inference.scores import Scores, model_sizes
from vlgpu.methods.series.scales import Scales

# Above this correlation the curves visibly repeat each other, at the delay that a reader sees.
VISIBLE = 0.5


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


class Response(NamedTuple):
    """The window of lags that carries most of a pair's evidence."""

    first: Array
    width: Array
    sign: Array


def of_windows(found: Scores, scales: Scales) -> Response:
    size = np.abs(found.windows.z)
    sign = np.where(at_best(found.windows.z, size) < 0, -1, 1)
    return Response(at_best(found.windows.first, size), scales.fixed[size.argmax(axis=1)], sign)


def of_regression(window: Array, pasts: Pasts, pairs: Pairs, scales: Scales) -> Response:
    """`window` explains most. Its sign is that of its product with the target's residual."""
    # A series' columns are its residual, its far past, and then its windows.
    past, residual = pasts.columns[pairs.source, 2 + window], pasts.columns[pairs.target, 0]
    product = np.einsum("pct,pct->p", past, residual)
    sign = np.where(product < 0, -1, 1)
    return Response(scales.edges[window] + 1, np.diff(scales.edges)[window], sign)


def placed(
    response: Response, by_windows: Array, scales: Scales, delay: Array, correlation: Array
) -> tuple[Array, Array]:
    """The response's lag and sign, placed within its window by the paper's delay.

    Residuals give a sharp lag where there is one. Between smooth, noisy series they give only a
    wide window, or a rebound of the opposite sign, and the whole curves' correlation is more exact.
    """
    first, width, sign = response
    middle = first + (width - 1) // 2
    agrees = sign * correlation > 0
    nearby = agrees & (np.abs(delay - middle) <= width) & (delay <= scales.max_lag)
    visible = (np.abs(correlation) > VISIBLE) & (delay < scales.max_lag)
    # A slow response goes on after its first window. A shorter delay may be a shared trend's.
    later = visible & agrees & (delay > middle)
    # A regression's first window takes the credit for all that a smooth curve shares with it.
    blurred = (width > 1) | ~by_windows
    rebound = by_windows & visible & ~agrees
    by_curve = (delay > 0) & (((nearby | later) & blurred) | rebound)
    return np.where(by_curve, delay, middle), np.where(by_curve, np.sign(correlation), sign)


def moving_lag(found: Scores) -> Score:
    """The lag filter at its best scale."""
    return Score(*(at_best(field, found.moving.z) for field in found.moving))
