"""What reviewed events teach: the effective speed between the T-stations of an island."""

import logging
from collections import defaultdict
from itertools import combinations
from typing import Any

import numpy as np

from farsound._api.exchange import load_bulletin
from farsound._core.errors import InputError
from farsound._core.stations import T_STATION, Station
from farsound._core.t_stations import SEISMIC_FLAG, with_t_stations
from farsound._detect.coastal.island import Baseline, SpeedFit, fit_speed
from farsound._formats.stations.inventory import Metadata
from farsound._pipeline.job import Job, network_of

_FEWEST_EVENTS = 3
_LOG = logging.getLogger("farsound")


def fit_island_speeds(sources: Any, job: Job) -> list[SpeedFit]:
    bulletin, settings = load_bulletin(sources, job), job.settings.t_station
    arrivals = {arrival.id: arrival for arrival in bulletin.arrivals}
    network = network_of([Metadata(bulletin.stations), *job.metadata])
    network = with_t_stations(network, {arrival.station for arrival in bulletin.arrivals})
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
        if len(rows) >= _FEWEST_EVENTS
    ]
    for note in bulletin.notes:
        _LOG.warning(note)
    if not fits:
        raise InputError(
            f"the fit needs {_FEWEST_EVENTS} events or more, each with"
            " an H or T arrival at the same two T-stations of one island"
        )
    return sorted(fits, key=lambda fit: (fit.first_station, fit.second_station))
