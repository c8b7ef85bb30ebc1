"""I phases: infrasound at a typical celerity, with the spread that winds and ducts give it."""

from dataclasses import dataclass

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.settings.air import AtmosphereSettings
from farsound._core.stations import Station
from farsound._earth.propagation import Field, PhaseTable, distance_nodes_deg

REACH_DEG = 60.0
_DISTANCES_DEG = distance_nodes_deg(301)
# Direct sound near the source, returns of every kind farther out, and stratospheric ones at last.
_RANGES_KM = (0, 80, 250, 600, 2000, 7000)
_CELERITIES_KM_PER_S = (0.340, 0.335, 0.293, 0.297, 0.295, 0.295)
_RELATIVE_SPREADS = (0.03, 0.04, 0.085, 0.065, 0.05, 0.04)


@dataclass(frozen=True, slots=True)
class AirPropagation:
    settings: AtmosphereSettings

    def table(self, station: Station, month: int) -> PhaseTable:
        return _CELERITY_TABLE


def _celerity_table() -> PhaseTable:
    km = _DISTANCES_DEG * KM_PER_DEGREE
    times = km / np.interp(km, _RANGES_KM, _CELERITIES_KM_PER_S)
    return PhaseTable(
        time_s=Field.by_distance(np.where(_DISTANCES_DEG < REACH_DEG + 1, times, np.nan)),
        time_error_s=Field.by_distance(times * np.interp(km, _RANGES_KM, _RELATIVE_SPREADS)),
        slowness_s_per_deg=Field.constant(KM_PER_DEGREE / 0.345),
        level=Field.by_distance(-1.36 * np.log10(_DISTANCES_DEG + 0.05)),
        geodesic=True,
        azimuth_error_deg=3.5,
        slowness_error_s_per_deg=20.0,
    )


_CELERITY_TABLE = _celerity_table()
