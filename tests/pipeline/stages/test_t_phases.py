import math
from dataclasses import replace

import numpy as np
import pytest

from farsound._core.geodesy import KM_PER_DEGREE, destination, distance_azimuth
from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._core.settings import Settings
from farsound._core.stations import Network, Station
from farsound._core.time import to_seconds
from farsound._earth.ocean.path import transmission_loss_db
from farsound._formats.bulletins.listing import to_listing
from farsound._locate.t_phases.johnson import UNSETTLED
from farsound._locate.t_phases.source import standard_levels_db, third_quarter_mean
from farsound._locate.t_phases.statistics import blockage_rose, t_phases_by_station
from farsound._pipeline.job import Job
from farsound._pipeline.stages.t_phases import describe_t_phases

CONSTANT = Settings.model_validate({"ocean": {"model": "constant", "blockage": False}})


def hydrophone(code, latitude, longitude):
    return Station(code=code, technology="hydroacoustic", latitude=latitude, longitude=longitude)


def bulletin_of(stations, heard):
    """`heard` has rows of an event, an arrival and its phase."""
    return Bulletin(
        stations=stations,
        events=list(dict.fromkeys(event for event, _, _ in heard)),
        arrivals=[arrival for _, arrival, _ in heard],
        associations=[
            Association(
                arrival=arrival.id,
                event=event.id,
                associated_phase=phase,
                defining=True,
                time_residual_s=0.0,
            )
            for event, arrival, phase in heard
        ],
    )


def test_strength_takes_the_third_quarter_of_the_levels():
    assert third_quarter_mean(np.array([40, 10, 30, 20])) == 30
    assert third_quarter_mean(np.array([50, 10, 30, 20, 40])) == (0.5 * 30 + 0.75 * 40) / 1.25
    assert third_quarter_mean(np.arange(1, 9)) == 5.5
    assert third_quarter_mean(np.array([17])) == 17


def test_levels_are_reduced_to_thirty_degrees():
    levels = standard_levels_db(np.array([1.0, 1.0]), np.array([30, 90]) * KM_PER_DEGREE)
    assert levels == pytest.approx([40, 40 + 10 * math.log10(2) + 11.1 * math.pi / 3])


def test_a_t_event_gets_its_strength_and_source_level_from_calibrated_levels_only():
    event = Event(id="1", time=0.0, latitude=0.0, longitude=-140.0)
    places = [destination(0, -140, azimuth, 30 * KM_PER_DEGREE) for azimuth in (0, 90, 170)]
    stations = [hydrophone(f"S{i}", *place) for i, place in enumerate(places)]
    arrivals = [Arrival(id=s.code, station=s.code, time=2250.0) for s in stations]

    def described():
        bulletin = bulletin_of(stations, [(event, arrival, "T") for arrival in arrivals])
        return describe_t_phases(bulletin, Job(CONSTANT)).events[0]

    assert math.isnan(described().strength_db)
    arrivals[0] = replace(arrivals[0], amplitude=1.0)
    loss_db = transmission_loss_db((0, -140), places[0], 1, CONSTANT.ocean, earthquake=True)
    assert described().strength_db == pytest.approx(40)
    assert described().source_level_db == pytest.approx(120 + loss_db)
    assert math.isnan(described().t_source_latitude)


def test_an_inland_earthquakes_t_source_is_found_offshore():
    epicentre, slope = (-30.0, -70.0), (-30.5, -72.2)
    event = Event(id="1", time=0.0, latitude=epicentre[0], longitude=epicentre[1], depth_km=100.0)
    rock_s = math.hypot(distance_azimuth(*epicentre, *slope)[0], 100) / 6.5
    stations = [hydrophone("A", -34, -79), hydrophone("B", -10, -95), hydrophone("C", -50, -85)]
    heard = [(event, Arrival(id="p", station="ROCK", time=60.0), "P")]
    for station in stations:
        km, azimuth = distance_azimuth(station.latitude, station.longitude, *slope)
        time = rock_s + km / 1.482
        arrival = Arrival(id=station.code, station=station.code, time=time, azimuth_deg=azimuth)
        heard.append((event, arrival, "T"))
    found = describe_t_phases(bulletin_of(stations, heard), Job(CONSTANT)).events[0]
    assert distance_azimuth(found.t_source_latitude, found.t_source_longitude, *slope)[0] < 15
    assert (found.latitude, found.longitude) == epicentre
    lone = describe_t_phases(bulletin_of(stations, heard[:2]), Job(CONSTANT)).events[0]
    assert distance_azimuth(lone.t_source_latitude, lone.t_source_longitude, *slope)[0] < 40


