"""The work done once per series, and its copy on a backend."""

import dataclasses
import functools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vlgpu.backends.memory import aligned, aligned_zeros
from vlgpu.backends.protocol import Array, Backend, DeviceArray, Series, Sieve, Sketch
from vlgpu.methods.blas import one_blas_thread
from vlgpu.methods.inference.calibration import unmeasured
from vlgpu.methods.inference.markov import Redrawer
from vlgpu.methods.inference.prediction import Tester, sieve
from vlgpu.methods.inference.resampling import redrawer
from vlgpu.methods.nearness import Nearness
from vlgpu.methods.series.axes import evened
from vlgpu.methods.series.bands import Band, in_cycles
from vlgpu.methods.series.features import Features, features_of, mapped, with_earlier_steps
from vlgpu.methods.series.gaps import carry_forward
from vlgpu.methods.series.held import held_steps
from vlgpu.methods.series.innovations import standardised, whitened
from vlgpu.methods.series.scales import Scales
from vlgpu.methods.series.states import often_tied, ranks_given_the_past
from vlgpu.methods.series.symbols import symbolise
from vlgpu.methods.series.wild import without_wild_values
from vlgpu.methods.settings import Settings
from vlgpu.methods.sizes import SAMPLES_IN_TASK
from vlgpu.methods.status import Status
from vlgpu.panel.panel import Panel
from vlgpu.progress import stage

# Running sums over more steps need more digits than float32 has. DTW compares its sums, so they
# must be far more exact than a score's, which keep four digits.
_LONGEST_WARP_IN_FLOAT32, _LONGEST_IN_FLOAT32 = 2**15, 2**20
# DTW ties often. On this grid, the rounding left by a change of units cannot break a tie.
_WARP_GRID = 2.0**16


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


class Cleaned(NamedTuple):
    """The series as the calibrated test sees them, and what was done to them."""

    values: Array
    bridged: Array
    period: Array
    sound: Array  # the steps that have an error of their own, whether or not they count


@dataclass
class Prepared:
    """Host arrays, one row a series. Those that the settings do not need are None."""

    settings: Settings
    values: Array  # z-scores (series, channel, time)
    observed: Array  # and counted: to the paper's statistics, the other steps are gaps
    spread: Array
    fault: Array
    # Orders the two series of a pair by content, so that their order in the panel changes nothing.
    fingerprint: Array
    wild: Array | None = None  # the number of values that were pulled in
    held: Array | None = None  # the number that were filled forward, and are gaps now
    warp_values: Array | None = None
    features: Features | None = None  # for vl-te, row count + i holds the magnitude of series i
    inflation: Array | None = None  # for each row of the features; NaN until a pair has needed them
    cleaned: Cleaned | None = None
    symbols: Array | None = None
    innovation_symbols: Array | None = None
    nearness: Nearness | None = None
    bands: tuple[Band, ...] = ()
    # With `during`: the steps that count, and the z-scores and the observed steps of all of them.
    counted: Array | None = None
    uncut: Series | None = None

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def channels(self) -> int:
        return self.values.shape[1]

    @property
    def steps(self) -> int:
        return self.values.shape[2]

    @property
    def recorded(self) -> Array:
        """The observed steps, whether or not they count."""
        return self.observed if self.uncut is None else self.uncut.observed

    def bare(self) -> "Prepared":
        """For work that brings its own arrays, so that these go to no worker or device."""
        return dataclasses.replace(
            self, warp_values=None, features=None, inflation=None, cleaned=None
        )

    def for_scores(self) -> "Prepared":
        return dataclasses.replace(self, warp_values=None, cleaned=None)

    def on(self, backend: Backend) -> "Loaded":
        return Loaded(self, backend)

    @functools.cached_property
    def scales(self) -> Scales:
        return Scales.of(self.settings, self.steps)

    @functools.cached_property
    def usable(self) -> Array:
        """(series, time): the steps at which a series' error can be tested."""
        assert self.features
        return np.asarray(self.features.innovations.usable[: self.count] > 0)

    @functools.cached_property
    def complete(self) -> Array:
        """For each series, whether it has no gap."""
        return np.asarray(self.observed.all(axis=1))

    @functools.cached_property
    def observed_bits(self) -> Array | None:
        """None where nothing is missing."""
        if self.observed.all():
            return None
        padded = np.pad(self.observed, [(0, 0), (0, -self.steps % 64)])
        return np.packbits(padded, axis=1).view(np.uint64)


