"""The peaks that `scipy.signal.find_peaks` gives. Importing that takes a quarter of a short job."""

import numpy as np

from vlgpu.backends.protocol import Array


def _falls(curve: Array, peaks: Array, way: Array, depth: float, reach: int) -> Array:
    """Whether the curve falls so far below each peak, going that way, before it rises above it."""
    outwards = peaks[:, None] + way[:, None] * np.arange(1, reach + 1)
    below = curve[peaks, None] - curve.take(outwards, mode="clip")
    decides = (below < 0) | (below >= depth)
    falls = below[np.arange(len(peaks)), decides.argmax(axis=1)] >= depth
    if reach < len(curve) and (is_open := ~decides.any(axis=1)).any():
        falls[is_open] = _falls(curve, peaks[is_open], way[is_open], depth, 4 * reach)
    return np.asarray(falls)


def find_peaks(curve: Array, height: float, distance: int, prominence: float) -> Array:
    moves = np.flatnonzero(np.diff(curve))
    rises = curve[moves + 1] > curve[moves]
    tops = np.flatnonzero(rises[:-1] & ~rises[1:])
    peaks = (moves[tops] + 1 + moves[tops + 1]) // 2  # the middle of a flat top
    peaks = peaks[curve[peaks] >= height]
    is_taken, kept, around = bytearray(len(curve) + 2 * distance), [], b"\1" * (2 * distance - 1)
    for peak in peaks[np.argsort(curve[peaks])[::-1]].tolist():
        if not is_taken[peak + distance]:
            is_taken[peak + 1 : peak + 2 * distance] = around
            kept.append(peak)
    peaks, ways = np.sort(np.array(kept, int)), np.repeat([-1, 1], len(kept))
    left, right = _falls(curve, np.tile(peaks, 2), ways, prominence, distance).reshape(2, -1)
    return np.asarray(peaks[left & right])
