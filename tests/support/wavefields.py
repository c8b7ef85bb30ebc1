"""Plane waves over noise on small arrays, built from first principles for the detectors' tests."""

import numpy as np
from scipy import signal

from farsound._core.geodesy import destination
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._core.waveforms import Channel, FlatGain, Recording, Response, Segment
from farsound._detect.detections import Block
from farsound._detect.detectors import detect_block

START = 1_600_005_600.0


def ring_km(count, radius_km):
    """A centre, and a ring made uneven so that its side lobes are low."""
    angles = 2 * np.pi * np.arange(count - 1) / max(count - 1, 3)
    radii = radius_km * (1 - 0.6 * (np.arange(count - 1) * 0.618 % 1))
    return np.vstack([[0, 0], np.column_stack([np.sin(angles), np.cos(angles)]) * radii[:, None]])


def delays_s(offsets_km, azimuth_deg, km_per_s):
    toward = np.array([np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))])
    return -offsets_km @ toward / km_per_s


def hiss(band_hz, seed):
    """Noise of unit variance as a function of time, so that any clock can sample it."""
    random = np.random.default_rng(seed)
    frequencies, phases = random.uniform(*band_hz, 120), random.uniform(0, 2 * np.pi, 120)
    return lambda t: np.cos(2 * np.pi * np.outer(t, frequencies) + phases).sum(axis=1) / np.sqrt(60)


def shaped(carrier, envelope):
    def wave(t):
        heights = envelope(t)
        heard = heights > 1e-5 * heights.max()
        heights[heard] *= carrier(t[heard])
        return heights * heard

    return wave


def packet(peak_s, size, band_hz=(0.8, 3), width_s=6, seed=1):
    return shaped(hiss(band_hz, seed), lambda t: size * np.exp(-(((t - peak_s) / width_s) ** 2)))


def phase(onset_s, size, band_hz=(1, 4), seed=1):
    """A sharp onset and a fading coda."""

    def envelope(t):
        age = np.maximum(t - onset_s, 0)
        return size * (1 - np.exp(-age / 0.15)) * np.exp(-age / 4)

    return shaped(hiss(band_hz, seed), envelope)


def swell(count, band_hz, rate_hz, seed):
    """Long Gaussian noise of unit variance, as a function of time."""
    sections = signal.butter(3, band_hz, "band", fs=rate_hz, output="sos")
    samples = signal.sosfilt(sections, np.random.default_rng(seed).standard_normal(count))
    return lambda t: np.interp(t, np.arange(count) / rate_hz - 60, samples / samples.std())


def recording(code, channel, samples, rate_hz=20.0, start=START, place=(10.0, 20.0), gain=None):
    technology = "infrasound" if channel.endswith("DF") else "seismic"
    station = Station(code=code, technology=technology, latitude=place[0], longitude=place[1])
    quantity = "pressure" if technology == "infrasound" else "velocity"
    responses = [Response(quantity, FlatGain(gain))] if gain else []
    segment = Segment(start, rate_hz, np.asarray(samples, np.float32))
    return Recording(Channel(code, "XX", "", channel), station, [segment], responses)


def array(channel, offsets_km, waves, duration_s=600, centre=(10.0, 20.0), clocks=None, gain=None):
    """`waves` are (function of time, azimuth, km/s), and `clocks` are (rate, lateness)."""
    recordings = []
    for row, offset in enumerate(offsets_km):
        rate_hz, late_s = clocks[row] if clocks else (20.0, 0.0)
        times = late_s + np.arange(round(duration_s * rate_hz)) / rate_hz
        samples = np.random.default_rng(100 + row).standard_normal(len(times))
        samples *= np.sqrt(rate_hz / 20)
        for wave, azimuth_deg, km_per_s in waves:
            samples += wave(times - delays_s(offset, azimuth_deg, km_per_s))
        place = destination(*centre, np.degrees(np.arctan2(*offset)), np.hypot(*offset))
        recordings.append(
            recording(f"E{row:02}", channel, samples, rate_hz, START + late_s, place, gain)
        )
    return recordings


def detect(recordings, start=START, end=START + 7200, settings=None):
    """The findings, with the first recording's sensor as the station."""
    block = Block(recordings[0].station, recordings, start, end)
    return detect_block(block, settings or Settings())[0]
