"""What the page holds of the recording itself: its gaps, its series and its tracks."""

import warnings
from typing import Any

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.data.panel import Panel
from vlgpu.report.packing import NOWHERE, packed

# With a third more for base64, these make 2.4 MB and 1.9 MB.
_MOST_SERIES_BYTES, _MOST_TRACK_POINTS = 1_800_000, 350_000
_MOST_FRAMES = 4000
_MOST_GAP_ROWS, _MOST_GAP_COLUMNS = 200, 500
# A byte then spans ±5 standard deviations.
_PER_DEVIATION, _MISSING = 25, -128
_FULL_SCALE = 32767
_WILD_SHARE = 0.001


def gaps(panel: Panel) -> dict[str, Any]:
    """The share that is missing in each cell of a picture, rounded up so that every gap shows."""
    shares: Array = panel.missing
    for axis, most in (1, _MOST_GAP_COLUMNS), (0, _MOST_GAP_ROWS):
        length = shares.shape[axis]
        bounds = np.linspace(0, length, min(most, length) + 1).astype(int)
        sums = np.add.reduceat(shares, bounds[:-1], axis, dtype=float)
        shares = sums / np.expand_dims(np.diff(bounds), 1 - axis)
    rows, columns = shares.shape
    cells = packed(np.ceil(255 * shares), "u1")
    return {"rows": rows, "columns": columns, "shares": cells, "any": bool(shares.any())}


def series(panel: Panel, thinned: list[str]) -> dict[str, Any]:
    """The fullest stretch that fits, with every step. Thinning it would hide a short lag."""
    steps = min(panel.steps, max(_MOST_SERIES_BYTES // (len(panel) * panel.channels), 2))
    present = np.append(0, np.cumsum(np.sum(~panel.missing, axis=0)))
    first = int(np.argmax(present[steps:] - present[: len(present) - steps]))
    if steps < panel.steps:
        thinned.append(
            f"A link's two series are shown for {steps:,} of the {panel.steps:,} steps, from step"
            f" {first:,}. Its lags and its evidence are those of the whole recording."
        )
    values = panel.values[:, first : first + steps].transpose(0, 2, 1)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # A series may have no values at all.
        centred = values - np.nanmean(values, axis=2, keepdims=True)
        scores = centred / np.sqrt(np.nanmean(centred**2, axis=(1, 2), keepdims=True))
    levels = np.where(
        np.isnan(scores), _MISSING, np.clip(np.rint(scores * _PER_DEVIATION), -127, 127)
    )
    shape = {"first": first, "steps": steps, "channels": panel.channels}
    return shape | {"per_deviation": _PER_DEVIATION, "values": packed(levels, "i1")}


def planar(panel: Panel) -> Array | None:
    """(individual, time, 2), if there are any positions. Those on a line get a y of 0."""
    if panel.positions is None or not (seen := np.isfinite(panel.positions).all(axis=2)).any():
        return None
    places = panel.positions[..., :2]
    places = places if places.shape[2] == 2 else np.dstack([places, 0 * places])
    # A wild fix or two must not shrink everyone else to a dot.
    low, high = np.quantile(places[seen], [_WILD_SHARE, 1 - _WILD_SHARE], axis=0)
    near = np.all(np.abs(places - (low + high) / 2) <= np.max(high - low), axis=2)
    return np.where(near[..., None], places, np.nan)


def tracks(panel: Panel, thinned: list[str]) -> dict[str, Any] | None:
    """As 16-bit numbers about the middle of the arena."""
    if (places := planar(panel)) is None:
        return None
    every = -(-panel.steps // min(max(_MOST_TRACK_POINTS // len(panel), 2), _MOST_FRAMES))
    thinned += [f"The tracks show one step in {every}."] * (every > 1)
    places = places[:, ::every]
    seen = np.asarray(np.isfinite(places).all(axis=2))
    if not seen.any():
        return None
    low, high = places[seen].min(axis=0), places[seen].max(axis=0)
    unit = (float(np.max(high - low)) or 1.0) / 2 / _FULL_SCALE
    scaled = (places - (low + high) / 2) / unit
    present = seen.sum(axis=0)
    return {
        "every": every,
        "frames": places.shape[1],
        "first_step": every * int(np.argmax(present >= 0.9 * present.max())),
        "places": packed(np.where(seen[..., None], np.rint(scaled), NOWHERE), "<i2"),
        "unit": unit,
        "unit_name": panel.provenance.length_unit or "units",
        # Half of the arena's width and height.
        "reach": np.maximum((high - low) / 2 / unit, 1).tolist(),
    }
