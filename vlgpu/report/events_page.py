"""The events' part of a page, and the page that they have to themselves."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from vlgpu.collective.events.result import Events
from vlgpu.collective.waves import Slope, speed_text
from vlgpu.errors import printable
from vlgpu.panel.durations import lag_text, steps_text
from vlgpu.panel.stretches import Stretches
from vlgpu.report.markup import rendered_page, scripted
from vlgpu.report.methods_text import EVENTS_METHOD, changes, with_references
from vlgpu.report.packing import columns_of, packed
from vlgpu.report.samples import planar
from vlgpu.version import __version__

# Of onsets that can be played. With their frames, each takes about 300 bytes of the page.
_MOST_ONSETS, _MOST_EVENTS, _FRAMES = 3000, 100, 24


def event_text(event: dict[str, Any], settings: dict[str, Any]) -> str:
    step, first = settings["step_seconds"], printable(event["initiator"])
    said = [f"{event['individuals']:,} of {event['present']:,} took part."]
    margin = steps_text(event["margin"], step)
    if event["initiator_is_sure"]:
        said.append(f"{first} began it, {margin} before the next.")
    else:
        said.append(f"{first} was first by {margin}, which is within the error of the onsets.")
    if np.isfinite(event["speed_high"] or np.inf):
        speed = Slope(event["speed"], event["speed_low"], event["speed_high"])
        said.append(f"It spread from there at {speed_text(speed, step, settings['length_unit'])}.")
    return " ".join(said)


def _replay(found: Events, event: dict[str, Any], rows: Any, tracks: Stretches | None) -> Any:
    """The tracks from before it to after it. Without them, the places at its start."""
    before = (event["stop"] - event["start"]) / 4
    steps = np.linspace(event["start"] - before, event["stop"] + before, _FRAMES)
    if tracks:
        series = found.panels[event.get("trial", 1) - 1].rows(rows["individual"].to_pylist())
        first, ticks = int(steps[0]), steps.astype(int)
        places = tracks.cut(series, first, ticks[-1] - first + 1).full()[:, ticks - first]
    elif "x" in rows.column_names:
        axes = [rows[a].to_pylist() if a in rows.column_names else [0] * len(rows) for a in "xy"]
        places = np.array(axes, float).T[:, None]
    else:
        return {}
    if not len(known := places[np.isfinite(places).all(axis=2)]):
        return {}
    # Single precision has too few digits for a map's coordinates as they are.
    centred = packed(places - known.mean(axis=0), "<f4")
    return {"places": centred, "frames": places.shape[1], "from": steps[0], "to": steps[-1]}


def events_data(found: Events, names: tuple[str, ...], thinned: list[str]) -> dict[str, Any]:
    """Trials stand end to end. The largest events can be played."""
    events, each = found.events.to_pylist(), []
    starts = np.cumsum([0, *found.settings["trial_steps"]])
    by_size = sorted(events, key=lambda event: -event["size"])[:_MOST_EVENTS]
    room = np.cumsum([event["individuals"] for event in by_size]) <= _MOST_ONSETS
    shown = sorted(by_size[: max(room.sum(), 1)], key=lambda event: event["event"])
    if len(shown) < len(events):
        thinned.append(f"The largest {len(shown):,} of the {len(events):,} events can be played.")
    trials = {event.get("trial", 1) for event in shown} if found.panels else ()
    tracks = {trial: planar(found.panels[trial - 1].stretches()[1]) for trial in trials}
    for event in shown:
        rows = found.onsets.filter(pc.equal(found.onsets["event"], event["event"]))
        onsets = columns_of(rows, "individual rank distance", names)
        each.append(
            {name: event.get(name) for name in ("event", "trial", "kind", "start", "date")}
            | {"onsets": onsets | {"onset": np.round(rows["onset"].to_pylist(), 2).tolist()}}
            | {"text": event_text(event, found.settings)}
            | _replay(found, event, rows, tracks.get(event.get("trial", 1)))
        )
    at = [round(starts[event.get("trial", 1) - 1] + event["start"]) for event in events]
    every = columns_of(found.events, "event kind initiator_is_sure", names) | {"at": at}
    return {"all": every, "each": each, "unit": printable(found.settings["length_unit"] or "units")}


def events_page(found: Events) -> bytes:
    settings, names = found.settings, tuple(found.individuals["individual"].to_pylist())
    thinned: list[str] = []
    data = {
        "names": list(map(printable, names)),
        "step": settings["step_seconds"],
        "steps": sum(settings["trial_steps"]),
        "max_lag": settings["max_lag"],
        "events": events_data(found, names, thinned),
    }
    methods = (
        f"We used vlgpu {__version__}, with windows of"
        f" {lag_text(settings['max_lag'], settings['step_seconds'])} and a false-discovery rate of"
        f" {settings['alpha']:g}. {EVENTS_METHOD} The number of events that each individual began"
        " was tested against equal chances for all who took part, with the correction of"
        " Benjamini and Hochberg (1995)."
    )
    read = [note for panel in found.panels for note in panel.provenance.notices]
    return rendered_page(
        "events.html",
        title=settings["title"],
        findings=found.sentences(),
        notes=list(dict.fromkeys([*read, *found.notices])),
        has_events=bool(len(found.events)),
        methods=with_references(" ".join([methods, *changes(read)])),
        thinned=thinned,
        **scripted(("core", "events"), data, "update({ size: drawnWidth });"),
    )
