"""The effective speed between each two T-stations of an island, from located events."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from farsound._core.records import Bulletin
from farsound._core.settings.coast import TStationSettings
from farsound._core.stations import T_STATION, Network, Station
from farsound._core.t_stations import SEISMIC_FLAG
from farsound._detect.coastal.island import Baseline, SpeedFit, fit_speed

FEWEST_EVENTS = 3


def fit_pairs(bulletin: Bulletin, network: Network, settings: TStationSettings) -> list[SpeedFit]:
    arrivals = {arrival.id: arrival for arrival in bulletin.arrivals}
    events = {event.id: event for event in bulletin.events}
    times: dict[str, dict[Station, list[float]]] = defaultdict(lambda: defaultdict(list))
    for link in bulletin.associations:
        arrival = arrivals[link.arrival]
        station = network.find(arrival.station, arrival.time)
        is_sound = (link.associated_phase or arrival.phase) in ("H", "T", "")
        on_shore = station and station.kind == T_STATION and station.has_position
        if station and on_shore and is_sound and SEISMIC_FLAG not in arrival.flags:
            times[link.event][station].append(arrival.time)
    pairs = defaultdict(list)
    for name, heard in times.items():
        for first, second in combinations(sorted(heard, key=lambda station: station.code), 2):
            baseline = Baseline.between(first, second)
            lead_s = float(np.median(heard[first]) - np.median(heard[second]))
            on_island = 0 < baseline.length_km <= settings.island_km
            if on_island and abs(lead_s) <= baseline.longest_lead_s(settings):
                pairs[first, second].append((lead_s, events[name].latitude, events[name].longitude))
    fits = [
        fit_speed(*pair, np.array(rows)[:, 0], np.array(rows)[:, 1:])
        for pair, rows in pairs.items()
        if len(rows) >= FEWEST_EVENTS
    ]
    return sorted(fits, key=lambda fit: (fit.first_station, fit.second_station))
