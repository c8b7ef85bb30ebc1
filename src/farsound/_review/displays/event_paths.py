"""An event's paths: to the stations that heard it, and to the working ones that did not."""

import math
from dataclasses import dataclass

import numpy as np

from farsound._associate.kernel_arrays import detection_chance
from farsound._associate.network_model import usual_threshold
from farsound._core.geodesy import KM_PER_DEGREE, distance_azimuth
from farsound._core.records import Arrival, Association, Event
from farsound._core.stations import Station
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._locate.fitting.readings import SourcePaths
from farsound._review.models import BLOCKED, blockage, prediction
from farsound._review.state import State

# A table has no record of outages, so a station counts as working this near to any arrival.
_AWAKE_S = 6 * 3600.0
_MOST_CANDIDATES = 30
# The widest window around a predicted time, and the longest that any phase travels.
_WIDEST_S, _SLOWEST_S = 900.0, 20 * 3600.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Path:
    station: str
    technology: str
    latitude: float
    longitude: float
    phase: str
    arrival: str = ""
    """Empty where the station was silent."""
    distance_km: float
    azimuth_deg: float
    slowness_s_per_deg: float
    predicted_time: float
    time_error_s: float
    blockage: str
    loss_db: float
    detection_probability: float = math.nan
    """Of a silent station, were it as sensitive as is usual for its kind."""


def paths_of(state: State, event: Event) -> list[Path]:
    """The heard ones in order of time, and then the silent ones, the most surprising first."""
    models, members = state.run.models, state.catalogue.members(event.id)
    heard, sizes, picks = [], [], []
    for arrival, link in members:
        pick = models.pick(arrival, link.associated_phase)
        if pick and (found := models.path(event, pick, link.associated_phase)):
            heard.append(_path(event, pick.station, *found, arrival=arrival.id))
            picks.append((pick, link.associated_phase))
            if link.defining and math.isfinite(
                size := _threshold_size(event, pick.station, *found)
            ):
                sizes.append(size)
    # Without a magnitude: the smallest source that half of those who heard it would have heard.
    size = event.mb if math.isfinite(event.mb) else sorted(sizes or [math.nan])[len(sizes) // 2]
    source, silent = models.sources(event, picks)[0], []
    day = event.time - _AWAKE_S, event.time + _SLOWEST_S + _AWAKE_S
    for code in set(state.run.codes) - {member.arrival.station for member in members}:
        awake = code in state.run.coverage or state.catalogue.automatic.between(code, *day)
        station = models.station(code, event.time) if awake else None
        if not station or not (reached := models.paths_to(station, source, event)):
            continue
        routes, numbers = reached
        options = []
        for number in numbers:
            phase, needed = routes.phase(number), _threshold_size(event, station, routes, number)
            if math.isfinite(needed):
                chance = phase.ceiling * detection_chance((size - needed) / phase.scatter)
                options.append((phase.role, phase.ceiling, chance, number))
        if options:
            *_, chance, number = max(options)
            path = _path(event, station, routes, number, chance=chance)
            silent += [path] if _was_working(state, code, path.predicted_time) else []
    silent.sort(
        key=lambda p: (not p.detection_probability > 0, -p.detection_probability, p.station)
    )
    return heard + silent


def _threshold_size(event: Event, station: Station, routes: SourcePaths, path: int) -> float:
    """The size of a source there that the station hears half the time; NaN without the phase."""
    seen = prediction(routes, path, event)
    size = usual_threshold(station) - routes.phase(path).coupling - seen.level
    return size if math.isfinite(seen.time_s) else math.nan


def _was_working(state: State, code: str, time: float) -> bool:
    if stretches := state.run.coverage.get(code):
        return any(stretch.start_time <= time < stretch.end_time for stretch in stretches)
    return bool(state.catalogue.automatic.between(code, time - _AWAKE_S, time + _AWAKE_S))


def _path(
    event: Event,
    station: Station,
    routes: SourcePaths,
    number: int,
    arrival: str = "",
    chance: float = math.nan,
) -> Path:
    seen, phase = prediction(routes, number, event), routes.phase(number)
    state, medium = blockage(routes, number, event), phase.propagation
    is_open_water = isinstance(medium, OceanPropagation) and seen.beyond_reach_deg <= 0
    km, _ = distance_azimuth(event.latitude, event.longitude, station.latitude, station.longitude)
    return Path(
        station=station.code,
        technology=station.technology,
        latitude=station.latitude,
        longitude=station.longitude,
        phase=phase.name_at(seen.distance_deg, max(0.0, event.depth_km)),
        arrival=arrival,
        distance_km=km,
        azimuth_deg=seen.azimuth_deg % 360,
        slowness_s_per_deg=seen.slowness_s_per_deg,
        predicted_time=event.time + seen.time_s,
        time_error_s=seen.time_error_s,
        blockage=state,
        loss_db=float(medium.loss_db(seen.level)) if is_open_water else math.nan,  # type: ignore[attr-defined]
        detection_probability=0.0 if state == BLOCKED and not arrival else chance,
    )


def nearby_arrivals(state: State, event: Event) -> list[tuple[Arrival, Association]]:
    """Unassociated arrivals, each with the phase that would fit it, the best fits first."""
    models, catalogue, found = state.run.models, state.catalogue, []
    source = models.sources(event)[0]
    # The event's own errors widen each phase's window.
    major_km, origin_error_s = np.nan_to_num([event.major_km, event.time_error_s]).tolist()
    for code in state.codes:
        later = catalogue.arrivals_between(code, event.time - _WIDEST_S, event.time + _SLOWEST_S)
        free = [arrival for arrival in later if not catalogue.link(arrival.id)]
        station = models.station(code, event.time) if free else None
        if not station or not (reached := models.paths_to(station, source, event)):
            continue
        routes, numbers = reached
        misses: dict[str, float] = {}
        for number in numbers:
            seen = prediction(routes, number, event)
            if math.isnan(seen.time_s):
                continue
            doubt_s = math.hypot(origin_error_s, major_km * seen.time_per_deg / KM_PER_DEGREE)
            slack_s, due = (
                min(5 + 5 * seen.time_error_s + doubt_s, _WIDEST_S),
                event.time + seen.time_s,
            )
            for arrival in free:
                if (miss := abs(arrival.time - due) / slack_s) < 1:
                    misses[arrival.id] = min(miss, misses.get(arrival.id, miss))
        found += [(state.arrival(name), miss) for name, miss in misses.items()]
    found.sort(key=lambda pair: pair[1])
    return [(a, models.link(event, a, "")) for a, _ in found[:_MOST_CANDIDATES]]
