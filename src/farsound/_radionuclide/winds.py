"""Winds at one level on a latitude-longitude grid, read one time step at a time."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from farsound._core.numeric import Array

_CACHE_BYTES = 2**29


class Frames(NamedTuple):
    """The wind on either side of a time.

    A node holds the wind as a vector in space, in m/s, which has no seam at the poles, and then a
    weight that is zero where it is masked.
    """

    latitudes: Array
    longitudes: Array
    before: Array
    after: Array
    before_time: float
    after_time: float


class Winds:
    def __init__(
        self,
        latitudes: Array,
        longitudes: Array,
        times: Array,
        read: Callable[[int], tuple[Array, Array]],
    ) -> None:
        """Coordinates may come in any order and range; times must rise.

        `read` gives one step's eastward and northward wind, by latitude and longitude, with NaN
        where it is masked.
        """
        self.times, self._read = np.asarray(times, float), read
        self._latitudes, self._rows = np.unique(np.asarray(latitudes, float), return_index=True)
        self._longitudes, self._columns = _eastward(np.asarray(longitudes, float))
        north, east = np.meshgrid(
            *map(np.radians, (self._latitudes, self._longitudes)), indexing="ij"
        )
        zero, sine = np.zeros_like(north), np.sin(north)
        self._east = np.stack([-np.sin(east), np.cos(east), zero], -1, dtype=np.float32)
        self._north = np.stack(
            [-sine * np.cos(east), -sine * np.sin(east), np.cos(north)], -1, dtype=np.float32
        )
        self._edges = self._latitudes
        if self._longitudes[-1] - self._longitudes[0] > 359.999:
            self._edges = _over_the_poles(self._latitudes)
        self._frame = lru_cache(max(_CACHE_BYTES // (16 * north.size), 4))(self._load)

    def around(self, time: float, longest_gap_s: float) -> Frames | None:
        """None where no two steps with data, close enough together, hold this time between them."""
        later = int(np.searchsorted(self.times, time))
        near = np.abs(self.times - time) <= longest_gap_s
        before = next((i for i in range(later)[::-1] if near[i] and self._has_data(i)), None)
        after = next((i for i in range(later, len(near)) if near[i] and self._has_data(i)), None)
        if before is None or after is None:
            return None
        times = float(self.times[before]), float(self.times[after])
        if times[1] - times[0] > longest_gap_s:
            return None
        frames = self._frame(before)[0], self._frame(after)[0]
        return Frames(self._edges, self._longitudes, *frames, *times)

    def _has_data(self, step: int) -> bool:
        return self._frame(step)[1]

    def _load(self, step: int) -> tuple[Array, bool]:
        east, north = (part[np.ix_(self._rows, self._columns)] for part in self._read(step))
        frame = np.ones((*east.shape, 4), np.float32)
        frame[..., :3] = east[..., None] * self._east + north[..., None] * self._north
        known = np.isfinite(east) & np.isfinite(north)
        frame[~known] = 0
        # A row added at a pole takes the mean of the ring around it.
        south, north_cap = (
            self._edges[0] < self._latitudes[0],
            self._edges[-1] > self._latitudes[-1],
        )
        if south or north_cap:
            frame = np.pad(frame, ((int(south), int(north_cap)), (0, 0), (0, 0)), "edge")
            for row in [0] * int(south) + [-1] * int(north_cap):
                frame[row] = frame[row, :-1].mean(axis=0)
        return frame, bool(known.any())


def _eastward(longitudes: Array) -> tuple[Array, Array]:
    """Rising longitudes without a break, and their columns. A full circle repeats its first."""
    unique, columns = np.unique(np.round(longitudes % 360, 5) % 360, return_index=True)
    gaps = np.diff(unique, append=unique[0] + 360)
    if gaps.max() < 1.5 * np.median(gaps):
        return np.append(unique, unique[0] + 360), np.append(columns, columns[0])
    first = (int(np.argmax(gaps)) + 1) % len(unique)
    rising = unique[first] + (np.roll(unique, -first) - unique[first]) % 360
    return rising, np.roll(columns, -first)


def _over_the_poles(latitudes: Array) -> Array:
    """With a pole added where the rows stop just short of it."""
    spacing = 1.01 * np.diff(latitudes).max()
    south = [-90.0] if 0 < latitudes[0] + 90 <= spacing else []
    north = [90.0] if 0 < 90 - latitudes[-1] <= spacing else []
    return np.concatenate([south, latitudes, north])
