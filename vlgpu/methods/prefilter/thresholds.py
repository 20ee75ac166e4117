"""How high the prefilter's scores must be, so that a given share of unrelated pairs pass.

Windows and regressions have known distributions. A best path has none, so it is measured: each
series meets a few probes, which are other series moved too far in time to be related.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from vlgpu.backends.protocol import FACTOR_BITS, Array, Backend, Level, Rectangle, Sketch
from vlgpu.methods.prefilter.sketch import PAST_UNIT, UNIT, as_factors
from vlgpu.methods.series.features import mapped

# A series' usual path is then known to a sixth of a standard deviation.
_PROBES = 32
# Probes are moved by this many times max_lag.
_MOVED = 3
# How the passing pairs are shared out among the scores. Chosen on simulated weak responses.
_WINDOWS, _MODELS, _FINEST_PATH, _COARSER_PATHS = 0.3, 0.3, 0.27, 0.13


def on_backend(sketch: Sketch, backend: Backend) -> Sketch:
    names = "levels", "pasts", "usable", "factors", "thresholds"
    return sketch._replace(**{name: mapped(backend.load, getattr(sketch, name)) for name in names})


def _with_probes(sketch: Sketch, probes: Array) -> Sketch:
    """The probes become further series."""

    def joined(values: Array, lags: int, front: int = 0) -> Array:
        moved = values[probes]
        moved[..., front:] = np.roll(moved[..., front:], _MOVED * lags, axis=-1)
        return np.concatenate([values, moved])

    levels = tuple(
        Level(joined(level.sources, level.lags, level.lags), joined(level.targets, level.lags))
        for level in sketch.levels
    )
    usable = np.unpackbits(sketch.usable[:, probes].view(np.uint8), axis=2)
    usable = np.packbits(np.roll(usable, _MOVED * levels[0].lags, axis=2), axis=2).view(np.uint32)
    return sketch._replace(
        levels=levels,
        pasts=joined(sketch.pasts, 0),
        usable=np.concatenate([sketch.usable, usable], axis=1),
        factors=np.concatenate([sketch.factors, sketch.factors[:, probes]], axis=1),
    )


class Paths(NamedTuple):
    """Between strangers, a path grows with the shared steps, and its spread with their root."""

    usual: Array  # (as source or target, series, level): the two multiply to the gain of a step
    # For each level: of the excess over the usual, in those gains and over the root of the steps.
    middle: Array
    spread: Array

    @classmethod
    def measure(cls, sketch: Sketch, sound: Array, backend: Backend, seed: int) -> "Paths":
        count, levels = len(sketch.pasts), len(sketch.levels)
        probes = np.resize(np.random.default_rng(seed).permutation(sound), _PROBES)
        loaded, moved = (
            on_backend(_with_probes(sketch, probes), backend),
            np.arange(_PROBES) + count,
        )

        def scored(sources: Array, targets: Array) -> Array:
            scores = backend.prefilter(loaded, Rectangle(sources, targets), keep=True)[1]
            assert scores is not None
            return scores[:, -levels - 1 :].reshape(len(sources), len(targets), -1).astype(float)

        # (the series' end, series, probe, level and then steps)
        found = np.stack([scored(sound, moved), scored(moved, sound).swapaxes(0, 1)])
        paths, steps = found[..., :-1], found[..., -1:]
        usual = sketch.factors[..., -levels:] / 2**FACTOR_BITS
        for end in 0, 1, 0, 1:
            expected = np.sum(steps[end] * usual[1 - end, probes], axis=1)
            usual[end, sound] = np.sum(paths[end] * (steps[end] > 0), 1) / np.maximum(expected, 1)
        gains = np.maximum(usual[:, sound, None] * usual[::-1, None, probes], 1e-3)
        excess = (paths / gains - steps) / np.sqrt(np.maximum(steps, 1))
        # From the bulk, since the excess of short meetings and spikes can be huge.
        middle, high = np.quantile(excess, ndtr([0, 1]), axis=(0, 1, 2))
        return cls(usual, middle, high - middle)


def with_thresholds(sketch: Sketch, paths: Paths, share: float, moving: bool) -> Sketch:
    """So that about `share` of the unrelated pairs pass. Without `moving`, no path does."""
    steps, widths, sizes = np.arange(len(sketch.thresholds))[:, None], sketch.widths, sketch.sizes
    windows = 2 * sketch.levels[0].lags / np.maximum(widths, 2)
    z = -ndtri(share * _WINDOWS / len(widths) / windows / 2)
    of_windows = z * np.sqrt(widths * steps) * UNIT**2
    of_models = chdtri(sizes, share * _MODELS / len(sizes)) * steps * PAST_UNIT**4
    coarser = len(sketch.levels) - 1
    shares = share * np.array([_FINEST_PATH] + [_COARSER_PATHS / max(coarser, 1)] * coarser)
    excess = paths.middle - ndtri(shares) * paths.spread
    # The unit is a step of the largest gain, which makes thresholds fine and keeps factors small.
    largest = np.maximum(paths.usual.max(axis=1, keepdims=True), 1e-3)
    of_paths = (steps + excess * np.sqrt(steps)) * (largest[0] * largest[1])
    usual = paths.usual / largest
    if not moving:
        of_paths, usual = np.full_like(of_paths, 2**31), np.ones_like(usual)
    factors = np.concatenate([sketch.factors[..., : -len(shares)], as_factors(usual)], axis=2)
    thresholds = np.hstack([of_windows, of_models, of_paths]).astype(np.int64)
    return sketch._replace(factors=factors, thresholds=thresholds)
