"""Numbers that stand for a missing value: -99.99, -1, or a position of 0, 0."""

import re

import numpy as np

from vlgpu.data.recording import Array, Block, Context, Recording
from vlgpu.data.shapes import is_whole, known
from vlgpu.errors import listing

AT_A_CODE = "as a jump to 0, 0 or -1, -1 and back shows them lost (--missing none keeps them)"
_NINES = re.compile(r"-99+(\.9+)?|999+(\.9+)?")
_INTEGER_LIMITS = (-32768, 32767, 65535, -(2**31), 2**31 - 1)
# netCDF fills with 9.97e36, and GrADS and others with 1e30 or more.
_HUGE = 1e30
# Moves to and from a code are this many times as long as 95% of the real ones.
_JUMP = 4
_PLACES_OF_THE_LOST = (0.0, -1.0)


def _looks_like_a_code(value: float) -> bool:
    spelled = bool(_NINES.fullmatch(f"{value:.7g}"))
    return spelled or value in _INTEGER_LIMITS or _HUGE <= abs(value) < np.inf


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
            while (abs(value) > 98 and _looks_like_a_code(value)) or (
                value == -1 and not negatives_are_real
            ):
                if not _stands_apart(rest, value):
                    break
                found.setdefault(row, []).append(value)
                rest = rest[rest != value]
                value = extreme.reduce(rest, initial=np.nan)
    return found


def _jumps_there(track: Array, there: Array) -> bool:
    seen = ~np.isnan(track).any(axis=1)
    track, there = track[seen], there[seen]
    with np.errstate(all="ignore"):
        moves = np.linalg.norm(np.diff(track, axis=0), axis=1)
    crossing, real = there[1:] != there[:-1], moves[~(there[1:] | there[:-1])]
    real = known(real[real > 0])
    return bool(
        crossing.any()
        and len(real)
        and np.median(moves[crossing]) > _JUMP * np.quantile(real, 0.95)
    )


def lost_positions(tracks: Array) -> Array:
    """(track, time): where a track is at the place to which its tracker sends the lost."""
    lost = np.zeros(tracks.shape[:2], bool)
    for code in _PLACES_OF_THE_LOST:
        there = (tracks[..., 0] == code) & (tracks[..., 1] == code)
        visitors = np.flatnonzero(there.any(axis=1)).tolist()
        jumping = [row for row in visitors if _jumps_there(tracks[row], there[row])]
        if jumping:
            jumping += np.flatnonzero(there.all(axis=1)).tolist()  # Never found at all.
        lost[jumping] |= there[jumping]
    return lost


def _given_code(context: Context) -> float:
    try:
        return float(str(context.options.missing).replace(",", "."))
    except ValueError:
        return np.nan


def without_codes(recording: Recording, context: Context) -> list[Block]:
    if context.options.missing == "none":
        return recording.blocks
    places = recording.kind in ("position", "lonlat") and recording.blocks[0].values.shape[2] > 1
    given, blocks, codes, coded, strayed = _given_code(context), [], set(), {}, {}
    for names, times, values in recording.blocks:
        if not np.isnan(given):
            values = np.where(values == given, np.nan, values)
        channels = range(values.shape[2] if len(times) else 0)
        found = [_coded_values(values[..., channel], places) for channel in channels]
        lost = lost_positions(values) if places else np.zeros((0, 0), bool)
        if any(found) or lost.any():
            values = values.copy()  # They may be the caller's own.
        for channel, by_row in enumerate(found):
            for row, its_codes in by_row.items():
                hits = np.isin(values[row, :, channel], its_codes)
                values[row, hits, channel] = np.nan
                codes |= set(its_codes)
                coded[names[row]] = int(hits.sum())
        for row in np.flatnonzero(lost.any(axis=1)).tolist():
            values[row, lost[row]] = np.nan
            strayed[names[row]] = int(lost[row].sum())
        blocks.append(Block(names, times, values))
    spelled = " and ".join(f"{code:.7g}" for code in sorted(codes))
    context.notes.count(
        sum(coded.values()),
        f"Values of {spelled} in {listing(coded)} are taken as missing (--missing none keeps them)",
    )
    context.notes.count(
        sum(strayed.values()), f"Positions of {listing(strayed)} dropped, {AT_A_CODE}"
    )
    return blocks
