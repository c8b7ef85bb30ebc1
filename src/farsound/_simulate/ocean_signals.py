"""Waveforms of explosions and earthquakes, summed from the ocean's modes."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from farsound._core.numeric import Array
from farsound._earth.ocean.mode_library import (
    BAND,
    BANDS_HZ,
    MODE_NUMBER,
    SINGLE_MODES,
    mode_library,
)
from farsound._earth.ocean.path import OceanPath, open_water

RATE_HZ = 250.0
_BEFORE_PEAK_S, _AFTER_PEAK_S = 40.0, 24.0
_ENVELOPE_RATE_HZ = 10.0
# Later bubble periods, and impulses, relative to the first (Le Bras 2000, equation 1).
_PERIODS = np.array([2.11, 1.48, 1.20]) / 2.11
_BUBBLE_IMPULSES = np.array([1.1, 0.45, 0.2])
# Rough ground near both ends sends a little of the energy by longer ways.
_CODA_SHARE, _CODA_S = 0.05, 2.5
# Rms pressure at 1 m of the equivalent source of a magnitude 4 earthquake: 225 dB re 1 uPa.
_MAGNITUDE_4_PA = 1.8e5


@dataclass(frozen=True, slots=True)
class Wavelet:
    samples: Array
    """In pascals."""
    peak_s: float
    """When its energy peaks, from its first sample."""


def bubble_period_s(yield_kg: float, depth_m: float) -> float:
    """The first bubble pulse (Le Bras 2000, equation 1)."""
    return float(2.11 * yield_kg ** (1 / 3) / (depth_m + 10.1) ** (5 / 6))


def coloured(
    samples: Array, corner_hz: float, order: float, low_hz: float, rate_hz: float
) -> Array:
    """Filtered without a change of phase, to fall off above a corner and below a low limit."""
    frequencies = fft.rfftfreq(len(samples), 1 / rate_hz) + 1e-9
    gain = 1 / np.sqrt(
        (1 + (frequencies / corner_hz) ** (2 * order)) * (1 + (low_hz / frequencies) ** 4)
    )
    return np.asarray(fft.irfft(fft.rfft(samples) * gain.astype(np.float32), len(samples)))


def charge_spectrum(yield_kg: float, depth_m: float, frequencies_hz: Array) -> Array:
    """In Pa s at 1 m: the shock (Cole 1948), three bubble pulses, and the suction between them."""
    size, omega = yield_kg ** (1 / 3), 2 * np.pi * frequencies_hz
    # The shock is nonlinear near the charge, so its impulse is scaled back from 100 m.
    impulse = 100 * 5760 * size * (size / 100) ** 0.89
    spectrum = 1 / (1 + 1j * omega * 92.5e-6 * size * (size / 100) ** -0.22)
    periods = bubble_period_s(yield_kg, depth_m) * _PERIODS
    # The water ends at rest, so the suction of each cycle takes back the pulses on either side.
    owed = np.concatenate([[1.0], _BUBBLE_IMPULSES[:-1] / 2]) + _BUBBLE_IMPULSES * [0.5, 0.5, 1]
    for end, period, share, debt in zip(
        periods.cumsum(), periods, _BUBBLE_IMPULSES, owed, strict=True
    ):
        cycles = frequencies_hz * period
        half_sine = np.pi / 4 * (np.sinc(cycles - 0.5) + np.sinc(cycles + 0.5))
        spectrum += share * np.exp(-1j * omega * end) / (1 + (0.012 * omega * period) ** 2)
        spectrum -= debt * half_sine * np.exp(-1j * omega * (end - period / 2))
    return np.asarray(impulse * spectrum)


def channel_response(
    path: OceanPath, count: int, peak_s: float, rate_hz: float, random: np.random.Generator
) -> Array:
    """The path's transfer function for `count` samples, in which the energy peaks at `peak_s`.

    The first modes keep their dispersion exactly. The others, whose phases no climatology
    predicts, are noise with the right energy at each time and frequency.
    """
    frequencies = fft.rfftfreq(count, 1 / rate_hz)
    octaves, centres = np.log2(np.maximum(frequencies, 1e-3)), np.log2(BANDS_HZ)
    duration_s = count / rate_hz
    times = path.delays_s - path.peak_s + peak_s
    gains = np.where((times > 1) & (times < duration_s - 1), path.gains, 0.0)
    response = np.zeros(len(frequencies), np.complex64)
    for mode in range(1, SINGLE_MODES + 1):
        own = mode == MODE_NUMBER
        cycles = np.cumsum(np.interp(octaves, centres, times[own])) / duration_s + random.random()
        phase = (2 * np.pi * (cycles % 1)).astype(np.float32)
        amplitude = np.sqrt(np.interp(octaves, centres, gains[own]), dtype=np.float32)
        response += amplitude * (np.cos(phase) - 1j * np.sin(phase))
    slow = np.arange(0, duration_s, 1 / _ENVELOPE_RATE_HZ)
    for band in range(len(BANDS_HZ)):
        weights = np.interp(octaves, centres, np.arange(len(centres)) == band)
        if len(inside := np.flatnonzero(weights)) > 1:
            own = band == BAND
            power = _scattered_power(times[own], gains[own], slow)
            # The band's own spectrum needs only as many samples as it has frequencies.
            size = fft.next_fast_len(max(len(inside), len(slow)))
            power = np.interp(np.arange(size) * duration_s / size, slow, power) * len(slow) / size
            noise = random.standard_normal(2 * size).view(complex) * np.sqrt(power / 2)
            response[inside] += np.sqrt(weights[inside]) * fft.fft(noise)[: len(inside)]
    # Below the lowest band the channel cuts off; the recorder's filter ends the highest.
    response *= np.clip(frequencies - 1, 0, 1) * np.clip((0.47 - frequencies / rate_hz) * 15, 0, 1)
    return response


def _scattered_power(times: Array, gains: Array, at_s: Array) -> Array:
    """Energy per sample of one band's higher modes, and of the coda of all."""
    widths = np.clip(np.abs(np.gradient(times)) / 2, 0.25, 3)[:, None]
    late = (at_s - times[:, None]).astype(np.float32)
    bells = np.exp(-0.5 * np.minimum((late / widths) ** 2, 100)) / (np.sqrt(2 * np.pi) * widths)
    coda = (late > 0) * np.exp(-np.abs(late) / _CODA_S) * (_CODA_SHARE / _CODA_S)
    power = gains[SINGLE_MODES:] @ bells[SINGLE_MODES:] + gains @ coda
    return np.asarray(power / _ENVELOPE_RATE_HZ)


