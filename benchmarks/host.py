"""The processor time that stays outside the backend, which caps what any GPU or cluster can give.

The CPU backend stands in for a device, with a device's batches. Its own time is taken out.
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import vlgpu
from benchmarks.scenes import few_links
from benchmarks.speed import MAX_LAG, SERIES, STEPS
from benchmarks.stopwatch import THE_REST, backend_parts, stopwatch
from benchmarks.tables import print_header, print_row
from tests.emulator import compiler, cupy
from vlgpu.backends.cpu import CpuBackend
from vlgpu.backends.cuda import CudaBackend
from vlgpu.engine import compute, prefiltering, screen_input
from vlgpu.methods.inference import calibration
from vlgpu.methods.prefilter.thresholds import Paths
from vlgpu.methods.prepared import Prepared, prepare
from vlgpu.methods.rearranged import taken
from vlgpu.methods.settings import Settings

_A_GPUS_BATCH = 2**17
_ONCE_A_SERIES = [
    (screen_input, "prepare"),
    (calibration, "measure_inflation"),
    (prefiltering, "sketch_of"),
    (Paths, "measure"),
]


def _seconds(job: Callable[[], object]) -> Counter:
    parts = backend_parts()
    parts += [(owner, name, "once") for owner, name in _ONCE_A_SERIES]
    with (
        mock.patch.object(CpuBackend, "batch_size", return_value=_A_GPUS_BATCH),
        stopwatch(parts) as spent,
    ):
        job()
    return spent


def _serial_microseconds(values: np.ndarray) -> float:
    """For each row that goes to Parquet: the time of the one thread that the others all feed."""
    with (
        mock.patch.object(CpuBackend, "batch_size", return_value=_A_GPUS_BATCH),
        mock.patch.object(screen_input, "prepare", return_value=_prepared(values)),
        tempfile.TemporaryDirectory() as folder,
    ):
        start = time.thread_time()
        result = vlgpu.screen(
            values, max_lag=MAX_LAG, backend="cpu", threads=4, out=f"{folder}/rows.parquet"
        )
        return 1e6 * (time.thread_time() - start) / result.tested_pairs


def _prepared(values: np.ndarray) -> Prepared:
    return prepare(vlgpu.read(values), Settings(max_lag=MAX_LAG))


def calibration_launches(series: int, machine: object) -> int:
    """On the emulator's `machine`, whose kernels here do nothing. Series come a tile at a time."""
    store = _prepared(vlgpu.simulate.unrelated("ar", 2, STEPS))
    tester = taken(store, np.arange(series) % 2).on(CudaBackend()).tester
    with (
        mock.patch.object(compiler, "launch"),
        mock.patch.object(cupy, "asnumpy", lambda array: np.ones(array.shape, array.dtype)),
    ):
        for first in range(0, series, 256):
            tester.inflation_of(np.arange(first, min(first + 256, series)))
    return len(machine.launches)


def _on_an_emulated_h100() -> tuple[int, int]:
    """The threads for the host's part on 16 cores, and the launches that calibrate 3,000 series."""
    machine = cupy._Machine(memory=80 * 10**9)
    with (
        mock.patch.dict(sys.modules, cupy=cupy),
        mock.patch.object(cupy, "_machine", machine),
        mock.patch.object(compute, "cpu_count", return_value=16),
    ):
        return compute.Compute("cuda").thread_count, calibration_launches(3000, machine)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10_000, help="for the screen of edges")
    count = parser.parse_args().series
    warnings.simplefilter("ignore", vlgpu.Notice)
    options = {"max_lag": MAX_LAG, "backend": "cpu", "threads": 1}
    many = few_links(count, count // 10)[..., 0]
    tree = vlgpu.simulate.tree(SERIES, steps=STEPS, max_lag=MAX_LAG).panel
    vlgpu.network(tree, edges_only=True, prefilter=True, **options)  # Compile first.
    jobs = {
        "`edges_only`": (lambda: vlgpu.screen(many, edges_only=True, **options), count),
        "Every row": (lambda: vlgpu.screen(many[:, :1000], **options), min(count, 1000)),
        "`network` of a tree": (lambda: vlgpu.network(tree, **options), SERIES),
    }
    print_header("Job", "Series", "Host, µs a pair", "And ms a series", "The host's share")
    for name, (job, series) in jobs.items():
        with threadpool_limits(1):
            spent = _seconds(job)
        print_row(
            *(name, f"{series:,}", 1e6 * spent[THE_REST] / (series * (series - 1))),
            *(1e3 * spent["once"] / series, f"{1 - spent['backend'] / spent.total():.0%}"),
        )
    print_header(
        "Serial µs a row, to Parquet", "Of 16 cores, the host uses", "Launches to calibrate 3,000"
    )
    print_row(_serial_microseconds(many[:, :1600]), *_on_an_emulated_h100())


if __name__ == "__main__":
    main()
