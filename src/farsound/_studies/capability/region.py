"""The part of the globe that is studied, and its grids."""

from typing import NamedTuple

import numpy as np

from farsound._core.errors import InputError
from farsound._core.numeric import Array

Bounds = str | tuple[float, float, float, float]


class Region(NamedTuple):
    """In degrees. East lies past 180 if the region crosses it."""

    south: float = -90.0
    north: float = 90.0
    west: float = -180.0
    east: float = 180.0

    @classmethod
    def parse(cls, bounds: Bounds) -> "Region":
        try:
            parts = bounds.split(",") if isinstance(bounds, str) else bounds
            south, north, west, east = map(float, parts)
        except (TypeError, ValueError):
            raise InputError(f"{bounds!r} is not SOUTH,NORTH,WEST,EAST in degrees") from None
        if not (-90 <= south < north <= 90 and abs(west) <= 360 and abs(east) <= 360):
            raise InputError(f"{bounds!r} is off the globe, or its north is not above its south")
        return cls(south, north, west, west + ((east - west) % 360 or 360))

    @property
    def span_deg(self) -> float:
        return max(self.north - self.south, self.east - self.west)

    def cell_centres(self, step_deg: float) -> tuple[Array, Array]:
        """The latitudes of rows and the longitudes of columns."""
        return _centres(self.south, self.north, step_deg), _centres(self.west, self.east, step_deg)

    def even_points(self, step_deg: float) -> tuple[Array, Array]:
        """Latitudes and longitudes of points this far apart, in rings of latitude."""
        latitudes = _centres(self.south, self.north, step_deg)
        steps_deg = step_deg / np.cos(np.radians(latitudes))
        rings = [_centres(self.west, self.east, step) for step in steps_deg]
        return np.repeat(latitudes, [len(ring) for ring in rings]), np.concatenate(rings)


def _centres(first: float, last: float, step: float) -> Array:
    count = max(round((last - first) / step), 1)
    return np.asarray(first + (np.arange(count) + 0.5) * (last - first) / count)
