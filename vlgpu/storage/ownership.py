"""Which files vlgpu wrote. It replaces and deletes no others, and never reads its own as data."""

import json
import zlib
from pathlib import Path
from typing import Any

# The file that describes each kind of folder, and lists its other files.
NETWORK, STUDY, INFLUENCE, EVENTS = INDEXES = (
    "network.json",
    "study.json",
    "influence.json",
    "events.json",
)
PAGE = "report.html"
PAGE_MARK = '<meta name="generator" content="vlgpu">'
_EARLIER_PAGE_MARK = "<title>Who follows whom"
_INFLUENCE_TABLES = "sectors", "contrasts", "rings", "lags", "cells"
_RESULT_HEADER = b"source,target,", b"edge,p_value,q_value,"


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(2000)
    except OSError:
        return b""


def description_in(path: Path) -> dict[str, Any]:
    """Empty unless it is a JSON file of vlgpu's."""
    try:
        found = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) and "vlgpu_version" in found else {}


def is_page(path: Path) -> bool:
    start = _start(path)
    return PAGE_MARK.encode() in start or _EARLIER_PAGE_MARK.encode() in start


def is_result(path: Path) -> bool:
    """A screen's table, or the description beside one."""
    if not path.is_file():
        return False
    if path.name.lower().endswith(".csv.json"):
        return bool(description_in(path))
    if path.suffix.lower() == ".csv":
        return all(part in _start(path).partition(b"\n")[0] for part in _RESULT_HEADER)
    if path.suffix.lower() != ".parquet":
        return False
    import pyarrow.parquet as pq

    try:
        return b"vlgpu" in (pq.read_metadata(path).metadata or {})
    except (OSError, ValueError):
        return False


def checksum(path: Path) -> str:
    value = 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            value = zlib.crc32(block, value)
    return f"{value:08x}"


def _before_lists(folder: Path, index: str, description: dict[str, Any]) -> list[str]:
    """The files of a folder whose format did not list them."""
    if index == INFLUENCE:
        return [*(f"influence_{name}.csv" for name in _INFLUENCE_TABLES), "influence.png"]
    names = [f"{name}.csv" for name in description.get("tables", ())]
    names += ["network.graphml", "series.npz"]
    # Those of an earlier network's bands may have stayed behind.
    for band in folder.glob("band-*"):
        names += [f"{band.name}/{name}" for name in listed_files(band, NETWORK)]
    return names


def listed_files(folder: Path, index: str) -> dict[str, str | None]:
    """By their paths within the folder, with their checksums where those are known."""
    if not (description := description_in(folder / index)):
        return {}
    files = description.get("files")
    if not isinstance(files, dict):
        files = dict.fromkeys(_before_lists(folder, index, description))
    # A folder may come from somebody else, so its list is not trusted to stay inside it.
    root = folder.resolve()
    inside = {name: own for name, own in files.items() if root in (root / name).resolve().parents}
    return inside | {index: None}


def results_in(folder: Path) -> set[str]:
    """The names of the entries that vlgpu wrote."""
    found = {name.partition("/")[0] for index in INDEXES for name in listed_files(folder, index)}
    for entry in folder.iterdir():
        holds_results = any(description_in(entry / index) for index in INDEXES if entry.is_dir())
        if holds_results or is_result(entry) or ".partial-" in entry.name:
            found.add(entry.name)
    return found
