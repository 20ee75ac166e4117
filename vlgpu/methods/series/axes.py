"""Axes that mean the same to the test, however they were turned, stretched or padded."""

import dataclasses

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.methods.sizes import SAMPLES_IN_TASK
from vlgpu.panel.panel import Panel
from vlgpu.panel.sparse import SparsePanel
from vlgpu.panel.stretches import in_any_channel

# A direction with less than this share of the largest variance holds only rounding error.
_FLAT = 1e-13


def _varying_directions(samples: Array) -> Array:
    """(channel, direction), from (sample, channel). Axes that are plainly constant just go."""
    moves = np.diff(samples, axis=0)
    moves = moves[~in_any_channel(~np.isfinite(moves))]
    if not moves.any():
        return np.zeros((samples.shape[1], 0))
    axes = np.eye(samples.shape[1])[:, moves.any(axis=0)]
    scaled = moves @ axes
    sizes = np.abs(scaled).max(axis=0)
    scaled /= sizes  # So that a small unit is not taken for a flat axis.
    variances, directions = np.linalg.eigh(scaled.T @ scaled)
    if (kept := variances > _FLAT * variances[-1]).all():
        return axes
    return np.asarray(axes @ np.linalg.qr(sizes[:, None] * directions[:, kept])[0])


def without_flat_axes(panel: Panel) -> Panel:
    """A z of 0 would count as so many more samples, and so would the normal of a tilted plane."""
    if panel.channels == 1:
        return panel
    is_sparse = isinstance(panel, SparsePanel)
    samples = (
        panel.stretches()[0].samples if is_sparse else panel.values.reshape(-1, panel.channels)
    )
    # The first few samples nearly always settle it.
    for some in samples[:SAMPLES_IN_TASK], samples:
        directions = _varying_directions(some)
        if directions.shape[1] == panel.channels:
            return panel
    if not directions.size:
        return panel
    if isinstance(panel, SparsePanel):
        return panel.with_values(panel.stretches()[0].holding(samples @ directions))
    return dataclasses.replace(panel, values=panel.values @ directions)


def evened(values: Array, observed: Array) -> Array:
    """Z-scores (series, channel, time), stretched so that each is as rough in every direction.

    The tests add up the channels as equal samples. Roughness sets the scale, and not variance: on a
    straight road that would blow the sideways noise up to the size of the changes of speed.
    """
    if values.shape[1] == 1:
        return values
    whole = (observed[:, 2:] & observed[:, 1:-1] & observed[:, :-2])[:, None]
    bends = np.diff(values, 2) * whole
    variances, directions = np.linalg.eigh(bends @ bends.mT)
    largest = variances[:, -1:]
    stretch = (
        np.divide(largest, variances, np.ones_like(variances), where=variances > _FLAT * largest)
        ** 0.5
    )
    even = directions * stretch[:, None] @ directions.mT @ values
    squares = np.sum(even**2 * observed[:, None], axis=(1, 2)) / np.maximum(observed.sum(axis=1), 1)
    return np.asarray(even / np.sqrt(np.maximum(squares, 1e-300) / values.shape[1])[:, None, None])
