"""What a source's past explains of a target's errors, given the target's own past."""

import numpy as np

from vlgpu.backends.protocol import PAST_BLOCK, PAST_DEPENDENT, Array, Pairs, PastFit, Pasts


def _orthonormal(columns: Array) -> Array:
    """By Gram-Schmidt, in order. A dependent column becomes zeros."""
    basis = np.zeros_like(columns)
    for k, column in enumerate(columns):
        rest = column - (basis @ column) @ basis
        if rest @ rest > PAST_DEPENDENT:
            basis[k] = rest / np.linalg.norm(rest)
    return basis


def fit_pasts(pasts: Pasts, pairs: Pairs) -> PastFit:
    _, width, channels, _ = pasts.columns.shape
    found = PastFit(np.zeros((pairs.size, width - 2)), *np.zeros((3, pairs.size)))
    for n, (source, target) in enumerate(zip(*pairs, strict=True)):
        shared = pasts.usable[source] * pasts.usable[target] > 0
        if not shared.any():
            continue
        columns = np.concatenate([pasts.columns[target], pasts.columns[source, 1:]])[..., shared]
        columns = columns - columns.mean(axis=2, keepdims=True, dtype=np.float64)
        errors, basis = columns[0].ravel(), _orthonormal(columns[1:].reshape(len(columns) - 1, -1))
        weights = basis @ errors
        left, added = errors - weights @ basis, weights[width:] @ basis[width:]
        products = (left * added).reshape(channels, -1).sum(axis=0)
        products = np.bincount(np.flatnonzero(shared) // PAST_BLOCK, products)
        expected = np.mean(left**2) * (added @ added)
        found.explained[n], found.left[n] = weights[width:] ** 2, left @ left
        found.rows[n] = shared.sum()
        found.unevenness[n] = products @ products / expected if expected > 0 else 0
    return found
