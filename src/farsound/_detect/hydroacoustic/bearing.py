"""Azimuth and speed of a signal across a group of hydrophones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from farsound._core.numeric import Array
from farsound._core.waveforms import Segment
from farsound._detect.hydroacoustic.band_trace import NOISE_LOOKBACK_S, NOISE_S
from farsound._detect.hydroacoustic.spectra import SPECTRUM_WINDOW_S, mean_power
from farsound._dsp.floors import TINY_FLOAT64, TINY_S_PER_KM
from farsound._dsp.holes import without_holes
from farsound._dsp.planewave import PairLags, f_statistic, pair_lags

# At the axis of the sound channel; the search goes on to slower waves than any in water.
SOUND_S_PER_KM = 1 / 1.482
_SLOWEST_S_PER_KM = 1 / 1.3
# Higher frequencies add work, and lose coherence between hydrophones.
_HIGHEST_HZ = 60.0
# In standard deviations of noise; high, since the best of many lags is taken.
_LEAST_SIGNIFICANCE = 6.5
# Lags around a triangle must cancel to this share of a cycle, or one has skipped a cycle.
_CLOSURE_CYCLES = 0.12
# Envelopes are matched without their slow trend and their ripple, and must be this alike.
_ENVELOPE_BAND_HZ = (0.04, 1.0)
_LEAST_ENVELOPE_F = 3.0
# A wider azimuth is not given.
_LARGEST_ERROR_DEG = 30.0

# Sensors that sound crosses sooner than this are at one place.
_SHORTEST_CROSSING_S = 1e-3
# Added to each end of the window, and as zeros so that correlations do not wrap around.
_MARGIN_S = 1
_PADDING_S = 8
# A signal reaches somewhat above the bands that detected it, but not into the anti-alias filter.
_ABOVE_BAND_RATIO, _USABLE_RATE_SHARE = 1.3, 0.45
# An envelope's ends ring, so they are trimmed, and their level is a mean.
_TRIMMED_S = 0.5
_END_LEVEL_S = 2
# The noise is measured up to this long before the signal.
_NOISE_GUARD_S = NOISE_S / 3
# Power counts as signal only this far over the noise, which scatters. The rest is nearly muted.
_NOISE_MARGIN_RATIO, _MUTED_GAIN = 1.5, 0.01
# A floor 30 dB down keeps leakage from a loud band out of the whitening.
_WATER_LEVEL_SHARE = 1e-3
# Sensors whose width is under this share of their length are a line: for closure, and for azimuth.
_CLOSURE_LINE_SHARE = 1e-2
_LINE_SHARE = 0.05
# The assumed speed of sound may be some 7 m/s off the local one.
_SOUND_SPEED_ERROR_SHARE = 0.005


@dataclass(frozen=True, slots=True)
class Bearing:
    azimuth_deg: float
    azimuth_error_deg: float
    method: str
    mirror_azimuth_deg: float = math.nan
    slowness_s_per_km: float = math.nan
    slowness_error_s_per_km: float = math.nan

    def lead_s(self, offsets_km: Array) -> Array:
        """How much earlier than the group's centre each sensor hears the wave."""
        azimuths = np.radians([self.azimuth_deg, self.mirror_azimuth_deg])
        toward = np.nanmean([np.sin(azimuths), np.cos(azimuths)], axis=1)
        slowness = SOUND_S_PER_KM if math.isnan(self.slowness_s_per_km) else self.slowness_s_per_km
        return np.asarray(offsets_km @ toward * slowness)


def mirror_azimuths(baseline_deg: float, lead_km: float, length_km: float) -> tuple[float, float]:
    """The two directions from which a wave reaches a baseline's far end so much sooner."""
    angle = math.degrees(math.acos(min(max(lead_km / length_km, -1), 1)))
    return (baseline_deg + angle) % 360, (baseline_deg - angle) % 360


def find_bearing(
    records: Sequence[Segment],
    offsets_km: Array,
    start: float,
    end: float,
    quiet: float,
    band_hz: tuple[float, float],
) -> Bearing | None:
    """From the waveforms where they are coherent, and from their envelopes otherwise."""
    crossing_s = float(np.linalg.norm(np.ptp(offsets_km, axis=0))) * _SLOWEST_S_PER_KM
    if len(records) < 2 or crossing_s < _SHORTEST_CROSSING_S:
        return None
    start, end = start - crossing_s - _MARGIN_S, end + crossing_s + _MARGIN_S
    # A whole number of seconds gives every sampling rate the same frequencies.
    padded_s = fft.next_fast_len(math.ceil(end - start + 2 * crossing_s + _PADDING_S), real=True)
    top_hz = min(
        _HIGHEST_HZ,
        _ABOVE_BAND_RATIO * band_hz[1],
        _USABLE_RATE_SHARE * min(record.rate_hz for record in records),
    )
    frequencies = np.arange(int(top_hz * padded_s)) / padded_s
    spectra = np.array([_spectrum(r, start, end, padded_s, frequencies) for r in records])
    gain = _weights(records, start, end, quiet, frequencies)
    gain[frequencies < min(band_hz[0], top_hz / 2)] = 0
    spectra = (spectra * gain / np.abs(spectra * gain).max()).astype(np.complex64)
    if not np.abs(spectra).max(axis=1).min() > 0:
        return None
    envelopes = np.abs(fft.ifft(spectra, fft.next_fast_len(len(frequencies))))
    power = (envelopes**2).mean(axis=0)
    duration_s = float(power.sum() ** 2 / (power @ power)) * padded_s / len(power)
    lags = pair_lags(spectra, 1 / padded_s, duration_s, offsets_km, _SLOWEST_S_PER_KM)
    closes = _closure_s(lags) < _CLOSURE_CYCLES / lags.frequency_hz
    if lags.significance > _LEAST_SIGNIFICANCE and closes:
        return _bearing(lags, len(records), "waveform")
    # Filling the padding with each envelope's ends keeps the window's own shape out of the match.
    step_s = padded_s / envelopes.shape[1]
    inner = envelopes[:, round(_TRIMMED_S / step_s) : round((end - start - _TRIMMED_S) / step_s)]
    ends = uniform_filter1d(inner, round(_END_LEVEL_S / step_s), axis=1)[:, [0, -1]]
    shapes = fft.rfft(
        inner - np.linspace(ends[:, 0], ends[:, 1], inner.shape[1], axis=1), envelopes.shape[1]
    )
    shapes = shapes[:, : round(_ENVELOPE_BAND_HZ[1] * padded_s)]
    shapes *= np.minimum(frequencies[: shapes.shape[1]] / _ENVELOPE_BAND_HZ[0], 1)
    lags = pair_lags(shapes, 1 / padded_s, end - start, offsets_km, _SLOWEST_S_PER_KM)
    if f_statistic(lags.correlation, len(records)) < _LEAST_ENVELOPE_F:
        return None
    return _bearing(lags, len(records), "envelope")


