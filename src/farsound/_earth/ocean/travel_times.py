"""H and T phases: a station's tables of travel time, error, loss and reach."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.numeric import Array
from farsound._core.settings.ocean import OceanSettings
from farsound._core.stations import T_STATION, Station
from farsound._earth.ocean import adiabatic
from farsound._earth.ocean.calibration import kriged, shots_heard_at
from farsound._earth.ocean.mode_library import mode_library
from farsound._earth.ocean.path import open_water
from farsound._earth.ocean.radials import (
    EARTHQUAKE,
    EXPLOSION,
    STEP_KM,
    Radials,
    Receiver,
    radials_of,
)
from farsound._earth.propagation import (
    EVERYWHERE,
    WATER,
    Field,
    PhaseTable,
    Rows,
    distance_nodes_deg,
)

_RANGES_KM = distance_nodes_deg(301) * KM_PER_DEGREE
_LEVEL_RANGES_KM = _RANGES_KM[::3]
# Errors add along a path like a random walk (Gerstoft 1999, equation 11). Here at 180 degrees.
_MODEL_ERROR_S = {"constant": 30.0, "first-mode": 11.0}
# The scale of sizes: the level of a usual open path of this length.
_USUAL_LEVEL, _USUAL_KM = -1.04, 30 * KM_PER_DEGREE
# The place of conversion on a T-station's slope is known this well, at best and as a share.
_CONVERSION_KM, _CONVERSION_SHARE = 3.0, 0.3


def receiver_of(station: Station) -> Receiver:
    submerged = station.depth_m > 0 and not station.elevation_m > 0
    ashore = station.kind == T_STATION or (station.elevation_m > 0 and not station.depth_m > 0)
    depth_m = station.depth_m if submerged and not ashore else 0.0
    return Receiver(station.latitude, station.longitude, depth_m, ashore)


@cache
def _usual_loss_db(earthquake: bool) -> float:
    profiles = range(0, len(mode_library().speeds_m_per_s), 8)
    paths = [open_water(profile, _USUAL_KM, earthquake=earthquake) for profile in profiles]
    return float(np.median([path.loss_db for path in paths]))


def _resampled(values: Array, rows: int, ranges_km: Array) -> Array:
    """An array of the radials at a table's azimuths and distances."""
    left, share = np.divmod(ranges_km / STEP_KM, 1)
    columns = left.astype(int)
    values = values[:, columns] * (1 - share) + values[:, columns + 1] * share
    top, share = np.divmod(np.arange(rows)[:, None] * len(values) / rows, 1)
    upper = top[:, 0].astype(int)
    return np.asarray(values[upper] * (1 - share) + values[(upper + 1) % len(values)] * share)


def _field(values: Array) -> Field:
    return Field(values.astype(np.float32), Rows.AZIMUTH)


@dataclass(frozen=True, slots=True)
class OceanPropagation:
    """Sound in the ocean's deep channel.

    `coupling_error_s` and `coupling_azimuth_error_deg` stand for the unknown place at which an
    earthquake's energy enters the water; `allowance_deg` lets that source lie behind an obstacle.
    Without a coupling error, the source is an explosion in the water.
    """

    settings: OceanSettings
    allowance_deg: float = 0.0
    coupling_error_s: float = 0.0
    coupling_azimuth_error_deg: float = 0.0

    @property
    def earthquake(self) -> bool:
        return self.coupling_error_s > 0

    def loss_db(self, level: Array | float) -> Array:
        """The transmission loss re 1 m that a table's level stands for."""
        return np.asarray(_usual_loss_db(self.earthquake) - 20 * (level - _USUAL_LEVEL))

    def table(self, station: Station, month: int) -> PhaseTable:
        receiver = receiver_of(station)
        return _table(self, receiver, month, radials_of(receiver, month, self.settings))

    def resampled(self, receiver: Receiver, month: int, found: Radials) -> PhaseTable:
        kind = EARTHQUAKE if self.earthquake else EXPLOSION
        times, errors = self._times(found, kind)
        if shots_heard_at(receiver, self.settings):
            correction, factor = kriged(
                receiver, month, self.settings, *self._times(found, EXPLOSION)
            )
            times, errors = times + correction, errors * factor
        loss_db = _resampled(found.loss_db[kind], 360, _LEVEL_RANGES_KM)
        loss_db -= 10 * np.log10(adiabatic.spreading(_LEVEL_RANGES_KM))
        reach = EVERYWHERE
        if self.settings.blockage:
            reach = _field(found.reach_km[:, None] / KM_PER_DEGREE + self.allowance_deg)
        speed = self.settings.constant_speed_m_per_s / 1000
        if self.settings.model != "constant":
            speed = STEP_KM / float(found.first_mode_s[:, 1].mean())
        return PhaseTable(
            medium=WATER,
            time_s=_field(times),
            time_error_s=_field(
                np.hypot(errors[:: len(errors) // 180, ::3], self.coupling_error_s)
            ),
            slowness_s_per_deg=Field.constant(KM_PER_DEGREE / speed),
            level=_field(_USUAL_LEVEL + (_usual_loss_db(self.earthquake) - loss_db) / 20),
            reach_deg=reach,
            geodesic=True,
            # Moorings sway and paths refract sideways.
            azimuth_error_deg=math.hypot(0.4, self.coupling_azimuth_error_deg),
            slowness_error_s_per_deg=1.0,
        )

    def _times(self, found: Radials, kind: int) -> tuple[Array, Array]:
        """Travel times and their errors, by azimuth and distance."""
        settings, rows = self.settings, max(found.lag_s.shape[1], 360)
        water_s_per_km = 1000 / settings.constant_speed_m_per_s
        times = np.tile(_RANGES_KM * water_s_per_km, (rows, 1))
        if settings.model != "constant":
            times = _resampled(found.first_mode_s, rows, _RANGES_KM)
        if settings.model == "broadband":
            times += _resampled(found.lag_s[kind], rows, _RANGES_KM)
            errors = _resampled(found.error_s[kind], rows, _RANGES_KM)
        else:
            walk = _MODEL_ERROR_S[settings.model] * np.sqrt(_RANGES_KM / _RANGES_KM[-1])
            errors = np.tile(walk, (rows, 1))
        if found.rock_km.any():
            rock_km = np.minimum(found.rock_km[:: len(found.rock_km) // rows, None], _RANGES_KM)
            gain_s_per_km = water_s_per_km - 1000 / settings.rock_speed_m_per_s
            times -= gain_s_per_km * rock_km
            unsure_km = np.hypot(_CONVERSION_KM, _CONVERSION_SHARE * rock_km)
            errors = np.hypot(errors, gain_s_per_km * unsure_km)
        return times, errors


# Keyed by the radials themselves, which are made anew when a user's grid changes.
_table = lru_cache(maxsize=64)(OceanPropagation.resampled)
