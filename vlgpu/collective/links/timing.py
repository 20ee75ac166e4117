"""The precedence of some targets' edges, in the whole recording and in its halves."""

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.links import precedence, rules
from vlgpu.collective.links.tasks import PARTS, Edges, Shared
from vlgpu.methods.prepared import Loaded
from vlgpu.methods.sizes import NUMBERS_AT_ONCE, SAMPLES_IN_BATCH


def _in_parts(loaded: Loaded, shared: Shared, errors: Array, rows: Array) -> Array:
    """(part * row, channel, time): these targets' errors at the steps of each part."""
    prepared = loaded.prepared
    counts = np.zeros((PARTS, len(rows), 1, prepared.steps), bool)
    counts[0] = True if prepared.counted is None else prepared.counted[rows, None]
    for part in range(1, PARTS):
        for place, row in enumerate(rows.tolist()):
            counts[part, place, :, shared.steps_of(prepared, row, part)] = True
    return np.reshape(errors[rows] * counts, (-1, *errors.shape[1:]))


def _timed(loaded: Loaded, shared: Shared, edges: Edges, errors: Array) -> precedence.Timing:
    nearness, load = loaded.prepared.nearness, loaded.backend.load
    rows, target_of = np.unique(edges.target, return_inverse=True)
    targets, found = load(_in_parts(loaded, shared, errors, rows)), []
    sums = PARTS * rules.MOST_BLOCKS * 2 * (loaded.settings.max_lag + 1)
    at_once = max(1, SAMPLES_IN_BATCH // errors[0].size if nearness else NUMBERS_AT_ONCE // sums)
    for start in range(0, len(target_of), at_once):
        batch = slice(start, start + at_once)
        some = edges.take(batch)
        if nearness:  # Each edge has its own copy of its source.
            near = nearness.near(Pairs.of(some.source, some.target))
            sources, source_of = load(errors[some.source] * near[:, None]), np.arange(len(near))
        else:
            sources, source_of = loaded.resident(errors), some.source
        in_each_part = target_of[batch] + len(rows) * np.arange(PARTS)[:, None]
        pairs = Pairs.of(np.tile(source_of, PARTS), in_each_part.ravel())
        products = precedence.lagged_products(
            loaded.backend, loaded.prepared, sources, targets, pairs
        )
        timing = precedence.timing(products, np.tile(some.head_start, PARTS))
        found.append([column.reshape(PARTS, -1).T for column in timing])
    return precedence.Timing(*map(np.concatenate, zip(*found, strict=True)))


def time_edges(loaded: Loaded, shared: Shared, edges: Edges) -> precedence.Timing:
    """Each column is (edge, part)."""
    return _timed(loaded, shared, edges, shared.filtered)


def time_reverse_edges(loaded: Loaded, shared: Shared, edges: Edges) -> precedence.Timing:
    """The same with each series' own filter.

    A spurious reverse edge is largest at lag 0, however each is filtered. A common filter can leave
    enough of the stronger direction at lag 0 to hide a true answer.
    """
    assert loaded.prepared.features
    return _timed(loaded, shared, edges, loaded.prepared.features.innovations.residual)
