"""Blocks of time: sums over them, and the block bootstrap."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.methods.prepared import Prepared

# Enough blocks for a standard error, and few enough that each holds the slow changes.
FEWEST_BLOCKS, _MOST_BLOCKS = 8, 20
# Enough for a standard error: the few blocks limit its precision more.
_RESAMPLES = 40


def counted_steps(prepared: Prepared) -> Array:
    if prepared.counted is None:
        return np.arange(prepared.steps)
    return np.flatnonzero(prepared.counted.any(axis=0))


class Blocks:
    def __init__(self, bounds: Array) -> None:
        """Block b holds the steps from bounds[b] up to bounds[b + 1]."""
        self.bounds, self.count = bounds, len(bounds) - 1

    @classmethod
    def even(cls, steps: int, count: int) -> "Blocks":
        return cls(np.linspace(0, steps, count + 1).astype(int))

    @classmethod
    def sharing(cls, counted: Array, count: int, steps: int) -> "Blocks":
        """Each holds as many of these steps. An empty block would pass for one that agrees."""
        if len(counted) < count:
            return cls.even(steps, count)
        return cls(np.r_[0, counted[cls.even(len(counted), count).bounds[1:-1]], steps])

    @property
    def whole_and_halves(self) -> Array:
        """(3, block): 1 for the blocks of the recording, of its first half, and of its second."""
        first = np.arange(self.count) < self.count // 2
        return np.array([np.ones(self.count), first, ~first])


class Resampling(NamedTuple):
    blocks: Blocks
    weights: Array  # (resample, block): how often each block was drawn

    @classmethod
    def of(
        cls, steps: int, counted: Array, max_lag: int, trial_starts: Array, seed: int
    ) -> "Resampling":
        """Whole trials where there are enough, and otherwise even blocks of time."""
        starts = np.unique(trial_starts[(trial_starts >= 0) & (trial_starts < steps)])
        starts = starts[np.diff(np.searchsorted(counted, starts), append=len(counted)) > 0]
        if len(starts) >= FEWEST_BLOCKS:
            first = np.linspace(0, len(starts), min(len(starts), _MOST_BLOCKS), endpoint=False)
            blocks = Blocks(np.append(starts[first.astype(int)], steps))
        else:
            count = np.clip(len(counted) // (2 * max_lag), FEWEST_BLOCKS, _MOST_BLOCKS)
            blocks = Blocks.sharing(counted, int(count), steps)
        chances = np.full(blocks.count, 1 / blocks.count)
        return cls(
            blocks, np.random.default_rng(seed).multinomial(blocks.count, chances, _RESAMPLES)
        )

    @property
    def freedom(self) -> float:
        """Of a standard error from the resamples."""
        return 1 / (1 / (self.blocks.count - 1) + 1 / len(self.weights))

    def deviations(self, resampled: Array, estimate: Array) -> Array:
        """(row, resample), scaled so that their squares sum to the variance (equation 17).

        About the estimate and not their own mean: a resample that moves to another peak is doubt.
        """
        blocks, resamples = self.blocks.count, len(self.weights)
        return np.asarray(
            (resampled - estimate[:, None]) * (blocks / (blocks - 1) / resamples) ** 0.5
        )
