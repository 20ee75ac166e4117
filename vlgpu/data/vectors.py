"""Small reductions of a column, with no judgement in them."""

import numpy as np

from vlgpu.data.recording import Array


def known(values: Array) -> Array:
    return values[np.isfinite(values)]


def distinct(values: Array) -> Array:
    """The finite values, sorted. A long table's runs of one time are cut before the sort."""
    changes = np.append(True, values[1:] != values[:-1])[: len(values)]
    return np.unique(known(values[changes]))


def extremes(values: Array) -> Array:
    """The least and the greatest over time: (2, series, channel) from (series, time, channel)."""
    by_channel = [
        [end.reduce(values[..., channel], axis=1, initial=np.nan) for end in (np.fmin, np.fmax)]
        for channel in range(values.shape[2])
    ]
    return np.moveaxis(np.array(by_channel), 0, 2)


def typical_step(times: Array) -> float:
    gaps = np.diff(distinct(times))
    return float(np.median(gaps)) if len(gaps) else 0.0


def rows_by_code(codes: Array, count: int) -> list[Array]:
    # NumPy sorts 16-bit numbers in linear time.
    order = np.argsort(codes.astype(np.int16) if count < 2**15 else codes, kind="stable")
    return np.split(order, np.searchsorted(codes[order], np.arange(count)))[1:]
