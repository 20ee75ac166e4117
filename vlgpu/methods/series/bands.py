"""Frequency bands: what a user may ask for, and the responses over the lags that lie in each."""

import functools
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.errors import InputError, printable
from vlgpu.panel.durations import has_unit, parse_duration

_NYQUIST = 0.5
# A response belongs to a band if this share of its energy does. With less, a strong influence in
# one band shows in the next.
_CONCENTRATED = 0.9
# Steep enough to keep the next band out, and no steeper: the delay grows with the order.
_FILTER_ORDER = 4
# The lag filter sums blocks of steps, which keeps a band that has this many blocks a cycle.
_BLOCKS_A_CYCLE = 4


class Band(NamedTuple):
    """In cycles a step."""

    low: float
    high: float

    @property
    def scale(self) -> int:
        """The coarsest that still sees it."""
        return 1 << max(int(1 / (_BLOCKS_A_CYCLE * self.high)), 1).bit_length() - 1

    def _sections(self) -> Array | None:
        from scipy.signal import butter

        edges = [2 * edge for edge in self if 0 < edge < _NYQUIST]
        kind = "bandpass" if len(edges) == 2 else "highpass" if self.low else "lowpass"
        return butter(_FILTER_ORDER, np.squeeze(edges), kind, output="sos") if edges else None

    def from_the_past(self, values: Array) -> Array:
        """The band's part of the last axis. It never looks ahead, and so comes `delay` late."""
        from scipy.signal import sosfilt

        sections = self._sections()
        return values if sections is None else np.asarray(sosfilt(sections, values))

    @property
    def delay(self) -> float:
        response = self.from_the_past(np.eye(1, int(20 / (self.high - self.low)))[0]) ** 2
        return float(np.average(np.arange(len(response)), weights=response))

    def both_ways(self, values: Array) -> Array:
        """The same with no delay. It sees the future, so it may serve covariances and no test."""
        forwards = self.from_the_past(values)
        return self.from_the_past(forwards[..., ::-1])[..., ::-1].astype(values.dtype)


@functools.lru_cache(maxsize=32)
def responses(band: Band, max_lag: int) -> Array:
    """(response, lag): the band's Slepian sequences, orthonormal, the most concentrated first."""
    apart = np.subtract.outer(np.arange(max_lag), np.arange(max_lag))
    below_low, below_high = (2 * edge * np.sinc(2 * edge * apart) for edge in band)
    shares, vectors = np.linalg.eigh(below_high - below_low)
    return np.ascontiguousarray(vectors.T[shares > _CONCENTRATED][::-1])


def in_cycles(bands: Mapping[str, tuple[float, float]] | None, step: float | None) -> list[Band]:
    # A step that was measured is a little off, and half of its rate must still be the top.
    def edge(frequency: float) -> float:
        cycles = frequency * (step or 1)
        return _NYQUIST if math.isclose(cycles, _NYQUIST, rel_tol=1e-6) else cycles

    return [Band(edge(low), edge(high)) for low, high in (bands or {}).values()]


def _of_periods(name: str, ends: list[Any], step: float | None) -> list[float]:
    """Frequencies, from the periods at a band's two ends."""
    periods = [parse_duration(f"Each period of band {name}", end) for end in ends]
    if not all(in_seconds for _, in_seconds in periods):
        raise InputError(f"Band {name} needs a unit for each of its periods, as in 550d-1100d.")
    if not step:
        raise InputError(f"Band {name} is in periods, and the data has no clock. Give --fps.")
    return sorted(1 / seconds for seconds, _ in periods)


def _limits(name: str, given: Any, step: float | None) -> tuple[float, float]:
    ends = re.split("[-–]", given) if isinstance(given, str) else given
    if isinstance(ends, list | tuple) and any(map(has_unit, ends)):
        given = _of_periods(name, list(ends), step)
    try:
        low, high = map(float, () if isinstance(given, str) else given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high < math.inf:
        raise InputError(f"Band {name} must be (low, high) with 0 ≤ low < high, not {given!r}.")
    return low, high


def checked_bands(
    given: Any, step: float | None, max_lag: int
) -> dict[str, tuple[float, float]] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or not given:
        raise InputError("bands must give each name its limits, such as {'slow': (0.5, 4)}.")
    bands = {str(name): _limits(printable(name), limits, step) for name, limits in given.items()}
    unit = "Hz" if step else "cycles a step"
    for name, band in zip(map(printable, bands), in_cycles(bands, step), strict=True):
        if band.high > _NYQUIST:
            advice = "" if step else " For bands in Hz, give the data a clock with --fps."
            raise InputError(
                f"Band {name} goes above the Nyquist frequency, {_NYQUIST / (step or 1):g} {unit}, "
                f"which is the highest that this sampling shows. Lower its top.{advice}"
            )
        if not len(responses(band, max_lag)):
            # One and a half cycles of the band's width; a band from 0 has its mirror image too.
            enough = math.ceil(1.5 / (band.high - band.low) / (1 if band.low else 2))
            raise InputError(
                f"Band {name} is too narrow for max_lag {max_lag}: so few lags cannot tell it from "
                f"its neighbours. Widen it, or use max_lag {max(enough, max_lag + 1)} or more."
            )
    return bands
