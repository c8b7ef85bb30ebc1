"""Onsets and peak times."""

import math

import numpy as np
from scipy.special import ndtr

from farsound._core.numeric import Array

# Samples this many errors below the peak have no chance of being it.
_CONTENDER_ERRORS = 5.0
_MOST_CONTENDERS = 4000


def aic_onset(power: Array) -> int:
    """Index at which the variance steps up: the least of Akaike's criterion (Maeda 1985)."""
    if len(power) < 8:
        return 0
    before = np.cumsum(power, dtype=float)
    count = np.arange(1, len(power))
    tiny = before[-1] * 1e-12 + 1e-300
    early, late = before[:-1] / count + tiny, (before[-1] - before[:-1]) / count[::-1] + tiny
    criterion = count * np.log(early) + count[::-1] * np.log(late)
    criterion[late <= early] = np.inf
    return int(np.argmin(criterion[2:-2])) + 3


def probability_weighted_time(times: Array, amplitudes: Array, error: float) -> tuple[float, float]:
    """Mean and spread of the time of the true peak (Gerstoft 1999, equation 5)."""
    below_peak = (amplitudes - amplitudes.max()) / error
    contenders = np.flatnonzero(below_peak > -_CONTENDER_ERRORS)
    contenders = contenders[np.argsort(below_peak[contenders])[-_MOST_CONTENDERS:]]
    # Rows run over the value of the true peak.
    gaps = np.arange(-3.5, 5.0, 0.35)[:, None] - below_peak[contenders]
    below = ndtr(gaps)
    chances = below.prod(axis=1) @ (np.exp(-0.5 * gaps * gaps) / below)
    offsets, chances = times[contenders] - times[0], chances / chances.sum()
    mean = offsets @ chances
    return float(times[0] + mean), math.sqrt((offsets - mean) ** 2 @ chances)


def weighted_mean_time(times: Array, errors: Array) -> tuple[float, float]:
    """Mean and error of independent estimates (Gerstoft 1999, equation 8)."""
    weights = errors**-2.0
    return float(times[0] + np.average(times - times[0], weights=weights)), weights.sum() ** -0.5
