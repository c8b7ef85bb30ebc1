"""The period of a bubble pulse, from the cepstrum and the autocorrelation (Le Bras 2000, 4.2.1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from farsound._core.numeric import Array
from farsound._dsp.cepstrum import parabolic_offset

LONGEST_PERIOD_S = 2.0
# The second bubble lasts K2 / K1 = 0.70 of the first; measured shots scatter about that.
_SECOND_PERIOD_SHARES = (0.55, 0.88)
_SECOND_SIGNIFICANCE = 3.0
_OVERSAMPLING = 4
_FEWEST_RIPPLES = 2.5
_DYNAMIC_RANGE = 1e-6
_SHORTEST_RECORD = 64


@dataclass(frozen=True, slots=True, eq=False)
class Echoes:
    """The cepstrum and the whitened autocorrelation by delay, in standard deviations."""

    step_s: float
    cepstrum: Array
    autocorrelation: Array
    shortest_s: float
    """Shorter delays belong to the spectrum's shape."""
    resolution_s: float


@dataclass(frozen=True, slots=True)
class Bubble:
    """The likeliest period, which is a bubble's only if its significance is high."""

    period_s: float = math.nan
    significance: float = math.nan
    cepstrum_period_s: float = math.nan
    autocorrelation_period_s: float = math.nan
    second_period_s: float = math.nan
    """From the first bubble pulse to the second."""


def _smooth(values: Array, width: float) -> Array:
    size = 2 * max(round(width / 2), 1) + 1
    once = uniform_filter1d(values, size, mode="reflect")
    return np.asarray(uniform_filter1d(once, size, mode="reflect"))


