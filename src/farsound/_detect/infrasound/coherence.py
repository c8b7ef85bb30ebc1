"""Stretches of an infrasound array's record that are both coherent and louder than usual."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from farsound._core.numeric import Array
from farsound._core.settings.arrays import InfrasoundSettings
from farsound._detect.elements import FEWEST_ELEMENTS
from farsound._dsp import fk
from farsound._dsp.traces import Band, Traces, known_median

BACKGROUND_S = 900.0
"""The long-term average is a median, over this long before and after a window."""
# The median changes slowly, so it is found only this often.
_BACKGROUND_STEP_S = 60.0
_STEPS_PER_WINDOW = 4
_SOUND_S_PER_KM = 1 / 0.34
# A peak this many times above the valley between it and a larger one is another arrival.
_SEPARATION = 1.8
# One window need not show all the significance: the fit to the whole arrival must.
_WINDOW_SHARE = 0.85
# A direction is a steady source if this share of the quiet windows shows it, this significantly.
_STEADY_SHARE = 0.25
_STEADY_SIGNIFICANCE = 3.5

# A window must hold enough independent samples for its correlation to mean something.
_LEAST_TIME_BANDWIDTH, _SHORTEST_WINDOW_S, _WINDOW_CROSSINGS = 14, 6.0, 2
# Keeps the F statistic finite.
_MOST_CORRELATION = 0.9999
# Without coherence to vouch for it, a sound must pass the threshold by this factor.
_LOUD_THRESHOLD_RATIO = 1.5
# Slownesses this close are one direction: some 17 degrees at the speed of sound.
_SAME_DIRECTION_S_PER_KM = 0.3 * _SOUND_S_PER_KM


@dataclass(frozen=True, slots=True, eq=False)
class InfrasoundTrigger:
    band_hz: Band
    start: float
    end: float
    """It lasts from `start` to `end`, and is loudest in the window around `peak`."""
    peak: float
    window_s: float
    snr: float
    significance: float
    slowness: Array | None
    """None where the elements are loud together but not coherent."""


@dataclass(frozen=True, slots=True, eq=False)
class BandScan:
    band_hz: Band
    window_s: float
    times: Array
    found: fk.Scan
    beam_ratio: Array
    """STA/LTA of the best beam."""
    element_ratio: Array
    """The STA/LTA that all elements but the quietest quarter reach."""


def scan_band(filtered: Traces, band_hz: Band, limit_s_per_km: float) -> BandScan | None:
    """Windows lie on a grid of absolute time, and are long enough for a wave to cross the array."""
    wanted_s = max(
        _LEAST_TIME_BANDWIDTH / (band_hz[1] - band_hz[0]),
        _SHORTEST_WINDOW_S,
        _WINDOW_CROSSINGS * filtered.aperture_km * _SOUND_S_PER_KM,
    )
    step_s = math.ceil(wanted_s / _STEPS_PER_WINDOW)
    window_s = float(step_s * _STEPS_PER_WINDOW)
    starts = step_s * np.arange(
        math.ceil(filtered.start / step_s), math.floor((filtered.end - window_s) / step_s)
    )
    if len(starts) < 2 * _STEPS_PER_WINDOW:
        return None
    firsts = np.rint((starts - filtered.start) * filtered.rate_hz).astype(int)
    grid = fk.grid_for(filtered, band_hz, limit_s_per_km)
    found = fk.scan(filtered, firsts, round(window_s * filtered.rate_hz), band_hz, grid)
    times = starts + window_s / 2
    relative = found.power / _background(times, found.power)
    on_beam = (1 + (found.elements - 1) * found.correlation) / np.maximum(found.elements, 1)
    typical = known_median(relative, axis=1)
    usual_on_beam = _background(times, on_beam[:, None])[:, 0]
    most = np.take_along_axis(np.sort(relative, axis=1), found.elements[:, None] // 4, axis=1)
    beam_ratio = np.sqrt(np.maximum(typical * on_beam / usual_on_beam, 0))
    element_ratio = np.sqrt(most[:, 0]) * (found.elements >= FEWEST_ELEMENTS)
    return BandScan(
        band_hz, window_s, times, found, np.nan_to_num(beam_ratio), np.nan_to_num(element_ratio)
    )


def _background(times: Array, values: Array) -> Array:
    """Each column's running median, which a wavetrain of some minutes does not lift."""
    nodes, node_of = np.unique(np.rint(times / _BACKGROUND_STEP_S), return_inverse=True)
    edges = np.searchsorted(
        times, nodes[:, None] * _BACKGROUND_STEP_S + [-BACKGROUND_S, BACKGROUND_S]
    )
    return np.array([known_median(values[first:stop]) for first, stop in edges])[node_of]


