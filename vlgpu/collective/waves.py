"""How delay grows with distance, with an interval that allows for neighbours being alike."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from vlgpu.backends.protocol import Array
from vlgpu.collective.claims import ERROR_RATE
from vlgpu.errors import number_text, printable
from vlgpu.methods.sizes import NEGLIGIBLE
from vlgpu.panel.durations import speed_unit

# A line through fewer individuals says nothing of a wave.
FEWEST_FOR_A_WAVE = 6
# The group is halved so many times, into the regions of a jackknife.
_HALVINGS = 3


class Slope(NamedTuple):
    estimate: float = np.nan
    low: float = np.nan
    high: float = np.nan

    @classmethod
    def around(cls, estimate: float, error: float, freedom: int) -> "Slope":
        margin = stdtrit(freedom, 1 - ERROR_RATE / 2) * error
        return cls(float(estimate), float(estimate - margin), float(estimate + margin))

    def inverse(self) -> "Slope":
        """A speed, from a delay for each unit of distance. It is unknown unless that grows."""
        if not self.estimate > 0:
            return Slope()
        return Slope(1 / self.estimate, 1 / self.high, 1 / self.low if self.low > 0 else np.inf)


def speed_text(speed: Slope, step: float | None, length_unit: str) -> str:
    """From distances a step."""
    unit, factor = speed_unit(step, printable(length_unit))
    estimate, low, high = (number_text(each * factor, 2) for each in speed)
    return f"{estimate} {unit} (95% interval {low} to {high})"


def principal_axes(places: Array) -> Array:
    """(principal axis, axis): the longest first, each as long as the places' standard deviation."""
    _, sizes, axes = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)
    is_used = sizes > np.sqrt(NEGLIGIBLE) * sizes[0]
    return np.asarray((axes * sizes[:, None])[is_used] / np.sqrt(len(places)))


def _regions(places: Array) -> list[Array]:
    """Each halving cuts a region across its longest axis, at its mean."""
    regions = [np.arange(len(places))]
    for _ in range(_HALVINGS):
        halves = []
        for rows in regions:
            centred = places[rows] - places[rows].mean(axis=0)
            side = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1] > 0
            halves += [half for half in (rows[side], rows[~side]) if len(half)]
        regions = halves
    return regions


def slope_of(delays: Array, terms: Array, places: Array, weights: Array | float = 1.0) -> Slope:
    """That of the first of `terms`, which are (individual, term), by weighted least squares."""
    if len(delays) < FEWEST_FOR_A_WAVE or not np.ptp(terms[:, 0]):
        return Slope()
    columns = np.column_stack([terms - terms.mean(axis=0), np.ones(len(delays)), delays])
    columns *= np.sqrt(np.reshape(weights, (-1, 1)))
    grams = np.array([columns[rows].T @ columns[rows] for rows in _regions(places)])
    if (count := len(grams)) < 3:
        return Slope()
    whole = grams.sum(axis=0, keepdims=True)
    versions = np.concatenate([whole, whole - grams])
    slopes = (np.linalg.pinv(versions[:, :-1, :-1], hermitian=True) @ versions[:, :-1, -1:])[
        :, 0, 0
    ]
    return Slope.around(slopes[0], np.sqrt((count - 1) * slopes[1:].var()), count - 1)
