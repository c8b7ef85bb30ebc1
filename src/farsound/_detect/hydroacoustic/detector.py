"""Arrivals at one hydrophone, or at a group of them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from statistics import median, median_low

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE, east_north_km
from farsound._core.numeric import Array
from farsound._core.records import Arrival, BandFeatures, QualityFlag, arrival_id, is_time_column
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._core.waveforms import Recording, Segment, window
from farsound._detect.detections import Block, Detections
from farsound._detect.hydroacoustic.band_trace import NOISE_LOOKBACK_S, NOISE_S, Extent
from farsound._detect.hydroacoustic.bearing import Bearing, find_bearing
from farsound._detect.hydroacoustic.features import SensorFeatures, arrival_time, measure
from farsound._detect.hydroacoustic.identity import labelled
from farsound._detect.hydroacoustic.levels import (
    FRAME_S,
    NYQUIST_SHARE,
    background,
    bridge,
    find_pings,
    frame_levels,
)
from farsound._detect.hydroacoustic.signals import Signal, find_signals
from farsound._dsp.bubble import Bubble, find_bubble, find_echoes

# Data needed before and after a block: six time constants of the LTA, and the longest signal.
WARM_UP_S, RUN_OUT_S = 900.0, 420.0
# A long signal's later parts come by reflection, from other directions.
_LONGEST_BEARING_WINDOW_S = 60.0

# A sensor with less of the crest than this, for gaps and pings, is not measured.
_LEAST_CREST_SHARE = 0.3
# The bearing's window is longer than the crest, to take in its rise and fall.
_BEARING_MARGIN_S = 8
# A signal that ends this near the end of the data may have gone on.
_CUT_OFF_S = 1
# Sensors of one nominal rate differ by their clocks' drift.
_SAME_RATE_TOLERANCE = 1e-4


@dataclass(frozen=True, slots=True)
class _Sensor:
    recording: Recording
    offset_km: Array
    flags: list[QualityFlag]

    @classmethod
    def of(cls, recording: Recording, group: Station, flags: Sequence[QualityFlag]) -> "_Sensor":
        """With its offset from the group's centre, and those of the flags that are its own."""
        own, channel = recording.station, str(recording.channel)
        offset_km = east_north_km(group.latitude, group.longitude, own.latitude, own.longitude)[0]
        return cls(recording, offset_km, [flag for flag in flags if flag.channel == channel])

    def has(self, kind: str, start: float, end: float) -> bool:
        return any(f.kind == kind and f.start_time < end and f.end_time > start for f in self.flags)

    def record(self, start: float, end: float) -> Segment | None:
        """The samples, with pings as holes."""
        record = window(self.recording.segments, start, end)
        for flag in self.flags:
            if record and flag.kind == "ping" and flag.start_time < end and flag.end_time > start:
                record.between(flag.start_time, flag.end_time).samples[:] = np.nan
        return record


def detect(block: Block, flags: Sequence[QualityFlag], settings: Settings) -> Detections:
    """`block` holds cleaned recordings, and `flags` what cleaning found."""
    start = block.start - WARM_UP_S
    frames = round((block.end + RUN_OUT_S - start) / FRAME_S)
    detections, sensors, relative = Detections(), [], []
    for recording in block.recordings:
        channel = str(recording.channel)
        levels = frame_levels(recording, settings.detector.bands_hz, start, frames)
        if settings.quality.remove_pings:
            pings = find_pings(levels, settings.detector.bands_hz, settings.quality.ping_interval_s)
            bridge(levels, pings)
            detections.quality += [
                QualityFlag(channel=channel, kind="ping", start_time=first, end_time=last)
                for first, last in (start + pings * FRAME_S).tolist()
            ]
        usual = background(levels)
        relative.append(levels / np.where(usual > 0, usual, np.nan))
        sensors.append(_Sensor.of(recording, block.station, [*flags, *detections.quality]))
    for signal in find_signals(_shared_level(relative), settings):
        if block.start <= start + signal.peak * FRAME_S < block.end:
            _add_arrival(detections, block, sensors, _extent(signal, start, settings), settings)
    return detections


