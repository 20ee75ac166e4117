"""The host's work for a pair with edges_only, which caps what any GPU or cluster can give.

The backend returns at once, with the scores that unrelated series had in a real run.
"""

import argparse
import time
import warnings
from collections import Counter
from unittest import mock

import numpy as np

import vlgpu
from benchmarks.speed import MAX_LAG, STEPS
from benchmarks.tables import print_header, print_row
from vlgpu.backends.choice import open_backend
from vlgpu.backends.cpu import CpuBackend
from vlgpu.backends.protocol import Fit, Pairs, Rectangle, Score, Warp
from vlgpu.engine import screen
from vlgpu.methods.inference import calibration
from vlgpu.methods.prepared import Loaded, prepare
from vlgpu.methods.settings import Settings

_A_GPUS_BATCH = 2**17
_RECORDED_SERIES = 200


def _replaying(values: np.ndarray) -> tuple[dict[str, object], float]:
    """The backend's operations, and the share of the pairs that pass its sieve."""
    panel, cpu = vlgpu.read(values[:, :_RECORDED_SERIES]), open_backend("cpu")
    loaded = Loaded(prepare(panel, Settings.of(panel, max_lag=MAX_LAG)), cpu)
    rectangle, sieve = Rectangle(*np.split(np.arange(_RECORDED_SERIES), 2)), loaded.sieve
    [passed] = cpu.sift(sieve, [rectangle])
    share, pairs = len(passed) / rectangle.pairs().size, rectangle.pairs().take(passed)

    def plenty(found: tuple) -> tuple:
        return type(found)(
            *(np.concatenate([each] * (_A_GPUS_BATCH // len(each) + 1)) for each in found)
        )

    def first(found: tuple, some: Pairs) -> tuple:
        return type(found)(*(each[: some.size] for each in found))

    windows = plenty(cpu.score_lags(sieve.innovations, pairs, MAX_LAG, sieve.widths))
    fits = plenty(cpu.fit_pasts(sieve.pasts, pairs))
    moving = {lags: plenty(cpu.filter_lags(level, pairs, lags)[0]) for level, lags in sieve.levels}
    rng, ones = np.random.default_rng(0), np.ones(_A_GPUS_BATCH)
    delay = rng.integers(-MAX_LAG, MAX_LAG + 1, _A_GPUS_BATCH, np.int32)
    places = np.flatnonzero(rng.random(4 * _A_GPUS_BATCH) < share)
    fit = Fit(ones, 0.9 * ones, (STEPS * ones).astype(np.int32))
    operations = {
        "batch_size": lambda *_: _A_GPUS_BATCH,
        "sift": lambda _, each: [
            places[: np.searchsorted(places, len(s) * len(t))] for s, t in each
        ],
        "correlate": lambda _, some, __: (delay[: some.size], 0.2 * ones[: some.size]),
        "warp": lambda _, some, *__: first(Warp(ones, ones, ones), some),
        "regress": lambda _, some, *__: first(fit, some),
        "score_lags": lambda _, some, *__: first(windows, some),
        "fit_pasts": lambda _, some: first(fits, some),
        "filter_lags": lambda _, some, lags: (Score(*first(moving[lags], some)), None),
    }
    return {name: staticmethod(each) for name, each in operations.items()}, share


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=5000)
    count = parser.parse_args().series
    warnings.simplefilter("ignore", vlgpu.Notice)
    values, spent = vlgpu.simulate.unrelated("ar", count, STEPS), Counter()
    operations, share = _replaying(values)

    def timed(function: object) -> object:
        def run(*arguments: object) -> object:
            start = time.perf_counter()
            found = function(*arguments)
            spent["once a series"] += time.perf_counter() - start
            return found

        return run

    def calm(*arguments: object) -> np.ndarray:
        """The replayed scores are those of pairs that passed, and would pass for wild habits."""
        return np.ones_like(measure(*arguments))

    measure = timed(calibration.measure_strays)
    with (
        mock.patch.multiple(CpuBackend, **operations),
        mock.patch.object(screen, "prepare", timed(screen.prepare)),
        mock.patch.object(calibration, "measure_strays", calm),
    ):
        start = time.process_time()
        vlgpu.screen(values, max_lag=MAX_LAG, backend="cpu", threads=1, edges_only=True)
        whole = time.process_time() - start
    once, pairs = spent["once a series"], count * (count - 1)
    print_header("Series", "Pass the sieve", "Host, µs a pair", "And ms a series")
    print_row(f"{count:,}", f"{share:.1%}", 1e6 * (whole - once) / pairs, 1e3 * once / count)


if __name__ == "__main__":
    main()
