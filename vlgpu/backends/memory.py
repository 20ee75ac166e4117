"""Host arrays that start on a cache line, so that a whole-register load touches only one."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from vlgpu.backends.protocol import Array

_LINE_BYTES = 64


def _aligned(allocate: Callable[..., Array], shape: int | tuple[int, ...], dtype: Any) -> Array:
    nbytes = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    raw = allocate(nbytes + _LINE_BYTES, np.uint8)
    start = -raw.__array_interface__["data"][0] % _LINE_BYTES
    return raw[start : start + nbytes].view(dtype).reshape(shape)


aligned_zeros = functools.partial(_aligned, np.zeros)
aligned_empty = functools.partial(_aligned, np.empty)


def aligned(array: Array) -> Array:
    """Contiguous, and copied to a cache line if each of its rows would then start on one."""
    array = np.ascontiguousarray(array)
    if array.shape[-1] * array.itemsize % _LINE_BYTES or not array.ctypes.data % _LINE_BYTES:
        return array
    copy = aligned_empty(array.shape, array.dtype)
    copy[...] = array
    return copy
