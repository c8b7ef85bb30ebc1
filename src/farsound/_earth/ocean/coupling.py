"""The T phase of an earthquake, which travels through rock before it enters the water."""

from dataclasses import dataclass, replace

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.settings.ocean import OceanSettings
from farsound._core.stations import Station
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._earth.propagation import Field, PhaseTable, Rows, distance_nodes_deg

ROCK_KM_PER_S = 6.0
# The water takes up the wave anywhere within about 100 km of the epicentre.
_COUPLING_ERROR_S, _COUPLING_AZIMUTH_ERROR_DEG = 30.0, 1.5


@dataclass(frozen=True, slots=True)
class EarthquakeTPhase:
    settings: OceanSettings

    def table(self, station: Station, month: int) -> PhaseTable:
        allowance_deg = self.settings.t_allowance_deg
        ocean = OceanPropagation(
            self.settings, allowance_deg, _COUPLING_ERROR_S, _COUPLING_AZIMUTH_ERROR_DEG
        ).table(station, month)
        if not self.settings.blockage:
            return ocean
        shores_deg = ocean.reach_deg.values[:, 0] - allowance_deg
        rows, columns = ocean.time_s.values.shape
        distances_deg = distance_nodes_deg(columns)
        water_s = ocean.time_s.values[np.arange(len(shores_deg)) * rows // len(shores_deg)]
        shores_s = [
            np.interp(s, distances_deg, t) for s, t in zip(shores_deg, water_s, strict=True)
        ]
        overland_km = (distances_deg - shores_deg[:, None]) * KM_PER_DEGREE
        times = np.where(overland_km > 0, np.c_[shores_s] + overland_km / ROCK_KM_PER_S, water_s)
        return replace(ocean, time_s=Field(times.astype(np.float32), Rows.AZIMUTH))
