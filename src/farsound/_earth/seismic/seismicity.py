"""Where natural events happen, and how deep."""

import math
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter

from farsound._core.geodesy import EARTH_RADIUS_KM, Vector
from farsound._core.numeric import Array, inlined
from farsound._earth.grids import data_file

CELL_DEG = 2
GLOBE_KM2 = 4 * math.pi * EARTH_RADIUS_KM**2
# Mean and spread in km of shallow, intermediate and deep earthquakes.
DEPTH_CLASSES_KM = ((15.0, 20.0), (130.0, 70.0), (480.0, 130.0))
_CLASS_BOUNDS_KM = (60.0, 300.0)


@cache
def catalogue_cells() -> Array:
    """Rows of latitude, longitude, events, and least, mean and greatest depth in km."""
    with data_file("seismicity.csv").open() as file:
        return np.loadtxt(file, delimiter=",", skiprows=1)


def _depth_shares(least: Array, mean: Array, greatest: Array) -> Array:
    """Share of each depth class, for the power law between the extremes that has this mean."""
    span = np.maximum(greatest - least, 1e-6)
    position = np.clip((mean - least) / span, 0.02, 0.98)
    fractions = np.clip((np.array(_CLASS_BOUNDS_KM)[:, None] - least) / span, 0, 1)
    below = np.where(
        position > 0.5,
        fractions ** (position / (1 - position)),
        1 - (1 - fractions) ** ((1 - position) / position),
    )
    return np.asarray(np.diff(below, axis=0, prepend=0, append=1))


@cache
def earthquake_density() -> Array:
    """Probability per km2 by depth class, latitude from 90S and longitude from 180W."""
    latitude, longitude, events, least, mean, greatest = catalogue_cells().T
    counts = np.zeros((len(DEPTH_CLASSES_KM), 180 // CELL_DEG, 360 // CELL_DEG))
    cells = ((latitude + 90) // CELL_DEG).astype(int), ((longitude + 180) // CELL_DEG).astype(int)
    for layer, share in zip(counts, _depth_shares(least, mean, greatest), strict=True):
        np.add.at(layer, (cells[0], cells[1] % layer.shape[1]), events * share)
    # The catalogue tells only each cell's extremes and mean, so shallow events stay possible.
    counts[0] += 0.2 * counts[1:].sum(axis=0)
    counts = 0.6 * counts + 0.4 * blurred(counts, 0.8)
    edges = np.sin(np.radians(np.linspace(-90, 90, counts.shape[1] + 1)))
    areas_km2 = np.diff(edges)[:, None] * GLOBE_KM2 / (2 * counts.shape[2])
    return np.asarray(counts / counts.sum() / areas_km2)


def blurred(grids: Array, cells: float) -> Array:
    return np.asarray(gaussian_filter(grids, cells, mode=("nearest", "wrap"), axes=(-2, -1)))


@inlined
def cell_of(point: Vector) -> tuple[int, int]:
    """Row and column in `earthquake_density`."""
    across = 0.9933056 * math.sqrt(point[0] ** 2 + point[1] ** 2)
    row = int((math.degrees(math.atan2(point[2], across)) + 90) / CELL_DEG)
    column = int((math.degrees(math.atan2(point[1], point[0])) + 180) / CELL_DEG)
    return min(row, 180 // CELL_DEG - 1), column % (360 // CELL_DEG)
