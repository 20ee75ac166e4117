"""Each series' errors and past, rounded to the small integers that the prefilter multiplies."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from vlgpu.backends.protocol import (
    FACTOR_BITS,
    LARGEST_PAST,
    LARGEST_SOURCE,
    LARGEST_TARGET,
    SKETCH_BLOCK,
    SKETCH_LAGS,
    Array,
    Level,
    Sketch,
)
from vlgpu.methods.inference.scores import model_sizes
from vlgpu.methods.series.features import Features, mapped
from vlgpu.methods.series.scales import Scales
from vlgpu.methods.sizes import NEGLIGIBLE, SAMPLES_IN_TASK

# A standard deviation of the errors is at most so many units. Rounding then adds 1% of variance.
UNIT = 4
# The regression takes no path, so its columns have room for more.
PAST_UNIT = 16
# What a path pays, in standard deviations of one product. Chosen on simulated drifting, jumping and
# sweeping lags.
_MOVE, _JUMP = 2, 13


def _padded(values: Array, front: int = 0) -> Array:
    ends = front, -values.shape[-1] % SKETCH_BLOCK
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [ends])


def _rounded(values: Array, usable: Array, unit: float, largest: int) -> tuple[Array, Array]:
    """(series, column, channel, time) as int8, and each series' spread as a share of `unit`.

    A series with large values gets a smaller unit, since its few events are its evidence. Each step
    takes over the rounding error of the one before, so that sums over time stay true.
    """
    _, columns, channels, _ = values.shape
    steps = np.maximum(usable.sum(axis=1), 1)
    tested = values * usable[:, None, None]
    covariance = np.einsum("nkct,nkdt->ncd", tested, values) / (columns * steps[:, None, None])
    deviation = np.maximum(np.sqrt(np.trace(covariance, axis1=1, axis2=2) / channels), NEGLIGIBLE)
    peak = np.maximum(np.abs(values).max(axis=(1, 2, 3)), NEGLIGIBLE)
    scale = np.minimum(unit / deviation, (largest - 1) / peak)
    running = np.rint(np.cumsum(values, axis=3, dtype=float) * scale[:, None, None, None])
    # Channels that move together make a product vary more than their number says.
    spread = scale * np.sqrt(np.linalg.norm(covariance, axis=(1, 2))) / unit
    return np.diff(running, prepend=0).astype(np.int8), spread


def _bits(usable: Array, later: int) -> Array:
    moved = np.pad(usable > 0, [(0, 0), (later, -usable.shape[1] % 64)])
    return np.packbits(moved[:, : moved.shape[1] - later], axis=1).view(np.uint32)


def _of_some(features: Features, scales: Scales) -> tuple[tuple[Level, ...], Array, Array, Array]:
    """The levels and the pasts; then the usable steps and the factors, as (series, end, ...)."""
    fine, levels, of_paths = features.innovations, [], []
    coarse = dict(zip(scales.coarser, features.coarse, strict=True))
    for scale, (residual, bounded, usable) in ({1: fine} | coarse).items():
        # A path also sees what the lag filter sees at twice its scale.
        if round(math.log2(scale)) % 2 == 0:
            lags = SKETCH_LAGS * math.ceil(scales.max_lag // scale / SKETCH_LAGS)
            largest = LARGEST_TARGET // residual.shape[1]
            sources, as_source = _rounded(bounded[:, None], usable, UNIT, LARGEST_SOURCE)
            targets, as_target = _rounded(residual[:, None], usable, UNIT, largest)
            levels.append(Level(_padded(sources[:, 0], lags), _padded(targets[:, 0])))
            of_paths.append([as_source, as_target])

    columns, rows = features.pasts
    own_past = columns[:, 1:].reshape(len(columns), columns.shape[1] - 1, -1)
    errors = columns[:, :1].reshape(len(columns), 1, -1)
    errors = (errors - errors @ own_past.mT @ own_past).reshape(columns[:, :1].shape)
    recent, as_source = _rounded(columns[:, 2:], rows, PAST_UNIT, LARGEST_PAST)
    errors, as_target = _rounded(errors, rows, PAST_UNIT, LARGEST_PAST)
    of_models = [[as_source**2, as_target**2]] * len(model_sizes(scales))

    factors: Array = np.array(of_paths[:1] * len(scales.fixed) + of_models + of_paths).T
    # With shared gaps, fewer steps meet at a lag than at none.
    usable = np.stack([_bits(fine.usable, (scales.max_lag + 1) // 2), _bits(fine.usable, 0)], 1)
    return tuple(levels), np.concatenate([errors, recent], axis=1), usable, factors


def as_factors(shares: Array) -> Array:
    return np.ascontiguousarray(np.rint(shares * 2**FACTOR_BITS), np.int32)


def sketch_of(features: Features, scales: Scales, threads: int = 1) -> Sketch:
    """On the host. Its thresholds are 0, and its factors hold only each series' spread."""
    count, channels, steps = features.innovations.residual.shape
    at_once = max(1, SAMPLES_IN_TASK // (channels * steps))

    def of_those_from(first: int) -> tuple[tuple[Level, ...], Array, Array, Array]:
        return _of_some(mapped(lambda whole: whole[first : first + at_once], features), scales)

    with ThreadPoolExecutor(threads) as pool:
        parts = list(pool.map(of_those_from, range(0, count, at_once)))
    levels, pasts, usable, factors = mapped(lambda *each: np.concatenate(each), *parts)
    product = UNIT**2 * math.sqrt(channels)
    return Sketch(
        levels,
        round(_MOVE * product),
        round(_JUMP * product),
        scales.fixed,
        pasts,
        model_sizes(scales),
        np.ascontiguousarray(usable.swapaxes(0, 1)),
        as_factors(factors.swapaxes(0, 1)),
        np.zeros((steps + 1, factors.shape[2]), np.int64),
    )
