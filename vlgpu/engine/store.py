"""Finished tiles, in memory or in a folder."""

import zlib
from pathlib import Path
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.parquet as pq

from vlgpu.engine.tiles import Tile
from vlgpu.errors import log
from vlgpu.methods.paper.regression import Columns
from vlgpu.storage.arrow import to_arrow, to_numpy
from vlgpu.storage.files import replacing

_CHECKSUM_BYTES = 4


class Store(Protocol):
    side: int
    outdated: int  # the earlier format of tiles that are all there, or 0
    notices: list[str]

    @staticmethod
    def packed(tile: Tile, columns: Columns) -> Any:
        """What `put` takes. It is made where the tile is computed."""

    def put(self, tile: Tile, packed: Any) -> None: ...

    def get(self, tile: Tile, names: list[str] | None = None) -> Columns: ...

    def holds(self, tile: Tile) -> bool: ...


class MemoryStore:
    def __init__(self, side: int) -> None:
        self.side, self.outdated = side, 0
        self.notices: list[str] = []
        self._tiles: dict[Tile, Columns] = {}

    @staticmethod
    def packed(tile: Tile, columns: Columns) -> Columns:
        return columns

    def put(self, tile: Tile, packed: Columns) -> None:
        self._tiles[tile] = packed

    def get(self, tile: Tile, names: list[str] | None = None) -> Columns:
        return self._tiles[tile]

    def holds(self, tile: Tile) -> bool:
        return tile in self._tiles


def _checksum(tile: Tile, content: Any) -> bytes:
    return zlib.crc32(content, zlib.crc32(b"%d-%d" % tile)).to_bytes(_CHECKSUM_BYTES, "little")


class FolderStore:
    """A file a tile: Parquet, then a CRC-32 of the tile's place and of those bytes."""

    def __init__(self, folder: Path, side: int) -> None:
        self.folder, self.side, self.outdated = folder, side, 0
        self.notices: list[str] = []

    def _path(self, tile: Tile) -> Path:
        return self.folder / f"{tile[0]}-{tile[1]}.tile"

    @staticmethod
    def packed(tile: Tile, columns: Columns) -> bytes:
        table = pa.Table.from_arrays(
            [to_arrow(column) for column in columns.values()], list(columns)
        )
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, compression="lz4", use_dictionary=False, write_statistics=False)
        content = sink.getvalue()
        return b"".join([content, _checksum(tile, content)])

    def put(self, tile: Tile, packed: bytes) -> None:
        with replacing(self._path(tile)) as draft:
            draft.write_bytes(packed)

    def get(self, tile: Tile, names: list[str] | None = None) -> Columns:
        # In Arrow's own memory, which its threads can free while the interpreter exits.
        with pa.OSFile(str(self._path(tile))) as file:
            content = file.read_buffer(file.size() - _CHECKSUM_BYTES)
        table = pq.ParquetFile(pa.BufferReader(content)).read(names, use_threads=False)
        return {name: to_numpy(table[name]) for name in table.column_names}

    def holds(self, tile: Tile) -> bool:
        try:
            content = self._path(tile).read_bytes()
        except FileNotFoundError:
            return False
        if _checksum(tile, content[:-_CHECKSUM_BYTES]) == content[-_CHECKSUM_BYTES:]:
            return True
        log.warning("%s is damaged, and is computed again.", self._path(tile))
        return False
