"""Frequency-wavenumber analysis: the plane wave that best explains an array's windows.

Each element's window is scaled to unit power, so a beam's power is the mean correlation of the
pairs at the beam's lags. The grid search therefore looks lags up in correlograms, whatever the
number of frequencies, and Newton's method then climbs from the best node to the peak.

A slowness vector is in s/km, east and north, and points toward the source.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from farsound._core.numeric import Array
from farsound._dsp.lag_grid import best_nodes
from farsound._dsp.planewave import f_statistic
from farsound._dsp.traces import Band, Traces, analytic

_LAGS_PER_CYCLE = 10
_MOST_GRID_STEPS = 110
_MOST_PAIRS = 120
_WINDOWS_AT_ONCE = 64
_NEWTON_STEPS = 4


class Scan(NamedTuple):
    """The best plane wave in each window. It is NaN where under three elements have data."""

    slowness: Array
    correlation: Array
    """The mean over the pairs of elements."""
    significance: Array
    """In standard deviations of what unrelated noise gives on one beam."""
    elements: Array
    power: Array
    """By window and element."""


class WaveErrors(NamedTuple):
    azimuth_deg: float
    slowness_s_per_km: float


@dataclass(frozen=True, slots=True, eq=False)
class PlaneWave:
    slowness: Array
    covariance: Array
    correlation: float
    significance: float
    frequency_hz: float
    used: Array
    """Which elements took part."""
    agreement: Array
    """Each element's mean correlation with the others."""

    @property
    def f_statistic(self) -> float:
        return f_statistic(self.correlation, int(self.used.sum()))

    @property
    def slowness_s_per_km(self) -> float:
        return math.hypot(*self.slowness)

    @property
    def azimuth_deg(self) -> float:
        return math.degrees(math.atan2(*self.slowness)) % 360

    @property
    def errors(self) -> WaveErrors:
        angle = math.radians(self.azimuth_deg)
        along = np.array([math.sin(angle), math.cos(angle)])
        across = np.array([along[1], -along[0]])
        turn = math.sqrt(across @ self.covariance @ across) / max(self.slowness_s_per_km, 1e-9)
        return WaveErrors(
            min(math.degrees(turn), 180.0), math.sqrt(along @ self.covariance @ along)
        )


def slowness_grid(limit_s_per_km: float, step_s_per_km: float) -> Array:
    """The nodes of a square grid that lie within a circle."""
    steps = min(max(math.ceil(limit_s_per_km / step_s_per_km), 1), _MOST_GRID_STEPS)
    axis = np.linspace(-limit_s_per_km, limit_s_per_km, 2 * steps + 1)
    nodes = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    return np.asarray(nodes[np.hypot(*nodes.T) <= limit_s_per_km * (1 + 0.5 / steps)])


def grid_for(traces: Traces, band_hz: Band, limit_s_per_km: float) -> Array:
    """A grid with several nodes on the main lobe of the array's response."""
    lobe = 1 / (traces.aperture_km * (band_hz[0] + band_hz[1]) / 2)
    return slowness_grid(limit_s_per_km, min(lobe / 4, limit_s_per_km / 8))


def delays_s(traces: Traces, slowness: Array) -> Array:
    """How much later than the station's position each element hears a wave."""
    return np.asarray(-traces.offsets_km @ slowness)


def beam(traces: Traces, slowness: Array, start: float, end: float) -> Traces:
    """The mean of the elements that have data, steered to a slowness."""
    aligned = traces.cut(start, end, delays_s(traces, slowness))
    live = np.isfinite(aligned.samples).sum(axis=0)
    mean = np.nansum(aligned.samples, axis=0) / np.where(live, live, np.nan)
    return Traces.of(aligned.start, traces.rate_hz, mean[None], np.zeros((1, 2)))


def significance(correlation: Array, elements: Array, independent: Array) -> Array:
    """Root of twice the log likelihood ratio, of one shared signal against none."""
    c = np.clip(correlation, 0, 0.999)
    return np.asarray(
        np.sqrt(
            np.abs(independent * (np.log1p((elements - 1) * c) + (elements - 1) * np.log1p(-c)))
        )
    )