def _with_history(counted: Array, history: int) -> Array:
    """And so many steps before each, so that a window is whole where it ends on one that counts."""
    ahead = np.pad(counted, [(0, 0), (0, history)])
    return np.asarray(sliding_window_view(ahead, history + 1, axis=1).any(axis=2))


def standardise(panel: Panel, settings: Settings) -> Prepared:
    """All that an alignment needs."""
    raw = np.ascontiguousarray(panel.values.transpose(0, 2, 1))
    observed = np.asarray(np.isfinite(raw).all(axis=1), np.uint8)
    infinite, wild = np.isinf(raw).any(axis=(1, 2)), np.zeros(len(raw), int)
    held = np.zeros(len(raw), int)
    if not settings.compat:
        is_held = held_steps(raw)
        held, observed[is_held] = is_held.sum(axis=1), 0
        raw, wild = without_wild_values(raw, observed)
    counted, uncut, for_symbols = panel.timeline.counted, None, observed
    if counted is not None:
        counted = np.broadcast_to(counted, observed.shape)
        uncut = Series(_z_scores(raw, observed)[0], observed)
        for_symbols = observed * _with_history(counted, settings.longest_history)
        observed = observed * counted
    values, spread = _z_scores(raw, observed)
    values = aligned(values)  # So that a CPU needs no copy of its own.
    few = observed.sum(axis=1) < fewest_shared_steps(panel.steps, settings.max_lag)
    faults = [infinite, few, spread == 0]
    fault = np.select(faults, [Status.INFINITE, Status.TOO_FEW_STEPS, Status.CONSTANT], Status.OK)
    fingerprint = np.sum(values * np.cos(np.arange(panel.steps) ** 1.5), axis=(1, 2))
    prepared = Prepared(settings, values, observed, spread, fault.astype(np.int8), fingerprint)
    prepared.wild, prepared.held, prepared.counted, prepared.uncut = wild, held, counted, uncut
    if settings.needs.symbols:
        prepared.symbols = symbolise(raw[:, 0], for_symbols, settings)
    if not settings.traits.aligns:
        return prepared
    if settings.compat:
        prepared.warp_values = np.array(carry_forward(raw, observed))
    elif panel.channels > 1 or panel.steps > _LONGEST_WARP_IN_FLOAT32:
        # Rounding each axis to a grid would make lags depend on how the axes are turned.
        prepared.warp_values = values
    else:
        prepared.warp_values = aligned(
            (np.rint(values * _WARP_GRID) / _WARP_GRID).astype(np.float32)
        )
    return prepared


