"""The walls that turn everyone, whoever their neighbours are."""

from typing import Any, NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.errors import InputError
from vlgpu.panel.panel import as_floats

# Tracks fill this share of the circle about them in a round tank. A hexagon fills 83%.
_ROUND = 0.87
# An outline is cut down to so many corners. Each costs time for every sample.
_MOST_CORNERS = 16
# An arena that leaves out more than this share of the fixes is in other coordinates.
_MOST_OUTSIDE = 0.2
_FORMS = 'arena takes "auto", "none", a circle (x, y, radius), or three or more corners (x, y)'


def unit(vectors: Array) -> Array:
    """Along the last axis. What has no length stays 0."""
    lengths = np.sqrt(np.einsum("...a,...a->...", vectors, vectors))[..., None]
    return np.asarray(vectors / np.where(lengths > 0, lengths, np.inf))


class Wall(NamedTuple):
    """The nearest wall to each sample."""

    distance: Array  # negative outside
    outwards: Array  # (sample, axis), of length 1


def _in_space(wall: Wall, axes: int) -> Wall:
    """An outline in the plane stands for upright walls."""
    return Wall(wall.distance, np.pad(wall.outwards, [(0, 0), (0, axes - wall.outwards.shape[1])]))


class Circle(NamedTuple):
    centre: Array  # with three coordinates, of a ball
    radius: float

    def wall(self, places: Array) -> Wall:
        from_centre = places[:, : len(self.centre)] - self.centre
        distance = self.radius - np.linalg.norm(from_centre, axis=1)
        return _in_space(Wall(distance, unit(from_centre)), places.shape[1])

    @property
    def described(self) -> list[Any]:
        return [*self.centre.tolist(), self.radius]


class Polygon(NamedTuple):
    corners: Array  # (corner, 2), in order either way round

    def wall(self, places: Array) -> Wall:
        points, corners = places[:, 0] + 1j * places[:, 1], self.corners @ [1, 1j]
        to_wall, is_inside = np.full(len(points), complex(np.inf)), np.zeros(len(points), bool)
        for start, end in zip(corners, np.roll(corners, -1), strict=True):
            if start == end:
                continue
            # Along the side from 0 to 1, and across it.
            local = (points - start) / (end - start)
            to_side = (np.clip(local.real, 0, 1) - local) * (end - start)
            to_wall = np.where(np.abs(to_side) < np.abs(to_wall), to_side, to_wall)
            # The even-odd rule: count the sides that a ray to the right crosses.
            straddles = (start.imag > points.imag) != (end.imag > points.imag)
            is_inside ^= straddles & ((local.imag > 0) == (end.imag > start.imag))
        sign = np.where(is_inside, 1, -1)
        outwards = unit(np.column_stack([to_wall.real, to_wall.imag])) * sign[:, None]
        return _in_space(Wall(np.abs(to_wall) * sign, outwards), places.shape[1])

    @property
    def described(self) -> list[Any]:
        return list(self.corners.tolist())


Arena = Circle | Polygon


def _simplified(corners: Array) -> Array:
    """Drop the corners that cut off the least area (Visvalingam and Whyatt, 1993)."""
    while len(corners) > _MOST_CORNERS:
        before, after = (np.roll(corners, by, axis=0) - corners for by in (1, -1))
        areas = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0])
        corners = np.delete(corners, areas.argmin(), axis=0)
    return corners


def _around(places: Array) -> Arena | None:
    """The ball or circle through the tracks' convex hull if they fill it, or else its outline."""
    from scipy.spatial import ConvexHull, QhullError

    for axes in range(places.shape[1], 1, -1):
        try:
            hull = ConvexHull(places[:, :axes])
        except QhullError:  # They lie in a plane, or on a line.
            continue
        corners = hull.points[hull.vertices]
        middle = corners.mean(axis=0)
        # |p|² = 2 p·centre + constant holds on a circle, and is linear in the centre.
        terms = np.column_stack([2 * (corners - middle), np.ones(len(corners))])
        squares = np.sum((corners - middle) ** 2, axis=1)
        centre = middle + np.linalg.lstsq(terms, squares)[0][:-1]
        radius = float(np.linalg.norm(corners - centre, axis=1).mean())
        if hull.volume > _ROUND * np.pi * (4 / 3 * radius**3 if axes == 3 else radius**2):
            return Circle(centre, radius)
        if axes == 2:
            return Polygon(_simplified(corners))
    return None


def _stated(given: Any) -> Arena:
    try:
        numbers = as_floats(given.split(",") if isinstance(given, str) else given, "arena").ravel()
    except InputError:
        numbers = np.zeros(0)
    if np.isfinite(numbers).all():
        if len(numbers) in (3, 4) and numbers[-1] > 0:
            return Circle(numbers[:-1], float(numbers[-1]))
        if len(numbers) >= 6 and len(numbers) % 2 == 0 and np.ptp(numbers):
            return Polygon(numbers.reshape(-1, 2))
    raise InputError(f"{_FORMS}, not {given!r}.")


def arena_of(given: Any, places: Array) -> Arena | None:
    """From the option, and a sample of the places where anyone was."""
    word = given.lower() if isinstance(given, str) else ""
    if given is None or word == "none":
        return None
    if word == "auto":
        return _around(places)
    arena = _stated(given)
    if isinstance(arena, Circle) and len(arena.centre) > places.shape[1]:
        raise InputError(f"{_FORMS}. Four numbers are a ball, and these tracks lie in a plane.")
    if (outside := np.mean(arena.wall(places).distance < 0)) > _MOST_OUTSIDE:
        low, high = (", ".join(f"{x:.4g}" for x in end(places, axis=0)) for end in (np.min, np.max))
        raise InputError(
            f"{outside:.0%} of the positions lie outside the arena. They run from ({low}) to"
            f' ({high}). Give it in those coordinates, or use "auto".'
        )
    return arena
