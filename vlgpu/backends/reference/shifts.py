"""Copies of series, shifted in time."""

import numpy as np

from vlgpu.backends.protocol import Array


def shift_rows(array: Array, rows: Array, shifts: Array, steps: int) -> Array:
    copies = np.zeros((len(rows), *array.shape[1:]), array.dtype)
    for copy, row, shift in zip(copies, rows, shifts, strict=True):
        copy[..., :steps] = np.roll(array[row, ..., :steps], shift, axis=-1)
    return copies
