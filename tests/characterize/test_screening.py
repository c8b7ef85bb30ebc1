"""Screening by mb against Ms and by silence, on events built from their readings."""

import math
from collections import Counter
from dataclasses import replace

import pandas as pd
import pytest

from farsound._characterize.silence import Exposure
from farsound._characterize.verdicts import characterize
from farsound._core.geodesy import KM_PER_DEGREE, destination, distance_azimuth
from farsound._core.records import Arrival, Association, Bulletin, Coverage
from farsound._core.settings import Settings
from farsound._core.stations import HYDROACOUSTIC, SEISMIC, Station
from tests.characterize.ridge import HEARD, QUAKE

SETTINGS = Settings()
CAPE_LEEUWIN = Station(code="H01W", technology=HYDROACOUSTIC, latitude=-34.89, longitude=114.14)
DIEGO_GARCIA = replace(CAPE_LEEUWIN, code="H08S", latitude=-7.64, longitude=72.48)
# Veith and Clawson's (1972) table 2 at the surface, for amplitudes from peak to trough.
Q = {11: 3.23, 50: 3.37}
# 80 dB re 1 uPa2/Hz over 32 Hz and 30 s: an ocean with shipping.
QUIET = Exposure((32.0, 64.0), 111.0, 110.0)


def reading(number, phase, magnitude, degrees=50, period_s=None, link=None, **values):
    km, code = degrees * KM_PER_DEGREE, f"{phase}{number}"
    north, east = destination(QUAKE.latitude, QUAKE.longitude, 20.0 * number, km)
    station = Station(code=code, technology=SEISMIC, latitude=float(north), longitude=float(east))
    if phase == "P":
        period_s, travel_s, correction = 1.0, km / 10, Q[degrees] + 0.3
    else:
        period_s, travel_s = period_s or 20.0, km / 3.2
        # Rezapour and Pearce (1998).
        spreading = math.log10(degrees) / 3 + math.log10(math.sin(math.radians(degrees))) / 2
        correction = spreading + 0.0046 * degrees + 2.37
    arrival = Arrival(
        id=code,
        station=code,
        time=QUAKE.time + travel_s,
        phase=phase,
        amplitude=period_s * 10 ** (magnitude - correction),
        period_s=period_s,
        azimuth_deg=distance_azimuth(north, east, QUAKE.latitude, QUAKE.longitude)[1],
    )
    association = Association(
        arrival=code,
        event="1",
        associated_phase=phase,
        defining=phase == "P",
        distance_km=km,
        time_residual_s=0.5,
        total_time_error_s=1.0,
        azimuth_residual_deg=2.0,
        total_azimuth_error_deg=10.0,
    )
    return station, replace(arrival, **values), replace(association, **link or {})


def readings(phase, magnitudes, first=0, **values):
    return [reading(n, phase, size, **values) for n, size in enumerate(magnitudes, first)]


def screening(found, event=QUAKE, others=(), loose=(), listen=None):
    stations, arrivals, links = map(list, zip(*found, strict=True))
    hydrophones = [CAPE_LEEUWIN, DIEGO_GARCIA] if listen else []
    bulletin = Bulletin(
        stations=stations + hydrophones,
        arrivals=[*arrivals, *loose],
        associations=links,
        events=[event],
        coverage=[Coverage(station=s.code, start_time=0, end_time=2e9) for s in hydrophones],
    )
    (result,) = characterize(bulletin, SETTINGS, others=others, listen=listen).events
    assert bool(result.screening) == ("natural" in result.verdict)
    return result.screening


BODY, SURFACE = readings("P", 6 * [4.8]), readings("LR", 2 * [4.9])


def test_strong_surface_waves_set_an_earthquake_aside():
    assert "Ms 4.9 at 2 stations against mb 4.8 at 6" in screening(BODY + SURFACE)


