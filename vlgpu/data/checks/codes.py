"""Numbers that stand for a missing value: -99.99, -1, or a position of 0, 0."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from vlgpu.data.checks.lost_places import lost_positions, why_lost
from vlgpu.data.checks.stacks import changed_by
from vlgpu.data.recording import Array, Block, Context, Notes, Recording
from vlgpu.data.shapes import distinct, extremes, is_whole, known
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


@dataclass
class _Search:
    """Turns codes into gaps, and keeps what the notes will say."""

    places: bool
    given: float
    codes: set[float] = field(default_factory=set)
    coded: Counter[str] = field(default_factory=Counter)
    strayed: Counter[str] = field(default_factory=Counter)
    lost_points: list[Array] = field(default_factory=list)
    doubted: dict[float, list[str]] = field(default_factory=dict)

    def cleaned(self, names: list[str], values: Array) -> Array:
        if not np.isnan(self.given):
            values = np.where(values == self.given, np.nan, values)
        original, ends = values, extremes(values)
        for channel in range(values.shape[2]):
            values = self._without_codes(names, values, channel, ends[..., channel])
        if not self.places:
            return values
        ends = ends if values is original else extremes(values)
        return self._without_lost_places(names, values, ends)

    def _without_codes(self, names: list[str], values: Array, channel: int, ends: Array) -> Array:
        series = values[..., channel]
        found = _coded_values(series, ends, self.places)
        for row, value in ({} if self.places else _doubted_values(series, ends)).items():
            if row not in found:
                self.doubted.setdefault(value, []).append(names[row])
        values = values.copy() if found else values  # They may be the caller's own.
        for row, codes in found.items():
            hits = np.isin(series[row], codes)
            values[row, hits, channel] = np.nan
            self.codes.update(codes)
            self.coded[names[row]] = max(self.coded[names[row]], int(hits.sum()))
        return values

    def _without_lost_places(self, names: list[str], values: Array, ends: Array) -> Array:
        lost = lost_positions(values, ends)
        if not lost.any():
            return values
        self.lost_points.append(values[lost][:, :2])
        for row in np.flatnonzero(lost.any(axis=1)).tolist():
            self.strayed[names[row]] = int(lost[row].sum())
        return np.where(lost[..., None], np.nan, values)

    def tell(self, notes: Notes) -> None:
        spelled = " and ".join(f"{code:.7g}" for code in sorted(self.codes))
        what = f"Values of {spelled} in {listing(self.coded)} are taken as missing"
        notes.count(self.coded.total(), f"{what} (--missing none keeps them)")
        if self.strayed:
            why = why_lost(np.concatenate(self.lost_points))
            notes.count(
                self.strayed.total(), f"Positions of {listing(self.strayed)} dropped, {why}"
            )
        if self.doubted:
            value, holders = max(self.doubted.items(), key=lambda each: len(each[1]))
            notes.notices.append(
                f"Values of exactly {value:.15g} in {listing(dict.fromkeys(holders))} lie far from"
                f" the rest, and are kept. If they stand for a gap, give --missing {value:.15g}."
            )


def without_codes(recording: Recording, context: Context) -> list[Block]:
    if context.options.missing == "none":
        return recording.blocks
    places = recording.kind in ("position", "lonlat") and recording.blocks[0].values.shape[2] > 1
    search = _Search(places, context.options.missing_number)
    blocks = changed_by(search.cleaned, recording.blocks)
    search.tell(context.notes)
    return blocks
