"""What each of several sources adds to a target's regression, beyond a basis of its leaders.

Evidence is minus the log of a p-value that has paid for the search among the source's columns
(equation 12). Sources are taken side by side, since their matrices are too small for a call each.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammaln

from vlgpu.backends.protocol import Array
from vlgpu.collective.links import rules
from vlgpu.collective.links.candidates import Candidates
from vlgpu.collective.links.regression import PRESENT, Basis, Design
from vlgpu.methods.sizes import NEGLIGIBLE, SMALLEST_P

_LEAST_PIVOT = 1e-13


class Gain(NamedTuple):
    evidence: float = 0.0
    strength: float = 0.0  # the share of the remaining variance that the source explains
    columns: tuple[int, ...] = ()  # those of its regressors that do so


def minus_log_p(chi_square: Array, freedom: Array) -> Array:
    """Minus the log of the p-value, also where that is too small for a float."""
    p_value = chdtrc(freedom, chi_square)
    if p_value.min() > SMALLEST_P:
        return np.asarray(-np.log(p_value))
    half = np.maximum(chi_square, 1) / 2
    tail = half - (freedom / 2 - 1) * np.log(half) + gammaln(freedom / 2)
    return np.where(p_value > SMALLEST_P, -np.log(np.maximum(p_value, SMALLEST_P)), tail)


def _nested(gram: Array, products: Array) -> Array:
    """(source, size): the squares that the first 1, 2, ... columns explain."""
    ridge = 10 * _LEAST_PIVOT * np.eye(gram.shape[1])
    try:
        factor = np.linalg.cholesky(gram + ridge)
    except np.linalg.LinAlgError:
        # The leaders span some column, and what they leave of it was rounded to below 0.
        error = np.maximum(-np.linalg.eigvalsh(gram)[:, :1, None], 0)
        factor = np.linalg.cholesky(gram + ridge + 2 * error * np.eye(gram.shape[1]))
    return np.asarray((np.linalg.solve(factor, products[..., None])[..., 0] ** 2).cumsum(axis=1))


def _greedy(
    gram: Array, products: Array, search: Array, noise: float
) -> tuple[Array, Array, Array]:
    """(source, size): the best few columns in turn, the squares that they explain, their search.

    The search is infinite from the first column that explains less than its price.
    """
    each, prices = np.arange(len(gram)), (2 * search + 1) * noise
    chosen = np.zeros((len(gram), rules.MOST_SINGLE_COLUMNS), int)
    explained, cost = np.zeros(chosen.shape), np.full(chosen.shape, np.inf)
    for turn in range(rules.MOST_SINGLE_COLUMNS):
        pivots = gram.diagonal(0, 1, 2)
        pivots = np.where(pivots > _LEAST_PIVOT, pivots, np.inf)
        drops = products**2 / pivots
        profits = drops - prices
        chosen[:, turn] = column = profits.argmax(axis=1)
        pays = profits[each, column] > 0
        if not pays.any():
            break
        explained[:, turn] = drops[each, column]
        cost[pays, turn] = search[each, column][pays]
        row = gram[each, column]
        shares = row / pivots[each, column, None]
        products = products - shares * products[each, column, None]
        gram = gram - shares[:, :, None] * row[:, None]
    return chosen, explained.cumsum(axis=1), cost.cumsum(axis=1)


def gains_of(candidates: Candidates, design: Design, basis: Basis) -> list[Gain]:
    """For each, the better of its first few windows, and of a few single columns."""
    fitted = basis.coordinates(design.gram[PRESENT])
    total = float(design.gram[PRESENT, PRESENT] - fitted @ fitted)
    freedom, floor = design.freedom - basis.rank, NEGLIGIBLE * design.gram[PRESENT, PRESENT]
    if total <= floor:
        return [Gain()] * len(candidates.search)
    overlap = basis.coordinates(candidates.products)
    products = candidates.products[..., PRESENT] - overlap @ fitted
    gram = candidates.gram - overlap @ overlap.mT

    searches = candidates.search
    count = gram.shape[1] - searches.shape[1]
    singles, by_singles, among_singles = _greedy(
        gram[:, count:, count:], products[:, count:], searches, total / max(freedom, 1)
    )
    explained = np.hstack([_nested(gram[:, :count, :count], products[:, :count]), by_singles])
    windows = np.arange(1, count + 1)
    sizes = np.concatenate([windows, np.arange(1, rules.MOST_SINGLE_COLUMNS + 1)])
    left = np.maximum(total - explained, floor) / total
    evidence = minus_log_p(-np.maximum(freedom - sizes, 0) * np.log(left), sizes) - np.log(2)
    # The shares 1 / k(k + 1) of the nested models sum to 1.
    evidence[:, :count] -= np.log(windows * (windows + 1))
    evidence[:, count:] -= among_singles

    def gain(source: int, best: int) -> Gain:
        if evidence[source, best] <= 0:
            return Gain()
        used = np.arange(best + 1) if best < count else count + singles[source, : sizes[best]]
        strength = float(1 - left[source, best])
        return Gain(float(evidence[source, best]), strength, tuple(used.tolist()))

    return [gain(source, best) for source, best in enumerate(evidence.argmax(axis=1).tolist())]
