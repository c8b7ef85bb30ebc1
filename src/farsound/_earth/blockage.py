"""How far sound carries from a station before the sea floor stops it (Gerstoft 1999, 6.2)."""

import numpy as np
from scipy.ndimage import grey_opening

from farsound._core.numeric import Array, kernel

# The relief's cells are 9 km wide, too coarse to judge a sensor's own slope or island.
_OWN_SLOPE_KM = 30.0
_SMALL_ISLAND_KM = 35.0
_SHALLOW_M = 200.0
# Narrower banks block only in part: hydrophones hear across the Kerguelen Plateau.
_SHELF_KM = 250.0
_NARROW_PATH_DEG = 1.5


@kernel
def _first_obstacle(heights_m: Array, step_km: float) -> float:
    land_km = shallow_km = 0.0
    for index in range(int(_OWN_SLOPE_KM / step_km), len(heights_m)):
        if heights_m[index] < -_SHALLOW_M:
            land_km = shallow_km = 0.0
            continue
        shallow_km += step_km
        land_km = land_km + step_km if heights_m[index] >= 0 else 0.0
        if land_km > _SMALL_ISLAND_KM:
            return (index + 1) * step_km - land_km
        if shallow_km > _SHELF_KM:
            return index * step_km
    return len(heights_m) * step_km


def reach_km(heights_m: Array, step_km: float) -> Array:
    """The open range along each radial, given heights by azimuth (a full circle) and range.

    Slits between obstacles are closed: refraction makes them unreliable.
    """
    ranges = np.array([_first_obstacle(radial, step_km) for radial in heights_m])
    width = round(_NARROW_PATH_DEG * len(ranges) / 360)
    return np.asarray(grey_opening(ranges, size=width, mode="wrap"))
