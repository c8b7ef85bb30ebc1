"""What reviewed events teach: the effective speed between the T-stations of an island."""

import logging
import os
from collections import defaultdict
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from farsound._core.errors import InputError
from farsound._core.stations import Station
from farsound._core.t_stations import SEISMIC_FLAG, T_STATION, with_t_stations
from farsound._detect.island import Baseline, SpeedFit, fit_speed
from farsound._formats.inputs import STORE_FILE, Inputs, as_list, gather
from farsound._formats.tables import Table
from farsound._pipeline.job import Job, make_job, network_of

if TYPE_CHECKING:
    from pandas import DataFrame

    from farsound._pipeline.verbs import Config

_FEWEST_EVENTS = 3
_LOG = logging.getLogger("farsound")


def read_reviewed(sources: Any, job: Job) -> Inputs:
    """Events with their arrivals. A results folder stands for its tables."""
    named = []
    for source in as_list(sources):
        is_results = isinstance(source, str | os.PathLike) and Path(source, STORE_FILE).is_file()
        tables = ("events.csv", "arrivals.csv", "stations.csv")
        named += [Path(source, name) for name in tables] if is_results else [source]
    inputs = gather(named, job.overrides)
    if inputs.failures and not inputs.events:
        raise InputError(inputs.failures[0])
    for note in inputs.failures + inputs.notes:
        _LOG.warning(note)
    return inputs


def island_speed(bulletin: Any, *, stations: Any = None, config: "Config" = None) -> "DataFrame":
    """Fit the effective speed of each pair of T-stations on an island, from reviewed events."""
    fits = fit_island_speeds(bulletin, make_job(stations=stations, config=config))
    return Table.of(SpeedFit, fits).to_frame()


def fit_island_speeds(sources: Any, job: Job) -> list[SpeedFit]:
    inputs, settings = read_reviewed(sources, job), job.settings.t_station
    codes = {row.arrival.station for row in inputs.arrivals}
    network = with_t_stations(network_of([*inputs.metadata, *job.metadata]), codes)
    events = {event.id: event for event in inputs.events}
    times: dict[str, dict[Station, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in inputs.arrivals:
        arrival, station = row.arrival, network.find(row.arrival.station, row.arrival.time)
        if row.event in events and station and station.kind == T_STATION and station.has_position:
            phase = row.links[-1].associated_phase or arrival.phase
            if phase in ("H", "T", "") and SEISMIC_FLAG not in arrival.flags:
                times[row.event][station].append(arrival.time)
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
    if not fits:
        raise InputError(
            f"{', '.join(inputs.names)}: the fit needs {_FEWEST_EVENTS} events or more, each with"
            " an H or T arrival at the same two T-stations of one island"
        )
    return sorted(fits, key=lambda fit: (fit.first_station, fit.second_station))
