"""Two series, as the functions on one pair take them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vlgpu.data.loading import naming
from vlgpu.errors import InputError
from vlgpu.inputs.recordings import as_panel
from vlgpu.panel.labels import lined_up
from vlgpu.panel.panel import Panel, as_floats

_MOST_CHANNELS = 3
_NAMES = "the source", "the target"


def _one_series(values: Any, role: str) -> np.ndarray:
    series = as_floats(values, f"The {role}")
    series = series[:, None] if series.ndim == 1 else series
    if series.ndim != 2 or not 0 < series.shape[1] <= _MOST_CHANNELS:
        raise InputError(
            f"The {role} must be one series, of shape (time,) or (time, channels) with up to "
            f"{_MOST_CHANNELS} channels, not {series.shape}. For a matrix of series, use screen."
        )
    return series


def _on_their_index(x: np.ndarray, y: np.ndarray, index: Any, reading: dict[str, Any]) -> Panel:
    """The index is their clock, as it would be in a DataFrame. The values stay as they are."""
    import pandas as pd

    both = {name: pd.DataFrame(values, index) for name, values in zip(_NAMES, (x, y), strict=True)}
    as_it_is: dict[str, Any] = (
        {} if reading.keys() & {"signal", "coordinates"} else {"signal": "raw", "missing": "none"}
    )
    if x.shape[1] == 1:
        both = {name: frame[0] for name, frame in both.items()}
        as_it_is["columns"] = _NAMES
    try:
        return as_panel(both, as_it_is | reading)
    except InputError:
        if not index.is_monotonic_increasing or reading:
            raise
    return Panel(np.stack([x, y]), _NAMES)  # Labels that are in order, and no clock.


def pair_panel(source: Any, target: Any, reading: Mapping[str, Any] | None = None) -> Panel:
    with naming("the source and the target"):
        index, series = lined_up(dict(zip(_NAMES, (source, target), strict=True)))
    x, y = _one_series(series[_NAMES[0]], "source"), _one_series(series[_NAMES[1]], "target")
    if x.shape[1] != y.shape[1]:
        raise InputError(
            f"The source has {x.shape[1]} channels and the target {y.shape[1]}. Pass one series for"
            " each, with the same channels. For a matrix of series, use screen."
        )
    if len(x) != len(y):
        raise InputError(
            f"The series have unequal lengths: the source has {len(x)} steps and the target "
            f"{len(y)}. Cut them to the same times, or mark missing steps with NaN."
        )
    if index is not None and (
        index.dtype.kind not in "iu" or index.name is not None or index.is_monotonic_decreasing
    ):
        return _on_their_index(x, y, index, dict(reading or {}))
    if not reading:
        return Panel(np.stack([x, y]), _NAMES)
    return replace(as_panel(np.stack([x, y], axis=1), reading), names=_NAMES)
