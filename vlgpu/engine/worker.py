"""A task on a Dask worker: which backend it takes, and what it does when its GPU fails."""

import threading
from typing import Any

import distributed

from vlgpu.backends import choice
from vlgpu.engine.job import Job, Work
from vlgpu.errors import DeviceError, RunError
from vlgpu.version import __version__

# Why each backend is no use to this process. A CUDA error outlasts the task that met it.
_failed: dict[str, str] = {}
_choosing = threading.Lock()


def require_same_version(who: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        has = f"vlgpu {found}" if found else "no vlgpu"
        raise RunError(f"{who} has {has}. Install vlgpu {wanted} there, as it is here.")


def run_task(job: Job, work: Work, task: Any) -> tuple[Any, str]:
    """The result, and anything that the user should hear about this worker."""
    worker = distributed.get_worker().name
    # One that joins late was not there to be asked.
    require_same_version(f"The Dask worker {worker}", __version__, job.version)
    wanted = job.placement.get(worker, job.backend)
    why = _failed.get(wanted, "")
    if not why:
        with _choosing:
            name, why = choice.for_a_worker(wanted, may_use_cpu=job.backend == "auto")
        try:
            return job.run(work, task, name), why and f"Worker {worker} uses the CPU: {why}."
        except DeviceError as error:
            why = _failed.setdefault(wanted, str(error).partition(". Run ")[0])
    return job.run(work, task, "cpu"), f"Worker {worker} uses the CPU: {why}."
