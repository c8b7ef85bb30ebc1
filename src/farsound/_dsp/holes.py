"""Holes in a series: short ones are filled, and the others faded out."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from farsound._core.numeric import Array, runs

_ORDER = 12
_CONTEXT = 256


def fill_hole(samples: Array, first: int, stop: int) -> None:
    """Put in the values that an autoregressive model of the samples around finds least surprising.

    After Janssen, Veldhuis and Vries (1986). A straight line would leave corners, which stand out
    in every band where the noise is weak.
    """
    start = max(first - _CONTEXT, 0)
    around = samples[start : stop + _CONTEXT].astype(float)
    around[first - start : stop - start] = np.nan
    unknown, mean = np.isnan(around), np.nanmean(around)
    windows = sliding_window_view(around - mean, _ORDER + 1)
    whole = windows[np.isfinite(windows).all(axis=1)]
    taps = np.append(-np.linalg.lstsq(whole[:, :-1], whole[:, -1], rcond=1e-6)[0], 1.0)
    # Each prediction error is linear in the unknown samples.
    errors = np.convolve(np.where(unknown, 0, around - mean), taps[::-1], "valid")
    lags = np.flatnonzero(unknown) - np.arange(len(errors))[:, None]
    effects = np.where((lags >= 0) & (lags <= _ORDER), taps[np.clip(lags, 0, _ORDER)], 0)
    touched = effects.any(axis=1)
    around[unknown] = mean - np.linalg.lstsq(effects[touched], errors[touched], rcond=1e-9)[0]
    samples[first:stop] = around[first - start : stop - start]


@lru_cache(maxsize=16)
def _fade(count: int) -> Array:
    return np.asarray(np.sin(np.linspace(0, np.pi / 2, count)) ** 2)


def without_holes(samples: Array, valid: Array, rate_hz: float) -> Array:
    """Demeaned samples that fade to zero at each hole and end, where a step would ring."""
    result = np.zeros(len(samples), np.float32)
    for first, stop in runs(valid):
        part = result[first:stop]
        part[:] = samples[first:stop] - samples[first:stop].mean(dtype=float)
        count = min(round(0.5 * rate_hz), len(part) // 2)
        fade = _fade(count)
        part[:count] *= fade
        part[len(part) - count :] *= fade[::-1]
    return result
