"""Prepared series picked out, put together or turned in time, without preparing them again.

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
_BY_FEATURE_ROW = "features", "strays"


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


def turned(whole: Prepared, rows: Array, shifts: Array) -> Prepared:
    """A copy of these series, each later by its shift, with its end wrapped round to its start.

    A series' first steps have no errors, so no test sees the jump where the two meet. Only what
    the default method's p-value reads is turned.
    """
    copy, steps = taken(whole, rows), whole.steps
    features = copy.features
    assert features

    def turn(arrays: Any, scale: int = 1) -> None:
        for array in arrays:
            for row, shift in zip(array[..., : steps // scale], shifts // scale, strict=True):
                row[...] = np.roll(row, shift, axis=-1)

    copy.warp_values = copy.cleaned = None
    turn([copy.values, copy.observed, *features.innovations, *features.pasts])
    for level, scale in zip(features.coarse, whole.scales.coarser, strict=True):
        turn(level, scale)
    return copy
