"""How two sources of one target stand to each other: which is earlier, and how alike they are."""

import numpy as np
from scipy import fft

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.methods.paper.alignment import delays
from vlgpu.methods.prepared import Loaded, Prepared


def _on_shared_steps(prepared: Prepared, rows: Array) -> Array:
    """(2, row, row): the delay and the size of the peak of Pearson's correlation."""
    max_lag, seen = prepared.settings.max_lag, prepared.observed[rows, None].astype(float)
    length, lags = fft.next_fast_len(prepared.steps + max_lag), np.arange(-max_lag, max_lag + 1)
    values = prepared.values[rows] * seen
    squares = np.sum(values**2, axis=1, keepdims=True)
    present, plain, squared = (fft.rfft(each, length) for each in (seen, values, squares))

    def sums(earlier: Array, later: Array) -> Array:
        """(earlier, later, channel, lag)."""
        return np.array([fft.irfft(one.conj() * later, length)[..., lags] for one in earlier])

    count, first, first_squares = (sums(each, present) for each in (present, plain, squared))
    second, second_squares = (each.swapaxes(0, 1)[..., ::-1] for each in (first, first_squares))
    count = np.maximum(count, 1)
    covariance = np.sum(sums(plain, plain) - first * second / count, axis=2)
    first_spread = first_squares[:, :, 0] - np.sum(first**2 / count, axis=2)
    second_spread = second_squares[:, :, 0] - np.sum(second**2 / count, axis=2)
    size = np.abs(covariance) / np.sqrt(np.maximum(first_spread * second_spread, 1e-9))
    size *= count[:, :, 0] > max_lag
    return np.array([lags[size.argmax(axis=2)], np.minimum(size.max(axis=2), 1)])


def among_sources(loaded: Loaded, sources: list[Array]) -> list[Array]:
    """For each target's sources, (2, source, source): the delay and the correlation at it.

    With gaps, a plain sum of products peaks where most steps meet, whoever is ahead.
    """
    prepared = loaded.prepared
    ends = np.hstack([[np.repeat(some, len(some)), np.tile(some, len(some))] for some in sources])
    found, apart = np.zeros(ends.shape), ends[0] != ends[1]
    if apart.any():
        found[:, apart] = delays(loaded, Pairs.of(*ends[:, apart]))
    squares = np.split(found, np.cumsum([len(some) ** 2 for some in sources])[:-1], axis=1)
    return [
        square.reshape(2, len(some), len(some))
        if len(some) == 1 or prepared.observed[some].all()
        else _on_shared_steps(prepared, some)
        for some, square in zip(sources, squares, strict=True)
    ]
