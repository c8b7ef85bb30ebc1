"""The source discriminants and the bubble pulse of the strongest signal in one record."""

import logging
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from farsound._api.path import Point, trace_path
from farsound._characterize import discriminants as method
from farsound._characterize.one_record import (
    MODE_FREQUENCIES_HZ,
    Ends,
    Measurements,
    clearest_echoes,
    echo_span,
    with_bubble,
    with_discriminants,
    with_first_mode,
)
from farsound._core.errors import InputError
from farsound._core.stations import Station
from farsound._core.waveforms import Channel, FlatGain, Response, Segment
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
_FARTHEST_KM = 40000.0
_LOG = logging.getLogger("farsound")


@dataclass(frozen=True, slots=True, kw_only=True)
class DiscriminantRequest:
    """What the user knows of a record."""

    distance_km: float | None = None
    source: Point | None = None
    atoll: bool = False
    um_per_s_per_count: float | None = None
    channel: str | None = None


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
    mode_delays = None
    if found:
        atolls = {code.upper() for code in job.settings.identification.atoll_stations}
        atoll = request.atoll or channel.station in atolls
        clipped = is_clipped(record.between(found.envelope.start - 1, found.envelope.end + 1))
        result = with_discriminants(
            result, found, method.objections(found, distance_km, atoll, clipped)
        )
    else:
        needs = f"{method.SHORTEST_RECORD_S:g} s of record at {method.LOWEST_RATE_HZ:g} Hz or more"
        result = replace(result, verdict_withheld=f"D0 to D3 need {needs}")
    if found and found.dispersion:
        result, mode_delays = with_first_mode(result, ends, month_of(time), job.settings)
    echoes = clearest_echoes(_records_for_echoes(sensors, channel, record, time), time)
    result = with_bubble(result, echoes, job.settings)
    if plot:
        from farsound._plots.canvas import save
        from farsound._plots.discriminants import ModeCurve, record_figure

        mode = (
            None
            if mode_delays is None
            else ModeCurve(MODE_FREQUENCIES_HZ, mode_delays, result.first_mode_path)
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


def _path(request: DiscriminantRequest, station: Station, job: Job) -> tuple[float, Ends | None]:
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


def _records_for_echoes(
    sensors: Sensors, channel: Channel, record: Segment, time: float
) -> list[Segment]:
    """Audio is also tried at its own rate, since a small charge's period is a few milliseconds."""
    span = echo_span(time)
    records = [record.between(*span)]
    for piece in sensors.archive.overlapping(channel, time, time + 1e-3):
        if piece.rate_hz > HIGHEST_RATE_HZ:
            records += [s.between(*span) for s in piece.load(*span) if s.start <= time < s.end]
    return records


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
