"""Numba kernels on explicit vector registers. They free the GIL; the engine brings the threads."""

import numpy as np

from vlgpu.backends.cpu import (
    chains,
    correlation,
    dtw,
    lag_filter,
    lag_scores,
    lagged_products,
    least_squares,
    pasts,
    prefilter,
    regressors,
    shifts,
    sieve,
    symbol_scan,
    symbols,
)
from vlgpu.backends.cpu_cache import compile_ahead
from vlgpu.backends.memory import aligned

# A batch's lags stay near 10 MB, and a batch of long series takes well under a second.
_STEPS_PER_BATCH = 5_000_000
_CELLS_PER_BATCH = 300_000_000
# So many shifted samples stay in the cache.
_COPIED_SAMPLES, _MOST_COPIES = 100_000, 2048


class CpuBackend:
    name = "cpu"

    warm_up = staticmethod(compile_ahead)
    load = staticmethod(aligned)
    fetch = staticmethod(np.asarray)
    shift_rows = staticmethod(shifts.shift_rows)
    correlate = staticmethod(correlation.correlate)
    lagged_products = staticmethod(lagged_products.lagged_products)
    column_products = staticmethod(regressors.column_products)
    combine_columns = staticmethod(regressors.combine_columns)
    warp = staticmethod(dtw.warp)
    regress = staticmethod(least_squares.regress)
    score_lags = staticmethod(lag_scores.score_lags)
    score_each_lag = staticmethod(lag_scores.score_each_lag)
    fit_pasts = staticmethod(pasts.fit_pasts)
    filter_lags = staticmethod(lag_filter.filter_lags)
    sift = staticmethod(sieve.sift)
    prefilter = staticmethod(prefilter.prefilter)
    walk_chains = staticmethod(chains.walk_chains)
    move_symbols = staticmethod(symbols.move_symbols)
    count_symbols = staticmethod(symbols.count_symbols)
    scan_symbols = staticmethod(symbol_scan.scan_symbols)

    def release(self) -> None:
        """NumPy keeps no pool."""

    def copies_at_once(self, samples: int) -> int:
        return min(_COPIED_SAMPLES // samples, _MOST_COPIES)

    def batch_size(self, steps: int, max_lag: int) -> int:
        return max(2, min(_STEPS_PER_BATCH // steps, _CELLS_PER_BATCH // (steps * max_lag)))
