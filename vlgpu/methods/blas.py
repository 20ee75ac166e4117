"""Keeping BLAS to one thread: the matrices are small, and the parallel work is across tiles."""

import functools
from typing import Any

from threadpoolctl import ThreadpoolController


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> Any:
    return _controller().limit(limits=1, user_api="blas")
