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
# What sensors' positions and heights leave in a perfect fit; for the slowness, as a share.
_LEAST_AZIMUTH_ERROR_DEG = 0.5
_LEAST_SLOWNESS_ERROR = 0.01
# Envelopes are smoothed to this frequency, and must be this alike to give a direction.
_ENVELOPE_HZ = 0.25
_ENVELOPE_CORRELATION = 0.7
# A glitch has this share of the energy above the noise within this long.
_GLITCH_S = 0.35
_GLITCH_SHARE = 0.8

# An element is incoherent under this share of the others' agreement, if theirs is clear.
_INCOHERENT_SHARE = 0.35
_CLEAR_AGREEMENT = 0.4
# In the slowest wave's crossing time: the cycles that lose coherence, and that time an envelope.
_INCOHERENT_CYCLES, _LEAST_ENVELOPE_CYCLES = 8, 0.5
# A wider azimuth says little, and may be a chance likeness.
_MOST_ENVELOPE_ERROR_DEG = 20
# A digitiser's filter spreads a spike over this many samples. Judging it takes as many each side.
_FEWEST_GLITCH_SAMPLES = 5
_FEWEST_GLITCH_LENGTHS = 3
# Of a squared normal variable.
_MEDIAN_OVER_MEAN = 0.455
# A glitch also holds this share of all the energy, noise included, so that noise makes none.
_GLITCH_TOTAL_SHARE = 0.4
# It peaks within so many samples on more than this share of the channels.
_SIMULTANEOUS_SAMPLES = 2
_GLITCH_CHANNEL_SHARE = 0.6
# A signal that ends this near the end of the data may have gone on.
_CUT_OFF_S = 2


def without_incoherent_elements(
    traces: Traces, start: float, end: float, band_hz: Band, wave: fk.PlaneWave
) -> fk.PlaneWave:
    """The wave refitted without the few elements, if any, that do not share a clear signal."""
    usual = float(np.median(wave.agreement[wave.used]))
    keep = wave.used & (wave.agreement > _INCOHERENT_SHARE * usual)
    if usual < _CLEAR_AGREEMENT or keep.sum() == wave.used.sum() or not traces.rows(keep).is_array:
        return wave
    fewer = replace(traces, samples=np.where(keep[:, None], traces.samples, np.nan))
    return fk.refine(fewer, start, end, band_hz, wave.slowness) or wave


def envelope_wave(
    filtered: Traces, start: float, end: float, band_hz: Band, limit_s_per_km: float
) -> fk.PlaneWave | None:
    """The envelopes' plane wave, where the array is wide enough to lose coherence and time them."""
    crossing_s = filtered.aperture_km * limit_s_per_km
    if (
        crossing_s * band_hz[1] < _INCOHERENT_CYCLES
        or crossing_s * _ENVELOPE_HZ < _LEAST_ENVELOPE_CYCLES
    ):
        return None
    wave = fk.envelope_search(filtered, start, end, _ENVELOPE_HZ, limit_s_per_km)
    if (
        wave is None
        or wave.correlation < _ENVELOPE_CORRELATION
        or wave.errors.azimuth_deg > _MOST_ENVELOPE_ERROR_DEG
    ):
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
    size = max(round(_GLITCH_S * raw.rate_hz), _FEWEST_GLITCH_SAMPLES)
    if not len(energy) or energy.shape[1] < _FEWEST_GLITCH_LENGTHS * size:
        return False
    excess = energy - np.median(energy, axis=1, keepdims=True) / _MEDIAN_OVER_MEAN
    sums = np.lib.stride_tricks.sliding_window_view(excess, size, axis=1).sum(axis=2)
    largest = sums.max(axis=1)
    brief = (largest > _GLITCH_SHARE * excess.sum(axis=1)) & (
        largest > _GLITCH_TOTAL_SHARE * energy.sum(axis=1)
    )
    peaks = energy.argmax(axis=1)
    together = np.abs(peaks - np.median(peaks)) <= _SIMULTANEOUS_SAMPLES
    return bool((brief & together).mean() > _GLITCH_CHANNEL_SHARE)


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
        "cut-off": all(r.segments[-1].end < end + _CUT_OFF_S for r in elements.recordings),
        arrival.flags: bool(arrival.flags),
    }
    return " ".join(word for word, holds in words.items() if holds)
