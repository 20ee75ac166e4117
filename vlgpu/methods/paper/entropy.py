"""Transfer entropy from symbol counts (equation 4), with the source as it is or aligned."""

import numpy as np
from scipy.special import xlogy

from vlgpu.backends.protocol import Array, DeviceArray, Pairs
from vlgpu.methods.paper.alignment import Aligned, distinct
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.prepared import Loaded
from vlgpu.methods.series.symbols import symbolise

_LONGEST_COMPAT_HISTORY = 20
# Sums that should cancel leave this much, and a ratio of two such remainders would be noise.
_ROUNDING = 1e-12


def count_weights(loaded: Loaded, renyi: float | None) -> DeviceArray:
    """What a cell with each count adds to an entropy, before it is normalised."""
    counts = np.arange(loaded.prepared.steps + 1.0)
    return loaded.backend.load(
        xlogy(counts, counts) / np.log(2) if renyi is None else counts**renyi
    )


def estimate(
    loaded: Loaded, sources: DeviceArray, targets: DeviceArray, pairs: Pairs, history: Array | int
) -> Array:
    """The plug-in estimate in bits; NaN where no window is complete."""
    settings = loaded.settings
    own = np.broadcast_to(history, pairs.size)
    histories = Pairs.of(np.broadcast_to(settings.source_history or own, pairs.size), own)
    weights = count_weights(loaded, settings.renyi)
    sums = loaded.backend.count_symbols(
        sources, targets, pairs, histories, settings.alphabet, weights
    )
    joint, both_pasts, own_joint, own_past, windows = np.where(sums[:, 4] > 0, sums.T, np.nan)
    if settings.renyi is None:
        bits = np.maximum((joint - both_pasts - own_joint + own_past) / windows, 0)
    else:
        bits = np.log2(own_joint / own_past / (joint / both_pasts)) / (1 - settings.renyi)
    return np.where(np.abs(bits) < _ROUNDING, 0, bits)


def _columns(history: Array, forward: Array, backward: Array) -> Columns:
    with np.errstate(divide="ignore", invalid="ignore"):
        # Nothing either way is a tie.
        ratio = np.where(forward == backward, 1, forward / backward)
    history = np.where(np.isnan(forward), np.nan, history)
    return {"history": history, "forward": forward, "backward": backward, "ratio": ratio}


def fixed_lag(loaded: Loaded, pairs: Pairs) -> Columns:
    history = loaded.settings.history or 1
    both = Pairs.of(*np.hstack([pairs, pairs.swapped()]))
    first, slot = distinct(both)
    bits = estimate(loaded, loaded.symbols, loaded.symbols, both.take(first), history)[slot]
    return _columns(np.full(pairs.size, history), *bits.reshape(2, -1))


def aligned_histories(loaded: Loaded, delay: Array) -> Array:
    settings = loaded.settings
    if settings.compat and settings.history is None:
        return np.clip(delay, 1, _LONGEST_COMPAT_HISTORY)
    return np.full(len(delay), settings.history or 1)


def _aligned_symbols(loaded: Loaded, aligned: Aligned) -> DeviceArray:
    backend, prepared, rows = loaded.backend, loaded.prepared, aligned.pairs.source
    if not loaded.settings.compat:
        return backend.move_symbols(loaded.symbols, rows, aligned.lags)
    # R appends a 0, then takes cut points from the aligned series and not from the source.
    assert prepared.warp_values is not None
    steps = (np.arange(prepared.steps) - backend.fetch(aligned.lags))[:, 1:]
    values = aligned.sign[:, None] * prepared.warp_values[rows[:, None], 0, steps]
    observed = np.pad(prepared.observed[rows[:, None], steps], [(0, 0), (0, 1)], constant_values=1)
    return backend.load(symbolise(np.pad(values, [(0, 0), (0, 1)]), observed, loaded.settings))


def aligned_forward(loaded: Loaded, aligned: Aligned, moved: DeviceArray = None) -> Array:
    """For each pair that was warped. `moved` is its source's aligned symbols, if at hand."""
    moved = _aligned_symbols(loaded, aligned) if moved is None else moved
    inward = Pairs.of(np.arange(aligned.pairs.size), aligned.pairs.target)
    return estimate(loaded, moved, loaded.symbols, inward, aligned_histories(loaded, aligned.delay))


def variable_lag(loaded: Loaded, delay: Array, aligned: Aligned) -> Columns:
    moved, histories = _aligned_symbols(loaded, aligned), aligned_histories(loaded, aligned.delay)
    outward = Pairs.of(aligned.pairs.target, np.arange(aligned.pairs.size))
    forward = aligned_forward(loaded, aligned, moved)
    backward = estimate(loaded, loaded.symbols, moved, outward, histories)
    # R aligns a source that trails to zeros, which carry nothing.
    leads, otherwise = (delay >= 0, 0.0) if loaded.settings.compat else (delay > 0, np.nan)
    slot = np.where(leads, aligned.slot, -1)
    both = (np.append(bits, otherwise)[slot] for bits in (forward, backward))
    return _columns(aligned_histories(loaded, delay), *both)
