"""One phase's path from a point to a station, or to another point."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from farsound._core.errors import InputError
from farsound._core.geodesy import distance_azimuth, to_vector
from farsound._core.settings.ocean import DEEPEST_SEA_M
from farsound._core.stations import Station
from farsound._earth.ocean.maps import ocean_of
from farsound._earth.ocean.path import trace
from farsound._earth.ocean.travel_times import OceanPropagation, receiver_of
from farsound._earth.paths import Prediction, pack, predict
from farsound._earth.propagation import DEEPEST_KM, month_of
from farsound._earth.sources import BRANCHES, TABLE_OF, Phase, source_models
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
    loss_db: float
    """Transmission loss re 1 m, of a phase that travels through the ocean."""
    source_latitude: float
    source_longitude: float
    receiver_latitude: float
    receiver_longitude: float


def trace_path(
    source: Point, receiver: Point, phase_name: str, time: float, source_depth_m: float, job: Job
) -> PathResult:
    """`time` picks the station's epoch and the season; NaN means today's station, any season."""
    phase = phase_at_depth(phase_name, source_depth_m, job)
    start, end = place_named(source, time, job), place_named(receiver, time, job)
    end = replace(end, technology=phase.technology)
    depth_km, month = source_depth_m / 1000, month_of(time)

    def predicted(phase: Phase) -> Prediction:
        paths = pack([(end, phase.propagation.table(end, month))])
        return predict(paths, 0, to_vector(start.latitude, start.longitude), depth_km)

    seen, missing, instead = predicted(phase), False, ""
    # Pg is the first arrival near the source, and has a table of its own beyond.
    if phase_name in BRANCHES and (phase.name != phase_name or math.isnan(seen.time_s)):
        first = _phase(BRANCHES[phase_name], job)
        seen = predicted(first)
        branch = first.name_at(seen.distance_deg, depth_km)
        if (missing := branch != {"Pdif": "Pdiff"}.get(phase_name, phase_name)) and math.isfinite(
            seen.time_s
        ):
            instead = f"; the first {first.name} wave there is {branch}"
    distance_km, azimuth_deg = distance_azimuth(
        end.latitude, end.longitude, start.latitude, start.longitude
    )
    if missing or math.isnan(seen.time_s):
        raise InputError(
            f"there is no {phase_name} at {seen.distance_deg:.1f} degrees from that depth{instead}"
        )
    blocked, loss_db = seen.beyond_reach_deg > 0, math.nan
    if isinstance(phase.propagation, OceanPropagation) and not blocked:
        loss_db = float(phase.propagation.loss_db(seen.level))
    return PathResult(
        phase=phase_name,
        distance_km=distance_km,
        azimuth_deg=azimuth_deg,
        travel_time_s=seen.time_s,
        time_error_s=seen.time_error_s,
        slowness_s_per_deg=seen.slowness_s_per_deg,
        blocked=blocked,
        loss_db=loss_db,
        source_latitude=start.latitude,
        source_longitude=start.longitude,
        receiver_latitude=end.latitude,
        receiver_longitude=end.longitude,
    )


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
    medium = phase_at_depth(result.phase, source_depth_m, job).propagation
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


def phase_at_depth(name: str, source_depth_m: float, job: Job) -> Phase:
    """The named phase. A depth in the water decides which modes an explosion excites."""
    if not 0 <= source_depth_m <= DEEPEST_KM * 1000:
        raise InputError(f"the source depth must lie between 0 and {DEEPEST_KM * 1000:.0f} m")
    phase = _phase(name, job)
    medium = phase.propagation
    if not isinstance(medium, OceanPropagation) or medium.earthquake or not source_depth_m:
        return phase
    if source_depth_m > DEEPEST_SEA_M:
        raise InputError(f"no sea is {source_depth_m:g} m deep; an earthquake's phase is T")
    settings = medium.settings.model_copy(update={"source_depth_m": float(source_depth_m)})
    return replace(phase, propagation=replace(medium, settings=settings))


def _phase(name: str, job: Job) -> Phase:
    phases: dict[str, Phase] = {}
    for source in source_models(job.settings):
        for phase in source.phases:
            phases.setdefault(phase.name, phase)
    for other, table in TABLE_OF.items():
        phases.setdefault(other, phases[table])
    if name in phases:
        return phases[name]
    names = ", ".join(sorted(phases))
    raise InputError(f"there is no phase {name!r}; choose from {names}")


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
