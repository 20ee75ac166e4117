"""Each hot loop's share of a default screen, and its distance from this processor's limit.

The limit is the measured rate of independent vector multiply-adds. A loop's work is the vector
operations that its formula needs, with every lane busy and nothing spent on moving data.
"""

import time
import warnings
from collections import Counter

import numba
import numpy as np

import vlgpu
from benchmarks.speed import MAX_LAG, SERIES, STEPS
from benchmarks.stopwatch import stopwatch
from benchmarks.tables import print_header, print_row
from vlgpu.backends.cpu import CpuBackend
from vlgpu.backends.cpu.simd import REGISTER_BYTES, fill2, fma, total
from vlgpu.engine import screen_input

_BAND = 2 * MAX_LAG + 1
# Operations and bytes a lane, for one unordered pair. The regression's order averages half of
# max_lag: four rows of products, and a Cholesky factor that averages a quarter of the largest.
_WORK = {
    "correlate": (STEPS * _BAND, 8),
    "warp": (9 * STEPS * _BAND, 4),
    "regress": (4 * STEPS * (MAX_LAG / 2 + 1) + _BAND**3 / 24, 8),
    "score_lags": (2 * 3 * STEPS * MAX_LAG, 4),
    # Each coarser scale has a quarter of the cells.
    "filter_lags": (2 * 16 * STEPS * MAX_LAG * 4 / 3, 4),
    # Eight columns a series: their products with the other's, then the fit and the remainder.
    "fit_pasts": (2 * STEPS * (8 * 9 + 3 * 16), 4),
}


@numba.njit
def _multiply_adds(like: np.ndarray, rounds: int) -> float:
    a, b, c, d, e = fill2(like, 1), fill2(like, 2), fill2(like, 3), fill2(like, 4), fill2(like, 5)
    half = fill2(like, like[0])
    for _ in range(rounds):
        a, b, c, d, e = (
            fma(a, half, half),
            fma(b, half, half),
            fma(c, half, half),
            fma(d, half, half),
            fma(e, half, half),
        )
    return total(a + b + c + d + e)


def _peak() -> float:
    start = time.perf_counter()
    _multiply_adds(np.array([0.5]), 10**7)
    return 10**8 / (time.perf_counter() - start)


def _seconds(values: np.ndarray) -> Counter:
    with stopwatch(
        [(screen_input, "prepare", "prepare"), *((CpuBackend, name, name) for name in _WORK)]
    ) as spent:
        vlgpu.screen(values, max_lag=MAX_LAG, backend="cpu", threads=1)
    return spent


def main() -> None:
    warnings.simplefilter("ignore", vlgpu.Notice)
    values, pairs = vlgpu.simulate.unrelated("ar", SERIES, STEPS), SERIES * (SERIES - 1)
    runs = [(_seconds(values), _peak()) for _ in range(8)]
    spent, peak = (
        min((run[0] for run in runs), key=Counter.total),
        max(run[1] for run in runs),
    )
    whole = spent.total()
    print(
        f"The limit: {peak / 1e9:.1f} billion operations a second on {REGISTER_BYTES}-byte vectors."
    )
    print_header("Part", "µs an ordered pair", "Share", "Of the limit")
    for name, seconds in spent.most_common():
        work, size = _WORK.get(name, (0, 0))
        least = pairs / 2 * work * size / REGISTER_BYTES / peak
        print_row(
            name,
            f"{1e6 * seconds / pairs:.1f}",
            f"{seconds / whole:.0%}",
            f"{least / seconds:.0%}" if work else "",
        )


if __name__ == "__main__":
    main()
