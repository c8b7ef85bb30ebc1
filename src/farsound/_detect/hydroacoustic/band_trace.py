"""The bounds, peak time and shape of a signal in one band (Gerstoft 1999, section 4)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from farsound._core.numeric import Array, kernel, runs
from farsound._core.records import BandFeatures
from farsound._core.settings.hydroacoustic import FeatureSettings
from farsound._core.waveforms import Segment
from farsound._dsp.filterbank import POLES
from farsound._dsp.floors import TINY_FLOAT32
from farsound._dsp.picking import aic_onset, probability_weighted_time
from farsound._dsp.running import gaussian_mean, running_median

# The length of the noise's window, and how far before a signal's quiet the data for it reach.
NOISE_S = 15.0
NOISE_LOOKBACK_S = 3 * NOISE_S
# Levels are means over steps of this length.
_STEP_S = 0.25
# A Gaussian this wide passes half the power at Gerstoft's 0.6 Hz.
_LEAST_SMOOTHING_S = 0.22
# A spike's level over the running median.
_SPIKE_RATIO = 3.0
# The SNR compares means over as long as the noise's window.
_SNR_WINDOW_S = 15.0

# Less than this gives no usable level of noise.
_LEAST_NOISE_S = NOISE_S / 3
# Counts are scaled up for a signal's holes, but at most tenfold.
_LEAST_USABLE_SHARE = 0.1
# The standard deviation of a Rayleigh variable over its mean, which is that of noise's envelope.
_ENVELOPE_SCATTER_SHARE = 0.52
# A band holds the signal only if it passes the onset level by more than noise would.
_ONSET_SIGMAS = 3.5
# The moments of a signal need a few steps.
_FEWEST_STEPS_AFTER_PEAK, _FEWEST_STEPS = 2, 4
# A Gaussian with this deviation spans about a fifth of the crest.
_CREST_SMOOTHING_SHARE = 0.07
# A spike is a burst under a second long, over the median of this long on either side.
_SPIKE_BACKGROUND_S = 1.5
_LONGEST_SPIKE_S = 0.9
# Only one that stands this far over the signal itself is reported.
_REPORTED_SPIKE_RATIO = 2
# Keeps the higher moments finite for a signal of one step.
_LEAST_VARIANCE_S2 = 1e-6


@dataclass(frozen=True, slots=True)
class Extent:
    """Where to measure: the signal's bounds and crest, and the end of the quiet before it."""

    earliest: float
    latest: float
    crest_start: float
    crest_end: float
    quiet: float
    band_hz: tuple[float, float]
    """The span of the bands that detected it."""
    fixed: bool = False
    """Whether all that is loud from `earliest` to `latest` is the signal, whatever its lulls."""