DOUBTS = {
    "one Ms": BODY + SURFACE[:1],
    "one wild Ms": BODY + readings("LR", [3.6, 6.2]),
    "one wild mb": readings("P", [5.5, 3.0]) + readings("LR", 4 * [4.6]),
    "mb under 3.5": readings("P", 6 * [3.3]) + readings("LR", 4 * [3.8]),
    "mb lifted by one station": readings("P", [2.8, 3.2, 5.0]) + readings("LR", 4 * [4.4]),
    "regional mb": readings("P", 6 * [4.8], degrees=11) + SURFACE,
    "one teleseismic mb": BODY[:1] + readings("P", 5 * [4.8], 1, degrees=11) + SURFACE,
    "clipped P": readings("P", 6 * [4.8], flags="clipped") + SURFACE,
    "guessed sensors": readings("P", 6 * [4.8], flags="guessed-technology") + SURFACE,
    "P that misfit": readings("P", 6 * [4.8], link={"time_residual_s": 4.0}) + SURFACE,
    "a 14 s wave": BODY + readings("LR", 2 * [4.9], period_s=14.0),
    "too far": BODY + readings("LR", 2 * [4.9], degrees=130),
    "too late": BODY + readings("LR", 2 * [4.9], time=QUAKE.time + 3000),
    "another direction": BODY + readings("LR", 2 * [4.9], link={"azimuth_residual_deg": 50}),
    "no direction": BODY + readings("LR", 2 * [4.9], link={"azimuth_residual_deg": math.nan}),
    "too large to be its own": BODY + readings("LR", 2 * [6.6]),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_doubtful_magnitudes_set_nothing_aside(doubt):
    assert not screening(DOUBTS[doubt])


def test_mb_is_that_of_a_source_at_the_surface():
    # At 600 km these amplitudes give mb 4.6, which an Ms of 4.6 would set aside.
    deep = replace(QUAKE, depth_km=600.0, mb=4.6, ms=4.6)
    assert not screening(readings("P", 6 * [5.5]) + readings("LR", 4 * [4.6]), deep)


@pytest.mark.parametrize(("count", "is_set_aside"), [(2, False), (8, True)])
def test_more_stations_narrow_the_error(count, is_set_aside):
    # mb - Ms is 0.3. Twice the error is 0.58 with two stations of each, and 0.29 with eight.
    found = readings("P", count * [4.8]) + readings("LR", count * [4.5])
    assert bool(screening(found)) == is_set_aside


@pytest.mark.parametrize(
    ("lead_s", "mb", "is_set_aside"),
    [(120, 5.2, False), (120, math.nan, False), (120, 3.0, True), (7200, 5.2, True)],
)
def test_an_earthquakes_surface_waves_do_not_clear_its_neighbour(lead_s, mb, is_set_aside):
    quake = replace(QUAKE, id="2", time=QUAKE.time - lead_s, latitude=-43.0, mb=mb)
    assert bool(screening(BODY + SURFACE, others=[quake])) == is_set_aside


def test_a_sound_in_the_water_without_an_mb_is_no_rival():
    shot = replace(QUAKE, id="2", time=QUAKE.time - 120, mb=math.nan, medium="underwater")
    assert screening(BODY + SURFACE, others=[shot])


def test_the_line_sets_no_published_explosion_aside(data):
    """Only network means are published, so each station is given the mean."""
    table = pd.read_csv(data / "sources/discriminants/events.csv").dropna(subset=["mb", "Ms"])
    gap, error = table.mb - table.Ms, (0.34**2 / table.n_mb + 0.23**2 / table.n_Ms) ** 0.5
    cleared = [
        bool(screening(readings("P", int(n) * [mb]) + readings("LR", int(m) * [ms])))
        for mb, n, ms, m in zip(table.mb, table.n_mb, table.Ms, table.n_Ms, strict=True)
    ]
    counts = [
        tuple(Counter(table.label[chosen])[kind] for kind in ("EX", "SEQ", "DEQ"))
        for chosen in (gap < math.inf, gap < 0.64, gap + 2 * error < 0.64, table.n_Ms > 1, cleared)
    ]
    assert counts[-1][0] == 0
    # The manual's table.
    assert counts == [(62, 94, 24), (2, 68, 12), (0, 41, 5), (21, 40, 5), (0, 20, 2)]


def test_silence_sets_an_offshore_event_aside():
    assert "open path to H01W, H08S" in screening(BODY, listen=lambda *_: QUIET)


def test_a_noisy_station_neither_clears_nor_objects_but_a_loud_signal_objects():
    def with_diego_garcia(exposure):
        return screening(BODY, listen=lambda s, *_: exposure if s == DIEGO_GARCIA else QUIET)

    assert "open path to H01W," in with_diego_garcia(Exposure((32.0, 64.0), 161.0, 160.0))
    assert "H08S" not in with_diego_garcia(Exposure((32.0, 64.0), 161.0, 160.0))
    assert not with_diego_garcia(Exposure((32.0, 64.0), 161.0, 110.0))


def heard(phase, **values):
    return [Arrival(id="x", station="H01W", time=HEARD, phase=phase, **values)]


@pytest.mark.parametrize(
    ("found", "changes", "loose"),
    [
        (BODY, {}, heard("H")),
        (BODY, {}, heard("N", bubble_period_s=0.3)),
        (BODY, {"latitude": -25.0, "longitude": 125.0}, []),
        (BODY, {"latitude": -14.0, "longitude": 152.0}, []),
        (BODY, {"latitude": -32.0, "longitude": 112.0, "major_km": 500, "strike_deg": 90}, []),
        (readings("P", 6 * [4.8], amplitude=math.nan), {}, []),
        (readings("P", 6 * [1.0]), {}, []),
        (BODY[:1], {}, []),
    ],
    ids=["H", "bubble", "on land", "behind Australia", "ellipse on land", "no mb", "tiny", "loose"],
)
def test_silence_proves_nothing_otherwise(found, changes, loose):
    assert not screening(found, replace(QUAKE, **changes), loose=loose, listen=lambda *_: QUIET)
