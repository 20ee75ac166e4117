"""What a job will need, so that one that cannot fit is refused before it starts."""

import contextlib
import dataclasses
import functools
import shutil
from pathlib import Path
from typing import NamedTuple

import psutil

from vlgpu.engine.compute import Compute
from vlgpu.errors import InputError
from vlgpu.methods.inference.markov import KEPT_BYTES
from vlgpu.methods.settings import Settings
from vlgpu.panel.panel import Panel

# Measured on whole commands, from the file to the page.
_FIXED_BYTES = 250e6  # Python and its libraries
_BYTES_PER_SAMPLE = 130  # the recording, its z-scores, innovations and pasts, and the leads' curves
_BYTES_PER_PLACE = 100  # where distance counts: each position, with its radius
_BYTES_PER_ROW = 130
_BATCH_BYTES = 60e6
# A GPU's batch is far larger. The host holds each pair's scores, and with bands its spectrum.
_BYTES_PER_PAIR, _BYTES_PER_LAG_IN_BANDS = 1500, 320
_STAGED_PER_SAMPLE = 80  # CuPy uploads through pinned memory, which it keeps
_MOST_TABLE_THREADS = 4  # enough to keep the one writer busy
# A thread's largest task is to prepare the mean of the rest, and test one series against it.
_SCRATCH_PER_SAMPLE_OF_A_SERIES = 280
# Beyond so much scratch, threads are added only while theirs stays below that of the series.
_LARGE_SCRATCH = 300e6


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


@functools.cache
def _group_limits(root: Path = Path("/")) -> tuple[int, ...]:
    """Those of this process's control groups and their parents. SLURM often has version 1."""
    limits = []
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            own = root / "sys/fs/cgroup" / controllers / group.lstrip("/")
            for folder in (own, *own.parents):
                with contextlib.suppress(OSError, ValueError):
                    limits.append(int((folder / name).read_text()))
    return tuple(limits)


def available_memory() -> int:
    """What is free, within the container's or the batch job's limit if there is one."""
    return int(min([psutil.virtual_memory().available, *_group_limits()]))


class Needs(NamedTuple):
    panel: Panel
    settings: Settings
    samples: int  # that are prepared at once
    rows: int = 0  # of the table, in one block
    gpu_batch: int = 0  # pairs; 0 without a GPU

    @property
    def _block(self) -> float:
        return 4 * _BYTES_PER_ROW * self.rows

    @property
    def fixed(self) -> float:
        settings, samples = self.settings, self.samples
        series = samples * (_BYTES_PER_SAMPLE + _STAGED_PER_SAMPLE * bool(self.gpu_batch))
        places = _BYTES_PER_PLACE * samples / self.panel.channels * settings.nearby
        resamples = 2 * KEPT_BYTES * settings.needs.resamples
        return _FIXED_BYTES + series + places + resamples + self._block

    @property
    def per_thread(self) -> float:
        """A batch, and the worst pair: its direction bits, Gram matrix, or round of resamples."""
        panel, settings = self.panel, self.settings
        order = settings.order or settings.max_lag if "order" in settings.traits.options else 0
        directions = panel.steps * (settings.max_lag + 32) * settings.traits.aligns
        gram = 8 * (2 * order) ** 2 + 24 * 1024 * 2 * order
        resamples = 160 * 24 * panel.steps * settings.needs.resamples
        one_series = _SCRATCH_PER_SAMPLE_OF_A_SERIES * panel.steps * panel.channels
        per_pair = _BYTES_PER_PAIR + _BYTES_PER_LAG_IN_BANDS * settings.max_lag * bool(
            settings.bands
        )
        batch = max(_BATCH_BYTES, per_pair * self.gpu_batch)
        return batch + max(one_series, directions, gram, resamples)

    def threads(self, wanted: int) -> int:
        """At most `wanted`; an error if there is no room for one."""
        least, room = self.fixed + self.per_thread, available_memory()
        if least > room:
            raise InputError(
                f"This job needs about {size_text(least)} of memory, and {size_text(room)} is "
                f"available ({self.panel.summary()}; max_lag {self.settings.max_lag}). "
                "Use a smaller max_lag, a longer --step or fewer series."
            )
        return int(min(wanted, (room - self.fixed) // self.per_thread))

    def table_threads(self, wanted: int) -> int:
        """For blocks of the table that are made while another is written."""
        spare = (available_memory() - self.fixed) // (2 * max(self._block, 1))
        return int(max(min(wanted, _MOST_TABLE_THREADS, spare), 1))


def within_memory(compute: Compute, panel: Panel, settings: Settings, held: int) -> Compute:
    """For all the stages of a network: with fewer threads if need be, or an error."""
    needs = Needs(panel, settings, held)
    threads = needs.threads(compute.host_threads)
    if compute.threads is None and needs.per_thread > _LARGE_SCRATCH:
        threads = min(threads, max(int(_BYTES_PER_SAMPLE * held // needs.per_thread), 1))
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
