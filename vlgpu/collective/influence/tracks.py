"""One trial's places and moves, in order of time."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.methods.sizes import NUMBERS_AT_ONCE
from vlgpu.panel.panel import Panel
from vlgpu.panel.stretches import in_any_channel

# Longer moves than this share of all are cut down to it, so that a few dashes do not decide.
_ORDINARY_MOVES = 0.995


class Tracks(NamedTuple):
    """Each array has a row for each sample, unless it says otherwise."""

    places: Array  # just before the sample's step
    moves: Array  # from there to the next place; NaN where that is unknown
    series: Array
    ticks: Array
    begins: Array  # for each series, its first sample
    sums: Array  # (axis, sample), of the known moves before each; and as a last axis their number
    by_time: Array  # the samples that have a place, in order of their steps
    before_step: Array  # for each step, how many of those are earlier

    @classmethod
    def of(cls, panel: Panel) -> "Tracks":
        values, positions = panel.stretches()
        assert positions
        places, series, ticks = positions.samples, positions.series, positions.ticks
        moves = positions.moves(values.seen)
        known = ~in_any_channel(np.isnan(moves))
        moves[~known] = 0
        lengths = np.linalg.norm(moves, axis=1, keepdims=True)
        if lengths.any():
            longest = np.quantile(lengths[lengths > 0], _ORDINARY_MOVES)
            moves *= longest / np.maximum(lengths, longest)
        sums = np.zeros((moves.shape[1] + 1, len(moves) + 1))
        np.cumsum(np.vstack([moves.T, known]), axis=1, out=sums[:, 1:])
        moves[~known] = np.nan
        placed = np.flatnonzero(np.isfinite(places).all(axis=1))
        steps = panel.steps
        if (counted := panel.timeline.counted) is not None:
            # On a clock of these steps alone, the control's neighbours are from such steps too.
            placed, steps = placed[counted[ticks[placed]]], int(counted.sum())
            ticks = np.cumsum(counted)[ticks] - 1
        by_time = placed[np.argsort(ticks[placed], kind="stable")]
        before_step = np.searchsorted(ticks[by_time], np.arange(steps + 1))
        return cls(places, moves, series, ticks, positions.begins, sums, by_time, before_step)

    @property
    def steps(self) -> int:
        return len(self.before_step) - 1

    def at(self, start: int, stop: int) -> Array:
        """The samples of these steps. The clock runs round from its end to its start."""
        start, stop = start % self.steps, start % self.steps + stop - start
        wrapped = self.by_time[: self.before_step[max(stop - self.steps, 0)]]
        straight = slice(self.before_step[start], self.before_step[min(stop, self.steps)])
        return np.append(self.by_time[straight], wrapped)

    def earlier(self, samples: Array, edges: Array) -> Array:
        """(axis, window, sample): the mean move at the lags from one edge to the next, or NaN."""
        rows = np.maximum(samples - edges[:, None], self.begins[self.series[samples]])
        sums = np.empty((len(self.sums), len(edges) - 1, len(samples)), np.float32)
        for running, of_windows in zip(self.sums, sums, strict=True):
            at_edges = running.take(rows)
            np.subtract(at_edges[:-1], at_edges[1:], out=of_windows)
        with np.errstate(invalid="ignore"):
            return np.asarray(sums[:-1] / sums[-1])

    def has_moved(self, samples: Array, steps: int) -> Array:
        """Whether any move is known in so many steps before each."""
        first = np.maximum(samples - steps, self.begins[self.series[samples]])
        return np.asarray(self.sums[-1, samples] > self.sums[-1, first])

    def noise(self) -> float:
        """The tracker's white noise on each axis, as a share of the mean move.

        Third differences of white noise have a covariance of 6 σ² at lag 2. Those of a smooth path
        have little, and the sudden turns of a fish have none that far apart.
        """
        moves = self.moves[:NUMBERS_AT_ONCE]  # Series are parted by an unknown move.
        jerks = np.diff(moves, 2, axis=0)
        products = jerks[2:] * jerks[:-2]
        if not len(products := products[~np.isnan(products)]) or not products.any():
            return 0.0
        mean_move = np.nanmean(np.linalg.norm(moves, axis=1))
        return float(np.sqrt(max(products.mean() / 6, 0)) / mean_move)