def remeasure(
    block: Block, flags: Sequence[QualityFlag], extent: Extent, settings: Settings
) -> Detections:
    """The arrival in an extent that an analyst has chosen; none if it holds only noise."""
    detections = Detections()
    sensors = [_Sensor.of(recording, block.station, flags) for recording in block.recordings]
    _add_arrival(detections, block, sensors, extent, settings)
    return detections


def _shared_level(relative: list[Array]) -> Array:
    """The level that most live sensors reach, so that a knock on one of them is no signal."""
    if len(relative) == 1:
        return relative[0]
    # Keep the two highest values. Unknown ones never displace a known one.
    highest, second = relative[0], np.full_like(relative[0], np.nan)
    for levels in relative[1:]:
        second, highest = np.fmax(second, np.minimum(highest, levels)), np.fmax(highest, levels)
    return np.where(np.isnan(second), highest, second)


def _extent(signal: Signal, start: float, settings: Settings) -> Extent:
    edges_hz = [edge for band in signal.bands for edge in settings.detector.bands_hz[band]]
    return Extent(
        earliest=start + signal.earliest * FRAME_S,
        latest=start + signal.latest * FRAME_S,
        crest_start=start + signal.crest[0] * FRAME_S,
        crest_end=start + signal.crest[1] * FRAME_S,
        quiet=start + signal.quiet * FRAME_S,
        band_hz=(min(edges_hz), max(edges_hz)),
    )


def _add_arrival(
    detections: Detections, block: Block, sensors: list[_Sensor], extent: Extent, settings: Settings
) -> None:
    first, last = min(extent.quiet - NOISE_LOOKBACK_S, extent.earliest), extent.latest + NOISE_S
    crest = extent.crest_start, extent.crest_end
    live = [
        (sensor, record)
        for sensor in sensors
        if (record := sensor.record(first, last))
        and _usable_share(record, *crest) > _LEAST_CREST_SHARE
    ]
    placed = [(sensor, record) for sensor, record in live if np.isfinite(sensor.offset_km).all()]
    bearing = _bearing(placed, extent)
    # Clipping fakes high frequencies, so a clipped sensor is measured only if all are clipped.
    unclipped = [(s, record) for s, record in live if not s.has("clipped", extent.earliest, last)]
    measured = []
    for sensor, record in unclipped or live:
        response = sensor.recording.response_at(extent.crest_start)
        result = measure(record, extent, response, settings.features)
        lead_s = float(np.nan_to_num(bearing.lead_s(sensor.offset_km))) if bearing else 0.0
        measured.append(replace(result, bands=[_shifted(band, lead_s) for band in result.bands]))
        channel = str(sensor.recording.channel)
        detections.quality += [
            QualityFlag(channel=channel, kind="band-spike", start_time=time, end_time=time + 1)
            for time in sorted({math.floor(time) for time in result.spikes})
        ]
    bands = _group_features(measured)
    if not bands:
        return
    arrival = _arrival(block.station.code, bands, measured, bearing, settings)
    span = arrival.onset_time, arrival.onset_time + arrival.duration_s
    remarks = {
        "no-position": not block.station.has_position,
        "uncalibrated": not bands[0].calibrated,
        "clipped": len(unclipped) < len(live),
        "gap": any(sensor.has("gap", *span) for sensor, _ in live),
        "cut-off": all(s.recording.segments[-1].end < span[1] + _CUT_OFF_S for s, _ in live),
        "envelope-azimuth": bearing is not None and bearing.method == "envelope",
    }
    arrival = replace(
        arrival,
        flags=" ".join(name for name, holds in remarks.items() if holds),
        top_frequency_hz=NYQUIST_SHARE * median_low(r.rate_hz for _, r in unclipped or live) / 2,
    )
    detections.arrivals.append(labelled(arrival, bands, settings))
    detections.features += [replace(band, arrival=arrival.id) for band in bands]


def _usable_share(record: Segment, start: float, end: float) -> float:
    samples = record.between(start, end).samples
    return float(np.isfinite(samples).mean()) if len(samples) else 0.0


