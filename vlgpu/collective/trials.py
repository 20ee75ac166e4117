"""Several recordings of the same individuals as one panel, with no lag reaching across two."""

import dataclasses
import math
from typing import Any

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.data.panel import Panel
from vlgpu.engine.screen import several_series
from vlgpu.errors import InputError, listing


def as_trials(data: Any, reading: dict[str, Any], tracks: bool) -> list[Panel]:
    if not isinstance(data, list | tuple) or not data:
        raise InputError("With trials, give a list that holds one recording for each trial.")
    trials = [several_series(each, reading, tracks) for each in data]
    first = trials[0]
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


def pooled(trials: list[Panel], gap: int) -> tuple[Panel, Array]:
    """The trials end to end, with `gap` missing steps between them; and where each starts.

    Each is centred on its own means, so that a difference between trials is no signal.
    """
    if len(trials) == 1:
        return trials[0], np.zeros(1, int)
    first = trials[0]
    rows = {name: row for row, name in enumerate(dict.fromkeys(n for t in trials for n in t.names))}
    starts = np.cumsum([0] + [trial.steps + gap for trial in trials])
    values = np.full((len(rows), starts[-1] - gap, first.channels), np.nan)
    axes = {0 if trial.positions is None else trial.positions.shape[2] for trial in trials}
    positions = (
        np.full((*values.shape[:2], *axes), np.nan) if len(axes) == 1 and 0 not in axes else None
    )
    for trial, start in zip(trials, starts, strict=False):
        finite = np.isfinite(trial.values)
        sums = np.sum(trial.values, axis=1, keepdims=True, where=finite)
        centred = trial.values - sums / np.maximum(finite.sum(axis=1, keepdims=True), 1)
        place = [rows[name] for name in trial.names], slice(start, start + trial.steps)
        values[place] = centred
        if positions is not None:
            positions[place] = trial.positions
    notes = {
        kind: tuple(
            f"Trial {n}: {text}"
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
    )
    return panel, starts[:-1]


def steps_with_a_full_past(steps: int, starts: Array, max_lag: int) -> Array:
    allowed = np.ones(steps, bool)
    for start in starts:
        allowed[max(start, 0) : max(start + max_lag, 0)] = False
    return allowed
