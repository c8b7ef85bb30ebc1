"""Butterworth band-pass filters, eight in each pass, and the STA/LTA of their output."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from farsound._core.numeric import Array, kernel
from farsound._dsp.lanes import WIDTH, absolute, add, load, multiply_add, repeat, store, subtract

POLES = 3
Bands = tuple[tuple[float, float], ...]


@lru_cache(maxsize=64)
def _design(bands_hz: Bands, rate_hz: float) -> tuple[Array, Array]:
    """Feedback of three sections whose numerators are 1 - z^-2, and each band's gain."""
    feedback, gains = np.zeros((2 * POLES, WIDTH), np.float32), np.zeros((1, WIDTH), np.float32)
    for lane, band in enumerate(bands_hz):
        low, high = np.tan(np.pi * np.array(band) / rate_hz)
        # The prototype's real pole gives one section; its complex pair gives the other two.
        real = np.roots([1, high - low, low * high])
        paired = np.roots([1, -(high - low) * np.exp(2j * np.pi / 3), low * high])
        sections = np.array([real, *([pole, pole.conjugate()] for pole in paired)])
        digital = (1 + sections) / (1 - sections)
        feedback[0::2, lane] = digital.sum(axis=1).real
        feedback[1::2, lane] = -digital.prod(axis=1).real
        gains[0, lane] = (high - low) ** POLES / np.prod(1 - sections).real
    return feedback, gains


@kernel
def _rectified_means(samples: Array, edges: Array, feedback: Array, gains: Array) -> Array:
    means = np.empty((len(edges) - 1, WIDTH), np.float32)
    a1, a2, b1, b2 = load(feedback, 0), load(feedback, 1), load(feedback, 2), load(feedback, 3)
    c1, c2 = load(feedback, 4), load(feedback, 5)
    u1 = u2 = v1 = v2 = w1 = w2 = zero = repeat(0.0)
    x1 = x2 = samples[0]
    for frame in range(len(means)):
        total = zero
        for x in samples[edges[frame] : edges[frame + 1]]:
            u = multiply_add(a1, u1, multiply_add(a2, u2, repeat(x - x2)))
            v = multiply_add(b1, v1, multiply_add(b2, v2, subtract(u, u2)))
            w = multiply_add(c1, w1, multiply_add(c2, w2, subtract(v, v2)))
            total = add(total, absolute(w))
            x2, x1, u2, u1, v2, v1, w2, w1 = x1, x, u1, u, v1, v, w1, w
        share = repeat(1 / max(edges[frame + 1] - edges[frame], 1))
        store(means, frame, multiply_add(multiply_add(total, load(gains, 0), zero), share, zero))
    return means


def band_levels(samples: Array, rate_hz: float, bands_hz: Bands, edges: Array) -> Array:
    """Mean absolute output of each causal three-pole band-pass, by frame and band.

    Frame k runs from sample `edges[k]` up to `edges[k + 1]`, and `edges[0]` is 0. The filters start
    at rest on the first sample's value.
    """
    samples = np.ascontiguousarray(samples, np.float32)
    levels = np.empty((len(edges) - 1, len(bands_hz)), np.float32)
    for first in range(0, len(bands_hz), WIDTH):
        feedback, gains = _design(bands_hz[first : first + WIDTH], rate_hz)
        means = _rectified_means(samples, edges, feedback, gains)
        levels[:, first : first + WIDTH] = means[:, : len(bands_hz) - first]
    return levels


@kernel
def short_and_long(
    levels: Array, short: int, long: float, first_long: Array
) -> tuple[Array, Array]:
    """The mean of the last `short` frames, and its exponential average up to those frames.

    Unknown frames count as background, so a gap neither triggers nor harms what follows.
    """
    frames, bands = levels.shape
    shorts, longs = np.empty((frames, bands), np.float32), np.empty((frames, bands), np.float32)
    recent, total, average = np.empty((short, bands)), np.empty(bands), np.empty(bands)
    for band in range(bands):
        recent[:, band] = average[band] = first_long[band]
        total[band] = short * first_long[band]
    for frame in range(frames):
        slot = frame % short
        for band in range(bands):
            level = average[band] if math.isnan(levels[frame, band]) else levels[frame, band]
            total[band] += level - recent[slot, band]
            recent[slot, band] = level
            shorts[frame, band] = total[band] / short
            if frame >= short:
                average[band] += (shorts[frame - short, band] - average[band]) / long
            longs[frame, band] = average[band]
    return shorts, longs


def zero_phase_gain(frequencies_hz: Array, band_hz: tuple[float, float], rate_hz: float) -> Array:
    """Gain of the same band-pass when it is run forward and then backward."""
    warped = np.tan(np.pi * np.clip(frequencies_hz / rate_hz, 1e-9, 0.499999))
    low, high = np.tan(np.pi * np.array(band_hz) / rate_hz)
    squared = ((warped * warped - low * high) / (warped * (high - low))) ** 2
    return np.asarray(1 / (1 + squared * squared * squared), np.float32)


def without_swell(samples: Array, rate_hz: float, highest_hz: float) -> Array:
    """A zero-phase band-pass that leaves out the swell and the microseism. NaN stays NaN.

    They may be far larger than the signal, so the ends and the holes must not make steps of them.
    """
    known, steps = np.isfinite(samples), np.arange(len(samples))
    if known.sum() < 2:
        return np.where(known, 0.0, np.nan)
    filled = np.interp(steps, steps[known], samples[known])
    filled -= np.linspace(filled[0], filled[-1], len(filled))
    # Turned over at both ends, the series runs on with the same value and slope.
    length = 2 * len(filled) - 2
    spectrum = fft.rfft(np.r_[filled, -filled[-2:0:-1]])
    band_hz = min(1.5, rate_hz / 40), highest_hz
    spectrum *= zero_phase_gain(fft.rfftfreq(length, 1 / rate_hz), band_hz, rate_hz)
    return np.where(known, fft.irfft(spectrum, length)[: len(samples)], np.nan)
