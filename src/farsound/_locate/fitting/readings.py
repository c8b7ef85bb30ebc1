"""Arrivals as rows of numbers, and the paths that may explain them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farsound._core.numeric import Array
from farsound._core.records import Arrival
from farsound._core.settings import Settings
from farsound._core.stations import HYDROACOUSTIC, INFRASOUND, SEISMIC, Station
from farsound._earth.paths import Paths, pack
from farsound._earth.sources import Phase, SourceModel

# Columns of a table of readings. An unmeasured azimuth or slowness is NaN.
TIME, TIME_ERROR, AZIMUTH, MIRROR, AZIMUTH_ERROR, SLOWNESS, SLOWNESS_ERROR = range(7)
# For a reading that may be no phase at all, its density per second as such.
CODA_DENSITY = 7

# The fewest data that fix a position and a time.
LEAST_DATA = 3

# Errors of time, azimuth and slowness for arrivals that state none.
_USUAL_ERRORS = {
    HYDROACOUSTIC: (4.0, 1.5, 2.0),
    SEISMIC: (0.4, 7.0, 2.0),
    INFRASOUND: (10.0, 2.0, 20.0),
}
# Columns of a table of an event's members: the row of each one's reading, and its path.
READING, PATH = range(2)


class PickErrors(NamedTuple):
    time_s: float
    azimuth_deg: float
    slowness_s_per_deg: float


@dataclass(frozen=True, slots=True)
class Pick:
    """An arrival with the station at which it was made."""

    arrival: Arrival
    station: Station

    @property
    def errors(self) -> PickErrors:
        """Errors of time, azimuth and slowness: as stated, or as usual for the technology."""
        time, azimuth, slowness = _USUAL_ERRORS[self.station.technology]
        arrival = self.arrival
        return PickErrors(
            arrival.time_error_s if arrival.time_error_s > 0 else time,
            arrival.azimuth_error_deg if arrival.azimuth_error_deg > 0 else azimuth,
            arrival.slowness_error_s_per_deg if arrival.slowness_error_s_per_deg > 0 else slowness,
        )

    @property
    def has_azimuth(self) -> bool:
        return math.isfinite(self.arrival.azimuth_deg)


def count_data(picks: Sequence[Pick]) -> int:
    return sum(1 + pick.has_azimuth for pick in picks)


def to_readings(picks: Sequence[Pick], settings: Settings) -> Array:
    readings = np.zeros((len(picks), CODA_DENSITY + 1))
    errors = [TIME_ERROR, AZIMUTH_ERROR, SLOWNESS_ERROR]
    readings[:, errors] = np.array([pick.errors for pick in picks]) * settings.locator.error_scale
    readings[:, [TIME, AZIMUTH, MIRROR, SLOWNESS]] = [
        (a.time, a.azimuth_deg, a.mirror_azimuth_deg, a.slowness_s_per_deg)
        for a in (pick.arrival for pick in picks)
    ]
    return readings


@dataclass(frozen=True, slots=True)
class SourcePaths:
    """Every path from one kind of source to a list of stations, ordered by station."""

    source: SourceModel
    paths: Paths
    station_numbers: Array
    phase_numbers: Array

    @classmethod
    def build(
        cls, source: SourceModel, stations: Sequence[Station], month: int
    ) -> "SourcePaths | None":
        """None when no station can hear this kind of source."""
        pairs = [
            (station_number, phase_number)
            for station_number, station in enumerate(stations)
            for phase_number, phase in enumerate(source.phases)
            if phase.technology == station.technology
        ]
        if not pairs:
            return None
        tables = [
            (stations[s], source.phases[p].propagation.table(stations[s], month)) for s, p in pairs
        ]
        station_numbers, phase_numbers = np.ascontiguousarray(np.transpose(pairs))
        return cls(source, pack(tables), station_numbers, phase_numbers)

    def phase(self, path: int) -> Phase:
        return self.source.phases[int(self.phase_numbers[path])]
