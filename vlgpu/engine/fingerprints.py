"""What tells one recording from another, in a checkpoint or a saved screen."""

import hashlib
import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.panel.panel import Panel
from vlgpu.panel.sparse import SparsePanel
from vlgpu.panel.stretches import Stretches

COUNTED = "steps that count"
# Up to this many values, stretches have the digest of their full table, as formats 1 and 2 had.
_MOST_AS_A_TABLE = 200_000_000


def digest(values: Array | Stretches) -> str:
    parts: Iterable[Array]
    if not isinstance(values, Stretches):
        parts = values
    elif math.prod(values.shape) <= _MOST_AS_A_TABLE:
        rows = np.array_split(np.arange(values.shape[0]), math.prod(values.shape) // 10**6 + 1)
        parts = (values.cut(some, 0, values.steps).full() for some in rows)
    else:
        parts = values.first, values.lengths, values.samples
    found = hashlib.sha256()
    for part in parts:
        # NaN has many bit patterns.
        found.update(np.where(np.isnan(part), np.nan, part).tobytes())
    return found.hexdigest()


def fingerprint(panel: Panel) -> dict[str, Any]:
    names = hashlib.sha256(json.dumps(panel.names).encode()).hexdigest()
    values = panel.stretches()[0] if isinstance(panel, SparsePanel) else panel.values
    found = {"shape": list(panel.shape), "names": names, "values": digest(values)}
    if (counted := panel.timeline.counted) is not None:
        found[COUNTED] = hashlib.sha256(np.packbits(counted).tobytes()).hexdigest()
    return found


def positions_digest(panel: Panel) -> str | None:
    if panel.places:
        return digest(panel.places.projected)
    places = panel.stretches()[1] if isinstance(panel, SparsePanel) else panel.positions
    return None if places is None else digest(places)
