import numpy as np
import pytest
from obspy.taup import TauPyModel

import farsound
from farsound._core.geodesy import to_coordinates, to_vector
from farsound._core.stations import Station
from farsound._earth.paths import pack, predict
from farsound._earth.seismic.travel_times import BodyWave

AK135 = TauPyModel("ak135")


def seen(name, station, source, depth_km=0.0, elevation_m=0.0):
    receiver = Station(code="", latitude=station[0], longitude=station[1], elevation_m=elevation_m)
    return predict(
        pack([(receiver, BodyWave(name).table(receiver, 0))]), 0, to_vector(*source), depth_km
    )


@pytest.mark.parametrize(
    ("name", "taup", "distance_deg", "depth_km"),
    [
        ("P", "p", 0.5, 10),
        ("P", "Pn", 6, 5),
        ("P", "P", 47, 310),
        ("P", "Pdiff", 105, 0),
        ("S", "S", 35, 80),
        ("PKP", "PKIKP", 160, 550),
        ("PKPbc", "PKP", 150, 0),
        ("PKKP", "PKKP", 105, 33),
        ("PcP", "PcP", 40, 100),
        ("ScP", "ScP", 40, 100),
        ("PP", "PP", 110, 20),
        ("pP", "pP", 60, 200),
        ("sP", "sP", 60, 200),
    ],
)
def test_the_tables_give_taups_times_on_average_over_the_globe(name, taup, distance_deg, depth_km):
    # Over three paths that the axes map onto each other, the ellipticity correction cancels.
    angle, times = np.radians(distance_deg), []
    for turn in range(3):
        source, station = np.roll([1, 0, 0], turn), np.roll([np.cos(angle), np.sin(angle), 0], turn)
        prediction = seen(name, to_coordinates(station), to_coordinates(source), float(depth_km))
        times.append(prediction.time_s)
    ray = AK135.get_travel_times(depth_km, distance_deg, [taup])[0]
    # What remains is the sphere of equal volume, which ak135 is.
    assert np.mean(times) == pytest.approx(ray.time, abs=0.08)
    assert prediction.slowness_s_per_deg == pytest.approx(ray.ray_param_sec_degree, abs=0.15)


def test_a_ray_through_the_poles_is_quicker_by_the_earths_flattening():
    polar, equatorial = seen("PKP", (90, 0), (-90, 0)), seen("PKP", (0, 180), (0, 0))
    # The polar diameter is 42.8 km shorter, and the ray spends 1212 s on 12,742 km.
    assert 0.7 < (equatorial.time_s - polar.time_s) / (1212 * 42.8 / 12742) < 1


def test_a_high_station_hears_later():
    low, high = (seen("P", (0, 50), (0, 0), elevation_m=height).time_s for height in (0, 4000))
    assert high - low == pytest.approx(4 * np.sqrt(5.8**-2 - (7.6 / 111.2) ** 2), abs=0.03)


def test_pkkp_comes_from_the_far_side():
    assert seen("PKKP", (0, 105), (0, 0)).azimuth_deg % 360 == pytest.approx(90)


@pytest.mark.parametrize(
    ("phase", "speed_km_per_s"), [("Pg", 6.0), ("Lg", 3.5), ("LR", 3.1), ("Pn", 7.4)]
)
def test_path_knows_the_regional_phases(phase, speed_km_per_s):
    result = farsound.path((0, 0), (0, 5), phase).iloc[0]
    assert result.distance_km / result.travel_time_s == pytest.approx(speed_km_per_s, rel=0.02)
