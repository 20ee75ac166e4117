"""Blocks of like length in one array, to check thousands of short tracks in a few calls."""

from collections.abc import Callable, Iterator

import numpy as np

from vlgpu.data.recording import Array, Block

# A block with so many samples is worth a call of its own, and not worth a copy.
_LARGE = 10_000


def stacks(blocks: list[Block]) -> Iterator[tuple[list[int], list[str], Array]]:
    """The places of some blocks, their names, and their values with NaN after each one's end."""
    alike: dict[int, list[int]] = {}
    for place, (names, times, values) in enumerate(blocks):
        if len(names) * len(times) >= _LARGE:
            yield [place], names, values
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
        yield places, names, stack


def changed_by(change: Callable[[list[str], Array], Array], blocks: list[Block]) -> list[Block]:
    """`change` is given names and values. It returns a new array, or the same if all is well."""
    result = list(blocks)
    for places, names, values in stacks(blocks):
        if (changed := change(names, values)) is values:
            continue
        row = 0
        for place in places:
            own, times, _ = blocks[place]
            result[place] = Block(own, times, changed[row : row + len(own), : len(times)])
            row += len(own)
    return result