def test_the_listing_has_the_lines_of_johnsons_figure_8():
    kurils = Event(
        id="1",
        time=to_seconds("1964-09-21T19:45:14"),
        latitude=47.6,
        longitude=153.5,
        region="Kurils",
        sd_s=0.3,
        convergence=5.6,
        arrivals=4,
        strength_db=24.0,
    )
    rough = replace(kurils, id="2", time=kurils.time + 1e6, longitude=-126.2, reason=UNSETTLED)
    seismic = Event(id="3", time=kurils.time, latitude=0.0, longitude=0.0)
    text = to_listing(Bulletin(events=[rough, seismic, kurils]))
    assert [" ".join(line.split()) for line in text.splitlines() if line] == [
        "T-PHASE SOURCES FOR SEPTEMBER 1964",
        "AUTOMATIC BULLETIN",
        "M D H M S LAT LONG AREA SD CONV NO DB",
        "SEP 21 19 45 14 47.6 N 153.5 E KURILS 0.3 5.6 4 24",
        "T-PHASE SOURCES FOR OCTOBER 1964",
        "AUTOMATIC BULLETIN",
        "M D H M S LAT LONG AREA SD CONV NO DB",
        "OCT 3 9 31 54 48 N 126 W KURILS 0.3 5.6 4 24",
    ]


def test_the_rose_shows_a_shadow_and_residuals_are_against_1485_m_per_s():
    stations = [hydrophone("WK30", 19.41, 165.86), hydrophone("WK31", 17.93, 167.5)]
    heard = []
    for number, azimuth in enumerate([95] * 20 + [315] * 20 + [205] * 3):
        latitude, longitude = destination(19.41, 165.86, azimuth, 3000)
        event = Event(id=str(number), time=number * 1e4, latitude=latitude, longitude=longitude)
        for station in stations[azimuth == 95 and number > 0 :]:
            time = event.time + 3000 / 1.485 - 12
            arrival = Arrival(id=f"{station.code}{number}", station=station.code, time=time)
            heard.append((event, arrival, "T"))
    everyone = t_phases_by_station(bulletin_of(stations, heard), Network(stations))
    ratios = blockage_rose(everyone[0], everyone).blockage(15)
    assert {i: r for i, r in enumerate(ratios) if np.isfinite(r)} == {9: 19 / 2, 31: 0}
    assert everyone[0].residuals_s() == pytest.approx(-12)


def test_locate_then_list_and_plot(cli, data, tmp_path):
    folder = data / "indian-ocean-picks"
    quick = tmp_path / "quick.toml"
    quick.write_text("[ocean]\nmodel = 'constant'\nblockage = false\n")
    options = ("--stations", folder / "stations.csv", "--config", quick, "--out", tmp_path / "out")
    assert cli("locate", folder / "arrivals.csv", "--method", "johnson", *options).status == 0
    listing = cli("export", tmp_path / "out", "--format", "listing", "--out", "-").out
    assert listing.count("\nMAR ") == 20
    files = cli("t-plots", tmp_path / "out", "--out", tmp_path / "plots", "--json").json["files"]
    assert len(files) == 2 * len(["H01W", "SWAMS", "MAD", "NCRO", "SSEIR", "WKER"])
    assert cli("locate", folder / "arrivals.csv", "--method", "jonson", *options).status == 2
