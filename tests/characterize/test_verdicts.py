import math
from dataclasses import replace

import numpy as np
import pytest

from farsound._characterize import charges, series
from farsound._characterize.verdicts import characterize
from farsound._core.geodesy import distance_azimuth
from farsound._core.records import Arrival, Association, Bulletin, Coverage, Event
from farsound._core.settings import Settings
from farsound._core.stations import HYDROACOUSTIC, Station

SETTINGS = Settings()
IDENTIFICATION = SETTINGS.identification
CAPE_LEEUWIN = Station(code="H01W", technology=HYDROACOUSTIC, latitude=-34.89, longitude=114.14)
QUAKE = Event(
    id="1",
    time=1.6e9,
    latitude=-41.3,
    longitude=90.0,
    major_km=30,
    minor_km=20,
    strike_deg=0,
    medium="underground",
)
HEARD = QUAKE.time + distance_azimuth(-41.3, 90.0, -34.89, 114.14)[0] / 1.485
WORKING = [Coverage(station="H01W", start_time=QUAKE.time, end_time=QUAKE.time + 7200)]


def shots(times, azimuths=200.0, station="A", phase="H"):
    pairs = enumerate(np.broadcast(times, azimuths))
    return [
        Arrival(id=f"{station}{n}", station=station, time=t, azimuth_deg=a % 360, phase=phase)
        for n, (t, a) in pairs
    ]


def judged(event, members=(), loose=(), coverage=()):
    links = [Association(arrival=a.id, event="1", associated_phase=a.phase) for a in members]
    bulletin = Bulletin(
        stations=[CAPE_LEEUWIN],
        events=[event],
        arrivals=[*members, *loose],
        associations=links,
        coverage=list(coverage),
    )
    result = characterize(bulletin, SETTINGS).events[0]
    assert result.verdict
    assert "nuclear" not in repr(result).lower()
    return result


def heard(station, phase="H", **values):
    return Arrival(id=station, station=station, time=HEARD, phase=phase, **values)


def test_equation_1_gives_le_brass_charge():
    assert charges.yield_kg(0.151, 68.4) == pytest.approx(20, rel=0.01)


def test_the_japan_survey_is_one_series_despite_missed_shots_and_a_moving_ship():
    random = np.random.default_rng(0)
    times = np.cumsum(random.uniform(720, 900, 40))
    kept = random.random(40) < 0.87
    survey = shots(times[kept], np.linspace(355, 368, 40)[kept])
    other = [replace(a, id=f"x{a.id}") for a in shots([5000, 9000, 9100], 120)]
    found = series.find_surveys(survey + other, {}, IDENTIFICATION)
    assert set(found) == {shot.id for shot in survey}
    assert len(set(found.values())) == 1


def test_stations_that_share_an_event_share_a_survey():
    times = np.arange(8) * 600.0
    both = shots(times) + shots(times + 3000, 40, "B")
    assert len(set(series.find_surveys(both, {"A2": "1", "B2": "1"}, IDENTIFICATION).values())) == 1
    assert len(set(series.find_surveys(both, {}, IDENTIFICATION).values())) == 2


def test_chance_whales_and_scattered_directions_make_no_survey():
    random, regular = np.random.default_rng(1), np.arange(12) * 200.0
    chance = [shots(np.cumsum(random.exponential(600, 8))) for _ in range(300)]
    assert sum(bool(series.find_surveys(s, {}, IDENTIFICATION)) for s in chance) <= 9
    assert not series.find_surveys(shots(regular, phase="N"), {}, IDENTIFICATION)
    assert not series.find_surveys(shots(regular, np.arange(12) * 30), {}, IDENTIFICATION)


@pytest.mark.parametrize(
    ("interval_s", "step_deg", "count"), [(7200, 0.02, 10), (60, 0.02, 0), (7200, 1, 0)]
)
def test_a_swarm_lasts_and_stays_at_one_place(interval_s, step_deg, count):
    events = [
        replace(QUAKE, id=str(n), time=n * interval_s, longitude=(n * step_deg - 0.1) % 360 - 180)
        for n in range(10)
    ]
    assert len(series.find_swarms(events, IDENTIFICATION)) == count


