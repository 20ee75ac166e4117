"""Prepared series picked out or put together, without preparing them again.

What comes back has no nearness, and its steps that do not count are plain gaps.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.series.features import mapped

_BY_SERIES = (
    *("values", "observed", "spread", "fault", "fingerprint"),
    *("warp_values", "cleaned", "symbols", "innovation_symbols"),
)
_BY_FEATURE_ROW = "features", "inflation"


def _changed(
    names: tuple[str, ...], change: Callable[..., Array], *parts: Prepared
) -> dict[str, Any]:
    """Those of the fields that all parts have."""
    fields = {name: [getattr(part, name) for part in parts] for name in names}
    return {
        name: mapped(change, *each)
        for name, each in fields.items()
        if all(field is not None for field in each)
    }


def feature_rows(prepared: Prepared, rows: Array) -> Array:
    """For vl-te, the magnitudes follow the series."""
    kinds = 1 + prepared.settings.needs.magnitudes
    return (rows + prepared.count * np.arange(kinds)[:, None]).ravel()


def taken(whole: Prepared, rows: Array) -> Prepared:
    """A copy of these series."""
    with_magnitudes = feature_rows(whole, rows)
    fields = _changed(_BY_SERIES, lambda array: array[rows], whole)
    fields |= _changed(_BY_FEATURE_ROW, lambda array: array[with_magnitudes], whole)
    return Prepared(whole.settings, bands=whole.bands, **fields)


def joined(first: Prepared, second: Prepared) -> Prepared:
    """Of a method without magnitudes."""
    fields = _changed(
        _BY_SERIES + _BY_FEATURE_ROW, lambda *arrays: np.concatenate(arrays), first, second
    )
    return Prepared(first.settings, **fields)
