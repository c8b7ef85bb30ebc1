"""Hydrophone recordings of explosions and earthquakes, over noise and clutter.

Arrivals have the timing, spectrum and envelope of real ones, but come from no wave equation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft

from farsound._core.geodesy import KM_PER_DEGREE, east_north_km, to_vector
from farsound._core.numeric import Array
from farsound._core.records import Event
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._core.waveforms import Segment
from farsound._earth.ocean import OceanPropagation
from farsound._earth.paths import pack, predict
from farsound._earth.propagation import month_of
from farsound._earth.sources import UNDERGROUND, UNDERWATER

RATE_HZ = 250.0
PA_PER_COUNT = 5e-4
NOISE_PA = 0.1
_CLUTTER_PER_HOUR = 2.0
_SHOT_DEPTH_M = 50.0


@dataclass(frozen=True, slots=True, kw_only=True)
class OceanSource:
    kind: Literal["explosion", "earthquake"]
    time: float
    latitude: float
    longitude: float
    size: float
    """Kilograms of TNT, or magnitude."""

    def as_event(self, event_id: str) -> Event:
        return Event(
            id=event_id,
            time=self.time,
            latitude=self.latitude,
            longitude=self.longitude,
            medium=UNDERWATER if self.kind == "explosion" else UNDERGROUND,
            source_model=self.kind,
        )


@dataclass(frozen=True, slots=True)
class Wavelet:
    samples: Array
    peak_s: float
    """When its energy peaks, from its first sample."""


def bubble_period_s(yield_kg: float, depth_m: float) -> float:
    """The first bubble pulse (Le Bras 2000, equation 1)."""
    return float(2.11 * yield_kg ** (1 / 3) / (depth_m + 10.1) ** (5 / 6))


def _coloured(samples: Array, corner_hz: float, order: float, low_hz: float = 2.0) -> Array:
    frequencies = fft.rfftfreq(len(samples), 1 / RATE_HZ) + 1e-9
    gain = 1 / np.sqrt(
        (1 + (frequencies / corner_hz) ** (2 * order)) * (1 + (low_hz / frequencies) ** 4)
    )
    return np.asarray(fft.irfft(fft.rfft(samples) * gain.astype(np.float32), len(samples)))


def explosion(yield_kg: float, distance_km: float, random: np.random.Generator) -> Wavelet:
    """Fast steep rays build slowly to the slow axial ones, and all carry the bubble pulses."""
    times = np.arange(-40, 24, 1 / RATE_HZ)
    rise_s = 1.5 + distance_km / 2000
    envelope = np.where(times < 0, np.exp(times / rise_s), np.exp(-np.abs(times) / 0.7))
    envelope += 0.04 * np.exp(-np.abs(times) / 4)
    channel = _coloured(envelope * random.standard_normal(len(times)), 25, 1)
    period = bubble_period_s(yield_kg, _SHOT_DEPTH_M) * RATE_HZ
    samples = (
        channel
        + 0.7 * np.roll(channel, round(period))
        + 0.3 * np.roll(channel, round(1.7 * period))
    )
    return Wavelet(samples * 100 * yield_kg ** (1 / 3) / math.sqrt(distance_km), 40.0)


def earthquake(magnitude: float, distance_km: float, random: np.random.Generator) -> Wavelet:
    """A spindle of low frequencies, with a slower fall than rise."""
    times = np.arange(-60, 132, 1 / RATE_HZ)
    width_s = np.where(times < 0, 7, 11) * random.uniform(1, 1.3)
    envelope = np.exp(-(np.abs(times / width_s) ** 1.4))
    samples = envelope * _coloured(random.standard_normal(len(times)), 7, 2.5, 3)
    return Wavelet(samples * 150 * 10 ** (0.7 * (magnitude - 4)) / math.sqrt(distance_km), 60.0)


def whale(random: np.random.Generator) -> Wavelet:
    times = np.arange(0, 16, 1 / RATE_HZ)
    phase = 2 * np.pi * (random.uniform(24, 28) * times - 0.1 * times**2)
    return Wavelet(3 * NOISE_PA * np.sin(phase) * np.sin(np.pi * times / 16), 8.0)


def ambient_noise(count: int, random: np.random.Generator) -> Array:
    samples = _coloured(random.standard_normal(count, np.float32), 10, 0.7, 0.5)
    return np.asarray(samples * np.float32(NOISE_PA / samples.std()))


def add_delayed(samples: Array, wavelet: Array, start_s: float, rate_hz: float = RATE_HZ) -> None:
    """Add a wavelet that begins at any time, not only on a sample."""
    first, fraction = divmod(start_s * rate_hz, 1)
    shift = np.exp(-2j * np.pi * fft.rfftfreq(len(wavelet)) * fraction)
    delayed = fft.irfft(fft.rfft(wavelet) * shift, len(wavelet))[max(-int(first), 0) :]
    target = samples[max(int(first), 0) :][: len(delayed)]
    target += delayed[: len(target)]


def record_group(
    sensors: Sequence[Station],
    sources: Sequence[OceanSource],
    start: float,
    duration_s: float,
    random: np.random.Generator,
    settings: Settings,
) -> list[Segment]:
    """Each sensor's recording, in counts of PA_PER_COUNT. The first also has mains hum."""
    first, count = sensors[0], round(duration_s * RATE_HZ)
    paths = pack([(first, OceanPropagation(settings.ocean).table(first, month_of(start)))])
    waves = []
    for source in sources:
        seen = predict(paths, 0, to_vector(source.latitude, source.longitude), 0.0)
        if seen.beyond_reach_deg <= 0:
            shape = explosion if source.kind == "explosion" else earthquake
            wavelet = shape(source.size, seen.distance_deg * KM_PER_DEGREE, random)
            # The real ocean is not its climatology.
            time = source.time + seen.time_s + random.normal(0, 0.5 * seen.time_error_s)
            waves.append((wavelet, time - start, seen.azimuth_deg + random.normal(0, 0.2)))
    for _ in range(random.poisson(_CLUTTER_PER_HOUR * duration_s / 3600)):
        wavelet = whale(random) if random.random() < 0.5 else earthquake(3.3, 600, random)
        waves.append((wavelet, random.uniform(0, duration_s), random.uniform(0, 360)))
    records = []
    for sensor in sensors:
        samples = ambient_noise(count, random)
        east, north = east_north_km(
            first.latitude, first.longitude, sensor.latitude, sensor.longitude
        )[0]
        for wavelet, time_s, azimuth_deg in waves:
            lead_km = east * math.sin(math.radians(azimuth_deg)) + north * math.cos(
                math.radians(azimuth_deg)
            )
            add_delayed(samples, wavelet.samples, time_s - wavelet.peak_s - lead_km / 1.482)
        if sensor is first:
            samples += 3 * NOISE_PA * np.sin(2 * np.pi * 50 / RATE_HZ * np.arange(count))
        records.append(Segment(start, RATE_HZ, samples / PA_PER_COUNT))
    return records
