"""How far sound carries from a station before the sea floor stops it (Gerstoft 1999, 6.2)."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening

from farsound._core.numeric import Array, kernel

# The relief's cells are 9 km wide, too coarse to judge a sensor's own slope or island.
OWN_SLOPE_KM = 30.0
_SMALL_ISLAND_KM = 35.0
_SHALLOW_M = 200.0
# Narrower banks block only in part: hydrophones hear across the Kerguelen Plateau.
_SHELF_KM = 250.0
_NARROW_PATH_DEG = 1.5
# Sound leaves the water where the slope rises through the channel.
_CONVERSION_DEPTH_M = 1000.0
_LONGEST_ROCK_LEG_KM = 100.0
_SLOPE_SMOOTHING_DEG = 8.0


@kernel
def heights_along(relief: Array, latitudes: Array, longitudes: Array, samples: int) -> Array:
    """Heights by radial and range, with this many samples for each step between nodes."""
    radials, nodes = latitudes.shape
    heights = np.empty((radials, (nodes - 1) * samples), relief.dtype)
    for radial in range(radials):
        for node in range(nodes - 1):
            latitude, longitude = latitudes[radial, node], longitudes[radial, node]
            north = latitudes[radial, node + 1] - latitude
            east = (longitudes[radial, node + 1] - longitude + 180) % 360 - 180
            for part in range(samples):
                row = round((latitude + north * part / samples + 90) * 12)
                column = round((longitude + east * part / samples) * 12) % relief.shape[1]
                heights[radial, node * samples + part] = relief[row, column]
    return heights


@kernel
def _first_obstacle(heights_m: Array, step_km: float) -> float:
    land_km = shallow_km = 0.0
    for index in range(int(OWN_SLOPE_KM / step_km), len(heights_m)):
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


def slope_distance_km(heights_m: Array, step_km: float) -> Array:
    """How far out along each radial from a station ashore the floor sinks below the channel."""
    depths = -heights_m[:, : round(_LONGEST_ROCK_LEG_KM / step_km) + 1].astype(float)
    depths[:, 0] = 0
    ranges = np.arange(depths.shape[1]) * step_km
    deepest = np.maximum.accumulate(depths, axis=1) + 1e-6 * ranges
    crossings = [np.interp(_CONVERSION_DEPTH_M, radial, ranges) for radial in deepest]
    # A wide stretch of the slope converts, and the relief's cells are coarse.
    width = _SLOPE_SMOOTHING_DEG * len(crossings) / 360
    return np.asarray(gaussian_filter1d(np.array(crossings), width, mode="wrap"))
