"""What a bulletin's T phases say about blockage and about coupling (Le Bras 2000, 4.2.2)."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from farsound._core.geodesy import distance_azimuth
from farsound._core.numeric import Array
from farsound._core.records import Bulletin, Event
from farsound._core.stations import Network, Station

ROSE_BIN_DEG = 10
# Stations this close lie at one island.
_PARTNER_KM = 500.0
_REFERENCE_KM_PER_S = 1.485


@dataclass(frozen=True, slots=True)
class StationTPhases:
    """The events with a T phase at one station or group, and the time of each one's first."""

    station: Station
    times: Mapping[Event, float]

    def residuals_s(self) -> Array:
        """Against 1485 m/s from the epicentre, whatever model located the event."""
        km = self.paths_to(list(self.times))[0]
        travel_s = np.array([time - event.time for event, time in self.times.items()])
        return np.asarray(travel_s - km / _REFERENCE_KM_PER_S)

    def paths_to(self, events: list[Event]) -> tuple[Array, Array]:
        places = [event.latitude for event in events], [event.longitude for event in events]
        return distance_azimuth(self.station.latitude, self.station.longitude, *places)


@dataclass(frozen=True, slots=True)
class Rose:
    """Counts of events by their azimuth from a station, in bins from north."""

    station: str
    partner: str
    """Empty where the station is compared with all the others."""
    heard: Array
    missed: Array
    """Events that only the partner heard."""

    def blockage(self, least_events: int) -> Array:
        """Le Bras's ratio, high where the station is deaf. NaN in bins with too few events."""
        enough = self.heard + self.missed >= least_events
        return np.where(enough, self.missed / (self.heard + 1), np.nan)


def t_phases_by_station(bulletin: Bulletin, network: Network) -> list[StationTPhases]:
    members = bulletin.members()
    stations: dict[str, Station] = {}
    times: dict[str, dict[Event, float]] = defaultdict(dict)
    for event in bulletin.events:
        for arrival, link in members[event.id]:
            sensor = network.find(arrival.station, arrival.time)
            if sensor and sensor.has_position and (link.associated_phase or arrival.phase) == "T":
                group = network.group_of(sensor, arrival.time)
                stations.setdefault(group.code, group)
                times[group.code].setdefault(event, arrival.time)
    return [StationTPhases(stations[code], times[code]) for code in sorted(stations)]


def blockage_rose(own: StationTPhases, everyone: list[StationTPhases]) -> Rose:
    """Against the nearest station if that is at the same island, or else against all."""
    others = [other for other in everyone if other is not own]
    here = own.station.latitude, own.station.longitude
    km = [distance_azimuth(*here, o.station.latitude, o.station.longitude)[0] for o in others]
    partner = ""
    if others and min(km) < _PARTNER_KM:
        others = [others[int(np.argmin(km))]]
        partner = others[0].station.code
    missed = list({event for other in others for event in other.times} - own.times.keys())
    edges = np.arange(0, 361, ROSE_BIN_DEG)
    counts = (np.histogram(own.paths_to(events)[1], edges)[0] for events in ([*own.times], missed))
    return Rose(own.station.code, partner, *counts)
