"""Blocks of like length in one array, to check thousands of short tracks in a few calls."""

from collections.abc import Iterator

import numpy as np

from vlgpu.data.recording import Array, Block

# A block with so many samples is worth a call of its own, and not worth a copy.
_LARGE = 10_000


def stacks(blocks: list[Block]) -> Iterator[tuple[list[str], Array]]:
    """The names of some blocks, and their values with NaN after each one's end."""
    alike: dict[int, list[int]] = {}
    for place, (names, times, values) in enumerate(blocks):
        if len(names) * len(times) >= _LARGE:
            yield names, values
        else:
            alike.setdefault(len(times).bit_length(), []).append(place)
    for places in alike.values():
        members = [blocks[place] for place in places]
        names = [name for block in members for name in block.names]
        longest, channels = max(len(block.times) for block in members), members[0].values.shape[2]
        stack, row = np.full((len(names), channels, longest), np.nan).transpose(0, 2, 1), 0
        for block in members:
            stack[row : row + len(block.names), : len(block.times)] = block.values
            row += len(block.names)
        yield names, stack
