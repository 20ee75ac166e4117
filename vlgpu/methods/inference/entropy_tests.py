"""P-values that hold, and effective values, for the two transfer entropies."""

import dataclasses

import numpy as np

from vlgpu.backends.protocol import Array, DeviceArray, Pairs
from vlgpu.methods.inference.prediction import Evidence
from vlgpu.methods.inference.resampling import (
    FIRST_ROUND,
    Resampled,
    resampled_statistics,
    resampling_test,
)
from vlgpu.methods.paper import entropy
from vlgpu.methods.paper.alignment import align_pairs
from vlgpu.methods.prepared import Loaded, Prepared


def _read_at(values: Array, rows: Array, steps: Array) -> Array:
    """(row * resample, time) from (series, time), at steps of that shape."""
    each = zip(rows, np.split(steps, len(rows)), strict=True)
    picked = [values[row].take(walks) for row, walks in each]
    return np.concatenate(picked)


def fixed_lag(loaded: Loaded, pairs: Pairs, forward: Array, screening: bool) -> Resampled:
    settings = loaded.settings

    def statistic(rows: Array, sources: DeviceArray, redrawn: Pairs) -> Array:
        return entropy.estimate(loaded, sources, loaded.symbols, redrawn, settings.history or 1)

    return resampling_test(loaded.redrawer, pairs, forward, statistic, settings, screening)


def variable_lag(loaded: Loaded, pairs: Pairs, filtered: Evidence, screening: bool) -> Evidence:
    """Two tests, neither of which resamples a source that has seen its target.

    One takes the lag at which the source's symbols tell most about the target's, and searches again
    in each resample: it sees any shape of dependence. The other, `filtered`, sees only the past,
    at every scale, and follows a moving lag. Both work on what a series' own past leaves open.
    """
    settings, backend = loaded.settings, loaded.backend
    weights, targets = entropy.count_weights(loaded, None), loaded.innovation_symbols

    def scan(sources: DeviceArray, which: Pairs) -> tuple[Array, Array]:
        return backend.scan_symbols(
            sources, targets, which, settings.max_lag, settings.alphabet, weights
        )

    def statistic(rows: Array, sources: DeviceArray, redrawn: Pairs) -> Array:
        return scan(sources, redrawn)[0]

    if loaded.prepared.scales.fixed[0] > 1:  # The symbols are single steps.
        return filtered
    information, lag = scan(targets, pairs)
    sources = loaded.innovation_redrawer
    p_scan = resampling_test(sources, pairs, information, statistic, settings, screening).p_value
    by_scan = (p_scan < filtered.p_value) & ~filtered.varies
    return filtered._replace(
        p_value=np.minimum(2 * np.minimum(p_scan, filtered.p_value), 1),
        lag=np.where(by_scan, lag, filtered.lag),
        scale=np.where(by_scan, 1, filtered.scale),
    )


def _with_resamples(prepared: Prepared, targets: Array, rows: Array, steps: Array) -> Prepared:
    """The resampled sources, followed by the targets."""

    def stacked(values: Array | None) -> Array:
        assert values is not None
        flat = values.reshape(len(values), -1)
        both = np.concatenate([_read_at(flat, rows, steps), flat[targets]])
        return both.reshape(-1, *values.shape[1:])

    names = "values", "observed", "warp_values", "symbols"
    arrays = {name: stacked(getattr(prepared, name)) for name in names}
    return dataclasses.replace(prepared, features=None, innovation_symbols=None, **arrays)  # type: ignore[arg-type]


def aligned_bias(loaded: Loaded, pairs: Pairs) -> Array:
    """The mean variable-lag transfer entropy of resampled sources, each aligned afresh."""
    settings, prepared = loaded.settings, loaded.prepared

    def statistic(rows: Array, walks: DeviceArray, redrawn: Pairs) -> Array:
        steps = loaded.backend.fetch(walks)
        targets, place = np.unique(redrawn.target, return_inverse=True)
        fresh = Loaded(_with_resamples(prepared, targets, rows, steps), loaded.backend)
        every = Pairs.of(redrawn.source, len(steps) + place)
        bits, size = (
            np.empty(every.size),
            loaded.backend.batch_size(prepared.steps, settings.max_lag),
        )
        for start in range(0, every.size, size):
            some = every.take(slice(start, start + size))
            delay, correlation = fresh.backend.correlate(fresh.series, some, settings.max_lag)
            # The observed value exists only where the source leads, so the resamples lead too.
            delay = np.maximum(np.abs(delay), 1)
            aligned = align_pairs(fresh, some, delay, correlation)
            bits[start : start + size] = entropy.aligned_forward(fresh, aligned)[aligned.slot]
        return bits

    count = min(settings.n_resamples, FIRST_ROUND)
    sources, seed = loaded.redrawer, (settings.rng, 0)
    return resampled_statistics(sources, pairs, statistic, seed, count, as_steps=True).mean(axis=1)
