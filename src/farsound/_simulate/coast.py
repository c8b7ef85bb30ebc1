"""Recordings of seismometers on a shore: hydroacoustic phases in surf, and tsunamis.

Arrivals have the timing, spectrum and envelope of real ones, but come from no wave equation.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from farsound._core.geodesy import KM_PER_DEGREE, distance_azimuth, to_vector
from farsound._core.numeric import Array
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._core.waveforms import Channel, Segment
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._earth.paths import pack, predict
from farsound._earth.propagation import month_of
from farsound._simulate.hydrophones import OceanSource

COUNTS_PER_M_PER_S = 1e10
_COUNTS_PER_NM_PER_S = COUNTS_PER_M_PER_S * 1e-9
# East, north and up, in nm/s. Surf and tilt are both strongest on the horizontals.
_SURF, _TILT, _MICROSEISM = (150.0, 150.0, 60.0), (40.0, 40.0, 6.0), 2000.0
_ROCK_DELAY_S = 0.7


def _noise(
    count: int, rate_hz: float, band_hz: tuple[float, float], random: np.random.Generator
) -> Array:
    """Of unit variance, in a band with soft edges."""
    frequencies = fft.rfftfreq(count, 1 / rate_hz) + 1e-12
    gain = ((1 + (frequencies / band_hz[1]) ** 6) * (1 + (band_hz[0] / frequencies) ** 6)) ** -0.5
    samples = fft.irfft(fft.rfft(random.standard_normal(count)) * gain, count)
    return np.asarray(samples / samples.std())


def _channels(
    station: Station, band_code: str, start: float, rate_hz: float, motion: Sequence[Array]
) -> dict[Channel, Segment]:
    return {
        Channel(station.code, "XX", "", f"{band_code}H{component}"): Segment(
            start, rate_hz, samples * _COUNTS_PER_NM_PER_S
        )
        for component, samples in zip("ENZ", motion, strict=True)
    }


def _envelope(source: OceanSource, distance_km: float, since_peak_s: Array) -> Array:
    """In nm/s. The slope's echoes give even an explosion a coda."""
    if source.kind == "explosion":
        widths_s, peak = (1.0 + distance_km / 4000, 2.5), 2e4 * source.size ** (1 / 3)
    else:
        widths_s, peak = (14.0, 22.0), 4e4 * 10 ** (0.7 * (source.size - 4))
    scaled = np.abs(since_peak_s) / np.where(since_peak_s < 0, *widths_s)
    return np.asarray(peak / math.sqrt(distance_km) * np.exp(-(scaled**1.3)))


def record_island(
    stations: Sequence[Station],
    sources: Sequence[OceanSource],
    start: float,
    duration_s: float,
    random: np.random.Generator,
    settings: Settings,
    rate_hz: float = 50.0,
) -> dict[Channel, Segment]:
    """Three components at each T-station of an island, in counts of COUNTS_PER_M_PER_S.

    The seismometers share a signal's envelope but not its waveform, which is unpolarized, and the
    rock has taken its high frequencies.
    """
    first, count = stations[0], round(duration_s * rate_hz)
    times = start + np.arange(count) / rate_hz
    paths = pack([(first, OceanPropagation(settings.ocean).table(first, month_of(start)))])
    seen = [predict(paths, 0, to_vector(s.latitude, s.longitude), 0.0) for s in sources]
    records: dict[Channel, Segment] = {}
    for station in stations:
        motion = [
            surf * _noise(count, rate_hz, (1, 8), random)
            + _MICROSEISM * _noise(count, rate_hz, (0.12, 0.25), random)
            for surf in _SURF
        ]
        for source, path in zip(sources, seen, strict=True):
            first_km, own_km = (
                distance_azimuth(s.latitude, s.longitude, source.latitude, source.longitude)[0]
                for s in (first, station)
            )
            lag_s = (own_km - first_km) / settings.t_station.effective_speed_km_per_s
            peak = source.time + path.time_s + lag_s + random.normal(0, _ROCK_DELAY_S)
            near = np.flatnonzero(np.abs(times - peak) < 150)
            if path.beyond_reach_deg > 0 or len(near) < 2:
                continue
            envelope = _envelope(source, path.distance_deg * KM_PER_DEGREE, times[near] - peak)
            band_hz = (3, 10) if source.kind == "explosion" else (2.5, 6)
            for samples in motion:
                samples[near] += envelope * _noise(len(near), rate_hz, band_hz, random)
        records |= _channels(station, "H" if rate_hz >= 80 else "B", start, rate_hz, motion)
    return records


def record_tsunami(
    station: Station,
    start: float,
    duration_s: float,
    random: np.random.Generator,
    *,
    arrival_time: float,
    shoreline_azimuth_deg: float,
    nm_per_s: float = 500.0,
) -> dict[Channel, Segment]:
    """Three components at 1 Hz. The ground sways toward and from the shore for some hours."""
    count = round(duration_s)
    since_s = np.maximum(start + np.arange(count) - arrival_time, 0)
    envelope = nm_per_s * -np.expm1(-since_s / 200) * np.exp(-since_s / 14400)
    load = envelope * _noise(count, 1.0, (0.0008, 0.003), random)
    azimuth = math.radians(shoreline_azimuth_deg)
    motion = [
        share * load
        + tilt * _noise(count, 1.0, (0.0003, 0.004), random)
        + _MICROSEISM * _noise(count, 1.0, (0.12, 0.25), random)
        for share, tilt in zip((math.sin(azimuth), math.cos(azimuth), 0.02), _TILT, strict=True)
    ]
    return _channels(station, "L", start, 1.0, motion)
