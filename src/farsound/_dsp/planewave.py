"""A plane wave's slowness from the lags between a few sensors."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import fft

from farsound._core.numeric import Array, kernel
from farsound._dsp.cepstrum import parabolic_offset

_SAMPLES_PER_CYCLE = 24
_MOST_GRID_STEPS = 700


class PairLags(NamedTuple):
    baselines_km: Array
    """From the first sensor of each pair to the second."""
    lags_s: Array
    """How much earlier the second sensor heard the wave."""
    lag_error_s: float
    correlation: float
    significance: float
    """The correlation, in standard deviations of what unrelated signals would give."""
    frequency_hz: float


def f_statistic(correlation: float, sensors: int) -> float:
    """Beam power over residual power (Blandford 1974), from the mean correlation of the pairs."""
    return (1 + (sensors - 1) * correlation) / max(1 - correlation, 1e-6)


def pair_lags(
    spectra: Array, step_hz: float, duration_s: float, offsets_km: Array, slowest_s_per_km: float
) -> PairLags:
    """Lags of every pair, each at the correlation peak nearest the best plane wave.

    `spectra` holds one row per sensor, on one clock, and padded enough for the lags not to wrap.
    """
    power = np.abs(spectra) ** 2
    shares = (power / power.sum(axis=1, keepdims=True)).mean(axis=0, dtype=float)
    frequencies = np.arange(len(shares)) * step_hz
    frequency_hz = math.sqrt(shares @ frequencies**2)
    length = fft.next_fast_len(
        max(round(_SAMPLES_PER_CYCLE * frequency_hz / step_hz), 2 * len(shares)), real=True
    )
    lag_step_s = 1 / (length * step_hz)
    pairs = np.array(list(combinations(range(len(spectra)), 2)))
    baselines = offsets_km[pairs[:, 1]] - offsets_km[pairs[:, 0]]
    longest_s = float(np.linalg.norm(baselines, axis=1).max()) * slowest_s_per_km
    reach = math.ceil((longest_s + 0.5 / frequency_hz) / lag_step_s) + 2
    unit = spectra / np.sqrt(power.sum(axis=1, keepdims=True))
    cross = fft.irfft(unit[pairs[:, 0]] * unit[pairs[:, 1]].conj(), length) * (length / 2)
    correlations = np.take(cross, np.arange(-reach, reach + 1), axis=1, mode="wrap")
    steps = min(math.ceil(longest_s * frequency_hz * 8) + 8, _MOST_GRID_STEPS)
    slowness = _best_slowness(correlations, baselines / lag_step_s, slowest_s_per_km, steps)
    lags, peaks = [], []
    near = max(round(0.3 / frequency_hz / lag_step_s), 1)
    for row, lag in zip(correlations, baselines @ slowness / lag_step_s, strict=True):
        first = max(round(lag) + reach - near, 1)
        best = first + int(np.argmax(row[first : min(first + 2 * near + 1, len(row) - 1)]))
        lags.append(
            (best - reach + parabolic_offset(*row[best - 1 : best + 2].tolist())) * lag_step_s
        )
        peaks.append(row[best])
    correlation = float(np.clip(np.mean(peaks), 1e-3, 0.9999))
    # Bandwidth from the smoothed spectrum: the raw one's scatter would halve it.
    smooth = np.convolve(shares, np.full(9, 1 / 9), "same")
    independent = max(2 * duration_s * step_hz / float(smooth @ smooth), 1.0)
    lag_error_s = math.sqrt((correlation**-2 - 1) / independent) / (2 * math.pi * frequency_hz)
    significance = correlation * math.sqrt(independent * len(pairs))
    return PairLags(baselines, np.array(lags), lag_error_s, correlation, significance, frequency_hz)


@kernel
def _best_slowness(correlations: Array, baselines: Array, limit: float, steps: int) -> Array:
    middle, best, result = correlations.shape[1] // 2 + 0.5, -np.inf, np.zeros(2)
    for i in range(-steps, steps + 1):
        half_chord = int(math.sqrt(steps * steps - i * i))
        for j in range(-half_chord, half_chord + 1):
            east, north, total = limit * i / steps, limit * j / steps, 0.0
            for pair in range(len(baselines)):
                lag = east * baselines[pair, 0] + north * baselines[pair, 1]
                total += correlations[pair, int(middle + lag)]
            if total > best:
                best, result[0], result[1] = total, east, north
    return result
