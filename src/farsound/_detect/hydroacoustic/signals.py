"""Cut a record into signals: STA/LTA says that there is one, and the level's shape how many."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from farsound._core.numeric import Array, runs
from farsound._core.settings import Settings
from farsound._detect.hydroacoustic.levels import FRAME_S, background
from farsound._dsp.filterbank import short_and_long

# No signal is followed farther than this from its peak, which bounds the data that a block needs.
LONGEST_RISE_S, LONGEST_FALL_S = 150.0, 300.0
# Dispersion parts one signal's peaks in different bands by up to this much.
_CREST_MARGIN_S = 8.0
# A few seconds of noise scatter too much in a band narrower than the first of these. In one wider
# than the second they scatter so little that an impulse needs less than the usual threshold.
_NARROWEST_IMPULSE_BAND_HZ, _STEADY_BAND_HZ = 8.0, 16.0

# A pulse whose crest is this many times shorter than another's is a signal of its own.
_SHORTER_CREST_RATIO = 3
# The lengths below are in windows of the short-term average. A longer crest is no impulse.
_LONGEST_IMPULSE_WINDOWS = 5
# The LTA has begun to rise by the trigger, so the noise is its least over this long before.
_NOISE_LOOKBACK_WINDOWS = 3
# A signal's weaker bands may begin and end this far outside those that detected it.
_MARGIN_WINDOWS = 3
# A shorter lull between two signals is too short to measure the noise in.
_SHORTEST_QUIET_WINDOWS = 6
# Of two equal peaks the first wins.
_TIE_RATIO = 1.000001
# The crest is the width at half height.
_CREST_HEIGHT_SHARE = 0.5


@dataclass(slots=True)
class Signal:
    """Frames of one signal. It lies within `earliest` to `latest`, which its neighbours bound."""

    peak: int
    first: int
    stop: int
    crest: tuple[int, int]
    ratio: float
    bands: set[int]
    """The detection bands in which it peaks."""
    earliest: int = 0
    latest: int = 0
    quiet: int = 0
    """The last frame of background before this signal and any that it follows closely."""


def find_signals(levels: Array, settings: Settings) -> list[Signal]:
    """Signals in order of time, from levels by frame and band."""
    detector = settings.detector
    short = round(detector.short_window_s / FRAME_S)
    known = np.flatnonzero(np.isfinite(levels).any(axis=1))
    if not len(known):
        return []
    long = detector.long_window_s / FRAME_S
    opening = np.fmin(background(levels[known[0] :][: round(2 * long)]), 2 * background(levels))
    shorts, longs = short_and_long(levels, short, long, opening)
    live, threshold = np.flatnonzero(opening > 0).tolist(), detector.threshold
    candidates = [
        candidate
        for band in live
        for candidate in _peaks_in_band(
            shorts[:, band], longs[:, band], band, short, threshold, settings
        )
    ]
    if brief := round(detector.impulse_window_s / FRAME_S):
        briefs, _ = short_and_long(levels, brief, long, opening)
        # The lumps of a longer signal are no impulses.
        candidates += [
            candidate
            for band in live
            for candidate in _impulses(briefs[:, band], longs[:, band], band, brief, settings)
            if not any(
                other.first - short <= candidate.peak <= other.stop + short for other in candidates
            )
        ]
    signals: list[Signal] = []
    margin = _CREST_MARGIN_S / FRAME_S
    for candidate in sorted(candidates, key=lambda candidate: -candidate.ratio):
        for signal in signals:
            on_its_crest = signal.crest[0] - margin <= candidate.peak <= signal.crest[1] + margin
            # A weak band smears a signal, but a much shorter pulse on its crest is another one.
            covers = candidate.crest[0] <= signal.peak <= candidate.crest[1]
            if on_its_crest or (
                covers and np.ptp(candidate.crest) < _SHORTER_CREST_RATIO * np.ptp(signal.crest)
            ):
                signal.first, signal.stop = (
                    min(signal.first, candidate.first),
                    max(signal.stop, candidate.stop),
                )
                signal.bands |= candidate.bands
                break
        else:
            signals.append(candidate)
    signals.sort(key=lambda signal: signal.peak)
    _set_bounds(signals, shorts / opening, short)
    return signals


def _impulses(
    short: Array, long: Array, band: int, window: int, settings: Settings
) -> list[Signal]:
    """One band's brief peaks in the shorter average."""
    low_hz, high_hz = settings.detector.bands_hz[band]
    if high_hz - low_hz < _NARROWEST_IMPULSE_BAND_HZ:
        return []
    share = math.sqrt(min(_STEADY_BAND_HZ / (high_hz - low_hz), 1))
    threshold = 1 + share * (settings.detector.threshold - 1)
    candidates = _peaks_in_band(short, long, band, window, threshold, settings)
    return [
        candidate
        for candidate in candidates
        if candidate.crest[1] - candidate.crest[0] <= _LONGEST_IMPULSE_WINDOWS * window
    ]


