"""A tsunami's load on a coast: lasting, linear, horizontal motion at a few mHz (Prior 2010)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import binary_closing, uniform_filter1d

from farsound._core.geodesy import wrap_degrees
from farsound._core.numeric import Array, runs
from farsound._core.settings.coast import TsunamiSettings
from farsound._core.waveforms import Response, Segment
from farsound._detect.seismic.ground_motion import NM_PER_M, RESPONSE_REACH_RATIO
from farsound._dsp.ellipses import Ellipses, differential, flinn, from_covariance, products
from farsound._dsp.filterbank import zero_phase_gain
from farsound._dsp.floors import TINY_FLOAT32, TINY_FLOAT64

# Ample for periods of minutes.
STEP_S = 10
# A gap this short is a small part of a cycle.
_LONGEST_BRIDGED_GAP_S = 60
# A tsunami may fill most of the record, so the noise is a low percentile of the power.
_QUIET_PERCENTILE = 15
# A shore does not turn, so this share of the power must come within this angle of one direction.
_STEADY_DEG, _STEADY_SHARE = 15.0, 0.8

# The filter rings for about this many of its longest periods.
_SETTLING_PERIODS = 1.5
# Steps under this share of the record's scatter are rounding: the channel is flat.
_FLAT_SHARE = 1e-6
# A mean over several periods of the microseisms. The floor is for stretches without data.
_MICROSEISM_MEAN_S = 41
_LEAST_KNOWN_SHARE = 1e-9
# Neither a response nor the filter can be evaluated at 0 Hz.
_LOWEST_HZ = 1e-9
_LOWEST_FILTERED_HZ = 1e-5
# A signal begins at half the usual amplitude of its first few windows.
_ONSET_POWER_SHARE, _ONSET_WINDOWS = 0.25, 3


@dataclass(frozen=True, slots=True, eq=False)
class Motion:
    """One station's ground velocity in the band, NaN where it is not known."""

    times: Array
    horizontal: Array
    """Rows of east and north."""
    vertical: Array
    flinn: Ellipses
    differential: Ellipses


@dataclass(frozen=True, slots=True, kw_only=True)
class TiltSignal:
    """A stretch of motion such as a tsunami causes."""

    start_time: float
    end_time: float
    shoreline_azimuth_deg: float
    rectilinearity: float
    differential_azimuth_deg: float
    differential_rectilinearity: float
    horizontal_ratio: float
    snr: float
    amplitude: float


def second_means(segments: Sequence[Segment], start: int, count: int) -> Array:
    """The mean over each second around `start` and the whole seconds after; NaN without data."""
    means = np.full(count, np.nan)
    edges = start - 0.5 + np.arange(count + 1)
    for segment in segments:
        for first, stop in runs(np.isfinite(segment.samples)):
            part = segment.part(first, stop)
            area = np.append(0, np.cumsum(part.samples, dtype=float)) / part.rate_hz
            positions = (edges - part.start) * part.rate_hz + 0.5
            own = np.diff(np.interp(positions, np.arange(len(area)), area, np.nan, np.nan))
            means = np.where(np.isnan(own), means, own)
    return means


def settling_s(settings: TsunamiSettings) -> int:
    """How much the filter spoils at each end of a stretch of data."""
    return round(_SETTLING_PERIODS / settings.band_hz[0])


