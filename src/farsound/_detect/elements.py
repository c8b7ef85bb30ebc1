"""A station's channels made alike: one clock, one response, and no dead or reversed element."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median_high

import numpy as np
from scipy import fft

from farsound._core.geodesy import east_north_km
from farsound._core.numeric import Array
from farsound._core.records import QualityFlag
from farsound._core.waveforms import Recording, Response
from farsound._detect.detections import Block, Detections
from farsound._dsp.fk import unit_spectra
from farsound._dsp.resampling import USABLE_SHARE, on_clock
from farsound._dsp.traces import Band, Traces, known_median

# Fewer cannot tell a direction in the plane.
FEWEST_ELEMENTS = 3
# Clocks start at a multiple of this, so that samples fall alike however the work is cut.
_CLOCK_STEP_S = 10.0
# An element this much smoother than the others records only its digitiser.
_DEAD_SHARE = 0.01
# Matching a response lifts no frequency by more than this, since that would lift only noise.
_MOST_BOOST = 30.0
# Polarity is voted on in the loudest windows, by each element's nearest neighbours.
_POLARITY_WINDOWS = 10
_POLARITY_PARTNERS = 5

# No seismic or infrasound band needs a faster channel.
_AMPLE_RATE_HZ = 40
# The common clock runs at a multiple of the step. A nominal rate may be off by the tolerance.
_RATE_STEP_HZ, _LOWEST_CLOCK_HZ, _RATE_TOLERANCE = 10.0, 20.0, 1e-3
_RATE_LEEWAY_RATIO = 1.001
# Two responses are compared from the surface waves' band to below the anti-alias filter.
_LOWEST_PROBE_HZ, _HIGHEST_PROBE_SHARE, _PROBES = 0.04, 0.7, 12
# The probe near the body waves' band sets the gain. Shapes this alike differ by that gain alone.
_REFERENCE_PROBE = 8
_SAME_SHAPE_TOLERANCE = 0.03
# Beyond these a response may vanish, so it is held at its last value.
_LOWEST_EQUALISED_HZ, _HIGHEST_EQUALISED_SHARE = 0.02, 0.9
# Short frames, so that signals lift few of them and not the median.
_ROUGHNESS_FRAME_S = 2.0
# Polarity needs two octaves: in a narrow band a reversal looks like a delay of half a cycle.
_POLARITY_BAND_RATIO = 4
# A pair whose vote is smaller than this abstains.
_LEAST_VOTE = 0.1
# A reversed element has this many neighbours against it, and this many times those for it.
_FEWEST_AGAINST, _AGAINST_RATIO = 2, 2
# In the band's longest periods: the slack on a pair's lag, and the least length of a window.
_LAG_SLACK_PERIODS = 0.5
_POLARITY_WINDOW_PERIODS = 10
# A correlation is interpolated, since its peak falls between samples.
_OVERSAMPLING = 4
# A pair votes only on a peak or trough that is high, and that stands out from the other lags.
_CLEAR_CORRELATION, _CLEAR_SIGMAS = 0.6, 5


@dataclass(frozen=True, slots=True, eq=False)
class Elements:
    """Channels, in the counts that the reference recording would have given."""

    traces: Traces
    recordings: list[Recording]
    reference: Recording

    def only(self, keep: Array) -> "Elements":
        recordings = [r for r, kept in zip(self.recordings, keep, strict=True) if kept]
        return Elements(self.traces.rows(keep), recordings, self.reference)

    def response_at(self, time: float, quantity: str) -> Response | None:
        response = self.reference.response_at(time)
        return response if response and response.quantity == quantity else None


def covered_s(recording: Recording) -> float:
    return sum(segment.end - segment.start for segment in recording.segments)


def rate_of(recording: Recording) -> float:
    return max(recording.segments, key=lambda segment: len(segment.samples)).rate_hz


def preference(recording: Recording) -> tuple[int, bool, float]:
    """Orders rival channels: by minutes of data, then calibration, then rate up to 40 Hz."""
    minutes = round(covered_s(recording) / 60)
    return minutes, bool(recording.responses), min(round(rate_of(recording)), _AMPLE_RATE_HZ)


def one_per_site(recordings: Sequence[Recording]) -> list[Recording]:
    by_site = defaultdict(list)
    for recording in sorted(recordings, key=lambda recording: recording.channel):
        by_site[recording.channel.station].append(recording)
    return [max(rivals, key=preference) for rivals in by_site.values()]


def clock_rate_hz(recordings: Sequence[Recording], highest_hz: float) -> float:
    """A rate that holds a frequency, or as much of it as most channels do."""
    usual = median_high(rate_of(recording) for recording in recordings)
    return _RATE_STEP_HZ * math.ceil(
        min(highest_hz / USABLE_SHARE, max(usual, _LOWEST_CLOCK_HZ)) / _RATE_STEP_HZ
        - _RATE_TOLERANCE
    )


def gather(block: Block, recordings: Sequence[Recording], rate_hz: float) -> Elements:
    """The recordings on a clock that is tied to absolute time."""
    start = min(r.segments[0].start for r in recordings) // _CLOCK_STEP_S * _CLOCK_STEP_S
    end = max(r.segments[-1].end for r in recordings)
    count = round(math.ceil((end - start) / _CLOCK_STEP_S) * _CLOCK_STEP_S * rate_hz)
    places = np.array([(r.station.latitude, r.station.longitude) for r in recordings])
    traces = Traces(
        start,
        rate_hz,
        np.array([on_clock(r.segments, start, rate_hz, count) for r in recordings]),
        east_north_km(block.station.latitude, block.station.longitude, *places.T),
        np.array(
            [
                USABLE_SHARE * min(rate_of(r) * _RATE_LEEWAY_RATIO, rate_hz * _RATE_LEEWAY_RATIO)
                for r in recordings
            ]
        ),
    )
    times = [(r.segments[0].start + r.segments[-1].end) / 2 for r in recordings]
    responses = [r.response_at(time) for r, time in zip(recordings, times, strict=True)]
    calibrated = [row for row, response in enumerate(responses) if response]
    codes = Counter(recordings[row].channel.code for row in calibrated)
    chosen = max(calibrated, key=lambda row: codes[recordings[row].channel.code], default=0)
    if reference := responses[chosen]:
        _equalise(traces, responses, reference)
    return Elements(traces, list(recordings), recordings[chosen])


def _equalise(traces: Traces, responses: Sequence[Response | None], reference: Response) -> None:
    """Unlike instruments shift phases unlike, which f-k would read as delays."""
    for row, response in enumerate(responses):
        if response is None or response is reference:
            continue
        probes_hz = np.geomspace(
            _LOWEST_PROBE_HZ, _HIGHEST_PROBE_SHARE * traces.highest_hz[row], _PROBES
        )
        ratios = reference.counts_per_unit(probes_hz) / response.counts_per_unit(probes_hz)
        if np.abs(ratios / ratios[_REFERENCE_PROBE] - 1).max() < _SAME_SHAPE_TOLERANCE:
            traces.samples[row] *= ratios[_REFERENCE_PROBE].real
            continue
        spectra = traces.rows([row]).spectra()
        held_hz = np.clip(
            spectra.frequencies_hz,
            _LOWEST_EQUALISED_HZ,
            _HIGHEST_EQUALISED_SHARE * traces.highest_hz.min(),
        )
        gain = reference.counts_per_unit(held_hz) / response.counts_per_unit(held_hz)
        gain /= np.maximum(np.abs(gain / ratios[_REFERENCE_PROBE]) / _MOST_BOOST, 1)
        traces.samples[row] = spectra.through(gain).samples[0]
        for first, stop in spectra.gaps[0]:
            traces.samples[row, first:stop] = np.nan
    lacking = np.array([response is None for response in responses])
    if lacking.any():
        levels = _roughness(traces)
        scales = known_median(levels[~lacking]) / levels[lacking]
        traces.samples[lacking] *= np.where(np.isfinite(scales), scales, 1)[:, None]


def _roughness(traces: Traces) -> Array:
    """Each channel's usual step from sample to sample."""
    steps = replace(traces, samples=np.diff(traces.samples)).levels(_ROUGHNESS_FRAME_S)
    return np.where((usual := known_median(steps, axis=1)) > 0, usual, np.nan)


