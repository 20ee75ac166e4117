"""From each event's onsets to its row, its individuals' rows, and who begins more than chance."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import ndtri

from vlgpu.backends.protocol import Array
from vlgpu.collective.claims import ERROR_RATE
from vlgpu.collective.events.detection import Candidate
from vlgpu.collective.events.motion import TURN, lengths
from vlgpu.collective.events.onsets import Onsets
from vlgpu.collective.waves import Slope, slope_of
from vlgpu.engine.fdr import q_values_of
from vlgpu.methods.sizes import SMALLEST_P
from vlgpu.panel.panel import Panel
from vlgpu.panel.stretches import Stretches
from vlgpu.panel.timeline import date_texts
from vlgpu.storage.arrow import nullable, strings, to_arrow

_INTERVALS = "speed", "slowness", "front_first"
_ENDS = "", "_low", "_high"
_AXES = "x", "y", "z"


class Event(NamedTuple):
    trial: int
    candidate: Candidate
    names: list[str]  # of those who took part, the first first
    onsets: Onsets  # in that order
    places: Array  # (individual, axis), as it began; NaN where unknown
    front: Array  # how far each was in front of their centre


def _where(places: Stretches, series: Array, step: int, reach: int) -> Array:
    """The known place of each that is nearest in time to this step."""
    around = places.cut(series, step - reach, 2 * reach + 1).full()
    delays = np.where(np.isfinite(around).all(axis=2), np.abs(np.arange(-reach, reach + 1)), np.inf)
    return around[np.arange(len(series)), delays.argmin(axis=1)]


def event_of(
    panel: Panel,
    tracks: Stretches | None,
    trial: int,
    candidate: Candidate,
    onsets: Onsets,
    lag: int,
) -> Event:
    order = np.argsort(onsets.steps, kind="stable")
    series, steps, errors = (each[order] for each in onsets[:3])
    places, front = np.zeros((len(series), 0)), np.full(len(series), np.nan)
    if panel.places:
        places = panel.places.projected[series]
    elif tracks:
        start = round(onsets.start)
        places = _where(tracks, series, start, lag // 4 + 1)
        # A turn's front is that of the old way. A group at rest has only the way that it sets off.
        then = start - lag // 2 - 1 if candidate.kind == TURN else round(onsets.stop) + lag // 2
        way = np.nansum(_where(tracks, series, then, lag // 4) - places, axis=0)
        way *= np.sign(then - start) / (lengths(way) or np.nan)
        if (is_placed := np.isfinite(places).all(axis=1)).any():
            front = (places - places[is_placed].mean(axis=0)) @ way
    names = [panel.names[row] for row in series]
    onsets = onsets._replace(series=series, steps=steps, errors=errors)
    return Event(trial, candidate, names, onsets, places, front)


def _distances(event: Event) -> Array:
    if not event.places.size:
        return np.full(len(event.names), np.nan)
    return lengths(event.places - event.places[0])


def _slope(event: Event, term: Array, skipped: int) -> Slope:
    rows = skipped + np.flatnonzero(np.isfinite(term[skipped:]))
    return slope_of(event.onsets.steps[rows], term[rows, None], event.places[rows])


def _row(event: Event) -> dict[str, Any]:
    onsets, margin = event.onsets, float(np.diff(event.onsets.steps[:2])[0])
    # The initiator is left out of the speed, since it was picked for being early.
    slowness = _slope(event, _distances(event), 1)
    slopes = slowness.inverse(), slowness, _slope(event, -event.front, 0)
    ahead_of = (onsets.steps[1:] - onsets.steps[0]) / ndtri(1 - ERROR_RATE)
    return {
        "start": onsets.start,
        "stop": onsets.stop,
        "margin": margin,
        "initiator_is_sure": bool(np.all(ahead_of > np.hypot(onsets.errors[0], onsets.errors[1:]))),
        "size": event.candidate.size,
        "q_value": event.candidate.q_value,
    } | {
        name + end: value
        for name, slope in zip(_INTERVALS, slopes, strict=True)
        for end, value in zip(_ENDS, slope, strict=True)
    }


def events_table(found: list[Event], panels: list[Panel]) -> pa.Table:
    rows, step = [_row(event) for event in found], panels[0].step

    def column(name: str, kind: type = float) -> Array:
        return np.array([row[name] for row in rows], kind)

    columns = {"event": to_arrow(np.arange(len(found)))}
    if len(panels) > 1:
        columns["trial"] = to_arrow(np.array([event.trial + 1 for event in found], int))
    columns["kind"] = strings([event.candidate.kind for event in found])
    columns |= {name: nullable(column(name)) for name in ("start", "stop")}
    columns["initiator"] = strings([event.names[0] for event in found])
    columns["margin"] = nullable(column("margin"))
    columns["initiator_is_sure"] = to_arrow(column("initiator_is_sure", bool))
    numbers = [name + end for name in _INTERVALS for end in _ENDS] + ["size", "q_value"]
    columns |= {name: nullable(column(name)) for name in numbers}
    columns["individuals"] = to_arrow(np.array([len(event.names) for event in found], int))
    columns["present"] = to_arrow(np.array([event.onsets.present for event in found], int))
    if step:
        columns |= {f"{n}_seconds": nullable(column(n) * step) for n in ("start", "stop", "margin")}
        columns |= {
            f"speed{end}_per_second": nullable(column(f"speed{end}") / step) for end in _ENDS
        }
    if all(panel.dated for panel in panels):
        moments = [
            (panel := panels[each.trial]).timeline.local(panel.moments[[int(each.onsets.start)]])[0]
            for each in found
        ]
        columns["date"] = strings(date_texts(np.array(moments)))
    return pa.table(columns)


def onsets_table(found: list[Event], axes: int, step: float | None) -> pa.Table:
    def joined(parts: Any, kind: type = float) -> Array:
        return np.concatenate([np.zeros(0, kind), *parts])

    counts = [len(event.names) for event in found]
    onsets = joined(event.onsets.steps for event in found)
    columns = {
        "event": to_arrow(np.repeat(np.arange(len(found)), counts)),
        "individual": strings([name for event in found for name in event.names]),
        "onset": nullable(onsets),
        "rank": to_arrow(joined((1 + np.arange(count) for count in counts), int)),
        "distance": nullable(joined(map(_distances, found))),
        "onset_error": nullable(joined(event.onsets.errors for event in found)),
        "front": nullable(joined(event.front for event in found)),
    }
    for axis, name in enumerate(_AXES[:axes]):
        columns[name] = nullable(joined(event.places[:, axis] for event in found))
    return pa.table(columns | ({"onset_seconds": nullable(onsets * step)} if step else {}))


def _at_least(successes: int, chances: list[float]) -> float:
    """The upper tail of a sum of independent trials (the Poisson binomial distribution)."""
    below, tail = np.eye(1, successes)[0], 0.0  # the chance of each smaller count so far
    for chance in chances if successes else ():
        tail += below[-1] * chance
        below = below * (1 - chance) + np.append(0, below[:-1]) * chance
    return max(min(tail, 1), SMALLEST_P) if successes else 1.0


def individuals_table(found: list[Event], names: list[str]) -> pa.Table:
    """By chance, each who takes part in an event is as likely to begin it."""
    chances: dict[str, list[float]] = {name: [] for name in names}
    began = dict.fromkeys(names, 0)
    for event in found:
        began[event.names[0]] += 1
        for name in event.names:
            chances[name].append(1 / len(event.names))
    p_values = np.array([_at_least(began[name], chances[name]) for name in names])
    columns = {
        "individual": strings(names),
        "events": to_arrow(np.array([len(each) for each in chances.values()])),
        "began": to_arrow(np.array(list(began.values()))),
        "by_chance": nullable(np.array([sum(each) for each in chances.values()], float)),
        "p_value": nullable(p_values),
        "q_value": nullable(q_values_of(p_values)),
    }
    return pa.table(columns).take(to_arrow(np.argsort(p_values, kind="stable")))
