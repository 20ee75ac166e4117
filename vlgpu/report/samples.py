"""What the page holds of the recording itself: its gaps, its series and its tracks."""

import bisect
import math
from typing import Any

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.panel.stretches import Stretches, busiest
from vlgpu.report.packing import NOWHERE, packed

# With a third more for base64, these make 2.4 MB and 1.9 MB.
_MOST_SERIES_BYTES, _MOST_TRACK_POINTS = 1_800_000, 350_000
_MOST_FRAMES = 4000
_MOST_GAP_ROWS, _MOST_GAP_COLUMNS = 200, 500
# A byte then spans ±5 standard deviations.
_PER_DEVIATION, _MISSING = 25, -128
_FULL_SCALE = 32767
_WILD_SHARE = 0.001


def _layout(held: Stretches) -> dict[str, str]:
    return {"firsts": packed(held.first, "<i4"), "lengths": packed(held.lengths, "<i4")}


def gaps(values: Stretches) -> dict[str, Any]:
    """The share that is missing in each cell of a picture, rounded up so that every gap shows."""
    count, steps, _ = values.shape
    rows, columns = min(count, _MOST_GAP_ROWS), min(steps, _MOST_GAP_COLUMNS)
    row, column = np.arange(count) * rows // count, np.arange(steps) * columns // steps
    cell = (row[values.series] * columns + column[values.ticks])[values.seen]
    sizes = np.outer(np.bincount(row), np.bincount(column)).ravel()
    shares = 1 - np.bincount(cell, minlength=len(sizes)) / sizes
    cells = packed(np.ceil(255 * shares), "u1")
    return {"rows": rows, "columns": columns, "shares": cells, "any": bool(shares.any())}


def series(values: Stretches, thinned: list[str]) -> dict[str, Any]:
    """The fullest stretch that fits, with every step. Thinning it would hide a short lag."""
    count, steps, channels = values.shape
    bytes_before = np.append(0, np.bincount(values.ticks, minlength=steps).cumsum()) * channels

    def most_bytes(length: int) -> int:
        return int(np.max(bytes_before[length:] - bytes_before[:-length]))

    fitting = bisect.bisect(range(1, steps + 1), _MOST_SERIES_BYTES, key=most_bytes)
    first, steps = 0, max(fitting, min(steps, 2))
    if steps < values.steps:
        first = busiest(values.present(), steps)
        thinned.append(
            f"A link's two series are shown for {steps:,} of the {values.steps:,} steps, from step"
            f" {first:,}. Its lags and its evidence are those of the whole recording."
        )
    shown = values.cut(slice(None), first, steps)
    owner, seen = shown.series, np.isfinite(shown.samples).all(axis=1)

    def means(terms: Array) -> Array:
        sums = np.bincount(owner[seen], terms[seen], count)
        return np.asarray(sums / np.bincount(owner[seen], minlength=count))[owner]

    with np.errstate(all="ignore"):  # A series may have no values at all.
        centred = np.column_stack([each - means(each) for each in shown.samples.T])
        scores = centred / np.sqrt(means(np.mean(centred**2, axis=1)))[:, None]
    levels = np.where(
        np.isnan(scores), _MISSING, np.clip(np.rint(scores * _PER_DEVIATION), -127, 127)
    )
    shape = {"first": first, "steps": steps, "channels": channels, "per_deviation": _PER_DEVIATION}
    return shape | _layout(shown) | {"values": packed(levels, "i1")}


def planar(positions: Stretches | None) -> Stretches | None:
    """In two axes, if there are any positions. Those on a line get a y of 0."""
    if positions is None or not (seen := np.isfinite(positions.samples).all(axis=1)).any():
        return None
    places = positions.samples[:, :2]
    places = places if places.shape[1] == 2 else np.hstack([places, 0 * places])
    # A wild fix or two must not shrink everyone else to a dot.
    low, high = np.quantile(places[seen], [_WILD_SHARE, 1 - _WILD_SHARE], axis=0)
    near = np.all(np.abs(places - (low + high) / 2) <= np.max(high - low), axis=1)
    return positions.holding(np.where(near[:, None], places, np.nan))


def tracks(
    positions: Stretches | None, unit_name: str, thinned: list[str]
) -> dict[str, Any] | None:
    """As 16-bit numbers about the middle of the arena."""
    if (places := planar(positions)) is None:
        return None
    too_many = max(len(places.samples) / _MOST_TRACK_POINTS, places.lengths.max() / _MOST_FRAMES)
    every = max(min(math.ceil(too_many), places.steps // 2), 1)
    if every > 1:
        thinned.append(f"The tracks show one step in {every}.")
    places = places.at_steps(np.arange(places.steps) % every == 0)
    if not (seen := places.seen).any():
        return None
    low, high = places.samples[seen].min(axis=0), places.samples[seen].max(axis=0)
    unit = (float(np.max(high - low)) or 1.0) / 2 / _FULL_SCALE
    scaled, present = (places.samples - (low + high) / 2) / unit, places.present()
    return _layout(places) | {
        "every": every,
        "frames": places.steps,
        "first_step": every * int(np.argmax(present >= 0.9 * present.max())),
        "places": packed(np.where(seen[:, None], np.rint(scaled), NOWHERE), "<i2"),
        "unit": unit,
        "unit_name": unit_name or "units",
        # Half of the arena's width and height.
        "reach": np.maximum((high - low) / 2 / unit, 1).tolist(),
    }