def report_fault(detections: Detections, recording: Recording, kind: str, outcome: str) -> None:
    channel, segments = str(recording.channel), recording.segments
    detections.quality.append(
        QualityFlag(
            channel=channel, kind=kind, start_time=segments[0].start, end_time=segments[-1].end
        )
    )
    detections.notes.append(f"channel {channel}: {kind}, so it is {outcome}")


def without_faults(
    elements: Elements, band_hz: Band, slowest: float, found: Detections
) -> Elements:
    """An array without its dead and reversed elements. `slowest` is a slowness in s/km."""
    levels = _roughness(elements.traces)
    dead = ~(levels > _DEAD_SHARE * known_median(levels))
    for row in np.flatnonzero(dead):
        report_fault(found, elements.recordings[row], "dead", "left out")
    elements = elements.only(~dead)
    if not elements.traces.is_array:
        return elements
    high_hz = min(band_hz[1], float(np.median(elements.traces.highest_hz)))
    backwards = _reversed(
        elements.traces, (min(band_hz[0], high_hz / _POLARITY_BAND_RATIO), high_hz), slowest
    )
    can_spare = elements.traces.rows(~backwards).is_array
    for row in np.flatnonzero(backwards):
        outcome = "left out" if can_spare else "turned over, since the array cannot spare it"
        report_fault(found, elements.recordings[row], "reversed", outcome)
        elements.traces.samples[row] *= -1
    return elements.only(~backwards) if can_spare else elements


