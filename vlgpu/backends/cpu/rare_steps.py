"""Most steps of a series of symbols hold one symbol. Counting need only visit the others."""

import numpy as np

from vlgpu.backends.cpu.simd import at, lanes, load, store
from vlgpu.backends.cpu.simd_moves import bit_count, lowest_bit, nonzero_bits
from vlgpu.backends.cpu.subroutines import helper
from vlgpu.backends.protocol import Array

_VOTING_STEPS = 15
_WORD = 64
# So many steps of a word are listed, whether it has them or not. With the default cut points it
# seldom has more, so the processor foresees the loop's end. A list needs this much spare room.
AT_ONCE = 12


@helper
def rare_steps(symbols: Array, alphabet: int, rare: Array) -> tuple[int, int]:
    """The usual symbol, and how many steps with another it has listed. A missing one is `alphabet`.

    The usual one wins a majority vote among a few steps. A wrong guess only costs time.
    """
    usual = np.int64(0)
    lead = count = 0
    for t in range(0, len(symbols), len(symbols) // _VOTING_STEPS + 1):
        usual = np.int64(at(symbols, t)) if lead == 0 else usual
        lead += 1 if at(symbols, t) == usual else -1
    for start in range(0, len(symbols) if len(symbols) >= _WORD else 0, _WORD):
        # The last word overlaps the one before it.
        first, differing = min(start, len(symbols) - _WORD), np.uint64(0)
        for part in range(0, _WORD, lanes(symbols)):
            differing |= nonzero_bits(load(symbols, first + part) ^ usual) << np.uint64(part)
        differing >>= np.uint64(start - first)
        place, count = count, count + bit_count(differing)
        while place < count:
            for offset in range(AT_ONCE):
                store(rare, place + offset, start + lowest_bit(differing))
                differing &= differing - np.uint64(1)
            place += AT_ONCE
    for t in range(len(symbols) if len(symbols) < _WORD else 0):
        store(rare, count, t)
        count += at(symbols, t) != usual
    return min(int(usual), alphabet), count
