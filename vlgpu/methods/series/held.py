"""Values that were filled forward. They make their series late, so it would seem to follow.

A price or a position then repeats exactly, and its returns or velocities are exactly 0. True rest
looks alike, but only after a held value does one move make up for all that was missed.
"""

import numpy as np

from vlgpu.backends.protocol import Array

# With fewer spells nothing can be told, and with more held steps too few would be left to test.
_FEWEST_SPELLS, _MOST_HELD = 10, 0.45
# In standard errors: the move after a spell is surely larger than the others.
_SURELY = 3
# It is at least √2 times the next one. A dash after a true rest fades more slowly than this.
_CATCHES_UP = 1.2
# Measured values hardly ever tie.
_DISTINCT = 0.95


def _spell_ends(moves: Array) -> Array:
    """The first step after each spell without a move, from their sizes. NaN is a gap."""
    is_held = moves == 0
    ends = 1 + np.flatnonzero(is_held[:-2] & (moves[1:-1] > 0))
    return ends if len(ends) >= _FEWEST_SPELLS and is_held.mean() <= _MOST_HELD else ends[:0]


def _catches_up(moves: Array, ends: Array) -> bool:
    first, second, others = moves[ends], moves[ends + 1], np.delete(moves, ends)
    second, others = second[second > 0], others[others > 0]
    if min(len(second), len(others)) < _FEWEST_SPELLS:
        return False
    error = np.sqrt(first.var() / len(first) + others.var() / len(others))
    is_larger = first.mean() - others.mean() > _SURELY * error
    return bool(is_larger and first.mean() > _CATCHES_UP * second.mean())


def _hardly_tie(values: Array) -> bool:
    return len(np.unique(values.astype(np.float32))) >= _DISTINCT * len(values)


def _held(series: Array) -> Array:
    """The steps of one series (channel, time) that say nothing of their own time."""
    sizes = np.abs(series).sum(axis=0)
    if len(ends := _spell_ends(sizes)) and _catches_up(sizes, ends):
        held = sizes == 0
        held[1:] |= held[:-1].copy()
        return np.asarray(held)
    moves = np.abs(np.diff(series, prepend=np.nan)).sum(axis=0)
    if len(ends := _spell_ends(moves)):
        is_measured = _hardly_tie(moves[moves > 0]) and _hardly_tie(series[0, ends - 1])
        if is_measured or _catches_up(moves, ends):
            return np.asarray(moves == 0)
    return np.zeros(len(sizes), bool)


def held_steps(raw: Array) -> Array:
    """(series, time), from (series, channel, time)."""
    first, held = raw[:, 0], np.zeros(raw.shape[::2], bool)
    suspects = np.sum(first == 0, axis=1) + np.sum(first[:, 1:] == first[:, :-1], axis=1)
    for row in np.flatnonzero(suspects >= _FEWEST_SPELLS):
        finite = np.where(np.isfinite(raw[row]), raw[row], np.nan)
        held[row] = _held(finite / max(np.nanmax(np.abs(finite)), 1e-300))
    return held
