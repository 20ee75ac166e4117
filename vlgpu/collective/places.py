"""Where each individual travels within its group."""

import numpy as np
import pyarrow as pa
from scipy.ndimage import uniform_filter1d

from vlgpu.backends.protocol import Array
from vlgpu.data.panel import Panel
from vlgpu.data.stretches import Stretches, in_any_channel
from vlgpu.engine.arrow import nullable
from vlgpu.methods.sizes import SAMPLES_IN_BATCH


def _sums(ticks: Array, vectors: Array, steps: int) -> Array:
    """(axis and then count, step), of the vectors that are finite."""
    known = ~in_any_channel(~np.isfinite(vectors))
    terms = [*np.where(known, vectors.T, 0), known]
    return np.array([np.bincount(ticks, each, steps) for each in terms])


def _moves(values: Stretches, places: Stretches) -> Array:
    with np.errstate(invalid="ignore"):
        moves = np.diff(places.samples, axis=0, append=places.samples[-1:])
    # Reading leaves a gap in the values where a move was impossible.
    moves[~values.seen | (np.diff(places.series, append=-1) != 0)] = np.nan
    return moves


def _means(series: Array, values: Array, weights: Array, count: int) -> Array:
    total = np.bincount(series, weights, count)
    return np.asarray(np.bincount(series, values * weights, count) / np.where(total, total, np.nan))


def place_columns(panel: Panel, max_lag: int) -> dict[str, pa.Array]:
    """Empty without positions.

    Each step counts for `front` by how far the group travels in it, since a group at rest has no
    front. Its way is the mean of its members' moves, which one who joins or leaves does not jolt.
    """
    if not panel.has_positions:
        return {}
    (values, places), steps = panel.stretches(), panel.steps
    assert places
    # Each part takes a pass over the clock, so it should hold at least as many samples.
    size = max(SAMPLES_IN_BATCH, steps)
    parts = list(zip(values.in_parts(size), places.in_parts(size), strict=True))
    moves, seen = np.zeros((2, places.shape[2] + 1, steps))
    for own_values, own in parts:
        moves += _sums(own.ticks, _moves(own_values, own), steps)
        seen += _sums(own.ticks, own.samples, steps)
    way = uniform_filter1d(moves[:-1] / np.maximum(moves[-1], 1), 2 * max_lag + 1)
    centre, speed = seen[:-1] / np.maximum(seen[-1], 1), np.linalg.norm(way, axis=0)
    heading = way / np.where(speed, speed, 1)
    counts = (seen[-1] > 1) & (True if panel.timeline.counted is None else panel.timeline.counted)

    fronts, distances = [], []
    for _, own in parts:
        ticks, count = own.ticks, len(own.first)
        kept = ~in_any_channel(~np.isfinite(own.samples)) & counts[ticks]
        series, ticks = own.series[kept], ticks[kept]
        apart = own.samples.compress(kept, axis=0).T - centre.take(ticks, axis=1)
        ahead = np.sum(apart * heading.take(ticks, axis=1), axis=0)
        fronts.append(_means(series, ahead, speed[ticks], count))
        distance = np.sqrt(np.einsum("as,as->s", apart, apart))
        distances.append(_means(series, distance, np.ones(len(series)), count))
    return {
        "front": nullable(np.concatenate(fronts)),
        "centre_distance": nullable(np.concatenate(distances)),
    }
