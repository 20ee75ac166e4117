"""The screen of a crowd. A tile is a batch, and the pairs that hardly met have one of their own."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Pairs
from vlgpu.engine.job import every_row
from vlgpu.engine.store import Store
from vlgpu.engine.tiles import Selection, Tile
from vlgpu.methods.candidates import possible_edges
from vlgpu.methods.crowd import Crowd, DenseBatch, LoadedCrowd
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.rows import Wanted, empty_rows
from vlgpu.methods.status import Status

# The side of the tiles, in a checkpoint that holds batches.
NO_SIDE = 0


class BatchTiling(NamedTuple):
    batches: list[DenseBatch]
    strangers: Pairs  # listed, and not to be tested
    edges_only: bool

    @classmethod
    def of(cls, crowd: Crowd, selection: Selection, edges_only: bool) -> "BatchTiling":
        count, keys = len(crowd.panel), selection.keys()
        met = np.isin(keys, crowd.met(), assume_unique=True)
        pairs = Pairs.of(*np.divmod(keys, count))
        tested = pairs.take(met)
        return cls(crowd.dense_batches(tested, *crowd.shared(tested)), pairs.take(~met), edges_only)

    def tiles(self) -> Iterator[Tile]:
        return ((n, n) for n in range(len(self.batches) + bool(self.strangers.size)))

    def size(self, tile: Tile) -> int:
        is_batch = tile[0] < len(self.batches)
        return (self.batches[tile[0]].pairs if is_batch else self.strangers).size


def _untested(crowd: Crowd, pairs: Pairs) -> Columns:
    bands, (first, stop) = len(crowd.settings.bands or [None]), crowd.shared(pairs)
    steps, status = (stop - first).astype(np.int32), crowd.facts.fault[np.array(pairs)].max(axis=0)
    short = steps < crowd.fewest
    status[status == Status.OK] = np.where(short, Status.TOO_FEW_STEPS, Status.NOT_NEAR)[
        status == Status.OK
    ]
    rows = pairs._asdict() | empty_rows(crowd.settings, status, steps * short)
    rows = {name: np.repeat(column, bands) for name, column in rows.items()}
    numbers = np.tile(np.arange(bands, dtype=np.int32), pairs.size)
    return rows | ({"band": numbers} if crowd.settings.bands else {})


def screen_batch(loaded: LoadedCrowd, tiling: BatchTiling, tile: Tile) -> Columns:
    if tile[0] == len(tiling.batches):
        return _untested(loaded.crowd, tiling.strangers)
    batch = tiling.batches[tile[0]]
    wanted = Wanted.ROWS_OF_POSSIBLE_EDGES if tiling.edges_only else Wanted.EVERYTHING
    columns = every_row(loaded.load(batch), batch.pairs, wanted)
    columns |= {end: batch.series[columns[end]].astype(np.int32) for end in ("source", "target")}
    return possible_edges(columns, loaded.crowd.settings) if tiling.edges_only else columns


def rows_in_order(store: Store, tiles: list[Tile]) -> Columns:
    parts = [dict(store.get(tile)) for tile in tiles]
    ends = [np.concatenate([part[end] for part in parts]) for end in ("target", "source")]
    order = np.lexsort(ends)
    return {
        name: np.concatenate([part.pop(name) for part in parts])[order] for name in list(parts[0])
    }
