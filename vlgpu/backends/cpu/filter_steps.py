"""What both forms of the lag filter share."""

from typing import Any

from vlgpu.backends.cpu.simd import at, fma
from vlgpu.backends.cpu.subroutines import helper, inlined
from vlgpu.backends.protocol import DRIFT, JUMP, Array

STAY = (1 - JUMP) * (1 - 2 * DRIFT)
MOVE = (1 - JUMP) * DRIFT


@inlined
def spread(before: Any, here: Any, after: Any, stay: Any, move: Any, floor: Any) -> Any:
    """A weight after drift and jumps. `stay` and `move` carry the normalisation, saving a pass."""
    return fma(move, before + after, fma(stay, here, floor))


@helper
def median_lag(occupancy: Array, start: int, stride: int, max_lag: int) -> int:
    whole = 0.0
    for k in range(max_lag):
        whole += at(occupancy, start + k * stride)
    below = 0.0
    for k in range(max_lag):
        below += at(occupancy, start + k * stride)
        if below >= whole / 2:
            return k + 1
    return max_lag
