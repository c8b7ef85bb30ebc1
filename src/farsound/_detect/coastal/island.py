"""A crude azimuth from the lag between the envelopes at seismometers on one island (Prior 2010)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from farsound._core.geodesy import destination, distance_azimuth
from farsound._core.numeric import Array
from farsound._core.records import Arrival
from farsound._core.settings.coast import TStationSettings
from farsound._core.stations import Station
from farsound._core.waveforms import Segment, window
from farsound._dsp.filterbank import zero_phase_gain
from farsound._dsp.floors import TINY_FLOAT64
from farsound._dsp.holes import without_holes

VerticalReader = Callable[[Station, float, float], Sequence[Segment]]
"""Gives a station's vertical between two times."""

ISLAND_FLAG = "island-azimuth"
# Where a T phase is loud on land.
_BAND_HZ = (2.5, 12.0)
# Lags are measured to this step.
_STEP_S = 0.1
# Envelopes are compared with this much quiet at each end, and up to so long from the peak.
_MARGIN_S = 15.0
_LONGEST_HALF_S = 90.0
# Closer sensors than this are one site, and their lag is all noise.
_SHORTEST_BASELINE_KM = 1.0
# A third seismometer rules a sector out when its misfit there is greater by this many variances.
_DECISIVE_MISFIT = 4.0

# Read past both ends of an envelope, for the filter to settle.
_SETTLING_S = 5
# A band needs some width between its lower edge and where the anti-alias filter begins.
_LEAST_SAMPLES_PER_CYCLE = 3
_USABLE_RATE_SHARE = 0.45
# Partners are sought within this many crossings of the island, more than any allowed lead.
_SEARCHED_CROSSINGS = 3


class StationArrival(NamedTuple):
    arrival: Arrival
    station: Station


@dataclass(frozen=True, slots=True)
class Sectors:
    """The middle and the half-width of Prior's sector. An axial one has no mirror."""

    azimuth_deg: float
    half_width_deg: float
    mirror_azimuth_deg: float = math.nan


@dataclass(frozen=True, slots=True)
class Baseline:
    """From one seismometer to another, which a wave reaches `lead_s` sooner."""

    length_km: float
    azimuth_deg: float
    lead_s: float

    @classmethod
    def between(cls, first: Station, second: Station, lead_s: float = math.nan) -> "Baseline":
        ends = first.latitude, first.longitude, second.latitude, second.longitude
        return cls(*distance_azimuth(*ends), lead_s)

    def cosine(self, speed_km_per_s: float) -> float:
        return self.lead_s * speed_km_per_s / self.length_km

    def longest_lead_s(self, settings: TStationSettings) -> float:
        return (1 + 2 * settings.cosine_error) * self.length_km / settings.effective_speed_km_per_s


@dataclass(frozen=True, slots=True, kw_only=True)
class SpeedFit:
    first_station: str
    second_station: str
    baseline_km: float
    events: int
    effective_speed_km_per_s: float
    speed_error_km_per_s: float
    cosine_error: float


def sectors(baseline_deg: float, cosine: float, cosine_error: float) -> Sectors:
    """Where a source lies, given the cosine of its angle to a baseline (Prior 2010, figure 5)."""
    if cosine < 0:
        return sectors(baseline_deg + 180, -cosine, cosine_error)
    widest = math.degrees(math.acos(min(cosine, 1) - cosine_error))
    if cosine + cosine_error >= 1:
        return Sectors(baseline_deg % 360, widest)
    narrowest = math.degrees(math.acos(cosine + cosine_error))
    middle = (widest + narrowest) / 2
    return Sectors((baseline_deg + middle) % 360, widest - middle, (baseline_deg - middle) % 360)


def direction(baselines: Sequence[Baseline], settings: TStationSettings) -> Sectors:
    """The longest baseline's sectors, less one that the other baselines rule out."""
    speed, error = settings.effective_speed_km_per_s, settings.cosine_error
    longest = max(baselines, key=lambda baseline: baseline.length_km)
    found = sectors(longest.azimuth_deg, longest.cosine(speed), error)
    sides = np.array([found.azimuth_deg, found.mirror_azimuth_deg])
    misfits = np.sum(
        [(np.cos(np.radians(sides - b.azimuth_deg)) - b.cosine(speed)) ** 2 for b in baselines], 0
    )
    if abs(misfits[0] - misfits[1]) > _DECISIVE_MISFIT * error**2:
        return Sectors(float(sides[misfits.argmin()]), found.half_width_deg)
    return found


def envelope(
    segments: Sequence[Segment],
    start: float,
    end: float,
    band_hz: tuple[float, float] = _BAND_HZ,
    smoothing_s: float = 1.0,
) -> Segment:
    """The smoothed amplitude in a band, ten times a second, and NaN where there are no data."""
    times = start + _STEP_S * np.arange(round((end - start) / _STEP_S))
    record = window(segments, start - _SETTLING_S, end + _SETTLING_S)
    if record is None or record.rate_hz < _LEAST_SAMPLES_PER_CYCLE * band_hz[0]:
        return Segment(start, 1 / _STEP_S, np.full(len(times), np.nan))
    valid, rate_hz = np.isfinite(record.samples), record.rate_hz
    length = fft.next_fast_len(len(valid), real=True)
    band_hz = band_hz[0], min(band_hz[1], _USABLE_RATE_SHARE * rate_hz)
    spectrum = fft.rfft(without_holes(record.samples, valid, rate_hz), length)
    spectrum *= zero_phase_gain(fft.rfftfreq(length, 1 / rate_hz), band_hz, rate_hz)
    level = gaussian_filter1d(
        np.abs(fft.irfft(spectrum, length))[: len(valid)], smoothing_s * rate_hz
    )
    positions = (times - record.start) * rate_hz
    samples = np.interp(positions, np.arange(len(valid)), np.where(valid, level, np.nan))
    return Segment(start, 1 / _STEP_S, samples)


