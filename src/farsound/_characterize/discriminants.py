"""Explosion or earthquake, by amplitude, duration and dispersion (Talandier and Okal 2016)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from farsound._characterize.dispersion import Dispersion, compensate, fit_dispersion
from farsound._core.numeric import Array, runs
from farsound._core.waveforms import Response, Segment

BAND_HZ = (2.0, 20.0)
SHORTEST_RECORD_S, LOWEST_RATE_HZ = 4.0, 10.0
SHORTEST_DISTANCE_KM = 1500.0
GROUND_VELOCITY = "um/s"
EXPLOSION, EARTHQUAKE = "explosion", "earthquake"
PROBABLE_EARTHQUAKE = "probably an earthquake; a complex explosion is not ruled out"
_OLD_WINDOW_S, _WINDOW_S = 1.0, 0.4
# What rises again after a longer lull is another signal.
_LONGEST_LULL_S = 10.0
# The envelope of noise wanders to twice its median, and must stay under a third of the peak.
_LEAST_PEAK_OVER_NOISE = 6.0
_DISPERSION_MARGIN_S = 8.0

# Equation 1.
_D0_SLOPE, _D0_OFFSET = 4.9, 4.1
# Equations 2, 9 and 10, which share their slope.
_SLOPE, _D1_OFFSET = 5.0, 4.53
_D2_OFFSET = 2.48
_D3_OFFSET = 5.60
# Zeros after the record, so that the filter's ringing does not wrap around.
_PADDING_S = 4
# The filter cannot be evaluated at 0 Hz.
_LOWEST_HZ = 1e-9
# A four-pole Butterworth filter run both ways falls off with this power of frequency.
_FILTER_EXPONENT = 8

_UM_PER_M = 1e6
# A response is evaluated below the anti-alias filter, and corrected by 60 dB at most.
_USABLE_RATE_SHARE, _RESPONSE_NODES = 0.4, 200
_MOST_CORRECTION_RATIO = 1e3
# The paper's duration is the time above a third of the peak.
_PEAK_OVER_EDGE_RATIO = 3
# The signal may fill much of the record, so the noise is a low quantile of the envelope.
_NOISE_QUANTILE = 0.25


@dataclass(frozen=True, slots=True, eq=False)
class Envelope:
    """The rectified, smoothed record; its peak; and the time that it spends above a third of it."""

    trace: Segment
    peak: float
    peak_time: float
    duration_s: float
    start: float
    end: float


@dataclass(frozen=True, slots=True, eq=False)
class Discriminants:
    """D2 and D3 need a distance. Without one they are NaN, and what they rest on is None."""

    record: Segment
    unit: str
    old_envelope: Envelope
    envelope: Envelope
    dispersion: Dispersion | None
    compensated: Segment | None
    compensated_envelope: Envelope | None
    d0: float
    d1: float
    d2: float
    d3: float


def d0(peak: float, duration_s: float) -> float:
    """Equation 1, for the envelope smoothed over 1 s. Peaks are in um/s."""
    return math.log10(peak) - _D0_SLOPE * math.log10(duration_s) + _D0_OFFSET


def d1(peak: float, duration_s: float) -> float:
    """Equation 2, for the envelope smoothed over 0.4 s."""
    return math.log10(peak) - _SLOPE * math.log10(duration_s) + _D1_OFFSET


def d2(peak: float, compensated_s: float) -> float:
    """Equation 9. The peak is that before compensation."""
    return math.log10(peak) - _SLOPE * math.log10(compensated_s) + _D2_OFFSET


def d3(peak: float, duration_s: float, compensated_s: float) -> float:
    """Equation 10."""
    return math.log10(peak) - _SLOPE * math.log10(duration_s * compensated_s) + _D3_OFFSET


def decide(d1_value: float, d3_value: float) -> str:
    """Figure 9."""
    if d1_value < 0:
        return EARTHQUAKE
    return EXPLOSION if d3_value > 0 else PROBABLE_EARTHQUAKE


def in_band(record: Segment, response: Response | None) -> tuple[Segment, str]:
    """The record from 2 to 20 Hz, in physical units if it has a response; and its unit."""
    count = len(record.samples)
    samples = record.samples - np.linspace(record.samples[0], record.samples[-1], count)
    length = fft.next_fast_len(count + round(_PADDING_S * record.rate_hz), real=True)
    frequencies = fft.rfftfreq(length, 1 / record.rate_hz) + _LOWEST_HZ
    gain = (
        1
        / (1 + (BAND_HZ[0] / frequencies) ** _FILTER_EXPONENT)
        / (1 + (frequencies / BAND_HZ[1]) ** _FILTER_EXPONENT)
        + 0j
    )
    unit = "counts"
    if response:
        unit, scale = (
            (GROUND_VELOCITY, _UM_PER_M) if response.quantity == "velocity" else ("Pa", 1.0)
        )
        # A sensor's phase disperses a pulse too, so it is removed with the gain.
        nodes = np.geomspace(
            BAND_HZ[0] / 2,
            min(2 * BAND_HZ[1], _USABLE_RATE_SHARE * record.rate_hz),
            _RESPONSE_NODES,
        )
        counts = response.counts_per_unit(nodes)
        size = np.interp(
            frequencies,
            nodes,
            np.maximum(np.abs(counts), np.abs(counts).max() / _MOST_CORRECTION_RATIO),
        )
        phase = np.interp(frequencies, nodes, np.unwrap(np.angle(counts)))
        gain *= scale / size * np.exp(-1j * phase)
    filtered = fft.irfft(fft.rfft(samples, length) * gain, length)[:count]
    return Segment(record.start, record.rate_hz, filtered), unit


def envelope_of(record: Segment, window_s: float, start: float, end: float) -> Envelope:
    """The envelope of the signal that peaks between two times."""
    level = _sliding_mean(np.abs(record.samples), window_s * record.rate_hz)
    trace = Segment(record.start, record.rate_hz, level)
    searched = trace.between(start, end)
    at = trace.index(searched.start) + int(np.argmax(searched.samples))
    above = runs(level >= level[at] / _PEAK_OVER_EDGE_RATIO)
    lulls = (above[1:, 0] - above[:-1, 1]) / record.rate_hz > _LONGEST_LULL_S
    own = next(g for g in np.split(above, np.flatnonzero(lulls) + 1) if g[-1, 1] > at)
    # Crossings are placed between samples, since durations enter to the fifth power.
    padded, third = np.r_[0, level, 0], level[at] / _PEAK_OVER_EDGE_RATIO
    early = (padded[own[:, 0] + 1] - third) / (padded[own[:, 0] + 1] - padded[own[:, 0]])
    late = (padded[own[:, 1]] - third) / (padded[own[:, 1]] - padded[own[:, 1] + 1])
    return Envelope(
        trace=trace,
        peak=float(level[at]),
        peak_time=record.start + at / record.rate_hz,
        duration_s=float((own[:, 1] - 1 - own[:, 0] + early + late).sum()) / record.rate_hz,
        start=record.start + own[0, 0] / record.rate_hz,
        end=record.start + own[-1, 1] / record.rate_hz,
    )


def _sliding_mean(values: Array, width: float) -> Array:
    """A mean over a window that need not be a whole number of samples."""
    whole, part = divmod(max(width, 1), 1)
    shorter, longer = (uniform_filter1d(values, int(whole) + k, mode="constant") for k in (0, 1))
    return np.asarray((1 - part) * shorter + part * longer)


def discriminate(
    record: Segment, response: Response | None, distance_km: float, start: float, end: float
) -> Discriminants | None:
    """Of the signal that peaks between two times. None if the record cannot hold one."""
    too_short = record.end - record.start < SHORTEST_RECORD_S or record.rate_hz < LOWEST_RATE_HZ
    if too_short or len(record.between(start, end).samples) < 2 or not np.ptp(record.samples):
        return None
    record, unit = in_band(record, response)
    plain = envelope_of(record, _WINDOW_S, start, end)
    old = envelope_of(record, _OLD_WINDOW_S, plain.start, plain.end)
    dispersion = compensated = after = None
    if distance_km > 0:
        span = plain.start - _DISPERSION_MARGIN_S, plain.end + _DISPERSION_MARGIN_S
        dispersion = fit_dispersion(record, *span, distance_km)
        compensated = compensate(record, dispersion.law, distance_km)
        after = envelope_of(compensated, _WINDOW_S, span[0], plain.end)
    compensated_s = after.duration_s if after else math.nan
    return Discriminants(
        record=record,
        unit=unit,
        old_envelope=old,
        envelope=plain,
        dispersion=dispersion,
        compensated=compensated,
        compensated_envelope=after,
        d0=d0(old.peak, old.duration_s),
        d1=d1(plain.peak, plain.duration_s),
        d2=d2(plain.peak, compensated_s),
        d3=d3(plain.peak, plain.duration_s, compensated_s),
    )


def objections(found: Discriminants, distance_km: float, atoll: bool, clipped: bool) -> list[str]:
    """Why the paper's constants do not hold for this record. Empty if they do."""
    envelope, record = found.envelope, found.record
    noise = float(np.quantile(envelope.trace.samples, _NOISE_QUANTILE))
    reasons = {
        "the distance is unknown": not distance_km > 0,
        f"the source is nearer than {SHORTEST_DISTANCE_KM:.0f} km": (
            0 < distance_km < SHORTEST_DISTANCE_KM
        ),
        "the record is not calibrated ground velocity": found.unit != GROUND_VELOCITY,
        "the station is not known to be on an atoll": not atoll,
        "the record is clipped": clipped,
        "noise is too close to a third of the peak": envelope.peak < _LEAST_PEAK_OVER_NOISE * noise,
        "the record cuts the signal off": (
            envelope.start < record.start + _WINDOW_S or envelope.end > record.end - _WINDOW_S
        ),
    }
    return [reason for reason, holds in reasons.items() if holds]
