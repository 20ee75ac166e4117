"""The work done once per series, and its copy on a backend."""

import dataclasses
import functools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from vlgpu.backends.protocol import Array, Backend, DeviceArray, Innovations, Series
from vlgpu.data.panel import Panel
from vlgpu.methods.blas import one_blas_thread
from vlgpu.methods.inference.echoes import Echoes, measure
from vlgpu.methods.series import innovations
from vlgpu.methods.series.symbols import symbolise
from vlgpu.methods.settings import Settings
from vlgpu.methods.status import Status

# Running sums over more steps than this need more digits than float32 has.
_LONGEST_IN_FLOAT32 = 32768
# DTW ties often. On this grid, the rounding left by a change of units cannot break a tie.
_WARP_GRID = 2.0**16
_SAMPLES_AT_ONCE = 16384


def carry_forward(values: Array, observed: Array) -> Array:
    """(series, channel, time) with each gap holding the last observed value, or 0 before any."""
    if observed.all():
        return values
    last = np.maximum.accumulate(np.where(observed, np.arange(observed.shape[1]), 0), axis=1)
    return np.take_along_axis(np.where(observed[:, None], values, 0), last[:, None], axis=2)


def fewest_shared_steps(steps: int, max_lag: int) -> int:
    return min(steps, max(20, 2 * max_lag + 2))


def _z_scores(raw: Array, observed: Array) -> tuple[Array, Array]:
    """Centred channels over one spread a series, and that spread; 0 for a constant series."""
    seen = observed[:, None] > 0
    count = np.maximum(seen.sum(axis=2, keepdims=True), 1)
    values = np.where(seen, raw, 0)
    # A power of two scales exactly, and keeps the squares of huge or tiny units finite.
    exponent = np.frexp(np.abs(values).max(axis=(1, 2), keepdims=True))[1]
    np.ldexp(values, -exponent, out=values)
    values -= values.sum(axis=2, keepdims=True) / count
    values *= seen
    spread = np.sqrt(np.mean(np.sum(values**2, axis=2, keepdims=True) / count, 1, keepdims=True))
    spread[spread < 1e-13] = 0
    values /= np.where(spread > 0, spread, np.inf)
    return carry_forward(values, observed), np.ldexp(spread, exponent).ravel()


@dataclass
class Prepared:
    """Host arrays, one row a series. Those that the settings do not need are None."""

    settings: Settings
    values: Array  # z-scores (series, channel, time)
    observed: Array
    spread: Array
    fault: Array
    # Orders the two series of a pair by content, so that their order in the panel changes nothing.
    fingerprint: Array
    warp_values: Array | None = None
    innovations: Innovations | None = None
    echoes: Echoes | None = None
    symbols: Array | None = None
    innovation_symbols: Array | None = None

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def steps(self) -> int:
        return self.values.shape[2]

    @functools.cached_property
    def observed_bits(self) -> Array | None:
        """None where nothing is missing."""
        if self.observed.all():
            return None
        padded = np.pad(self.observed, [(0, 0), (0, -self.steps % 64)])
        return np.packbits(padded, axis=1).view(np.uint64)


def standardise(panel: Panel, settings: Settings) -> Prepared:
    """All that an alignment needs."""
    raw = np.ascontiguousarray(panel.values.transpose(0, 2, 1))
    observed = np.asarray(np.isfinite(raw).all(axis=1), np.uint8)
    values, spread = _z_scores(raw, observed)
    few = observed.sum(axis=1) < fewest_shared_steps(panel.steps, settings.max_lag)
    faults = [np.isinf(raw).any(axis=(1, 2)), few, spread == 0]
    fault = np.select(faults, [Status.INFINITE, Status.TOO_FEW_STEPS, Status.CONSTANT], Status.OK)
    fingerprint = np.sum(values * np.cos(np.arange(panel.steps) ** 1.5), axis=(1, 2))
    prepared = Prepared(settings, values, observed, spread, fault.astype(np.int8), fingerprint)
    if settings.variable and settings.compat:
        prepared.warp_values = np.array(carry_forward(raw, observed))
    elif settings.variable and (panel.channels > 1 or panel.steps > _LONGEST_IN_FLOAT32):
        # Rounding each axis to a grid would make lags depend on how the axes are turned.
        prepared.warp_values = values
    elif settings.variable:
        prepared.warp_values = (np.rint(values * _WARP_GRID) / _WARP_GRID).astype(np.float32)
    return prepared


def _add_innovations(prepared: Prepared, threads: int) -> None:
    settings, count, steps = prepared.settings, prepared.count, prepared.steps
    dtype = np.float32 if steps <= _LONGEST_IN_FLOAT32 else np.float64
    at_once = max(1, _SAMPLES_AT_ONCE // prepared.values[0].size)

    def whiten(start: int) -> list[tuple[Array, ...]]:
        rows = slice(start, start + at_once)
        residual, usable = innovations.residuals(
            prepared.values[rows], prepared.observed[rows], settings.max_lag
        )
        features = [residual]
        if settings.method == "vl-te":
            features.append(innovations.magnitude(residual, usable))
        features = [innovations.tamed(feature, usable) for feature in features]
        found = [(feature, innovations.bounded(feature), usable) for feature in features]
        return [(*(array.astype(dtype) for array in one), *measure(*one)) for one in found]

    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        by_feature = zip(*pool.map(whiten, range(0, count, at_once)), strict=True)
    # For vl-te, row count + i holds the magnitude of series i.
    parts = [part for feature in by_feature for part in feature]
    arrays = [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]
    prepared.innovations, prepared.echoes = Innovations(*arrays[:3]), Echoes(*arrays[3:])
    if settings.calibrated:
        few = 2 * arrays[2][:count].sum(axis=1) < fewest_shared_steps(steps, 1)
        exact = ~arrays[0][:count].any(axis=(1, 2))
        faults: list[Any] = [prepared.fault, Status.TOO_FEW_STEPS, Status.DETERMINISTIC]
        prepared.fault[:] = np.select([prepared.fault != Status.OK, few, exact], faults, Status.OK)


def prepare(panel: Panel, settings: Settings, threads: int = 1) -> Prepared:
    prepared = standardise(panel, settings)
    fair_verdict = settings.variable and not settings.compat
    if fair_verdict or (settings.calibrated and settings.method != "te"):
        _add_innovations(prepared, threads)
    if settings.entropy:
        prepared.symbols = symbolise(panel.values[:, :, 0], prepared.observed, settings)
    if settings.entropy and prepared.innovations:
        residual, _, usable = (array[: prepared.count] for array in prepared.innovations)
        # Cut points in the series' units mean nothing to a residual: keep only their number.
        rule = dataclasses.replace(settings, cuts=None, bins=settings.alphabet)
        rule = rule if settings.cuts else settings
        prepared.innovation_symbols = symbolise(residual[:, 0], usable, rule)
    return prepared


class Loaded:
    """A Prepared on a backend. Each array goes there once."""

    def __init__(self, prepared: Prepared, backend: Backend) -> None:
        self.prepared, self.settings, self.backend = prepared, prepared.settings, backend
        self.series = Series(backend.load(prepared.values), backend.load(prepared.observed))
        shared = prepared.warp_values is prepared.values
        warp_values = self.series.values if shared else self._load(prepared.warp_values)
        self.warp_series = Series(warp_values, self.series.observed)
        self.innovations = Innovations(*map(self._load, prepared.innovations or [None] * 3))
        self.symbols = self._load(prepared.symbols)
        self.innovation_symbols = self._load(prepared.innovation_symbols)

    def _load(self, array: Any) -> DeviceArray:
        return None if array is None else self.backend.load(array)
