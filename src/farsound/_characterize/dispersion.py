"""Measure a hydroacoustic signal's dispersion and undo it (Talandier and Okal 2016, section 4)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from farsound._core.numeric import Array
from farsound._core.waveforms import Segment

LIMIT_SPEED_M_PER_S = 1483.4
BAND_HZ = (3.0, 12.0)
_FILTERS = 19
_FILTER_WIDTH_HZ = 0.6
_FILTER_VARIANCE_S2 = (2 * math.pi * _FILTER_WIDTH_HZ) ** -2
_WEAKEST_SHARE = 0.05
_FEWEST_DELAYS = 5
_EXPONENTS = np.arange(1.1, 3.01, 0.05)
# A and p trade off, so the grid is of the slowing at 4 Hz. The paper's typical value is 0.47 m/s.
_SLOWINGS_M_PER_S = np.geomspace(0.01, 6.0, 500)
_REFERENCE_HZ = 4.0
_LEAST_EXPLAINED = 0.6
# Equation 3 runs away at frequencies that the discriminants filter out anyway.
_LOWEST_HZ = 1.0

# The paper's typical p.
_TYPICAL_EXPONENT = 1.7
# The slowing is a small fraction of the speed, so its higher powers add nothing.
_SERIES_TERMS = 5
# Zeros after the record, so that the filters' ringing does not wrap around.
_PADDING_S = 4
# Below the anti-alias filter.
_USABLE_RATE_SHARE = 0.4
# A Gaussian filter passes nothing this many widths from its centre.
_FILTER_REACH_WIDTHS = 5
# A band's crest is what stands above this share of its peak power.
_CREST_POWER_SHARE = 0.3
# A law needs arrival times over this span of frequency.
_NARROWEST_SPAN_HZ = 1
# Keeps the explained share finite when all bands arrive at once.
_LEAST_VARIANCE_S2 = 1e-12


@dataclass(frozen=True, slots=True)
class DispersionLaw:
    """Equation 3: the group speed in m/s is its limit less a / omega ** p."""

    a: float = 0.0
    p: float = _TYPICAL_EXPONENT

    def _slowing(self, frequencies_hz: Array) -> Array:
        omega = 2 * np.pi * np.maximum(frequencies_hz, _LOWEST_HZ)
        return np.asarray(self.a / omega**self.p / LIMIT_SPEED_M_PER_S)

    def group_delay_s(self, frequencies_hz: Array, distance_km: float) -> Array:
        """How long after the highest frequencies each one arrives."""
        return _delay_s(self._slowing(frequencies_hz), distance_km)

    def phase_speed_m_per_s(self, frequencies_hz: Array) -> Array:
        """Equation 4, which converges for 1 / U less its limit, integrated as a power series."""
        slowing = self._slowing(frequencies_hz)
        lead = sum(slowing**n / (n * self.p - 1) for n in range(1, _SERIES_TERMS + 1))
        return np.asarray(LIMIT_SPEED_M_PER_S / (1 - lead))


@dataclass(frozen=True, slots=True, eq=False)
class Dispersion:
    law: DispersionLaw
    """With `a` zero where no law explains the arrival times."""
    explained: float
    """The share of the arrival times' variance that the best law explains."""
    distance_km: float
    frequencies_hz: Array
    times: Array
    """When each frequency arrives."""
    limit_time: float
    """When the highest frequencies arrive, by the law."""


