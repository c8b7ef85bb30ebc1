"""Simulated hydrophone records for training, and the detector's arrivals in them with their truth.

The simulator's sources are passed through random channels, sensors and noise, so that the network
learns what the kinds of source have in common and not the simulator's habits.
"""

import math

import numpy as np
from scipy import fft

from farsound._core.stations import HYDROACOUSTIC, Station
from farsound._core.waveforms import Channel, Recording, Segment
from farsound._detect.detections import Block
from farsound._detect.detectors import detect_block
from farsound._simulate import ocean_noise, ocean_signals

RATE_HZ = 250.0
SLOT_S, SLOTS, LEAD_S = 240, 12, 320
LENGTH_S = LEAD_S + SLOT_S * SLOTS
LONGEST_S = 320


def log_uniform(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def lumps(random, count, rate_hz, width_s):
    """A smooth random curve of about unit size."""
    knots = random.standard_normal(math.ceil(count / rate_hz / width_s) + 2)
    return np.interp(np.arange(count) / rate_hz / width_s, np.arange(len(knots)), knots)


def filtered(samples, gain_at):
    length = fft.next_fast_len(len(samples), real=True)
    gain = gain_at(fft.rfftfreq(length, 1 / RATE_HZ) + 1e-3)
    return fft.irfft(fft.rfft(samples, length) * gain, length)[: len(samples)]


def band_pass(frequencies, low_hz, high_hz, order):
    return (
        (1 + (low_hz / frequencies) ** 4) * (1 + (frequencies / high_hz) ** (2 * order))
    ) ** -0.5


def scattered(samples, random, rise_s, fall_s, direct):
    """Spread over many paths, of which one carries the share `direct` of the energy."""
    times = np.arange(-6 * rise_s, 6 * fall_s, 1 / RATE_HZ)
    paths = np.exp(np.where(times < 0, times / rise_s, -times / fall_s))
    paths *= random.standard_normal(len(times))
    paths *= math.sqrt((1 - direct) / (paths @ paths))
    paths[np.searchsorted(times, 0)] += math.sqrt(direct)
    length = fft.next_fast_len(len(samples) + len(paths), real=True)
    return fft.irfft(fft.rfft(samples, length) * fft.rfft(paths, length), length)


def explosion(random):
    yield_kg, depth_m = log_uniform(random, 3, 5000), log_uniform(random, 20, 500)
    distance_km = (
        random.uniform(800, 12000) if random.random() < 0.8 else log_uniform(random, 20, 800)
    )
    samples = ocean_signals.explosion(yield_kg, distance_km, random, depth_m=depth_m).samples
    if random.random() < 0.6:
        rise_s, fall_s = log_uniform(random, 0.05, 6), log_uniform(random, 0.1, 3)
        samples = scattered(samples, random, rise_s, fall_s, random.choice([0, random.random()]))
    low_hz, high_hz = log_uniform(random, 1, 12), log_uniform(random, 20, 200)
    tilt = random.uniform(-0.7, 0.5)
    return filtered(samples, lambda f: f**tilt * band_pass(f, low_hz, high_hz, 1.5))


def earthquake(random):
    magnitude, distance_km = random.uniform(2.5, 6), log_uniform(random, 100, 9000)
    wavelet = ocean_signals.earthquake(magnitude, distance_km, random)
    samples, kind = wavelet.samples, random.random()
    times = np.arange(len(samples)) / RATE_HZ - wavelet.peak_s
    if kind < 0.45:
        # A small one, or one under a steep slope, is brief and may begin abruptly.
        rise_s, fall_s = log_uniform(random, 1.5, 10), log_uniform(random, 4, 20)
        samples = samples * np.exp(-np.where(times < 0, (times / rise_s) ** 2, times / fall_s))
    elif kind < 0.65:
        # A long rupture, several slopes or an eruption.
        samples = scattered(samples, random, log_uniform(random, 2, 20), random.uniform(5, 25), 0)
    if random.random() < 0.3:
        # Another slope, or an aftershock, cuts the first signal short.
        other = scattered(samples, random, 0.5, 1, 0) * log_uniform(random, 0.5, 2.5)
        other = np.pad(other, (round(random.uniform(15, 50) * RATE_HZ), 0))
        samples = np.pad(samples, (0, len(other) - len(samples))) + other
    swell = lumps(random, len(samples), RATE_HZ, log_uniform(random, 3, 20))
    samples = samples * np.exp(random.uniform(0, 0.6) * swell)
    low_hz, tilt = log_uniform(random, 1, 7), random.uniform(-1.5, 2.3)
    return filtered(samples, lambda f: f**tilt * band_pass(f, low_hz, 35, 1.5))


def glitch(random):
    """What a sensor and its mooring do by themselves."""
    times, kind = np.arange(-5, 75, 1 / RATE_HZ), random.integers(8)
    after, noise = np.maximum(times, 0), random.standard_normal(len(times))
    if kind == 0:  # The offset jumps, and decays or jumps back.
        held = (times > 0) & (times < log_uniform(random, 0.02, 60))
        return held * np.exp(-after / log_uniform(random, 0.05, 8))
    if kind == 1:  # Something knocks, and the housing rings.
        ring = np.sin(2 * np.pi * log_uniform(random, 2, 90) * after)
        return ring * np.exp(-after / log_uniform(random, 0.03, 3))
    if kind == 2:  # Garbled samples.
        return noise * ((times > 0) & (times < log_uniform(random, 0.02, 40)))
    if kind == 3:  # Crackle.
        return noise * (random.random(len(times)) < 0.004) * (after < random.uniform(3, 60))
    if kind > 5:  # A sonar's ping or a snap.
        low_hz, length_s = log_uniform(random, 5, 50), log_uniform(random, 0.08, 0.6)
        ping = noise * np.exp(-(np.abs(times / length_s) ** random.uniform(1, 3)))
        return filtered(ping, lambda f: band_pass(f, low_hz, low_hz + 50, 2))
    swell = np.hanning(len(times)) ** log_uniform(random, 1, 20)
    if kind == 4:  # The current strums the cable.
        centre_hz = log_uniform(random, 1, 9)
        return swell * filtered(noise, lambda f: 1 / (1 + (12 * (f / centre_hz - 1)) ** 2))
    corner_hz = random.uniform(0.5, 1.1)  # Flow noise, or a distant earthquake's body waves.
    return swell * filtered(noise, lambda f: band_pass(f, 0.5, corner_hz, 3))


def chorus(random):
    """Many whales, or one with a rough voice, fill a band instead of a line."""
    count, centre_hz = round(log_uniform(random, 5, 90) * RATE_HZ), log_uniform(random, 16, 70)
    width = random.uniform(0.06, 0.25)
    call = random.standard_normal(count) * np.hanning(count) ** 0.7
    call *= np.exp(np.linspace(0, random.uniform(-4, 1), count))
    return filtered(call, lambda f: np.exp(-0.5 * (np.log(f / centre_hz) / width) ** 2))


def from_simulator(source, pitches=(0.8, 1.25)):
    """Made at another rate and played at ours, a source changes its pitch and its length."""

    def make(random):
        samples = source(random, RATE_HZ / log_uniform(random, *pitches)).samples
        if random.random() < 0.6:
            samples = scattered(samples, random, 0.05, log_uniform(random, 0.1, 3), random.random())
        return samples

    return make


SOURCES = (
    ("H", 0.28, explosion),
    ("T", 0.40, earthquake),
    ("N", 0.04, chorus),
    ("N", 0.07, from_simulator(ocean_noise.whale, (0.6, 1.8))),
    ("N", 0.03, from_simulator(ocean_noise.ship)),
    ("N", 0.05, from_simulator(ocean_noise.ice)),
    ("N", 0.03, from_simulator(ocean_noise.airguns)),
    ("N", 0.10, glitch),
)


def random_noise_spectrum(random):
    """Amplitude by frequency: a slope, microseisms, and humps such as a chorus or shipping."""
    slope = random.uniform(-1.1, 0.2)
    humps = [
        (log_uniform(random, 4, 90), random.uniform(0.1, 0.6), random.uniform(-0.5, 1.3))
        for _ in range(3)
    ]
    surf = log_uniform(random, 0.5, 3.5)

    def amplitude(frequencies):
        frequencies = np.maximum(frequencies, 0.7)
        bumps = sum(h * np.exp(-((np.log(frequencies / c) / w) ** 2)) for c, w, h in humps)
        return frequencies**slope * np.exp(bumps) * np.hypot(1, (surf / frequencies) ** 2.5)

    nodes = np.geomspace(0.5, RATE_HZ / 2, 200)
    values = amplitude(nodes)
    return lambda frequencies: np.interp(frequencies, nodes, values)


def scene(random):
    """A record, and each source's label with its power over the noise's in every second."""
    rate_hz = int(random.choice([250, 100, 40], p=[0.55, 0.2, 0.25]))
    count, noise_at = LENGTH_S * rate_hz, random_noise_spectrum(random)
    # Under an island the rock takes the high frequencies and adds a coda.
    rock_s = random.uniform(0.02, 0.12) if rate_hz < 250 and random.random() < 0.3 else 0.0
    # The record is built with white noise, and coloured at the end.
    white = random.standard_normal(count, np.float32)
    white *= np.exp(random.uniform(0, 0.2) * lumps(random, count, rate_hz, 40))
    if random.random() < 0.25:
        for time in np.cumsum(random.uniform(30, 130, LENGTH_S // 130)):
            white[round(time * rate_hz) :][: rate_hz // 2] *= random.uniform(1.5, 4)
    truths = []
    for slot in range(SLOTS):
        label, _, make = SOURCES[random.choice(len(SOURCES), p=[s[1] for s in SOURCES])]
        samples = make(random)
        if rock_s and make is not glitch:
            samples = scattered(samples, random, 0.05, random.uniform(0.3, 2), 0.3)
        seconds = fft.next_fast_len(min(math.ceil(len(samples) / RATE_HZ), LONGEST_S) + 1, True)
        spectrum = fft.rfft(samples, round(seconds * RATE_HZ))[: seconds * rate_hz // 2 + 1]
        frequencies = np.arange(len(spectrum)) / seconds
        spectrum *= np.exp(-np.pi * frequencies * rock_s) / noise_at(frequencies)
        samples = fft.irfft(spectrum, seconds * rate_hz)
        power = (samples.reshape(seconds, rate_hz) ** 2).mean(axis=1)
        gain = 10 ** (random.triangular(2, 8, 45) / 20) / math.sqrt(power.max())
        first = max(LEAD_S + slot * SLOT_S + random.integers(80) - int(np.argmax(power)), 0)
        target = white[first * rate_hz :][: len(samples)]
        target += gain * samples[: len(target)]
        truths.append((label, np.pad(gain**2 * power, (first, LENGTH_S))[:LENGTH_S]))
    frequencies = fft.rfftfreq(count, 1 / rate_hz).astype(np.float32) + 1e-3
    nodes = np.geomspace(0.01, rate_hz / 2, 300)
    sensor = nodes ** random.uniform(-0.4, 0.6) * band_pass(
        nodes, log_uniform(random, 0.5, 6), rate_hz * 0.44, 12
    )
    colour = np.interp(frequencies, nodes, sensor * noise_at(nodes)).astype(np.float32)
    record = fft.irfft(fft.rfft(white) * colour, count)
    if random.random() < 0.2:
        limit = log_uniform(random, 6, 40) * record[: 100 * rate_hz].std()
        record = record.clip(-limit, limit)
    return Segment(0.0, float(rate_hz), record), truths


def detected(record, settings):
    """The detector's arrivals in one record, each with its bands."""
    station = Station(code="SIM", technology=HYDROACOUSTIC)
    block = Block(station, [Recording(Channel("SIM"), station, [record])], record.start, record.end)
    findings, _ = detect_block(block, settings)
    return [(a, [b for b in findings.features if b.arrival == a.id]) for a in findings.arrivals]


def examples(seed, settings):
    """Arrival, bands and true label, for each arrival of one scene that has a clear source."""
    record, truths = scene(np.random.default_rng(seed))
    for arrival, bands in detected(record, settings):
        near = slice(max(round(arrival.time) - 5, 0), round(arrival.time) + 6)
        label, power = max(truths, key=lambda truth: truth[1][near].sum())
        if power[near].max() < 0.05:
            yield arrival, bands, "N"
        elif label != "H" or power[near].max() > 0.1 * power.max():
            yield arrival, bands, label