def unit_spectra(
    windows: Array, rate_hz: float, band_hz: Band, length: int
) -> tuple[Array, Array, Array]:
    """Tapered spectra in a band with unit power, their bins, and the power that they had.

    Time is the last axis. A window that lacks a sample becomes zero.
    """
    count = windows.shape[-1]
    edge = np.minimum(np.arange(count) + 0.5, count - 0.5 - np.arange(count)) / (0.11 * count)
    taper = (np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2).astype(np.float32)
    first = max(round(band_hz[0] * length / rate_hz), 1)
    stop = min(max(round(band_hz[1] * length / rate_hz), first) + 1, length // 2)
    centred = windows - windows.mean(axis=-1, keepdims=True)
    # Double precision, since the squares of ground velocities underflow in single.
    spectra = fft.rfft(centred * taper, length)[..., first:stop].astype(complex)
    power = (spectra.real**2 + spectra.imag**2).sum(axis=-1)
    live = power > 0
    spectra[~live] = 0
    spectra /= np.sqrt(np.where(live, power, 1))[..., None]
    return spectra.astype(np.complex64), np.arange(first, stop), np.where(live, power, np.nan)


def _independent(spectra: Array, duration_s: float, step_hz: float) -> Array:
    """Twice the product of duration and bandwidth: the independent samples in a window."""
    shares = (np.abs(spectra) ** 2).sum(axis=-2)
    width = 2 * round(1 / (duration_s * step_hz)) + 1
    shares = uniform_filter1d(shares, width, axis=-1, mode="reflect")
    bins = shares.sum(axis=-1) ** 2 / ((shares**2).sum(axis=-1) + 1e-30)
    return np.asarray(2 * 0.87 * duration_s * step_hz * bins)


def _pairs(offsets_km: Array) -> tuple[Array, Array]:
    """Every pair, or of a large array an even choice from the shortest to the longest."""
    first, second = np.triu_indices(len(offsets_km), 1)
    order = np.argsort(np.hypot(*(offsets_km[first] - offsets_km[second]).T), kind="stable")
    chosen = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_PAIRS)).astype(int)]
    return first[chosen], second[chosen]


class _Climb(NamedTuple):
    slowness: Array
    agreement: Array
    residuals_s: Array
    """How far each element's own best delay lies from the plane wave's."""


def _climb(spectra: Array, omega: Array, offsets_km: Array, slowness: Array) -> _Climb:
    """Newton's method on the beam's power, for spectra by window, element and frequency."""
    omega = omega.astype(np.float32)
    live = (spectra != 0).any(axis=2)
    count = np.maximum(live.sum(axis=1, keepdims=True), 2)
    centred = (offsets_km - (live @ offsets_km / count)[:, None]) * live[..., None]
    inverse = np.linalg.inv(centred.transpose(0, 2, 1) @ centred + 1e-12 * np.eye(2))
    mean_square = ((np.abs(spectra) ** 2) @ omega**2).sum(axis=1, keepdims=True) / count + 1e-20
    for step in range(_NEWTON_STEPS + 1):
        phase = (slowness @ offsets_km.T).astype(np.float32)[..., None] * omega
        steered = spectra * (np.cos(phase) - 1j * np.sin(phase))
        cross = steered * (steered.sum(axis=1, keepdims=True) - steered).conj()
        curvature = (cross.real @ omega**2).sum(axis=1, keepdims=True) / (count * (count - 1))
        residuals_s = cross.imag @ omega / (count * np.maximum(curvature, 0.1 * mean_square))
        if step < _NEWTON_STEPS:
            reach_s = 0.7 / np.sqrt(mean_square)
            pull = np.einsum("we,wek->wk", np.clip(residuals_s, -reach_s, reach_s), centred)
            slowness = slowness + np.einsum("wjk,wk->wj", inverse, pull)
    return _Climb(slowness, cross.real.sum(axis=2) / (count - 1), residuals_s)


