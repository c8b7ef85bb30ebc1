"""The geometric fix from four hydrophones that starts the least squares (Johnson 1965)."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from farsound._core.geodesy import (
    EARTH_RADIUS_KM,
    Vector,
    moved,
    spherical_path,
    to_coordinates,
)
from farsound._core.numeric import Array
from farsound._core.stations import HYDROACOUSTIC, cluster_labels
from farsound._locate.fitting.readings import Pick
from farsound._locate.fitting.solver import TINY

Position = tuple[float, float]
# Johnson's mean speed in the sound channel.
RADIANS_PER_S = 2.32e-4
# Assumed: hydrophones this close together are one array.
_ARRAY_SPACING_KM = 30.0
# Johnson's fix takes this many hydrophones.
FIX_HYDROPHONES = 4


def within_one_array(picks: Sequence[Pick]) -> bool:
    """Whether these are neighbouring hydrophones, among which a source's wavefront may curve."""
    stations = [pick.station for pick in picks]
    if not stations or any(station.technology != HYDROACOUSTIC for station in stations):
        return False
    return not cluster_labels(stations, _ARRAY_SPACING_KM).any()


def select_four(times: Array, stations: Array) -> list[int]:
    """The earliest hydrophone of each station, in order of time; then each one's second, and so on.

    `stations` labels each hydrophone with its station.
    """
    taken: Counter[int] = Counter()
    first_time: dict[int, float] = {}
    ranked = []
    for index in np.argsort(times, kind="stable").tolist():
        station = stations[index]
        ranked.append((taken[station], first_time.setdefault(station, times[index]), index))
        taken[station] += 1
    return [index for _, _, index in sorted(ranked)[:FIX_HYDROPHONES]]


class Baselines:
    """The other hydrophones as the first one sees them, in the terms of Johnson's equation 1.

    For a source at azimuth a and distance d, each gives
    `excess * cot(d) = lag + baseline @ (cos a, sin a)`.
    """

    def __init__(self, points: Sequence[Vector], times: Array) -> None:
        self._first = points[0]
        angles, azimuths = np.radians([spherical_path(points[0], p) for p in points[1:]]).T
        lags = RADIANS_PER_S * (times[1:] - times[0])
        self._excess, self._lag = np.cos(lags) - np.cos(angles), np.sin(lags)
        self._baseline = (np.sin(angles) * [np.cos(azimuths), np.sin(azimuths)]).T
        # Without the distance, each later hydrophone gives one equation with the second.
        self._left = (
            self._excess[1:, None] * self._baseline[0] - self._excess[0] * self._baseline[1:]
        )
        self._right = self._excess[0] * self._lag[1:] - self._excess[1:] * self._lag[0]

    def fix_from_four(self) -> Position:
        """The azimuth from both equations, and the median of the three distances."""
        cosine, sine = np.linalg.lstsq(self._left, self._right)[0]
        return self._along(math.atan2(sine, cosine), hydrophones=3)

    def fixes_from_three(self) -> list[Position]:
        """The two places that the first three hydrophones cannot tell apart."""
        (cosine, sine), right = self._left[0], self._right[0]
        turn = math.acos(np.clip(right / max(math.hypot(cosine, sine), TINY), -1, 1))
        middle = math.atan2(sine, cosine)
        return [self._along(middle + side * turn, hydrophones=2) for side in (-1, 1)]

    def _along(self, azimuth: float, hydrophones: int) -> Position:
        north, east = math.cos(azimuth), math.sin(azimuth)
        angles = np.arctan2(self._excess, self._lag + self._baseline @ [north, east]) % math.pi
        km = EARTH_RADIUS_KM * float(np.median(angles[:hydrophones]))
        latitude, longitude = to_coordinates(moved(self._first, km * east, km * north))
        return float(latitude), float(longitude)
