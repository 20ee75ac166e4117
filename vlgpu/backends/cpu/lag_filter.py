"""The lag filter: pairs across the lanes for narrow bands, lags across the lanes for wide ones.

The choice rests on `max_lag` alone. The two forms round differently, and a pair's result must not
depend on the size of its batch.
"""

import numpy as np

from vlgpu.backends.cpu.filter_batch import filter_batch
from vlgpu.backends.cpu.filter_wide import filter_wide
from vlgpu.backends.protocol import Array, Innovations, Pairs, Score

# Above this, a batch's weights leave the first-level cache.
_WIDEST_BATCH = 160


def filter_lags(
    innovations: Innovations, pairs: Pairs, max_lag: int, keep: bool = False
) -> tuple[Score, Array | None]:
    bounded = innovations.bounded
    best = Score(np.full(pairs.size, -np.inf), *np.ones((2, pairs.size), np.int32))
    kept = np.zeros((pairs.size if keep else 0, *bounded.shape[1:]), bounded.dtype)
    run = filter_batch if max_lag <= _WIDEST_BATCH else filter_wide
    run(innovations, pairs, max_lag, best, kept)
    return best, kept if keep else None
