"""Blocks of time: sums over them, and recordings resampled from them."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vlgpu.backends.protocol import Array
from vlgpu.methods.sizes import NUMBERS_AT_ONCE

# Enough blocks for a standard error, and few enough that each holds the slow changes.
_FEWEST_BLOCKS, _MOST_BLOCKS = 8, 20
# Enough for a standard error: the few blocks limit its precision more.
_RESAMPLES = 40


class Blocks:
    def __init__(self, bounds: Array) -> None:
        """Block b holds the steps from bounds[b] up to bounds[b + 1]."""
        self.bounds, self.count = bounds, len(bounds) - 1
        steps = bounds[:-1, None] + np.arange(np.diff(bounds).max())
        # Shorter blocks are filled up with the step after the last, which counts as zero.
        self._steps = np.where(steps < bounds[1:, None], steps, bounds[-1])

    @classmethod
    def even(cls, steps: int, count: int) -> "Blocks":
        return cls(np.linspace(0, steps, count + 1).astype(int))

    @property
    def whole_and_halves(self) -> Array:
        """(3, block): 1 for the blocks of the recording, of its first half, and of its second."""
        first = np.arange(self.count) < self.count // 2
        return np.array([np.ones(self.count), first, ~first])

    def sums(self, values: Array) -> Array:
        """Over the last axis."""
        return np.asarray(np.add.reduceat(values, self.bounds[:-1], axis=-1))

    def cut(self, series: Array) -> Array:
        """(block, series, channel * step) from (series, channel, time)."""
        padded = np.concatenate([series, np.zeros_like(series[..., :1])], axis=2)
        blocks = padded.take(self._steps, axis=2).transpose(2, 0, 1, 3)
        return blocks.reshape(self.count, len(series), -1)

    def lagged_products(self, cut: Array, target: Array, reach: int) -> Array:
        """(block, source, lag): the sums of source[t] . target[t + lag], for |lag| <= `reach`."""
        (channels, steps), lags = target.shape, 2 * reach + 1
        padded = np.zeros((channels, steps + lags), target.dtype)
        padded[:, reach : reach + steps] = target
        lagged = sliding_window_view(padded, lags, axis=1)
        found = np.zeros((self.count, cut.shape[1], lags), cut.dtype)
        # A long block is taken in pieces, so that its lagged copies fit a cache.
        length, at_once = self._steps.shape[1], max(1, NUMBERS_AT_ONCE // (self.count * lags))
        for channel in range(channels):
            own = cut[..., channel * length : (channel + 1) * length]
            for first in range(0, length, at_once):
                some = slice(first, first + at_once)
                found += own[..., some] @ lagged[channel][self._steps[:, some]]
        return found


class Resampling(NamedTuple):
    blocks: Blocks
    weights: Array  # (resample, block): how often each block was drawn

    @classmethod
    def of(cls, steps: int, max_lag: int, trial_starts: Array, seed: int) -> "Resampling":
        """Whole trials where there are enough, and otherwise even blocks of time."""
        starts = np.unique(trial_starts[(trial_starts >= 0) & (trial_starts < steps)])
        if len(starts) >= _FEWEST_BLOCKS:
            first = np.linspace(0, len(starts), min(len(starts), _MOST_BLOCKS), endpoint=False)
            blocks = Blocks(np.append(starts[first.astype(int)], steps))
        else:
            count = np.clip(steps // (2 * max_lag), _FEWEST_BLOCKS, _MOST_BLOCKS)
            blocks = Blocks.even(steps, int(count))
        chances = np.full(blocks.count, 1 / blocks.count)
        return cls(
            blocks, np.random.default_rng(seed).multinomial(blocks.count, chances, _RESAMPLES)
        )
