"""Running tasks on a Dask cluster."""

import contextlib
import itertools
import queue
import time
import uuid
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

import distributed

from vlgpu.engine.job import Job, Work
from vlgpu.engine.worker import keep, require_same_version, run_task
from vlgpu.errors import InputError, RunError, log
from vlgpu.version import __version__

WORKER_PATIENCE = 60
_CONNECT_PATIENCE = 10
_MOST_RESTARTS = 3
_TASKS_PER_THREAD = 4


def _check_versions(client: distributed.Client) -> None:
    """The scheduler unpickles each task, so it needs vlgpu as much as the workers do."""

    def installed() -> str | None:  # Nested, so that it travels whole and needs no import.
        try:
            from vlgpu.version import __version__
        except ImportError:
            return None
        return __version__

    found = {"The Dask scheduler": client.run_on_scheduler(installed)}
    on_workers = client.run(installed, on_error="ignore")
    found |= {f"The Dask worker at {address}": each for address, each in on_workers.items()}
    for who, version in found.items():
        require_same_version(who, version, __version__)


def _worker_threads(client: distributed.Client) -> int:
    """How many tasks the cluster can run at once, as soon as it can run any."""
    deadline, told = time.monotonic() + WORKER_PATIENCE, False
    while True:
        if client.status != "running":
            raise RunError("The connection to the Dask scheduler was lost.")
        if threads := sum(client.nthreads().values()):
            return int(threads)
        if time.monotonic() > deadline:
            raise RunError(
                f"The Dask cluster has had no worker for {WORKER_PATIENCE} s. Start some."
            )
        if not told:
            log.warning("Waiting for a Dask worker to join.")
            told = True
        time.sleep(0.2)


def _attempt(
    client: distributed.Client, job: Job, work: Work, waiting: Iterator[Any], unfinished: deque[Any]
) -> Iterator[tuple[Any, Any]]:
    """Send the series once, then keep a few tasks a thread in flight, so the faster take more.

    Dask drops the spare copies of what is scattered. So each worker keeps the series as a result of
    its own, and a task only names them.
    """
    threads, counted = _worker_threads(client), time.monotonic()
    _check_versions(client)
    [sent] = client.scatter([job], broadcast=True, hash=False)
    prefix, numbers = f"vlgpu-{uuid.uuid4().hex}", itertools.count()
    running: dict[distributed.Future, Any] = {}
    finished: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
    kept: dict[str, distributed.Future] = {}

    def send_to(worker: str) -> None:
        if worker not in kept or kept[worker].done():
            key = f"{prefix}-series", next(numbers)
            kept[worker] = client.submit(keep, prefix, sent, key=key, workers=[worker], priority=1)

    def submit(task: Any, series: distributed.Future | None, **where: Any) -> None:
        key = prefix, next(numbers)
        future = client.submit(run_task, prefix, series, work, task, key=key, **where)
        running[future] = task
        future.add_done_callback(finished.put)

    try:
        for worker in client.nthreads():
            send_to(worker)
        while True:
            if time.monotonic() > counted + 1:
                threads, counted = _worker_threads(client), time.monotonic()
            while len(running) < _TASKS_PER_THREAD * threads:
                task = unfinished.popleft() if unfinished else next(waiting, None)
                if task is None:
                    break
                unfinished.appendleft(task)
                submit(task, None)
                unfinished.popleft()
            if not running:
                return
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=0.25)
                if isinstance(answer := future.result(), str):  # From a worker that is new.
                    send_to(answer)
                    submit(running[future], sent, workers=[answer], allow_other_workers=True)
                    del running[future]
                    continue
                result, remark = answer
                if remark and remark not in job.told:
                    job.told.add(remark)
                    log.warning("%s", remark)
                yield running.pop(future), result
    finally:
        unfinished.extend(running.values())
        for future in (*running, *kept.values(), sent):
            future.release()


def run_on_cluster(
    job: Job, work: Work, tasks: Iterable[Any], client: distributed.Client
) -> Generator[tuple[Any, Any], None, None]:
    """Each task with its result, as they finish.

    Dask moves a lost worker's tasks by itself. If the last copy of the series goes with it, their
    tasks are cancelled, and the series are sent again.
    """
    waiting = iter(tasks)
    unfinished: deque[Any] = deque()
    for _ in range(_MOST_RESTARTS + 1):
        try:
            yield from _attempt(client, job, work, waiting, unfinished)
            return
        except distributed.KilledWorker:
            raise RunError(
                "A task killed several workers in turn. Give them more memory."
            ) from None
        except (CancelledError, OSError) as error:
            reason = str(error)
        except Exception:
            if client.status == "running":
                raise
            raise RunError("The connection to the Dask scheduler was lost.") from None
    raise RunError(f"The Dask scheduler or its workers keep being lost ({reason}).")


def connect(address: str) -> distributed.Client:
    try:
        return distributed.Client(address, timeout=_CONNECT_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check --scheduler."
        ) from None
