"""Hydrophone recordings of explosions and earthquakes, over noise and clutter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft

from farsound._core.geodesy import east_north_km, to_vector
from farsound._core.numeric import Array
from farsound._core.records import Event
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._core.waveforms import Segment
from farsound._earth.ocean.path import trace
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._earth.paths import pack, predict
from farsound._earth.propagation import month_of
from farsound._earth.sources import UNDERGROUND, UNDERWATER
from farsound._simulate.ocean_noise import NOISE_PA, airguns, ambient_noise, ice, ship, whale
from farsound._simulate.ocean_signals import RATE_HZ, Wavelet, earthquake, explosion

PA_PER_COUNT = 5e-4
_CLUTTER_PER_HOUR: tuple[tuple[Callable[[np.random.Generator], Wavelet], float], ...] = (
    (whale, 1.0),
    (lambda random: earthquake(3.3, 600, random), 1.0),
    (ice, 0.3),
    (ship, 0.2),
    (airguns, 0.15),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class OceanSource:
    kind: Literal["explosion", "earthquake"]
    time: float
    latitude: float
    longitude: float
    size: float
    """Kilograms of TNT, or magnitude."""
    depth_m: float = 300.0
    """Of an explosion."""

    def as_event(self, event_id: str) -> Event:
        return Event(
            id=event_id,
            time=self.time,
            latitude=self.latitude,
            longitude=self.longitude,
            medium=UNDERWATER if self.kind == "explosion" else UNDERGROUND,
            source_model=self.kind,
        )


def add_delayed(samples: Array, wavelet: Array, start_s: float, rate_hz: float = RATE_HZ) -> None:
    """Add a wavelet that begins at any time, not only on a sample."""
    first, fraction = divmod(start_s * rate_hz, 1)
    shift = np.exp(-2j * np.pi * fft.rfftfreq(len(wavelet)) * fraction)
    delayed = fft.irfft(fft.rfft(wavelet) * shift, len(wavelet))[max(-int(first), 0) :]
    target = samples[max(int(first), 0) :][: len(delayed)]
    target += delayed[: len(target)]


def _arrival(
    source: OceanSource, sensor: Station, random: np.random.Generator, settings: Settings
) -> tuple[Wavelet, float, float] | None:
    """The waveform, the time of its peak and its azimuth; None where land blocks the path."""
    month, quake = month_of(source.time), source.kind == "earthquake"
    paths = pack([(sensor, OceanPropagation(settings.ocean).table(sensor, month))])
    seen = predict(paths, 0, to_vector(source.latitude, source.longitude), 0.0)
    if seen.beyond_reach_deg > 0:
        return None
    ends = (source.latitude, source.longitude), (sensor.latitude, sensor.longitude)
    path = trace(
        *ends,
        month,
        settings.ocean,
        earthquake=quake,
        source_depth_m=source.depth_m,
        receiver_depth_m=sensor.depth_m,
    )
    if quake:
        wavelet = earthquake(source.size, path.distance_km, random, path=path)
    else:
        wavelet = explosion(
            source.size, path.distance_km, random, depth_m=source.depth_m, path=path
        )
    travel_s = path.peak_s if settings.ocean.model == "broadband" else seen.time_s
    # The real ocean is not its climatology.
    time = source.time + travel_s + random.normal(0, 0.5 * seen.time_error_s)
    return wavelet, time, seen.azimuth_deg + random.normal(0, 0.2)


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
    waves = []
    for source in sources:
        if heard := _arrival(source, first, random, settings):
            wavelet, time, azimuth_deg = heard
            waves.append((wavelet, time - start, azimuth_deg))
    for clutter, per_hour in _CLUTTER_PER_HOUR:
        for _ in range(random.poisson(per_hour * duration_s / 3600)):
            waves.append((clutter(random), random.uniform(0, duration_s), random.uniform(0, 360)))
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
