"""Laying a batch out as (time, pair), so that one register holds the same step of many pairs."""

from vlgpu.backends.cpu.jit import helper
from vlgpu.backends.cpu.simd import at, store
from vlgpu.backends.protocol import Array


@helper
def interleave(
    values: Array, rows: Array, start: int, width: int, out: Array, offset: int, stride: int
) -> None:
    """out[offset + c * stride + t * width + lane] = values[rows[start + lane], c, t].

    Lanes beyond the last row repeat it.
    """
    _, channels, steps = values.shape
    last = len(rows) - 1
    for c in range(channels):
        # Short runs of time keep the lines being written in the first-level cache.
        for first in range(0, steps, 64):
            for lane in range(width):
                row = (rows[min(start + lane, last)] * channels + c) * steps
                for t in range(first, min(first + 64, steps)):
                    store(out, offset + c * stride + t * width + lane, at(values, row + t))
