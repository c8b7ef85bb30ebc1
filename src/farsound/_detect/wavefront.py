"""What the seismic and infrasound detectors both measure on a wave that has triggered."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.numeric import Array
from farsound._core.records import Arrival, QualityFlag
from farsound._detect.elements import Elements
from farsound._dsp import fk
from farsound._dsp.traces import Band, Traces

BY_ENVELOPE = "envelope-azimuth"
_LEAST_AZIMUTH_ERROR_DEG = 0.5
_LEAST_SLOWNESS_ERROR = 0.01
_ENVELOPE_HZ = 0.25
_ENVELOPE_CORRELATION = 0.7
_GLITCH_S = 0.35
_GLITCH_SHARE = 0.8


def without_incoherent_elements(
    traces: Traces, start: float, end: float, band_hz: Band, wave: fk.PlaneWave
) -> fk.PlaneWave:
    """The wave refitted without the few elements, if any, that do not share a clear signal."""
    usual = float(np.median(wave.agreement[wave.used]))
    keep = wave.used & (wave.agreement > 0.35 * usual)
    if usual < 0.4 or keep.sum() == wave.used.sum() or not traces.rows(keep).is_array:
        return wave
    fewer = replace(traces, samples=np.where(keep[:, None], traces.samples, np.nan))
    return fk.refine(fewer, start, end, band_hz, wave.slowness) or wave


def envelope_wave(
    filtered: Traces, start: float, end: float, band_hz: Band, limit_s_per_km: float
) -> fk.PlaneWave | None:
    """The envelopes' plane wave, where the array is wide enough to lose coherence and time them."""
    crossing_s = filtered.aperture_km * limit_s_per_km
    if crossing_s * band_hz[1] < 8 or crossing_s * _ENVELOPE_HZ < 0.5:
        return None
    wave = fk.envelope_search(filtered, start, end, _ENVELOPE_HZ, limit_s_per_km)
    if wave is None or wave.correlation < _ENVELOPE_CORRELATION or wave.errors[0] > 20:
        return None
    return wave if wave.slowness_s_per_km < limit_s_per_km else None


def with_wave(arrival: Arrival, wave: fk.PlaneWave) -> Arrival:
    """No error is below what sensors' positions and heights leave in a perfect fit."""
    azimuth_error_deg, slowness_error = wave.errors
    slowness_error = math.hypot(slowness_error, _LEAST_SLOWNESS_ERROR * wave.slowness_s_per_km)
    return replace(
        arrival,
        azimuth_deg=wave.azimuth_deg,
        azimuth_error_deg=math.hypot(azimuth_error_deg, _LEAST_AZIMUTH_ERROR_DEG),
        slowness_s_per_deg=wave.slowness_s_per_km * KM_PER_DEGREE,
        slowness_error_s_per_deg=slowness_error * KM_PER_DEGREE,
        f_statistic=wave.f_statistic,
    )


def is_glitch(raw: Traces, start: float, end: float) -> bool:
    """Whether most channels hold one brief pulse at one instant, as no real wave does.

    Cleaning removes bare spikes. This finds those that a digitiser's filter has spread, and steps.
    """
    part = raw.cut(start, end)
    energy = np.diff(part.samples[np.isfinite(part.samples).all(axis=1)].astype(float)) ** 2
    size = max(round(_GLITCH_S * raw.rate_hz), 5)
    if not len(energy) or energy.shape[1] < 3 * size:
        return False
    # The median of a squared normal variable is 0.455 of its mean.
    excess = energy - np.median(energy, axis=1, keepdims=True) / 0.455
    sums = np.lib.stride_tricks.sliding_window_view(excess, size, axis=1).sum(axis=2)
    largest = sums.max(axis=1)
    brief = (largest > _GLITCH_SHARE * excess.sum(axis=1)) & (largest > 0.4 * energy.sum(axis=1))
    peaks = energy.argmax(axis=1)
    together = np.abs(peaks - np.median(peaks)) <= 2
    return bool((brief & together).mean() > 0.6)


def channel_flags(
    elements: Elements, rows: Array, kind: str, start: float, end: float
) -> list[QualityFlag]:
    return [
        QualityFlag(channel=str(recording.channel), kind=kind, start_time=start, end_time=end)
        for recording, chosen in zip(elements.recordings, rows, strict=True)
        if chosen
    ]


def glitch_flags(elements: Elements, time: float) -> list[QualityFlag]:
    return channel_flags(elements, np.ones(len(elements.traces)), "glitch", time - 1, time + 1)


def arrival_flags(elements: Elements, flags: Sequence[QualityFlag], arrival: Arrival) -> str:
    """The arrival's flags, with what its data call for."""
    channels = {str(recording.channel) for recording in elements.recordings}
    start, end = arrival.onset_time, arrival.onset_time + arrival.duration_s
    during = [flag for flag in flags if flag.start_time < end and flag.end_time > start]
    kinds = {flag.kind for flag in during if flag.channel in channels}
    words = {
        "no-position": not elements.reference.station.has_position,
        "uncalibrated": elements.reference.response_at(arrival.time) is None,
        "clipped": "clipped" in kinds,
        "gap": "gap" in kinds,
        "cut-off": all(r.segments[-1].end < end + 2 for r in elements.recordings),
        arrival.flags: bool(arrival.flags),
    }
    return " ".join(word for word, holds in words.items() if holds)
