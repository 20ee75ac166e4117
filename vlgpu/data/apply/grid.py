"""Putting every individual on one clock. A step never holds a sample from after its own time."""

import math
from typing import NamedTuple

import numpy as np

from vlgpu.data import limits
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.containers.dates import DAY
from vlgpu.data.options import ReadOptions
from vlgpu.data.recording import Array, Block, Context, Recording
from vlgpu.errors import InputError
from vlgpu.panel.durations import parse_duration
from vlgpu.panel.panel import SINCE_1970
from vlgpu.panel.stretches import SPARSE, Stretches

_PHASES = 12
# A full table of fewer cells takes little memory, however empty it is.
_FEWEST_PACKED = 2_000_000


class Grid(NamedTuple):
    names: list[str]
    values: Array  # (series, step, channel)
    sampled_at: Array | None  # (series, step), in steps; None where samples fall on the steps
    start: float
    step: float
    in_seconds: bool
    moments: Array  # of each step, in the unit of the file's times
    dated: bool
    one_clock: bool = False  # all samples fall on the ticks of one clock, before any longer step
    # Where individuals come and go, `values` has one row: each one's stretch, then one empty step.
    packed: Stretches | None = None

    def step_option(self, steps: int) -> str:
        """What --step takes for a step so many times as long."""
        length = steps * self.step
        units = ("d", 86400), ("h", 3600), ("min", 60)
        unit, size = next((each for each in units if not length % each[1]), ("s", 1))
        return f"{length / size:.6g}{unit}" if self.in_seconds else f"{length:.6g}"


def _empty(blocks: list[Block], steps: float, span: str) -> Array:
    series, channels = sum(len(block.names) for block in blocks), blocks[0].values.shape[2]
    sparse = series * steps > max(2e7, 500 * sum(block.values[..., 0].size for block in blocks))
    if sparse or steps > limits.MOST_STEPS or series * steps * channels > limits.MOST_VALUES:
        raise Refusal(
            f"the times ({span}) would expand to {steps:,.0f} steps for each of {series:,} series, "
            "which is over the limit. Look for a mistyped time, or split the file at its gaps.",
            Reading("the rows in their order", time_column="none"),
        )
    return np.full((series, int(steps), channels), np.nan)


def _columns(own: Array, times: Array, ticks: Array) -> Array | slice:
    """The ticks of some of the times. Most tracks miss none, and a slice is filled faster."""
    if len(own):
        first, last = ticks[times.searchsorted(own[0])], ticks[times.searchsorted(own[-1])]
        if last - first == len(own) - 1:
            return slice(first, last + 1)
    return ticks[times.searchsorted(own)]


def _on_ticks(blocks: list[Block], times: Array, ticks: Array, span: str) -> Array:
    if len(blocks) == 1 and ticks[-1] == len(ticks) - 1:
        return blocks[0].values
    values, row = _empty(blocks, ticks[-1] + 1, span), 0
    columns_at = ticks.astype(int)
    for block in blocks:
        columns = _columns(block.times, times, columns_at)
        values[row : row + len(block.names), columns] = block.values
        row += len(block.names)
    return values


def _bins(steps: Array) -> Array:
    """The first step that is not before each time, given in steps."""
    return np.ceil(steps - 1e-6)


def _latest(place: Array, track: Array) -> tuple[Array, Array]:
    """The samples that are the latest of their step, and those steps."""
    seen = np.flatnonzero(~np.isnan(track).any(axis=1))
    bins = _bins(place[seen]).astype(int)
    last = np.diff(bins, append=np.inf) > 0
    return seen[last], bins[last]


def _resampled(blocks: list[Block], places: list[Array], span: str) -> tuple[Array, Array]:
    """Each step takes the latest sample since the step before. `places` are the times, in steps."""
    values = _empty(blocks, max(_bins(place).max(initial=0) for place in places) + 1, span)
    sampled_at = np.full(values.shape[:2], np.nan)
    tracks = ((place, track) for b, place in zip(blocks, places, strict=True) for track in b.values)
    for row, (place, track) in enumerate(tracks):
        seen, bins = _latest(place, track)
        values[row, bins], sampled_at[row, bins] = track[seen], place[seen]
    return values, sampled_at


def _stretches(blocks: list[Block], places: list[Array]) -> Stretches | None:
    """Room for each series, if the full table would be large and mostly empty.

    The clock is measured without its outer tenths, so that a mistyped time does not count.
    """
    ends = np.array([_bins(place[[0, -1]]) if len(place) else (0, -1) for place in places])
    first, last = np.repeat(ends, [len(block.names) for block in blocks], axis=0).T
    steps, lengths = last.max() + 1, last + 1 - first
    inner = np.quantile(last, 0.9, method="lower") - np.quantile(first, 0.1, method="higher")
    if len(first) * steps < _FEWEST_PACKED or lengths.mean() >= SPARSE * inner:
        return None
    if steps > limits.MOST_STEPS or lengths.sum() > limits.MOST_VALUES / 8:
        return None
    samples = np.full((int(lengths.sum()) + len(first), blocks[0].values.shape[2]), np.nan)
    return Stretches(first.astype(int), lengths.astype(int) + 1, samples, int(steps))


def _pack(blocks: list[Block], places: list[Array], room: Stretches) -> tuple[Array, Array]:
    """As `_resampled`, but into one row."""
    sampled_at = np.full(len(room.samples), np.nan)
    tracks = ((place, track) for b, place in zip(blocks, places, strict=True) for track in b.values)
    for shift, (place, track) in zip(room.begins - room.first, tracks, strict=True):
        seen, bins = _latest(place, track)
        room.samples[bins + shift], sampled_at[bins + shift] = track[seen], place[seen] + shift
    return room.samples[None], sampled_at[None]


