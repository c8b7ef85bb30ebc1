"""Body-wave and surface-wave magnitudes."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.records import Arrival, Association
from farsound._earth.seismic.attenuation import p_attenuation

_TELESEISMIC_DEG, _REGIONAL_DEG, _FARTHEST_DEG = 20.0, 2.0, 100.0
_LONGEST_P_PERIOD_S = 3.0
_RAYLEIGH_PERIODS_S = (12.0, 28.0)
# A wrong gain puts a station a whole unit of magnitude from the middle one.
_OUTLIER_MAGNITUDE = 1.0


class MagnitudeReading(NamedTuple):
    """The magnitude that one arrival gives."""

    arrival: Arrival
    magnitude: float


def body_wave_magnitude(
    amplitude_nm: float, period_s: float, distance_deg: float, depth_km: float
) -> float:
    """Veith and Clawson (1972), with zero-to-peak amplitudes, as the IDC reports it."""
    attenuation = p_attenuation(np.array([distance_deg]), np.array([depth_km]))
    return math.log10(amplitude_nm / period_s) + float(attenuation[0, 0])


def surface_wave_magnitude(amplitude_nm: float, period_s: float, distance_deg: float) -> float:
    """Rezapour and Pearce (1998), which holds at regional distances too."""
    spreading = math.log10(distance_deg) / 3 + math.log10(math.sin(math.radians(distance_deg))) / 2
    return math.log10(amplitude_nm / period_s) + spreading + 0.0046 * distance_deg + 2.370


def network_magnitudes(
    members: Sequence[tuple[Arrival, Association]], depth_km: float
) -> tuple[float, float]:
    """mb and Ms."""
    body, surface = station_magnitudes(members, depth_km)
    return _trimmed_mean(body), _trimmed_mean(surface)


def station_magnitudes(
    members: Sequence[tuple[Arrival, Association]], depth_km: float
) -> tuple[list[MagnitudeReading], list[MagnitudeReading]]:
    """The readings of mb and those of Ms, outliers included."""
    body = [
        MagnitudeReading(
            arrival, body_wave_magnitude(arrival.amplitude, arrival.period_s, deg, depth_km)
        )
        for arrival, deg in mb_readings(members)
    ]
    surface = [
        MagnitudeReading(arrival, surface_wave_magnitude(arrival.amplitude, arrival.period_s, deg))
        for arrival, deg in _measured(members, ("LR",))
        if _RAYLEIGH_PERIODS_S[0] <= arrival.period_s <= _RAYLEIGH_PERIODS_S[1]
    ]
    return body, surface


def mb_readings(members: Sequence[tuple[Arrival, Association]]) -> list[tuple[Arrival, float]]:
    """With their distances in degrees. Those under 20 count only when there are no others."""
    usable = [
        (arrival, distance_deg)
        for arrival, distance_deg in _measured(members, ("P", "Pn"))
        if arrival.period_s <= _LONGEST_P_PERIOD_S and distance_deg <= _FARTHEST_DEG
    ]
    return [(arrival, deg) for arrival, deg in usable if deg >= _TELESEISMIC_DEG] or usable


def _measured(
    members: Sequence[tuple[Arrival, Association]], phases: Sequence[str]
) -> Iterator[tuple[Arrival, float]]:
    for arrival, link in members:
        distance_deg = link.distance_km / KM_PER_DEGREE
        has_size = arrival.amplitude > 0 and arrival.period_s > 0
        if has_size and link.associated_phase in phases and distance_deg >= _REGIONAL_DEG:
            yield arrival, distance_deg


def without_outliers(readings: Sequence[MagnitudeReading]) -> list[MagnitudeReading]:
    if not readings:
        return []
    middle = sorted(reading.magnitude for reading in readings)[len(readings) // 2]
    return [reading for reading in readings if abs(reading.magnitude - middle) < _OUTLIER_MAGNITUDE]


def _trimmed_mean(readings: Sequence[MagnitudeReading]) -> float:
    used = [reading.magnitude for reading in without_outliers(readings)]
    return float(np.mean(used)) if used else math.nan
