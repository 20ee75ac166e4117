"""Fixed places of series, and the map on which longitude and latitude become metres."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from vlgpu.panel.stretches import Array


def map_centre(degrees: Array) -> tuple[float, float]:
    """Of (fix, 2). Through a unit vector, so that a herd on the 180th meridian has it there."""
    angle = np.radians(degrees[:, 0])
    longitude = np.degrees(np.arctan2(np.median(np.sin(angle)), np.median(np.cos(angle))))
    return float(longitude), float(np.median(degrees[:, 1]))


def on_the_map(points: Array, centre: tuple[float, float], inverse: bool = False) -> Array:
    """(..., 2): metres east and north on an azimuthal equidistant map, or back to degrees."""
    import pyproj

    project = pyproj.Proj(proj="aeqd", ellps="WGS84", lon_0=centre[0], lat_0=centre[1])
    return np.stack(project(points[..., 0], points[..., 1], inverse=inverse), axis=-1)


@dataclass(frozen=True, eq=False)
class Places:
    """Where each series of a panel was recorded."""

    projected: Array  # (series, axis): as they were given, or in metres for longitude and latitude
    centre: tuple[float, float] | None = None  # of the map, if they were given in degrees

    def take(self, rows: Any) -> "Places":
        return dataclasses.replace(self, projected=self.projected[rows])

    def as_given(self, points: Array) -> Array:
        return points if self.centre is None else on_the_map(points, self.centre, inverse=True)
