"""A wave's origin and speed, from the leads of individuals at known places (equation 22)."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array
from vlgpu.collective.places import places_in_group
from vlgpu.collective.waves import FEWEST_FOR_A_WAVE, principal_axes, slope_of
from vlgpu.methods.sizes import NEGLIGIBLE, NUMBERS_AT_ONCE
from vlgpu.panel.panel import Panel
from vlgpu.panel.places import Places, on_the_map

_PERMUTATIONS = 999
# The first search tries about so many origins, out to this many standard deviations of the places.
_ORIGINS, _REACH = 200, 2.5
# An origin so many times further out stands for a straight front.
_FAR = 100
# The search then halves its step so many times, to a thousandth.
_REFINEMENTS = 10
# An origin is in view within this share of the places' radius of one of them.
_IN_VIEW = 0.5


class Delays(NamedTuple):
    """For each individual with a lead and a place."""

    places: Array
    delays: Array
    weights: Array  # their sum is 1

    def fits(self, origins: Array, orders: Array) -> Array:
        """(order, origin): the weighted correlation of delay with distance, in each order."""
        weights = self.weights[orders]
        centred = self.delays - self.weights @ self.delays
        scores = weights * centred[orders] / np.sqrt(self.weights @ centred**2)
        found = []
        for some in np.array_split(origins, 1 + len(origins) * len(centred) // NUMBERS_AT_ONCE):
            distances = np.linalg.norm(self.places[:, None] - some, axis=2)
            distances -= distances.mean(axis=0)
            variance = weights @ distances**2 - (weights @ distances) ** 2
            found.append(scores @ distances / np.sqrt(np.maximum(variance, NEGLIGIBLE**3)))
        return np.hstack(found)


def _grid(axes: int, points: int) -> Array:
    """From -1 to 1 along each axis."""
    return np.array(list(itertools.product(np.linspace(-1, 1, points), repeat=axes)))


def _search(data: Delays, seed: int) -> tuple[Array, float, float]:
    """The best origin, its correlation, and the share of permutations that fit as well."""
    axes, centre = principal_axes(data.places), data.places.mean(axis=0)
    points = round(_ORIGINS ** (1 / len(axes))) | 1
    grid = _grid(len(axes), points)
    offsets = np.vstack([grid, _FAR * grid[np.abs(grid).max(axis=1) == 1]]) @ (_REACH * axes)
    rng, count = np.random.default_rng(seed), len(data.delays)
    lots = rng.permuted(np.tile(np.arange(count, dtype=np.int32), (_PERMUTATIONS, 1)), axis=1)
    as_it_is = np.arange(count)[None]
    batches = np.array_split(np.vstack([as_it_is, lots]), 1 + lots.size // NUMBERS_AT_ONCE)
    fits = np.vstack([data.fits(centre + offsets, orders) for orders in batches])
    best = fits.max(axis=1)
    p_value = float(np.mean(best >= best[0] - NEGLIGIBLE))

    origin, steps = centre + offsets[fits[0].argmax()], _grid(len(axes), 5) @ axes
    size = 2 * _REACH / (points - 1) * (_FAR if fits[0].argmax() >= len(grid) else 1)
    for halvings in range(_REFINEMENTS):
        origins = origin + steps * size / 2**halvings
        [fit] = data.fits(origins, as_it_is)
        origin = origins[fit.argmax()]
    return origin, float(fit.max()), p_value


def _wave(data: Delays, seed: int) -> dict[str, Any]:
    origin, fit, p_value = _search(data, seed)
    centred, apart = data.places - data.places.mean(axis=0), data.places - origin
    distances, radius = np.linalg.norm(apart, axis=1), np.linalg.norm(centred.std(axis=0))
    found: dict[str, Any] = {"origin": None, "direction": None}
    if distances.min() <= _IN_VIEW * radius:
        # With these terms, the interval allows for an error of the origin too.
        outwards = apart / np.maximum(distances, NEGLIGIBLE * radius)[:, None]
        terms, found["origin"] = np.column_stack([distances, outwards]), origin
    else:
        root = np.sqrt(data.weights)
        level = data.places - data.weights @ data.places
        gradient = np.linalg.lstsq(level * root[:, None], data.delays * root)[0]
        found["direction"] = direction = gradient / (np.linalg.norm(gradient) or 1)
        along = centred @ direction
        terms = np.column_stack([along, centred - np.outer(along, direction)])
    speed = slope_of(data.delays, terms, data.places, data.weights).inverse()
    found |= dict(zip(("speed", "speed_low", "speed_high"), speed, strict=True))
    return found | {"p_value": p_value, "explained": max(fit, 0) ** 2}


def _delays(panel: Panel, places: Array, individuals: pa.Table) -> Delays:
    """Of the largest part, by lead. One with a wide interval counts for less."""
    lead, low, part = (
        np.array(individuals[name].to_pylist(), float) for name in ("lead", "lead_low", "part")
    )
    places = places[panel.rows(individuals["individual"].to_pylist())]
    kept = (part == 1) & np.isfinite(lead + low) & np.isfinite(places).all(axis=1)
    variance = (lead - low)[kept] ** 2
    # The usual variance stands for the wave's own unevenness, which no recording takes away.
    weights = 1 / (variance + np.median(variance)) if kept.any() else variance
    return Delays(places[kept], -lead[kept], weights / (weights.sum() or 1))


def spread_of(
    panel: Panel, individuals: pa.Table, max_lag: int, seed: int
) -> dict[str, Any] | None:
    """None without places or tracks. With too few individuals, its numbers are NaN."""
    if panel.places:
        places, frame = panel.places.projected, "places"
    elif panel.has_positions:
        places, frame = places_in_group(panel, max_lag)
    else:
        return None
    data, found = _delays(panel, places, individuals), dict[str, Any](origin=None, direction=None)
    found |= dict.fromkeys(("speed", "speed_low", "speed_high", "p_value", "explained"), np.nan)
    if (
        len(data.delays) >= FEWEST_FOR_A_WAVE
        and np.ptp(data.delays)
        and np.ptp(data.places, 0).any()
    ):
        found = _wave(data, seed)
    found["nearest"] = None
    if (origin := found["origin"]) is not None:
        found["nearest"] = panel.names[np.nanargmin(np.linalg.norm(places - origin, axis=1))]
        found["origin"] = panel.places.as_given(origin) if panel.places else origin
    if panel.step:
        speeds = "speed", "speed_low", "speed_high"
        found |= {f"{name}_per_second": found[name] / panel.step for name in speeds}
    return found | {"frame": frame, "individuals": len(data.delays)}


def distances_travelled(spread: dict[str, Any], places: Places) -> tuple[Array | None, Array]:
    """The origin on the places' map, and how far the wave goes to each: from there, or along."""
    if spread["origin"] is None:
        along = places.projected @ spread["direction"]
        return None, along - along.min()
    origin = on_the_map(spread["origin"], places.centre) if places.centre else spread["origin"]
    return origin, np.linalg.norm(places.projected - origin, axis=1)


def as_json(spread: dict[str, Any] | None) -> dict[str, Any] | None:
    """JSON has no arrays, and no NaN or infinity, which go as text."""

    def plain(value: Any) -> Any:
        if isinstance(value, float) and not np.isfinite(value):
            return str(value)
        return value.tolist() if isinstance(value, np.ndarray) else value

    return spread and {name: plain(value) for name, value in spread.items()}


def from_json(stored: dict[str, Any] | None) -> dict[str, Any] | None:
    def restored(name: str, value: Any) -> Any:
        if isinstance(value, str) and name not in ("frame", "nearest"):
            return float(value)
        return np.array(value) if isinstance(value, list) else value

    return stored and {name: restored(name, value) for name, value in stored.items()}


def as_table(spread: dict[str, Any]) -> pa.Table:
    """One row, with a column for each coordinate of the origin or the direction."""
    row: dict[str, Any] = {}
    for name, value in spread.items():
        if isinstance(value, np.ndarray):
            row |= {f"{name}_{axis}": each for axis, each in enumerate(value.tolist(), 1)}
        elif value is not None:
            row[name] = None if value != value else value
    return pa.Table.from_pylist([row])
