"""Stations that share a code, or whose names are too long for a format."""

from dataclasses import replace

import obspy
import pytest

import farsound
from farsound._api.exchange import load_bulletin
from farsound._core.records import Arrival, Association, Bulletin, Event, StationMagnitude
from farsound._core.stations import Station
from farsound._pipeline.job import make_job

NOON = 1617796800.0
NAMES = (
    *("CI.PSD", "PG.PSD", "CI.PSA", "CI.PSDA", "CI.PSDB", "PG.PSDB", "CIPSD"),
    *("LONGNAME01", "LONGNAME02", "EVENT", "EVENTS"),
)
NAMESAKES = "code,network,lat,lon\nPSD,CI,33.8,-116.5\nPSD,PG,35.3,-120.8\nPSA,CI,34,-118\n"


def bulletin_at(names):
    return Bulletin(
        stations=[Station(code=name, latitude=n, longitude=5.0) for n, name in enumerate(names)],
        events=[Event(id="1", time=NOON, latitude=1.0, longitude=2.0)],
        arrivals=[
            Arrival(id=str(n), station=name, time=NOON + n, phase="P")
            for n, name in enumerate(names, 1)
        ],
        associations=[Association(arrival=str(n), event="1") for n, _ in enumerate(names, 1)],
        station_magnitudes=[
            StationMagnitude(event="1", magnitude_type="ML", magnitude=2.0, station=name)
            for name in names
        ],
    )


@pytest.mark.parametrize("format", ["css", "ims", "quakeml"])
def test_names_come_back(format, written, tmp_path):
    back = load_bulletin(written(bulletin_at(NAMES), format, tmp_path))
    assert tuple(arrival.station for arrival in back.arrivals) == NAMES
    assert tuple(reading.station for reading in back.station_magnitudes) == NAMES
    if format == "css":
        assert {s.code: s.latitude for s in back.stations} == {s: n for n, s in enumerate(NAMES)}


@pytest.mark.parametrize("format", ["css", "ims"])
def test_other_programs_see_a_code_for_each_station(format, written, tmp_path):
    written(bulletin_at(NAMES), format, tmp_path)
    if format == "ims":
        picks = obspy.read_events(str(tmp_path / "bulletin.txt"))[0].picks
        codes = [pick.waveform_id.station_code for pick in picks if pick.time]
    else:
        codes, sites = (
            [line.split()[0] for line in (tmp_path / f"farsound.{table}").read_text().splitlines()]
            for table in ("arrival", "site")
        )
        assert codes == sites
    by_name = dict(zip(NAMES, codes, strict=True))
    assert len(set(codes)) == len(NAMES) and "PSD" not in codes
    assert [by_name[name] for name in ("CI.PSA", "CI.PSDA", "CIPSD")] == ["PSA", "PSDA", "CIPSD"]


def test_quakeml_has_the_network_apart(written, tmp_path):
    bulletin = bulletin_at(["CI.PSD", "PG.PSD", "ANMO", "WRA"])
    networks = zip(bulletin.stations, ("", "", "IU", "primary"), strict=True)
    bulletin = replace(bulletin, stations=[replace(s, network=name) for s, name in networks])
    catalog = obspy.read_events(str(written(bulletin, "quakeml", tmp_path) / "bulletin.xml"))
    for records in catalog[0].picks, catalog[0].station_magnitudes:
        streams = [(own.waveform_id.network_code, own.waveform_id.station_code) for own in records]
        assert streams == [("CI", "PSD"), ("PG", "PSD"), ("IU", "ANMO"), ("", "WRA")]
    for record in catalog[0], *catalog[0].picks:
        record.comments = []  # As another program would write it.
    back = load_bulletin(catalog)
    for records in back.arrivals, back.station_magnitudes:
        assert [own.station for own in records] == ["CI.PSD", "PG.PSD", "ANMO", "WRA"]
    assert {s.code for s in back.stations if s.has_position} == {"ANMO", "WRA"}


def test_a_network_column_tells_namesakes_apart(tmp_path):
    (tmp_path / "sites.csv").write_text(NAMESAKES)
    (tmp_path / "events.csv").write_text("id,time,lat,lon\n1,2021-04-07T12:00,34,-119\n")
    (tmp_path / "sizes.csv").write_text("event,magtype,mag,sta\n1,ML,2,PSD\n1,ML,2,CI.PSA\n")
    (tmp_path / "picks.csv").write_text(
        "net,sta,time,event\nPG,PSD,2021-04-07T12:01,1\nCI,PSA,2021-04-07T12:02,1\n"
        "CI,PSD,2021-04-07T12:03,\nprimary,WRA,2021-04-07T12:04,\n,PSD,2021-04-07T12:05,\n"
    )
    bulletin = load_bulletin(tmp_path)
    assert [a.station for a in bulletin.arrivals] == ["PG.PSD", "PSA", "CI.PSD", "WRA", "PSD"]
    assert [own.station for own in bulletin.station_magnitudes] == ["PG.PSD", "PSA"]
    assert {s.code: s.latitude for s in bulletin.stations if s.code != "WRA"} == {
        "CI.PSD": 33.8,
        "PG.PSD": 35.3,
        "PSA": 34,
    }
    assert "station PSD could be CI.PSD or PG.PSD" in bulletin.notes[0]


def test_an_import_leaves_a_code_to_the_catalogues_station(tmp_path):
    header, *sites = NAMESAKES.splitlines()
    for day, site in enumerate(sites[:2], start=1):
        (folder := tmp_path / str(day)).mkdir()
        (folder / "sites.csv").write_text(f"{header}\n{site}\n")
        (folder / "picks.csv").write_text(f"sta,time\nPSD,2021-04-0{day}\n")
        farsound.import_bulletin(folder, tmp_path / "out")
    stored = load_bulletin(tmp_path / "out", make_job())
    assert [arrival.station for arrival in stored.arrivals] == ["PSD", "PG.PSD"]
    assert {s.code: s.latitude for s in stored.stations} == {"PSD": 33.8, "PG.PSD": 35.3}
