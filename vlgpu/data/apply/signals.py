"""From positions and angles to the signal that is tested. Only backward differences are used."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.apply.grid import Grid
from vlgpu.data.options import ReadOptions
from vlgpu.data.recording import Array, Context, Kind, Notes
from vlgpu.errors import InputError, listing, number_text
from vlgpu.panel.panel import a_step_later
from vlgpu.panel.places import map_centre, on_the_map


class Signal(NamedTuple):
    values: Array
    name: str
    positions: Array | None  # just before each step


def _projected(degrees: Array, notes: Notes) -> Array:
    """Metres east and north, on an azimuthal equidistant map centred on the fixes."""
    lon, lat = degrees[..., 0], degrees[..., 1]
    valid = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    invalid = np.sum(~valid & ~np.isnan(lon + lat))
    if invalid >= valid.sum():
        raise Refusal(
            "its longitudes and latitudes are not in degrees.",
            Reading("coordinates on a plane", coordinates="plane"),
        )
    notes.count("off-the-globe", invalid, "Fixes dropped because they are not on the globe")
    metres = np.full((*lon.shape, 2), np.nan)
    metres[valid] = on_the_map(degrees[valid], map_centre(degrees[valid]))
    return metres


def swaps_text(swaps: Array, names: Sequence[str]) -> str:
    return listing(
        f"{names[one]} and {names[other]} at step {step:,}" for step, one, other in swaps
    )


def exchange(positions: Array, swaps: list[Any]) -> None:
    """From each (step, one, other) on, in place."""
    for step, one, other in swaps:
        positions[[one, other], step:] = positions[[other, one], step:]


def _without_swaps(positions: Array, names: list[str], context: Context) -> Array:
    if not (found := context.repair("swaps", positions, names)):
        return positions
    swaps = [(step, names.index(one), names.index(other)) for step, one, other in found]
    exchange(positions := positions.copy(), swaps)
    told = swaps_text(np.array(sorted(swaps)), names)
    context.notes.changed("swaps", f"Swaps of identity were mended, by the tracker's ids: {told}.")
    return positions


def _velocity(positions: Array, length: str, grid: Grid, context: Context) -> Array:
    elapsed = 1.0 if grid.sampled_at is None else np.diff(grid.sampled_at)[..., None]
    if (infinite := np.isinf(positions)).any():
        positions = np.where(infinite, np.nan, positions)
    velocity = np.diff(positions, axis=1)
    velocity /= elapsed * grid.step
    periods = context.repair("slow-schedules", grid) or {}
    for row, period in ((row, periods[n]) for row, n in enumerate(grid.names) if n in periods):
        # Each move counts at the fix that ends it, unless a scheduled fix was missed.
        fixes = np.flatnonzero(~np.isnan(positions[row]).any(axis=1))
        taken = np.diff(fixes if grid.sampled_at is None else grid.sampled_at[row, fixes])
        moves = np.diff(positions[row, fixes], axis=0) / (taken[:, None] * grid.step)
        velocity[row, fixes[1:] - 1] = np.where(taken[:, None] < 1.5 * period, moves, np.nan)
    speed = np.sqrt(np.einsum("stc,stc->st", velocity, velocity))
    if limit := context.options.max_speed or context.repair("jumps", speed):
        velocity[speed > limit] = np.nan
        speed_text = f"{number_text(limit)} {length} a {'second' if grid.in_seconds else 'frame'}"
        what = f"Impossible jumps dropped, as faster than {speed_text} (--max-speed)"
        context.notes.count("jumps", np.sum(speed > limit), what)
    return velocity


def _direction(angles: Array, context: Context) -> Array:
    finite = np.where(np.isinf(angles), np.nan, angles)
    unit = context.options.angle_unit or context.require("angle_unit", finite)
    radians = np.radians(finite) if unit == "degrees" else finite
    return np.concatenate([np.cos(radians), np.sin(radians)], axis=2)


def is_lonlat(kind: Kind, options: ReadOptions) -> bool:
    return (options.coordinates or kind) == "lonlat"


def to_signal(grid: Grid, kind: Kind, context: Context) -> Signal:
    """One that comes from differences starts a step later."""
    options, notes = context.options, context.notes
    values, channels = grid.values, grid.values.shape[2]
    if options.coordinates:
        kind = "lonlat" if options.coordinates == "lonlat" else "position"
    if kind == "lonlat" and channels != 2:
        raise InputError("--coordinates lonlat needs two columns an individual, longitude first.")
    default = {"signal": "raw", "angle": "heading"}.get(kind, "velocity")
    signal = options.signal or default
    values = _projected(values, notes) if kind == "lonlat" else values
    if kind in ("position", "lonlat"):
        values = _without_swaps(values, grid.names, context)
    elif options.mend_swaps:
        raise InputError("--mend-swaps needs positions. If these are, use --coordinates plane.")
    if signal == "raw":
        return Signal(
            values, signal, a_step_later(values) if kind in ("position", "lonlat") else None
        )
    if signal == "heading" and channels == 1 and kind != "position":
        return Signal(_direction(values, context), signal, None)
    if kind == "angle":
        raise Refusal(
            f"it holds angles, which give no {signal}.",
            Reading("their direction", signal="heading"),
            Reading("the angles as they are", signal="raw"),
        )
    if kind == "signal":
        notes.note(
            "positions-assumed", f"For --signal {signal}, the values are taken to be positions."
        )
    velocity = _velocity(values, "m" if kind == "lonlat" else "units", grid, context)
    if signal == "velocity":
        return Signal(velocity, signal, values[:, :-1])
    speed = np.linalg.norm(velocity, axis=2, keepdims=True)
    if signal == "heading":
        # Standing still has no direction, but it is no gap.
        return Signal(velocity / np.where(speed == 0, 1, speed), signal, values[:, :-1])
    return Signal(speed, signal, values[:, :-1])
