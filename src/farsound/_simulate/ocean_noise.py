"""What else a hydrophone hears: the sea itself, whales, ships, ice and airguns. All in pascals."""

import numpy as np
from scipy import fft

from farsound._core.numeric import Array
from farsound._simulate.ocean_signals import RATE_HZ, Wavelet, coloured

NOISE_PA = 0.1


def ambient_noise(count: int, random: np.random.Generator, rate_hz: float = RATE_HZ) -> Array:
    samples = coloured(random.standard_normal(count, np.float32), 10, 0.7, 0.5, rate_hz)
    return np.asarray(samples * np.float32(NOISE_PA / samples.std()))


def _times(duration_s: float, rate_hz: float) -> Array:
    return np.arange(fft.next_fast_len(round(duration_s * rate_hz), True)) / rate_hz


def _harmonics(fundamental_hz: Array, strengths: Array, rate_hz: float) -> Array:
    """A tone of changing pitch, without the overtones that the rate cannot hold."""
    phase = 2 * np.pi * np.cumsum(fundamental_hz) / rate_hz
    samples = np.zeros(len(phase))
    for number, strength in enumerate(strengths, start=1):
        if number * fundamental_hz.max() < 0.47 * rate_hz:
            samples += strength * np.sin(number * phase + number**2)
    return samples


def _repeated(pulse: Array, period_s: float, count: int, rate_hz: float) -> Array:
    cycle = np.zeros(max(round(period_s * rate_hz), len(pulse)))
    cycle[: len(pulse)] = pulse
    return np.tile(cycle, count)


def _scaled(samples: Array, peak_pa: float, rate_hz: float) -> Wavelet:
    loudest = int(np.argmax(np.abs(samples)))
    return Wavelet(samples * peak_pa / max(abs(samples[loudest]), 1e-12), loudest / rate_hz)


def whale(random: np.random.Generator, rate_hz: float = RATE_HZ) -> Wavelet:
    """A blue whale's long falling moans, or a fin whale's train of short sweeps near 20 Hz."""
    if random.random() < 0.6:
        times = _times(random.uniform(12, 22), rate_hz)
        pitch = random.uniform(17, 35) - random.uniform(0.05, 0.3) * times
        call = _harmonics(pitch, np.array([1, *random.uniform(0, 0.4, 2)]), rate_hz)
        period_s, count = random.uniform(60, 120), random.integers(1, 4)
    else:
        times = _times(1.0, rate_hz)
        call = _harmonics(random.uniform(23, 28) - 8 * times, np.ones(1), rate_hz)
        period_s, count = random.uniform(9, 25), random.integers(6, 16)
    call *= np.sin(np.pi * times / times[-1])
    song = _repeated(call, period_s, int(count), rate_hz)
    return _scaled(song, NOISE_PA * random.uniform(2, 5), rate_hz)


def ship(random: np.random.Generator, rate_hz: float = RATE_HZ) -> Wavelet:
    """A passage: the propeller's blade lines, shifted by Doppler, over throbbing cavitation."""
    times = _times(random.uniform(400, 900), rate_hz)
    across = 8 * (times / times[-1] - 0.5)
    blade_hz = random.uniform(5, 12) * (1 - 0.005 * across / np.hypot(1, across))
    lines = _harmonics(blade_hz, random.uniform(0.1, 0.6, 8), rate_hz)
    hiss = coloured(random.standard_normal(len(times)), 60, 1, 25, rate_hz)
    throb = 1 + 0.4 * _harmonics(blade_hz, np.ones(1), rate_hz)
    nearness = np.sin(np.pi * times / times[-1]) / np.hypot(1, across)
    samples = (lines + hiss / hiss.std() * throb) * nearness
    return _scaled(samples, NOISE_PA * random.uniform(3, 10), rate_hz)


def ice(random: np.random.Generator, rate_hz: float = RATE_HZ) -> Wavelet:
    """The cracks of an icequake, or the gliding harmonic tremor of an iceberg that scrapes."""
    if random.random() < 0.5:
        times = _times(60, rate_hz)
        envelope = np.zeros(len(times))
        for onset_s in 8 + random.uniform(0, 20, random.integers(1, 5)):
            late = (times - onset_s) / random.uniform(0.7, 3)
            envelope += random.uniform(0.3, 1) * np.exp(np.minimum(-late, 3 * late))
        noise = random.standard_normal(len(times))
        samples = envelope * coloured(noise, random.uniform(15, 50), 1.5, 6, rate_hz)
    else:
        times = _times(random.uniform(60, 240), rate_hz)
        glide = np.sin(times / random.uniform(10, 40) + random.uniform(0, 7))
        pitch = random.uniform(3, 9) * (1 + random.uniform(0.05, 0.25) * glide)
        samples = _harmonics(pitch, random.uniform(0.5, 1, 8) / np.arange(1, 9) ** 0.7, rate_hz)
        samples *= np.sin(np.pi * times / times[-1]) ** 2
    return _scaled(samples, NOISE_PA * random.uniform(4, 20), rate_hz)


def airguns(random: np.random.Generator, rate_hz: float = RATE_HZ) -> Wavelet:
    """A distant survey: the same smeared shot every 8 to 20 s, fading in and out."""
    times = _times(6, rate_hz)
    late = (times - 2) / random.uniform(0.3, 0.8)
    noise = coloured(random.standard_normal(len(times)), random.uniform(30, 60), 2, 9, rate_hz)
    shot = noise * np.exp(np.minimum(-late, 2 * late))
    shots = _repeated(shot, random.uniform(8, 20), int(random.integers(15, 40)), rate_hz)
    shots *= np.sin(np.linspace(0, np.pi, len(shots))) ** 0.5
    return _scaled(shots, NOISE_PA * random.uniform(4, 12), rate_hz)