def _bearing(placed: list[tuple[_Sensor, Segment]], extent: Extent) -> Bearing | None:
    if len(placed) < 2:
        return None
    middle = (extent.crest_start + extent.crest_end) / 2
    half_s = (
        min(extent.crest_end - extent.crest_start + _BEARING_MARGIN_S, _LONGEST_BEARING_WINDOW_S)
        / 2
    )
    offsets_km = np.array([sensor.offset_km for sensor, _ in placed])
    records = [record for _, record in placed]
    start, end = max(middle - half_s, extent.earliest), min(middle + half_s, extent.latest)
    return find_bearing(records, offsets_km, start, end, extent.quiet, extent.band_hz)


_NUMBERS = [field.name for field in fields(BandFeatures) if field.type is float]
_TIMES = [name for name in _NUMBERS if is_time_column(name)]


def _shifted(band: BandFeatures, lead_s: float) -> BandFeatures:
    return replace(band, **{name: getattr(band, name) + lead_s for name in _TIMES})


def _group_features(measured: list[SensorFeatures]) -> list[BandFeatures]:
    """Each feature's median over the sensors, in the bands that at least half of them show."""
    heard = [result.bands for result in measured if result.bands]
    heard = [bands for bands in heard if bands[0].calibrated] or heard
    by_band = defaultdict(list)
    for band in (band for bands in heard for band in bands):
        by_band[band.low_cut_hz, band.high_cut_hz].append(band)
    return [
        replace(same[0], **{name: median(getattr(b, name) for b in same) for name in _NUMBERS})
        for _, same in sorted(by_band.items())
        if 2 * len(same) >= len(heard)
    ]


def _arrival(
    station: str,
    bands: list[BandFeatures],
    measured: list[SensorFeatures],
    bearing: Bearing | None,
    settings: Settings,
) -> Arrival:
    time, time_error_s = arrival_time(bands, settings.features)
    strongest = max(bands, key=lambda band: band.total_energy_db)
    clearest = max(bands, key=lambda band: band.snr)
    mean_frequency_hz = median(result.mean_frequency_hz for result in measured if result.bands)
    peak_pa = 10 ** (max(band.peak_level_db for band in bands) / 20 - 6)
    bubble = _bubble(measured)
    clear = bubble.significance >= settings.identification.bubble_significance
    bearing = bearing or Bearing(math.nan, math.nan, "")
    return Arrival(
        id=arrival_id(station, time),
        station=station,
        time=time,
        time_error_s=time_error_s,
        azimuth_deg=bearing.azimuth_deg,
        azimuth_error_deg=bearing.azimuth_error_deg,
        mirror_azimuth_deg=bearing.mirror_azimuth_deg,
        slowness_s_per_deg=bearing.slowness_s_per_km * KM_PER_DEGREE,
        slowness_error_s_per_deg=bearing.slowness_error_s_per_km * KM_PER_DEGREE,
        amplitude=peak_pa if strongest.calibrated else math.nan,
        period_s=1 / mean_frequency_hz,
        snr=clearest.snr,
        energy_snr=strongest.energy_snr,
        onset_time=clearest.onset_time,
        duration_s=clearest.duration_s,
        mean_frequency_hz=mean_frequency_hz,
        frequency_spread_hz=median(r.frequency_spread_hz for r in measured if r.bands),
        bandwidth_hz=median(result.bandwidth_hz for result in measured if result.bands),
        bubble_period_s=bubble.period_s if clear else math.nan,
        bubble_significance=bubble.significance,
        second_bubble_period_s=bubble.second_period_s if clear else math.nan,
    )


def _bubble(measured: list[SensorFeatures]) -> Bubble:
    """From all sensors at once: their paths differ, and the source's echo does not."""
    pairs = [(result.crest, result.noise) for result in measured if result.crest and result.noise]
    rate_hz = max(crest.rate_hz for crest, _ in pairs)
    pairs = [
        (crest, noise)
        for crest, noise in pairs
        if math.isclose(crest.rate_hz, rate_hz, rel_tol=_SAME_RATE_TOLERANCE)
    ]
    crests, noises = ([part.samples for part in parts] for parts in zip(*pairs, strict=True))
    return find_bubble(find_echoes(crests, noises, rate_hz))
