"""Running tasks on threads. The kernels free the GIL."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from multiprocessing import parent_process
from typing import Any

from vlgpu.engine.job import Job, Work

Results = Generator[tuple[Any, Any], None, None]


def run_in_pool(job: Job, work: Work, tasks: Iterable[Any], pool: Executor, size: int) -> Results:
    """Each task with its result, as they finish. The caller's thread stays free for Ctrl-C."""
    waiting = iter(tasks)
    running: dict[Future[Any], Any] = {}
    while True:
        for task in itertools.islice(waiting, 3 * size - len(running)):
            running[pool.submit(job.run, work, task)] = task
        if not running:
            return
        for future in wait(running, timeout=0.25, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


def run_on_threads(job: Job, work: Work, tasks: Iterable[Any], threads: int) -> Results:
    in_a_worker = parent_process() or threading.current_thread() is not threading.main_thread()
    if threads == 1 and in_a_worker:
        # A study's trial has a thread or a process of its own already, and handing over costs time.
        yield from ((task, job.run(work, task)) for task in tasks)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="vlgpu")
    try:
        yield from run_in_pool(job, work, tasks, pool, threads)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def in_order(function: Callable[[Any], Any], items: Iterable[Any], threads: int) -> Iterator[Any]:
    """`map`, with so many results made ahead on threads, and no more."""
    if threads == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads, thread_name_prefix="vlgpu") as pool:
        ahead: deque[Future[Any]] = deque()
        for item in items:
            ahead.append(pool.submit(function, item))
            if len(ahead) > threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