def _group_arrivals(record: Segment, start: float, end: float) -> tuple[Array, Array, Array, Array]:
    """Frequency, arrival time, its variance and a weight, in each narrow band that holds signal."""
    length = fft.next_fast_len(len(record.samples) + round(_PADDING_S * record.rate_hz))
    frequencies = fft.rfftfreq(length, 1 / record.rate_hz)
    top_hz = min(BAND_HZ[1], _USABLE_RATE_SHARE * record.rate_hz)
    kept = frequencies < top_hz + _FILTER_REACH_WIDTHS * _FILTER_WIDTH_HZ
    frequencies, spectrum = frequencies[kept], fft.rfft(record.samples, length)[kept]
    centres = np.geomspace(BAND_HZ[0], max(top_hz, BAND_HZ[0]), _FILTERS)[:, np.newaxis]
    bands = spectrum * np.exp(-0.5 * ((frequencies - centres) / _FILTER_WIDTH_HZ) ** 2)
    count = fft.next_fast_len(2 * len(frequencies))
    times = np.arange(count) * length / record.rate_hz / count
    inside = (times >= start - record.start) & (times <= end - record.start)
    analytic = fft.ifft(bands, count)[:, inside]
    power = np.abs(analytic) ** 2
    peaks = power.max(axis=1, initial=0.0)
    heard = peaks > _WEAKEST_SHARE**2 * peaks.max()
    # The centre of the crest is steadier than its highest point, and as sharp for one pulse.
    crest = np.maximum(power[heard] / peaks[heard, np.newaxis] - _CREST_POWER_SHARE, 0)
    # On a sloping spectrum, a filter passes another frequency than its centre.
    turning = (fft.ifft(bands * frequencies, count)[:, inside] * analytic.conj()).real[heard]
    passed_hz = (crest * turning).sum(axis=1) / (crest * power[heard]).sum(axis=1)
    crest /= crest.sum(axis=1, keepdims=True)
    arrivals = crest @ times[inside]
    variances = crest @ times[inside] ** 2 - arrivals**2
    return passed_hz, record.start + arrivals, variances, np.sqrt(peaks[heard] / (peaks.max() or 1))


def fit_dispersion(record: Segment, start: float, end: float, distance_km: float) -> Dispersion:
    """The law that best fits the signal between two times."""
    frequencies, times, variances, weights = _group_arrivals(record, start, end)
    if len(times) < _FEWEST_DELAYS or np.ptp(frequencies) < _NARROWEST_SPAN_HZ:
        return Dispersion(DispersionLaw(), math.nan, distance_km, frequencies, times, math.nan)
    first = _search(frequencies, times, weights, distance_km)
    # A band's own width smears a dispersed pulse, so measure again with most of that undone.
    undone = compensate(record, first, distance_km)
    frequencies, left, variances, weights = _group_arrivals(undone, start, end)
    times = left + first.group_delay_s(frequencies, distance_km)
    law = _search(frequencies, times, weights, distance_km)
    residuals = times - law.group_delay_s(frequencies, distance_km)
    # An earthquake's bands are long and ragged, and their crests line up only by chance.
    ragged = max(float(np.average(variances, weights=weights)) - _FILTER_VARIANCE_S2, 0.0) / 2
    before, after = (float(np.cov(t, aweights=weights, ddof=0)) for t in (times, residuals))
    explained = max(1 - (after + ragged) / (before + ragged + _LEAST_VARIANCE_S2), 0.0)
    if explained < _LEAST_EXPLAINED:
        law, residuals = DispersionLaw(), times
    limit_time = float(np.average(residuals, weights=weights))
    return Dispersion(law, explained, distance_km, frequencies, times, limit_time)


def _search(frequencies: Array, times: Array, weights: Array, distance_km: float) -> DispersionLaw:
    """The grid search. The origin time is unknown, so only the shape of each curve counts."""
    weights = weights / weights.sum()
    shapes = (_REFERENCE_HZ / np.maximum(frequencies, _LOWEST_HZ)) ** _EXPONENTS[:, np.newaxis]
    slowing = np.multiply.outer(_SLOWINGS_M_PER_S / LIMIT_SPEED_M_PER_S, shapes)
    residuals = times - times[0] - _delay_s(slowing, distance_km)
    misfit = residuals**2 @ weights - (residuals @ weights) ** 2
    row, column = np.unravel_index(np.argmin(misfit), misfit.shape)
    p = round(float(_EXPONENTS[column]), 2)
    return DispersionLaw(float(_SLOWINGS_M_PER_S[row]) * (2 * np.pi * _REFERENCE_HZ) ** p, p)


def _delay_s(slowing: Array, distance_km: float) -> Array:
    return np.asarray(1000 * distance_km / LIMIT_SPEED_M_PER_S * slowing / (1 - slowing))


def compensate(record: Segment, law: DispersionLaw, distance_km: float) -> Segment:
    """Equation 8, less the travel time at the limiting speed, so that the signal stays in place."""
    length = fft.next_fast_len(2 * len(record.samples), real=True)
    frequencies = fft.rfftfreq(length, 1 / record.rate_hz)
    excess_s_per_m = 1 / law.phase_speed_m_per_s(frequencies) - 1 / LIMIT_SPEED_M_PER_S
    phase = 2 * np.pi * frequencies * 1000 * distance_km * excess_s_per_m
    samples = fft.irfft(fft.rfft(record.samples, length) * np.exp(1j * phase), length)
    return Segment(record.start, record.rate_hz, samples[: len(record.samples)])