def _peaks_in_band(
    short: Array, long: Array, band: int, window: int, threshold: float, settings: Settings
) -> list[Signal]:
    """One band's peaks that trigger, or that stand out in the coda of one that did."""
    detector, candidates, stop = settings.detector, [], 0
    triggered = short > threshold * long
    rise, fall = round(LONGEST_RISE_S / FRAME_S), round(LONGEST_FALL_S / FRAME_S)
    for trigger in runs(triggered)[:, 0] if triggered.any() else ():
        if trigger < stop:
            continue
        noise = long[max(trigger - _NOISE_LOOKBACK_WINDOWS * window, 0) : trigger + 1].min()
        floor = settings.features.noise_ratio * noise
        first = trigger - _count_above(short[max(trigger - rise, 0) : trigger][::-1], floor)
        # The noise level is frozen only so long, lest one step in the noise last for ever.
        stop = trigger + _count_above(short[trigger : trigger + fall], floor)
        part = short[first : stop + fall]
        is_peak = (part == maximum_filter1d(part, window + 1)) & (part > threshold * noise)
        for peak in np.flatnonzero(is_peak[: stop - first + window]):
            before, after = part[:peak][::-1], part[peak + 1 :]
            valleys = (
                _valley(before, part[peak], rise),
                _valley(after, part[peak] * _TIE_RATIO, fall),
            )
            if part[peak] < detector.separation_ratio * max(valleys):
                continue
            half, centre = (
                noise + _CREST_HEIGHT_SHARE * (part[peak] - noise),
                first + peak - window // 2,
            )
            candidates.append(
                Signal(
                    peak=centre,
                    first=centre - _count_above(before[:rise], floor),
                    stop=centre + _count_above(after[:fall], floor),
                    crest=(centre - _count_above(before, half), centre + _count_above(after, half)),
                    ratio=float(part[peak] / noise),
                    bands={band},
                )
            )
    return candidates


def _count_above(values: Array, floor: float) -> int:
    """How many values, from the first, stay above a floor."""
    below = np.flatnonzero(values <= floor)
    return int(below[0]) if len(below) else len(values)


def _valley(values: Array, peak: float, reach: int) -> float:
    """The lowest level on the way to a higher peak; 0 if there is none within reach."""
    higher = np.flatnonzero(values[:reach] >= peak)
    return float(values[: higher[0] + 1].min()) if len(higher) else 0.0


def _set_bounds(signals: list[Signal], relative: Array, window: int) -> None:
    for signal in signals:
        signal.earliest, signal.latest = (
            signal.first - _MARGIN_WINDOWS * window,
            signal.stop + _MARGIN_WINDOWS * window,
        )
        signal.quiet = signal.first
    for before, after in pairwise(signals):
        if before.latest > after.earliest:
            between = relative[before.peak + window // 2 : after.peak + window // 2 + 1]
            valley = before.peak + int(np.argmin(np.nansum(between**2, axis=1)))
            before.latest, after.earliest = min(before.latest, valley), max(after.earliest, valley)
        if before.stop + _SHORTEST_QUIET_WINDOWS * window > after.first:
            after.quiet = max(before.quiet, after.peak - round(LONGEST_FALL_S / FRAME_S))
