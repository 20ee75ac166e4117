"""Delays and alignments of a batch of ordered pairs, each unordered pair being done once."""

from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, DeviceArray, Pairs
from vlgpu.methods.prepared import Loaded


class Aligned(NamedTuple):
    pairs: Pairs  # the pairs that were warped, with the trailing series as the target; delay 0 last
    delay: Array
    sign: Array
    lags: DeviceArray
    slot: Array  # for each ordered pair, its place above; -1 if it has none
    following: Array  # for each ordered pair
    variability: Array


def distinct(pairs: Pairs) -> tuple[Array, Array]:
    """Where each distinct pair first stands, and for each pair the number of its distinct one."""
    keys = pairs.target.astype(np.int64) << 32 | pairs.source
    _, first, slot = np.unique(keys, return_index=True, return_inverse=True)
    return first, slot


def _swapped_where(pairs: Pairs, swap: Array) -> Pairs:
    return Pairs.of(*np.where(swap, pairs.swapped(), pairs))


def delays(loaded: Loaded, pairs: Pairs) -> tuple[Array, Array]:
    """The delay and the correlation at it."""
    fingerprint = loaded.prepared.fingerprint
    # R gives a tie between k and -k to -k in both directions, so compat takes each on its own.
    swap = (fingerprint[pairs.source] > fingerprint[pairs.target]) & (not loaded.settings.compat)
    canonical = _swapped_where(pairs, swap)
    first, slot = distinct(canonical)
    delay, correlation = loaded.backend.correlate(
        loaded.series, canonical.take(first), loaded.settings.max_lag
    )
    return np.where(swap, -delay[slot], delay[slot]), np.clip(correlation[slot], -1, 1)


def align_pairs(loaded: Loaded, pairs: Pairs, delay: Array, correlation: Array) -> Aligned:
    settings, trails = loaded.settings, delay < 0
    wanted = np.flatnonzero(~trails) if settings.compat else np.arange(pairs.size)
    leading = _swapped_where(pairs, trails)
    first, slots = distinct(leading.take(wanted))
    order = np.argsort(delay[wanted[first]] == 0, kind="stable")
    chosen, slots = wanted[first[order]], np.argsort(order)[slots]
    warped, lead = leading.take(chosen), np.abs(delay[chosen])
    sign = np.where(correlation[chosen] < 0, -1, 1)
    warp = loaded.backend.warp(
        loaded.warp_series, warped, lead, sign, settings.max_lag, settings.compat
    )
    slot = np.full(pairs.size, -1)
    slot[wanted] = slots
    # Slot -1 picks what is appended: R's values for a source that trails.
    following = np.where(trails, -1, 1) * np.append(warp.following, 1)[slot]
    variability = np.append(warp.variability, 0)[slot]
    return Aligned(warped, lead, sign, warp.lags, slot, following, variability)