def test_polar_sources_may_be_ice_unless_their_bubble_pulses_agree():
    polar = replace(QUAKE, latitude=-64.0, medium="underwater")
    assert judged(polar, [heard("A"), heard("B")]).verdict == "possible ice"
    pulsed = [heard(code, bubble_period_s=0.2) for code in "AB"]
    assert judged(polar, pulsed).verdict == "underwater explosion"
    assert "possible ice" in judged(polar, pulsed).series
    assert not judged(replace(polar, latitude=-40.0), pulsed).series
    assert not series.may_be_ice(replace(polar, latitude=68.0, longitude=100.0), IDENTIFICATION)


@pytest.mark.parametrize(
    ("periods_s", "verdict"),
    [
        ((0.151, 0.152), "underwater explosion"),
        ((0.151, 0.183), "probable underwater explosion"),
        ((math.nan, math.nan), "impulsive source in the water, possibly an explosion"),
    ],
)
def test_an_explosion_needs_two_stations_to_agree(periods_s, verdict):
    members = [heard(code, bubble_period_s=p) for code, p in zip("AB", periods_s, strict=True)]
    event = judged(replace(QUAKE, medium="underwater"), members, coverage=WORKING)
    assert (event.verdict, event.screening) == (verdict, "")
    assert "labelled H at A, B" in event.verdict_evidence


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"depth_km": 60, "depth_error_km": 20, "depth_fixed": False}, "depth"),
        ({"depth_km": 30, "depth_error_km": 20, "depth_fixed": False}, ""),
        ({"depth_km": 60, "depth_error_km": 0, "depth_fixed": True}, ""),
        ({"mb": 5.0, "ms": 5.4}, "surface waves"),
        ({"mb": 5.0, "ms": 4.5}, ""),
        ({"mb": 4.5, "ms": 3.6}, ""),
        ({"mb": 4.5}, ""),
    ],
)
def test_screening_allows_for_errors(changes, reason):
    event = judged(replace(QUAKE, latitude=41.3, longitude=129.0, **changes), [heard("K", "P")])
    assert reason in event.screening
    assert bool(event.screening) == bool(reason) == ("natural" in event.verdict)


def test_silence_at_a_working_hydrophone_screens_an_offshore_event():
    assert "open path to H01W" in judged(QUAKE, coverage=WORKING).screening
    assert "open path to H01W" in judged(QUAKE, [heard("H01W", "T")]).screening


@pytest.mark.parametrize(
    ("event", "loose", "coverage"),
    [
        (QUAKE, [], []),
        (QUAKE, [], [replace(WORKING[0], end_time=HEARD - 10)]),
        (QUAKE, [heard("H01W")], WORKING),
        (QUAKE, [heard("H01W", "N", bubble_period_s=0.3)], WORKING),
        (replace(QUAKE, latitude=-25.0, longitude=125.0), [], WORKING),
        (replace(QUAKE, latitude=-14.0, longitude=152.0), [], WORKING),
        (replace(QUAKE, latitude=-32.0, longitude=112.0, major_km=500, strike_deg=90), [], WORKING),
    ],
    ids=["absent", "down", "H", "bubble", "on land", "behind Australia", "ellipse on land"],
)
def test_silence_proves_nothing_otherwise(event, loose, coverage):
    assert judged(event, loose=loose, coverage=coverage).screening == ""


@pytest.mark.parametrize(("distance_km", "is_set_aside"), [(1000, False), (5000, True)])
def test_only_the_stations_of_mb_narrow_its_error(distance_km, is_set_aside):
    # Twice the error is 0.82 with one station and 0.51 with ten, against a limit of 0.64.
    arrivals = [
        Arrival(id=str(n), station=f"S{n}", time=QUAKE.time + 300, amplitude=5, period_s=1)
        for n in range(10)
    ]
    links = [
        Association(arrival=a.id, event="1", associated_phase="P", distance_km=km)
        for a, km in zip(arrivals, [5000] + 9 * [distance_km], strict=True)
    ]
    event = replace(QUAKE, mb=4.0, ms=4.0)
    bulletin = Bulletin(events=[event], arrivals=arrivals, associations=links)
    assert bool(characterize(bulletin, SETTINGS).events[0].screening) == is_set_aside


def test_a_swarm_known_from_a_longer_bulletin_shapes_the_verdict():
    arrivals = [heard("A"), heard("B")]
    links = [Association(arrival=a.id, event="1", associated_phase="H") for a in arrivals]
    event = replace(QUAKE, medium="underwater")
    bulletin = Bulletin(events=[event], arrivals=arrivals, associations=links)
    (found,) = characterize(bulletin, SETTINGS, {"1": "swarm 1: 12 events"}).events
    assert "volcanic" in found.verdict
