"""A channel's level in each detection band, in frames on a grid of absolute time; and its pings."""

import math

import numpy as np

from farsound._core.numeric import Array, runs
from farsound._core.waveforms import Recording
from farsound._dsp.filterbank import Bands, band_levels
from farsound._dsp.running import running_median

FRAME_S = 0.5
# A band must end this far below the Nyquist frequency, where the anti-alias filter begins.
NYQUIST_SHARE = 0.98
# A ping is a short pulse this far over its background, and one of several.
_PING_RATIO = 2.2
_LONGEST_PING_FRAMES = 4
_FEWEST_PINGS = 5
# A quicker volley is one signal: the echoes of a shot nearby, or a ripple of shots.
_SHORTEST_TRAIN_S = 60.0
# In narrower bands, noise alone makes short pulses.
_NARROWEST_PING_BAND_HZ = 12.0
# The pings of one train lie within this factor of each other.
_PING_LEVEL_RANGE = 2.5

# A frame's edge that falls on a sample must not round up to the next.
_ROUNDING_SAMPLES = 1e-3
# A filter has settled after this many times the inverse of its width.
_SETTLING_TIME_BANDWIDTH = 4
# So many frames give a median as well as all do.
_BACKGROUND_FRAMES = 2000
# A ping's background is a median over this many frames on either side, which it cannot lift.
_PING_BACKGROUND_FRAMES = 3 * _LONGEST_PING_FRAMES
# Between the background and _PING_RATIO.
_PING_EDGE_RATIO = 1.6


def frame_levels(recording: Recording, bands_hz: Bands, start: float, frames: int) -> Array:
    """Mean absolute amplitude by frame and band; NaN without data, or above the Nyquist limit."""
    levels = np.full((frames, len(bands_hz)), np.nan, np.float32)
    for segment in recording.segments:
        usable = [i for i, b in enumerate(bands_hz) if b[1] < NYQUIST_SHARE * segment.rate_hz / 2]
        first = max(math.ceil((segment.start - start) / FRAME_S), 0)
        stop = min(math.floor((segment.end - start) / FRAME_S), frames)
        if not usable or stop <= first:
            continue
        times = start - segment.start + np.arange(first, stop + 1) * FRAME_S
        edges = np.ceil(times * segment.rate_hz - _ROUNDING_SAMPLES).astype(np.int64)
        bands = tuple(bands_hz[i] for i in usable)
        measured = band_levels(
            segment.samples[edges[0] :], segment.rate_hz, bands, edges - edges[0]
        )
        for column, (low, high) in zip(measured.T, bands, strict=True):
            # The filter rings at first with whatever lies outside its band.
            column[: math.ceil(_SETTLING_TIME_BANDWIDTH / (high - low) / FRAME_S)] = np.nan
        levels[first:stop, usable] = measured
    return levels


def background(levels: Array) -> Array:
    """Each band's median level; NaN for a band without data."""
    thinned = np.sort(levels[:: max(len(levels) // _BACKGROUND_FRAMES, 1)], axis=0)
    middle = np.isfinite(thinned).sum(axis=0) // 2
    return np.asarray(thinned[middle, np.arange(levels.shape[1])])


def find_pings(levels: Array, bands_hz: Bands, longest_interval_s: float) -> Array:
    """Start and stop frame of short pulses that repeat at about one level.

    A lone short pulse is left alone: it may be an explosion nearby.
    """
    usual = background(levels)
    bands = np.flatnonzero((usual > 0) & (np.diff(bands_hz)[:, 0] >= _NARROWEST_PING_BAND_HZ))
    pings = np.zeros(len(levels), bool)
    for band in bands:
        level = np.nan_to_num(levels[:, band], nan=usual[band])
        around = running_median(level, _PING_BACKGROUND_FRAMES)
        # A pulse's edges are judged at a lower level, so that a longer signal's crest is no ping.
        pulses = runs(level > _PING_EDGE_RATIO * around)
        peaks = np.maximum.reduceat(np.append(level - around, 0), pulses.ravel())[::2]
        sharp = peaks > (_PING_RATIO - 1) * around[pulses[:, 0]]
        short = sharp & (pulses[:, 1] - pulses[:, 0] <= _LONGEST_PING_FRAMES)
        pulses, peaks = pulses[short], np.log(peaks[short])
        reach = _FEWEST_PINGS * longest_interval_s / FRAME_S / 2
        for (first, stop), peak in zip(pulses, peaks, strict=True):
            near = slice(*np.searchsorted(pulses[:, 0], [first - reach, first + reach]))
            alike = pulses[near, 0][np.abs(peaks[near] - peak) < math.log(_PING_LEVEL_RANGE)]
            if len(alike) >= _FEWEST_PINGS and np.ptp(alike) * FRAME_S > _SHORTEST_TRAIN_S:
                pings[max(first - 1, 0) : stop + 1] = True
    return runs(pings)


def bridge(levels: Array, stretches: Array) -> None:
    """Replace stretches of frames, in place, by the level on either side of them."""
    for first, stop in stretches:
        beside = levels[max(first - 2, 0) : first], levels[stop : stop + 2]
        levels[first:stop] = np.concatenate(beside).mean(axis=0)
