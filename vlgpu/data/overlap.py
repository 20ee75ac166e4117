"""How long pairs are recorded together."""

import numpy as np

from vlgpu.data.panel import Panel

# A pair with fewer shared steps is not tested at any lag.
_FEWEST_SHARED = 20
_MOST_TRACKS = 2000


def typical_overlap(panel: Panel) -> int:
    """The median number of steps within both tracks, of the pairs that overlap enough to test."""
    if not np.isnan(panel.values[:, [0, -1], 0]).any():
        return panel.steps
    seen = ~np.isnan(panel.values[..., 0])
    seen = seen[seen.any(axis=1)]
    first, stop = seen.argmax(axis=1), panel.steps - seen[:, ::-1].argmax(axis=1)
    # Thinned in the order of their times, so that the order of the series does not matter.
    kept = np.lexsort((stop, first))[:: len(seen) // _MOST_TRACKS + 1]
    one, other = (kept[each] for each in np.triu_indices(len(kept), 1))
    shared = np.minimum(stop[one], stop[other]) - np.maximum(first[one], first[other])
    shared = shared[shared >= _FEWEST_SHARED]
    return int(np.median(shared)) if len(shared) else panel.steps