def _any_profile(random: np.random.Generator) -> int:
    return int(random.integers(len(mode_library().speeds_m_per_s)))


def explosion(
    yield_kg: float,
    distance_km: float,
    random: np.random.Generator,
    *,
    depth_m: float = 50.0,
    rate_hz: float = RATE_HZ,
    path: OceanPath | None = None,
) -> Wavelet:
    """A charge of TNT, heard along a path or else through some deep water of the world."""
    path = path or open_water(_any_profile(random), distance_km, source_depth_m=depth_m)
    count = round((_BEFORE_PEAK_S + _AFTER_PEAK_S) * rate_hz)
    spectrum = charge_spectrum(yield_kg, depth_m, fft.rfftfreq(count, 1 / rate_hz))
    spectrum *= channel_response(path, count, _BEFORE_PEAK_S, rate_hz, random)
    return Wavelet(fft.irfft(spectrum, count) * rate_hz, _BEFORE_PEAK_S)


def earthquake(
    magnitude: float,
    distance_km: float,
    random: np.random.Generator,
    *,
    rate_hz: float = RATE_HZ,
    path: OceanPath | None = None,
) -> Wavelet:
    """A T phase: a wide slope rings at low frequencies, and falls silent slower than it began."""
    path = path or open_water(_any_profile(random), distance_km, earthquake=True)
    times = np.arange(round(192 * rate_hz)) / rate_hz - 60
    width_s = np.where(times < 0, 7, 11) * random.uniform(1, 1.3)
    ringing = coloured(random.standard_normal(len(times)), 7, 2.5, 3, rate_hz)
    source = ringing / ringing.std() * np.exp(-(np.abs(times / width_s) ** 1.4))
    source *= _MAGNITUDE_4_PA * 10 ** (0.7 * (magnitude - 4))
    count = round((_BEFORE_PEAK_S + _AFTER_PEAK_S) * rate_hz)
    channel = fft.irfft(channel_response(path, count, _BEFORE_PEAK_S, rate_hz, random), count)
    size, first = fft.next_fast_len(len(times) + count, True), round(_BEFORE_PEAK_S * rate_hz)
    heard = fft.irfft(fft.rfft(source, size) * fft.rfft(channel, size), size)
    return Wavelet(heard[first : first + len(times)], 60.0)