def _best_phase(places: list[Array]) -> float:
    """Fixes that jitter around a step's edge would leave one step empty and the next one double."""

    def filled(phase: float) -> int:
        return sum(len(np.unique(_bins(place - phase))) for place in places[:50])

    return max((k / _PHASES for k in range(_PHASES)), key=filled)


def weekdays(days_since_1970: Array) -> Array:
    """0 for Monday."""
    return (days_since_1970 + 3) % 7


def _wanted_step(options: ReadOptions, per_second: float | None, native: float) -> float:
    """In the unit of the times."""
    if options.step is None:
        return native
    amount, in_seconds = parse_duration("--step", options.step)
    if in_seconds and per_second is None:
        raise InputError("--step is a duration, but the data has no clock in seconds. Give --fps.")
    step = amount * (per_second or 1) if in_seconds else amount
    if step < limits.SHORTEST_STEP * native:
        raise InputError(
            f"--step {options.step} is shorter than the"
            f" {native / (per_second or 1):.6g}{' s' if per_second else ''} between samples, and"
            " nothing is interpolated. Use a longer one."
        )
    return step


def _ticks(times: Array, tick: float | None) -> Array | None:
    """Each time's step, if they are the ticks of one clock."""
    if tick is None:
        return None
    steps = np.rint(np.diff(times) / tick)
    if steps.min() < 1:
        raise InputError(
            "its samples are closer than the recipe's tick. Save a new recipe from it."
        )
    return np.append(0, np.cumsum(steps))


def shared_span(values: Array) -> tuple[int, int]:
    """From the first step with two individuals to the one after the last. All, if there is none."""
    shared = np.flatnonzero(np.sum(~np.isnan(values[..., 0]), axis=0) >= 2)
    return (int(shared[0]), int(shared[-1]) + 1) if len(shared) else (0, values.shape[1])


def _by_trading_days(
    recording: Recording, names: list[str], times: Array, context: Context
) -> Grid:
    text = "No date is on a weekend, so each date is one step. --step 1d keeps the calendar."
    context.notes.changed("trading-days", text)
    values = _on_ticks(recording.blocks, times, np.arange(len(times)), "by trading days")
    # Programs rely on both: plain weekdays have no unit, and the rest take a lag such as 5d.
    plain = recording.unit == "days" and bool(np.all(weekdays(times // DAY) < 5))
    return Grid(names, values, None, 0, 1 if plain else DAY, not plain, times, True)


def on_one_clock(recording: Recording, context: Context, may_pack: bool) -> Grid:
    """Its blocks are those that `in_order` gives."""
    blocks, options, notes = recording.blocks, context.options, context.notes
    names = [name for block in blocks for name in block.names]
    limits.check_series(len(names))
    if all(len(block.times) < 2 for block in blocks):
        raise Refusal(
            "it has fewer than two rows of data with a time.",
            Reading("a series in each row", transpose=True),
        )
    times = np.unique(np.concatenate([block.times for block in blocks]))
    sampling = context.require("sampling", blocks, times)
    native, counted = sampling["step"], recording.unit in ("rows", "frames")
    per_second = (options.fps or recording.fps) if counted else 1.0
    span = f"from {times[0]:.12g} to {times[-1]:.12g}, mostly {native:.6g} apart"
    dated = recording.unit in ("days", "calendar") or (not counted and times[0] > SINCE_1970)
    if dated and options.step is None and context.repair("trading-days", blocks, times):
        return _by_trading_days(recording, names, times, context)

    ticks, step = _ticks(times, sampling.get("tick")), _wanted_step(options, per_second, native)
    start, sampled_at, places = times[0], None, []
    on_ticks = ticks is not None and math.isclose(step, native, rel_tol=1e-6)
    if ticks is None:
        places = [(block.times - start) / step for block in blocks]
        phase = _best_phase(places)
        places, start = [place - phase for place in places], start + phase * step
        notes.changed(
            "resampled",
            "The samples are not on one regular clock, so each step takes an individual's latest "
            "sample since the step before.",
        )
    elif len(blocks) > 1 or not on_ticks:
        ratio = 1 if on_ticks else native / step
        places = [ticks[np.searchsorted(times, block.times)] * ratio for block in blocks]
    if packed := _stretches(blocks, places) if may_pack and len(blocks) > 1 else None:
        values, sampled_at = _pack(blocks, places, packed)
    elif ticks is not None and on_ticks:
        values = _on_ticks(blocks, times, ticks, span)
    else:
        values, sampled_at = _resampled(blocks, places, span)
    first, stop = 0, values.shape[1]
    if len(blocks) > 1 and not packed and context.repair("lone-ends", values):
        first, stop = shared_span(values)
        what = "Steps cut from the ends because they hold at most one individual"
        notes.count("lone-ends", values.shape[1] - (stop - first), what)
    values, start, scale = values[:, first:stop], start + first * step, per_second or 1
    steps = np.arange(packed.steps if packed else values.shape[1])
    moments = start + steps * step
    if ticks is not None and on_ticks:
        moments = np.interp(first + steps, ticks, times)
    sampled_at = None if on_ticks or sampled_at is None else sampled_at[:, first:stop] - first
    clock = float(start / scale), step / scale, per_second is not None
    return Grid(names, values, sampled_at, *clock, moments, bool(dated), ticks is not None, packed)
