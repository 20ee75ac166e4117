"""A network's series beside its tables, from which its report can be drawn again."""

import dataclasses
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from vlgpu.data.recipe import Recipe
from vlgpu.engine.fingerprints import fingerprint
from vlgpu.errors import notify
from vlgpu.notes import described, restored
from vlgpu.panel.panel import Panel, Provenance
from vlgpu.panel.places import Places
from vlgpu.panel.sparse import SparsePanel
from vlgpu.panel.stretches import Stretches
from vlgpu.panel.timeline import Timeline
from vlgpu.storage.files import replacing

SERIES_FILE = "series.npz"
_OF_THE_TIMELINE = "dated", "zone", "fps", "during", "given"
# Format 1 holds full tables, format 2 holds stretches, and format 3 either with a timeline.
# Format 4 adds fixed places, the recipe and the codes of the notes.
_SERIES_FORMAT = 4


def save_series(panel: Panel, folder: Path) -> None:
    if not panel.steps:
        return
    # A folder of results is passed on, so it names none of the user's.
    provenance = dataclasses.replace(panel.provenance, origin=panel.provenance.title)
    about = {"format_version": _SERIES_FORMAT, "start": panel.start, "offsets": panel.offsets}
    about["provenance"] = {
        name: each for name, each in vars(provenance).items() if name != "recipe"
    }
    about |= {
        "notes": described(provenance.notices),
        "recipe": panel.recipe and panel.recipe.as_json(),
    }
    arrays: dict[str, Any]
    if isinstance(panel, SparsePanel):
        values, places = panel.stretches()
        about["steps"] = panel.steps
        arrays = {"first": values.first, "lengths": values.lengths, "values": values.samples}
        arrays |= {} if places is None else {"positions": places.samples}
    else:
        arrays = {"values": panel.values}
        arrays |= {} if panel.positions is None else {"positions": panel.positions}
    timeline = panel.timeline
    about["timeline"] = {name: getattr(timeline, name) for name in _OF_THE_TIMELINE}
    by_step = {"moments": timeline.moments, "counted": timeline.counted}
    arrays |= {name: array for name, array in by_step.items() if array is not None}
    if panel.places:
        arrays["places"], about["map_centre"] = panel.places.projected, panel.places.centre
    arrays["about"] = json.dumps(about)
    with replacing(folder / SERIES_FILE) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(each) if isinstance(each, list) else each for name, each in fields.items()}


def _provenance(about: dict[str, Any]) -> Provenance:
    fields = about["provenance"] | {"recipe": about.get("recipe") and Recipe.of(about["recipe"])}
    fields["notices"] = restored(fields["notices"], about.get("notes"))
    return Provenance(**_with_tuples(fields))


def _stored(path: Path, bare: Panel) -> Panel:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        about = json.loads(arrays["about"].item())
        if about["format_version"] > _SERIES_FORMAT:
            raise ValueError("a newer format")
        by_step = {name: arrays.get(name) for name in ("moments", "counted")}
        values, positions, kind = arrays["values"], arrays.get("positions"), Panel
        if "first" in arrays:
            values = Stretches(arrays["first"], arrays["lengths"], values, about["steps"])
            positions, kind = None if positions is None else values.holding(positions), SparsePanel
        return kind(
            values,
            bare.names,
            step=bare.step,
            start=about["start"],
            offsets=tuple(about["offsets"]),
            positions=positions,
            provenance=_provenance(about),
            timeline=Timeline(**_with_tuples(about.get("timeline", {}) | by_step)),
            places=Places(arrays["places"], about["map_centre"]) if "places" in arrays else None,
        )


def load_series(folder: Path, description: dict[str, Any]) -> Panel:
    """The network's own series, or else a panel with the names and no steps."""
    names, data, path = tuple(description["names"]), description["data"], folder / SERIES_FILE
    bare = Panel(
        np.empty((len(names), 0, data["shape"][2])),
        names,
        step=description["step_seconds"],
        provenance=Provenance(origin=f"the stored network {folder.resolve().name}"),
    )
    if not path.exists():
        return bare
    try:
        if fingerprint(panel := _stored(path, bare)).items() <= data.items():
            return panel
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
        pass
    notify([f"{SERIES_FILE} is damaged or of another network, and is left out."])
    return bare
