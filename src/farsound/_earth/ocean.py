"""H and T phases: travel times along geodesics through a map of group speed."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE, destination
from farsound._core.numeric import Array, kernel
from farsound._core.settings.ocean import OceanSettings
from farsound._core.stations import Station
from farsound._earth.blockage import reach_km
from farsound._earth.grids import load_arrays, relief_m, sample_cells
from farsound._earth.propagation import (
    EVERYWHERE,
    Field,
    PhaseTable,
    Rows,
    azimuth_nodes_deg,
    distance_nodes_deg,
)

_AZIMUTHS_DEG = azimuth_nodes_deg(720)
_DISTANCES_DEG = distance_nodes_deg(301)
_RADIAL_STEP_KM = 100.0
_RADIAL_KM = np.arange(202) * _RADIAL_STEP_KM
_RELIEF_SAMPLES_PER_STEP = 12
# Spreading in the sound channel, and absorption of 0.2 dB per degree.
_LEVEL = Field.by_distance(-0.5 * np.log10(_DISTANCES_DEG + 0.05) - 0.01 * _DISTANCES_DEG)
# Errors add along a path like a random walk (Gerstoft 1999, equation 11). Here at 180 degrees.
_MODEL_ERROR_S = {"constant": 30.0, "first-mode": 11.0}


@cache
def _slowness_s_per_km() -> Array:
    return np.asarray(1000 / (1480 + load_arrays("group-speed.npz")["cm_per_s_above_1480"] / 100))


@kernel
def _heights_along(relief: Array, latitudes: Array, longitudes: Array, samples: int) -> Array:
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


@lru_cache(maxsize=128)
def _survey(latitude: float, longitude: float) -> tuple[Field, Array]:
    """Travel times around a point, and the open range in degrees at each azimuth."""
    latitudes, longitudes = destination(latitude, longitude, _AZIMUTHS_DEG[:, None], _RADIAL_KM)
    slowness = sample_cells(_slowness_s_per_km(), latitudes, longitudes)
    steps_s = (slowness[:, 1:] + slowness[:, :-1]) * (_RADIAL_STEP_KM / 2)
    times = np.cumsum(np.pad(steps_s, ((0, 0), (1, 0))), axis=1)
    table = np.array([np.interp(_DISTANCES_DEG * KM_PER_DEGREE, _RADIAL_KM, t) for t in times])
    heights = _heights_along(relief_m(), latitudes, longitudes, _RELIEF_SAMPLES_PER_STEP)
    reach = reach_km(heights, _RADIAL_STEP_KM / _RELIEF_SAMPLES_PER_STEP) / KM_PER_DEGREE
    return Field(table.astype(np.float32), Rows.AZIMUTH), reach


@dataclass(frozen=True, slots=True)
class OceanPropagation:
    """Sound in the ocean's deep channel.

    `coupling_error_s` and `coupling_azimuth_error_deg` stand for the unknown place at which an
    earthquake's energy enters the water; `allowance_deg` lets that source lie behind an obstacle.
    """

    settings: OceanSettings
    allowance_deg: float = 0.0
    coupling_error_s: float = 0.0
    coupling_azimuth_error_deg: float = 0.0

    def table(self, station: Station, month: int) -> PhaseTable:
        slowness = KM_PER_DEGREE * 1000 / self.settings.constant_speed_m_per_s
        times = Field.by_distance(_DISTANCES_DEG * slowness)
        if self.settings.model == "first-mode":
            times = _survey(station.latitude, station.longitude)[0]
            slowness = float(times.values[:, 1].mean() / _DISTANCES_DEG[1])
        reach = EVERYWHERE
        if self.settings.blockage:
            open_deg = _survey(station.latitude, station.longitude)[1]
            reach = Field((open_deg + self.allowance_deg)[:, None], Rows.AZIMUTH)
        model_error_s = _MODEL_ERROR_S[self.settings.model] * np.sqrt(_DISTANCES_DEG / 180)
        return PhaseTable(
            time_s=times,
            time_error_s=Field.by_distance(np.hypot(model_error_s, self.coupling_error_s)),
            slowness_s_per_deg=Field.constant(slowness),
            level=_LEVEL,
            reach_deg=reach,
            geodesic=True,
            # Moorings sway and paths refract sideways.
            azimuth_error_deg=float(np.hypot(0.4, self.coupling_azimuth_error_deg)),
            slowness_error_s_per_deg=1.0,
        )
