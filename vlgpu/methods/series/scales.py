"""The time scales of a test, and a series as each of them sees it."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.methods.settings import Settings

# The lag filter needs two lags to choose between, and enough steps for its score to be normal.
_FEWEST_FILTER_LAGS = 2
_FEWEST_FILTER_STEPS = 30
# Each window of a past reaches about this many times further than the one before.
_GROWTH = 1.8
# The regression looks back over at most this share of a series. Wider windows are few in number and
# mostly trend, and two trends always seem related.
_FURTHEST_SHARE = 1 / 12
# With fewer steps, how the errors' variance changes cannot be measured, and it is taken as steady.
SHORT_SERIES = 128


class Scales(NamedTuple):
    steps: int
    max_lag: int
    fixed: Array  # the widths of the windows of neighbouring lags
    moving: tuple[int, ...]  # the scales of the lag filter
    edges: Array  # window k of the recent past holds the lags edges[k] + 1 .. edges[k + 1]

    @property
    def coarser(self) -> tuple[int, ...]:
        """The lag filter's scales above 1."""
        return tuple(scale for scale in self.moving if scale > 1)

    @classmethod
    def of(cls, settings: Settings, steps: int) -> "Scales":
        max_lag, given = settings.tested_lag, settings.scales
        fixed = 2 ** np.arange(max_lag.bit_length()) if given == "auto" else np.array(given)
        coarsest = max(1, min(max_lag // _FEWEST_FILTER_LAGS, steps // _FEWEST_FILTER_STEPS))
        moving = tuple(fixed[fixed <= coarsest].tolist()) if settings.traits.aligns else ()
        reach = max(min(max_lag, int(_FURTHEST_SHARE * steps)), int(fixed[0]))
        edges = widening_edges(reach, int(fixed[0]))
        too_wide = np.flatnonzero(np.diff(edges) >= 2 * fixed[-1])
        return cls(steps, max_lag, fixed, moving, edges[: too_wide.min(initial=len(edges)) + 1])


@functools.lru_cache(maxsize=64)
def widening_edges(reach: int, finest: int = 1, growth: float = _GROWTH) -> Array:
    """0, 1, 2, 3, 6, 10, 17, ... up to `reach`: the far past needs less detail than the near."""
    count = int(np.ceil(np.log(reach / finest) / np.log(growth))) + 1
    return np.unique(np.rint([0, finest, *np.geomspace(finest, reach, count)]).astype(int))


def window_means(values: Array, edges: Array) -> Array:
    """(..., window, channel, time): the mean over each window of lags, from (..., channel, time).

    Before its first step, a series is taken to stand still.
    """
    reach, steps = int(edges[-1]), values.shape[-1]
    sums = np.empty((*values.shape[:-1], reach + 1 + steps))
    sums[..., : reach + 1], sums[..., reach + 1 :] = values[..., :1], values
    np.cumsum(sums, axis=-1, out=sums)
    up_to_edges = [sums[..., start : start + steps] for start in (reach - edges).tolist()]
    means = np.empty((*values.shape[:-2], len(edges) - 1, *values.shape[-2:]))
    for window, (near, far) in enumerate(itertools.pairwise(up_to_edges)):
        np.subtract(near, far, out=means[..., window, :, :])
    means /= (edges[1:] - edges[:-1]).astype(float)[:, None, None]
    return means


def block_sums(values: Array, scale: int) -> Array:
    """Over each whole block of `scale` steps, on the last axis."""
    whole = values[..., : values.shape[-1] // scale * scale]
    return np.asarray(whole.reshape(*values.shape[:-1], -1, scale) @ np.ones(scale))