def coherent_triggers(
    scan: BandScan, scans: Sequence[BandScan], settings: InfrasoundSettings
) -> Iterator[InfrasoundTrigger]:
    """A steady source in any of `scans` that touches this one's band raises its threshold."""
    low_hz, high_hz = scan.band_hz
    touching = [s for s in scans if s.band_hz[0] <= high_hz and s.band_hz[1] >= low_hz]
    found, c = scan.found, np.minimum(scan.found.correlation, _MOST_CORRELATION)
    passes = (
        (scan.beam_ratio >= settings.threshold)
        & ((1 + (found.elements - 1) * c) / (1 - c) >= settings.f_threshold)
        & (found.significance >= _WINDOW_SHARE * settings.significance)
    )
    for first, peak, stop in _peaks(scan.beam_ratio, passes, settings.threshold):
        trigger = _trigger(scan, scan.beam_ratio, first, peak, stop)
        if trigger.snr >= settings.steady_threshold or not any(
            _is_steady(other, trigger.peak, found.slowness[peak], settings) for other in touching
        ):
            yield trigger


def loud_triggers(scan: BandScan, settings: InfrasoundSettings) -> Iterator[InfrasoundTrigger]:
    """Where nearly every element is clearly loud at once, whether coherent or not."""
    ratio, least = scan.element_ratio, _LOUD_THRESHOLD_RATIO * settings.threshold
    for first, peak, stop in _peaks(ratio, ratio >= least, settings.threshold):
        yield replace(_trigger(scan, ratio, first, peak, stop), slowness=None)


def _trigger(scan: BandScan, ratio: Array, first: int, peak: int, stop: int) -> InfrasoundTrigger:
    return InfrasoundTrigger(
        band_hz=scan.band_hz,
        start=float(scan.times[first]) - scan.window_s / 4,
        end=float(scan.times[stop - 1]) + scan.window_s / 4,
        peak=float(scan.times[peak]),
        window_s=scan.window_s,
        snr=float(ratio[peak]),
        significance=float(scan.found.significance[peak]),
        slowness=scan.found.slowness[peak],
    )


def _peaks(ratio: Array, passes: Array, floor: float) -> Iterator[tuple[int, int, int]]:
    """First, peak and stop of each rise that has a passing window, the highest first."""
    taken = np.zeros(len(ratio), bool)
    # A dip shorter than a window does not end a rise.
    held = maximum_filter1d(ratio, _STEPS_PER_WINDOW - 1)
    for peak in sorted(np.flatnonzero(passes).tolist(), key=lambda index: -ratio[index]):
        if taken[peak]:
            continue
        ends = []
        for direction in (-1, 1):
            index = valley = peak
            while 0 <= index + direction < len(ratio) and not taken[index + direction]:
                if held[index + direction] < floor:
                    break
                index += direction
                valley = index if held[index] < held[valley] else valley
                if held[index] > _SEPARATION * held[valley]:
                    index = valley
                    break
            ends.append(index)
        taken[ends[0] : ends[1] + 1] = True
        yield ends[0], peak, ends[1] + 1


def _is_steady(scan: BandScan, time: float, slowness: Array, settings: InfrasoundSettings) -> bool:
    """Whether much of the background around a time comes from one direction."""
    found = scan.found
    quiet = (np.abs(scan.times - time) < BACKGROUND_S) & (found.elements >= FEWEST_ELEMENTS)
    quiet &= scan.beam_ratio < settings.threshold
    apart = np.hypot(*(found.slowness[quiet] - slowness).T)
    alike = (apart < _SAME_DIRECTION_S_PER_KM) & (found.significance[quiet] > _STEADY_SIGNIFICANCE)
    return bool(alike.sum() > _STEADY_SHARE * quiet.sum())
