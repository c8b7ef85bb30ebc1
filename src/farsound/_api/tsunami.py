"""Look for a tsunami at coastal seismometers, and set what is found against an event's due time."""

import logging
import math
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from farsound._api.exchange import load_bulletin
from farsound._api.path import Point, place_named
from farsound._core.errors import InputError
from farsound._core.numeric import Array
from farsound._core.records import Event
from farsound._core.stations import SEISMIC, technology_of_channel
from farsound._core.time import to_seconds
from farsound._core.waveforms import Channel, Recording
from farsound._detect.coastal import tsunami as detector
from farsound._detect.coastal.tsunami import STEP_S
from farsound._detect.coastal.tsunami_timing import TsunamiRow, Watched, timed_rows, with_due_times
from farsound._detect.seismic.ground_motion import sensors_of
from farsound._formats.tables.views import Table
from farsound._pipeline.job import Job, make_job
from farsound._pipeline.opening.opened import open_input
from farsound._pipeline.opening.sensors import Sensors

if TYPE_CHECKING:
    from pandas import DataFrame

    from farsound._api.processing import Options

DIRECTION_NOTE = "The direction of the motion is the shoreline's, not the source's."
_LOG = logging.getLogger("farsound")
_CHUNK_S = 6 * 3600
_LONGEST_S = 62 * 86400
# SEED band codes of broadband sensors, the cheapest to read first.
_BAND_CODES = "LMBHCFV"


def tsunami(
    inputs: Any,
    source: Point | None = None,
    time: Any = None,
    *,
    bulletin: Any = None,
    event: str | int | None = None,
    plot: str | os.PathLike[str] | None = None,
    **options: "Unpack[Options]",
) -> "DataFrame":
    """Tsunami-like motion at coastal stations. Its direction is the shoreline's, not the source's.

    The event to compare with is a `source` and a `time`, or an `event` of a `bulletin`.
    """
    job = make_job(**options)
    origin = origin_of(source, time, bulletin, event, job)
    return Table.of(TsunamiRow, find_tsunami(inputs, origin, plot, job)).to_frame()


def origin_of(
    source: Point | None, time: Any, bulletin: Any, event: str | int | None, job: Job
) -> Event | None:
    if (source is None) != (time is None):
        raise InputError("an event needs both its place and its time: give --from and --time")
    if source is not None and (bulletin is not None or event is not None):
        raise InputError("give the event either by --from and --time, or by --bulletin")
    if source is not None:
        place = place_named(source, math.nan, job)
        return Event(
            id="", time=to_seconds(time), latitude=place.latitude, longitude=place.longitude
        )
    if bulletin is None:
        if event is not None:
            raise InputError("--event needs the --bulletin that holds the event")
        return None
    # --start and --end cut the waveforms, and the event comes long before them.
    listed = load_bulletin(bulletin, replace(job, start=-math.inf, end=math.inf)).events
    events = [e for e in listed if event is None or e.id == str(event)]
    if not events:
        raise InputError(f"the bulletin has no event {'in it' if event is None else event}")
    if len(events) > 1:
        raise InputError("the bulletin has several events; choose one with --event")
    return events[0]


def find_tsunami(
    sources: Any, origin: Event | None, plot: str | os.PathLike[str] | None, job: Job
) -> list[TsunamiRow]:
    opened = open_input(sources, job)
    inputs, sensors = opened.contents, opened.sensors
    watched, problems = [], list(inputs.failures)
    by_station = defaultdict(list)
    for channel in sensors.archive.pieces:
        by_station[channel.station].append(channel)
    for code, channels in by_station.items():
        try:
            watched.append(_watch(_three_components(channels), sensors, job))
        except InputError as error:
            problems.append(f"station {code}: {error}")
        job.progress("Analysing", 1 / len(by_station))
    for note in inputs.notes + (problems if watched else problems[:-1]):
        _LOG.warning(note)
    if not watched:
        raise InputError(
            problems[-1] if problems else f"{', '.join(inputs.names)}: no waveforms in it"
        )
    watched = with_due_times(watched, origin) if origin else watched
    if plot:
        from farsound._plots.canvas import save
        from farsound._plots.tsunami import tsunami_figure

        panels = [
            (w.station.code, "nm/s" if w.calibrated else "counts", w.motion, w.found, w.due)
            for w in watched
        ]
        save(tsunami_figure(panels), Path(plot))
    return [row for item in watched for row in timed_rows(item, origin, job.settings.tsunami)]


def _three_components(channels: Sequence[Channel]) -> list[Channel]:
    by_instrument = defaultdict(list)
    for channel in channels:
        if technology_of_channel(channel.code) in (SEISMIC, ""):
            by_instrument[replace(channel, code=channel.code[:-1])].append(channel)
    whole = [own for own in by_instrument.values() if len(own) >= 3]
    if not whole:
        raise InputError("it lacks a seismometer with two horizontals and a vertical")
    return min(whole, key=lambda own: _BAND_CODES.find(own[0].code[:1]) % (len(_BAND_CODES) + 1))


def _watch(channels: Sequence[Channel], sensors: Sensors, job: Job) -> Watched:
    settings = job.settings.tsunami
    pieces = [piece for channel in channels for piece in sensors.archive.pieces[channel]]
    edge_s = detector.settling_s(settings)
    first = max(min(piece.start for piece in pieces), job.start - edge_s)
    last = min(max(piece.end for piece in pieces), job.end + edge_s)
    if last - first > _LONGEST_S:
        raise InputError("its data span more than two months; choose a part with --start and --end")
    too_short = InputError(
        f"it needs more than {(2 * edge_s + settings.window_s) / 60:.0f} minutes of three live"
        " components without a gap"
    )
    if last - first < 2 * edge_s:
        raise too_short
    start, middle = math.ceil(first / STEP_S) * STEP_S, (first + last) / 2
    read = {c: _second_means(c, sensors, start, math.ceil(last), middle) for c in channels}
    recordings = [recording for recording, _ in read.values() if recording.segments]
    if len(recordings) < 3 or len((sensor := sensors_of(recordings)[0]).recordings) < 3:
        raise too_short
    responses = [recording.response_at(middle) for recording in sensor.recordings]
    calibrated = all(response and response.quantity == "velocity" for response in responses)
    components = [
        detector.band_passed(read[recording.channel][1], response if calibrated else None, settings)
        for recording, response in zip(sensor.recordings, responses, strict=True)
    ]
    up, north, east = np.linalg.inv(sensor.axes) @ np.array(components)
    motion = detector.analyse(start, np.array([east, north]), up, settings)
    if not np.isfinite(motion.vertical).any():
        raise too_short
    station = sensor.recordings[0].station
    if not sensor.oriented:
        _LOG.warning(f"station {station.code}: north is unknown, so it gives no azimuth")
    found = list(detector.find_tilt_signals(motion, settings))
    return Watched(station, motion, found, calibrated, sensor.oriented)


def _second_means(
    channel: Channel, sensors: Sensors, start: int, end: int, time: float
) -> tuple[Recording, Array]:
    """A part of the recording, which stands for its metadata, and all of it at 1 Hz."""
    parts, kept = [], sensors.read(channel, start, start + 1, time)[0]
    for first in range(start, end, _CHUNK_S):
        count = min(_CHUNK_S, end - first)
        recording, notes = sensors.read(
            channel, first - 2 * STEP_S, first + count + 2 * STEP_S, time
        )
        for note in notes:
            _LOG.warning(note)
        parts.append(detector.second_means(recording.segments, first, count))
        kept = recording if recording.segments else kept
    return kept, np.concatenate(parts)
