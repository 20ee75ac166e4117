"""The processor time that stays outside the backend, which caps what any GPU or cluster can give.

The CPU backend stands in for a device, with a device's batches. Its own time is taken out.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable
from unittest import mock

from threadpoolctl import threadpool_limits

import vlgpu
from benchmarks.scenes import few_links
from benchmarks.speed import MAX_LAG, SERIES, STEPS
from benchmarks.stopwatch import THE_REST, backend_parts, stopwatch
from benchmarks.tables import print_header, print_row
from vlgpu.backends.cpu import CpuBackend
from vlgpu.engine import prefiltering, subject
from vlgpu.methods.inference import calibration
from vlgpu.methods.prefilter.bars import Paths

_A_GPUS_BATCH = 2**17
_ONCE_A_SERIES = [
    (subject, "prepare"),
    (calibration, "measure_strays"),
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


if __name__ == "__main__":
    main()
