"""I phases: ray-traced by season and direction, or at one typical celerity."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

from farsound._core.geodesy import KM_PER_DEGREE, destination, distance_azimuth
from farsound._core.numeric import Array
from farsound._core.settings.air import AtmosphereSettings
from farsound._core.stations import Station
from farsound._earth.atmosphere import climatology
from farsound._earth.atmosphere.rays import Profile
from farsound._earth.atmosphere.returns import DEVIATION, PACE, SLOWNESS, Returns, returns
from farsound._earth.propagation import AIR, Field, PhaseTable, Rows, distance_nodes_deg

REACH_DEG = 60.0
_DISTANCES_DEG = distance_nodes_deg(151)
_KM = _DISTANCES_DEG * KM_PER_DEGREE
_HEARD = np.where(_DISTANCES_DEG < REACH_DEG + 1.5, 1.0, np.nan)
_LEVEL = Field.by_distance(-1.36 * np.log10(_DISTANCES_DEG + 0.05))

_PATH_KM = np.append(climatology.DISTANCES_KM, np.geomspace(2400, 7000, 7))
_PLACES_ON_PATH = 5
# In nodes of distance. It takes out the hop pattern, whose phase no climatology knows.
_SMOOTHING = 1.5
# What layered air leaves out: terrain, and weather that changes along the path.
_TIME_FLOOR, _AZIMUTH_FLOOR_DEG, _SLOWNESS_FLOOR_S_PER_DEG = 0.03, 2.0, 12.0

# The celerity model: direct sound, then returns of every kind, and stratospheric ones at last.
_RANGES_KM = (0, 80, 250, 600, 2000, 7000)
_CELERITIES_KM_PER_S = (0.340, 0.335, 0.293, 0.297, 0.295, 0.295)
_RELATIVE_SPREADS = (0.03, 0.04, 0.085, 0.065, 0.05, 0.04)


@dataclass(frozen=True, slots=True)
class AirPropagation:
    settings: AtmosphereSettings

    def table(self, station: Station, month: int) -> PhaseTable:
        if self.settings.model == "celerity":
            return _celerity_table()
        if self.settings.profile_levels:
            return _profile_table(self.settings)
        return _climatology_table(round(station.latitude), month)


@dataclass(frozen=True, slots=True, eq=False)
class AirPath:
    """One path, in the air above its middle."""

    profile: Profile
    heading_deg: float
    distance_km: float
    returns: Returns


def air_path(
    source: tuple[float, float],
    receiver: tuple[float, float],
    month: int,
    settings: AtmosphereSettings,
) -> AirPath:
    distance_km, azimuth_deg = distance_azimuth(*source, *receiver)
    middle = destination(*source, azimuth_deg, distance_km / 2)
    heading_deg = distance_azimuth(middle[0], middle[1], *receiver)[1]
    profile = climatology.profile_at(settings, middle[0], month)
    traced_km = np.clip([distance_km], 0.1, climatology.DISTANCES_KM[-1])
    found = returns(profile, heading_deg, traced_km, is_climatology=not settings.profile_levels)
    return AirPath(profile, heading_deg, distance_km, found)


@lru_cache(maxsize=1)
def _celerity_table() -> PhaseTable:
    times = _KM / np.interp(_KM, _RANGES_KM, _CELERITIES_KM_PER_S)
    return PhaseTable(
        medium=AIR,
        time_s=Field.by_distance(times * _HEARD),
        time_error_s=Field.by_distance(times * np.interp(_KM, _RANGES_KM, _RELATIVE_SPREADS)),
        slowness_s_per_deg=Field.constant(KM_PER_DEGREE / 0.345),
        level=_LEVEL,
        geodesic=True,
        azimuth_error_deg=3.5,
        slowness_error_s_per_deg=20.0,
    )


@lru_cache(maxsize=4)
def _profile_table(settings: AtmosphereSettings) -> PhaseTable:
    moments = climatology.traced_moments(
        climatology.profile_at(settings, 0, 0), is_climatology=False
    )
    # Sound heads away from the azimuth that the station sees.
    arriving = np.roll(moments, len(climatology.HEADINGS_DEG) // 2, axis=2)
    return _table(arriving)


@lru_cache(maxsize=512)
def _climatology_table(latitude: int, month: int) -> PhaseTable:
    """A zonal mean is the same at every longitude. Each path takes the mean of the air on it."""
    zones = climatology.climatology_moments(month)
    zones = np.concatenate([zones, zones[..., :1, :]], axis=3)
    azimuth, km, share = np.meshgrid(
        np.radians(climatology.HEADINGS_DEG),
        _PATH_KM,
        (np.arange(_PLACES_ON_PATH) + 0.5) / _PLACES_ON_PATH,
        indexing="ij",
    )
    start, arc = np.radians(latitude), np.radians(share * km / KM_PER_DEGREE)
    sine = np.sin(start) * np.cos(arc) + np.cos(start) * np.sin(arc) * np.cos(azimuth)
    northward = np.cos(start) * np.cos(arc) * np.cos(azimuth) - np.sin(start) * np.sin(arc)
    heading_deg = np.degrees(np.arctan2(np.cos(start) * np.sin(azimuth), northward)) + 180
    nodes = [
        _position(np.degrees(np.arcsin(np.clip(sine, -1, 1))), climatology.LATITUDES_DEG),
        heading_deg * len(climatology.HEADINGS_DEG) / 360,
        _position(km, climatology.DISTANCES_KM),
    ]
    moments = [
        [map_coordinates(grid, nodes, order=1, mode="nearest").mean(axis=-1) for grid in moment]
        for moment in np.moveaxis(zones, 0, 2)
    ]
    return _table(np.array(moments), _PATH_KM)


def _position(values: Array, nodes: Array) -> Array:
    return np.asarray(np.interp(values, nodes, np.arange(len(nodes))))


def _table(moments: Array, distances_km: Array = climatology.DISTANCES_KM) -> PhaseTable:
    """From the mean and mean square of each quantity, by azimuth and distance."""
    smooth = gaussian_filter1d(moments, _SMOOTHING, mode="nearest")
    position = _position(_KM, distances_km)
    left = np.minimum(position.astype(int), len(distances_km) - 2)
    mean, square = smooth[..., left] + (position - left) * np.diff(smooth)[..., left]
    variance = np.maximum(square - mean**2, 0)
    typical = np.sqrt(variance[..., (_KM > 100) & (_KM < 3000)].mean(axis=(1, 2)))
    time_error_s = _KM * np.sqrt(variance[PACE] + (_TIME_FLOOR * mean[PACE]) ** 2)

    def field(values: Array) -> Field:
        return Field(values.astype(np.float32), Rows.AZIMUTH)

    return PhaseTable(
        medium=AIR,
        time_s=field(mean[PACE] * _KM * _HEARD),
        time_error_s=field(time_error_s),
        slowness_s_per_deg=field(mean[SLOWNESS] * KM_PER_DEGREE),
        azimuth_bias_deg=field(mean[DEVIATION]),
        level=_LEVEL,
        geodesic=True,
        azimuth_error_deg=float(np.hypot(typical[DEVIATION], _AZIMUTH_FLOOR_DEG)),
        slowness_error_s_per_deg=float(
            np.hypot(typical[SLOWNESS] * KM_PER_DEGREE, _SLOWNESS_FLOOR_S_PER_DEG)
        ),
    )
