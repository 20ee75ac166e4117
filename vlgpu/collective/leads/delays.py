"""How far ahead of each other two individuals move, in the recording and in resamples of it."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.blocks import Blocks
from vlgpu.collective.runs import runs_of
from vlgpu.data.panel import Panel
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.series.bands import Band
from vlgpu.methods.sizes import NEGLIGIBLE
from vlgpu.methods.status import Status

# The delay is the centroid of this top share of the correlation's range. The peak alone is a whole
# number of steps, and jumps about on a smooth curve.
_TOP, _LEAST_TOP = 0.5, 0.1
# No block counts as if its mismatch were below this share of the mean one.
_LEAST_MISMATCH = 0.3
# A pair's weight is the square of what its peak has beyond so many standard errors of chance.
_CHANCE = 3
# This share of the whole peak's square is added, so that a weak pair counts where no other does.
_FAINT = 1e-3
# Two curves mirror each other if their trough is this many times their peak. Headings never do.
_MIRRORED = 2


class Delays(NamedTuple):
    """For unordered pairs. A positive delay has the source ahead."""

    pairs: Pairs
    weight: Array  # (pair, 3): in the whole recording, and in each half
    delay: Array  # (pair, version of the recording)
    directional: Array  # the peak of the correlation of headings (Nagy et al., 2010)
    both_ways: bool  # each pair is listed in both orders

    @classmethod
    def empty(cls, pairs: Pairs, versions: int, both_ways: bool) -> "Delays":
        delay = np.zeros((pairs.size, versions), np.float32)
        return cls(pairs, np.zeros((pairs.size, 3)), delay, np.zeros(pairs.size), both_ways)

    def of(self, wanted: Pairs, count: int) -> Array:
        """(pair, version), for pairs that were compared one way or the other."""
        keys = np.append(pair_keys(*self.pairs, count), pair_keys(*self.pairs.swapped(), count))
        order = np.argsort(keys, kind="stable")
        found = order[np.searchsorted(keys[order], pair_keys(*wanted, count))]
        swapped, rows = np.divmod(found, max(self.pairs.size, 1))
        return np.asarray(self.delay[rows] * (1.0 - 2 * swapped[:, None]))


class Moving(NamedTuple):
    """The links whose lag varies."""

    pairs: Pairs
    strength: Array


def pair_keys(source: Array, target: Array, count: int) -> Array:
    return np.asarray(target.astype(np.int64) * count + source)


def _signals(panel: Panel, prepared: Prepared, band: Band | None) -> tuple[Array, Array | None]:
    """The curves to compare, centred and of mean square 1; and the headings, if there are any.

    Velocities become headings: a few fast dashes would otherwise decide who leads.
    """
    assert prepared.cleaned
    curves = np.zeros(prepared.values.shape, np.float32)
    moving = panel.channels > 1 and panel.provenance.signal in ("velocity", "heading")
    headings = np.zeros_like(curves) if moving else None
    for row in np.flatnonzero(prepared.fault == Status.OK):
        seen, curve = prepared.observed[row] > 0, prepared.cleaned.values[row]
        if headings is not None:
            moves = np.where(seen, panel.values[row].T, 0)
            curve = headings[row] = moves / np.maximum(np.linalg.norm(moves, axis=0), 1e-300)
        curve = (curve - curve[:, seen].mean(axis=1, keepdims=True)) * seen
        curve = band.both_ways(curve) * seen if band else curve
        # A heading that varies less than this never turns.
        curves[row] = curve / max(np.sqrt(np.sum(curve**2) / seen.sum()), NEGLIGIBLE)
    return curves, headings


def _autocorrelation(curve: Array, max_lag: int) -> Array:
    size = curve.shape[1] + max_lag
    sums = np.fft.irfft(np.sum(np.abs(np.fft.rfft(curve, size)) ** 2, axis=0), size)
    return np.asarray(sums[: max_lag + 1] / max(sums[0], NEGLIGIBLE))


def _centroids(curves: Array, lags: Array) -> Array:
    """Of the top of each curve, from (lag, ...). The curves are overwritten."""
    highest, lowest = curves.max(axis=0), curves.min(axis=0)
    depth = _TOP * (highest - lowest)
    # A top that max_lag cuts off on one side would have its centroid pulled to the other.
    above_ends = highest - np.maximum(curves[0], curves[-1])
    depth = np.clip(above_ends, _LEAST_TOP * (highest - lowest), depth)
    curves -= highest - depth
    np.maximum(curves, 0, out=curves)
    moments = np.stack([np.ones_like(lags), lags]) @ curves.reshape(len(lags), -1)
    return np.asarray(moments[1] / np.maximum(moments[0], 1e-30)).reshape(curves.shape[1:])


def _precision(differences: Array, shares: Array) -> Array:
    """Each block's weight, from its squared differences (block, source, lag) and its share.

    While two go their own ways they say little of who is ahead, and say it loudly.
    """
    mismatch = np.maximum(differences.min(axis=2, keepdims=True), 0)
    floor = _LEAST_MISMATCH * mismatch.sum(axis=0) + 1e-9
    precision = 1 / (mismatch / np.maximum(shares, 1e-9) + floor)
    total = np.sum(precision * shares, axis=0)
    return np.asarray(precision / np.where(total > 0, total, np.inf))


class _Correlations(NamedTuple):
    """Of one target with several sources."""

    parts: Array  # (block, source, lag), with the sign that makes the peak positive
    weight: Array
    directional: Array
    strangers: Array  # they met briefly, and are no more alike than chance makes them


class _Correlator:
    def __init__(
        self, prepared: Prepared, curves: Array, headings: Array | None, blocks: Blocks
    ) -> None:
        self.prepared, self.curves, self.headings, self.blocks = prepared, curves, headings, blocks
        self.max_lag, self.whole = prepared.settings.max_lag, Blocks.even(prepared.steps, 1)
        self.lags = np.arange(-self.max_lag, self.max_lag + 1, dtype=np.float32)
        self.seen = prepared.observed[:, None].astype(np.float32)
        self.squares = np.sum(curves**2, axis=1, keepdims=True)
        self.autocorrelations = np.array([_autocorrelation(each, self.max_lag) for each in curves])

    def _products(self, blocks: Blocks, sources: Array, target: Array) -> Array:
        return blocks.lagged_products(blocks.cut(sources), target, self.max_lag)

    def _counted(self, sources: Array, target: int) -> Array:
        """(source, 1, time); a single row if it is all ones."""
        counted = self.seen[sources]
        if nearness := self.prepared.nearness:
            pairs = Pairs.of(sources, np.full(len(sources), target))
            counted *= (nearness.near(pairs) | nearness.near(pairs.swapped()))[:, None]
        return counted[:1] if counted.all() else counted

    def of(self, sources: Array, target: int, side: Array) -> _Correlations:
        """Where `side` is not 0, only the lags of that sign count."""
        blocks, counted = self.blocks, self._counted(sources, target)
        overlap = self._products(self.whole, counted, self.seen[target])[0]
        most = np.maximum(overlap.max(axis=1), 1)
        # A lag at which few steps meet would have a wild mean.
        overlap = np.maximum(overlap, most[:, None] / 2)
        parts = (
            self._products(blocks, self.curves[sources] * counted, self.curves[target]) / overlap
        )
        usual = whole = parts.sum(axis=0)
        if self.headings is not None:
            headings = self.headings[sources] * counted, self.headings[target]
            usual = self._products(self.whole, *headings)[0] / overlap
        directional = self.lags[usual.argmax(axis=1)] * usual.any(axis=1)

        allowed = side[:, None] * self.lags >= 0
        highest, lowest = np.max(whole * allowed, axis=1), np.min(whole * allowed, axis=1)
        mirrored = (-lowest > _MIRRORED * highest) & (self.headings is None)
        parts[:, mirrored] *= -1
        peak = np.clip(np.where(mirrored, -lowest, highest), 0, 1)
        # A lag also changes which of a curve's large values fall within a block, and that would
        # tilt each block's correlation far more than any delay does.
        squares = self._products(blocks, counted, self.squares[target])
        squares = squares + self._products(
            blocks, self.squares[sources] * counted, self.seen[target]
        )
        squares /= 2 * overlap
        shares = blocks.sums(counted[:, 0] * self.seen[target]) / most[:, None]
        precision = _precision(squares - parts, shares.T[..., None])
        parts, squares = precision * parts, precision * squares
        weight, clear = self._weights(parts * allowed, squares, most, sources, target)
        parts += peak[:, None] * (1 / blocks.count - squares)
        strangers = ~clear & (2 * most < self.prepared.steps)
        return _Correlations(
            np.asarray(parts * allowed, np.float32), weight, directional, strangers
        )

    def _weights(
        self, products: Array, squares: Array, steps: Array, sources: Array, target: int
    ) -> tuple[Array, Array]:
        """And whether each peak is clearly beyond chance.

        Each half gets its own weights. Shared ones would favour pairs whose halves agree by luck.
        """
        stretches = self.blocks.whole_and_halves.astype(np.float32)
        together, apart = (np.tensordot(stretches, each, 1) for each in (products, squares))
        height = np.maximum(np.max(together / np.maximum(apart, 1e-20), axis=2), 0)
        # Bartlett's formula, over the lags in both directions.
        alike = 2 * self.autocorrelations[sources] @ self.autocorrelations[target] - 1
        samples = stretches.mean(axis=1, keepdims=True) * steps * self.curves.shape[1]
        chance = np.sqrt(np.maximum(alike, 1) / samples)
        weights = np.maximum(height - _CHANCE * chance, 0) ** 2 + _FAINT * height**2
        return weights.T, height[0] > np.tanh((_CHANCE + 1) * chance[0])


def pair_delays(
    panel: Panel,
    prepared: Prepared,
    pairs: Pairs,
    moving: Moving,
    blocks: Blocks,
    versions: Array,
    band: Band | None,
) -> Delays:
    correlator = _Correlator(prepared, *_signals(panel, prepared, band), blocks)
    found = Delays.empty(pairs, len(versions), prepared.settings.nearby)
    # A moving lag smears its correlation thin. Its link gives its side, and its weight.
    side, linked = np.zeros((2, pairs.size), np.float32)
    for sign, ends in (1, moving.pairs), (-1, moving.pairs.swapped()):
        keys = pair_keys(*pairs, prepared.count), pair_keys(*ends, prepared.count)
        _, rows, links = np.intersect1d(*keys, return_indices=True)
        side[rows], linked[rows] = (
            side[rows] + sign,
            np.maximum(linked[rows], moving.strength[links]),
        )
    strangers = np.zeros(pairs.size, bool)
    for target, rows_of in runs_of(pairs.target):
        correlations = correlator.of(pairs.source[rows_of], target, side[rows_of])
        parts, weight, directional, strangers[rows_of] = correlations
        found.weight[rows_of] = np.maximum(weight, linked[rows_of, None])
        found.directional[rows_of] = directional
        by_lag = np.ascontiguousarray(parts.T).reshape(-1, blocks.count)
        curves = (by_lag @ versions.T.astype(np.float32)).reshape(parts.shape[2], -1, len(versions))
        found.delay[rows_of] = _centroids(curves, correlator.lags)
    # A brief meeting fills too few blocks for resamples to show that its delay could be any.
    rows, max_lag = np.flatnonzero(strangers & (linked == 0)), prepared.settings.max_lag
    found.delay[rows] = np.random.default_rng(0).uniform(-1, 1, found.delay[rows].shape) * max_lag
    found.delay[rows, :3] = 0
    found.delay[:] -= panel.head_start(*pairs)[:, None]
    return found
