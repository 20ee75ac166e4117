"""A series' past in a few columns, and what they still predict of its errors.

Arrays are (series, column, channel, time), or the same without the columns.
"""

import numpy as np

from vlgpu.backends.protocol import PAST_BLOCK, Array, Pasts
from vlgpu.methods.series.scales import Scales, window_means
from vlgpu.methods.sizes import NEGLIGIBLE

# A share of James and Stein's shrinkage. All of it leaves weak, slow structure in real errors.
_SHRINKAGE = 0.7
# The distant past, in multiples of the recent one. A drift slower than max_lag still needs fitting.
_DISTANT_EDGES = np.array([2, 4, 8])
# While each column keeps this share of its squares, Cholesky is as exact as float32 can store.
_TRUSTED_PIVOT = 1e-5


def _centred(columns: Array, usable: Array) -> Array:
    """In place."""
    mask = usable[:, None, None].astype(float)
    columns -= np.vecdot(columns, mask)[..., None] / np.maximum(mask.sum(3, keepdims=True), 1)
    columns *= mask
    return columns


def _by_reflections(flat: Array) -> Array:
    basis, triangle = np.linalg.qr(flat.mT)
    lengths = triangle.diagonal(0, 1, 2)
    # A column with less than this share of its length outside the earlier ones is rounding error.
    independent = np.abs(lengths) > NEGLIGIBLE * np.linalg.norm(flat, axis=2)
    # Each column points the way of its window, so that a response has a sign.
    return np.asarray(basis.mT * (np.sign(lengths) * independent)[..., None])


def _orthonormal(flat: Array) -> Array:
    """Of (series, column, sample), in order. Cholesky is the quick route, where it keeps digits."""
    gram = flat @ flat.mT
    squares = gram.diagonal(0, 1, 2)
    # Above rounding and far below the pivots that are trusted: no series can fail the batch.
    factor = np.linalg.cholesky(gram + np.eye(flat.shape[1]) * (1e-13 * squares + 1e-300)[:, None])
    basis = np.linalg.inv(factor) @ flat
    doubtful = np.any(factor.diagonal(0, 1, 2) ** 2 <= _TRUSTED_PIVOT * squares, axis=1)
    if doubtful.any():
        basis[doubtful] = _by_reflections(flat[doubtful])
    return np.asarray(basis)


def past_columns(values: Array, usable: Array, scales: Scales) -> Array:
    """The far past, as long again as the recent, then the recent windows; orthonormal."""
    windows = np.roll(
        window_means(values, np.append(scales.edges, 2 * scales.edges[-1])), 1, axis=1
    )
    flat = _centred(windows, usable).reshape(*windows.shape[:2], -1)
    return _orthonormal(flat).reshape(windows.shape)


def distant_columns(values: Array, usable: Array, scales: Scales) -> Array:
    """Windows beyond the far past, as far as half of the recording; centred, and of length 1."""
    edges = _DISTANT_EDGES * scales.edges[-1]
    edges = edges[: max(np.sum(2 * edges <= values.shape[2]), 1)]
    windows = _centred(window_means(values, edges), usable)
    lengths = np.sqrt(np.sum(windows**2, axis=(2, 3), keepdims=True))
    return np.asarray(windows / np.maximum(lengths, NEGLIGIBLE))


def still_predicted(errors: Array, columns: Array, usable: Array) -> Array:
    """What the columns still predict of winsorised errors. Each channel may use all channels.

    Clipping leaves errors predictable. In a series that switches between states, the rare jumps
    balance many small errors whose sign tells the state, and so does anything that follows it.

    The fit is shrunk as James and Stein's is: fitting mere noise would cost power at slow scales.
    """
    count, _, channels, steps = columns.shape
    design = columns.reshape(count, -1, steps)
    # Keeps the channels' joint fit solvable where one of them is constant, or copies another.
    gram = design @ design.mT + NEGLIGIBLE * np.eye(design.shape[1])
    fitted = np.linalg.solve(gram, design @ errors.mT).mT @ design
    variance = np.sum(errors**2, axis=(1, 2)) / np.maximum(channels * usable.sum(axis=1), 1)
    by_chance = _SHRINKAGE * variance * channels * design.shape[1]
    kept = np.maximum(1 - by_chance / np.maximum(np.sum(fitted**2, axis=(1, 2)), 1e-300), 0)
    return np.asarray(kept[:, None, None] * fitted)


def as_pasts(errors: Array, columns: Array, usable: Array, dtype: type) -> Pasts:
    count, width, channels, steps = columns.shape
    padding = -steps % PAST_BLOCK
    both = np.zeros((count, 1 + width, channels, steps + padding), dtype)
    both[:, :1, :, :steps] = _centred(errors[:, None].astype(float), usable)
    both[:, 1:, :, :steps] = columns
    return Pasts(both, np.pad(usable.astype(dtype), [(0, 0), (0, padding)]))
