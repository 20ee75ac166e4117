"""Replacing a folder's results whole or not at all, beside whatever else it holds.

New files wait in a hidden draft. Renaming that is the one step that decides. The old files then go,
and only then do the new ones come in, so the two never mix. Whoever opens the folder next finishes
what a crash left undone.
"""

import contextlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vlgpu.errors import InputError, listing, log
from vlgpu.storage import ownership
from vlgpu.storage.files import make_folder, only_writer, save_json, writing_to

_OUTGOING = ".outgoing.json"
# A reader waits so many seconds for a writer that is moving its files in.
_PATIENCE = 30


def _hidden(folder: Path, index: str, state: str) -> Path:
    return folder / f".{Path(index).stem}.{state}"


def _files_under(folder: Path) -> list[str]:
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return sorted(path.as_posix() for path in found if not path.name.startswith("."))


def _locked(folder: Path, index: str, patience: float) -> contextlib.AbstractContextManager[None]:
    busy = f"Another run is writing to {folder}. Wait for it, or choose another --out."
    return only_writer(_hidden(folder, index, "lock"), patience, busy)


def _move_in(folder: Path, index: str) -> None:
    """Any of its steps may have been done before."""
    if not (ready := _hidden(folder, index, "ready")).exists():
        return
    root = folder.resolve()
    with writing_to(folder):
        if (outgoing := ready / _OUTGOING).exists():
            for path in (root / name for name in json.loads(outgoing.read_text())):
                if root not in path.resolve().parents:
                    continue
                path.unlink(missing_ok=True)
                with contextlib.suppress(OSError):  # It holds more.
                    for parent in path.parents[: path.parents.index(root)]:
                        parent.rmdir()
            outgoing.unlink()
        for name in sorted(_files_under(ready), key=lambda name: name == index):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(ready / name, folder / name)
        shutil.rmtree(ready)


def settle(folder: Path, index: str) -> None:
    """Finish an interrupted replacement. Call this before reading the folder."""
    if _hidden(folder, index, "ready").exists():
        with _locked(folder, index, _PATIENCE):
            _move_in(folder, index)


@dataclass
class Draft:
    folder: Path
    index: str
    # What an earlier run of this kind wrote, and nobody has changed since.
    own: list[str] = field(default_factory=list)
    afterwards: list[Callable[[], None]] = field(default_factory=list)
    # Draws the page of each part of the results, such as a trial, while that is in memory.
    draw_part: Callable[[Any], bytes] | None = None

    def __fspath__(self) -> str:
        """So that it can stand wherever a function takes `out`."""
        return str(self.folder)

    @property
    def path(self) -> Path:
        return _hidden(self.folder, self.index, "draft")

    def _find_own(self) -> None:
        listed = ownership.listed_files(self.folder, self.index)
        if self.index == ownership.NETWORK and ownership.is_result(self.folder / "pairs.parquet"):
            listed["pairs.parquet"] = None
        with_a_report = {ownership.NETWORK, ownership.STUDY}
        if self.index in with_a_report and "report.html" not in listed:
            others = with_a_report - {self.index}
            if not any(ownership.description_in(self.folder / other) for other in others):
                listed["report.html"] = ""
        self.own = [
            name
            for name, known in listed.items()
            if (path := self.folder / name).is_file()
            # `vlgpu report` draws a page again.
            if known is None or ownership.is_page(path) or known == ownership.checksum(path)
        ]

    def require_room(self, names: Iterable[str]) -> None:
        own = set(self.own)

        def is_in_the_way(name: str) -> bool:
            above = (self.folder / parent for parent in Path(name).parents)
            return os.path.lexists(self.folder / name) or any(map(Path.is_file, above))

        if foreign := [name for name in names if name not in own and is_in_the_way(name)]:
            raise InputError(
                f"{self.folder} holds {listing(foreign)}, which vlgpu did not write, or which was"
                " changed since. It would be replaced: move it, or choose another --out."
            )

    def clear(self, keep: Iterable[str] = ()) -> None:
        """Of what a stopped run left, all but these entries."""
        with writing_to(self.folder):
            for entry in set(self.path.iterdir()) - {self.path / name for name in keep}:
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()

    def _commit(self) -> None:
        names = _files_under(self.path)
        self._find_own()
        self.require_room(names)
        description = json.loads((self.path / self.index).read_text(encoding="utf-8"))
        description["files"] = {
            n: ownership.checksum(self.path / n) for n in names if n != self.index
        }
        outgoing = sorted(self.own, key=lambda name: name != self.index)
        save_json(description, self.path / self.index)
        save_json(outgoing, self.path / _OUTGOING)
        with writing_to(self.folder):
            os.replace(self.path, _hidden(self.folder, self.index, "ready"))
        _move_in(self.folder, self.index)
        for step in self.afterwards:
            step()


@contextlib.contextmanager
def drafting(
    out: str | os.PathLike[str], index: str, names: Iterable[str], keep: Iterable[str] = ()
) -> Iterator[Draft]:
    """The folder, locked. What is written to the draft replaces its results if all goes well.

    It is an error at once if any of `names` is taken. The entries in `keep` outlast a stopped run.
    A draft that is passed in is committed by whoever opened it.
    """
    if isinstance(out, Draft):
        out.require_room(names)
        yield out
        return
    draft, keep = Draft(Path(out), index), list(keep)
    make_folder(draft.folder, "--out")
    with _locked(draft.folder, index, 0):
        _move_in(draft.folder, index)
        draft._find_own()
        draft.require_room([*names, index])
        make_folder(draft.path, "--out")
        draft.clear(keep)
        try:
            yield draft
            draft._commit()
        except BaseException:
            if any((draft.path / name).exists() for name in keep):
                log.warning(
                    "Finished work is kept in %s. Run the same command to go on.", draft.path
                )
            else:
                shutil.rmtree(draft.path, ignore_errors=True)
            raise
