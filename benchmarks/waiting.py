"""The waits before any pair is tested: starting, compiling, and reading a large CSV."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from pyarrow import csv

import vlgpu
from benchmarks import recordings
from benchmarks.processes import python
from benchmarks.speed import microseconds
from benchmarks.tables import print_header, print_row

_GOATS = "formats/goats"


def _starting(folder: Path) -> None:
    print_header("Command", "Seconds")
    print_row(
        "`vlgpu --help`", np.median([python("-m", "vlgpu", "--help").seconds for _ in range(5)])
    )
    if recordings.available(_GOATS):
        command = "-m", "vlgpu", "network", recordings.DATA / _GOATS, "--out", folder / "goats"
        first, *later = (python(*command, NUMBA_CACHE_DIR=str(folder)).seconds for _ in range(4))
        print_row("`vlgpu network` of the goats, with nothing compiled", first)
        print_row("the same again", np.median(later))


def _reading(folder: Path) -> None:
    print_header(
        "Wide CSV, MB",
        "`vlgpu.read`, s",
        "`pyarrow.csv.read_csv`, s",
        "Ratio",
        "MB of memory added",
    )
    path, code = folder / "wide.csv", "import sys, vlgpu; vlgpu.read(sys.argv[1])"
    path.write_text("a,b\n1.5,2.5\n0.5,1.5\n")
    floor = python("-c", code, path).megabytes
    for rows in 13_500, 135_000:
        frame = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 100)).round(4)).add_prefix(
            "fish"
        )
        frame.rename_axis("frame").to_csv(path)
        memory = python("-c", code, path).megabytes
        jobs = {
            "ours": (lambda: vlgpu.read(path), 10**6),
            "arrow": (lambda: csv.read_csv(path), 10**6),
        }
        ours, arrow = microseconds(jobs, 5).values()
        print_row(
            f"{path.stat().st_size / 1e6:.0f}", ours, arrow, ours / arrow, f"{memory - floor:.0f}"
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _starting(Path(folder))
        _reading(Path(folder))


if __name__ == "__main__":
    main()
