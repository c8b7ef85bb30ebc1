"""The modes along one geodesic, from a source to a receiver."""

import math
from dataclasses import dataclass

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE, destination, distance_azimuth
from farsound._core.numeric import Array
from farsound._core.settings.ocean import OceanSettings
from farsound._earth.grids import height_m
from farsound._earth.ocean import adiabatic
from farsound._earth.ocean.blockage import OWN_SLOPE_KM
from farsound._earth.ocean.maps import ocean_of
from farsound._earth.ocean.mode_library import BANDS_HZ, MODE_NUMBER, mode_library

Place = tuple[float, float]
"""Latitude and longitude."""

_DEFAULTS = OceanSettings()
_STEP_KM, _SAMPLES_PER_STEP = 50.0, 6
_ABYSS_M = 5000


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class OceanPath:
    distance_km: float
    first_mode_s: float
    """Travel time of the first mode at 10 Hz."""
    lags_s: Array
    """Each bundle's delay after that."""
    gains: Array
    """Each bundle's share of the intensity at 1 m from the source, at its own frequency."""
    earthquake: bool
    peak_band_hz: tuple[float, float]
    profiles: Array
    """Evenly spaced from the receiver to the source."""

    @property
    def delays_s(self) -> Array:
        return np.asarray(self.first_mode_s + self.lags_s.astype(float))

    @property
    def energies(self) -> Array:
        """The gains, weighted by the spectrum of a typical source."""
        quake, charge = adiabatic.EARTHQUAKE_SPECTRUM, adiabatic.EXPLOSION_SPECTRUM
        return np.asarray(self.gains * (quake if self.earthquake else charge))

    @property
    def loss_db(self) -> float:
        return -10 * math.log10(self.energies.sum())

    @property
    def peak_s(self) -> float:
        """Travel time of the energy peak."""
        lags, energies = self.lags_s[None], self.energies[None]
        timed = adiabatic.timed_bundles(self.peak_band_hz)
        if self.earthquake:
            return self.first_mode_s + float(adiabatic.mean_lags_s(lags, energies)[0][0])
        return self.first_mode_s + float(adiabatic.peak_lags_s(lags, energies, timed)[0][0])

    def envelope(self, band_hz: tuple[float, float]) -> tuple[Array, Array]:
        """Travel times, and the share of the source's energy that arrives per second at each."""
        timed = adiabatic.timed_bundles(band_hz)
        lags, power = adiabatic.envelopes(self.lags_s[None], self.energies[None], timed)
        return self.first_mode_s + lags.astype(float), power[0]


def _path(
    profiles: Array,
    heights_m: Array | None,
    distance_km: float,
    first_mode_s: float,
    depths_m: tuple[float, float],
    earthquake: bool,
    settings: OceanSettings,
) -> OceanPath:
    step_km = distance_km / (len(profiles) - 1)
    loss_db = adiabatic.water_loss_db(profiles, step_km)[-1]
    if heights_m is not None:
        loss_db = loss_db + adiabatic.floor_loss_db(profiles, heights_m, step_km)[-1]
    excitation = adiabatic.EARTHQUAKE_EXCITATION
    if not earthquake:
        excitation = adiabatic.explosion_excitation(depths_m[0])[profiles[-1]]
    received = adiabatic.reception(profiles[0], depths_m[1]) * adiabatic.surviving(loss_db)
    return OceanPath(
        distance_km=distance_km,
        first_mode_s=first_mode_s,
        lags_s=adiabatic.lags_s(profiles, step_km)[-1],
        gains=received.astype(float) * excitation * adiabatic.spreading(distance_km),
        earthquake=earthquake,
        peak_band_hz=settings.peak_band_hz,
        profiles=profiles,
    )


def trace(
    source: Place,
    receiver: Place,
    month: int = 0,
    settings: OceanSettings = _DEFAULTS,
    *,
    earthquake: bool = False,
    source_depth_m: float = math.nan,
    receiver_depth_m: float = math.nan,
) -> OceanPath:
    """Without depths, the source lies where the settings say and the receiver on the axis."""
    ocean = ocean_of(settings, month)
    distance_km, azimuth_deg = distance_azimuth(*receiver, *source)
    steps = max(math.ceil(distance_km / _STEP_KM), 1)
    ranges_km = np.linspace(0, distance_km, steps * _SAMPLES_PER_STEP + 1)
    latitudes, longitudes = destination(*receiver, azimuth_deg, ranges_km)
    heights = height_m(latitudes, longitudes, ocean.relief_m)
    heights[ranges_km < OWN_SLOPE_KM] = -_ABYSS_M
    if earthquake:
        # Its energy travels under the last obstacles, and enters the water on their near side.
        heights[ranges_km > distance_km - KM_PER_DEGREE * settings.t_allowance_deg] = -_ABYSS_M
    nodes = latitudes[::_SAMPLES_PER_STEP], longitudes[::_SAMPLES_PER_STEP]
    return _path(
        ocean.profile_at(*nodes),
        heights[:-1].reshape(steps, -1) if settings.blockage else None,
        distance_km,
        float(ocean.first_mode_s(*nodes, distance_km / steps)[-1]),
        (source_depth_m if source_depth_m > 0 else settings.source_depth_m, receiver_depth_m),
        earthquake,
        settings,
    )


def open_water(
    profile: int, distance_km: float, *, earthquake: bool = False, source_depth_m: float = 0.0
) -> OceanPath:
    """A path with one profile of the library throughout, over an abyssal plain."""
    first_mode_s = distance_km * float(mode_library().first_slowness_s_per_km[profile])
    plain, depths_m = np.full((1, 1), -_ABYSS_M), (source_depth_m, math.nan)
    profiles = np.array([profile, profile])
    return _path(profiles, plain, distance_km, first_mode_s, depths_m, earthquake, _DEFAULTS)


def first_mode_delay_s(
    source: Place,
    receiver: Place,
    frequencies_hz: Array,
    month: int = 0,
    settings: OceanSettings = _DEFAULTS,
) -> Array:
    """Group travel time of the first mode. Outside 2.2-54 Hz it keeps the value at the edge."""
    delays = trace(source, receiver, month, settings).delays_s[MODE_NUMBER == 1]
    octaves = np.log2(np.maximum(frequencies_hz, BANDS_HZ[0]))
    return np.asarray(np.interp(octaves, np.log2(BANDS_HZ), delays))


def transmission_loss_db(
    source: Place,
    receiver: Place,
    month: int = 0,
    settings: OceanSettings = _DEFAULTS,
    *,
    earthquake: bool = False,
    receiver_depth_m: float = math.nan,
) -> float:
    """Broadband loss re 1 m, with partial blockage. It is finite across land too."""
    return trace(
        source, receiver, month, settings, earthquake=earthquake, receiver_depth_m=receiver_depth_m
    ).loss_db
