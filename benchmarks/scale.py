"""Large screens: memory, time a pair, Dask beside threads, and how soon Ctrl-C is obeyed."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import vlgpu
from benchmarks.processes import obey_interrupts, python
from benchmarks.scenes import few_links
from benchmarks.speed import microseconds
from benchmarks.tables import print_header, print_row
from vlgpu import simulate
from vlgpu.engine.local_cluster import local_client


def _command(folder: Path, values: np.ndarray, max_lag: int) -> list[str]:
    np.save(folder / "data.npy", values)
    flags = "--max-lag", max_lag, "--backend", "cpu", "--out", folder / "pairs.parquet"
    return list(map(str, ["-m", "vlgpu", "screen", folder / "data.npy", *flags]))


def _long_lags() -> np.ndarray:
    """Delays near the limit, which make the largest regressions."""
    values = simulate.unrelated("ar", 4, 20_000)
    values[3_990:, 1:3] += values[:-3_990, :1]
    return values


def _memory(folder: Path) -> None:
    print_header("Series", "Steps", "`max_lag`", "Pairs", "Seconds", "µs a pair", "Peak MB")
    jobs = [(simulate.unrelated("ar", series, 600), 30) for series in (1000, 3200)]
    for values, max_lag in [*jobs, (simulate.unrelated("ar", 1300, 30), 6), (_long_lags(), 4000)]:
        (steps, series), run = values.shape, python(*_command(folder, values, max_lag))
        pairs = series * (series - 1)
        sizes = (f"{size:,}" for size in (series, steps, max_lag, pairs))
        print_row(
            *sizes,
            f"{run.seconds:.1f}",
            f"{1e6 * run.seconds / pairs:,.1f}",
            f"{run.megabytes:,.0f}",
        )


def _edges_only(folder: Path) -> None:
    """From a CSV file to a network and its page."""
    print_header("Series", "Pairs", "Seconds", "Peak MB", "Links")
    file = folder / "data.csv"
    for series in 1000, 10_000:
        values, out = few_links(series, series // 10)[..., 0], folder / str(series)
        names = ",".join(f"id{number}" for number in range(series))
        np.savetxt(file, values, "%.5f", ",", header=names, comments="")
        flags = "--max-lag", 30, "--backend", "cpu", "--edges-only", "--out", out
        run = python("-m", "vlgpu", "network", file, *flags)
        sizes = series, series * (series - 1), *run, len(vlgpu.load_network(out).links)
        print_row(*(f"{size:,.0f}" for size in sizes))


def _workers() -> None:
    values, pairs = simulate.unrelated("ar", 1000, 600), 999_000
    with local_client(2, 1) as client:
        jobs = {
            "two threads": (
                lambda: vlgpu.screen(values, max_lag=30, backend="cpu", threads=2),
                pairs,
            ),
            "two workers": (
                lambda: vlgpu.screen(values, max_lag=30, backend="cpu", client=client),
                pairs,
            ),
        }
        times = microseconds(jobs, 3)
    print_header("1,000 series", "µs a pair", "Throughput")
    for name, each in times.items():
        print_row(name, f"{each:.1f}", f"{times['two threads'] / each:.0%}")


def _interrupts(folder: Path) -> None:
    print_header("Ctrl-C during", "Seconds to exit")
    many = simulate.unrelated("ar", 1500, 600)
    for name, values, max_lag, flags in (
        ("many pairs", many, 30, []),
        ("many pairs, two workers", many, 30, ["--workers", "2"]),
        ("long pairs", _long_lags(), 4000, []),
    ):
        command = [sys.executable, *_command(folder, values, max_lag), *flags]
        with subprocess.Popen(
            command, stderr=subprocess.DEVNULL, start_new_session=True, preexec_fn=obey_interrupts
        ) as process:
            time.sleep(15 if flags else 6)
            start = time.perf_counter()
            os.killpg(process.pid, signal.SIGINT)
        print_row(name, time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["memory", "workers", "interrupts"])
    parts = parser.parse_args().parts
    warnings.simplefilter("ignore", vlgpu.Notice)
    vlgpu.screen(simulate.unrelated("ar", 20, 600), backend="cpu")  # Compile before any timing.
    with tempfile.TemporaryDirectory() as folder:
        if "memory" in parts:
            _memory(Path(folder))
        if "edges" in parts:
            _edges_only(Path(folder))
        if "workers" in parts:
            _workers()
        if "interrupts" in parts:
            _interrupts(Path(folder))


if __name__ == "__main__":
    main()
