"""Series that often repeat a value: counts, spikes, switches and coded states."""

import zlib

import numpy as np

from vlgpu.backends.protocol import Array

# Ties matter once two random steps have the same value this often, as counts with a mean of 200 do.
_OFTEN_TIED = 0.02
# A past value is known to one of about so many classes. A common value is a class of its own.
_CLASSES = 8


def often_tied(values: Array) -> bool:
    shares = np.unique(values, return_counts=True)[1] / max(len(values), 1)
    return bool(shares @ shares > max(_OFTEN_TIED, 2 / max(len(values), 1)))


def ranks_given_the_past(values: Array) -> Array:
    """Each value's rank, from 0 to 1, among those that followed the same two values.

    Ties are broken at random (Brockwell, 2007), so the ranks are uniform whatever came before.
    Residuals would break them by the series' own past, which a follower then seems to predict.
    """
    cuts = np.unique(np.quantile(values, np.linspace(0, 1, _CLASSES + 1), method="lower"))
    kind = np.searchsorted(cuts, values, "left") + np.searchsorted(cuts, values, "right")
    past = np.roll(kind, 1) * (kind.max() + 1) + np.roll(kind, 2)
    chance = np.random.default_rng(zlib.crc32(kind.tobytes())).random((2, len(values)))
    order, sizes = np.lexsort((chance[0], values, past)), np.bincount(past)
    place = np.argsort(order) - (np.cumsum(sizes) - sizes)[past]
    return np.asarray((place + chance[1]) / sizes[past])
