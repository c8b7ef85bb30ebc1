"""The demo: simulate a few hours in the Indian Ocean as files, and process them as any others."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from farsound._core.errors import InputError, one_line
from farsound._core.records import Bulletin, Event
from farsound._core.stations import Station
from farsound._core.time import to_seconds
from farsound._core.waveforms import Channel
from farsound._formats import miniseed
from farsound._formats.station_table import ims_network
from farsound._formats.tables import Table
from farsound._pipeline.job import Job
from farsound._pipeline.outputs import write_text
from farsound._pipeline.stages import process
from farsound._simulate.hydrophones import PA_PER_COUNT, OceanSource, record_group

CAPTION = "These recordings are simulated: no event in them is real."
_START = to_seconds("2021-06-01T00:00:00Z")
_DURATION_S = 3 * 3600.0
_TRIPLETS = ("H01W", "H04S", "H08S")
_SOURCES = (
    OceanSource(kind="earthquake", time=_START + 600, latitude=-41.3, longitude=80.4, size=4.3),
    OceanSource(kind="explosion", time=_START + 2700, latitude=-28.0, longitude=91.0, size=40.0),
    OceanSource(kind="earthquake", time=_START + 4500, latitude=-25.6, longitude=70.0, size=4.5),
    OceanSource(kind="earthquake", time=_START + 6000, latitude=-47.2, longitude=100.1, size=4.2),
)


def run_demo(out: Path, job: Job) -> tuple[Bulletin, list[Event]]:
    """The bulletin, and the true events."""
    folder, network, sensors = out / "simulated-recordings", ims_network(), []
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be a results folder: {one_line(error)}") from None
    for seed, code in enumerate(_TRIPLETS):
        group = [s for s in network if s.group == code and s.start <= _START < s.end]
        random = np.random.default_rng(seed)
        records = record_group(group, _SOURCES, _START, _DURATION_S, random, job.settings)
        for sensor, record in zip(group, records, strict=True):
            channel = Channel(sensor.code, "XX", "", "EDH")
            miniseed.write(folder / f"{channel}.mseed", channel, record)
        sensors += [replace(sensor, pa_per_count=PA_PER_COUNT) for sensor in group]
        job.progress("Simulating", 1 / len(_TRIPLETS))
    write_text(folder / "stations.csv", Table.of(Station, sensors).to_csv())
    truth = [source.as_event(str(number)) for number, source in enumerate(_SOURCES, start=1)]
    write_text(out / "true-events.csv", Table.of(Event, truth).to_csv())
    return process("run", folder, replace(job, out=out), CAPTION), truth
