"""What a signal's spectrum shows: its mean frequency, and echoes."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from farsound._core.numeric import Array
from farsound._core.records import BandFeatures
from farsound._core.waveforms import Segment
from farsound._dsp.cepstrum import cepstral_peaks

_CEPSTRUM_WINDOW_S = 30.0
_BUBBLE_STANDARD_DEVIATIONS = 9.0


def mean_power(segment: Segment, length: int) -> Array:
    """Power by frequency, averaged over half-overlapping windows of so many samples."""
    samples = np.pad(segment.samples, (0, max(length - len(segment.samples), 0)))
    windows = np.lib.stride_tricks.sliding_window_view(samples, length)[:: length // 2]
    spectra = fft.rfft(windows * np.hanning(length).astype(np.float32))
    return np.asarray((np.abs(spectra).astype(float) ** 2).mean(axis=0))


def spectral_moments(signal: Segment, noise: Segment) -> tuple[float, float]:
    """Mean and spread of the signal's spectrum above the noise (Gerstoft 1999, equations 1, 2)."""
    length = 2 * round(signal.rate_hz)
    power, background = mean_power(signal, length), mean_power(noise, length)
    excess = np.where(power > 2 * background, power - background, 0)
    weights = excess if excess.any() else power + 1e-300
    frequencies = fft.rfftfreq(length, 1 / signal.rate_hz)
    mean = float(np.average(frequencies, weights=weights))
    return mean, math.sqrt(np.average((frequencies - mean) ** 2, weights=weights))


def with_cepstra(bands: list[BandFeatures], signal: Segment) -> list[BandFeatures]:
    peak = max(bands, key=lambda band: band.total_energy_db).peak_time
    crest = signal.between(peak - _CEPSTRUM_WINDOW_S / 2, peak + _CEPSTRUM_WINDOW_S / 2)
    length = fft.next_fast_len(round(_CEPSTRUM_WINDOW_S * signal.rate_hz) + 1, real=True)
    log_power = 2 * np.log(np.abs(fft.rfft(crest.samples, length)) + 1e-20)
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


def bubble_period_s(bands: list[BandFeatures]) -> float:
    """The widest band's cepstral delay, where it is as clear as Le Bras (2000, 4.2.1) asks."""
    widest = max(bands, key=lambda band: band.high_cut_hz - band.low_cut_hz)
    clear = widest.cep_peak_std_trend >= _BUBBLE_STANDARD_DEVIATIONS
    return widest.cep_delay_time_trend_s if clear else math.nan
