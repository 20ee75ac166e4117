"""What an event changes: the individuals' moves, or the levels of plain series."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.errors import InputError
from vlgpu.panel.panel import Panel
from vlgpu.panel.stretches import Stretches

TURN, DEPARTURE, RISE = KINDS = "turn", "departure", "rise"


def lengths(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...a,...a->...", vectors, vectors)))


class Motion(NamedTuple):
    values: Stretches  # NaN at a gap
    kinds: tuple[str, ...]  # of event that they can show

    @classmethod
    def of(cls, panel: Panel) -> "Motion":
        (values, places), signal = panel.stretches(), panel.provenance.signal
        if places:
            values = places.holding(places.moves(values.seen))
        elif signal == "heading":
            return cls(values, (TURN,))
        elif signal == "raw":
            if panel.channels > 1:
                raise InputError(
                    f"events needs tracks, or one channel a series, and {panel.provenance.origin}"
                    f" has {panel.channels}. If they are positions, use --coordinates plane."
                )
            return cls(_in_deviations(values), (RISE,))
        return cls(values, (TURN, DEPARTURE) if values.shape[2] > 1 else (DEPARTURE,))


def _in_deviations(values: Stretches) -> Stretches:
    """Each series over its own standard deviation. A constant one becomes a gap."""
    levels, series, count = values.samples[:, 0], values.series, len(values.first)
    is_known = np.isfinite(levels)

    def mean(terms: Array) -> Array:
        sums = np.bincount(series, np.where(is_known, terms, 0), count)
        return np.asarray(sums / np.maximum(np.bincount(series, is_known, count), 1))[series]

    centred = np.where(is_known, levels, np.nan) - mean(levels)
    deviation = np.sqrt(mean(centred**2))
    return values.holding((centred / np.where(deviation > 0, deviation, np.nan))[:, None])
