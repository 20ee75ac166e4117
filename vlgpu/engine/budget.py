"""What a job will need, so that one that cannot fit is refused before it starts."""

import contextlib
import dataclasses
import functools
import shutil
from pathlib import Path

import psutil

from vlgpu.data.panel import Panel
from vlgpu.engine.compute import Compute
from vlgpu.errors import InputError
from vlgpu.methods.inference.markov import KEPT_BYTES
from vlgpu.methods.settings import Settings

# Measured on whole commands, from the file to the page.
_FIXED_BYTES = 250e6  # Python and its libraries
_BYTES_PER_SAMPLE = 130  # the recording, its z-scores, innovations and pasts, and the leads' curves
_BYTES_PER_PLACE = 100  # where distance counts: each position, with its radius
_BYTES_PER_ROW = 130
_BATCH_BYTES = 60e6
# A thread's largest task is to prepare the mean of the rest, and test one series against it.
_SCRATCH_PER_SAMPLE_OF_A_SERIES = 280
# Beyond so much scratch, threads are added only while theirs stays below that of the series.
_LARGE_SCRATCH = 300e6


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


@functools.cache
def _group_limits() -> tuple[int, ...]:
    limits = []
    with contextlib.suppress(OSError):
        group = Path("/proc/self/cgroup").read_text().strip().rpartition("::/")[2]
        own = Path("/sys/fs/cgroup", group)
        for folder in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):
                limits.append(int((folder / "memory.max").read_text()))
    return tuple(limits)


def available_memory() -> int:
    """What is free, within the container's or the batch job's limit if there is one."""
    return int(min([psutil.virtual_memory().available, *_group_limits()]))


def _bytes_per_thread(panel: Panel, settings: Settings) -> float:
    """The worst pair: its direction bits, its Gram matrix, and a round of resamples."""
    order = settings.order or settings.max_lag if "order" in settings.kind.options else 0
    directions = panel.steps * (settings.max_lag + 32) * settings.kind.aligns
    gram = 8 * (2 * order) ** 2 + 24 * 1024 * 2 * order
    resamples = 160 * 24 * panel.steps * settings.needs.resamples
    one_series = _SCRATCH_PER_SAMPLE_OF_A_SERIES * panel.steps * panel.channels
    return _BATCH_BYTES + max(one_series, directions, gram, resamples)


def affordable_threads(
    panel: Panel, settings: Settings, rows_held: int, wanted: int, held: int
) -> int:
    """At most `wanted` threads; an error if there is no room for one.

    `held` is the number of samples that are prepared at once.
    """
    fixed = _FIXED_BYTES + _BYTES_PER_SAMPLE * held + 4 * _BYTES_PER_ROW * rows_held
    fixed += _BYTES_PER_PLACE * held / panel.channels * settings.nearby
    fixed += 2 * KEPT_BYTES * settings.needs.resamples
    each, room = _bytes_per_thread(panel, settings), available_memory()
    if fixed + each > room:
        raise InputError(
            f"This job needs about {size_text(fixed + each)} of memory, and {size_text(room)} is "
            f"available ({panel.summary()}; max_lag {settings.max_lag}). "
            "Use a smaller max_lag, a longer --step or fewer series."
        )
    return int(min(wanted, (room - fixed) // each))


def within_memory(compute: Compute, panel: Panel, settings: Settings, held: int) -> Compute:
    """For all the stages of a network: with fewer threads if need be, or an error."""
    threads = affordable_threads(panel, settings, 0, compute.host_threads, held)
    if compute.threads is None and (each := _bytes_per_thread(panel, settings)) > _LARGE_SCRATCH:
        threads = min(threads, max(int(_BYTES_PER_SAMPLE * held // each), 1))
    is_limited = compute.local and threads < compute.host_threads
    return dataclasses.replace(compute, threads=threads) if is_limited else compute


def check_disk(folder: Path, rows: int, edges_only: bool) -> None:
    """The tiles and the finished file exist side by side for a moment."""
    needed = rows * (20 if edges_only else 2 * _BYTES_PER_ROW)
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if needed > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"This screen of {rows:,} pairs needs about {size_text(needed)} of disk space in "
            f"{existing}, and {size_text(free)} is free. Use another folder, --edges-only, or "
            "fewer sources and targets."
        )
