"""Bootstrap p-values (equation 11), with a stop for null pairs and a tail for strong ones."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Backend, DeviceArray, Pairs
from vlgpu.methods.inference.markov import Redrawer
from vlgpu.methods.settings import Settings
from vlgpu.methods.sizes import NEGLIGIBLE

FIRST_ROUND = 20
_LARGEST_ROUND = 160
# A pair is clearly null once this many resamples reach it (Besag and Clifford, 1991).
_ENOUGH_EXCEEDANCES = 10
_TAIL_SIZE = 50
# The fitted tail is made this much heavier, to cover its own error far from the resamples.
_TAIL_MARGIN = 1.5
# Symbols of a smooth series remember more than one step; a first-order chain flags too many pairs.
_LEAST_CHAIN_ORDER = 3

# (rows of the sources, their resamples, pairs of a resample and a target) -> statistic
Statistic = Callable[[Array, DeviceArray, Pairs], Array]


class Resampled(NamedTuple):
    p_value: Array
    mean: Array


def redrawer(symbols: Array, settings: Settings, backend: Backend) -> Redrawer:
    return Redrawer(symbols, max(settings.longest_history, _LEAST_CHAIN_ORDER), backend)


def resampled_statistics(
    sources: Redrawer,
    pairs: Pairs,
    statistic: Statistic,
    seed: tuple[int, int],
    count: int,
    as_steps: bool = False,
) -> Array:
    """(pair, count). `seed` is the user's, and the number of resamples that came before."""
    values = np.empty((pairs.size, count))
    for rows, walks in sources.redraw(np.unique(pairs.source), count, seed, as_steps):
        which = np.flatnonzero((pairs.source >= rows[0]) & (pairs.source <= rows[-1]))
        flat = np.searchsorted(rows, pairs.source[which])[:, None] * count + np.arange(count)
        redrawn = Pairs.of(flat.ravel(), np.repeat(pairs.target[which], count))
        values[which] = statistic(rows, walks, redrawn).reshape(-1, count)
    return values


def _rounds(total: int) -> Iterator[tuple[int, int]]:
    done = 0
    while done < total:
        count = min(max(FIRST_ROUND, done), _LARGEST_ROUND, total - done)
        yield done, count
        done += count


def _tail(observed: Array, largest: Array, resamples: int) -> Array:
    """An exponential tail through the largest resamples, as a likelihood ratio has."""
    threshold = largest.min(axis=1)
    scale = _TAIL_MARGIN * np.sum(largest - threshold[:, None], axis=1) / _TAIL_SIZE
    excess = np.where(scale > NEGLIGIBLE, (observed - threshold) / np.maximum(scale, NEGLIGIBLE), 0)
    return _TAIL_SIZE / resamples * np.exp(-excess)


def resampling_test(
    sources: Redrawer,
    pairs: Pairs,
    observed: Array,
    statistic: Statistic,
    settings: Settings,
    screening: bool,
) -> Resampled:
    """(b + 1) / (B + 1) over all resamples; when `screening`, with the early stop and the tail."""
    total = settings.n_resamples
    p_value, sums = np.ones(pairs.size), np.zeros(pairs.size)
    live, reached = np.arange(pairs.size), np.zeros(pairs.size, int)
    largest = np.full((pairs.size, _TAIL_SIZE + 1), -np.inf)
    for done, count in _rounds(total):
        values = resampled_statistics(
            sources, pairs.take(live), statistic, (settings.rng, done), count
        )
        # Only the first round is seen by every pair, whenever it stops.
        if done == 0 or not screening:
            sums += values.sum(axis=1) / (count if screening else total)
        running = reached[:, None] + np.cumsum(values >= observed[live, None] - NEGLIGIBLE, axis=1)
        enough = (running >= _ENOUGH_EXCEEDANCES) & screening
        stops = enough[:, -1]
        p_value[live[stops]] = _ENOUGH_EXCEEDANCES / (done + 1 + enough[stops].argmax(axis=1))
        largest = np.sort(np.hstack([largest[~stops], values[~stops]]))[:, -_TAIL_SIZE - 1 :]
        live, reached = live[~stops], running[~stops, -1]
        if not len(live):
            break
    p_value[live] = (reached + 1) / (total + 1)
    if screening and total >= 2 * _TAIL_SIZE:
        beyond = live[reached == 0]
        tail = _tail(observed[beyond], largest[reached == 0], total)
        p_value[beyond] = np.minimum(p_value[beyond], tail)
    return Resampled(p_value, sums)
