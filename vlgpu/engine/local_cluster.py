"""Starting and ending a Dask cluster on this machine.

A terminal sends Ctrl-C to the workers as well. They do not hear it, and this process ends them.
"""

import contextlib
import logging
import signal
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing import resource_tracker

import dask
import distributed
import psutil

from vlgpu.engine.processes import script_hidden

# Seconds. Closing takes a fraction of one, so this only bounds a close that is stuck.
_CLOSE_PATIENCE = 30
# A local cluster shares its cores with the job, and nobody watches its statistics.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "10s",
    # With Dask's setting, each tile's scratch goes back to the system and is paged in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextlib.contextmanager
def _dask_silenced() -> Iterator[None]:
    """Dask's own `silence_logs` ends before the last connections have closed."""
    logger = logging.getLogger("distributed")
    usual = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(usual)


def _block_interrupts() -> None:
    """For this thread, and for every thread and process that descends from it."""
    if hasattr(signal, "pthread_sigmask"):
        # Whichever thread first starts the tracker has its block lifted.
        resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _start(workers: int, threads: int) -> distributed.Client:
    with dask.config.set(_QUIET):
        cluster = distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            dashboard_address=None,
            # Without a dashboard the scheduler still serves HTTP, by default on every interface.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
    client = distributed.Client(cluster, set_as_default=False)
    if not hasattr(signal, "pthread_sigmask"):
        client.run(_ignore_interrupts)
    return client


def _kill_workers(starting: Future[distributed.Client]) -> None:
    for nanny in list(starting.result().cluster.workers.values()):
        nanny.status = distributed.Status.closing_gracefully  # So that it spawns no other.
        if pid := nanny.pid:
            with contextlib.suppress(psutil.Error):
                psutil.Process(pid).kill()


def _close(starting: Future[distributed.Client]) -> None:
    if starting.exception():
        return
    client = starting.result()
    for part in client, client.cluster:
        with contextlib.suppress(TimeoutError):
            part.close(timeout=_CLOSE_PATIENCE)


@contextlib.contextmanager
def local_client(workers: int, threads: int) -> Iterator[distributed.Client]:
    """A cluster on loopback whose workers are named 0, 1, ...

    A thread of its own starts and closes it, so that Ctrl-C leaves neither half done.
    """
    keeper = ThreadPoolExecutor(1, "vlgpu-cluster", initializer=_block_interrupts)
    # The script stays hidden throughout, since a worker that dies is spawned again.
    with script_hidden(), _dask_silenced(), keeper:
        starting = keeper.submit(_start, workers, threads)
        try:
            yield starting.result()
        except BaseException:
            # An orderly close would wait for the running tiles.
            keeper.submit(_kill_workers, starting)
            raise
        finally:
            keeper.submit(_close, starting).result()
