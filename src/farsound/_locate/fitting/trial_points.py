"""Points from which to search the globe, each standing for the cell around it."""

import math
from functools import cache, lru_cache

import numpy as np

from farsound._core.geodesy import Vector, destination, to_vectors
from farsound._core.numeric import Array
from farsound._core.stations import Station

# About 650 km apart. The rings resolve what lies nearer to the first station.
_GLOBAL_POINTS, _GLOBAL_BLUR_KM = 1200, 300.0
_RING_RANGES_KM, _RING_BLUR_SHARE = np.geomspace(2, 1500, 17), 0.2
# Sixteen points to a ring lie about as far apart as the rings do.
_RING_STEP_DEG = 22.5


@cache
def _globe() -> Array:
    """Evenly spread points: a Fibonacci lattice."""
    index = np.arange(_GLOBAL_POINTS)
    latitudes = np.degrees(np.arcsin((2 * index + 1) / _GLOBAL_POINTS - 1))
    return to_vectors(latitudes, index * 180 * (3 - math.sqrt(5)))


@lru_cache(maxsize=128)
def trial_points(first: Station) -> tuple[Array, Array]:
    """The globe, and rings that tighten around the first station; with half of each spacing."""
    ranges_km, azimuths = np.meshgrid(_RING_RANGES_KM, np.arange(0, 360, _RING_STEP_DEG))
    near = destination(first.latitude, first.longitude, azimuths.ravel(), ranges_km.ravel())
    blurs_km = np.full(_GLOBAL_POINTS, _GLOBAL_BLUR_KM), _RING_BLUR_SHARE * ranges_km.ravel()
    return np.vstack([_globe(), to_vectors(*near)]), np.concatenate(blurs_km)


def as_vector(row: Array) -> Vector:
    return float(row[0]), float(row[1]), float(row[2])
