"""What the values of a column say about its role, whatever its name."""

import numpy as np

from vlgpu.data.recording import Array
from vlgpu.data.vectors import known

# Enough rows to refute nearly any wrong guess, and few enough to cost a large file nothing.
_SAMPLED_ROWS = 997
# The mean squared step over the variance: 2 for white noise, 0.2 at an autocorrelation of 0.9.
SMOOTH = 0.2
# Following one individual makes the steps of a measurement at least this much smaller.
SMOOTHER = 0.25
# Beside coordinates that reach this far, values up to 1 or 2π are of another kind.
FAR_BEYOND_A_SHARE = 20


def spread_rows(values: Array) -> Array:
    """A few from all over, which nearly always show that a guess about a column is wrong."""
    return values[:: len(values) // _SAMPLED_ROWS + 1]


def is_whole(values: Array) -> bool:
    return not any(np.any(np.floor(part) < part) for part in (spread_rows(values), values))


def runs_one_way(values: Array) -> bool:
    steps = np.diff(known(values))
    moves = steps[steps != 0]
    return len(moves) > 0 and bool(max(np.mean(moves > 0), np.mean(moves < 0)) > 0.9)


def counts_evenly(values: Array, tolerance: float = 0.06) -> bool:
    """Rising or falling by one step, up to rounding and skipped rows."""
    steps = np.diff(known(values))
    if len(steps) < 4 or not (typical := np.median(steps)):
        return False
    even = np.abs(steps / typical - 1) < tolerance
    return bool(np.mean(even) > 0.85 and np.mean(steps / typical > 0) > 0.97)


def labels_rows(codes: Array) -> bool:
    """A few values that come in one block each, or that take turns, as ids and trials do."""
    distinct = len(np.unique(codes))
    if not 1 < distinct <= len(codes) / 5:
        return False
    in_blocks = np.count_nonzero(np.diff(codes)) == distinct - 1
    return in_blocks or bool(np.all(codes[distinct:] == codes[:-distinct]))


def roughness(values: Array, counted: Array | None = None) -> float:
    """The mean squared step over the variance, of the steps that are `counted`."""
    with np.errstate(all="ignore"):
        steps = np.diff(values) if counted is None else np.diff(values)[counted]
        steps = known(steps)
        spread = np.var(known(values)) if len(steps) else 0
        return float(np.mean(steps**2) / spread) if spread else 2.0


def roughness_within(values: Array, codes: Array, times: Array) -> float:
    """Of the steps from each row to the next one with the same code."""
    order = np.lexsort((times, codes))
    return roughness(values[order], np.diff(codes[order]) == 0)
