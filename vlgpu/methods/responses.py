"""A response to a driver may be squared, saturate, or start at a threshold."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc

from vlgpu.backends.protocol import Array

_KNOTS = np.array([0.25, 0.5, 0.75])
# A bend is kept if the series show it with a smaller p-value than this.
_SHOWN = 1e-3
# A threshold needs so many steps on each side.
_FEWEST_BEYOND = 20


def _orthonormal(columns: Array) -> Array:
    basis, sizes, _ = np.linalg.svd(columns - columns.mean(axis=0), full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-7 * sizes[0]])


def _spline(driver: Array, knots: Array) -> Array:
    """A cubic spline's columns beyond the straight one. Straight tails would miss a square."""
    return np.column_stack([driver**2, driver**3, np.maximum(driver[:, None] - knots, 0) ** 3])


def _best_threshold(driver: Array, response: Array, smooth: Array) -> tuple[float, float]:
    """Where a step explains most of what the basis `smooth` leaves, and the share that it does."""
    order, count = np.argsort(driver), np.arange(1, len(driver) + 1)
    left = response - response.mean() - smooth @ (smooth.T @ response)
    own = count - count**2 / len(driver) - np.sum(np.cumsum(smooth[order], axis=0) ** 2, axis=1)
    explained = np.cumsum(left[order]) ** 2 / np.maximum(own, 1) / max(left @ left, 1e-300)
    explained[:-1] *= np.diff(driver[order]) > 0
    best = _FEWEST_BEYOND + explained[_FEWEST_BEYOND:-_FEWEST_BEYOND].argmax()
    return float(driver[order[best : best + 2]].mean()), float(explained[best])


def curves_of(driver: Array, series: Array, max_lag: int) -> Array:
    """(time, column): the functions of a z-scored driver that the series respond to, beyond itself.

    `series` are (time, column), with NaN in their gaps. Their next steps say what each value of the
    driver did.
    """
    none, steps = np.zeros((len(driver), 0)), len(driver) - max_lag
    known = np.flatnonzero(np.isfinite(driver[:steps]))
    values = driver[known]
    if len(known) < 10 * (max_lag + _FEWEST_BEYOND) or len(np.unique(values)) < 3:
        return none
    series = series[:, : len(known) // (5 * (max_lag + 1))]
    filled = np.ma.masked_invalid(series)
    filled = ((filled - filled.mean(axis=0)) / filled.std(axis=0)).filled(0)
    if not filled.any():
        return none
    later = _orthonormal(
        sliding_window_view(filled, max_lag + 1, axis=0)[known].reshape(len(known), -1)
    )
    knots, straight = np.quantile(values, _KNOTS), _orthonormal(values[:, None])
    curved = _spline(values, knots)
    bends = _orthonormal(curved - straight @ (straight.T @ curved))
    shared = len(known) * np.sum((later.T @ bends) ** 2)
    columns = (
        [_spline(driver, knots)] if chdtrc(later.shape[1] * bends.shape[1], shared) < _SHOWN else []
    )
    response = later @ (later.T @ values)
    threshold, share = _best_threshold(values, response, np.hstack([straight, bends]))
    if len(known) * chdtrc(1, len(known) * share) < _SHOWN:
        columns.append(np.where(np.isnan(driver), np.nan, driver > threshold)[:, None])
    return np.hstack([none, *columns])
