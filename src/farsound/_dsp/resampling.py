"""Samples of any rate and start time, put on one clock."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from farsound._core.numeric import Array, kernel
from farsound._core.waveforms import Segment

USABLE_SHARE = 0.4
"""The highest frequency that survives, as a share of the lower of the two rates."""
_LOBES = 12
_PHASES = 512


@lru_cache(maxsize=32)
def _weights(stretch: float) -> Array:
    """A Kaiser-windowed sinc, with a row for each fraction of a sample."""
    half = math.ceil(_LOBES * stretch)
    offsets = np.arange(1 - half, half + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    taper = np.i0(7.0 * np.sqrt(np.maximum(1 - (offsets / half) ** 2, 0)))
    weights = np.sinc(offsets / stretch) * taper
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


@kernel
def _interpolate(padded: Array, first: float, step: float, weights: Array, out: Array) -> None:
    taps = weights.shape[1]
    for i in range(len(out)):
        position = first + i * step
        whole = int(position)
        row, part = weights[int((position - whole) * _PHASES + 0.5)], padded[whole : whole + taps]
        total = np.float32(0)
        for tap in range(taps):
            total += row[tap] * part[tap]
        out[i] = total


def on_clock(segments: Sequence[Segment], start: float, rate_hz: float, count: int) -> Array:
    """`count` samples from `start`, without their mean, and NaN where there are no data."""
    clock = Segment(start, rate_hz, np.full(count, np.nan, np.float32))
    for segment in segments:
        target = clock.between(segment.start, segment.end - 0.999 / segment.rate_hz)
        if len(target.samples) < 2:
            continue
        step = segment.rate_hz / rate_hz
        first = max((target.start - segment.start) * segment.rate_hz, 0.0)
        samples = np.asarray(segment.samples - segment.samples.mean(), np.float32)
        if step == 1 and abs(first - round(first)) < 1e-3:
            target.samples[:] = samples[round(first) :][: len(target.samples)]
            continue
        weights = _weights(round(max(step, 1.0), 2))
        half = weights.shape[1] // 2
        padded = np.pad(samples, (half - 1, half + 2), "reflect", reflect_type="odd")
        _interpolate(padded, first, step, weights, target.samples)
    return clock.samples
