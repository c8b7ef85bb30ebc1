"""Who gave an origin, how its depth was found, and on which models it rests."""

from functools import cache

import pytest
from obspy.core.event.header import OriginDepthType
from obspy.taup import TauPyModel

from farsound._associate.events import find_events
from farsound._core.geodesy import destination, spherical_path, to_vector
from farsound._core.records import Arrival
from farsound._core.settings import Settings
from farsound._core.stations import Network, Station
from farsound._earth.sources import source_in
from farsound._locate.fitting.readings import Pick
from farsound._locate.groups import locate_group
from farsound._pipeline.stages.johnson import locate_by_johnson

SOURCE, START = (36.0, 138.0), 1e9
PLAIN = {"ocean": {"model": "constant", "blockage": False}, "atmosphere": {"model": "celerity"}}
FAR_KM, NEAR_KM = (3500, 8500, 5000, 7500, 4200, 6200), (28, 60, 35, 90, 45, 70)
SOUND = {"H": ("hydroacoustic", 1.482), "T": ("hydroacoustic", 1.482), "I": ("infrasound", 0.297)}
RAYS = {"P": ["p", "P"], "S": ["s", "S"], "pP": ["pP"]}


@cache
def ak135():
    return TauPyModel("ak135")


def picks(phase, ranges_km, depth_km=0):
    """Exact times at stations all around the source."""
    technology, km_per_s = SOUND.get(phase, ("seismic", None))
    found = []
    for number, km in enumerate(ranges_km):
        latitude, longitude = destination(*SOURCE, 360 * number / len(ranges_km), km)
        code = f"{technology[0]}{km}"
        if km_per_s:
            travel_s = km / km_per_s
        else:
            degrees = spherical_path(to_vector(*SOURCE), to_vector(latitude, longitude))[0]
            travel_s = ak135().get_travel_times(depth_km, degrees, RAYS[phase])[0].time
        arrival = Arrival(id=code + phase, station=code, time=START + travel_s, phase=phase)
        station = Station(code=code, technology=technology, latitude=latitude, longitude=longitude)
        found.append(Pick(arrival, station))
    return found


@pytest.mark.parametrize(
    ("depth_km", "far", "near", "depth_type"),
    [
        (0, ["P"], [], "operator assigned"),
        (240, ["P", "pP"], [], "constrained by depth phases"),
        (18, [], ["P", "S"], "from location"),
        (240, ["P", "pP"], ["P"], "constrained by depth and direct phases"),
    ],
)
def test_the_depth_type_names_what_measured_the_depth(depth_km, far, near, depth_type):
    heard = [pick for phase in far for pick in picks(phase, FAR_KM, depth_km)]
    heard += [pick for phase in near for pick in picks(phase, NEAR_KM, depth_km)]
    event = locate_group("1", heard, Settings()).event
    assert event.depth_km == pytest.approx(depth_km, abs=3)
    assert event.depth_type == depth_type
    assert event.depth_type in OriginDepthType
    assert (event.author, event.earth_model) == ("farsound", "ak135")


@pytest.mark.parametrize(
    ("phase", "t_phases_define", "earth_model"),
    [
        ("H", False, "ak135+ocean-constant"),
        ("I", False, "ak135+atmosphere-celerity"),
        ("T", False, "ak135"),
        ("T", True, "ak135+ocean-constant"),
    ],
)
def test_the_earth_model_is_that_of_the_defining_phases(phase, t_phases_define, earth_model):
    settings = Settings(**PLAIN, locator={"t_phases_define": t_phases_define})
    heard = picks("P", FAR_KM) + picks(phase, (900, 1500))
    event = locate_group("1", heard, settings).event
    assert (event.arrivals, event.earth_model) == (8, earth_model)


def test_an_associated_event_says_how_it_was_found():
    (found,) = find_events(picks("P", FAR_KM), Settings())
    fields = found.event.author, found.event.depth_type, found.event.earth_model
    assert fields == ("farsound", "operator assigned", "ak135")


@pytest.mark.parametrize(
    ("speeds", "earth_model"),
    [("model", "ocean-constant"), ("polynomial", "ocean-constant-polynomial")],
)
def test_johnsons_origin_says_how_it_was_found(speeds, earth_model):
    heard, settings = picks("T", FAR_KM), Settings(**PLAIN, johnson={"speeds": speeds})
    event = locate_by_johnson("1", heard, Network([p.station for p in heard]), settings).event
    assert (event.author, event.depth_type) == ("farsound", "operator assigned")
    assert event.earth_model == earth_model


def test_the_name_of_the_atmosphere_tells_a_profile_from_the_climatology():
    levels = [(km, 250.0, 0.0, 0.0) for km in range(0, 130, 2)]
    names = [
        source_in("atmosphere", Settings(atmosphere=air)).phases[0].earth_model
        for air in ({}, {"profile_levels": levels})
    ]
    assert names == ["atmosphere-climatology", "atmosphere-profile"]
