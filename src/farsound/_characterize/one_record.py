"""What one record says of its source: discriminants, dispersion and the bubble pulse."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from farsound._characterize import discriminants as method
from farsound._characterize.dispersion import BAND_HZ
from farsound._core.geodesy import distance_azimuth
from farsound._core.numeric import Array
from farsound._core.settings import Settings
from farsound._core.waveforms import Segment
from farsound._dsp.bubble import Echoes, find_bubble, find_echoes
from farsound._dsp.filterbank import without_swell
from farsound._earth.ocean.path import first_mode_delay_s

Ends = tuple[tuple[float, float], tuple[float, float]]
MODE_FREQUENCIES_HZ = np.geomspace(BAND_HZ[0] - 0.5, BAND_HZ[1] + 2, 60)
_ECHO_HALF_WINDOW_S = 15.0
# The noise is as long as the signal's window, and ends early enough to miss a slow onset.
_NOISE_FROM_S, _NOISE_UNTIL_S = 90.0, 60.0
# Samples beyond the window keep the filter's edge out of it.
_AFTER_S = 30.0
# Of the sampling rate: just under the Nyquist frequency, where the anti-alias filter begins.
_TOP_SHARE_OF_RATE = 0.49
# From Hawaii to the Tuamotus, as the paper's hotspot earthquakes came.
_TYPICAL_PATH = (18.5, -155.0), (-14.5, -147.5)


@dataclass(frozen=True, slots=True, kw_only=True)
class Measurements:
    """Peaks are in `amplitude_unit`, and delays are of 4 Hz after 10 Hz."""

    channel: str
    time: float
    distance_km: float
    amplitude_unit: str = ""
    d0: float = math.nan
    d1: float = math.nan
    d2: float = math.nan
    d3: float = math.nan
    d0_peak: float = math.nan
    d0_duration_s: float = math.nan
    peak: float = math.nan
    duration_s: float = math.nan
    compensated_peak: float = math.nan
    compensated_duration_s: float = math.nan
    dispersion_a: float = math.nan
    dispersion_p: float = math.nan
    dispersion_explained: float = math.nan
    phase_speed_4_hz_m_per_s: float = math.nan
    fitted_delay_s: float = math.nan
    first_mode_delay_s: float = math.nan
    first_mode_path: str = ""
    verdict: str = ""
    verdict_withheld: str = ""
    bubble_period_s: float = math.nan
    bubble_significance: float = math.nan
    cepstrum_period_s: float = math.nan
    autocorrelation_period_s: float = math.nan
    second_bubble_period_s: float = math.nan


def with_discriminants(
    result: Measurements, found: method.Discriminants, objections: list[str]
) -> Measurements:
    result = replace(
        result,
        time=found.envelope.peak_time,
        amplitude_unit=found.unit,
        d0=found.d0,
        d1=found.d1,
        d2=found.d2,
        d3=found.d3,
        d0_peak=found.old_envelope.peak,
        d0_duration_s=found.old_envelope.duration_s,
        peak=found.envelope.peak,
        duration_s=found.envelope.duration_s,
        verdict="" if objections else method.decide(found.d1, found.d3),
        verdict_withheld="; ".join(objections),
    )
    if not found.dispersion or not found.compensated_envelope:
        return result
    law, marks_hz = found.dispersion.law, np.array([4.0, 10.0])
    low_s, high_s = law.group_delay_s(marks_hz, result.distance_km).tolist()
    return replace(
        result,
        compensated_peak=found.compensated_envelope.peak,
        compensated_duration_s=found.compensated_envelope.duration_s,
        dispersion_a=law.a,
        dispersion_p=law.p if law.a else math.nan,
        dispersion_explained=found.dispersion.explained,
        phase_speed_4_hz_m_per_s=float(law.phase_speed_m_per_s(marks_hz)[0]),
        fitted_delay_s=low_s - high_s,
    )


def with_first_mode(
    result: Measurements, ends: Ends | None, month: int, settings: Settings
) -> tuple[Measurements, Array]:
    """With the delay that the ocean model expects, and its curve at MODE_FREQUENCIES_HZ."""
    path = ends or _TYPICAL_PATH
    scale = result.distance_km / distance_azimuth(*path[0], *path[1])[0]
    delays_s = scale * first_mode_delay_s(*path, MODE_FREQUENCIES_HZ, month, settings.ocean)
    result = replace(
        result,
        first_mode_delay_s=-float(np.diff(np.interp([4, 10], MODE_FREQUENCIES_HZ, delays_s))[0]),
        first_mode_path="this path" if ends else "a central Pacific path of this length",
    )
    return result, delays_s


def echo_span(time: float) -> tuple[float, float]:
    """The signal at a time, with the noise before it."""
    return time - _NOISE_FROM_S, time + _AFTER_S


def clearest_echoes(records: Sequence[Segment], time: float) -> Echoes | None:
    """`records` hold the `echo_span` of one signal, each at its own rate."""
    found, span = [], echo_span(time)
    for whole in records:
        samples = without_swell(whole.samples, whole.rate_hz, _TOP_SHARE_OF_RATE * whole.rate_hz)
        whole = replace(whole, samples=np.nan_to_num(samples))
        signal = whole.between(time - _ECHO_HALF_WINDOW_S, time + _ECHO_HALF_WINDOW_S).samples
        noise = whole.between(span[0], time - _NOISE_UNTIL_S).samples
        noise = noise if len(noise) else whole.between(span[0], time - _ECHO_HALF_WINDOW_S).samples
        if echoes := find_echoes([signal], [noise], whole.rate_hz):
            found.append(echoes)
    return max(found, key=lambda echoes: find_bubble(echoes).significance, default=None)


def with_bubble(result: Measurements, echoes: Echoes | None, settings: Settings) -> Measurements:
    bubble = find_bubble(echoes)
    result = replace(result, bubble_significance=bubble.significance)
    if not bubble.significance >= settings.identification.bubble_significance:
        return result
    return replace(
        result,
        bubble_period_s=bubble.period_s,
        cepstrum_period_s=bubble.cepstrum_period_s,
        autocorrelation_period_s=bubble.autocorrelation_period_s,
        second_bubble_period_s=bubble.second_period_s,
    )
