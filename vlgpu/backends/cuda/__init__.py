"""The kernels in kernels/, through CuPy. Each module here plans the launches of one operation."""

import functools
import threading

from vlgpu.backends.cuda import (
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
from vlgpu.backends.cuda.device import Device

_LARGEST_BATCH = 2**17
# Lags, aligned symbols and predictions, with room for three channels.
_BYTES_PER_STEP = 16
# Past this much work in a batch, progress and Ctrl-C would wait too long.
_CELLS_PER_BATCH = 2 * 10**10
# A past of up to 16 columns, and the errors at each scale.
_BYTES_A_COPIED_SAMPLE = 100


class CudaBackend:
    def __init__(self, index: int = 0) -> None:
        self.name = f"cuda:{index}"
        self.device = device = Device(index)
        self.load, self.fetch = device.load, device.fetch
        self.release = device.release
        # What the self-checks for particular jobs have found.
        self.checked: set[object] = set()
        self.problem: str | None = None
        self.shift_rows = functools.partial(shifts.shift_rows, device)
        self.correlate = functools.partial(correlation.correlate, device)
        self.lagged_products = functools.partial(lagged_products.lagged_products, device)
        self.column_products = functools.partial(regressors.column_products, device)
        self.combine_columns = functools.partial(regressors.combine_columns, device)
        self.warp = functools.partial(dtw.warp, device)
        self.regress = functools.partial(least_squares.regress, device)
        self.score_lags = functools.partial(lag_scores.score_lags, device)
        self.score_each_lag = functools.partial(lag_scores.score_each_lag, device)
        self.fit_pasts = functools.partial(pasts.fit_pasts, device)
        self.filter_lags = functools.partial(lag_filter.filter_lags, device)
        self.sift = functools.partial(sieve.sift, device)
        self.prefilter = functools.partial(prefilter.prefilter, device)
        self.walk_chains = functools.partial(symbols.walk_chains, device)
        self.move_symbols = functools.partial(symbols.move_symbols, device)
        self.count_symbols = functools.partial(symbols.count_symbols, device)
        self.scan_symbols = functools.partial(symbols.scan_symbols, device)

    def turn(self) -> threading.Semaphore:
        return self.device.turns

    def warm_up(self, channels: int) -> None:
        """The self-check has compiled the kernels."""

    def copies_at_once(self, samples: int) -> int:
        return int(self.device.scratch_budget() / (_BYTES_A_COPIED_SAMPLE * samples))

    def batch_size(self, steps: int, max_lag: int) -> int:
        fitting = int(self.device.scratch_budget() / (2 * _BYTES_PER_STEP * steps))
        return max(2, min(fitting, _LARGEST_BATCH, _CELLS_PER_BATCH // (steps * max_lag)))
