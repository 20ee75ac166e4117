"""`events`: from data and options to the collective events."""

import os
from typing import Any, Unpack

from vlgpu.collective.events.detection import candidates
from vlgpu.collective.events.motion import Motion
from vlgpu.collective.events.onsets import onsets_of
from vlgpu.collective.events.result import Events
from vlgpu.collective.events.tables import (
    Event,
    event_of,
    events_table,
    individuals_table,
    onsets_table,
)
from vlgpu.collective.trials import as_trials
from vlgpu.data.options import READING_OPTIONS, take_reading_options
from vlgpu.errors import InputError, notify
from vlgpu.inputs.drivers import require_no_drivers
from vlgpu.inputs.units import with_unit_for
from vlgpu.methods.settings import Settings
from vlgpu.options.docstrings import documented
from vlgpu.options.reading import ReadingOptions
from vlgpu.options.testing import Default
from vlgpu.panel.panel import Panel
from vlgpu.progress import counting, stage

# The search compares one max_lag before a time with one after it, with a third between them.
_LAGS_NEEDED = 3
# Of those who are there. It is under a half, since a group may have split.
_LEAST_SHARE = 0.25


def _in_a_trial(panel: Panel, trial: int, settings: Settings) -> list[Event]:
    motion, max_lag, found = Motion.of(panel), settings.max_lag, []
    possible = candidates(motion, max_lag, settings.alpha, settings.rng)
    tracks, counted = panel.stretches()[1] if possible else None, panel.timeline.counted
    for candidate in counting("Timing each event", "events", possible, len(possible)):
        onsets = onsets_of(motion, candidate, max_lag)
        is_collective = len(onsets.series) >= max(_LEAST_SHARE * onsets.present, 2)
        if is_collective and (counted is None or counted[int(onsets.start)]):
            found.append(event_of(panel, tracks, trial, candidate, onsets, max_lag))
    return sorted(found, key=lambda event: event.onsets.start)


def _axes(panel: Panel) -> int:
    if panel.places:
        return panel.places.projected.shape[1]
    tracks = panel.select([0]).stretches()[1]
    return tracks.shape[2] if tracks else 0


@stage("Finding events")
def events_in(panels: list[Panel], settings: Settings) -> Events:
    found = [
        event
        for trial, panel in enumerate(panels)
        for event in _in_a_trial(require_no_drivers(panel, "events"), trial, settings)
    ]
    first, notices = panels[0], []
    names = list(dict.fromkeys(name for panel in panels for name in panel.names))
    if (
        longest := max(panel.seen_steps.max() for panel in panels)
    ) < _LAGS_NEEDED * settings.max_lag:
        notices.append(
            f"Nobody is seen for three times max_lag, so events may be missed. Try max_lag"
            f" {max(longest // _LAGS_NEEDED, 1)} or less."
        )
    counted = (each.timeline.counted for each in panels)
    steps = (
        each.steps if own is None else own.sum() for each, own in zip(panels, counted, strict=True)
    )
    described = {name: getattr(settings, name) for name in ("max_lag", "alpha", "rng")} | {
        "trials": len(panels),
        "steps": int(sum(steps)),
        "trial_steps": [panel.steps for panel in panels],
        "during": first.timeline.during or None,
        "step_seconds": first.step,
        "length_unit": first.provenance.length_unit,
        "recipe": first.recipe and first.recipe.as_json(),
        "title": first.provenance.title,
    }
    return Events(
        events=events_table(found, panels),
        onsets=onsets_table(found, min(map(_axes, panels)), first.step),
        individuals=individuals_table(found, names),
        settings=described,
        notices=notices,
        panels=panels,
    )


@documented
def events(
    data: Any,
    *,
    max_lag: int | str | None = None,
    alpha: float = Default.alpha,
    rng: Any = Default.rng,
    trials: bool = False,
    trial_column: str | None = None,
    out: str | os.PathLike[str] | None = None,
    **reading: Unpack[ReadingOptions],
) -> Events:
    """Find each collective turn, departure or rise: who began it, and how fast it spread.

    An event is a time at which the group changed alike, more than shifted copies of its
    members do. Across the events, it tests who begins more often than chance.

    Parameters
    ----------
    data : path, table, array or Panel
        Tracks, for turns and departures; or plain series, for rises. An array is time × individual
        (× axis).
    max_lag : int or str, optional
        About the time that an event takes to cross the group, in steps or as a duration.
    alpha : float, optional
        The false-discovery rate among the events, and among those who begin them.
    out : str or path, optional
        A folder for the tables.

    Returns
    -------
    Events
        `vlgpu.report.plot_events` draws them, and `vlgpu.report.write_report` makes a page.

    Notes
    -----
    An event is a peak in the size of the mean change across `max_lag` steps. Its q-value is from
    circular shifts of each member. With T(f) the time at which one has made the share f of its
    change (compare Attanasi et al., 2014)::

        onset = mean(T(f) for f in 0.1, 0.2, ... 0.7)

    The speed is 1 over the slope of onset against distance from the initiator. The procedure is
    vlgpu's own: equations 19 to 22 of the manual's Method.

    Examples
    --------
    >>> herd = vlgpu.simulate.departures(8, bouts=3)
    >>> found = vlgpu.events(herd.panel, max_lag=40)
    >>> found.events["initiator"].to_pylist() == herd.initiators
    True
    """
    options = take_reading_options(dict(reading))
    if unknown := reading.keys() - set(READING_OPTIONS):
        raise InputError(f"events has no option {min(unknown)}.")
    recordings = as_trials(data, options, True, trials, trial_column)
    panels = [with_unit_for(each, max_lag) for each in recordings]
    longest = max(panels, key=lambda panel: panel.steps)
    found = events_in(panels, Settings.of(longest, max_lag=max_lag, alpha=alpha, rng=rng))
    notify(found.notices)
    if out is not None:
        found.save(out)
    return found
