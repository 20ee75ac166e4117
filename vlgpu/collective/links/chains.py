"""How two sources of one target stand to each other: which is earlier, and how alike they are."""

import itertools

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.methods.prepared import Loaded
from vlgpu.methods.sizes import NEGLIGIBLE, NUMBERS_AT_ONCE


def _pearson(loaded: Loaded, pairs: Pairs) -> tuple[Array, Array]:
    prepared, backend, max_lag = loaded.prepared, loaded.backend, loaded.settings.max_lag
    rows, places = np.unique(pairs, return_inverse=True)
    # For each series: where it is seen, its squares, and each channel, as series of their own.
    table = np.empty((len(rows), 2 + prepared.channels, 1, prepared.steps))
    for terms, row in zip(table[:, :, 0], rows, strict=True):
        terms[0] = prepared.observed[row]
        np.multiply(prepared.values[row], terms[0], out=terms[2:])
        np.einsum("ct,ct->t", terms[2:], terms[2:], out=terms[1])
    terms_of = backend.load(table.reshape(-1, 1, prepared.steps))
    one, other = places.reshape(2, -1)
    whole, seen, squares, channels = np.array([0, prepared.steps]), 0, 1, range(2, table.shape[1])

    def sums(earlier: int, later: int) -> Array:
        ends = Pairs.of(one * table.shape[1] + earlier, other * table.shape[1] + later)
        return np.asarray(backend.lagged_products(terms_of, terms_of, ends, whole, max_lag)[0])

    count = np.maximum(sums(seen, seen), 1)
    first = np.array([sums(channel, seen) for channel in channels])
    second = np.array([sums(seen, channel) for channel in channels])
    products = sum(sums(channel, channel) for channel in channels)
    covariance = products - np.sum(first * second, axis=0) / count
    first_spread = sums(squares, seen) - np.sum(first**2, axis=0) / count
    second_spread = sums(seen, squares) - np.sum(second**2, axis=0) / count
    size = np.abs(covariance) / np.sqrt(np.maximum(first_spread * second_spread, NEGLIGIBLE))
    size *= count > max_lag
    return (size.argmax(axis=1) - max_lag) * size.any(axis=1), np.minimum(size.max(axis=1), 1)


def _on_shared_steps(loaded: Loaded, pairs: Pairs) -> tuple[Array, Array]:
    """The delay and the size of the peak of Pearson's correlation.

    A plain sum of products peaks where most steps meet: at lag 0, for any series with a trend.
    """
    at_once = max(1, NUMBERS_AT_ONCE // (16 * (2 * loaded.settings.max_lag + 1)))
    starts = range(0, pairs.size, at_once)
    parts = [_pearson(loaded, pairs.take(slice(start, start + at_once))) for start in starts]
    delay, size = map(np.concatenate, zip(*parts, strict=True))
    return delay, size


class Chains:
    """Each pair is measured once, however many targets and parts of the recording ask for it."""

    def __init__(self) -> None:
        self._found: dict[tuple[int, int], tuple[float, float]] = {}

    def _learn(self, loaded: Loaded, groups: list[list[int]]) -> None:
        # Two threads may both measure a pair. They find the same.
        wanted = {pair for group in groups for pair in itertools.combinations(sorted(group), 2)}
        unknown = (pair for pair in wanted if pair not in self._found)
        if new := sorted(unknown, key=lambda pair: pair[::-1]):
            delay, correlation = _on_shared_steps(loaded, Pairs.of(*np.transpose(new)))
            found = zip(delay.tolist(), correlation.tolist(), strict=True)
            self._found.update(zip(new, found, strict=True))

    def _square(self, group: list[int]) -> Array:
        square, order = np.zeros((2, len(group), len(group))), np.argsort(group)
        if found := [self._found[pair] for pair in itertools.combinations(sorted(group), 2)]:
            earlier, later = (order[places] for places in np.triu_indices(len(group), 1))
            delay, correlation = np.transpose(found)
            square[:, earlier, later] = delay, correlation
            square[:, later, earlier] = -delay, correlation
        return square

    def among(self, loaded: Loaded, groups: list[list[int]]) -> list[Array]:
        """For each target's sources, (2, source, source): the delay and the correlation at it."""
        self._learn(loaded, groups)
        return [self._square(group) for group in groups]
