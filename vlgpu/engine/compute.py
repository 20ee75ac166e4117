"""Where a run happens: which backend, on threads or on a cluster."""

import contextlib
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from multiprocessing import current_process
from typing import Any

from vlgpu.backends import choice
from vlgpu.backends.cores import cpu_count
from vlgpu.engine.job import Job, Work
from vlgpu.engine.processes import process_pool
from vlgpu.engine.threads import run_in_pool, run_on_threads
from vlgpu.errors import InputError
from vlgpu.methods.blas import one_blas_thread
from vlgpu.methods.settings import whole_number
from vlgpu.options.testing import Default

# Processes take about a second to start, which so many of the smallest trials win back.
_WORTH_PROCESSES = 24


def default_workers(backend: str) -> int | None:
    """One for each GPU, if there are several."""
    count = choice.gpu_count()[0] if backend in ("auto", "cuda") else 0
    return count if count > 1 else None


def place_workers(backend: str, workers: int) -> dict[int, str]:
    """A device for each local worker while they last. A CPU job never asks about GPUs.

    The devices are only counted. To open one here would hold memory on it for the whole run.
    """
    if backend not in ("auto", "cuda"):
        return {}
    count = choice.gpu_count()[0]
    if backend == "auto":
        return {n: f"cuda:{n}" if n < count else "cpu" for n in range(workers)}
    if not count:
        choice.open_backend(backend)  # For its account of what is missing.
    return {n: f"cuda:{n % count}" for n in range(workers)}


@dataclass
class Compute:
    backend: str = Default.backend
    threads: int | None = None
    client: Any = None
    workers: int | None = None
    _placement: dict[int, str] = field(default_factory=dict)
    processes: Executor | None = None  # in place of the threads

    def __post_init__(self) -> None:
        choice.check_name(self.backend)
        for name in "threads", "workers":
            if getattr(self, name) is not None:
                setattr(self, name, whole_number(name, getattr(self, name), 1))
        if self.client is not None and self.workers is not None:
            raise InputError("Give either workers, for a local cluster, or a client, not both.")
        if self.client is not None and not hasattr(self.client, "scatter"):
            raise InputError(f"client must be a dask.distributed Client, not {self.client!r}.")

    @property
    def local(self) -> bool:
        return self.client is None and self.workers is None

    @property
    def name(self) -> str:
        return choice.open_backend(self.backend).name if self.local else f"Dask ({self.backend})"

    @property
    def thread_count(self) -> int:
        """Of this process, or of each local worker."""
        return self.threads or max(1, cpu_count() // (self.workers or 1))

    @property
    def host_threads(self) -> int:
        """For the work that is done once a series, which no device or worker takes over."""
        return self.threads or cpu_count()

    def batch_size(self, steps: int, max_lag: int) -> int:
        if self.local:
            return choice.open_backend(self.backend).batch_size(steps, max_lag)
        # Large enough to hide a task's few milliseconds of scheduling, and to fill a GPU.
        return max(2, min(10_000_000 // steps, 300_000_000 // (steps * max_lag)))

    @contextlib.contextmanager
    def started(self) -> Iterator["Compute"]:
        """With the local cluster up, if `workers` asks for one."""
        if self.workers is None:
            yield self
            return
        from vlgpu.engine.local_cluster import local_client

        placement = place_workers(self.backend, self.workers)
        with local_client(self.workers, self.thread_count) as client:
            yield Compute(self.backend, self.threads, client, None, placement)

    @contextlib.contextmanager
    def for_many(self, tasks: int) -> Iterator["Compute"]:
        """With a process for each core, if so many tasks repay that and nothing else was asked."""
        by_default = self.local and self.threads is None and not current_process().daemon
        if by_default and tasks >= _WORTH_PROCESSES and cpu_count() > 1 and self._is_cpu:
            with process_pool(min(cpu_count(), tasks)) as pool:
                yield replace(self, processes=pool)
        else:
            yield self

    @property
    def _is_cpu(self) -> bool:
        return self.backend == "cpu" or (self.backend == "auto" and not choice.gpu_count()[0])

    def run(
        self, job: Job, work: Work, tasks: Iterable[Any]
    ) -> Generator[tuple[Any, Any], None, None]:
        if self.processes:
            yield from run_in_pool(job, work, tasks, self.processes, cpu_count())
            return
        if self.local:
            with one_blas_thread():
                yield from run_on_threads(job, work, tasks, self.thread_count)
            return
        from vlgpu.engine.cluster import run_on_cluster

        with self.started() as running:
            job.placement = {} if self.backend == "cpu" else running._placement
            yield from run_on_cluster(job, work, tasks, running.client)
