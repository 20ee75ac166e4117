"""The cost of DTW cells, two registers at a time. Channels lie `stride` apart."""

from typing import Any

from vlgpu.backends.cpu.simd import absolute, fill2, load2, sqrt
from vlgpu.backends.cpu.simd_moves import gather
from vlgpu.backends.cpu.simd_roots import roots
from vlgpu.backends.cpu.subroutines import inlined
from vlgpu.backends.protocol import Array


def _measuring_by(read: Any, root: Any) -> Any:
    @inlined
    def measure(y: Array, i: int, x: Array, j: Any, channels: int, stride: int) -> Any:
        if channels == 1:
            return absolute(load2(y, i) - read(x, j))
        squares = fill2(y, 0)
        for c in range(channels):
            difference = load2(y, c * stride + i) - read(x, j + c * stride)
            squares += difference * difference
        return root(squares)

    return measure


distances = _measuring_by(load2, sqrt)
# The same for z-scores, whose squares are finite.
score_distances = _measuring_by(load2, roots)
# And where `j` is a vector, with an index for each lane.
scattered_distances = _measuring_by(gather, roots)
