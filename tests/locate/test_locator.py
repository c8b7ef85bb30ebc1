from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from obspy.taup import TauPyModel

import farsound
from farsound._core.geodesy import destination, distance_azimuth, spherical_path, to_vector
from farsound._core.records import Arrival
from farsound._core.settings import Settings
from farsound._core.stations import Network, Station
from farsound._formats.stations.station_table import ims_network
from farsound._locate.fitting.readings import Pick
from farsound._locate.groups import locate_group
from farsound._locate.picks import independent_picks

OPEN_SEA = Settings(ocean={"model": "constant", "blockage": False})
WELL_CONSTRAINED = [3, 7, 9, 11, 12, 15, 16, 17, 20]


def ring(latitude, longitude, azimuths, ranges_km):
    points = zip(
        *destination(latitude, longitude, np.array(azimuths), np.array(ranges_km)), strict=True
    )
    return [
        Station(code=f"S{i}", technology="hydroacoustic", latitude=north, longitude=east)
        for i, (north, east) in enumerate(points)
    ]


def h_picks(latitude, longitude, stations, random=None, azimuths=False):
    """Picks at 1482 m/s, with the errors of Gerstoft's equations 9 and 11 if `random` is given."""
    picks = []
    for s in stations:
        km, azimuth = distance_azimuth(s.latitude, s.longitude, latitude, longitude)
        time = km / 1.482
        if random:
            time += random.normal(0, np.hypot(2, 30 * np.sqrt(km / 111.2 / 180)))
            azimuth += random.normal(0, np.hypot(1, 0.4))
        aim = {"azimuth_deg": azimuth, "azimuth_error_deg": 1.0} if azimuths else {}
        picks.append(
            Pick(
                Arrival(id=s.code, station=s.code, time=time, time_error_s=2.0, phase="H", **aim), s
            )
        )
    return picks


def miss_km(event, latitude, longitude):
    return distance_azimuth(event.latitude, event.longitude, latitude, longitude)[0]


def ellipse_radii(event, latitude, longitude):
    """How far a point lies from the event, in units of the ellipse."""
    km, azimuth = distance_azimuth(event.latitude, event.longitude, latitude, longitude)
    turn = np.radians(azimuth - event.strike_deg)
    return np.hypot(km * np.cos(turn) / event.major_km, km * np.sin(turn) / event.minor_km)


def test_the_ellipse_holds_nine_in_ten_of_1000_simulated_events():
    random, radii = np.random.default_rng(0), []
    for number in range(1000):
        truth = np.degrees(np.arcsin(random.uniform(-1, 1))), random.uniform(-180, 180)
        count = random.integers(2, 6) if number % 2 else random.integers(4, 8)
        azimuths = np.linspace(0, 250, count) + random.uniform(-30, 30, count)
        stations = ring(*truth, azimuths, random.uniform(1000, 7000, count))
        event = locate_group("1", h_picks(*truth, stations, random, number % 2), OPEN_SEA).event
        radii.append(ellipse_radii(event, *truth))
    assert 0.87 <= np.mean(np.array(radii) <= 1) <= 0.93


@pytest.mark.parametrize("truth", [(90, 0), (-89.99, 40), (12, 180), (-30, -179.999)])
def test_exact_picks_give_the_place_at_the_poles_and_across_longitude_180(truth):
    stations = ring(*truth, [10, 100, 190, 280], [900, 4000, 2500, 6000])
    event = locate_group("1", h_picks(*truth, stations), OPEN_SEA).event
    assert miss_km(event, *truth) < 0.3
    assert event.time == pytest.approx(0, abs=0.2)


def test_a_wild_pick_is_set_aside():
    picks = h_picks(-20, 80, ring(-20, 80, range(0, 360, 60), [3000] * 6))
    picks[2] = Pick(
        Arrival(id="wild", station="S2", time=picks[2].arrival.time + 400, phase="H"),
        picks[2].station,
    )
    located = locate_group("1", picks, OPEN_SEA)
    assert miss_km(located.event, -20, 80) < 1
    assert [link.arrival for link in located.associations if not link.defining] == ["wild"]


def cross(azimuth_error_deg):
    """Four equal times. A crude azimuth tells the antipode apart, and adds nothing to the fit."""
    picks = h_picks(0, 0, ring(0, 0, [0, 90, 180, 270], [5003.8] * 4), azimuths=azimuth_error_deg)
    aim = {"azimuth_error_deg": azimuth_error_deg or np.nan}
    return [Pick(replace(pick.arrival, **aim), pick.station) for pick in picks]


def test_the_region_covers_the_antipode_when_that_fits_as_well():
    event = locate_group("1", cross(azimuth_error_deg=None), OPEN_SEA).event
    assert event.major_km > 19_000
    assert "far apart" in event.reason


