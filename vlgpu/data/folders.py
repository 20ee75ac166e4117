"""A recording that comes as several files: one an individual, or one a stretch of time."""

import re
from pathlib import Path

import numpy as np

from vlgpu.data.advice import Reading, Refusal, position_reading
from vlgpu.data.containers.arrow import partitions
from vlgpu.data.recording import Notes, Recording
from vlgpu.data.spelling import natural_order
from vlgpu.errors import InputError, printable
from vlgpu.storage.ownership import results_in

_DATA_SUFFIXES = re.compile(
    r"\.(csv|tsv|tab|txt|dat|parquet|pq|arrow|feather|ipc|xlsx?|ods|np[yz]|h5|hdf5?|mat|rds|rda"
    r"|rdata|nc|jsonl|ndjson|gpx|sqlite3?)(\.(gz|bz2|xz))?$",
    re.IGNORECASE,
)
# Beside other data these hold a tracker's settings, or the archive that the data came in.
_LAST_RESORT = re.compile(r"\.(json|db|zip)(\.gz)?$", re.IGNORECASE)
# idtracker.ai's versions, the best first. Gaps that were filled from later frames make false links.
_VERSIONS = (
    "validated trajectories with_gaps without_gaps trajectories_wo_gaps trajectories_tidy".split()
)
_BESIDE_TRACKS = "id_probabilities", "areas", "video_object"


def entries_of(folder: Path) -> list[Path]:
    """What a person sees in it, less any results that vlgpu has put there."""
    written = results_in(folder)
    visible = (each for each in folder.iterdir() if not each.name.startswith((".", "~$")))
    return sorted(
        (each for each in visible if each.name not in written),
        key=lambda each: natural_order(each.name),
    )


def _of_idtracker(folder: Path, inside: list[Path], notes: Notes) -> Path | None:
    """Its session holds the same tracks in several versions and formats, beside other things."""
    names = {each.name for each in inside}
    if not (
        folder.name.startswith("trajectories")
        or any(name.startswith("trajectories") for name in names)
    ):
        return None
    within = (
        each
        for outer in inside
        if outer.is_dir() and outer.name.startswith("trajectories")
        for each in outer.rglob("*")
    )
    files = [each for each in (*inside, *within) if _DATA_SUFFIXES.search(each.name)]
    if not {each.stem for each in files} <= {*_VERSIONS, *_BESIDE_TRACKS}:
        return None
    tracks = sorted(
        (each for each in files if each.stem in _VERSIONS),
        key=lambda each: (len(each.parts), _VERSIONS.index(each.stem), each.name),
    )
    notes.ignore(
        "idtracker.ai's other files", [each.name for each in files if each not in tracks[:1]]
    )
    return tracks[0] if tracks else None


def files_of(path: Path, notes: Notes) -> list[Path]:
    if not path.is_dir() or partitions(path):
        return [path]
    inside = entries_of(path)
    if tracks := _of_idtracker(path, inside, notes):
        return [tracks]
    files = [each for each in inside if not each.name.lower().startswith(("readme", "licen"))]
    for suffixes in _DATA_SUFFIXES, _LAST_RESORT:
        if data := [each for each in files if suffixes.search(each.name)]:
            others = set(inside) - set(data)
            notes.ignore("other files", [each.name for each in inside if each in others])
            return data
    raise InputError("the folder holds no data files.")


def stems_of(files: list[Path]) -> list[str]:
    stems = [_LAST_RESORT.sub("", _DATA_SUFFIXES.sub("", path.name)) for path in files]
    if len(set(stems)) < len(stems):
        return [f"{path.parent.name}-{stem}" for path, stem in zip(files, stems, strict=True)]
    return stems


def _shape(part: Recording) -> str:
    timed = {"rows": "no times", "frames": "frames"}.get(part.unit, "times")
    rate = f" at {part.fps:g} a second" if part.fps else ""
    return f"{part.kind} in {part.blocks[0].values.shape[2]} channels with {timed}{rate}"


def _with_heights(part: Recording) -> None:
    """An empty third axis, for a file that has none beside one that has."""
    part.blocks = [
        block._replace(
            values=np.pad(block.values, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        )
        for block in part.blocks
    ]


def merged(parts: list[Recording], origins: list[str]) -> Recording:
    axes = [part.blocks[0].values.shape[2] if part.kind == "position" else 0 for part in parts]
    for part, count in zip(parts, axes, strict=True):
        if count == 2 and 3 in axes:
            _with_heights(part)
    first = parts[0]
    for part, origin in zip(parts, origins, strict=True):
        if _shape(part) != _shape(first):
            raise InputError(
                f"{printable(origin)} holds {_shape(part)}, but {printable(origins[0])} holds"
                f" {_shape(first)}. Give only those that hold the individuals."
            )
    blocks = [block for part in parts for block in part.blocks]
    if first.unit == "rows" and len({len(block.times) for block in blocks}) > 1:
        raise InputError(
            "the files have unequal lengths, and no times to line them up by. Add a time column."
        )
    by_name: dict[str, list[tuple[float, float]]] = {}
    for block in blocks:
        name, span = block.names[0], (np.nanmin(block.times), np.nanmax(block.times))
        if any(span[0] < end and start < span[1] for start, end in by_name.get(name, ())):
            raise Refusal(
                f"several files hold a series {printable(name)!r} for the same times. If each file"
                " is a trial, use study, or network --trials.",
                *position_reading(block.names),
                *(
                    Reading(f"each file's {each} as an individual", columns=each)
                    for each in block.names
                ),
            )
        by_name.setdefault(name, []).append(span)
    first.blocks, first.covariates = blocks, [block for part in parts for block in part.covariates]
    return first
