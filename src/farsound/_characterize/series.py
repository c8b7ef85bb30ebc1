"""Sources that come in series: surveys, swarms and ice (Talandier and Okal 2016, 6.2)."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from farsound._core.geodesy import EARTH_RADIUS_KM, to_vectors, wrap_degrees
from farsound._core.numeric import Array
from farsound._core.records import Arrival, Event
from farsound._core.settings.sources import IdentificationSettings
from farsound._earth.grids import height_m
from farsound._earth.sources import ATMOSPHERE

SURVEY, SWARM, ICE = "survey", "swarm", "possible ice"
# Between one shot and the next, allowing for the error of an azimuth.
_SAME_DIRECTION_DEG = 5.0
# A shot is on time within this share of the interval, and this share of the shots must be.
_INTERVAL_TOLERANCE = 0.15
_LEAST_REGULAR_SHARE = 0.7
# A survey goes on past this many missed shots.
_MOST_MISSED_SHOTS = 3
# A day without an event ends a swarm.
_LONGEST_SWARM_LULL_S = 86400.0
# Over the survey's median: what a charge about a hundred times heavier would give.
_LARGEST_SHOT = {"amplitude": 10.0, "snr": 10.0, "bubble_period_s": 4.6}

# In usual intervals: halfway between the longest pause of a survey and one more missed shot.
_BREAK_INTERVALS = _MOST_MISSED_SHOTS + 1.5
# Water is sought this far north and south, and twice as many degrees east and west.
_COAST_REACH_DEG = 0.5


class _ShotRun(NamedTuple):
    """A regular run of shots at one station."""

    shots: list[Arrival]
    interval_s: float


class _SurveyRuns(NamedTuple):
    events: set[str]
    runs: list[_ShotRun]


def find_surveys(
    arrivals: Sequence[Arrival], event_of: Mapping[str, str], settings: IdentificationSettings
) -> dict[str, str]:
    """The description of its survey, by arrival id. Stations that share an event share a survey."""
    by_station = defaultdict(list)
    for arrival in sorted(arrivals, key=lambda arrival: arrival.time):
        # Whales are as regular as any survey, so a shot must look like one.
        if (arrival.phase == "H" or arrival.bubble_period_s > 0) and not arrival.same_as:
            by_station[arrival.station].append(arrival)
    runs = [
        run
        for shots in by_station.values()
        for track in _tracks(shots, settings.survey_interval_s)
        for run in _regular_runs(track, settings.survey_shots)
    ]
    if loud := {shot.id for shots, _ in runs for shot in _far_larger(shots)}:
        events = {event_of[name] for name in loud if name in event_of}
        rest = [a for a in arrivals if a.id not in loud and event_of.get(a.id) not in events]
        return find_surveys(rest, event_of, settings)
    surveys: list[_SurveyRuns] = []
    for run in sorted(runs, key=lambda run: (run.shots[0].time, run.shots[0].station)):
        events = {event_of[shot.id] for shot in run.shots if shot.id in event_of}
        if not (survey := next((known for known in surveys if known.events & events), None)):
            surveys.append(survey := _SurveyRuns(set(), []))
        survey.events.update(events)
        survey.runs.append(run)
    described: dict[str, str] = {}
    for number, (_, own) in enumerate(surveys, start=1):
        shots, interval_s = max(own, key=lambda run: len(run.shots))
        azimuth_deg = shots[len(shots) // 2].azimuth_deg
        direction = f"from {azimuth_deg:.0f} degrees" if azimuth_deg >= 0 else "direction unknown"
        text = (
            f"{SURVEY} {number}: {len(shots)} shots about {interval_s:.0f} s apart"
            f" at {shots[0].station}, {direction}"
        )
        described |= {shot.id: text for run, _ in own for shot in run}
    return described


def _far_larger(shots: Sequence[Arrival]) -> Iterator[Arrival]:
    for measure, ratio in _LARGEST_SHOT.items():
        values = [getattr(shot, measure) for shot in shots]
        usual = median([value for value in values if value > 0] or [math.nan])
        yield from (s for s, value in zip(shots, values, strict=True) if value > ratio * usual)
    # A clipped signal may be of any size.
    clipped = [shot for shot in shots if "clipped" in shot.flags]
    yield from clipped if 2 * len(clipped) < len(shots) else ()


def _tracks(shots: Sequence[Arrival], longest_interval_s: float) -> list[list[Arrival]]:
    """Chains of shots, each from the direction of the one before: the ship moves."""
    tracks: list[list[Arrival]] = []
    current: list[list[Arrival]] = []
    for shot in shots:
        current = [track for track in current if shot.time - track[-1].time <= longest_interval_s]
        track = min(current, key=lambda track: _turn_deg(track[-1], shot), default=None)
        if track is None or _turn_deg(track[-1], shot) > _SAME_DIRECTION_DEG:
            tracks.append(track := [])
            current.append(track)
        track.append(shot)
    return tracks


def _turn_deg(first: Arrival, second: Arrival) -> float:
    if math.isnan(first.azimuth_deg) and math.isnan(second.azimuth_deg):
        return 0.0
    turn = abs(float(wrap_degrees(first.azimuth_deg - second.azimuth_deg)))
    return math.inf if math.isnan(turn) else turn


def _regular_runs(track: list[Arrival], fewest: int) -> Iterator[_ShotRun]:
    """Stretches of a track that keep one interval, with that interval."""
    if len(track) < fewest:
        return
    intervals = np.diff([shot.time for shot in track])
    usual = float(np.median(intervals))
    breaks = np.flatnonzero(intervals > _BREAK_INTERVALS * usual) + 1
    if len(breaks):
        for first, stop in zip([0, *breaks], [*breaks, len(track)], strict=True):
            yield from _regular_runs(track[first:stop], fewest)
    elif usual > 0:
        beats = np.maximum(np.rint(intervals / usual), 1)
        on_time = np.abs(intervals / usual - beats) <= _INTERVAL_TOLERANCE
        if on_time.mean() >= _LEAST_REGULAR_SHARE and (on_time & (beats == 1)).sum() >= fewest - 2:
            yield _ShotRun(track, usual)


def find_swarms(events: Sequence[Event], settings: IdentificationSettings) -> dict[str, str]:
    """The description of its swarm, by event id. Aftershocks count as one too."""
    ordered = sorted(events, key=lambda event: event.time)
    if len(ordered) < settings.swarm_events:
        return {}
    points: Array = to_vectors([e.latitude for e in ordered], [e.longitude for e in ordered])
    sums, latest = np.zeros_like(points), np.full(len(ordered), -np.inf)
    clusters: list[list[Event]] = []
    for event, point in zip(ordered, points, strict=True):
        active = np.flatnonzero(latest[: len(clusters)] >= event.time - _LONGEST_SWARM_LULL_S)
        centres = sums[active] / np.linalg.norm(sums[active], axis=1, keepdims=True)
        away_km = np.linalg.norm(centres - point, axis=1) * EARTH_RADIUS_KM
        if len(active) and away_km.min() <= settings.swarm_radius_km:
            number = int(active[np.argmin(away_km)])
        else:
            number = len(clusters)
            clusters.append([])
        clusters[number].append(event)
        sums[number] += point
        latest[number] = event.time
    swarms = [
        cluster
        for cluster in clusters
        if len(cluster) >= settings.swarm_events
        and cluster[-1].time - cluster[0].time >= settings.swarm_duration_s
    ]
    return {
        event.id: f"{SWARM} {number}: {len(swarm)} events at one place"
        f" in {(swarm[-1].time - swarm[0].time) / 3600:.0f} hours"
        for number, swarm in enumerate(swarms, start=1)
        for event in swarm
    }


def may_be_ice(event: Event, settings: IdentificationSettings) -> bool:
    """Whether an event lies in polar waters. Ice shelves count as land, so the coast does too."""
    south, north = settings.ice_latitudes
    if south < event.latitude < north or event.medium == ATMOSPHERE:
        return False
    steps = np.array([-_COAST_REACH_DEG, 0.0, _COAST_REACH_DEG])
    latitudes = np.clip(event.latitude + steps, -90, 90)[:, np.newaxis]
    return bool((height_m(latitudes, event.longitude + 2 * steps) < 0).any())
