"""The kernels in kernels/, through CuPy. Each module here plans the launches of one operation."""

from vlgpu.backends.cores import cpu_count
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
from vlgpu.backends.cuda.device import THREADS_A_DEVICE, Device

_LARGEST_BATCH = 2**17
# Lags, aligned symbols and predictions, with room for three channels.
_BYTES_PER_STEP, _BYTES_PER_LAG = 16, 4
# Past this much work in a batch, progress and Ctrl-C would wait too long.
_CELLS_PER_BATCH = 2 * 10**10
# A past of up to 16 columns, and the errors at each scale.
_BYTES_A_COPIED_SAMPLE = 100


class CudaBackend:
    def __init__(self, index: int = 0) -> None:
        self.name = f"cuda:{index}"
        self.device = device = Device(index)
        self.load, self.fetch = device.load_for_all, device.fetch
        self.release = device.release
        # What the self-checks for particular jobs have found.
        self.checked: set[object] = set()
        self.problem: str | None = None
        self.shift_rows = device.in_turn(shifts.shift_rows)
        self.correlate = device.in_turn(correlation.correlate)
        self.lagged_products = device.in_turn(lagged_products.lagged_products)
        self.column_products = device.in_turn(regressors.column_products)
        self.combine_columns = device.in_turn(regressors.combine_columns)
        self.warp = device.in_turn(dtw.warp)
        self.regress = device.in_turn(least_squares.regress)
        self.score_lags = device.in_turn(lag_scores.score_lags)
        self.score_each_lag = device.in_turn(lag_scores.score_each_lag)
        self.fit_pasts = device.in_turn(pasts.fit_pasts)
        self.filter_lags = device.in_turn(lag_filter.filter_lags)
        self.sift = device.in_turn(sieve.sift)
        self.prefilter = device.in_turn(prefilter.prefilter)
        self.walk_chains = device.in_turn(symbols.walk_chains)
        self.move_symbols = device.in_turn(symbols.move_symbols)
        self.count_symbols = device.in_turn(symbols.count_symbols)
        self.scan_symbols = device.in_turn(symbols.scan_symbols)

    def warm_up(self, channels: int) -> None:
        """The self-check has compiled the kernels."""

    def copies_at_once(self, samples: int) -> int:
        fitting = int(self.device.scratch_budget() / (_BYTES_A_COPIED_SAMPLE * samples))
        return min(fitting, _LARGEST_BATCH)

    def batch_size(self, steps: int, max_lag: int) -> int:
        # Each thread of the host holds its batch's lags between two calls.
        held = max(THREADS_A_DEVICE * _BYTES_PER_STEP, _BYTES_PER_LAG * cpu_count())
        fitting = int(self.device.scratch_budget() / (held * steps))
        return max(2, min(fitting, _LARGEST_BATCH, _CELLS_PER_BATCH // (steps * max_lag)))
