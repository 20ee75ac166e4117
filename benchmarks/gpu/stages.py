"""What each stage does, in a process of its own. It exits with 1 on any disagreement."""

import argparse
import functools
import sys
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

import vlgpu
from benchmarks import scenes
from benchmarks.gpu.__main__ import FINDING
from vlgpu.backends import choice, selfcheck, workload
from vlgpu.backends.cores import cpu_count
from vlgpu.backends.cuda import CudaBackend
from vlgpu.backends.protocol import Pairs, Rectangle
from vlgpu.engine.job import every_row
from vlgpu.methods.prefilter.sketch import sketch_of
from vlgpu.methods.prefilter.thresholds import on_backend
from vlgpu.methods.prepared import prepare
from vlgpu.methods.settings import Settings

# Scores are sums in float32, which the card and the CPU add in different orders.
_SAME_SCORE = 1e-3
# So large a share of the rows may fall on either side of a threshold by that rounding.
_ON_A_THRESHOLD = 1e-4


class Sizes(NamedTuple):
    steps: int
    max_lag: int
    with_rows: int  # series
    with_edges: int
    fish: int
    frames: int
    batch_side: int


_FULL = Sizes(600, 30, 1600, 10_000, 100, 18_000, 256)
_TINY = Sizes(64, 3, 4, 6, 3, 100, 2)
# A backend's name -> the screen's rows, and then any other tables.
Job = Callable[[str], list[pa.Table]]


def card(_: Sizes) -> bool:
    count, why_not = choice.gpu_count()
    found = CudaBackend().device.describe() if count else f"No GPU: {why_not}"
    print(f"{FINDING}{found}; {cpu_count()} cores; vlgpu {vlgpu.__version__}")
    return bool(count)


def check(sizes: Sizes) -> bool:
    backend = CudaBackend()
    uses = selfcheck.Use(1, sizes.max_lag, (32, 8)), selfcheck.Use(2, sizes.max_lag)
    problems = [
        choice.problem_of(backend),
        *(selfcheck.disagreement_in(use, backend) for use in uses),
    ]
    print(FINDING + next(filter(None, problems), "Each operation agrees with the reference"))
    return not any(problems)


def unpooled(sizes: Sizes) -> bool:
    """The pool's large blocks would hide an overrun from a sanitizer."""
    import cupy

    cupy.cuda.set_allocator(None)
    return check(sizes)


def _ran_on(backend: str, result: vlgpu.ScreenResult) -> list[pa.Table]:
    if not result.description["backend"].startswith(backend):
        sys.exit(f"{FINDING}The job fell back to the CPU.")
    return [result.table]


def _screening(sizes: Sizes, series: int, **options: object) -> Job:
    values = scenes.few_links(series, series // 10 + 1, steps=sizes.steps, max_lag=sizes.max_lag)
    screen = functools.partial(vlgpu.screen, values[..., 0], max_lag=sizes.max_lag, **options)
    return lambda backend: _ran_on(backend, screen(backend=backend))


def _school(sizes: Sizes) -> Job:
    panel = vlgpu.read(scenes.school(sizes.fish, sizes.frames))

    def tables(backend: str) -> list[pa.Table]:
        net = vlgpu.network(panel, max_lag=sizes.max_lag, backend=backend)
        return [*_ran_on(backend, net.screen), net.links, net.individuals]

    return tables


def compile_for_the_cpu(sizes: Sizes) -> bool:
    """So that the baselines do not count it."""
    _screening(sizes, min(sizes.with_edges, 40), edges_only=True, prefilter=True)("cpu")
    _school(sizes._replace(fish=min(sizes.fish, 8), frames=min(sizes.frames, 2000)))("cpu")
    print(f"{FINDING}Done")
    return True


def differing(ours: pa.Table, theirs: pa.Table) -> int:
    """Rows that only one table has, or whose numbers differ by more than rounding."""
    keys = [name for name in ("source", "target", "individual") if name in ours.column_names]
    names = [
        name
        for name in ("z", "delay", "following", "bic_ratio", "strength", "lead")
        if name in ours.column_names
    ]
    both = ours.select(keys + names).join(
        theirs.select(keys + names), keys, join_type="inner", right_suffix="'"
    )
    same = np.ones(len(both), bool)
    for name in names:
        one, other = (both[each].cast(pa.float64()).to_numpy() for each in (name, f"{name}'"))
        same &= np.isclose(one, other, _SAME_SCORE, _SAME_SCORE, equal_nan=True)
    return len(ours) + len(theirs) - 2 * len(both) + int(np.sum(~same))


def compare(job: Job, series: int) -> bool:
    """Twice on the card, and once on all cores. The first run on the card may compile."""
    runs, seconds = [], []
    for backend in "cuda", "cuda", "cpu":
        start = time.perf_counter()
        runs.append(job(backend))
        seconds.append(time.perf_counter() - start)
        print(f"{backend}: {seconds[-1]:.2f} s")
    first, second, on_cpu = runs
    repeats = all(map(pa.Table.equals, first, second))
    wrong = list(map(differing, first, on_cpu))
    agrees = all(
        count <= _ON_A_THRESHOLD * len(table) for count, table in zip(wrong, on_cpu, strict=True)
    )
    rate = series * (series - 1) / seconds[1]
    print(
        f"{FINDING}{series:,} series: {seconds[1]:.2f} s, or {rate:,.0f}"
        f" pairs/s; {seconds[2] / seconds[1]:.2g} times as fast as {cpu_count()} cores."
        f" The two runs on the card {'are equal to the bit' if repeats else 'DIFFER'}."
        f" {sum(wrong):,} of {sum(map(len, on_cpu)):,} rows differ from the CPU's."
    )
    return repeats and agrees


def batch(sizes: Sizes) -> bool:
    """One full batch of the whole test and one of the prefilter, between the profiler's marks."""
    import cupy

    side, backend = sizes.batch_side, CudaBackend()
    panel = vlgpu.read(vlgpu.simulate.unrelated("ar", 6 * side, sizes.steps))
    prepared = prepare(panel, Settings(max_lag=sizes.max_lag), cpu_count())
    loaded = prepared.on(backend)
    sketch = on_backend(sketch_of(prepared.features, prepared.scales), backend)
    one_way = Rectangle(np.arange(side), side + np.arange(side)).pairs()
    for profiled in False, True:  # The first round calibrates the series.
        if profiled:
            cupy.cuda.runtime.profilerStart()
        every_row(loaded, Pairs.of(*np.hstack([one_way, one_way.swapped()])))
        backend.prefilter(sketch, Rectangle(*[np.arange(len(panel))] * 2))
    print(f"{FINDING}{2 * side**2:,} pairs; open profile.ncu-rep in Nsight Compute")
    return True


STAGES: dict[str, Callable[[Sizes], bool]] = {
    "card": card,
    "check": check,
    "compile": compile_for_the_cpu,
    "rows": lambda sizes: compare(_screening(sizes, sizes.with_rows), sizes.with_rows),
    "edges": lambda sizes: compare(
        _screening(sizes, sizes.with_edges, edges_only=True, prefilter=True), sizes.with_edges
    ),
    "network": lambda sizes: compare(_school(sizes), sizes.fish),
    "batch": batch,
    "unpooled": unpooled,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage", choices=STAGES)
    parser.add_argument("--emulator", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", vlgpu.Notice)
    if options.emulator:
        from tests.emulator import cupy

        sys.modules["cupy"] = cupy
        workload.note_compiled = lambda: None  # Nothing is compiled for a real card.
    return int(not STAGES[options.stage](_TINY if options.emulator else _FULL))


if __name__ == "__main__":
    sys.exit(main())
