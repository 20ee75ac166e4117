"""How long pairs are recorded together."""

import numpy as np

from vlgpu.panel.panel import Panel

# A pair with fewer shared steps is not tested at any lag.
_FEWEST_SHARED = 20
_MOST_TRACKS = 2000


def typical_overlap(panel: Panel) -> int:
    """The median number of steps within both tracks, of the pairs that overlap enough to test."""
    first, stop = panel.spans
    first, stop = first[stop > first], stop[stop > first]
    if np.all(stop - first == panel.steps):
        return panel.steps
    # Thinned in the order of their times, so that the order of the series does not matter.
    kept = np.lexsort((stop, first))[:: len(first) // _MOST_TRACKS + 1]
    one, other = (kept[each] for each in np.triu_indices(len(kept), 1))
    shared = np.minimum(stop[one], stop[other]) - np.maximum(first[one], first[other])
    shared = shared[shared >= _FEWEST_SHARED]
    return int(np.median(shared)) if len(shared) else panel.steps