def _reversed(traces: Traces, band_hz: Band, slowest: float) -> Array:
    """Elements whose correlations with their neighbours have deeper troughs than peaks.

    That needs no direction, so it holds even where the reversal would spoil every beam.
    """
    votes = _polarity_votes(traces, band_hz, slowest)
    backwards = np.zeros(len(traces), bool)
    while 2 * (backwards.sum() + 1) < len(traces):
        signs = np.where(backwards, -1, 1)
        turned = votes * signs * signs[:, None]
        against = (turned < -_LEAST_VOTE).sum(axis=1)
        suspect = (
            (against >= _FEWEST_AGAINST)
            & (against > _AGAINST_RATIO * (turned > _LEAST_VOTE).sum(axis=1))
            & ~backwards
        )
        if not suspect.any():
            break
        backwards[np.argmin(np.where(suspect, turned.sum(axis=1), np.inf))] = True
    return backwards


def _polarity_votes(traces: Traces, band_hz: Band, slowest: float) -> Array:
    """By pair: peak less trough of its correlation, summed over the loudest coherent windows."""
    spacing_km = np.linalg.norm(traces.offsets_km[:, None] - traces.offsets_km, axis=2)
    near = np.zeros(spacing_km.shape, bool)
    np.put_along_axis(near, np.argsort(spacing_km)[:, 1 : _POLARITY_PARTNERS + 1], True, axis=1)
    one, other = np.nonzero(np.triu(near | near.T))
    reach_s = spacing_km[one, other] * slowest + _LAG_SLACK_PERIODS / band_hz[0]
    frame_s = float(math.ceil(max(_POLARITY_WINDOW_PERIODS / band_hz[0], 2 * reach_s.max()) / 2))
    votes, filtered = np.zeros(spacing_km.shape), traces.band(band_hz)
    if traces.end - traces.start < 2 * frame_s:
        return votes
    levels = filtered.levels(frame_s)
    loudness = np.nan_to_num(known_median(levels / known_median(levels, axis=1)[:, None]))
    for frame in np.argsort(-loudness)[:_POLARITY_WINDOWS]:
        start = traces.start + (frame - 0.5) * frame_s
        part = filtered.cut(start, start + 2 * frame_s)
        length = fft.next_fast_len(2 * part.count, real=True)
        spectra, bins, _ = unit_spectra(part.samples, traces.rate_hz, band_hz, length)
        cross = np.zeros((len(one), bins[-1] + 1), complex)
        cross[:, bins] = spectra[one] * spectra[other].conj()
        correlation = fft.irfft(cross, _OVERSAMPLING * length) * 2 * length
        lags_s = np.abs(fft.fftfreq(_OVERSAMPLING * length, traces.rate_hz / length))
        inside = np.where(lags_s <= reach_s[:, None], correlation, 0)
        peak, trough = inside.max(axis=1), -inside.min(axis=1)
        clear = np.maximum(peak, trough) > np.maximum(
            _CLEAR_CORRELATION, _CLEAR_SIGMAS * correlation.std(axis=1)
        )
        votes[one, other] += np.where(clear, peak - trough, 0)
    return votes + votes.T
