"""One phase's path from a point to a station, or to another point."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from farsound._core.errors import InputError
from farsound._core.stations import Station
from farsound._core.time import to_seconds
from farsound._earth.ocean.maps import ocean_of
from farsound._earth.ocean.path import trace
from farsound._earth.ocean.travel_times import OceanPropagation, receiver_of
from farsound._earth.one_path import PathResult, phase_at_depth, predict_path
from farsound._earth.propagation import month_of
from farsound._formats.tables.views import Table
from farsound._pipeline.job import Job, make_job, network_of

if TYPE_CHECKING:
    from pandas import DataFrame

    from farsound._api.processing import Config

Point = str | tuple[float, float]


def path(
    source: Point,
    receiver: Point,
    phase: str = "H",
    *,
    time: Any = None,
    source_depth_m: float = 0.0,
    stations: Any = None,
    config: "Config" = None,
) -> "DataFrame":
    """One row for one path. Each end is a (latitude, longitude) pair or a station's code."""
    when = math.nan if time is None else to_seconds(time)
    job = make_job(stations=stations, config=config)
    result = trace_path(source, receiver, phase, when, source_depth_m, job)
    return Table.of(PathResult, [result]).to_frame()


def trace_path(
    source: Point, receiver: Point, phase_name: str, time: float, source_depth_m: float, job: Job
) -> PathResult:
    """`time` picks the station's epoch and the season; NaN means today's station, any season."""
    phase = phase_at_depth(phase_name, source_depth_m, job.settings)
    start, end = place_named(source, time, job), place_named(receiver, time, job)
    return predict_path(start, end, phase, phase_name, month_of(time), source_depth_m, job.settings)


def draw_path(
    result: PathResult,
    receiver: Point,
    time: float,
    source_depth_m: float,
    job: Job,
    file: Path,
    title: str,
) -> None:
    """Draw what `trace_path` found for the same arguments."""
    from farsound._plots.canvas import save
    from farsound._plots.ocean_paths import ocean_path_figure, path_figure

    start = result.source_latitude, result.source_longitude
    end, month = (result.receiver_latitude, result.receiver_longitude), month_of(time)
    medium = phase_at_depth(result.phase, source_depth_m, job.settings).propagation
    if isinstance(medium, OceanPropagation):
        depth_m = receiver_of(place_named(receiver, time, job)).depth_m
        path = trace(
            start,
            end,
            month,
            medium.settings,
            earthquake=medium.earthquake,
            receiver_depth_m=depth_m,
        )
        relief, predicted = (
            ocean_of(medium.settings, month).relief_m,
            (result.travel_time_s, result.time_error_s),
        )
        figure = ocean_path_figure(start, end, path, relief, predicted, title)
    elif result.phase == "I":
        from farsound._earth.atmosphere.travel_times import air_path
        from farsound._plots.air_rays import ray_figure

        figure = ray_figure(air_path(start, end, month, job.settings.atmosphere), title)
    else:
        figure = path_figure(start, end, title)
    save(figure, file)


def place_named(point: Point, time: float, job: Job) -> Station:
    """The station that a code names, or one without a code at a position."""
    if isinstance(point, str) and "," not in point:
        code, network = point.strip().upper(), network_of(job.metadata)
        latest = max(network.epochs(code), key=lambda epoch: epoch.end, default=None)
        station = latest if math.isnan(time) else network.find(code, time)
        if not station or not station.has_position:
            alike = sorted({s.group or s.code for s in network if s.code.startswith(code)} - {code})
            hint = f"; try {' or '.join(alike)}" if 0 < len(alike) < 4 else ""
            raise InputError(
                f"{point!r} is neither LAT,LON nor a station with a known position{hint}"
            )
        return station
    try:
        parts = re.split(r"\s*,\s*", point.strip()) if isinstance(point, str) else point
        latitude, longitude = map(float, parts)
    except (TypeError, ValueError):
        raise InputError(f"{point!r} is not LAT,LON in degrees, such as -45.95,-59.77") from None
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError(f"{point!r} is off the globe: give the latitude first, within 90 degrees")
    return Station(code="", latitude=latitude, longitude=longitude)