def _add_features(prepared: Prepared, threads: int) -> None:
    settings, count, scales = prepared.settings, prepared.count, prepared.scales
    dtype = np.float32 if prepared.steps <= _LONGEST_IN_FLOAT32 else np.float64
    at_once = max(1, SAMPLES_IN_TASK // prepared.values[0].size)

    every = prepared.uncut or Series(prepared.values, prepared.observed)

    def of_steps(rows: slice, counted: Array | None) -> tuple[Cleaned, list[Features]]:
        observed = every.observed[rows]
        found = [whitened(evened(every.values[rows], observed), observed, scales.max_lag, counted)]
        values, errors, usable, bridged, period = found[0]
        if settings.needs.magnitudes:
            # The errors' size carries an influence that ignores their sign.
            found.append(whitened(standardised(np.abs(errors), usable), usable, scales.max_lag))
        features = [features_of(*each[:3], scales, dtype) for each in found]
        return Cleaned(values, bridged, period, usable), features

    def describe(start: int) -> tuple[Cleaned, list[Features]]:
        rows = slice(start, start + at_once)
        cleaned, whole = of_steps(rows, None)
        if prepared.counted is None:
            return cleaned, whole
        # Rest and travel have dynamics of their own, so the steps that count get their own model.
        own = of_steps(rows, prepared.counted[rows])[1]
        return cleaned, list(map(with_earlier_steps, own, whole))

    def room_for(rows: int, part: Any) -> Any:
        return mapped(lambda array: aligned_zeros((rows, *array.shape[1:]), array.dtype), part)

    def write(start: int, whole: Array, part: Array) -> None:
        whole[start : start + len(part)] = part

    starts = range(0, count, at_once)
    with (
        one_blas_thread(),
        ThreadPoolExecutor(threads) as pool,
        stage("Preparing", "series") as report,
    ):
        each = pool.map if min(threads, len(starts)) > 1 else map
        # Each part is put in its place as it comes. Joining them would hold everything twice.
        for start, (cleaned, kinds) in zip(starts, each(describe, starts), strict=True):
            prepared.cleaned = prepared.cleaned or room_for(count, cleaned)
            prepared.features = prepared.features or room_for(len(kinds) * count, kinds[0])
            mapped(functools.partial(write, start), prepared.cleaned, cleaned)
            for kind, part in enumerate(kinds):
                mapped(functools.partial(write, kind * count + start), prepared.features, part)
            report(min(start + at_once, count), count)
    assert prepared.features
    prepared.inflation = unmeasured(len(prepared.features.autocorrelation.single), scales)
    if settings.calibrated:
        residual, _, usable = (array[:count] for array in prepared.features.innovations)
        few = 2 * usable.sum(axis=1) < fewest_shared_steps(prepared.steps, 1)
        exact = ~residual.any(axis=(1, 2))
        faults: list[Any] = [prepared.fault, Status.TOO_FEW_STEPS, Status.DETERMINISTIC]
        prepared.fault[:] = np.select([prepared.fault != Status.OK, few, exact], faults, Status.OK)


def _innovation_symbols(prepared: Prepared) -> Array:
    """Symbols of what each series' own past leaves open."""
    assert prepared.features
    settings, usable = prepared.settings, prepared.usable
    residual = prepared.features.innovations.residual[: prepared.count, 0]
    even_bins = dataclasses.replace(settings, cuts=None, quantiles=None, bins=settings.alphabet)
    # Cut points in the series' units mean nothing to a residual: keep only their number.
    symbols = symbolise(residual, usable, even_bins if settings.cuts else settings)
    for row, values in enumerate(prepared.values[:, 0]):
        if often_tied(values[usable[row]]):
            ranks = ranks_given_the_past(values)[None]
            symbols[row] = symbolise(ranks, usable[[row]], even_bins)
    return symbols


def prepare(
    panel: Panel, settings: Settings, threads: int = 1, nearness: Nearness | None = None
) -> Prepared:
    prepared = standardise(panel, settings)
    prepared.nearness, prepared.bands = nearness, tuple(in_cycles(settings.bands, panel.step))
    if settings.needs.residuals:
        _add_features(prepared, threads)
    if settings.needs.symbols and prepared.features:
        prepared.innovation_symbols = _innovation_symbols(prepared)
    return prepared


class Loaded:
    """A Prepared on a backend. Each array goes there once."""

    def __init__(self, prepared: Prepared, backend: Backend) -> None:
        self.prepared, self.settings, self.backend = prepared, prepared.settings, backend
        self.series = Series(backend.load(prepared.values), backend.load(prepared.observed))
        shared = prepared.warp_values is prepared.values
        warp_values = self.series.values if shared else self._load(prepared.warp_values)
        self.warp_series = Series(warp_values, self.series.observed)
        if prepared.features and prepared.inflation is not None:
            self.tester = Tester(prepared.features, prepared.inflation, prepared.scales, backend)
        # How many pairs of the tiles so far would pass the sieve, and how many there were.
        self.candidates = self.screened = 0
        self.passing_for_each_kept = 1.0  # in the latest tile that was sifted
        self.sketch: Sketch | None = None  # the prefilter's, once a tile has needed it
        self._sieves: dict[float, Sieve] = {}
        self._resident: dict[int, tuple[Array, DeviceArray]] = {}
        self.symbols = self._load(prepared.symbols)
        self.innovation_symbols = self._load(prepared.innovation_symbols)

    def sieve(self, largest_p: float) -> Sieve:
        if largest_p not in self._sieves:
            self._sieves[largest_p] = sieve(self.tester, largest_p)
        return self._sieves[largest_p]

    @functools.cached_property
    def redrawer(self) -> Redrawer:
        assert self.prepared.symbols is not None
        return redrawer(self.prepared.symbols, self.settings, self.backend)

    @functools.cached_property
    def innovation_redrawer(self) -> Redrawer:
        assert self.prepared.innovation_symbols is not None
        return redrawer(self.prepared.innovation_symbols, self.settings, self.backend)

    def resident(self, array: Array) -> DeviceArray:
        """A host array that outlives many calls, and that nobody changes."""
        if id(array) not in self._resident:
            self._resident[id(array)] = array, self.backend.load(array)
        return self._resident[id(array)][1]

    def _load(self, array: Any) -> DeviceArray:
        return None if array is None else self.backend.load(array)
