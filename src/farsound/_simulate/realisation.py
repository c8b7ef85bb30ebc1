"""One draw of a scenario: its stations, its events and all that the stations record."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from farsound._core.errors import InputError
from farsound._core.records import Bulletin
from farsound._core.settings import Settings
from farsound._core.stations import Network, Station
from farsound._earth.sources import ATMOSPHERE, UNDERGROUND, UNDERWATER
from farsound._simulate.arrivals import Generator, Truth
from farsound._simulate.events import (
    MB_OF_A_KILOTON,
    MB_PER_DECADE_OF_YIELD,
    TrueEvent,
    draw_events,
)
from farsound._simulate.scenario import NetworkChoice, Scenario
from farsound._simulate.stations import draw_observers

_MOST_ARRIVALS = 20_000_000
_UNMEASURED_MB = 3.0


class Streams(NamedTuple):
    """One stream per part, so that a change to one part leaves the others' draws alone."""

    events: np.random.Generator
    stations: np.random.Generator
    picks: np.random.Generator
    clutter: np.random.Generator

    @classmethod
    def of(cls, scenario: Scenario) -> "Streams":
        return cls(*np.random.default_rng(scenario.seed).spawn(4))


def choose_stations(
    choice: NetworkChoice, network: Network, own: set[str], time: float
) -> list[Station]:
    """Arrays and single stations, but not the elements of arrays. `own` are the user's codes."""
    wanted = [code.upper() for code in choice.stations]
    for code in wanted:
        if not network.find(code, time):
            raise InputError(f"station {code} is unknown at that time; give it with --stations")
    current = (network.find(code, time) for code in wanted or sorted({s.code for s in network}))
    stations = [
        station
        for station in current
        if station and station.has_position and (wanted or not station.group)
        if wanted or station.code in own or choice.auxiliary or station.network != "auxiliary"
    ]
    for station in stations:
        if not station.technology:
            raise InputError(
                f"station {station.code} has no technology; add that column to its table"
            )
    if stations := [station for station in stations if station.technology in choice.technologies]:
        return stations
    raise InputError("the network has no station of the chosen technologies")


def around_real_events(
    scenario: Scenario, bulletin: Bulletin, streams: Streams
) -> tuple[Scenario, list[TrueEvent]]:
    """The scenario over the bulletin's time, whose events replace the drawn earthquakes."""
    events = _true_events(bulletin)
    times = [event.time for event in events]
    scenario = scenario.model_copy(
        update={"start": min(times), "days": (np.ptp(times) + 60) / 86400}
    )
    extra = scenario.model_copy(
        update={"seismicity": scenario.seismicity.model_copy(update={"per_day": 0})}
    )
    events += [replace(e, id=f"simulated-{e.id}") for e in draw_events(extra, streams.events)]
    return scenario, events


def _true_events(bulletin: Bulletin) -> list[TrueEvent]:
    events = []
    for event in bulletin.events:
        mb = event.mb if math.isfinite(event.mb) else _UNMEASURED_MB
        medium = event.medium if event.medium in (UNDERWATER, ATMOSPHERE) else UNDERGROUND
        events.append(
            TrueEvent(
                id=event.id,
                time=event.time,
                latitude=event.latitude,
                longitude=event.longitude,
                depth_km=event.depth_km if event.depth_km > 0 else 0.0,
                mb=mb,
                yield_t=1000 * 10 ** ((mb - MB_OF_A_KILOTON[medium]) / MB_PER_DECADE_OF_YIELD),
                medium=medium,
            )
        )
    return events


def real_truths(bulletin: Bulletin) -> list[Truth]:
    links = {link.arrival: (link.event, link.associated_phase) for link in bulletin.associations}
    return [Truth(arrival, *links.get(arrival.id, ())) for arrival in bulletin.arrivals]


def draw_truths(
    scenario: Scenario,
    events: list[TrueEvent],
    real: list[Truth],
    network: list[Station],
    settings: Settings,
    streams: Streams,
    advance: Callable[[float], None],
) -> list[Truth]:
    """Arrivals and clutter in order of time. A station with `real` arrivals gets no others."""
    if unknown := {code.upper() for code in scenario.station} - {s.code for s in network}:
        raise InputError(
            f"the scenario describes station {min(unknown)}, which is not in its network"
        )
    recorded = {truth.arrival.station for truth in real}
    observers = draw_observers(
        [s for s in network if s.code not in recorded], scenario, streams.stations
    )
    generator, truths = Generator(observers, scenario, settings), list[Truth]()
    for event in events:
        truths += generator.arrivals(event, streams.picks)
        advance(1 / len(events))
        if len(truths) > _MOST_ARRIVALS:
            raise InputError(f"the scenario makes over {_MOST_ARRIVALS} arrivals; shorten it")
    # Stations go on recording clutter for as long as the last event's sound is under way.
    end = max([scenario.end, *(truth.arrival.time for truth in truths)])
    truths += [
        Truth(a) for observer in observers for a in observer.clutter(scenario, end, streams.clutter)
    ]
    truths.sort(key=lambda truth: (truth.arrival.time, truth.arrival.station))
    prefix = "s" if real else ""
    truths = [
        replace(t, arrival=replace(t.arrival, id=f"{prefix}{n}"))
        for n, t in enumerate(truths, start=1)
    ]
    return sorted(truths + real, key=lambda truth: truth.arrival.time)