def _spectrum(
    record: Segment, start: float, end: float, padded_s: int, frequencies: Array
) -> Array:
    part = record.between(start, end)
    samples = without_holes(part.samples, np.isfinite(part.samples), part.rate_hz)
    spectrum = fft.rfft(samples, round(padded_s * part.rate_hz))[: len(frequencies)]
    return np.asarray(spectrum * np.exp(-2j * np.pi * frequencies * (part.start - start)))


def _weights(
    records: Sequence[Segment], start: float, end: float, quiet: float, frequencies: Array
) -> Array:
    """Whiten where the signal stands above the noise, and silence the rest."""

    def power(first: float, last: float) -> Array:
        spectra = []
        for record in records:
            part, length = record.between(first, last), SPECTRUM_WINDOW_S * round(record.rate_hz)
            filled = without_holes(part.samples, np.isfinite(part.samples), part.rate_hz)
            spectrum = mean_power(Segment(first, part.rate_hz, filled), length) / length**2
            spectra.append(np.interp(frequencies, fft.rfftfreq(length, 1 / part.rate_hz), spectrum))
        return np.asarray(np.mean(spectra, axis=0) + TINY_FLOAT64)

    total, noise = power(start, end), power(quiet - NOISE_LOOKBACK_S, quiet - _NOISE_GUARD_S)
    share = np.clip(1 - _NOISE_MARGIN_RATIO * noise / total, _MUTED_GAIN, 1)
    return np.asarray(share / np.sqrt(total + _WATER_LEVEL_SHARE * total.max()))


def _closure_s(lags: PairLags) -> float:
    """The largest departure from a plane wave, scaled to the sum of lags around a triangle."""
    slowness = np.linalg.lstsq(lags.baselines_km, lags.lags_s, rcond=_CLOSURE_LINE_SHARE)[0]
    return 3 * float(np.abs(lags.baselines_km @ slowness - lags.lags_s).max())


def _bearing(lags: PairLags, sensors: int, method: str) -> Bearing | None:
    slowness, _, rank, _ = np.linalg.lstsq(lags.baselines_km, lags.lags_s, rcond=_LINE_SHARE)
    # Pairs share sensors, so only sensors - 1 of their lags are independent.
    error_s = max(lags.lag_error_s, _closure_s(lags) / 3) * math.sqrt(sensors / 2)
    if rank < 2:
        return _mirrored(lags, error_s, method)
    covariance = np.linalg.inv(lags.baselines_km.T @ lags.baselines_km) * error_s**2
    size = float(np.hypot(*slowness)) + TINY_S_PER_KM
    along, across = slowness / size, np.array([slowness[1], -slowness[0]]) / size
    error_deg = math.degrees(math.sqrt(across @ covariance @ across) / size)
    if error_deg > _LARGEST_ERROR_DEG:
        return None
    return Bearing(
        azimuth_deg=math.degrees(math.atan2(*slowness)) % 360,
        azimuth_error_deg=error_deg,
        method=method,
        slowness_s_per_km=size,
        slowness_error_s_per_km=math.sqrt(along @ covariance @ along),
    )


def _mirrored(lags: PairLags, error_s: float, method: str) -> Bearing | None:
    """Sensors on one line cannot tell left from right, and must assume the speed of sound."""
    longest = int(np.argmax(np.linalg.norm(lags.baselines_km, axis=1)))
    length_km = float(np.hypot(*lags.baselines_km[longest]))
    baseline_deg = math.degrees(math.atan2(*lags.baselines_km[longest]))
    lead_km = lags.lags_s[longest] / SOUND_S_PER_KM
    doubt_km = math.hypot(error_s / SOUND_S_PER_KM, _SOUND_SPEED_ERROR_SHARE * lead_km)
    angles = np.arccos(np.clip((lead_km + np.array([-doubt_km, doubt_km])) / length_km, -1, 1))
    error_deg = math.degrees(angles[0] - angles[1]) / 2
    if not 0 < error_deg < _LARGEST_ERROR_DEG:
        return None
    azimuth, mirror = mirror_azimuths(baseline_deg, lead_km, length_km)
    return Bearing(azimuth, error_deg, method, mirror)