@kernel
def _step_means(filtered: Array, valid: Array, step: int) -> tuple[Array, Array]:
    """Mean absolute value and mean square in each step; NaN in those that touch a hole."""
    level, power = np.empty(len(filtered) // step), np.empty(len(filtered) // step)
    for k in range(len(level)):
        absolute = square = 0.0
        part = filtered[k * step : (k + 1) * step]
        for i in range(len(part)):
            absolute, square = absolute + abs(part[i]), square + part[i] * part[i]
        whole = valid[k * step] and valid[(k + 1) * step - 1]
        level[k], power[k] = (absolute / step, square / step) if whole else (np.nan, np.nan)
    return level, power


@kernel
def _crossings(filtered: Array, threshold: float) -> tuple[int, int]:
    """How often the square crosses a threshold, either way, and how many samples lie above."""
    crossings = above = 0
    for i in range(1, len(filtered)):
        high = filtered[i] ** 2 > threshold
        above += high
        was_high = filtered[i - 1] ** 2 > threshold
        # A loud signal passes down through the threshold and up again between two samples.
        crossings += (high != was_high) + 2 * (
            high & was_high & (filtered[i] * filtered[i - 1] < 0)
        )
    return crossings, above


class BandTrace:
    """One band of one record."""

    def __init__(
        self,
        record: Segment,
        filtered: Array,
        valid: Array,
        band: tuple[float, float],
        extent: Extent,
        settings: FeatureSettings,
    ) -> None:
        self._record, self._filtered, self._valid = record, filtered, valid
        self._band, self._extent, self._settings = band, extent, settings
        self._step = max(round(_STEP_S * record.rate_hz), 1)
        self._step_s = self._step / record.rate_hz
        level, power = _step_means(filtered, valid, self._step)
        self._times = record.start + (np.arange(len(level)) + 0.5) * self._step_s
        self._known = np.isfinite(level)
        self._level, self._power = level, power
        self.spikes: list[float] = []

    def _at(self, time: float) -> int:
        return min(max(round((time - self._record.start) / self._step_s), 0), len(self._times))

    def _steps(self, seconds: float) -> int:
        return max(round(seconds / self._step_s), 1)

    def _noise_steps(self) -> Array:
        """From 30 to 15 s before the signal; failing that, the quietest stretch on record."""
        steps = np.arange(*(self._at(self._extent.quiet - k * NOISE_S) for k in (2, 1)))
        if self._known[steps].sum() < self._steps(_LEAST_NOISE_S):
            steps, count = np.flatnonzero(self._known), self._steps(NOISE_S)
            running = uniform_filter1d(self._power[steps], count)
            steps = steps[max(int(np.argmin(running)) - count // 2, 0) :][:count]
        return np.asarray(steps[self._known[steps]])

    def features(self, calibrated: bool) -> BandFeatures | None:
        """None when the signal does not rise above the noise in this band."""
        if self._known.sum() < self._steps(_LEAST_NOISE_S):
            return None
        noise = self._noise_steps()
        noise_level, noise_power = self._level[noise].mean(), self._power[noise].mean()
        for series in () if self._known.all() else (self._level, self._power):
            series[:] = np.interp(self._times, self._times[self._known], series[self._known])
        bounds = self._bounds(noise_level) if noise_power > 0 else None
        if not bounds:
            return None
        first, stop = bounds
        excess = self._power[first:stop] - noise_power
        if excess.sum() <= 0:
            return None
        samples = slice(first * self._step, stop * self._step)
        signal, rate_hz = self._filtered[samples], self._record.rate_hz
        usable = max(self._valid[samples].mean(), _LEAST_USABLE_SHARE)
        crossings, above = _crossings(signal, self._settings.noise_ratio * noise_power)
        time, sigma_s = self._peak_time(first, stop, noise)
        mean, spread, skewness, kurtosis = _moments(self._times[first:stop], np.maximum(excess, 0))
        long_mean = uniform_filter1d(self._level, self._steps(_SNR_WINDOW_S))
        return BandFeatures(
            low_cut_hz=self._band[0],
            high_cut_hz=self._band[1],
            filter_order=POLES,
            filter_type="Butterworth",
            zero_phase=True,
            calibrated=calibrated,
            onset_time=self._times[first] - self._step_s / 2,
            termination_time=self._times[stop - 1] + self._step_s / 2,
            peak_time=time,
            peak_level_db=20 * math.log10(np.abs(signal).max() + TINY_FLOAT32),
            total_energy_db=10 * math.log10(excess.sum() * self._step_s),
            num_cross=round(crossings / usable),
            ave_noise_db=10 * math.log10(noise_power),
            prob_weight_time=time,
            sigma_time_s=sigma_s,
            mean_arrival_time=mean,
            time_spread_s=spread,
            total_time_s=above / usable / rate_hz,
            skewness=skewness,
            kurtosis=kurtosis,
            snr=long_mean[first:stop].max() / noise_level,
            energy_snr=excess.mean() / noise_power,
        )

    def _bounds(self, noise_level: float) -> tuple[int, int] | None:
        extent, settings = self._extent, self._settings
        low, high = self._at(extent.earliest), self._at(extent.latest)
        crest = slice(max(self._at(extent.crest_start), low), min(self._at(extent.crest_end), high))
        window = self._steps(settings.onset_window_s)
        rising = uniform_filter1d(self._level, window) / noise_level
        if crest.stop <= crest.start:
            return None
        peak = crest.start + int(np.argmax(rising[crest]))
        # In a narrow band, noise alone passes the onset level often.
        scatter = _ENVELOPE_SCATTER_SHARE / math.sqrt(
            (self._band[1] - self._band[0]) * settings.onset_window_s
        )
        loud = low + np.flatnonzero(
            rising[low:high] >= settings.noise_ratio + _ONSET_SIGMAS * scatter
        )
        if peak not in loud:
            return None
        head, tail = (int(loud[0]), int(loud[-1])) if extent.fixed else (peak, peak)
        quiet = np.flatnonzero(rising[low:head] < settings.noise_ratio)
        first = low + (int(quiet[-1]) if len(quiet) else 0)
        near = slice(max(first - 2 * window, low), min(first + 2 * window, peak + window // 2))
        first = min(near.start + aic_onset(self._power[near]), peak) if len(quiet) else first
        window = self._steps(settings.termination_window_s)
        # This average looks ahead, so that a short signal does not seem to last its length.
        falling = uniform_filter1d(self._level, window, origin=-(window // 2)) / noise_level
        quiet = np.flatnonzero(falling[tail:high] < settings.noise_ratio)
        stop = tail + int(quiet[0]) if len(quiet) else high
        return first, min(
            max(stop, peak + _FEWEST_STEPS_AFTER_PEAK, first + _FEWEST_STEPS), len(self._times)
        )

    def _peak_time(self, first: int, stop: int, noise: Array) -> tuple[float, float]:
        rate_hz = self._record.rate_hz
        if self._settings.timing == "1999":
            amplitudes = np.abs(self._filtered[first * self._step : stop * self._step])
            times = self._record.start + (first * self._step + np.arange(len(amplitudes))) / rate_hz
            ambient = math.sqrt(self._power[noise].mean())
            time, sigma_s = probability_weighted_time(times, amplitudes, ambient)
            return time, max(sigma_s, 1 / rate_hz)
        level = self._without_spikes(first, stop)
        # Smooth over a fifth of the signal's crest: ripples on it are chance, not structure.
        excess = (
            np.maximum(level[first:stop] ** 2 - self._level[noise].mean() ** 2, 0) + TINY_FLOAT32
        )
        crest_s = self._step_s * excess.sum() ** 2 / (excess @ excess)
        smoothing = max(_LEAST_SMOOTHING_S, _CREST_SMOOTHING_SHARE * crest_s) / self._step_s
        envelope = gaussian_mean(level, smoothing)
        ambient = self._level[noise].std() / math.sqrt(max(2 * smoothing, 1))
        error = math.hypot(ambient, envelope[first:stop].max() / self._settings.signal_error_ratio)
        time, sigma_s = probability_weighted_time(
            self._times[first:stop], envelope[first:stop], error
        )
        return time, max(sigma_s, self._step_s)

    def _without_spikes(self, first: int, stop: int) -> Array:
        around = running_median(self._level, self._steps(_SPIKE_BACKGROUND_S))
        level, whole = self._level.copy(), self._power[first:stop].sum()
        for start, end in first + runs(level[first:stop] > _SPIKE_RATIO * around[first:stop]):
            # A burst that holds most of the energy is the signal itself.
            if (end - start) * self._step_s < _LONGEST_SPIKE_S and self._power[
                start:end
            ].sum() < whole / 2:
                level[max(start - 1, 0) : end + 1] = around[start]
                if self._level[start:end].max() > _REPORTED_SPIKE_RATIO * around[first:stop].max():
                    self.spikes.append(float(self._times[start]))
        return level


def _moments(times: Array, weights: Array) -> tuple[float, float, float, float]:
    shares = weights / weights.sum()
    mean = float(times[0] + (times - times[0]) @ shares)
    offsets = times - mean
    squares = shares * offsets * offsets
    spread = math.sqrt(max(float(squares.sum()), _LEAST_VARIANCE_S2))
    third, fourth = squares @ offsets, squares @ (offsets * offsets)
    return mean, spread, float(third / spread**3), float(fourth / spread**4)
