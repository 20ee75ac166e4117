"""Numbers that stand for a missing value: -99.99, -1, or a position of 0, 0."""

import re

import numpy as np

from vlgpu.data.infer.checks.stacks import stacks
from vlgpu.data.recording import Array, Context, Recording
from vlgpu.data.shapes import is_whole
from vlgpu.data.vectors import distinct, extremes, known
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
# Nearly every series shows so soon that it has values in between.
_FIRST_SAMPLES = 64
# With fewer values than this a series is a switch or a rating, and may well jump.
_FEWEST_MEASURED = 10


def _is_measured(series: Array) -> bool:
    return len(distinct(series)) > _FEWEST_MEASURED


def _looks_like_a_code(value: float, series: Array) -> bool:
    if value in _IF_REPEATED:
        return bool(np.sum(series == value) > 1 and _is_measured(series))
    spelled = abs(value) % 100 > 98.9 and bool(_NINES.fullmatch(f"{value:.7g}"))
    return spelled or value in _INTEGER_LIMITS or value in _FILLS or _HUGE <= abs(value) < np.inf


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


def _coded_values(series: Array, ends: Array, negatives_are_real: bool) -> dict[int, list[float]]:
    """The codes in each row of (series, time). Only a row's extremes, its `ends`, can be codes."""
    found: dict[int, list[float]] = {}
    for extreme, values in zip((np.fmin, np.fmax), ends.tolist(), strict=True):
        for row, value in enumerate(values):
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


def _doubted_values(series: Array, ends: Array) -> dict[int, float]:
    """By row, an extreme that repeats far from the rest: a code, or a lamp that is off."""

    def leave_a_gap(values: Array, own: Array, other: Array) -> Array:
        with np.errstate(all="ignore"):
            between = np.abs(values - own) <= _DOUBTED_FROM_RANGES * np.abs(other - values)
        return np.asarray(~np.any(between & (values != own), axis=-1))

    found = {}
    for own, other in ends, ends[::-1]:
        suspects = leave_a_gap(series[:, :_FIRST_SAMPLES], own[:, None], other[:, None])
        for row in np.flatnonzero(suspects & np.isfinite(own)).tolist():
            values = series[row]
            repeats = np.sum(values == own[row]) >= _DOUBTED_FROM_COUNT
            if repeats and leave_a_gap(values, own[row], other[row]) and _is_measured(values):
                found[row] = float(own[row])
    return found


def codes_in(values: Array) -> list[float]:
    """Those of one short column of numbers."""
    return _coded_values(values[None], extremes(values[None, :, None])[..., 0], True).get(0, [])


def missing_codes(recording: Recording, context: Context) -> list[tuple[str, int, float]]:
    """Each (series, channel, value) that stands for a gap. One that only may gets a note."""
    found, doubted = [], dict[float, list[str]]()
    for names, values in stacks(recording.blocks) if context.options.missing != "none" else ():
        for channel, ends in enumerate(np.moveaxis(extremes(values), 2, 0)):
            series = values[..., channel]
            coded = _coded_values(series, ends, recording.holds_tracks)
            found += [(names[row], channel, code) for row, codes in coded.items() for code in codes]
            others = {} if recording.holds_tracks else _doubted_values(series, ends)
            for row in others.keys() - coded.keys():
                doubted.setdefault(others[row], []).append(recording.called(names[row]))
    if doubted:
        value, holders = max(doubted.items(), key=lambda each: len(each[1]))
        context.notes.note(
            "doubted-code",
            f"Values of exactly {value:.15g} in {listing(dict.fromkeys(holders))} lie far from"
            f" the rest, and are kept. If they stand for a gap, give --missing {value:.15g}.",
            value=value,
        )
    return found
