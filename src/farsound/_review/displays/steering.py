"""The F statistic of a group's sensors by azimuth and slowness: HART, in Le Bras (2000, 3.4.3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from farsound._core.errors import InputError
from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.numeric import Array
from farsound._core.records import Arrival
from farsound._core.stations import HYDROACOUSTIC, INFRASOUND, SEISMIC
from farsound._core.waveforms import Segment
from farsound._review.signals import Band, Signals, Trace, filtered, held, times_of

AZIMUTHS, SLOWNESSES = 720, 61
_SLOWNESS_S_PER_DEG = {
    HYDROACOUSTIC: (69.0, 81.0),
    INFRASOUND: (220.0, 400.0),
    SEISMIC: (0.0, 36.0),
}
# Seconds before and after the pick that are compared, and the smoothing of an envelope.
_WINDOW_S = {HYDROACOUSTIC: (10.0, 10.0), INFRASOUND: (30.0, 30.0), SEISMIC: (1.0, 4.0)}
_SMOOTHING_S = {HYDROACOUSTIC: 0.4, INFRASOUND: 2.0, SEISMIC: 0.4}
_LAGS_PER_CYCLE = 24
_MOST_SENSORS, _MOST_REFINED = 25, 8


@dataclass(frozen=True, slots=True, eq=False)
class Steering:
    traces: list[Trace]
    """Filtered, or their envelopes, over the window and as far beyond as steering shifts them."""
    window: tuple[float, float]
    slowness_s_per_deg: tuple[float, float]
    f_statistic: Array
    """The best in each cell: by slowness, evenly over that range, and by azimuth from north."""
    best_azimuth_deg: Array
    best_slowness_s_per_deg: Array


def steer(
    signals: Signals, arrival: Arrival, technology: str, band: Band, envelopes: bool
) -> Steering:
    before_s, after_s = _WINDOW_S[technology]
    start, end = arrival.time - before_s, arrival.time + after_s
    traces = signals.traces(arrival.station, start, end, band, components=False, most=_MOST_SENSORS)
    traces = [trace for trace in traces if np.isfinite(trace.offset_km).all()]
    if len(traces) < 2:
        raise InputError(f"{arrival.station} has no two sensors with a position and data then")
    limits = _SLOWNESS_S_PER_DEG[technology]
    reach_s = max(np.hypot(*trace.offset_km) for trace in traces) * limits[1] / KM_PER_DEGREE
    shown, smoothing_s = [], _SMOOTHING_S[technology]
    for trace in traces:
        record = filtered(trace.record, band)
        samples = np.nan_to_num(record.samples)
        if envelopes:
            width = max(round(smoothing_s * record.rate_hz), 1)
            samples = uniform_filter1d(uniform_filter1d(np.abs(samples), width), width)
        record = replace(record, samples=samples).between(start - reach_s, end + reach_s)
        shown += [replace(trace, record=record)] if record.samples.any() else []
    if len(shown) < 2:
        raise InputError(f"{arrival.station} has no two sensors with data then")
    top_hz = 2 / smoothing_s if envelopes else held(band, shown[0].record.rate_hz)[1]
    # Across a triplet, the peak of a broadband signal is narrower than a cell.
    cycles = 2 * reach_s * top_hz * 2 * math.pi / AZIMUTHS
    parts = 3 if cycles > 0.25 and len(shown) <= _MOST_REFINED else 1
    steps = (np.arange(parts) - parts // 2) / parts
    azimuths = (np.arange(AZIMUTHS)[:, None] + steps).ravel() * 360 / AZIMUTHS % 360
    shares = (np.arange(SLOWNESSES)[:, None] + steps).ravel() / (SLOWNESSES - 1)
    slownesses = np.interp(shares, (0, 1), limits)
    fine = f_map(shown, azimuths, slownesses / KM_PER_DEGREE, top_hz)
    blocks = fine.reshape(SLOWNESSES, parts, AZIMUTHS, parts).swapaxes(1, 2)
    cells = blocks.reshape(SLOWNESSES, AZIMUTHS, -1)
    row, column = np.divmod(cells.argmax(axis=2), parts)
    return Steering(
        *(shown, (start, end), limits, cells.max(axis=2)),
        azimuths[column + parts * np.arange(AZIMUTHS)],
        slownesses[row + parts * np.arange(SLOWNESSES)[:, None]],
    )


def f_map(
    traces: Sequence[Trace], azimuths_deg: Array, slownesses_s_per_km: Array, top_hz: float
) -> Array:
    """From the mean correlation of all pairs at each plane wave's lags (Blandford 1974)."""
    first = traces[0].record
    length = fft.next_fast_len(2 * len(first.samples), real=True)
    spectra = [_unit_spectrum(trace.record, first, length) for trace in traces]
    finer = max(math.ceil(_LAGS_PER_CYCLE * top_hz / first.rate_hz), 1)
    angles = np.radians(azimuths_deg)
    toward = np.column_stack([np.sin(angles), np.cos(angles)])
    total = np.zeros((len(slownesses_s_per_km), len(angles)))
    pairs = list(combinations(range(len(traces)), 2))
    for one, other in pairs:
        correlation = fft.irfft(spectra[one] * spectra[other].conj(), finer * length) * finer
        ahead_km = toward @ (traces[other].offset_km - traces[one].offset_km)
        lags = np.rint(np.outer(slownesses_s_per_km, ahead_km) * finer * first.rate_hz)
        total += correlation.take(lags.astype(int), mode="wrap")
    mean = np.minimum(total / len(pairs), 0.9999)
    return np.asarray(np.maximum((1 + (len(traces) - 1) * mean) / (1 - mean), 0))


def _unit_spectrum(record: Segment, clock: Segment, length: int) -> Array:
    """On another record's clock, with unit energy."""
    samples, lag_s = record.samples, record.start - clock.start
    if not math.isclose(record.rate_hz, clock.rate_hz, rel_tol=1e-5):
        samples, lag_s = np.interp(times_of(clock), times_of(record), samples), 0.0
    # An envelope's slope across the window would match at any lag, and favour none at all.
    ramp = np.arange(len(samples))
    samples = samples - np.polyval(np.polyfit(ramp, samples, 1), ramp)
    spectrum = fft.rfft(samples / (np.linalg.norm(samples) or 1), length)
    shift = np.exp(-2j * np.pi * fft.rfftfreq(length, 1 / clock.rate_hz) * lag_s)
    return np.asarray(spectrum * shift)
