"""Banded DTW to lags: many pairs across the lanes, or one pair along its anti-diagonals.

Both keep two bits a cell: `turned` (the diagonal step lost) and `upward` (up beat left). They do
the same arithmetic, so which one runs never changes a lag.
"""

import numpy as np

from vlgpu.backends.cpu.dtw_batch import warp_batch
from vlgpu.backends.cpu.dtw_wavefront import warp_wavefront
from vlgpu.backends.cpu.simd import lanes_of
from vlgpu.backends.protocol import Array, Pairs, Series, Warp

# Beyond this, a batch's direction bits leave the cache, and an anti-diagonal fills the lanes.
_WIDEST_BATCH_BAND = 96
_MOST_BATCH_CELLS = 2_000_000
# Up to here idle lanes cost a few milliseconds, and a small run need not compile both forms.
_CHEAP_CELLS = 1_000_000


def warp(
    series: Series, pairs: Pairs, delay: Array, sign: Array, max_lag: int, compat: bool
) -> Warp:
    steps = series.values.shape[2]
    result = Warp(np.empty((pairs.size, steps), np.int32), *np.zeros((2, pairs.size)))
    delay, sign = delay.astype(np.int32), sign.astype(series.values.dtype)
    cells, fills_lanes = steps * (2 * max_lag + 1), pairs.size >= lanes_of(series.values.dtype) // 2
    fits = max_lag <= _WIDEST_BATCH_BAND and cells <= (
        _MOST_BATCH_CELLS if fills_lanes else _CHEAP_CELLS
    )
    if fits and not compat:
        warp_batch(series, pairs, delay, sign, max_lag, result)
    else:
        warp_wavefront(series, pairs, delay, sign, max_lag, compat, result)
    return result
