"""Keeping BLAS to one thread: the matrices are small, and the parallel work is across tiles.

Its threads would also change how a sum is rounded.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _Limit:
    """It is the whole process's, so the last thread to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._holders, self._lifting = threading.RLock(), 0, contextlib.ExitStack()

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._lifting.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._lifting.close()


one_blas_thread = _Limit().held
