"""Echoes, such as a bubble pulse, as peaks of the cepstrum."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from farsound._core.numeric import Array

_LONGEST_DELAY_S = 2.0
_TREND_WIDTH_HZ = 20.0


class CepstralPeak(NamedTuple):
    variance: float
    delay_s: float
    standard_deviations: float


def parabolic_offset(before: float, peak: float, after: float) -> float:
    """Where the parabola through three even samples peaks, in samples from the middle one."""
    curvature = before - 2 * peak + after
    return min(max(0.5 * (before - after) / curvature, -1.0), 1.0) if curvature < 0 else 0.0


def cepstral_peaks(log_power: Array, step_hz: float) -> tuple[CepstralPeak, CepstralPeak]:
    """Peaks for one band of a log spectrum: as it is, and with its smooth trend removed."""
    if len(log_power) < 16:
        return (CepstralPeak(math.nan, math.nan, math.nan),) * 2
    width = min(len(log_power) // 2, round(_TREND_WIDTH_HZ / step_hz))
    trend = uniform_filter1d(log_power, max(width, 1), mode="reflect")
    length = fft.next_fast_len(2 * len(log_power), real=True)
    delay_step_s = 1 / (length * step_hz)
    # Delays shorter than three ripples across the band belong to the spectrum's shape.
    first = math.ceil(3 * length / len(log_power))
    stop = min(max(round(_LONGEST_DELAY_S / delay_step_s), 3 * first), length // 2)
    ripples = np.array([log_power - log_power.mean(), log_power - trend])
    # A band holds part of the spectrum, so the cepstrum oscillates; its magnitude does not.
    plain, detrended = np.abs(fft.rfft(ripples, length)[:, : stop + 1]) / len(log_power)
    return _peak(plain, first, delay_step_s), _peak(detrended, first, delay_step_s)


def _peak(cepstrum: Array, first: int, delay_step_s: float) -> CepstralPeak:
    searched = cepstrum[first:-1]
    best = first + int(searched.argmax())
    delay_s = (best + parabolic_offset(*cepstrum[best - 1 : best + 2].tolist())) * delay_step_s
    excess = searched - searched.sum() / len(searched)
    spread = math.sqrt(float(excess @ excess) / len(excess))
    return CepstralPeak(spread**2, delay_s, float(excess[best - first]) / (spread or 1))
