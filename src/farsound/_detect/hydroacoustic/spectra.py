"""What a signal's spectrum shows: its mean frequency, and echoes."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import fft

from farsound._core.numeric import Array
from farsound._core.records import BandFeatures
from farsound._core.waveforms import Segment
from farsound._dsp.cepstrum import cepstral_peaks
from farsound._dsp.floors import TINY_FLOAT64

# Long enough for the crest of a shot, and far longer than any bubble period.
_CEPSTRUM_WINDOW_S = 30.0

# Windows resolve half a hertz.
SPECTRUM_WINDOW_S = 2
# A frequency holds signal if it is 3 dB over the noise, which scatters.
_SIGNAL_POWER_RATIO = 2
# Keeps the logarithm of a silent frequency finite.
_LEAST_AMPLITUDE = 1e-20


@lru_cache(maxsize=16)
def _taper(length: int) -> Array:
    return np.hanning(length).astype(np.float32)


def mean_power(segment: Segment, length: int) -> Array:
    """Power by frequency, averaged over half-overlapping windows of so many samples."""
    samples = segment.samples
    if len(samples) < length:
        samples = np.pad(samples, (0, length - len(samples)))
    windows = np.lib.stride_tricks.sliding_window_view(samples, length)[:: length // 2]
    sizes = np.abs(fft.rfft(windows * _taper(length)))
    return np.asarray(np.einsum("ij,ij->j", sizes, sizes, dtype=float) / len(sizes))


def spectral_moments(signal: Segment, noise: Segment) -> tuple[float, float, float]:
    """Mean, spread and filled width of the spectrum above the noise.

    The first two are equations 1 and 2 of Gerstoft (1999).
    """
    length = SPECTRUM_WINDOW_S * round(signal.rate_hz)
    power, background = mean_power(signal, length), mean_power(noise, length)
    excess = np.where(power > _SIGNAL_POWER_RATIO * background, power - background, 0)
    weights = excess if excess.any() else power + TINY_FLOAT64
    weights = weights / weights.sum()
    frequencies = fft.rfftfreq(length, 1 / signal.rate_hz)
    mean = float(frequencies @ weights)
    spread = math.sqrt((frequencies - mean) ** 2 @ weights)
    return mean, spread, float(frequencies[1] / (weights @ weights))


def crest_of(signal: Segment, bands: list[BandFeatures]) -> Segment:
    """The part of a signal in which to look for echoes."""
    peak = max(bands, key=lambda band: band.total_energy_db).peak_time
    return signal.between(peak - _CEPSTRUM_WINDOW_S / 2, peak + _CEPSTRUM_WINDOW_S / 2)


def with_cepstra(bands: list[BandFeatures], signal: Segment) -> list[BandFeatures]:
    crest = crest_of(signal, bands)
    length = fft.next_fast_len(round(_CEPSTRUM_WINDOW_S * signal.rate_hz) + 1, real=True)
    log_power = 2 * np.log(np.abs(fft.rfft(crest.samples, length)) + _LEAST_AMPLITUDE)
    step_hz, result = signal.rate_hz / length, []
    for band in bands:
        inside = log_power[round(band.low_cut_hz / step_hz) : round(band.high_cut_hz / step_hz)]
        plain, detrended = cepstral_peaks(inside, step_hz)
        result.append(
            replace(
                band,
                cep_var_signal=plain.variance,
                cep_delay_time_signal_s=plain.delay_s,
                cep_peak_std_signal=plain.standard_deviations,
                cep_var_trend=detrended.variance,
                cep_delay_time_trend_s=detrended.delay_s,
                cep_peak_std_trend=detrended.standard_deviations,
            )
        )
    return result
