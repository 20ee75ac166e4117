"""Where each individual travels within its group."""

import numpy as np
import pyarrow as pa
from scipy.ndimage import uniform_filter1d

from vlgpu.backends.protocol import Array
from vlgpu.methods.sizes import SAMPLES_IN_BATCH
from vlgpu.panel.panel import Panel
from vlgpu.panel.stretches import in_any_channel
from vlgpu.storage.arrow import nullable


def _sums(ticks: Array, vectors: Array, steps: int) -> Array:
    """(axis and then count, step), of the vectors that are finite."""
    known = ~in_any_channel(~np.isfinite(vectors))
    terms = [*np.where(known, vectors.T, 0), known]
    return np.array([np.bincount(ticks, each, steps) for each in terms])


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
        moves += _sums(own.ticks, own.moves(own_values.seen), steps)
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


def group_frames(way: Array) -> Array:
    """(..., own axis, axis), from the group's way: forwards, to the left and, in space, upwards."""
    forwards = way / np.maximum(np.linalg.norm(way, axis=-1, keepdims=True), np.finfo(float).tiny)
    if way.shape[-1] == 1:
        return forwards[..., None, :]
    left = np.zeros_like(forwards)
    left[..., 0], left[..., 1] = -forwards[..., 1], forwards[..., 0]
    left /= np.maximum(np.linalg.norm(left, axis=-1, keepdims=True), np.finfo(float).tiny)
    upwards = [np.cross(forwards, left)] if way.shape[-1] == 3 else []
    return np.stack([forwards, left, *upwards], axis=-2)


def places_in_group(panel: Panel, max_lag: int) -> tuple[Array, str]:
    """Each one's mean place from the group's centre, and the frame in which that is steadier.

    A school turns as a body, so its members keep their places in its own frame, "group". Birds
    turn on arcs of equal radius, and keep theirs along the axes of the "ground".
    """
    places = panel.stretches()[1]
    assert places
    every = max(1 + len(places.samples) // SAMPLES_IN_BATCH, min(max_lag, panel.steps // 20))
    kept = np.arange(panel.steps) % every == 0
    counted = True if panel.timeline.counted is None else panel.timeline.counted[kept]
    places = places.at_steps(kept)
    steps, count = places.steps, len(panel)
    moves = _sums(places.ticks, places.moves(places.seen), steps)
    seen = _sums(places.ticks, places.samples, steps)
    counts = (seen[-1] > 1) & (moves[-1] > 0) & counted
    used = counts[places.ticks] & np.isfinite(places.samples).all(axis=1)
    series, ticks = places.series[used], places.ticks[used]
    on_ground = places.samples[used] - (seen[:-1] / np.maximum(seen[-1], 1)).T[ticks]
    candidates = {"ground": on_ground}
    if places.shape[2] <= 3:
        frames = group_frames(moves[:-1].T)[ticks]
        candidates = {"group": np.einsum("soa,sa->so", frames, on_ground)} | candidates
    means = {
        frame: np.column_stack([_means(series, axis, np.ones(len(axis)), count) for axis in each.T])
        for frame, each in candidates.items()
    }
    # The frames keep distances, so the one with the larger means has the less left over.
    frame = max(means, key=lambda each: np.sum(means[each][series] ** 2))
    return means[frame], frame