def envelope_lag(template: Segment, other: Segment) -> tuple[float, float]:
    """How much later the longer envelope holds the template, and their correlation there."""
    if not np.isfinite(template.samples).all() or not np.isfinite(other.samples).all():
        return math.nan, math.nan
    shifted = np.lib.stride_tricks.sliding_window_view(other.samples, len(template.samples))
    shape = template.samples - template.samples.mean()
    correlation = shifted @ shape / (len(shape) * shifted.std(axis=1) * shape.std() + TINY_FLOAT64)
    best = int(correlation.argmax())
    if best in (0, len(correlation) - 1):
        return math.nan, math.nan
    return other.start - template.start + best / other.rate_hz, float(correlation[best])


def _neighbours(
    heard: StationArrival, others: Sequence[StationArrival], settings: TStationSettings
) -> Iterator[tuple[StationArrival, Baseline]]:
    """At each other seismometer of the island, the arrival nearest in time that may be the same."""
    arrival, station = heard
    seen = {station.code}
    for other in sorted(others, key=lambda other: abs(other.arrival.time - arrival.time)):
        baseline = Baseline.between(station, other.station, arrival.time - other.arrival.time)
        near = _SHORTEST_BASELINE_KM < baseline.length_km <= settings.island_km
        in_time = abs(baseline.lead_s) < baseline.longest_lead_s(settings) + _MARGIN_S
        if near and in_time and other.station.code not in seen:
            seen.add(other.station.code)
            yield other, baseline


def with_azimuths(
    arrivals: Sequence[tuple[Arrival, Station]], read: VerticalReader, settings: TStationSettings
) -> list[Arrival]:
    """The arrivals that pair up, changed.

    The clearest of a set gets the azimuth. The others name it in `same_as`, so that the island
    votes once, and take the time that the correlation gives them.
    """
    heard = sorted(
        map(StationArrival._make, arrivals), key=lambda item: (item.arrival.time, item.arrival.id)
    )
    times = np.array([arrival.time for arrival, _ in heard])
    reach_s = (
        _SEARCHED_CROSSINGS * settings.island_km / settings.effective_speed_km_per_s + _MARGIN_S
    )
    changed: dict[str, Arrival] = {}
    for arrival, station in sorted(heard, key=lambda item: -item.arrival.snr):
        if arrival.id in changed:
            continue
        first, stop = np.searchsorted(times, [arrival.time - reach_s, arrival.time + reach_s])
        free = [item for item in heard[first:stop] if item.arrival.id not in changed]
        start = max(arrival.onset_time - _MARGIN_S, arrival.time - _LONGEST_HALF_S)
        end = min(
            arrival.onset_time + arrival.duration_s + _MARGIN_S, arrival.time + _LONGEST_HALF_S
        )
        baselines = []
        for (other, place), baseline in _neighbours(
            StationArrival(arrival, station), free, settings
        ):
            limit_s = baseline.longest_lead_s(settings)
            wide = start - limit_s, end + limit_s
            lag_s, correlation = envelope_lag(
                envelope(read(station, start, end), start, end), envelope(read(place, *wide), *wide)
            )
            if correlation >= settings.least_correlation:
                baselines.append(replace(baseline, lead_s=-lag_s))
                changed[other.id] = replace(other, time=arrival.time + lag_s, same_as=arrival.id)
        if baselines:
            found = direction(baselines, settings)
            changed[arrival.id] = replace(
                arrival,
                azimuth_deg=found.azimuth_deg,
                azimuth_error_deg=found.half_width_deg,
                mirror_azimuth_deg=found.mirror_azimuth_deg,
                flags=f"{arrival.flags} {ISLAND_FLAG}".strip(),
            )
    return list(changed.values())


def fit_speed(first: Station, second: Station, leads_s: Array, sources: Array) -> SpeedFit:
    """Regress the cosine that each source's position gives on its lead (Prior 2010, figure 4).

    The line goes through the origin, as does the formula that the speed is for. `sources` has rows
    of latitude and longitude.
    """
    baseline = Baseline.between(first, second)
    middle = destination(
        first.latitude, first.longitude, baseline.azimuth_deg, baseline.length_km / 2
    )
    azimuths_deg = distance_azimuth(middle[0], middle[1], *sources.T)[1]
    cosines = np.cos(np.radians(azimuths_deg - baseline.azimuth_deg))
    paces = leads_s / baseline.length_km
    weight = float(paces @ paces) or math.nan
    speed = float(paces @ cosines) / weight
    scatter = math.sqrt(((cosines - speed * paces) ** 2).sum() / (len(paces) - 1))
    return SpeedFit(
        first_station=first.code,
        second_station=second.code,
        baseline_km=baseline.length_km,
        events=len(paces),
        effective_speed_km_per_s=speed,
        speed_error_km_per_s=scatter / math.sqrt(weight),
        cosine_error=scatter,
    )
