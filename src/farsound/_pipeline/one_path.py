"""One phase's path from a point to a station, or to another point."""

import math
import re
from dataclasses import dataclass, replace

from farsound._core.errors import InputError
from farsound._core.geodesy import distance_azimuth, to_vector
from farsound._core.stations import Station
from farsound._earth.paths import pack, predict
from farsound._earth.propagation import DEEPEST_KM, month_of
from farsound._earth.sources import Phase, source_models
from farsound._pipeline.job import Job, network_of

Point = str | tuple[float, float]


@dataclass(frozen=True, slots=True, kw_only=True)
class PathResult:
    phase: str
    distance_km: float
    azimuth_deg: float
    travel_time_s: float
    time_error_s: float
    slowness_s_per_deg: float
    blocked: bool
    source_latitude: float
    source_longitude: float
    receiver_latitude: float
    receiver_longitude: float


def trace_path(
    source: Point, receiver: Point, phase_name: str, time: float, source_depth_m: float, job: Job
) -> PathResult:
    """`time` picks the station's epoch and the season; NaN means today's station, any season."""
    if not 0 <= source_depth_m <= DEEPEST_KM * 1000:
        raise InputError(f"the source depth must lie between 0 and {DEEPEST_KM * 1000:.0f} m")
    phase = _phase(phase_name, job)
    start, end = _place(source, time, job), _place(receiver, time, job)
    end = replace(end, technology=phase.technology)
    paths = pack([(end, phase.propagation.table(end, month_of(time)))])
    seen = predict(paths, 0, to_vector(start.latitude, start.longitude), source_depth_m / 1000)
    distance_km, azimuth_deg = distance_azimuth(
        end.latitude, end.longitude, start.latitude, start.longitude
    )
    if math.isnan(seen.time_s):
        raise InputError(
            f"there is no {phase_name} at {seen.distance_deg:.1f} degrees from that depth"
        )
    return PathResult(
        phase=phase_name,
        distance_km=distance_km,
        azimuth_deg=azimuth_deg,
        travel_time_s=seen.time_s,
        time_error_s=seen.time_error_s,
        slowness_s_per_deg=seen.slowness_s_per_deg,
        blocked=seen.beyond_reach_deg > 0,
        source_latitude=start.latitude,
        source_longitude=start.longitude,
        receiver_latitude=end.latitude,
        receiver_longitude=end.longitude,
    )


def _phase(name: str, job: Job) -> Phase:
    phases = [phase for source in source_models(job.settings) for phase in source.phases]
    for phase in phases:
        if phase.name == name:
            return phase
    names = ", ".join(dict.fromkeys(phase.name for phase in phases))
    raise InputError(f"there is no phase {name!r}; choose from {names}")


def _place(point: Point, time: float, job: Job) -> Station:
    if isinstance(point, str) and "," not in point:
        code, network = point.strip().upper(), network_of(job.metadata)
        latest = max(network.epochs(code), key=lambda epoch: epoch.end, default=None)
        station = latest if math.isnan(time) else network.find(code, time)
        if not station or not station.has_position:
            raise InputError(f"{point!r} is neither LAT,LON nor a station with a known position")
        return station
    try:
        parts = re.split(r"\s*,\s*", point.strip()) if isinstance(point, str) else point
        latitude, longitude = map(float, parts)
    except (TypeError, ValueError):
        raise InputError(f"{point!r} is not LAT,LON in degrees, such as -45.95,-59.77") from None
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError(f"{point!r} is off the globe: give the latitude first, within 90 degrees")
    return Station(code="", latitude=latitude, longitude=longitude)
