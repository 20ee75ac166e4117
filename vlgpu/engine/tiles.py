"""Cutting the pair matrix into square tiles. A tile holds both directions of its pairs."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from vlgpu.backends.protocol import Array, Pairs, Rectangle
from vlgpu.errors import InputError
from vlgpu.panel.panel import Panel

Tile = tuple[int, int]
_FEW_PAIRS = 150


@dataclass(frozen=True)
class Selection:
    """The ordered pairs to screen: every source with every target, or those listed."""

    is_source: Array
    is_target: Array
    listed: Array | None  # sorted keys, source * series + target

    @classmethod
    def of(cls, panel: Panel, pairs: Any, sources: Any, targets: Any) -> "Selection":
        count, listed = len(panel), None
        if pairs is not None:
            if sources is not None or targets is not None:
                raise InputError("Give either pairs, or sources and targets, not both.")
            sources, targets = _both_ends(pairs)
            ends = np.array([panel.rows(sources), panel.rows(targets)], np.int64)
            if np.any(ends[0] == ends[1]):
                raise InputError("pairs holds a series paired with itself. Leave that pair out.")
            listed = np.unique(ends[0] * count + ends[1])
        every = np.arange(count)
        masks = (np.isin(every, every if n is None else panel.rows(n)) for n in (sources, targets))
        selection = cls(next(masks), next(masks), listed)
        if not selection.size:
            raise InputError("No pair is left to screen. Check pairs, sources and targets.")
        return selection

    @property
    def size(self) -> int:
        if self.listed is not None:
            return len(self.listed)
        both = int(np.sum(self.is_source & self.is_target))
        return int(self.is_source.sum()) * int(self.is_target.sum()) - both

    def keys(self) -> Array:
        """Of all its pairs, sorted."""
        if self.listed is not None:
            return self.listed
        sources, targets = np.flatnonzero(self.is_source), np.flatnonzero(self.is_target)
        keys = sources[:, None] * len(self.is_source) + targets
        return np.asarray(keys[sources[:, None] != targets])

    def among(self, keys: Array) -> "Selection":
        """Only these pairs. One is kept if none is chosen, since a table needs a row."""
        count = len(self.is_source)
        keys = keys[self.is_source[keys // count] & self.is_target[keys % count]]
        keys = keys if self.listed is None else np.intersect1d(keys, self.listed)
        if not len(keys):
            tiling = Tiling(self, 64)
            first = tiling.pairs(next(tiling.tiles()))
            keys = first.source[:1].astype(np.int64) * count + first.target[:1]
        return Selection(self.is_source, self.is_target, keys)

    @property
    def digest(self) -> str:
        parts = self.is_source, self.is_target, np.empty(0) if self.listed is None else self.listed
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def _both_ends(pairs: Any) -> tuple[list[Any], list[Any]]:
    try:
        ends = [() if isinstance(pair, str) else tuple(pair) for pair in pairs]
        return [source for source, _ in ends], [target for _, target in ends]
    except (TypeError, ValueError):
        raise InputError("pairs must be a list of (source, target), by name or number.") from None


def tile_side(selection: Selection, batch_size: int, resampling: bool) -> int:
    """As many series as make a batch, but with enough tiles to share out and to fill the lanes.

    Each tile redraws its sources, so a test that resamples takes fewer and larger tiles.
    """
    series, blocks = len(selection.is_source), 3 if resampling else 6
    # Of a sparse list of pairs, a larger square holds one batch.
    sparseness = 1 if selection.listed is None else series**2 // selection.size
    # A job this small is one tile: the calls for each further one would outlast its arithmetic.
    least = series if series**2 <= min(batch_size // 40, _FEW_PAIRS) else 8
    return max(1, min(math.isqrt(batch_size * sparseness // 2), max(-(-series // blocks), least)))


def _ways(tile: Tile) -> list[Tile]:
    return [tile] if tile[0] == tile[1] else [tile, (tile[1], tile[0])]


@dataclass(frozen=True)
class Tiling:
    selection: Selection
    side: int
    edges_only: bool = False  # a tile then holds only the rows that `possible_edges` keeps

    @property
    def blocks(self) -> int:
        return -(-len(self.selection.is_source) // self.side)

    def _in_block(self, mask: Array, block: int) -> Array:
        return block * self.side + np.flatnonzero(mask[block * self.side : (block + 1) * self.side])

    def rectangles(self, tile: Tile) -> list[Rectangle]:
        """Its pairs as sources by targets, if they are not listed. A series may meet itself."""
        chosen = self.selection
        return [
            Rectangle(
                self._in_block(chosen.is_source, one), self._in_block(chosen.is_target, other)
            )
            for one, other in _ways(tile)
        ]

    def size(self, tile: Tile) -> int:
        if self.selection.listed is not None:
            return self.pairs(tile).size
        rectangles = self.rectangles(tile)
        selves = len(np.intersect1d(*rectangles[0])) if tile[0] == tile[1] else 0
        return sum(len(sources) * len(targets) for sources, targets in rectangles) - selves

    def _one_way(self, source_block: int, target_block: int) -> Array:
        selection = self.selection
        if selection.listed is not None:
            count, first = len(selection.is_source), source_block * self.side
            start, stop = np.searchsorted(selection.listed, count * (first + np.r_[0, self.side]))
            ends = np.array(np.divmod(selection.listed[start:stop], count))
            return ends[:, ends[1] // self.side == target_block]
        sources = self._in_block(selection.is_source, source_block)
        targets = self._in_block(selection.is_target, target_block)
        grid = np.stack([np.repeat(sources, len(targets)), np.tile(targets, len(sources))])
        return grid[:, grid[0] != grid[1]]

    def pairs(self, tile: Tile) -> Pairs:
        """First those whose source is in the tile's first block."""
        return Pairs.of(*np.hstack([self._one_way(*way) for way in _ways(tile)]))

    def tiles(self) -> Iterator[Tile]:
        selection = self.selection
        if selection.listed is not None:
            ends = (
                np.sort(np.divmod(selection.listed, len(selection.is_source)), axis=0) // self.side
            )
            yield from ((int(a), int(b)) for a, b in np.unique(ends, axis=1).T)
            return
        starts = np.arange(self.blocks) * self.side
        masks = selection.is_source, selection.is_target, selection.is_source & selection.is_target
        sources, targets, both = (np.add.reduceat(mask.astype(int), starts) for mask in masks)
        for first in range(self.blocks):
            sizes = sources[first] * targets[first:] + targets[first] * sources[first:]
            sizes[0] = sources[first] * targets[first] - both[first]
            yield from ((first, first + int(offset)) for offset in np.flatnonzero(sizes))
