"""Measure how loud a hydrophone station was, so that its silence can be judged."""

import math

import numpy as np
from scipy.signal import spectrogram

from farsound._characterize.silence import BANDS_HZ, EXPOSURE_S, NO_WAVEFORMS, Exposure
from farsound._core.settings import Settings
from farsound._core.stations import HYDROACOUSTIC, Station
from farsound._core.waveforms import Recording
from farsound._detect.quality import clean
from farsound._pipeline.opening.sensors import Sensors

# Of the sampling rate. Above this, a digitiser's filter cuts.
_TOP_SHARE = 0.4
# Hann windows that step by a quarter of their length weigh all moments alike.
_FRAME_S, _STEPS_PER_FRAME = 2.0, 4
# In dB re 1 uPa2/Hz. No open sea is this quiet at 16-64 Hz (Wenz 1962, recalled), so a channel
# that is has died, or has a wrong gain.
_QUIETEST_SEA_DB = 50.0


def exposure_at(
    sensors: Sensors, settings: Settings, station: Station, start: float, end: float
) -> Exposure | None:
    """That of the middle sensor, so that one deaf or humming hydrophone of three does not count."""
    span = start - EXPOSURE_S, end + EXPOSURE_S
    if not (channels := sensors.channels_of(station.code, *span)):
        return NO_WAVEFORMS
    measured = [
        _exposure(sensors.read(channel, *span, start)[0], *span, settings)
        for channel in channels
        if sensors.technology[channel] == HYDROACOUSTIC and channel not in sensors.guessed
    ]
    found = sorted(filter(None, measured), key=lambda exposure: exposure.loudest_db)
    best_hz = max((exposure.band_hz for exposure in found), default=None)
    found = [exposure for exposure in found if exposure.band_hz == best_hz]
    return found[len(found) // 2] if found else None


def _exposure(
    recording: Recording, start: float, end: float, settings: Settings
) -> Exposure | None:
    response = recording.response_at(start)
    if not response or response.quantity != "pressure" or response.end < end:
        return None
    if len(recording.segments) != 1 or not _is_whole(recording, start, end, settings):
        return None
    # The raw samples, since the repair of spikes could take a nearby shot away.
    (record,) = recording.segments
    band_hz = next((band for band in BANDS_HZ if band[1] <= _TOP_SHARE * record.rate_hz), None)
    if not band_hz:
        return None
    step = round(_FRAME_S * record.rate_hz / _STEPS_PER_FRAME)
    frame, step_s = step * _STEPS_PER_FRAME, step / record.rate_hz
    hz, _, density = spectrogram(
        record.samples.astype(float), record.rate_hz, "hann", frame, frame - step
    )
    inside = (band_hz[0] <= hz) & (hz < band_hz[1])
    counts_per_upa = np.abs(response.counts_per_unit(hz[inside]))[:, np.newaxis] / 1e6
    if not (counts_per_upa > 0).all():
        return None
    density = density[inside] / counts_per_upa**2
    # The median over frequency ignores the hum of a dead channel.
    if not np.median(density, axis=0).min() > 10 ** (_QUIETEST_SEA_DB / 10):
        return None
    energies = density.sum(axis=0) * hz[1] * step_s
    sums = np.convolve(energies, np.ones(round(EXPOSURE_S / step_s)), "valid")
    return Exposure(band_hz, 10 * math.log10(sums.max()), 10 * math.log10(np.median(sums)))


def _is_whole(recording: Recording, start: float, end: float, settings: Settings) -> bool:
    """Without a gap, a flat stretch or clipping."""
    live, flags = clean(recording, settings.quality.model_copy(update={"remove_tones": False}))
    spans = any(s.start <= start + _FRAME_S and end - _FRAME_S <= s.end for s in live.segments)
    return spans and all(flag.kind == "spike" for flag in flags)
