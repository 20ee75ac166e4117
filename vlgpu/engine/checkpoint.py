"""A checkpoint folder, which a later run can go on from."""

import contextlib
import json
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from vlgpu.engine.fingerprints import COUNTED
from vlgpu.engine.store import FolderStore
from vlgpu.engine.tiles import Tile
from vlgpu.errors import InputError, log
from vlgpu.storage.files import UNFINISHED, make_folder, only_writer, replacing, writing_to
from vlgpu.version import __version__

CHECKPOINT_FORMAT = 3
# The options that format 1 lacked, at the values that its runs had in effect.
SINCE_FORMAT_1: dict[str, Any] = {
    "scales": "auto",
    "within": None,
    "neighbours": None,
    "bands": None,
}
SINCE_FORMAT_1 |= {"prefilter": False}
MANIFEST = "checkpoint.json"
_LOCK = "lock"
# Tiles of an earlier format hold another test's p-values. Their successors wait in a folder of this
# name until all are done.
_SUCCESSORS = "format-{}"


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    settings = SINCE_FORMAT_1 | stored["settings"]
    found = [
        f"{name} was {settings.get(name)} and is now {value}"
        for name, value in wanted["settings"].items()
        if json.dumps(settings.get(name)) != json.dumps(value)  # The order of bands counts.
    ]
    found += [
        f"the data's {name} was {stored['data'][name]} and is now {wanted['data'][name]}"
        for name in ("shape",)
        if stored["data"][name] != wanted["data"][name]
    ] or [
        f"the data's {name} differ"
        for name in ("names", "values", "chosen pairs", "positions", "step", COUNTED)
        if stored["data"].get(name) != wanted["data"].get(name)
    ]
    return found


def _read_manifest(folder: Path, wanted: dict[str, Any]) -> tuple[int, int]:
    """Its format and the side of its tiles."""
    advice = "Use another checkpoint folder, or delete this one to start again."
    try:
        stored = json.loads((folder / MANIFEST).read_text())
        newer = stored["format_version"] > CHECKPOINT_FORMAT
        differences, side = [] if newer else _differences(stored, wanted), int(stored["tile_side"])
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / MANIFEST} is damaged. {advice}") from None
    if newer:
        raise InputError(
            f"The checkpoint {folder} has a newer format than this vlgpu reads. Upgrade."
        )
    if differences:
        raise InputError(
            f"The checkpoint {folder} is from another run: {'; '.join(differences)}. {advice}"
        )
    return stored["format_version"], side


def is_exact(folder: Path) -> bool:
    """Whether it holds a checkpoint that was begun without the prefilter."""
    try:
        return not json.loads((folder / MANIFEST).read_text())["settings"].get("prefilter")
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return False


def _write_manifest(folder: Path, identity: dict[str, Any], side: int) -> None:
    versions = {"format_version": CHECKPOINT_FORMAT, "vlgpu_version": __version__}
    with replacing(folder / MANIFEST) as draft:
        draft.write_text(json.dumps(versions | identity | {"tile_side": side}, indent=1))


def _move_successors_up(folder: Path, version: int) -> None:
    successors = folder / _SUCCESSORS.format(version)
    with writing_to(folder):
        for tile in successors.glob("*.tile"):
            tile.replace(folder / tile.name)
    shutil.rmtree(successors, ignore_errors=True)


@contextlib.contextmanager
def _from_earlier_format(
    old: FolderStore, version: int, identity: dict[str, Any], tiles: Iterable[Tile]
) -> Iterator[FolderStore]:
    """A finished checkpoint is read as it is. An unfinished one is replaced, once that is safe."""
    folder = old.folder
    successors = folder / _SUCCESSORS.format(CHECKPOINT_FORMAT)
    if not successors.exists() and all(old.holds(tile) for tile in tiles):
        old.outdated = version
        yield old
        return
    make_folder(successors, "checkpoint")
    store = FolderStore(successors, old.side)
    store.notices.append(
        "The checkpoint was left unfinished by an earlier vlgpu, whose p-values cannot be mixed "
        "with this one's. All pairs are computed again, and the old tiles stay until that is done."
    )
    yield store
    # A crash between any two of these steps leaves a folder that the next run can go on from.
    for tile in folder.glob("*.tile"):
        tile.unlink()
    for earlier in range(version + 1, CHECKPOINT_FORMAT):
        shutil.rmtree(folder / _SUCCESSORS.format(earlier), ignore_errors=True)
    _write_manifest(folder, identity, store.side)
    _move_successors_up(folder, CHECKPOINT_FORMAT)


@contextlib.contextmanager
def checkpoint_store(
    folder: Path,
    identity: dict[str, Any],
    side: int,
    keep: bool,
    tiles_of_side: Callable[[int], Iterable[Tile]],
) -> Iterator[FolderStore]:
    """The folder, locked against other runs. Without `keep`, it goes once it is of no more use."""
    make_folder(folder, "checkpoint")
    names = {path.name for path in folder.iterdir() if path.suffix != UNFINISHED}
    if MANIFEST not in names and names - {_LOCK}:
        raise InputError(
            f"The checkpoint folder {folder} holds other files. Use an empty or new one."
        )
    lock, busy = contextlib.ExitStack(), f"Another run is using the checkpoint {folder}."
    lock.enter_context(only_writer(folder / _LOCK, 0, f"{busy} Wait for it, or stop it."))
    finished = False
    try:
        for draft in folder.glob(f".*{UNFINISHED}"):
            draft.unlink()
        if not (folder / MANIFEST).exists():
            _write_manifest(folder, identity, side)
        version, side = _read_manifest(folder, identity)
        _move_successors_up(folder, version)
        if version < CHECKPOINT_FORMAT:
            old = FolderStore(folder, side)
            with _from_earlier_format(old, version, identity, tiles_of_side(side)) as store:
                yield store
        else:
            yield FolderStore(folder, side)
        finished = True
    finally:
        lock.close()
        if not finished and any(folder.rglob("*.tile")):
            log.warning("Finished tiles are kept in %s. Run the same command to go on.", folder)
        elif not keep:
            shutil.rmtree(folder, ignore_errors=True)
