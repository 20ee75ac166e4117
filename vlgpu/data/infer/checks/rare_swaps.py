"""When a tracker exchanged two identities for good. Once is enough to make false links."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vlgpu.data.apply.signals import exchange, swaps_text
from vlgpu.data.recording import Array, Context, Notes
from vlgpu.errors import counted
from vlgpu.panel.stretches import Stretches, ranges

# A jolt is so many times the usual miss of a straight-line prediction.
_JOLT = 4
# With the two exchanged, the misses must shrink to this share.
_MENDED = 1 / 3
# Each jolt is tried with so many others of its step.
_MOST_PARTNERS = 20
# A swap that is undone at once shows only when the first is mended.
_PASSES = 3


def _lengths(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("sa,sa->s", vectors, vectors)))


def find_swaps(tracks: Stretches) -> Array:
    """(swap, 3), in order of time: the first step with the wrong identities, and the two rows."""
    places, series = tracks.samples, tracks.series
    with np.errstate(invalid="ignore", over="ignore"):
        misses = _lengths(np.diff(places, 2, axis=0))
    misses[series[2:] != series[:-2]] = np.nan
    if not (moving := misses[misses > 0]).size:
        return np.zeros((0, 3), int)
    jolts = 2 + np.flatnonzero(np.isfinite(misses) & (misses > _JOLT * np.median(moving)))
    ticks = tracks.ticks[jolts]
    order = np.lexsort((-misses[jolts - 2], ticks))
    jolts, ticks, after = jolts[order], ticks[order], np.arange(1, len(jolts) + 1)
    partners = np.minimum(np.searchsorted(ticks, ticks, "right") - after, _MOST_PARTNERS)
    one, other = np.repeat(jolts, partners), jolts[ranges(after, partners)]

    def miss(sample: Array, continued: Array) -> Array:
        return _lengths(places[sample] - 2 * places[continued - 1] + places[continued - 2])

    exchanged = np.maximum(miss(one, other), miss(other, one))
    is_swap = exchanged < _MENDED * np.minimum(misses[one - 2], misses[other - 2])
    found = np.column_stack([np.repeat(ticks, partners), series[one], series[other]])
    return np.asarray(found[is_swap])


def _of_table(positions: Array) -> Stretches:
    count, steps, _ = positions.shape
    return Stretches.of(positions, np.zeros(count, int), np.full(count, steps))


def note_rare_swaps(positions: Array | Stretches, names: Sequence[str], notes: Notes) -> None:
    """`positions` are (individual, step, axis)."""
    swaps = find_swaps(positions if isinstance(positions, Stretches) else _of_table(positions))
    if len(swaps):
        notes.note(
            "swap-suspected",
            f"The tracker seems to swap identities {counted(len(swaps), 'time')}:"
            f" {swaps_text(swaps, names)}. That makes false links and a wrong leader. Check those"
            " frames; --mend-swaps exchanges the tracks back.",
        )


def swaps_to_mend(positions: Array, names: list[str], context: Context) -> list[Any]:
    """Each (step, one, other), in the order in which to exchange them."""
    if not context.options.switches_on("swaps"):
        return []
    positions, found = positions.copy(), []
    for _ in range(_PASSES):
        # From the last one back, so that each still finds its rows where they were.
        swaps = find_swaps(_of_table(positions))[::-1].tolist()
        if not swaps:
            break
        exchange(positions, swaps)
        found += [(step, names[one], names[other]) for step, one, other in swaps]
    return found
