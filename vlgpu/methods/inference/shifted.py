"""Scores of sources that are shifted in time, with the copies made where the backend works.

A series' first steps have no errors, so no score sees the jump where its end meets its start.
"""

import math
from typing import Any

import numpy as np

from vlgpu.backends.protocol import Array, Backend, Innovations, Pairs, Pasts
from vlgpu.methods.inference.scores import Regression, Scores, moving_scores, regression_scores
from vlgpu.methods.series.features import Features, mapped
from vlgpu.methods.series.scales import Scales

# So many pairs fill the widest register of the lag filter.
_FEWEST_COPIES = 16
# The pasts are ten times the size of the errors, so of long series fewer are copied at a time.
_MOST_SAMPLES_OF_PASTS = 2_000_000


class _Layout:
    """A table of the targets as they are, and then a copy of the source for each pair."""

    def __init__(self, pairs: Pairs, shifts: Array) -> None:
        self.targets, target_row = np.unique(pairs.target, return_inverse=True)
        self.rows = np.append(self.targets, pairs.source)
        self.shifts = np.append(0 * self.targets, shifts)
        self.pairs = Pairs.of(len(self.targets) + np.arange(pairs.size), target_row)

    def errors(self, backend: Backend, level: Innovations, scale: int) -> Innovations:
        """A source speaks only through its bounded errors, so the other arrays lack its rows."""
        steps, unmoved = level.usable.shape[1], 0 * self.targets
        return Innovations(
            backend.shift_rows(level.residual, self.targets, unmoved, steps),
            backend.shift_rows(level.bounded, self.rows, self.shifts // scale % steps, steps),
            backend.shift_rows(level.usable, self.targets, unmoved, steps),
        )

    def pasts(self, backend: Backend, pasts: Pasts, steps: int) -> Pasts:
        return Pasts(*(backend.shift_rows(each, self.rows, self.shifts, steps) for each in pasts))


def _joined(parts: list[Scores] | list[Regression]) -> Any:
    return mapped(lambda *arrays: np.concatenate(arrays), *parts)


def _of_batch(
    backend: Backend, features: Features, pairs: Pairs, shifts: Array, scales: Scales
) -> Scores:
    layout, samples = _Layout(pairs, shifts), math.prod(features.innovations.bounded.shape[1:])
    coarse = zip(features.coarse, scales.coarser, strict=True)
    copies = features._replace(
        innovations=layout.errors(backend, features.innovations, 1),
        coarse=tuple(layout.errors(backend, level, scale) for level, scale in coarse),
    )
    windows = backend.score_lags(copies.innovations, layout.pairs, scales.max_lag, scales.fixed)
    moving = moving_scores(backend, copies, layout.pairs, scales)
    del copies
    at_once, fits = max(1, backend.copies_at_once(samples), _MOST_SAMPLES_OF_PASTS // samples), []
    for start in range(0, pairs.size, at_once):
        some = slice(start, start + at_once)
        layout = _Layout(pairs.take(some), shifts[some])
        fits.append(
            regression_scores(
                backend, layout.pasts(backend, features.pasts, scales.steps), layout.pairs, scales
            )
        )
    return Scores(windows, moving, _joined(fits))


def shifted_scores(
    backend: Backend, features: Features, pairs: Pairs, shifts: Array, scales: Scales
) -> Scores:
    """Before calibration, with each source later by its shift. `features` are on the backend."""
    at_once = backend.copies_at_once(math.prod(features.innovations.bounded.shape[1:]))
    at_once = max(at_once - at_once % _FEWEST_COPIES, _FEWEST_COPIES)
    batches = (slice(start, start + at_once) for start in range(0, pairs.size, at_once))
    parts = [_of_batch(backend, features, pairs.take(b), shifts[b], scales) for b in batches]
    return Scores(*_joined(parts))
