"""Measure one signal on one sensor, band by band (Gerstoft 1999, section 4 and appendices A, E)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from farsound._core.numeric import Array
from farsound._core.records import BandFeatures
from farsound._core.settings.hydroacoustic import FeatureSettings
from farsound._core.waveforms import Response, Segment
from farsound._detect.hydroacoustic.band_trace import NOISE_LOOKBACK_S, NOISE_S, BandTrace, Extent
from farsound._detect.hydroacoustic.levels import NYQUIST_SHARE
from farsound._detect.hydroacoustic.spectra import crest_of, spectral_moments, with_cepstra
from farsound._dsp.filterbank import zero_phase_gain
from farsound._dsp.holes import without_holes
from farsound._dsp.picking import weighted_mean_time

_MICROPASCALS = 1e6

# Transforms come in multiples of this, so that they and their filters are planned once.
_LENGTH_STEP_SAMPLES = 4096
# A response is smooth, so it is evaluated at a few frequencies, from below the lowest band.
_LOWEST_RESPONSE_HZ, _RESPONSE_NODES = 0.5, 48
# Beyond 40 dB of correction, the sensor records only its own noise.
_MOST_CORRECTION_RATIO = 100
# A narrowed band leaves its filter room to fall off before the Nyquist frequency.
_NARROWED_BAND_SHARE = 0.9
# The whole signal is taken from an octave below the widest band, which keeps the swell out.
_WHOLE_LOW_CUT_SHARE = 0.5


@dataclass(frozen=True, slots=True)
class SensorFeatures:
    bands: list[BandFeatures]
    spikes: list[float]
    """Times of bursts, too short to be the signal, that were kept out of its timing."""
    mean_frequency_hz: float = math.nan
    frequency_spread_hz: float = math.nan
    bandwidth_hz: float = math.nan
    crest: Segment | None = None
    noise: Segment | None = None


@lru_cache(maxsize=32)
def _band_gains(length: int, rate_hz: float, bands: tuple[tuple[float, float], ...]) -> Array:
    frequencies = fft.rfftfreq(length, 1 / rate_hz)
    return np.array([zero_phase_gain(frequencies, band, rate_hz) for band in bands])


def measure(
    record: Segment, extent: Extent, response: Response | None, settings: FeatureSettings
) -> SensorFeatures:
    """`record` holds the signal and the quiet before it, with NaN for what must not be used."""
    valid = np.isfinite(record.samples)
    length = fft.next_fast_len(
        (len(valid) // _LENGTH_STEP_SAMPLES + 2) * _LENGTH_STEP_SAMPLES, real=True
    )
    spectrum = fft.rfft(without_holes(record.samples, valid, record.rate_hz), length)
    top_hz = NYQUIST_SHARE * record.rate_hz / 2
    if response:
        frequencies = np.geomspace(_LOWEST_RESPONSE_HZ, top_hz, _RESPONSE_NODES)
        gains = _MICROPASCALS / np.abs(response.counts_per_unit(frequencies))
        gains = np.minimum(gains, _MOST_CORRECTION_RATIO * gains.min())
        spectrum *= np.interp(fft.rfftfreq(length, 1 / record.rate_hz), frequencies, gains)
    widest = max(settings.bands_hz, key=lambda band: band[1] / band[0])
    # The widest band stands for the whole signal, so it is narrowed rather than left out.
    wanted = [
        (b[0], min(b[1], _NARROWED_BAND_SHARE * top_hz)) if b == widest else b
        for b in settings.bands_hz
    ]
    wanted = [band for band in wanted if band[0] < band[1] < top_hz]
    gains = _band_gains(
        length, record.rate_hz, (*wanted, (_WHOLE_LOW_CUT_SHARE * widest[0], top_hz))
    )
    # Transformed together, the bands share the processor's vector lanes.
    *filtered, unfiltered = fft.irfft(spectrum * gains, length)[:, : len(valid)]
    bands, spikes = [], []
    for band, samples in zip(wanted, filtered, strict=True):
        trace = BandTrace(record, samples, valid, band, extent, settings)
        if features := trace.features(response is not None):
            bands.append(features)
            spikes += trace.spikes
    if not bands:
        return SensorFeatures([], [])
    strongest = max(bands, key=lambda band: band.total_energy_db)
    whole = Segment(record.start, record.rate_hz, unfiltered)
    signal = whole.between(strongest.onset_time, strongest.termination_time)
    noise = whole.between(extent.quiet - NOISE_LOOKBACK_S, extent.quiet - NOISE_S)
    crest = crest_of(whole.between(extent.earliest, extent.latest), bands)
    moments = spectral_moments(signal, noise)
    return SensorFeatures(with_cepstra(bands, signal), spikes, *moments, crest, noise)


def arrival_time(bands: list[BandFeatures], settings: FeatureSettings) -> tuple[float, float]:
    """One time and its error from all bands."""
    if settings.timing == "1999":
        strongest = max(bands, key=lambda band: band.total_energy_db)
        return strongest.prob_weight_time, strongest.sigma_time_s
    times = np.array([band.prob_weight_time for band in bands])
    errors = np.maximum([band.sigma_time_s for band in bands], settings.minimum_time_error_s)
    # A band that barely holds the signal can have a sharp peak of noise.
    errors *= np.sqrt(1 + 1 / np.array([band.energy_snr for band in bands]))
    time, error = weighted_mean_time(times, errors)
    # The bands overlap and see one wave, so their number does not shrink the error.
    scatter = math.sqrt(np.average((times - time) ** 2, weights=errors**-2.0))
    realistic = math.hypot(error * math.sqrt(len(bands) / 2), scatter / math.sqrt(2))
    return time, max(realistic, settings.minimum_time_error_s)
