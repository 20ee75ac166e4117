"""The columns that `given` and `during` name, on the steps of the recording."""

import numpy as np

from vlgpu.data.recording import Array, Block
from vlgpu.errors import InputError, printable


def at_each_step(blocks: list[Block], moments: Array) -> Array:
    """(step, channel): the mean of the samples since the step before, or NaN."""
    times = np.concatenate([block.times for block in blocks])
    values = np.concatenate([block.values[0] for block in blocks])
    step = np.median(np.diff(moments)) if len(moments) > 1 else 1
    # Printed times are rounded, so one that is just after a step belongs to it.
    place = np.searchsorted(np.append(moments[0] - step, moments), times - step / 100) - 1
    known = np.isfinite(values).all(axis=1) & (place >= 0) & (place < len(moments))
    counts = np.bincount(place[known], minlength=len(moments))
    sums = [np.bincount(place[known], channel, len(moments)) for channel in values[known].T]
    return np.asarray(np.transpose(sums) / np.where(counts, counts, np.nan)[:, None])


def on_the_clock(blocks: list[Block], moments: Array) -> dict[str, Array]:
    found = {}
    for name in dict.fromkeys(block.names[0] for block in blocks):
        own = [block for block in blocks if block.names == [name]]
        times = np.concatenate([block.times for block in own])
        order = np.argsort(times, kind="stable")
        alike = len({block.values.shape[2] for block in own}) == 1
        values = np.concatenate([block.values[0] for block in own])[order] if alike else None
        at_once = np.diff(times[order]) == 0
        if values is None or np.any(np.abs(np.diff(values, axis=0)[at_once]) > 0):
            raise InputError(
                f"column {printable(name)} differs between individuals at one time. For --given"
                " and --during it must describe the whole group: give it in a file of its own."
            )
        found[name] = at_each_step(own, moments)
    return found
