"""Several recordings of the same individuals as one panel, with no lag reaching across two."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.engine.fingerprints import fingerprint
from vlgpu.errors import InputError, listing, notify
from vlgpu.inputs.alongside import annotated
from vlgpu.inputs.recordings import several_series
from vlgpu.inputs.trials import copies_among, trials_to_pool
from vlgpu.notes import Note, as_note
from vlgpu.panel.panel import Panel
from vlgpu.panel.places import Places
from vlgpu.panel.timeline import Timeline

# Trials have offsets of their own if their means vary this many times as much as expected. Without
# offsets, the ratio of ten trials is below 3 in nine series of ten.
_SET_APART = 4


def _without_copies(trials: list[Panel]) -> list[Panel]:
    numbered = {str(number): trial for number, trial in enumerate(trials, 1)}
    copies = copies_among(
        {number: fingerprint(each)["values"] for number, each in numbered.items()}
    )
    for copy, original in copies.items():
        text = f"Trial {copy} has the very values of trial {original}, and is left out."
        notify([note := Note(text, "copied-trial", changed=True)])
        numbered[original] = annotated(numbered[original], note)
    return [trial for number, trial in numbered.items() if number not in copies]


def as_trials(
    data: Any, reading: dict[str, Any], tracks: bool, several: bool, column: str | None
) -> list[Panel]:
    """Recordings that can be pooled, or the one recording."""
    if not several and column is None:
        return [several_series(data, reading, tracks)]
    leading, *others = trials_to_pool(data, reading, column)
    first = leading.read(tracks)
    trials = _without_copies([first, *(trial.like(first).read(tracks) for trial in others)])
    for number, trial in enumerate(trials[1:], 2):
        where = f"Trial {number} ({trial.provenance.origin})"
        if trial.channels != first.channels:
            raise InputError(
                f"{where} has {trial.channels} channels and the first has {first.channels}. Use one"
                " --signal for all."
            )
        if not math.isclose(trial.step or 0, first.step or 0, rel_tol=0.01):
            raise InputError(
                f"{where} has another time step than the first. Put all on one with --step."
            )
        if not set(trial.names) & {
            name for other in trials if other is not trial for name in other.names
        }:
            raise InputError(
                f"{where} shares no name with the others: it has {listing(trial.names)}. Give each"
                " individual one name in all trials."
            )
    return trials


def _mean_offsets(trials: list[Panel], rows: dict[str, int]) -> tuple[float, ...]:
    sums, steps = np.zeros((2, len(rows)))
    for trial in trials:
        present = [rows[name] for name in trial.names]
        offsets = np.array(trial.offsets or [0.0])
        sums[present] += trial.steps * (offsets - offsets.mean())
        steps[present] += trial.steps
    return tuple((sums / steps).tolist()) if sums.any() else ()


class Pooled(NamedTuple):
    """Trials end to end, with missing steps between them."""

    shown: Panel  # each trial about its own means. This is what is drawn and stored
    tested: Panel  # with those means put back, where they are part of the signal
    starts: Array


def _means(values: Array) -> Array:
    """Over time, of (series, time, channel). NaN where nothing was seen."""
    finite = np.isfinite(values)
    counts = finite.sum(axis=1, keepdims=True)
    return np.asarray(
        np.sum(values, axis=1, keepdims=True, where=finite) / np.where(counts, counts, np.nan)
    )


def _set_apart(centred: Array, means: Array, steps: float) -> Array:
    """Which series differ between trials by more than their own slow changes account for.

    `means` is (series, trial, channel), and `steps` a trial's usual length. The yardstick is the
    variance of the mean of so many steps of an AR(1) process.
    """
    within = _means(centred**2).sum(axis=(1, 2))
    one_step = _means(np.diff(centred, axis=1) ** 2).sum(axis=(1, 2))
    memory = 1 - one_step / np.maximum(2 * within, 1e-300)
    # Centring a short trial lowers its autocorrelation by about this much (Nickell, 1981).
    memory = np.clip(memory + 1.5 * (1 + memory) / steps, 0, 1 - 0.02 / steps)
    # The mean's share of the whole variance.
    share = (1 + memory) / (1 - memory) - 2 * memory * (1 - memory**steps) / (
        steps * (1 - memory) ** 2
    )
    share /= steps
    between = _means((means - _means(means)) ** 2).sum(axis=(1, 2))
    return np.asarray(between * (1 - share) > _SET_APART * within * share)


def _tested(shown: Panel, means: Array, bounds: Array, gap: int) -> Panel:
    apart = _set_apart(shown.values, means, float(np.mean(np.diff(bounds))) - gap)
    levels = np.where(apart[:, None, None], _means(means), means)
    levels = np.repeat(np.nan_to_num(levels), np.diff(bounds), axis=1)[:, : shown.steps]
    return dataclasses.replace(shown, values=shown.values + levels)


def _joined_timeline(trials: list[Panel], starts: Array, gap: int) -> Timeline:
    counted, first = np.ones(starts[-1] - gap, bool), trials[0].timeline
    between = np.ones(len(counted), bool)
    for trial, start in zip(trials, starts, strict=False):
        between[start : start + trial.steps] = False
        if trial.timeline.counted is not None:
            counted[start : start + trial.steps] = trial.timeline.counted
    return Timeline(
        counted=None if counted.all() else counted,
        between_trials=between,
        during=first.during,
        given=first.given,
    )


def _joined_places(trials: list[Panel], rows: dict[str, int]) -> Places | None:
    """Trials that were read with one table of places share its map."""
    if not (first := trials[0].places):
        return None
    projected = np.full((len(rows), first.projected.shape[1]), np.nan)
    for trial in trials:
        if trial.places:
            projected[[rows[name] for name in trial.names]] = trial.places.projected
    return Places(projected, first.centre)


def pooled(trials: list[Panel], gap: int) -> Pooled:
    """In a short trial the mean is much of a slow signal, so it stays unless it is an offset."""
    if len(trials) == 1:
        return Pooled(trials[0], trials[0], np.zeros(1, int))
    first = trials[0]
    rows = {name: row for row, name in enumerate(dict.fromkeys(n for t in trials for n in t.names))}
    starts = np.cumsum([0] + [trial.steps + gap for trial in trials])
    values = np.full((len(rows), starts[-1] - gap, first.channels), np.nan)
    axes = {0 if trial.positions is None else trial.positions.shape[2] for trial in trials}
    positions = (
        np.full((*values.shape[:2], *axes), np.nan) if len(axes) == 1 and 0 not in axes else None
    )
    means = np.full((len(rows), len(trials), first.channels), np.nan)
    for number, (trial, start) in enumerate(zip(trials, starts, strict=False)):
        present, own_means = [rows[name] for name in trial.names], _means(trial.values)
        place = present, slice(start, start + trial.steps)
        values[place], means[present, number] = (
            trial.values - np.nan_to_num(own_means),
            own_means[:, 0],
        )
        if positions is not None:
            positions[place] = trial.positions
    notes = {
        kind: tuple(
            as_note(text).after(f"Trial {n}: ")
            for n, t in enumerate(trials, 1)
            for text in getattr(t.provenance, kind)
        )
        for kind in ("notices", "left_out")
    }
    origin = f"{len(trials)} trials ({listing(trial.provenance.origin for trial in trials)})"
    name = f"{len(trials)} trials ({listing(trial.provenance.title for trial in trials)})"
    provenance = dataclasses.replace(first.provenance, origin=origin, name=name, **notes)  # type: ignore[arg-type]
    offsets = _mean_offsets(trials, rows)
    panel = Panel(
        values,
        tuple(rows),
        step=first.step,
        provenance=provenance,
        offsets=offsets,
        positions=positions,
        timeline=_joined_timeline(trials, starts, gap),
        places=_joined_places(trials, rows),
    )
    return Pooled(panel, _tested(panel, means, starts, gap), starts[:-1])


def steps_with_a_full_past(steps: int, starts: Array, max_lag: int) -> Array:
    allowed = np.ones(steps, bool)
    for start in starts:
        allowed[max(start, 0) : max(start + max_lag, 0)] = False
    return allowed
