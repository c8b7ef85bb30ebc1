"""Several channels on one clock, with NaN for missing samples, and what is done to them all."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from farsound._core.numeric import Array, runs
from farsound._dsp.resampling import USABLE_SHARE

Band = tuple[float, float]
# A filter rings after a gap for about this many of its longest periods.
_SETTLING_PERIODS = 2.5


def causal_gain(frequencies_hz: Array, band_hz: Band, rate_hz: float) -> Array:
    """Complex gain of a three-pole Butterworth band-pass, by the bilinear transform."""
    warped = np.tan(np.pi * np.clip(frequencies_hz / rate_hz, 1e-7, 0.49999))
    low, high = np.tan(np.pi * np.array(band_hz) / rate_hz)
    s = 1j * (warped * warped - low * high) / (warped * (high - low))
    return np.asarray(1 / ((s + 1) * (s * s + s + 1)), np.complex64)


@dataclass(frozen=True, slots=True, eq=False)
class Spectra:
    """The traces' transform, kept so that each band costs only the way back."""

    traces: "Traces"
    values: Array
    length: int
    gaps: list[Array]

    @property
    def frequencies_hz(self) -> Array:
        return np.asarray(fft.rfftfreq(self.length, 1 / self.traces.rate_hz))

    def through(self, gain: Array, before_s: float = 0.0, after_s: float = 0.0) -> "Traces":
        """Filtered, and unknown for so long before and after each gap and each end."""
        count, rate_hz = self.traces.count, self.traces.rate_hz
        samples = fft.irfft(self.values * gain.astype(np.complex64), self.length)[:, :count]
        before, after = math.ceil(before_s * rate_hz), math.ceil(after_s * rate_hz)
        for row, gaps in zip(samples, self.gaps, strict=True):
            for first, stop in [(0, 0), *gaps, (count, count)]:
                row[max(first - before, 0) : stop + after] = np.nan
        return replace(self.traces, samples=samples)

    def band(self, band_hz: Band, zero_phase: bool = False) -> "Traces":
        """Band-passed. A channel whose own rate is too low for the band becomes unknown."""
        gain = causal_gain(self.frequencies_hz, band_hz, self.traces.rate_hz)
        settling_s = _SETTLING_PERIODS / min(band_hz[0], band_hz[1] - band_hz[0])
        if zero_phase:
            result = self.through(np.abs(gain), settling_s, settling_s)
        else:
            result = self.through(gain, 0.5, settling_s)
        result.samples[self.traces.highest_hz < band_hz[1]] = np.nan
        return result


@dataclass(frozen=True, slots=True, eq=False)
class Traces:
    start: float
    rate_hz: float
    samples: Array
    """One float32 row per channel."""
    offsets_km: Array
    """East and north of each channel from the station's position."""
    highest_hz: Array
    """The highest frequency that each channel holds."""

    @classmethod
    def of(cls, start: float, rate_hz: float, samples: Array, offsets_km: Array) -> "Traces":
        highest_hz = np.full(len(samples), USABLE_SHARE * rate_hz)
        return cls(start, rate_hz, np.asarray(samples, np.float32), offsets_km, highest_hz)

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def count(self) -> int:
        return int(self.samples.shape[1])

    @property
    def end(self) -> float:
        return self.start + self.count / self.rate_hz

    @property
    def aperture_km(self) -> float:
        return float(np.linalg.norm(self.offsets_km[:, None] - self.offsets_km, axis=2).max())

    @property
    def is_array(self) -> bool:
        """Whether three channels or more lie off one line, as a slowness vector needs."""
        if len(self) < 3 or not np.isfinite(self.offsets_km).all():
            return False
        spreads = np.linalg.svd(self.offsets_km - self.offsets_km.mean(axis=0), compute_uv=False)
        return bool(spreads[1] > max(0.03 * spreads[0], 0.003))

    def index(self, time: float) -> int:
        return round((time - self.start) * self.rate_hz)

    def rows(self, chosen: Array | list[int]) -> "Traces":
        return Traces(
            self.start,
            self.rate_hz,
            self.samples[chosen],
            self.offsets_km[chosen],
            self.highest_hz[chosen],
        )

    def cut(self, start: float, end: float, delays_s: Array | None = None) -> "Traces":
        """An interval, each row taken later by its delay to the nearest sample."""
        first, count = self.index(start), max(round((end - start) * self.rate_hz), 1)
        shifts = np.zeros(len(self)) if delays_s is None else np.rint(delays_s * self.rate_hz)
        samples = np.full((len(self), count), np.nan, np.float32)
        for target, row, begin in zip(samples, self.samples, first + shifts, strict=True):
            part = row[max(int(begin), 0) : max(int(begin) + count, 0)]
            target[max(-int(begin), 0) :][: len(part)] = part
        return replace(self, start=self.start + first / self.rate_hz, samples=samples)

    def spectra(self) -> Spectra:
        """Straight lines bridge the gaps, and the end to the start, so that no step rings."""
        length = fft.next_fast_len(self.count + min(self.count // 4, 4000) + 8, real=True)
        bridged, gaps = np.zeros((len(self), length), np.float32), []
        bridged[:, : self.count] = self.samples
        for row in bridged:
            gaps.append(runs(np.isnan(row)))
            row[self.count :] = np.nan
            holes = runs(np.isnan(row))
            if holes[0, 1] - holes[0, 0] == length:
                row[:] = 0
                continue
            opening = row[holes[0, 1] if holes[0, 0] == 0 else 0]
            for first, stop in holes:
                before = row[first - 1] if first else opening
                after = row[stop] if stop < length else opening
                row[first:stop] = np.linspace(before, after, stop - first)
        return Spectra(self, fft.rfft(bridged), length, gaps)

    def band(self, band_hz: Band, zero_phase: bool = False) -> "Traces":
        return self.spectra().band(band_hz, zero_phase)

    def levels(self, frame_s: float) -> Array:
        """Mean absolute amplitude, by channel and frame."""
        size = round(frame_s * self.rate_hz)
        frames = np.abs(self.samples[:, : self.count // size * size]).reshape(len(self), -1, size)
        return np.asarray(frames @ np.full(size, 1 / size, np.float32))


def known_median(values: Array, axis: int = 0) -> Array:
    """The median of the values that are not NaN, or NaN. Quicker than NumPy's, and silent."""
    ordered = np.sort(values, axis=axis)
    count = np.isfinite(values).sum(axis=axis, keepdims=True)
    low = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis)
    high = np.take_along_axis(ordered, count // 2, axis)
    return np.asarray(((low + high) / 2).squeeze(axis))


def analytic(samples: Array) -> Array:
    """The analytic signal along the last axis. Unknown samples count as zero."""
    count = samples.shape[-1]
    length = fft.next_fast_len(count + 16)
    return np.asarray(fft.ifft(2 * fft.rfft(np.nan_to_num(samples), length), length)[..., :count])