def scan(traces: Traces, firsts: Array, count: int, band_hz: Band, grid: Array) -> Scan:
    """The best plane wave in each window of `count` samples that begins at one of `firsts`."""
    one, other = _pairs(traces.offsets_km)
    lags_s = grid @ (traces.offsets_km[one] - traces.offsets_km[other]).T
    length = fft.next_fast_len(count + math.ceil(np.abs(lags_s).max() * traces.rate_hz), real=True)
    step_hz = traces.rate_hz / length
    fine = fft.next_fast_len(math.ceil(_LAGS_PER_CYCLE * (band_hz[1] / step_hz + 1)), real=True)
    lags = (np.rint(-lags_s * fine * step_hz) % fine).astype(np.uint32)
    views = np.lib.stride_tricks.sliding_window_view(traces.samples, count, axis=1)
    parts = []
    for begin in range(0, len(firsts), _WINDOWS_AT_ONCE):
        windows = views[:, firsts[begin : begin + _WINDOWS_AT_ONCE]].transpose(1, 0, 2)
        spectra, bins, power = unit_spectra(windows, traces.rate_hz, band_hz, length)
        nodes = best_nodes(spectra, bins, (one, other), fine, lags)
        peak = _climb(spectra, 2 * np.pi * step_hz * bins, traces.offsets_km, grid[nodes])
        elements = np.isfinite(power).sum(axis=1)
        known = np.where(elements >= 3, 1, np.nan)
        correlation = known * peak.agreement.sum(axis=1) / np.maximum(elements, 1)
        independent = _independent(spectra, count / traces.rate_hz, step_hz)
        sigmas = significance(correlation, elements, independent)
        parts.append(Scan(peak.slowness * known[:, None], correlation, sigmas, elements, power))
    return Scan(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def refine(
    traces: Traces, start: float, end: float, band_hz: Band, slowness: Array
) -> PlaneWave | None:
    """The peak nearest a slowness, with its errors, from windows that follow the wave.

    Windows that stay put hold different parts of the wave, which favours small lags.
    """
    for _ in range(2):
        shifts_s = np.rint(delays_s(traces, slowness) * traces.rate_hz) / traces.rate_hz
        aligned = traces.cut(start, end, shifts_s)
        length = fft.next_fast_len(aligned.count + aligned.count // 4, real=True)
        spectra, bins, power = unit_spectra(aligned.samples, traces.rate_hz, band_hz, length)
        used = np.isfinite(power)
        if not aligned.rows(used).is_array:
            return None
        omega = 2 * np.pi * traces.rate_hz / length * bins
        spectra *= np.exp(-1j * shifts_s[:, None] * omega)
        peak = _climb(spectra[None], omega, traces.offsets_km, slowness[None])
        slowness = peak.slowness[0]
    elements = int(used.sum())
    c = float(np.clip(peak.agreement[0, used].mean(), 1e-3, 0.9999))
    # A short pulse in a long window has few independent samples.
    energy = np.abs(analytic(aligned.samples[used] / np.sqrt(power[used])[:, None])) ** 2
    energy = uniform_filter1d(energy.sum(axis=0), max(round(2 * traces.rate_hz / band_hz[0]), 1))
    filled = energy.mean() ** 2 / (energy**2).mean()
    independent = max(
        filled * float(_independent(spectra, end - start, traces.rate_hz / length)), 2
    )
    mean_square = float((np.abs(spectra) ** 2).sum(axis=0) @ omega**2) / elements
    # The Cramer-Rao bound on one element's delay, or the delays' own scatter if that is more.
    variance = (1 - c) / c * (1 + (1 - c) / (elements * c)) / (independent * mean_square)
    if elements > 3:
        variance = max(variance, float((peak.residuals_s[0, used] ** 2).sum()) / (elements - 3))
    centred = traces.offsets_km[used] - traces.offsets_km[used].mean(axis=0)
    return PlaneWave(
        slowness=slowness,
        covariance=variance * np.linalg.inv(centred.T @ centred),
        correlation=c,
        significance=float(significance(np.array(c), np.array(elements), np.array(independent))),
        frequency_hz=math.sqrt(mean_square) / (2 * math.pi),
        used=used,
        agreement=peak.agreement[0],
    )


def search(
    traces: Traces, start: float, end: float, band_hz: Band, limit_s_per_km: float
) -> PlaneWave | None:
    """The best plane wave of any slowness up to a limit that crosses the station in an interval."""
    crossing_s = float(np.hypot(*traces.offsets_km.T).max()) * limit_s_per_km
    wide = traces.cut(start - crossing_s / 2, end + crossing_s / 2)
    whole = np.isfinite(traces.cut(start, end).samples).all(axis=1)
    wide.samples[whole] = np.nan_to_num(wide.samples[whole])
    found = scan(
        wide, np.zeros(1, int), wide.count, band_hz, grid_for(traces, band_hz, limit_s_per_km)
    )
    if found.elements[0] < 3:
        return None
    return refine(traces, start, end, band_hz, found.slowness[0])


def envelope_search(
    traces: Traces, start: float, end: float, highest_hz: float, limit_s_per_km: float
) -> PlaneWave | None:
    """The same for the smoothed envelopes of band-passed traces (Le Bras 2000, section 4.3.2.2)."""
    margin_s = traces.aperture_km * limit_s_per_km + 2 / highest_hz
    part = traces.cut(start - margin_s, end + margin_s)
    envelopes = np.abs(analytic(part.samples))
    envelopes[np.isnan(part.samples)] = np.nan
    smooth = Traces.of(part.start, part.rate_hz, envelopes, part.offsets_km)
    return search(smooth, start, end, (1 / (end - start), highest_hz), limit_s_per_km)
