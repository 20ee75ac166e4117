"""Numbers that stand for a missing value: -99.99, -1, or a position of 0, 0."""

import re

import numpy as np

from vlgpu.data.checks.lost_places import lost_positions, why_lost
from vlgpu.data.recording import Array, Block, Context, Recording
from vlgpu.data.shapes import is_whole, known
from vlgpu.errors import listing

_NINES = re.compile(r"-99+(\.9+)?|999+(\.9+)?")
_INTEGER_LIMITS = (-32768, 32767, 65535, -(2**31), 2**31 - 1)
# These could also be one spike, so they must repeat: of buoys, of Campbell's loggers, of a byte.
_IF_REPEATED = (99, 99.9, 99.99, 255, 6999, -6999, 7999, -7999, -888, -8888, -9998)
# CMIP fills with 1e20, GrADS with 1e30, and netCDF with 9.97e36.
_FILLS = (1e20, float(np.float32(1e20)))
_HUGE = 1e30
# Any other number is doubted if it is so often so many times the rest's range away from it.
_DOUBTED_FROM_COUNT, _DOUBTED_FROM_RANGES = 3, 3
# With fewer values than this a series is a switch or a rating, and may well jump.
_FEWEST_MEASURED = 10


def _is_measured(series: Array) -> bool:
    return len(np.unique(known(series))) > _FEWEST_MEASURED


def _looks_like_a_code(value: float, series: Array) -> bool:
    if value in _IF_REPEATED:
        return bool(np.sum(series == value) > 1 and _is_measured(series))
    spelled = bool(_NINES.fullmatch(f"{value:.7g}"))
    return spelled or value in _INTEGER_LIMITS + _FILLS or _HUGE <= abs(value) < np.inf


def _stands_apart(series: Array, code: float) -> bool:
    rest = known(series[series != code])
    if not len(rest):
        return code != -1
    distance = min(abs(rest.min() - code), abs(rest.max() - code))
    if code != -1:
        usual = np.ptp(np.quantile(rest, [0.05, 0.95]))
        return bool(distance > usual)
    # In a measurement that is never negative. Among whole numbers -1 may be the next one down.
    return bool(
        rest.min() >= 0 and np.sum(series == code) > 1 and (distance > 4 or not is_whole(rest))
    )


def _coded_values(series: Array, negatives_are_real: bool) -> dict[int, list[float]]:
    """The codes in each row of (series, time). Only a row's extremes can be codes."""
    found: dict[int, list[float]] = {}
    for extreme in np.fmin, np.fmax:
        for row, value in enumerate(extreme.reduce(series, axis=1).tolist()):
            rest = series[row]
            while (abs(value) > 98 and _looks_like_a_code(value, rest)) or (
                value == -1 and not negatives_are_real
            ):
                if not _stands_apart(rest, value):
                    break
                found.setdefault(row, []).append(value)
                rest = rest[rest != value]
                value = extreme.reduce(rest, initial=np.nan)
    return found


def _doubted_values(series: Array) -> dict[int, float]:
    """By row, an extreme that repeats far from the rest: a code, or a lamp that is off."""
    low, high = (extreme.reduce(series, axis=1, initial=np.nan) for extreme in (np.fmin, np.fmax))
    found = {}
    for own, other, next_to_it in (low, high, np.fmin), (high, low, np.fmax):
        hits = series == own[:, None]
        for row in np.flatnonzero(np.count_nonzero(hits, axis=1) >= _DOUBTED_FROM_COUNT).tolist():
            rest = series[row, ~hits[row]]
            nearest = float(next_to_it.reduce(rest, initial=np.nan))
            distance, spread = abs(nearest - float(own[row])), abs(float(other[row]) - nearest)
            if np.inf > distance > _DOUBTED_FROM_RANGES * spread and _is_measured(rest):
                found[row] = float(own[row])
    return found


def _note_doubts(blocks: list[Block], context: Context) -> None:
    holders: dict[float, dict[str, None]] = {}
    for names, _, values in blocks:
        for channel in range(values.shape[2]):
            for row, value in _doubted_values(values[..., channel]).items():
                holders.setdefault(value, {})[names[row]] = None
    if holders:
        value = max(holders, key=lambda each: len(holders[each]))
        context.notes.notices.append(
            f"Values of exactly {value:.15g} in {listing(holders[value])} lie far from the rest,"
            f" and are kept. If they stand for a gap, give --missing {value:.15g}."
        )


def without_codes(recording: Recording, context: Context) -> list[Block]:
    if context.options.missing == "none":
        return recording.blocks
    places = recording.kind in ("position", "lonlat") and recording.blocks[0].values.shape[2] > 1
    given, blocks, codes, coded, strayed = context.options.missing_number, [], set(), {}, {}
    lost_points = [np.empty((0, 2))]
    for names, times, values in recording.blocks:
        if not np.isnan(given):
            values = np.where(values == given, np.nan, values)
        channels = range(values.shape[2] if len(times) else 0)
        found = [_coded_values(values[..., channel], places) for channel in channels]
        if any(found):
            values = values.copy()  # They may be the caller's own.
        for channel, by_row in enumerate(found):
            for row, its_codes in by_row.items():
                hits = np.isin(values[row, :, channel], its_codes)
                values[row, hits, channel] = np.nan
                codes |= set(its_codes)
                coded[names[row]] = int(hits.sum())
        lost = lost_positions(values) if places else np.zeros((0, 0), bool)
        values = values.copy() if lost.any() else values
        for row in np.flatnonzero(lost.any(axis=1)).tolist():
            lost_points.append(values[row, lost[row], :2])
            values[row, lost[row]] = np.nan
            strayed[names[row]] = int(lost[row].sum())
        blocks.append(Block(names, times, values))
    spelled = " and ".join(f"{code:.7g}" for code in sorted(codes))
    context.notes.count(
        sum(coded.values()),
        f"Values of {spelled} in {listing(coded)} are taken as missing (--missing none keeps them)",
    )
    why = why_lost(np.concatenate(lost_points))
    context.notes.count(sum(strayed.values()), f"Positions of {listing(strayed)} dropped, {why}")
    if not places:
        _note_doubts(blocks, context)
    return blocks
