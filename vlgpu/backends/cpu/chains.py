"""Walks along Markov chains. A series' resamples step together, so no step waits for the last."""

import numpy as np

from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.cpu.simd import at, store
from vlgpu.backends.protocol import Array, Chains


@kernel
def _walk(chains: Chains, draws: Array, places: Array, walks: Array) -> None:
    successors, first, choices, bounds, emitted, original, stays = chains
    (series, drawn, count), steps = draws.shape, walks.shape[1]
    for row in range(series):
        start, size = row * drawn * count, np.int64(bounds[row + 1] - bounds[row])
        for walk in range(count):
            store(places, walk, bounds[row] + (np.int64(at(draws, start + walk)) * size >> 32))
        for n in range(1, drawn):
            t = max(n - (drawn - steps), 0)  # The burn-in writes to the first step, which follows.
            for walk in range(count):
                place, draw = at(places, walk), np.int64(at(draws, start + n * count + walk))
                place = at(successors, at(first, place) + (draw * at(choices, place) >> 32))
                store(places, walk, place)
                store(walks, (row * count + walk) * steps + t, at(emitted, place))
        for t in range(steps):
            for walk in range(count if stays[row, t] else 0):
                store(walks, (row * count + walk) * steps + t, original[row, t])


def walk_chains(chains: Chains, draws: Array) -> Array:
    series, _, count = draws.shape
    walks = np.empty((series * count, chains.original.shape[1]), chains.emitted.dtype)
    _walk(chains, draws, np.empty(count, np.int32), walks)
    return walks
