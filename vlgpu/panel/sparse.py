"""A Panel of individuals who come and go, whose full arrays are made only when asked for."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from vlgpu.panel.panel import Panel
from vlgpu.panel.stretches import SPARSE, Array, Stretches

_DESCRIPTION = "step", "start", "provenance", "offsets", "timeline", "places"
# A table of fewer cells costs little, however empty it is.
_FEWEST_CELLS = 100_000


class SparsePanel(Panel):
    """`values` and `positions` may be given as Stretches with the same spans."""

    _held: tuple[Stretches, Stretches | None]

    def __init__(self, values: Any, names: Any = (), *, positions: Any = None, **about: Any):
        if isinstance(values, Stretches):
            count, _, channels = values.shape
            described = Panel(np.empty((count, 0, channels)), names, **about)
            held = values, positions
        else:
            described = Panel(values, names, positions=positions, **about)
            held = described.stretches()
        vars(self).update({name: getattr(described, name) for name in ("names", *_DESCRIPTION)})
        vars(self)["_held"] = held

    @classmethod
    def of(cls, panel: Panel) -> "SparsePanel":
        values, places = panel.stretches()
        about = {name: getattr(panel, name) for name in _DESCRIPTION}
        return cls(values, panel.names, positions=places, **about)

    @functools.cached_property
    def values(self) -> Array:  # type: ignore[override]
        return self._held[0].full()

    @functools.cached_property
    def positions(self) -> Array | None:  # type: ignore[override]
        return self._held[1].full() if self._held[1] else None

    @property
    def shape(self) -> tuple[int, ...]:
        return self._held[0].shape

    @property
    def has_positions(self) -> bool:
        return self._held[1] is not None

    def stretches(self) -> tuple[Stretches, Stretches | None]:
        # Whoever has asked for a full array may have changed it.
        return super().stretches() if self._expanded else self._held

    @property
    def _expanded(self) -> bool:
        return not vars(self).keys().isdisjoint(["values", "positions"])

    @property
    def spans(self) -> tuple[Array, Array]:
        return super().spans if self._expanded else (self._held[0].first, self._held[0].stop)

    @property
    def seen_steps(self) -> Array:
        values = self.stretches()[0]
        return np.bincount(values.series[values.seen], minlength=len(self))

    def changed(self, change: Callable[[Stretches], Stretches], **about: Any) -> "SparsePanel":
        """With the same `change` to the values and the positions."""
        values, places = self.stretches()
        about = {name: getattr(self, name) for name in ("names", *_DESCRIPTION)} | about
        return SparsePanel(change(values), positions=places and change(places), **about)

    def with_values(self, values: Stretches) -> "SparsePanel":
        about = {name: getattr(self, name) for name in ("names", *_DESCRIPTION)}
        return SparsePanel(values, positions=self.stretches()[1], **about)

    def select(self, names: Sequence[str | int]) -> "SparsePanel":
        rows = self.rows(names)
        return self.changed(
            lambda each: each.cut(rows, 0, self.steps),
            names=tuple(self.names[row] for row in rows),
            offsets=self.offsets and tuple(self.offsets[row] for row in rows),
            places=self.places and self.places.take(rows),
        )

    def between(self, start: Any, stop: Any) -> "SparsePanel":
        kept = self._steps_between(start, stop)
        return self.changed(
            lambda each: each.cut(slice(None), kept.start, len(kept)),
            start=self.start + kept.start * (self.step or 1.0),
            timeline=self.timeline.at(slice(kept.start, kept.stop)),
        )

    def __getitem__(self, name: str | int) -> Array:
        return Panel.__getitem__(self.cropped(np.array(self.rows([name])), 0, self.steps), 0)

    def cropped(self, rows: Array, starts: Array | int, steps: int) -> Panel:
        """A full panel of so many steps of these rows, each from its own start. Rows may repeat."""
        values, places = self.stretches()
        return Panel(
            values.cut(rows, starts, steps).full(),
            step=self.step,
            provenance=self.provenance,
            offsets=self.offsets and tuple(np.take(self.offsets, rows).tolist()),
            positions=places.cut(rows, starts, steps).full() if places else None,
            timeline=self.timeline.cropped(np.broadcast_to(starts, len(rows)), steps),
            places=self.places and self.places.take(rows),
        )


def with_changes(panel: Panel, **changes: Any) -> Panel:
    """As `dataclasses.replace`, which would make a SparsePanel's full table."""
    if isinstance(panel, SparsePanel):
        return panel.changed(lambda each: each, **changes)
    return dataclasses.replace(panel, **changes)


def comes_and_goes(panel: Panel) -> bool:
    """Whether the full table would be mostly steps before an individual came, or after it left."""
    if isinstance(panel, SparsePanel) or len(panel) * panel.steps < _FEWEST_CELLS:
        return isinstance(panel, SparsePanel)
    if not np.isnan(panel.values[:, [0, -1], 0]).any():
        return False
    first, stop = panel.spans
    return bool(np.sum(stop - first) < SPARSE * np.count_nonzero(stop) * panel.steps)


def without_pauses(panel: Panel, max_lag: int) -> tuple[Panel, Array | None]:
    """If nobody is there at most steps: with each pause cut short, and the steps that are kept.

    What is left of a pause is a gap that no lag reaches across.
    """
    if len(panel) * panel.steps < _FEWEST_CELLS:
        return panel, None
    sparse = isinstance(panel, SparsePanel)
    anyone = panel.stretches()[0].present() > 0 if sparse else ~panel.missing.all(axis=0)
    steps = np.arange(panel.steps)
    kept = steps - np.maximum.accumulate(np.where(anyone, steps, 0)) <= 2 * max_lag + 2
    if kept.mean() >= SPARSE:
        return panel, None
    timeline = panel.timeline.at(kept)
    if isinstance(panel, SparsePanel):
        return panel.changed(lambda each: each.at_steps(kept), timeline=timeline), kept
    values = panel.values[:, kept]
    positions = None if panel.positions is None else panel.positions[:, kept]
    return dataclasses.replace(panel, values=values, positions=positions, timeline=timeline), kept