def test_the_ellipse_of_a_cross_and_its_total_errors_follow_appendix_d():
    picks = cross(azimuth_error_deg=15.0)
    located, total_s = locate_group("1", picks, OPEN_SEA), np.hypot(2, 15)
    assert located.associations[0].total_time_error_s == pytest.approx(total_s, rel=0.005)
    assert located.event.major_km == pytest.approx(2.146 * total_s * 1.482 / np.sqrt(2), rel=0.02)
    three = Settings(ocean=OPEN_SEA.ocean, locator={"degrees_of_freedom": 3})
    area_ratio = (locate_group("1", picks, three).event.major_km / located.event.major_km) ** 2
    assert area_ratio == pytest.approx(6.251 / 4.605, rel=1e-3)


def test_a_path_over_a_continent_is_flagged_and_does_not_define():
    stations = [ims_network().epochs(code)[0] for code in ("H01W", "H04S", "H08S", "H11N")]
    located = locate_group("1", h_picks(-30, 90, stations, azimuths=True), Settings())
    assert [(link.blocked, link.defining) for link in located.associations] == [
        (False, True)
    ] * 3 + [(True, False)]


@pytest.mark.parametrize(("stretch", "azimuth_deg"), [(1.0, 70), (1.5, np.nan)])
def test_picks_on_a_triplet_give_an_azimuth_only_at_the_speed_of_sound(stretch, azimuth_deg):
    sensors = [station for station in ims_network() if station.group == "H01W"]
    source = destination(sensors[0].latitude, sensors[0].longitude, 70, 500)
    arrivals = [
        Arrival(id=p.station.code, station=p.station.code, time=stretch * p.arrival.time, phase="T")
        for p in h_picks(*source, sensors)
    ]
    picked = independent_picks(arrivals, Network(ims_network()))
    (pick,) = picked.picks
    assert pick.arrival.station == "H01W"
    assert pick.arrival.azimuth_deg == pytest.approx(azimuth_deg, abs=0.3, nan_ok=True)
    assert sum(arrival.same_as == pick.arrival.id for arrival in picked.arrivals) == 3


def locate_case(folder, arrivals=None):
    table = pd.read_csv(folder / "arrivals.csv") if arrivals is None else arrivals
    return farsound.locate(table, stations=folder / "stations.csv")


def test_the_well_constrained_indian_ocean_solutions(data):
    folder = data / "indian-ocean-picks"
    events = locate_case(folder).events.set_index("id")
    published = pd.read_csv(folder / "published-events.csv", index_col="id")
    assert sorted(events.index) == list(published.index)
    for number in WELL_CONSTRAINED:
        assert miss_km(events.loc[number], *published.loc[number, ["latitude", "longitude"]]) < 45


@pytest.mark.parametrize(
    ("case", "truth"),
    [("utah-picks-2004", (41.131, -112.896)), ("white-sands-1997", (33.6209, -106.4797))],
)
def test_real_infrasound_picks_hold_the_truth_in_their_ellipse(data, case, truth):
    (event,) = locate_case(data / case).events.itertuples()
    assert ellipse_radii(event, *truth) < 1
    assert (event.medium, event.depth_km) == ("atmosphere", 0)


def test_infrasound_shrinks_the_ellipses_of_the_mine_blasts(data):
    folder = data / "mine-blasts-1996"
    mixed = locate_case(folder).events
    seismic = locate_case(folder, pd.read_csv(folder / "arrivals.csv").query("phase != 'I'")).events
    assert (mixed.major_km * mixed.minor_km < seismic.major_km * seismic.minor_km).all()
    ranges_km = [miss_km(event, 29.334, -103.667) for event in mixed.itertuples()]
    assert ranges_km == pytest.approx([303, 557], rel=0.1)
    assert list(mixed.arrivals) == [3, 3]


@pytest.mark.parametrize(
    ("depth_km", "phases", "fixed"), [(240, ["P", "pP"], False), (0, ["P"], True)]
)
def test_depth_is_free_only_where_the_data_resolve_it(depth_km, phases, fixed):
    model, rows = TauPyModel("ak135"), []
    for code in ("WRA", "MKAR", "FINES", "YKA", "NVAR", "AKASG", "CMAR"):
        station = ims_network().epochs(code)[0]
        degrees, _ = spherical_path(
            to_vector(station.latitude, station.longitude), to_vector(36, 138)
        )
        for phase in phases:
            rows.append(
                (code, 1e9 + model.get_travel_times(depth_km, degrees, [phase])[0].time, phase)
            )
    (event,) = farsound.locate(
        pd.DataFrame(rows, columns=["station", "time", "phase"])
    ).events.itertuples()
    assert (event.depth_fixed, event.depth_km) == (fixed, pytest.approx(depth_km, abs=3))
    assert miss_km(event, 36, 138) < 10
    assert "HONSHU" in event.region
