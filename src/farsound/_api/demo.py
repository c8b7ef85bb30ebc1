"""The demo: simulate a few hours around the Indian Ocean as files, and process them as any."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from farsound._api.demo_samples import add_samples
from farsound._core.records import Bulletin, Event
from farsound._core.stations import HYDROACOUSTIC, SEISMIC, Station
from farsound._core.time import to_seconds
from farsound._core.waveforms import Channel, Segment
from farsound._formats.stations.station_table import ims_network
from farsound._formats.tables.views import Table
from farsound._formats.waveforms import miniseed
from farsound._pipeline.flow import process
from farsound._pipeline.job import Job
from farsound._pipeline.stages.outputs import make_folder, write_text
from farsound._simulate import land
from farsound._simulate.hydrophones import PA_PER_COUNT, OceanSource, record_group
from farsound._simulate.land import LandSource

CAPTION = "These recordings are simulated: no event in them is real."
_START = to_seconds("2021-06-01T00:00:00Z")
_DURATION_S = 3 * 3600.0
_LAND_DURATION_S = 2.25 * 3600.0
_STATIONS = (
    *("H01W", "H04S", "H08S"),
    *("I04AU", "I05AU", "I07AU"),
    *("ASAR", "CTA", "FITZ", "MAW", "NWAO", "STKA"),
)
_AT_SEA = (
    OceanSource(kind="earthquake", time=_START + 600, latitude=-41.3, longitude=80.4, size=4.3),
    OceanSource(
        kind="explosion",
        time=_START + 2700,
        latitude=-28.0,
        longitude=91.0,
        size=300.0,
        depth_m=450.0,
    ),
    OceanSource(kind="earthquake", time=_START + 4500, latitude=-25.6, longitude=70.0, size=4.5),
    OceanSource(kind="earthquake", time=_START + 6000, latitude=-47.2, longitude=100.1, size=4.2),
)
_ON_LAND = (
    LandSource(
        kind="atmospheric explosion", time=_START + 300, latitude=-31.0, longitude=133.5, size=0.3
    ),
    LandSource(
        kind="underground explosion", time=_START + 3600, latitude=-26.0, longitude=126.0, size=4.6
    ),
)
_FELT_ON_LAND = _ON_LAND + tuple(
    LandSource(kind=s.kind, time=s.time, latitude=s.latitude, longitude=s.longitude, size=s.size)
    for s in _AT_SEA
    if s.kind == "earthquake"
)

Records = dict[Channel, Segment]


def run_demo(out: Path, job: Job) -> tuple[Bulletin, list[Event]]:
    """The bulletin, and the true events."""
    folder, network = out / "simulated-recordings", ims_network()
    make_folder(folder)
    current = [station for station in network if station.start <= _START < station.end]
    acoustic: list[Station] = []
    seismometers: dict[Station, list[Channel]] = {}
    for seed, code in enumerate(_STATIONS):
        station = next(station for station in current if station.code == code)
        sensors = [sensor for sensor in current if sensor.group == code] or [station]
        records = _record(station, sensors, np.random.default_rng(seed), job)
        for channel, record in records.items():
            miniseed.write(folder / f"{channel}.mseed", channel, record)
        if station.technology == SEISMIC:
            seismometers |= {s: [c for c in records if c.station == s.code] for s in sensors}
        else:
            at_sea = station.technology == HYDROACOUSTIC
            gain = PA_PER_COUNT if at_sea else 1 / land.COUNTS_PER_PA
            acoustic += [replace(sensor, pa_per_count=gain) for sensor in sensors]
        job.progress("Simulating", 1 / len(_STATIONS))
    write_text(folder / "stations.csv", Table.of(Station, acoustic).to_csv())
    write_text(folder / "seismometers.xml", _station_xml(seismometers))
    sources: list[OceanSource | LandSource] = [s for s in _AT_SEA if s.kind == "explosion"]
    sources += _FELT_ON_LAND
    sources.sort(key=lambda source: source.time)
    truth = [source.as_event(str(number)) for number, source in enumerate(sources, start=1)]
    write_text(out / "true-events.csv", Table.of(Event, truth).to_csv())
    process("run", folder, replace(job, out=out), CAPTION)
    explosion = next(event for event in truth if event.source_model == "underground explosion")
    return add_samples(out, explosion, job), truth


def _record(
    station: Station, sensors: Sequence[Station], random: np.random.Generator, job: Job
) -> Records:
    if station.technology == HYDROACOUSTIC:
        heard = record_group(sensors, _AT_SEA, _START, _DURATION_S, random, job.settings)
        codes, records = ["EDH"], [[record] for record in heard]
    elif station.technology == SEISMIC:
        waves = [w for s in _FELT_ON_LAND for w in land.seismic_waves(station, s, random)]
        codes = ["BHZ", "BHN", "BHE"]
        records = land.record_seismic(station, sensors, waves, _START, _LAND_DURATION_S, random)
    else:
        waves = [
            w for s in _ON_LAND for w in land.infrasound_waves(station, s, random, job.settings)
        ]
        codes = ["BDF"]
        records = land.record_infrasound(station, sensors, waves, _START, _LAND_DURATION_S, random)
    return {
        Channel(sensor.code, "XX", "", code): record
        for sensor, own in zip(sensors, records, strict=True)
        for code, record in zip(codes, own, strict=False)
    }


def _station_xml(seismometers: dict[Station, list[Channel]]) -> str:
    """Their calibration, which a table of stations cannot hold."""
    from io import BytesIO

    from obspy.core import inventory

    sensitivity = inventory.InstrumentSensitivity(land.COUNTS_PER_M_PER_S, 1.0, "M/S", "COUNTS")
    response, sites = inventory.Response(instrument_sensitivity=sensitivity), []
    for sensor, channels in seismometers.items():
        place = sensor.latitude, sensor.longitude, float(np.nan_to_num(sensor.elevation_m))
        entries = [inventory.Channel(c.code, "", *place, 0.0, response=response) for c in channels]
        sites.append(inventory.Station(sensor.code, *place, channels=entries))
    file = BytesIO()
    inventory.Inventory([inventory.Network("XX", sites)], "farsound").write(file, "STATIONXML")
    return file.getvalue().decode()