def band_passed(means: Array, response: Response | None, settings: TsunamiSettings) -> Array:
    """From one sample a second to one in STEP_S, in the band, and in nm/s if calibrated."""
    known, edge = np.isfinite(means), settling_s(settings)
    # A dead vertical would make any motion look horizontal.
    for first, stop in runs(
        np.abs(np.diff(means)) < _FLAT_SHARE * np.nanstd(np.append(means, 0)) + TINY_FLOAT32
    ):
        known[first : stop + 1] &= stop - first < _LONGEST_BRIDGED_GAP_S
    result = np.full(len(means), np.nan)
    for first, stop in runs(known | binary_closing(known, np.ones(_LONGEST_BRIDGED_GAP_S + 1))):
        if stop - first <= 2 * edge + settings.window_s:
            continue
        seconds, own = np.arange(stop - first), known[first:stop]
        samples = means[first:stop]
        # Microseisms are far larger than the band's motion, so a gap is bridged between means.
        level = uniform_filter1d(np.where(own, samples, 0), _MICROSEISM_MEAN_S) / (
            uniform_filter1d(own * 1.0, _MICROSEISM_MEAN_S) + _LEAST_KNOWN_SHARE
        )
        samples = np.where(own, samples, np.interp(seconds, seconds[own], level[own]))
        samples -= np.polynomial.Polynomial.fit(seconds, samples, 2)(seconds)
        samples *= np.sin(np.minimum(np.minimum(seconds, seconds[::-1]) / edge, 1) * np.pi / 2) ** 2
        length = fft.next_fast_len(len(samples) + 2 * edge, real=True)
        frequencies = np.maximum(fft.rfftfreq(length), _LOWEST_HZ)
        gain = zero_phase_gain(
            np.maximum(frequencies, _LOWEST_FILTERED_HZ), settings.band_hz, 1.0
        ).astype(complex)
        if response:
            near = np.clip(
                frequencies,
                settings.band_hz[0] / RESPONSE_REACH_RATIO,
                settings.band_hz[1] * RESPONSE_REACH_RATIO,
            )
            gain *= NM_PER_M / response.counts_per_unit(near)
        filtered = fft.irfft(fft.rfft(samples, length) * gain, length)
        result[first + edge : stop - edge] = filtered[edge : len(samples) - edge]
    return result[::STEP_S]


def analyse(start: float, horizontal: Array, vertical: Array, settings: TsunamiSettings) -> Motion:
    """Both polarization analyses of band-passed components."""
    known = np.where(np.isfinite(horizontal.sum(axis=0) + vertical), 1.0, np.nan)
    filled = np.nan_to_num(horizontal * known)
    windowed = flinn(filled, round(settings.window_s / STEP_S))
    instant = differential(filled, STEP_S, settings.band_hz)
    return Motion(
        start + STEP_S * np.arange(len(vertical)),
        horizontal * known,
        vertical * known,
        Ellipses(*(values * known for values in windowed)),
        Ellipses(*(values * known for values in instant)),
    )


def find_tilt_signals(motion: Motion, settings: TsunamiSettings) -> Iterator[TiltSignal]:
    window, power = round(settings.window_s / STEP_S), motion.flinn.power
    if not np.isfinite(power).any():
        return
    quiet = np.nanpercentile(power, _QUIET_PERCENTILE)
    vertical = uniform_filter1d(np.nan_to_num(motion.vertical) ** 2, window)
    is_tilting = (
        (power > settings.least_snr**2 * quiet)
        & (power > settings.least_horizontal_ratio**2 * vertical)
        & (motion.flinn.rectilinearity > settings.least_rectilinearity)
    )
    # A wavetrain beats, so a lull shorter than two windows does not end it.
    is_tilting |= binary_closing(is_tilting, np.ones(2 * window))
    for first, stop in runs(is_tilting & np.isfinite(power)):
        horizontal = motion.horizontal[:, first:stop]
        whole = from_covariance(products(horizontal).mean(axis=1))
        turn_deg = wrap_degrees(2 * (motion.flinn.azimuth_deg[first:stop] - whole.azimuth_deg)) / 2
        instant = Ellipses(*(values[first:stop] for values in motion.differential))
        # A glitch rings for long, but its energy comes all at once.
        lasts_s = STEP_S * np.sqrt(instant.power).sum() ** 2 / instant.power.sum()
        steady = np.average(abs(turn_deg) < _STEADY_DEG, weights=power[first:stop])
        if lasts_s < settings.shortest_duration_s or steady < _STEADY_SHARE:
            continue
        doubled = instant.power @ np.exp(2j * np.radians(instant.azimuth_deg))
        # The filter and the window both reach ahead of a loud signal.
        begins = np.argmax(
            instant.power > _ONSET_POWER_SHARE * np.median(instant.power[: _ONSET_WINDOWS * window])
        )
        yield TiltSignal(
            start_time=float(motion.times[first + begins]),
            end_time=float(motion.times[stop - 1]),
            shoreline_azimuth_deg=float(whole.azimuth_deg),
            rectilinearity=float(whole.rectilinearity),
            differential_azimuth_deg=math.degrees(np.angle(doubled)) / 2 % 180,
            differential_rectilinearity=float(np.median(instant.rectilinearity)),
            horizontal_ratio=math.sqrt(
                whole.power / max(vertical[first:stop].mean(), TINY_FLOAT64)
            ),
            snr=math.sqrt(power[first:stop].max() / quiet),
            amplitude=float(np.hypot(*horizontal).max()),
        )
