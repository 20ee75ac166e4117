"""A slope's permutation test, and the interval of the slopes that it keeps (equation 26)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.collective.claims import ERROR_RATE
from vlgpu.methods.sizes import NUMBERS_AT_ONCE

PERMUTATIONS = 9999
# Sums that should be equal differ by this share.
ROUNDING = 1e-9


class Estimate(NamedTuple):
    estimate: float
    low: float
    high: float
    p_value: float


def numbered(labels: Array) -> Array:
    return np.asarray(np.unique(labels, return_inverse=True)[1])


def means(values: Array, codes: Array) -> Array:
    return np.asarray(np.bincount(codes, values) / np.bincount(codes))


def centred(values: Array, strata: Array) -> Array:
    return np.asarray(values - means(values, strata)[strata])


def shuffled(values: Array, strata: Array, seed: int) -> Iterator[Array]:
    """Batches of (permutation, value). Each value stays within its stratum."""
    rng, order = np.random.default_rng(seed), np.argsort(strata, kind="stable")
    at_once = max(1, NUMBERS_AT_ONCE // len(values))
    for done in range(0, PERMUTATIONS, at_once):
        lots = rng.random((min(at_once, PERMUTATIONS - done), len(values)))
        batch = np.empty(lots.shape)
        batch[:, order] = values[np.argsort(strata + lots, axis=1)]
        yield batch


def slope_test(x: Array, y: Array, strata: Array, seed: int, comparisons: int = 1) -> Estimate:
    """The least-squares slope of y on x within the strata, by permuting x within them.

    Against y - b * x, a permutation scores as much as the data do at just one slope b. The interval
    lies between the tails of those slopes. With several `comparisons`, both allow for them all.
    """
    strata = numbered(strata)
    x, y = centred(x, strata), centred(y, strata)
    products = [batch @ np.column_stack([y, x]) for batch in shuffled(x, strata, seed)]
    with_y, with_x = np.concatenate(products).T
    differs = with_x < (1 - ROUNDING) * (x @ x)
    crossings = np.sort((x @ y - with_y[differs]) / (x @ x - with_x[differs]))
    ties = 1 + int(np.sum(~differs))
    slack = ROUNDING * math.sqrt((y @ y) / (x @ x))
    tail = ties + min(np.sum(crossings <= slack), np.sum(crossings >= -slack))
    p_value = min(2 * comparisons * tail / (PERMUTATIONS + 1), 1)
    beyond = math.floor(ERROR_RATE / 2 / comparisons * (PERMUTATIONS + 1)) - ties
    low, high = (crossings[beyond], crossings[-1 - beyond]) if beyond >= 0 else (-np.inf, np.inf)
    return Estimate(float(x @ y / (x @ x)), float(low), float(high), float(p_value))


def varies_within(x: Array, strata: Array) -> Array:
    """For each value, whether its stratum holds another."""
    strata = numbered(strata)
    first = np.unique(strata, return_index=True)[1]
    return np.asarray(np.bincount(strata, x != x[first][strata]) > 0)[strata]


def across_groups(
    x: Array, y: Array, strata: Array, groups: Array, seed: int, comparisons: int
) -> Estimate:
    """The mean of each group's own slope, by flipping their signs. Each stratum is in one group."""
    strata, groups = numbered(strata), numbered(groups)
    x = centred(x, strata)
    slopes = np.bincount(groups, x * y) / np.bincount(groups, x * x)
    # Swapping a slope with a 0 beside it flips its sign.
    couples, sides = np.tile(np.arange(len(slopes)), 2), np.repeat([0.0, 1.0], len(slopes))
    return slope_test(sides, np.append(0 * slopes, slopes), couples, seed, comparisons)
