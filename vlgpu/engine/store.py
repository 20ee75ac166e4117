"""Finished tiles: in memory, or in a checkpoint folder that a later run can go on from."""

import contextlib
import json
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.parquet as pq

from vlgpu.engine.arrow import to_arrow, to_numpy
from vlgpu.engine.files import UNFINISHED, make_folder, replacing
from vlgpu.engine.tiles import Tile
from vlgpu.errors import InputError, log
from vlgpu.methods.paper.regression import Columns
from vlgpu.version import __version__

CHECKPOINT_FORMAT = 1
_MANIFEST = "checkpoint.json"
_LOCK = "lock"
_CHECKSUM_BYTES = 4


class Store(Protocol):
    side: int

    def put(self, tile: Tile, columns: Columns) -> None: ...

    def get(self, tile: Tile, names: list[str] | None = None) -> Columns: ...

    def holds(self, tile: Tile) -> bool: ...


class MemoryStore:
    def __init__(self, side: int) -> None:
        self.side = side
        self._tiles: dict[Tile, Columns] = {}

    def put(self, tile: Tile, columns: Columns) -> None:
        self._tiles[tile] = columns

    def get(self, tile: Tile, names: list[str] | None = None) -> Columns:
        return self._tiles[tile]

    def holds(self, tile: Tile) -> bool:
        return tile in self._tiles


def _checksum(tile: Tile, content: Any) -> bytes:
    return zlib.crc32(content, zlib.crc32(b"%d-%d" % tile)).to_bytes(_CHECKSUM_BYTES, "little")


class FolderStore:
    """A file a tile: Parquet, then a CRC-32 of the tile's place and of those bytes."""

    def __init__(self, folder: Path, side: int) -> None:
        self.folder, self.side = folder, side

    def _path(self, tile: Tile) -> Path:
        return self.folder / f"{tile[0]}-{tile[1]}.tile"

    def put(self, tile: Tile, columns: Columns) -> None:
        table = pa.Table.from_arrays(
            [to_arrow(column) for column in columns.values()], list(columns)
        )
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, compression="lz4", use_dictionary=False, write_statistics=False)
        content = sink.getvalue()
        with replacing(self._path(tile)) as draft:
            draft.write_bytes(content.to_pybytes() + _checksum(tile, content))

    def get(self, tile: Tile, names: list[str] | None = None) -> Columns:
        content = pa.py_buffer(self._path(tile).read_bytes())[:-_CHECKSUM_BYTES]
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


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    found = [
        f"{name} was {stored['settings'].get(name)} and is now {value}"
        for name, value in wanted["settings"].items()
        if stored["settings"].get(name) != value
    ]
    found += [
        f"the data's {name} was {stored['data'][name]} and is now {wanted['data'][name]}"
        for name in ("shape",)
        if stored["data"][name] != wanted["data"][name]
    ] or [
        f"the data's {name} differ"
        for name in ("names", "values", "chosen pairs")
        if stored["data"][name] != wanted["data"][name]
    ]
    return found


def _stored_side(folder: Path, wanted: dict[str, Any]) -> int:
    advice = "Use another checkpoint folder, or delete this one to start again."
    try:
        stored = json.loads((folder / _MANIFEST).read_text())
        newer = stored["format_version"] > CHECKPOINT_FORMAT
        differences, side = [] if newer else _differences(stored, wanted), int(stored["tile_side"])
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / _MANIFEST} is damaged. {advice}") from None
    if newer:
        raise InputError(
            f"The checkpoint {folder} has a newer format than this vlgpu reads. Upgrade."
        )
    if differences:
        raise InputError(
            f"The checkpoint {folder} is from another run: {'; '.join(differences)}. {advice}"
        )
    return side


@contextlib.contextmanager
def checkpoint_store(
    folder: Path, identity: dict[str, Any], side: int, keep: bool
) -> Iterator[FolderStore]:
    """The folder, locked against other runs. Without `keep`, it goes once it is of no more use."""
    from filelock import FileLock, Timeout

    make_folder(folder, "checkpoint")
    names = {path.name for path in folder.iterdir() if path.suffix != UNFINISHED}
    if _MANIFEST not in names and names - {_LOCK}:
        raise InputError(
            f"The checkpoint folder {folder} holds other files. Use an empty or new one."
        )
    # The system frees this lock when its holder dies, so a crash leaves none behind.
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is using the checkpoint {folder}. Wait for it, or stop it."
        ) from None
    finished = False
    try:
        for draft in folder.glob(f".*{UNFINISHED}"):
            draft.unlink()
        if (folder / _MANIFEST).exists():
            side = _stored_side(folder, identity)
        else:
            versions = {"format_version": CHECKPOINT_FORMAT, "vlgpu_version": __version__}
            with replacing(folder / _MANIFEST) as draft:
                draft.write_text(json.dumps(versions | identity | {"tile_side": side}, indent=1))
        yield FolderStore(folder, side)
        finished = True
    finally:
        lock.release()
        if not finished and any(folder.glob("*.tile")):
            log.warning("Finished tiles are kept in %s. Run the same command to go on.", folder)
        elif not keep:
            shutil.rmtree(folder, ignore_errors=True)
