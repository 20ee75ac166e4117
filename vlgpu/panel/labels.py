"""Series that carry their own times or labels, lined up by them as a DataFrame would."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vlgpu.errors import InputError, listing


def library_of(data: Any) -> str:
    """The package that its type comes from, which need not be imported to tell."""
    return type(data).__module__.partition(".")[0]


def _labelled(series: Any) -> Any:
    """As pandas holds it, or None if it has no labels."""
    library = library_of(series)
    if library == "xarray" and 0 < series.ndim <= 2:
        # One series has more steps than channels.
        return series.transpose(max(series.dims, key=series.sizes.get), ...).to_pandas()
    return series if library == "pandas" and hasattr(series, "index") else None


def lined_up(series: Mapping[Any, Any]) -> tuple[Any, dict[Any, Any]]:
    """The index that they share, or None if none has one; and each one's values on it."""
    own = {name: each for name, values in series.items() if (each := _labelled(values)) is not None}
    if not own:
        return None, dict(series)
    import pandas as pd

    first, *others = own.values()
    index = first.index
    if not all(each.index.equals(index) for each in others):
        if len(own) < len(series):
            raise InputError("some series have differing labels and others none. Label them all.")
        if repeating := [name for name, each in own.items() if not each.index.is_unique]:
            raise InputError(
                f"the index of {listing(repeating)} repeats a label. Keep one of each."
            )
        if len({getattr(each.index, "tz", None) is None for each in own.values()}) > 1:
            raise InputError("some series have a time zone and others none. Use tz_localize.")
        index = pd.concat(
            [each.iloc[:, :0] if each.ndim > 1 else each for each in own.values()],
            axis=1,
            sort=False,
        ).index
        if len(index) == sum(map(len, own.values())) and (
            index.dtype == object or (len(own) == 2 and _apart(first, others[0]))
        ):
            raise InputError("the series share no label of their index. Put them on one clock.")
        ordered = not pd.api.types.is_string_dtype(index)
        index = index.sort_values() if ordered else index
        own = {name: each.reindex(index) for name, each in own.items()}
    for name, each in own.items():
        same_axes = (
            each.ndim == first.ndim == 2 and set(each) == set(first) and each.columns.is_unique
        )
        own[name] = each[first.columns] if same_axes else each
    return index, {name: own.get(name, values) for name, values in series.items()}


def as_rows(series: Any) -> Any:
    """A list of labelled series, lined up and with the earliest date first. Else what it is."""
    if not isinstance(series, list | tuple):
        return series
    index, own = lined_up(dict(enumerate(series)))
    if index is None or index.dtype.kind != "M":
        return list(own.values())
    return [np.asarray(each)[index.argsort()] for each in own.values()]


def _apart(one: Any, other: Any) -> bool:
    return bool(one.index.max() < other.index.min() or other.index.max() < one.index.min())
