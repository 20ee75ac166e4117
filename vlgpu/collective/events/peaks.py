"""The peaks that `scipy.signal.find_peaks` gives. Importing that takes a quarter of a short job."""

import numpy as np

from vlgpu.backends.protocol import Array


def _base(outwards: Array) -> float:
    """The lowest value before one that is above the first."""
    return float(outwards[: np.argmax(outwards > outwards[0]) or None].min())


def find_peaks(curve: Array, height: float, distance: int, prominence: float) -> Array:
    moves = np.flatnonzero(np.diff(curve))
    rises = curve[moves + 1] > curve[moves]
    tops = np.flatnonzero(rises[:-1] & ~rises[1:])
    peaks = (moves[tops] + 1 + moves[tops + 1]) // 2  # the middle of a flat top
    peaks = peaks[curve[peaks] >= height]
    is_taken, kept = np.zeros(len(curve), bool), []
    for peak in peaks[np.argsort(curve[peaks])[::-1]].tolist():
        if not is_taken[peak]:
            is_taken[max(peak - distance + 1, 0) : peak + distance] = True
            if curve[peak] - max(_base(curve[peak:]), _base(curve[peak::-1])) >= prominence:
                kept.append(peak)
    return np.sort(np.array(kept, int))
