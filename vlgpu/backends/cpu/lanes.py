"""Laying a batch out as (time, pair), so that one register holds the same step of many pairs."""

from vlgpu.backends.cpu.simd import at, lanes, store
from vlgpu.backends.cpu.simd_moves import transpose_block
from vlgpu.backends.cpu.subroutines import helper
from vlgpu.backends.protocol import Array


@helper
def clear(values: Array) -> None:
    """A kernel that calls `values.fill(0)` imports much of Numba when it is loaded."""
    for index in range(values.size):
        store(values, index, 0.0)


@helper
def interleave(
    values: Array, rows: Array, first: int, starts: Array, out: Array, begin: int, end: int
) -> None:
    """out[c, t - begin, lane] = values[rows[first + lane], c, t], for a flat `out`.

    Steps before 0 are left as they are. `starts` is scratch with an element a lane. Lanes beyond
    the last row repeat it.
    """
    _, channels, steps = values.shape
    width, square, earliest = len(starts), lanes(values), max(begin, 0)
    whole = end - (end - earliest) % square
    for c in range(channels):
        base = c * (len(out) // channels) - begin * width
        for lane in range(width):
            starts[lane] = (rows[min(first + lane, len(rows) - 1)] * channels + c) * steps
        for lane in range(0, width, square):
            for t in range(earliest, whole, square):
                transpose_block(values, starts, lane, t, out, base + t * width + lane, width)
        for t in range(whole, end):
            for lane in range(width):
                store(out, base + t * width + lane, at(values, at(starts, lane) + t))
