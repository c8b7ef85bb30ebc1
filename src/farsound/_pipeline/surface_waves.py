"""Measure Rayleigh waves where the located events predict them, and give the events their Ms."""

import math
from collections import defaultdict
from dataclasses import replace

from farsound._core.geodesy import KM_PER_DEGREE, distance_azimuth, wrap_degrees
from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._core.stations import SEISMIC, Station
from farsound._core.waveforms import Channel
from farsound._detect import rayleigh
from farsound._detect.findings import Block
from farsound._detect.quality import clean
from farsound._earth.rock import RAYLEIGH_KM_PER_S
from farsound._locate.magnitudes import network_magnitudes
from farsound._pipeline.job import Job
from farsound._pipeline.sensors import Sensors

_NEAREST_DEG, _FARTHEST_DEG = 2.0, 140.0
_DEEPEST_KM = 100.0
# Thick crust slows the wave and oceans speed it, by up to this factor.
_SPEED_FACTOR = 1.28
_SLACK_S = 40.0
_SHORT_PERIOD_BANDS = ("S", "E", "D", "G")


def add_surface_waves(bulletin: Bulletin, sensors: Sensors, job: Job) -> Bulletin:
    """A wave that several events predict goes to the largest of them."""
    if SEISMIC not in sensors.technology.values():
        return bulletin
    members = bulletin.members()
    events = [e for e in bulletin.events if not math.isnan(e.mb) and not e.depth_km > _DEEPEST_KM]
    arrivals, links, revised = list(bulletin.arrivals), list(bulletin.associations), {}
    stations = {(station.code, station.start): station for station in bulletin.stations}
    claimed: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for event in sorted(events, key=lambda event: -event.mb):
        own = members[event.id]
        picked = {arrival.station for arrival, link in own if link.associated_phase == "LR"}
        added = []
        for group, channels in _channels_by_group(sensors, event.time).items():
            km, azimuth_deg = distance_azimuth(
                group.latitude, group.longitude, event.latitude, event.longitude
            )
            if group.code in picked or not _NEAREST_DEG <= km / KM_PER_DEGREE <= _FARTHEST_DEG:
                continue
            travel_s = km / RAYLEIGH_KM_PER_S
            start = event.time + travel_s / _SPEED_FACTOR - _SLACK_S
            end = event.time + travel_s * _SPEED_FACTOR + _SLACK_S
            arrival = _measure(Block(group, [], start, end), channels, azimuth_deg, sensors, job)
            if arrival and not any(a <= arrival.time <= b for a, b in claimed[group.code]):
                claimed[group.code].append((start, end))
                stations.setdefault((group.code, group.start), group)
                added.append((arrival, _link(arrival, event, group)))
        if added:
            arrivals += [arrival for arrival, _ in added]
            links += [link for _, link in added]
            everything = own + added
            revised[event.id] = replace(
                event,
                ms=network_magnitudes(everything, event.depth_km)[1],
                arrivals=event.arrivals + len(added),
            )
        job.progress("Measuring Ms", 1 / len(events))
    return replace(
        bulletin,
        stations=[stations[key] for key in sorted(stations)],
        arrivals=sorted(arrivals, key=lambda arrival: (arrival.time, arrival.id)),
        associations=links,
        events=[revised.get(event.id, event) for event in bulletin.events],
    )


def _channels_by_group(sensors: Sensors, time: float) -> dict[Station, list[Channel]]:
    groups = defaultdict(list)
    for channel, technology in sorted(sensors.technology.items()):
        if technology == SEISMIC and (group := sensors.group(channel, time)).has_position:
            groups[group].append(channel)
    return groups


def _measure(
    block: Block, channels: list[Channel], azimuth_deg: float, sensors: Sensors, job: Job
) -> Arrival | None:
    """On one site, since an array is a point to so long a wave. Broadband sensors come first."""
    live = [c for c in channels if sensors.archive.overlapping(c, block.start, block.end)]
    live = [c for c in live if not c.code.startswith(_SHORT_PERIOD_BANDS)] or live
    sites = [channel.station for channel in live]
    first = block.start - rayleigh.NOISE_S - rayleigh.SETTLING_S
    for site in sorted(set(sites), key=lambda site: (-sites.count(site), site)):
        read = [
            sensors.read(channel, first, block.end + rayleigh.SETTLING_S, block.start)[0]
            for channel in live
            if channel.station == site
        ]
        cleaned = [clean(r, job.settings.quality)[0] for r in read if r.response_at(block.start)]
        if recordings := [recording for recording in cleaned if recording.segments]:
            block = replace(block, recordings=recordings)
            return rayleigh.measure(block, azimuth_deg, job.settings.seismic)
    return None


def _link(arrival: Arrival, event: Event, station: Station) -> Association:
    source, receiver = (event.latitude, event.longitude), (station.latitude, station.longitude)
    km, outward_deg = distance_azimuth(*source, *receiver)
    return Association(
        arrival=arrival.id,
        event=event.id,
        associated_phase="LR",
        distance_km=km,
        event_azimuth_deg=outward_deg,
        time_residual_s=arrival.time - event.time - km / RAYLEIGH_KM_PER_S,
        azimuth_residual_deg=wrap_degrees(
            arrival.azimuth_deg - distance_azimuth(*receiver, *source)[1]
        ),
    )
