"""Copies of series, shifted in time."""

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.simd import at, lanes, load, store
from vlgpu.backends.cpu.subroutines import helper
from vlgpu.backends.memory import aligned_empty
from vlgpu.backends.protocol import Array


@helper
def _copy(source: Array, start: int, count: int, out: Array, place: int) -> None:
    whole = count - count % lanes(source)
    for t in range(0, whole, lanes(source)):
        store(out, place + t, load(source, start + t))
    for t in range(whole, count):
        store(out, place + t, at(source, start + t))


@kernel
def _shift(array: Array, rows: Array, shifts: Array, steps: int, out: Array) -> None:
    _, lines, padded = array.shape
    for n in range(len(rows)):
        shift = at(shifts, n)
        for line in range(lines):
            start, place = (at(rows, n) * lines + line) * padded, (n * lines + line) * padded
            _copy(array, start + steps - shift, shift, out, place)
            _copy(array, start, steps - shift, out, place + shift)
            _copy(array, start + steps, padded - steps, out, place + steps)


def shift_rows(array: Array, rows: Array, shifts: Array, steps: int) -> Array:
    copies = aligned_empty((len(rows), *array.shape[1:]), array.dtype)
    lines = array.reshape(len(array), -1, array.shape[-1])
    _shift(lines, rows.astype(np.int64), shifts.astype(np.int64), steps, copies.reshape(-1))
    return copies
