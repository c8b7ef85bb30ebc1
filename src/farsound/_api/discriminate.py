"""The source discriminants and the bubble pulse of the strongest signal in one record."""

import logging
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from farsound._api.path import Point, trace_path
from farsound._characterize import discriminants as method
from farsound._characterize.dispersion import BAND_HZ
from farsound._core.errors import InputError
from farsound._core.geodesy import distance_azimuth
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._core.waveforms import Channel, FlatGain, Response, Segment
from farsound._dsp.bubble import Echoes, find_bubble, find_echoes
from farsound._dsp.filterbank import without_swell
from farsound._earth.ocean.path import first_mode_delay_s
from farsound._earth.propagation import month_of
from farsound._formats.tables.views import Table
from farsound._formats.waveforms.archive import HIGHEST_RATE_HZ
from farsound._pipeline.job import Job, make_job
from farsound._pipeline.opening.one_channel import (
    MARGIN_S,
    is_clipped,
    loudest_time,
    preferred_channel,
    record_at,
)
from farsound._pipeline.opening.opened import open_input
from farsound._pipeline.opening.sensors import Sensors

if TYPE_CHECKING:
    from pandas import DataFrame

_LONGEST_SIGNAL_S = 240.0
_ECHO_HALF_WINDOW_S = 15.0
_FARTHEST_KM = 40000.0
# From Hawaii to the Tuamotus, as the paper's hotspot earthquakes came.
_TYPICAL_PATH = (18.5, -155.0), (-14.5, -147.5)
_LOG = logging.getLogger("farsound")


@dataclass(frozen=True, slots=True, kw_only=True)
class DiscriminantRequest:
    """What the user knows of a record."""

    distance_km: float | None = None
    source: Point | None = None
    atoll: bool = False
    um_per_s_per_count: float | None = None
    channel: str | None = None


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


def examine(
    waveform: Any, request: DiscriminantRequest, job: Job, plot: Path | None = None
) -> Measurements:
    """Measure the strongest signal from the job's start to its end, and draw it if asked."""
    sensors, channel = _open(waveform, request, job)
    time = loudest_time(sensors, channel, job)
    first, last = max(time - _LONGEST_SIGNAL_S, job.start), min(time + _LONGEST_SIGNAL_S, job.end)
    recording, _ = sensors.read(channel, first - MARGIN_S, last + MARGIN_S, time)
    record = record_at(recording, time, job.settings) or recording.segments[0]
    response = recording.response_at(time)
    if request.um_per_s_per_count:
        response = Response("velocity", FlatGain(1e6 / request.um_per_s_per_count))
    distance_km, ends = _path(request, recording.station, job)
    found = method.discriminate(
        record, response, distance_km, max(time - 5, first), min(time + 5, last)
    )
    result = Measurements(channel=str(channel), time=time, distance_km=distance_km)
    frequencies, mode_delays = np.geomspace(BAND_HZ[0] - 0.5, BAND_HZ[1] + 2, 60), None
    if found:
        atolls = {code.upper() for code in job.settings.identification.atoll_stations}
        atoll = request.atoll or channel.station in atolls
        clipped = is_clipped(record.between(found.envelope.start - 1, found.envelope.end + 1))
        result = _with_values(result, found, method.objections(found, distance_km, atoll, clipped))
    else:
        needs = f"{method.SHORTEST_RECORD_S:g} s of record at {method.LOWEST_RATE_HZ:g} Hz or more"
        result = replace(result, verdict_withheld=f"D0 to D3 need {needs}")
    if found and found.dispersion:
        path = ends or _TYPICAL_PATH
        scale = distance_km / distance_azimuth(*path[0], *path[1])[0]
        mode_delays = scale * first_mode_delay_s(
            *path, frequencies, month_of(time), job.settings.ocean
        )
        result = replace(
            result,
            first_mode_delay_s=-float(np.diff(np.interp([4, 10], frequencies, mode_delays))[0]),
            first_mode_path="this path" if ends else "a central Pacific path of this length",
        )
    echoes = _clearest_echoes(sensors, channel, record, time)
    result = _with_bubble(result, echoes, job.settings)
    if plot:
        from farsound._plots.canvas import save
        from farsound._plots.discriminants import ModeCurve, record_figure

        mode = (
            None
            if mode_delays is None
            else ModeCurve(frequencies, mode_delays, result.first_mode_path)
        )
        title = f"{channel}: {result.verdict or 'no verdict'}"
        save(record_figure(title, record, found, mode, echoes, result.bubble_period_s), plot)
    return result


