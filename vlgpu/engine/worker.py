"""A task on a Dask worker: which backend it takes, and what it does when its GPU fails."""

import threading
import weakref
from typing import Any

import distributed

from vlgpu.backends import choice
from vlgpu.engine.job import Job, Work
from vlgpu.errors import DeviceError, RunError
from vlgpu.methods.blas import one_blas_thread
from vlgpu.version import __version__

# Why each backend is no use to this process. A CUDA error outlasts the task that met it.
_failed: dict[str, str] = {}
_choosing = threading.Lock()
_jobs: weakref.WeakValueDictionary[str, Job] = weakref.WeakValueDictionary()


def require_same_version(who: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        has = f"vlgpu {found}" if found else "no vlgpu"
        raise RunError(f"{who} has {has}. Install vlgpu {wanted} there, as it is here.")


def keep(token: str, job: Job) -> Job:
    """This process's one copy of the job, for as long as Dask holds this result."""
    with _choosing:
        return _jobs.setdefault(token, job)


@one_blas_thread()
def run_task(token: str, sent: Job | None, work: Work, task: Any) -> tuple[Any, str] | str:
    """The result, and anything that the user should hear about this worker.

    Or the worker's address, if it lacks the job.
    """
    if not (job := keep(token, sent) if sent else _jobs.get(token)):
        return str(distributed.get_worker().address)
    worker = distributed.get_worker().name
    # One that joins late was not there to be asked.
    require_same_version(f"The Dask worker {worker}", __version__, job.version)
    wanted = job.placement.get(worker, job.backend)
    why = _failed.get(wanted, "")
    if not why:
        with _choosing:
            name, why = choice.for_a_worker(wanted, job.backend == "auto", job.use)
        try:
            result, why = job.run(work, task, name), why or job.too_small.get(name, "")
            return result, why and f"Worker {worker} uses the CPU: {why}."
        except DeviceError as error:
            why = _failed.setdefault(wanted, str(error).partition(". Run ")[0])
    return job.run(work, task, "cpu"), f"Worker {worker} uses the CPU: {why}."
