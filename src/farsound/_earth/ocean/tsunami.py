"""How long a tsunami takes: the quickest route over the built-in relief at the speed sqrt(g h)."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from farsound._core.geodesy import EARTH_RADIUS_KM, to_vectors
from farsound._core.numeric import Array
from farsound._earth.grids import relief_m

Point = tuple[float, float]

FARTHEST_INLAND_KM = 200.0
_GRAVITY_M_PER_S2 = 9.81
_NODES_PER_CELL = 4
# A cell with less sea than this is land, so that no route crosses an isthmus.
_LEAST_SEA_SHARE = 0.6
# With steps in these 32 directions, a route is at most 1.3% longer than a straight one.
_STEPS = [
    (north, east)
    for north in range(4)
    for east in range(-3, 4)
    if math.gcd(north, east) == 1 and (north or east > 0)
]


class Basin:
    """Routes over square cells from 90S and longitude 0, whose speed is NaN on land."""

    def __init__(self, speeds_km_per_s: Array, first_centre: Point) -> None:
        rows, columns = speeds_km_per_s.shape
        latitudes = first_centre[0] + np.arange(rows) * 180 / rows
        longitudes = first_centre[1] + np.arange(columns) * 180 / rows
        self._vectors = to_vectors(latitudes[:, np.newaxis], longitudes)
        self._pace = (1 / speeds_km_per_s).astype(np.float32)
        self._graph = self._edges()

    def _edges(self) -> Any:
        cells = np.arange(self._pace.size, dtype=np.int32).reshape(self._pace.shape)
        walled = np.pad(self._pace, ((0, 3), (0, 0)), constant_values=np.nan)
        seconds, ends = [], []
        for north, east in _STEPS:
            count = 4 * max(north, abs(east))
            shares = (np.arange(count) + 0.5) / count
            crossed = [(round(north * share), round(east * share)) for share in shares]
            pace = sum(np.roll(walled[up:][: len(cells)], -over, axis=1) for up, over in crossed)
            far = np.roll(self._vectors[:, east], -north, axis=0)
            km = EARTH_RADIUS_KM * np.linalg.norm(far - self._vectors[:, 0], axis=1, keepdims=True)
            seconds.append(pace * (km / count).astype(np.float32))
            ends.append(np.roll(cells, (-north, -east), axis=(0, 1)))
        weights = np.stack(seconds, axis=-1)
        at_sea = np.isfinite(weights)
        starts = np.append(0, np.cumsum(at_sea.sum(axis=-1))).astype(np.int32)
        edges = weights[at_sea], np.stack(ends, axis=-1)[at_sea], starts
        return csr_array(edges, shape=(cells.size, cells.size))

    def nearest_sea(self, point: Point) -> int | None:
        nearness = np.where(np.isfinite(self._pace), self._vectors @ to_vectors(*point), -1)
        close = nearness.max() > math.cos(FARTHEST_INLAND_KM / EARTH_RADIUS_KM)
        return int(nearness.argmax()) if close else None

    def travel_times_s(self, source: Point, shores: Sequence[Point]) -> list[float]:
        """From the sea nearest the source to that nearest each shore; NaN without a route."""
        start, ends = self.nearest_sea(source), [self.nearest_sea(shore) for shore in shores]
        if start is None:
            return [math.nan] * len(shores)
        times = dijkstra(self._graph, directed=False, indices=start)
        return [math.nan if end is None or np.isinf(times[end]) else times[end] for end in ends]


@lru_cache(maxsize=1)
def world_ocean() -> Basin:
    relief, size = relief_m(), _NODES_PER_CELL
    rows = len(relief) // size
    depths_m = np.maximum(-relief[: rows * size], 0).reshape(rows, size, -1, size)
    wet = (depths_m > 0).sum(axis=(1, 3))
    speeds = np.sqrt(depths_m * np.float32(_GRAVITY_M_PER_S2)).sum(axis=(1, 3)) / 1000
    speeds /= np.where(wet >= _LEAST_SEA_SHARE * size**2, wet, np.nan)
    middle_deg = (size - 1) / 2 * 180 / (rows * size)
    return Basin(speeds, (middle_deg - 90, middle_deg))