def _open(waveform: Any, request: DiscriminantRequest, job: Job) -> tuple[Sensors, Channel]:
    if request.distance_km is not None and not 0 < request.distance_km <= _FARTHEST_KM:
        raise InputError(f"the distance must lie between 0 and {_FARTHEST_KM:.0f} km")
    if request.um_per_s_per_count is not None and not 1e-30 < request.um_per_s_per_count < 1e30:
        raise InputError("the micrometres a second per count must be a positive number")
    opened = open_input(waveform, job)
    inputs, sensors = opened.contents, opened.sensors
    name = ", ".join(inputs.names)
    if not inputs.pieces:
        raise InputError(inputs.failures[0] if inputs.failures else f"{name}: no waveforms in it")
    channels, wanted = list(sensors.archive.pieces), (request.channel or "").upper()
    chosen = [c for c in channels if not wanted or wanted in (str(c), c.station, c.code)]
    if not chosen:
        raise InputError(
            f"{name}: no channel {wanted}; it has {', '.join(map(str, channels[:12]))}"
        )
    channel = preferred_channel(chosen)
    others = [f"{name} has {len(chosen)} channels: using {channel}; --channel picks another"]
    for note in (*inputs.failures, *inputs.notes, *others * (len(chosen) > 1)):
        _LOG.warning(note)
    return sensors, channel


def _path(
    request: DiscriminantRequest, station: Station, job: Job
) -> tuple[float, tuple[tuple[float, float], tuple[float, float]] | None]:
    """The distance, and the path's ends where both are known."""
    if request.source is None:
        return request.distance_km or math.nan, None
    if not station.has_position:
        raise InputError(f"station {station.code} has no position; give it with --stations")
    receiver = station.latitude, station.longitude
    path = trace_path(request.source, receiver, "H", math.nan, 0.0, job)
    if path.distance_km < 1:
        raise InputError(f"the source lies at station {station.code} itself")
    source = path.source_latitude, path.source_longitude
    return request.distance_km or path.distance_km, (source, receiver)


def _with_values(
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


def _clearest_echoes(
    sensors: Sensors, channel: Channel, record: Segment, time: float
) -> Echoes | None:
    """Audio is also tried at its own rate, since a small charge's period is a few milliseconds."""
    span = time - 6 * _ECHO_HALF_WINDOW_S, time + 2 * _ECHO_HALF_WINDOW_S
    records = [record.between(*span)]
    for piece in sensors.archive.overlapping(channel, time, time + 1e-3):
        if piece.rate_hz > HIGHEST_RATE_HZ:
            records += [s.between(*span) for s in piece.load(*span) if s.start <= time < s.end]
    found = []
    for whole in records:
        samples = without_swell(whole.samples, whole.rate_hz, 0.49 * whole.rate_hz)
        whole = replace(whole, samples=np.nan_to_num(samples))
        signal = whole.between(time - _ECHO_HALF_WINDOW_S, time + _ECHO_HALF_WINDOW_S).samples
        noise = whole.between(span[0], time - 4 * _ECHO_HALF_WINDOW_S).samples
        noise = noise if len(noise) else whole.between(span[0], time - _ECHO_HALF_WINDOW_S).samples
        if echoes := find_echoes([signal], [noise], whole.rate_hz):
            found.append(echoes)
    return max(found, key=lambda echoes: find_bubble(echoes).significance, default=None)


def _with_bubble(result: Measurements, echoes: Echoes | None, settings: Settings) -> Measurements:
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


def discriminate(
    waveform: Any,
    distance_km: float | None = None,
    *,
    source: Point | None = None,
    atoll: bool = False,
    um_per_s_per_count: float | None = None,
    channel: str | None = None,
    plot: str | os.PathLike[str] | None = None,
    **options: Any,
) -> "DataFrame":
    """One row of discriminants for the strongest signal in a path, Stream or Trace."""
    request = DiscriminantRequest(
        distance_km=distance_km,
        source=source,
        atoll=atoll,
        um_per_s_per_count=um_per_s_per_count,
        channel=channel,
    )
    result = examine(waveform, request, make_job(**options), Path(plot) if plot else None)
    return Table.of(Measurements, [result]).to_frame()
