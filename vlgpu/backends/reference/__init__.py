"""Plain NumPy, one pair at a time. Every other backend is tested against this one."""

import numpy as np

from vlgpu.backends.reference import (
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
    symbols,
)


class ReferenceBackend:
    name = "reference"

    load = staticmethod(np.ascontiguousarray)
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
    walk_chains = staticmethod(symbols.walk_chains)
    move_symbols = staticmethod(symbols.move_symbols)
    count_symbols = staticmethod(symbols.count_symbols)
    scan_symbols = staticmethod(symbols.scan_symbols)

    def warm_up(self, channels: int) -> None:
        """Nothing is compiled."""

    def release(self) -> None:
        """NumPy keeps no pool."""

    def copies_at_once(self, samples: int) -> int:
        return 32

    def batch_size(self, steps: int, max_lag: int) -> int:
        return 32