def find_echoes(
    signals: Sequence[Array], noises: Sequence[Array], rate_hz: float, lowest_hz: float = 2.0
) -> Echoes | None:
    """One signal as one sensor or several heard it. None if it fills too little of the spectrum.

    Each moment and each frequency counts as far as it stands above the noise. `noises` may be
    empty.
    """
    count = max(map(len, signals))
    if count < _SHORTEST_RECORD:
        return None
    longest_s = min(LONGEST_PERIOD_S, count / rate_hz / 4)
    length = 2 * fft.next_fast_len(math.ceil((count + longest_s * rate_hz) / 2), real=True)
    noises = [noise[-length:] for noise in noises if len(noise) >= _SHORTEST_RECORD]
    ambient = sum(float(np.square(n, dtype=float).mean()) / len(noises) for n in noises)
    power, background = np.zeros((2, length // 2 + 1))
    exposure = 0.0
    for signal in signals:
        gain = _time_weights(signal, ambient, longest_s * rate_hz)
        power += np.abs(fft.rfft(signal * gain, length)) ** 2
        exposure += float(gain @ gain)
    for noise in noises:
        taper = np.hanning(len(noise))
        share = exposure / (taper @ taper) / len(noises)
        background += share * np.abs(fft.rfft(noise * taper, length)) ** 2
    if not power.any():
        return None
    power += _DYNAMIC_RANGE**2 * power.max()
    step_hz = rate_hz / length
    weights = _frequency_weights(power, background, step_hz, lowest_hz)
    if not weights.any():
        return None
    width_hz = step_hz * weights.sum() ** 2 / (weights @ weights)
    shortest_s = _FEWEST_RIPPLES / width_hz
    if shortest_s > longest_s / 2:
        return None
    ripple, bins = np.log(power), 1 / (shortest_s * step_hz)
    # The trend is that of the frequencies that count, or the band's edges would look like ripple.
    ripple -= _smooth(ripple * (weights + 1e-3), bins) / _smooth(weights + 1e-3, bins)
    whitened = np.exp(np.minimum(ripple, 3.0))
    whitened /= _smooth(whitened * (weights + 1e-3), bins) / _smooth(weights + 1e-3, bins)
    step_s = 1 / (rate_hz * _OVERSAMPLING)
    curves = fft.irfft(np.stack([ripple, whitened - 1]) * weights, length * _OVERSAMPLING)
    first, stop = round(shortest_s / step_s), round(longest_s / step_s)
    cepstrum, autocorrelation = (
        _standardised(curve[:stop], first, 40 / width_hz / step_s) for curve in curves
    )
    filled_hz = _tonal_width_hz(np.maximum(power - 2 * background, 0) * (weights > 0), step_hz)
    return Echoes(step_s, cepstrum, autocorrelation, max(shortest_s, 1.5 / filled_hz), 1 / width_hz)


def _tonal_width_hz(excess: Array, step_hz: float) -> float:
    """The width that a few tones fill, which is too little to show a ripple; else infinity."""
    share = _smooth(excess, 1 / step_hz) + 1e-300
    share /= share.sum()
    bins = np.arange(len(share))
    filled, spread = 1 / (share @ share), math.sqrt((bins - bins @ share) ** 2 @ share)
    return float(filled * step_hz) if filled < 1.2 * spread else math.inf


def _time_weights(signal: Array, ambient: float, longest: float) -> Array:
    """A gain that evens the signal out, so that its coda counts, and mutes the noise around it."""
    level = _smooth(np.square(signal, dtype=float), longest)
    # Even a record without noise is evened out only so far.
    floor = max(ambient, 1e-2 * level.max(), 1e-300)
    level = np.maximum(level, 1e-3 * floor)
    share = np.maximum(level - ambient, 0.05 * level)
    edge = np.minimum(np.arange(len(signal)), np.arange(len(signal))[::-1]) / (0.02 * len(signal))
    return np.asarray(np.sqrt(share) / (level + floor) * np.minimum(edge, 1))


def _frequency_weights(power: Array, background: Array, step_hz: float, lowest_hz: float) -> Array:
    """The signal's share of the power, smoothed so that it carries no ripple of its own."""
    bins = len(power) / 25
    level, noise = _smooth(power, bins), _smooth(background, bins)
    share = 1 - (1.2 * noise + _DYNAMIC_RANGE * level.max()) / np.maximum(level, 1e-300)
    frequencies = np.arange(len(power)) * step_hz
    rising = np.clip(frequencies / lowest_hz - 1, 0, 1)
    falling = np.clip((0.9 - frequencies / frequencies[-1]) / 0.1, 0, 1)
    return np.asarray(_smooth(np.maximum(share, 0), bins) * rising * falling)


def _standardised(curve: Array, first: int, neighbourhood: float) -> Array:
    """A curve over its own scatter nearby, which falls with delay. Peaks do not inflate it."""
    size = np.abs(curve[first:])
    scatter = _smooth(size, neighbourhood)
    scatter = 1.27 * _smooth(np.minimum(size, 3 * scatter), neighbourhood)
    # Past the length of a short pulse nothing is left to scatter, and any trace would stand out.
    scatter = np.maximum(scatter, 0.5 * scatter.max() + 1e-300)
    # The edges of a narrow spectrum ring on past the shortest delay.
    ringing = np.abs(curve[first // 2 : first]).max() * (first / np.arange(first, len(curve))) ** 2
    scatter = np.hypot(scatter, ringing / 2)
    return np.asarray(curve / np.r_[np.full(first, scatter[0]), scatter])


def _summit(curve: Array, first: float, stop: float) -> tuple[float, float]:
    """Position, between samples, and height of the highest point in a range."""
    low, high = max(round(first), 1), min(round(stop) + 1, len(curve) - 1)
    if high <= low:
        return math.nan, 0.0
    best = low + int(np.argmax(curve[low:high]))
    return best + parabolic_offset(*curve[best - 1 : best + 2].tolist()), float(curve[best])


def find_bubble(echoes: Echoes | None) -> Bubble:
    """Where both curves peak. A bubble pulse has the shock's sign, unlike a surface ghost."""
    if echoes is None:
        return Bubble()
    both = (echoes.cepstrum + echoes.autocorrelation) / 2
    first = echoes.shortest_s / echoes.step_s
    at, significance = _summit(both, first, len(both))
    if math.isnan(at):
        return Bubble()
    near = echoes.resolution_s / echoes.step_s / 2
    # The harmonics of a whale or of ice repeat at every multiple of their period. An echo does not.
    for multiple in (0.5, 2.0):
        _, repeat = _summit(echoes.autocorrelation, multiple * at - near, multiple * at + near)
        if multiple * at > first and repeat > max(0.45 * significance, _SECOND_SIGNIFICANCE):
            significance = max(significance - 2 * repeat, 0.0)
    low, high = _SECOND_PERIOD_SHARES
    second, height = _summit(both, (1 + low) * at, (1 + high) * at)
    return Bubble(
        period_s=at * echoes.step_s,
        significance=significance,
        cepstrum_period_s=_summit(echoes.cepstrum, at - near, at + near)[0] * echoes.step_s,
        autocorrelation_period_s=_summit(echoes.autocorrelation, at - near, at + near)[0]
        * echoes.step_s,
        second_period_s=(second - at) * echoes.step_s
        if height >= _SECOND_SIGNIFICANCE
        else math.nan,
    )
