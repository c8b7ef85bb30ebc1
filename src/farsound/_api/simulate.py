"""The `simulate` verb: a scenario in; arrivals, and the truth beside them, out."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from farsound._api.exchange import load_bulletin
from farsound._api.processing import Config, Results
from farsound._core.errors import InputError
from farsound._core.records import Arrival, Bulletin
from farsound._core.stations import Station
from farsound._earth.sources import ATMOSPHERE, UNDERGROUND, UNDERWATER
from farsound._formats.settings_file import first_problem, read_toml
from farsound._formats.tables.views import Table
from farsound._pipeline.job import Job, listed_codes, make_job, network_of
from farsound._pipeline.stages.outputs import make_folder, write_text
from farsound._simulate.arrivals import Generator, Truth, with_targets
from farsound._simulate.events import (
    MB_OF_A_KILOTON,
    MB_PER_DECADE_OF_YIELD,
    TrueEvent,
    draw_events,
)
from farsound._simulate.scenario import NetworkChoice, Scenario
from farsound._simulate.stations import draw_observers

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any]
_MOST_ARRIVALS = 20_000_000
_UNMEASURED_MB = 3.0
_READING_COLUMNS = (
    *("id", "station", "time", "time_error_s", "phase", "azimuth_deg", "azimuth_error_deg"),
    *("slowness_s_per_deg", "slowness_error_s_per_deg", "amplitude", "period_s", "snr"),
)


@dataclass(frozen=True, slots=True)
class TrueAssociation:
    id: str
    event: str
    true_phase: str


@dataclass(frozen=True, slots=True)
class Simulation:
    stations: list[Station]
    events: list[TrueEvent]
    truths: list[Truth]

    def tables(self) -> dict[str, Table]:
        whole = Table.of(Arrival, [truth.arrival for truth in self.truths])
        kept = [list(whole.types).index(name) for name in _READING_COLUMNS]
        links = [TrueAssociation(t.arrival.id, t.event, t.phase) for t in self.truths if t.event]
        return {
            "arrivals": Table(
                {n: whole.types[n] for n in _READING_COLUMNS},
                [[row[k] for k in kept] for row in whole.rows],
            ),
            "stations": Table.of(Station, self.stations),
            "true-events": Table.of(TrueEvent, self.events),
            "true-associations": Table.of(TrueAssociation, links),
        }


def simulate(
    scenario: ScenarioSource,
    out: str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    stations: Any = None,
    config: Config = None,
) -> Results:
    """Simulated arrivals, and the true events. `scenario` is a TOML file or a mapping like one."""
    tables = run_scenario(
        scenario, seed, make_job(out=out, stations=stations, config=config)
    ).tables()
    return Results(tables["true-events"].to_frame(), tables["arrivals"].to_frame())


def run_scenario(source: ScenarioSource, seed: int | None, job: Job) -> Simulation:
    scenario, folder = load_scenario(source, seed)
    if (
        job.out
        and (job.out / "arrivals.csv").exists()
        and not (job.out / "true-events.csv").exists()
    ):
        raise InputError(
            f"{job.out}: it holds arrivals that are not simulated; choose another --out"
        )
    # One stream per part, so that a change to one part leaves the others' draws alone.
    for_events, for_stations, for_picks, for_clutter = np.random.default_rng(scenario.seed).spawn(4)
    real: list[Truth] = []
    if scenario.real:
        names = [folder / name for name in (scenario.real.events, scenario.real.arrivals) if name]
        events, real = _real_events(load_bulletin(names))
        times = [event.time for event in events]
        scenario = scenario.model_copy(
            update={"start": min(times), "days": (np.ptp(times) + 60) / 86400}
        )
        extra = scenario.model_copy(
            update={"seismicity": scenario.seismicity.model_copy(update={"per_day": 0})}
        )
        events += [replace(e, id=f"simulated-{e.id}") for e in draw_events(extra, for_events)]
    else:
        events = draw_events(scenario, for_events)
    network = chosen_stations(scenario.network, scenario.start, job)
    if unknown := {code.upper() for code in scenario.station} - {s.code for s in network}:
        raise InputError(
            f"the scenario describes station {min(unknown)}, which is not in its network"
        )
    recorded = {truth.arrival.station for truth in real}
    observers = draw_observers(
        [s for s in network if s.code not in recorded], scenario, for_stations
    )
    generator, truths = Generator(observers, scenario, job.settings), list[Truth]()
    for event in events:
        truths += generator.arrivals(event, for_picks)
        job.progress("Simulating", 1 / len(events))
        if len(truths) > _MOST_ARRIVALS:
            raise InputError(f"the scenario makes over {_MOST_ARRIVALS} arrivals; shorten it")
    # Stations go on recording clutter for as long as the last event's sound is under way.
    end = max([scenario.end, *(truth.arrival.time for truth in truths)])
    truths += [
        Truth(a) for observer in observers for a in observer.clutter(scenario, end, for_clutter)
    ]
    truths.sort(key=lambda truth: (truth.arrival.time, truth.arrival.station))
    prefix = "s" if real else ""
    truths = [
        replace(t, arrival=replace(t.arrival, id=f"{prefix}{n}"))
        for n, t in enumerate(truths, start=1)
    ]
    truths = sorted(truths + real, key=lambda truth: truth.arrival.time)
    everywhere = network_of(job.metadata)
    network += [
        s
        for code in sorted(recorded - {s.code for s in network})
        if (s := everywhere.find(code, scenario.start))
    ]
    simulation = Simulation(network, with_targets(events, truths, network, job.settings), truths)
    if job.out:
        make_folder(job.out)
        for name, table in simulation.tables().items():
            write_text(job.out / f"{name}.csv", table.to_csv())
    return simulation


def load_scenario(source: ScenarioSource, seed: int | None) -> tuple[Scenario, Path]:
    """The scenario, and the folder against which its file names are taken."""
    values = dict(source) if isinstance(source, Mapping) else read_toml(Path(source))
    try:
        scenario = Scenario.model_validate(values if seed is None else values | {"seed": seed})
    except ValidationError as error:
        where = "scenario" if isinstance(source, Mapping) else os.fspath(source)
        known = [*Scenario.model_fields]
        known += [
            f"{name}.{key}"
            for name, part in Scenario()
            for key in getattr(type(part), "model_fields", ())
        ]
        raise InputError(f"{where}: {first_problem(error, known)}") from None
    return scenario, Path() if isinstance(source, Mapping) else Path(source).parent


def chosen_stations(choice: NetworkChoice, time: float, job: Job) -> list[Station]:
    """Arrays and single stations, but not the elements of arrays."""
    own = listed_codes(job.metadata)
    network = network_of(job.metadata).grouped(own)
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


def _real_events(bulletin: Bulletin) -> tuple[list[TrueEvent], list[Truth]]:
    if not bulletin.events:
        raise InputError("the scenario's real bulletin holds no events")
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
    if bulletin.arrivals and not bulletin.associations:
        logging.getLogger("farsound").warning(
            "the real arrivals name no events, so they count as clutter and make no event a target;"
            " give them an 'event' column"
        )
    links = {link.arrival: (link.event, link.associated_phase) for link in bulletin.associations}
    return events, [Truth(arrival, *links.get(arrival.id, ())) for arrival in bulletin.arrivals]
