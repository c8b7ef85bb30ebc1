"""The `simulate` verb: a scenario in; arrivals, and the truth beside them, out."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from farsound._api.exchange import load_bulletin
from farsound._api.processing import Config, Results
from farsound._core.errors import InputError
from farsound._core.records import Arrival, Bulletin
from farsound._core.stations import Station
from farsound._formats.settings_file import first_problem, read_toml
from farsound._formats.tables.views import Table
from farsound._pipeline.job import Job, listed_codes, make_job, network_of
from farsound._pipeline.stages.outputs import make_folder, write_text
from farsound._simulate.arrivals import Truth, with_targets
from farsound._simulate.events import (
    TrueEvent,
    draw_events,
)
from farsound._simulate.realisation import (
    Streams,
    around_real_events,
    choose_stations,
    draw_truths,
    real_truths,
)
from farsound._simulate.scenario import NetworkChoice, Scenario

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any]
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
    streams = Streams.of(scenario)
    real: list[Truth] = []
    if scenario.real:
        names = [folder / name for name in (scenario.real.events, scenario.real.arrivals) if name]
        bulletin = _real_bulletin(names)
        scenario, events = around_real_events(scenario, bulletin, streams)
        real = real_truths(bulletin)
    else:
        events = draw_events(scenario, streams.events)
    network = chosen_stations(scenario.network, scenario.start, job)
    truths = draw_truths(
        scenario,
        events,
        real,
        network,
        job.settings,
        streams,
        lambda share: job.progress("Simulating", share),
    )
    recorded, everywhere = {truth.arrival.station for truth in real}, network_of(job.metadata)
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
    own = listed_codes(job.metadata)
    network = network_of(job.metadata).grouped(own)
    return choose_stations(choice, network, own, time)


def _real_bulletin(names: list[Path]) -> Bulletin:
    bulletin = load_bulletin(names)
    if not bulletin.events:
        raise InputError("the scenario's real bulletin holds no events")
    if bulletin.arrivals and not bulletin.associations:
        logging.getLogger("farsound").warning(
            "the real arrivals name no events, so they count as clutter and make no event a target;"
            " give them an 'event' column"
        )
    return bulletin
