"""A regression's columns, written out in full: their products, and their weighted sum."""

import itertools

import numpy as np

from vlgpu.backends.protocol import Array, Regressors


def _means(regressors: Regressors, terms: Array) -> Array:
    rows = [*regressors.series, *regressors.extras]
    now = np.arange(regressors.series.shape[2])
    means = np.zeros((len(terms), *regressors.series.shape[1:]))
    for mean, (row, shortest, longest, _) in zip(means, terms, strict=True):
        for lag in range(shortest, longest + 1):
            mean += rows[row][:, np.maximum(now - lag, 0)] / (longest + 1 - shortest)
    relative = np.flatnonzero(terms[:, 3])
    means[relative] -= means[relative - terms[relative, 3]]
    return means


def _columns(regressors: Regressors) -> Array:
    fitted = np.tensordot(regressors.fit, _means(regressors, regressors.past), 1)
    weights = regressors.weights[regressors.weighting, None]
    return np.asarray(weights * (_means(regressors, regressors.terms) - fitted))


def column_products(regressors: Regressors, bounds: Array, first: int, width: int) -> Array:
    columns = _columns(regressors)
    blocks = (columns[..., start:stop] for start, stop in itertools.pairwise(bounds))
    grams = [np.tensordot(block, block, ([1, 2], [1, 2])) for block in blocks]
    return np.tril(grams)[:, first:, :width]


def combine_columns(regressors: Regressors, coefficients: Array) -> Array:
    return np.tensordot(coefficients, _columns(regressors), 1)
