import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import farsound
from farsound._core.geodesy import (
    EARTH_RADIUS_KM,
    destination,
    distance_azimuth,
    spherical_path,
    to_vector,
)
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._locate.t_phases.hydrophone_fix import RADIANS_PER_S, Baselines, select_four
from farsound._locate.t_phases.johnson import MEAN_KM_PER_S, Geometry, iterate
from farsound._locate.t_phases.speeds import ModelSpeeds, SpeedPolynomials

ORIGIN = pd.Timestamp("2020-03-01T00:00:00Z")
CONSTANT = {"ocean": {"model": "constant", "constant_speed_m_per_s": 1482.0, "blockage": False}}
PACIFIC = [(11.5, 162.3), (19.3, 166.6), (28.2, -177.4), (21.5, -157.7), (36.3, -122.4)]


def tables(source, places, late_s=0.0, **columns):
    """Arrivals at 1482 m/s, and their stations."""
    latitudes, longitudes = np.transpose(places)
    codes = [f"HY{number}" for number in range(len(places))]
    seconds = distance_azimuth(*source, latitudes, longitudes)[0] / 1.482 + late_s
    times = ORIGIN + pd.to_timedelta(seconds, "s").round("us")
    stations = {"code": codes, "latitude": latitudes, "longitude": longitudes}
    return (
        pd.DataFrame({"station": codes, "time": times, "phase": "T", "event": 1, **columns}),
        pd.DataFrame(stations | {"technology": "hydroacoustic"}),
    )


def km_off(event, latitude, longitude):
    return distance_azimuth(event.latitude, event.longitude, latitude, longitude)[0]


def test_convergence_of_the_marcus_necker_fix_is_johnsons():
    places = np.repeat(PACIFIC[:3], [4, 3, 3], axis=0)
    km, azimuths = distance_azimuth(18.7, 176.8, *places.T)
    geometry = Geometry.of(km, azimuths, np.full(10, MEAN_KM_PER_S), Settings().johnson)
    print(f"CONV {geometry.convergence:.1f}")
    assert geometry.convergence == pytest.approx(34.3, rel=0.05)


def test_convergence_is_the_laplacian_of_the_squared_deviation():
    places, source = np.transpose(PACIFIC), (45.0, 170.0)
    km, azimuths = distance_azimuth(*source, *places)
    geometry = Geometry.of(km, azimuths, np.full(5, 1.48), Settings().johnson)
    milliradian_km = EARTH_RADIUS_KM / 1000
    around = [destination(*source, azimuth, milliradian_km) for azimuth in (0, 90, 180, 270)]
    variances = [
        geometry.deviation_s((km - distance_azimuth(*point, *places)[0]) / 1.48) ** 2
        for point in around
    ]
    assert sum(variances) == pytest.approx(geometry.convergence, rel=1e-3)


@pytest.mark.parametrize(
    ("stations", "chosen"),
    [
        ("aabbcde", [0, 2, 4, 5]),
        ("aabbcc", [0, 2, 4, 1]),
        ("aaabb", [0, 3, 1, 4]),
        ("abbbb", [0, 1, 2, 3]),
    ],
)
def test_the_four_hydrophones_are_early_and_widely_spread(stations, chosen):
    assert select_four(np.arange(len(stations), dtype=float), np.array([*stations])) == chosen


@given(st.floats(-60, 60), st.floats(120, 280))
def test_the_fix_is_exact_on_a_sphere_at_johnsons_speed(latitude, longitude):
    source = to_vector(latitude + 0.0123, longitude)
    points = [to_vector(*place) for place in (PACIFIC[0], *PACIFIC[2:])]
    times = np.radians([spherical_path(source, point)[0] for point in points]) / RADIANS_PER_S
    lines = Baselines(points, times)
    assert spherical_path(source, to_vector(*lines.fix_from_four()))[0] < 0.01
    assert min(spherical_path(source, to_vector(*p))[0] for p in lines.fixes_from_three()) < 0.01


def overshooting(gain):
    """Steps toward 0N 0E that land `gain` times as far away, on the other side."""
    return lambda point: (np.array([-(1 + gain) * point[1] * 111.3195, 0.0]), 11.0)


def test_a_slowly_fading_oscillation_is_averaged_away():
    (_, longitude), settled = iterate((0.0, 5.0), overshooting(0.97))
    assert settled
    assert abs(longitude) < 0.1


def test_an_oscillation_that_grows_twice_ends_at_the_midpoint_as_rough():
    # 1, -1.5, 2.25; midpoint 0.375, -0.5625, 0.84375; midpoint 0.140625.
    (_, longitude), settled = iterate((0.0, 1.0), overshooting(1.5))
    assert not settled
    assert longitude == pytest.approx(0.140625, rel=1e-3)


@pytest.mark.parametrize("speeds", ["model", "polynomial"])
def test_the_well_constrained_indian_ocean_solutions_are_within_60_km(data, speeds):
    folder = data / "indian-ocean-picks"
    events = farsound.locate(
        folder / "arrivals.csv",
        method="johnson",
        stations=folder / "stations.csv",
        config={"johnson": {"speeds": speeds}},
    ).events.set_index("id")
    published = pd.read_csv(folder / "published-events.csv", index_col="id")
    numbers = [3, 7, 9, 11, 12, 15, 16, 17, 20]
    km = km_off(events.loc[numbers], published.latitude[numbers], published.longitude[numbers])
    print(f"{km.min():.0f} to {km.max():.0f} km from the published positions")
    assert km.max() < 60


@pytest.mark.parametrize("method", ["johnson", "standard"])
@pytest.mark.parametrize(
    ("azimuths_deg", "config"),
    [((0, 90, 180, 270), CONSTANT), ((0, 40, 160, 280), CONSTANT), ((10, 70, 180, 250), None)],
    ids=["square", "kite", "oblong, in the default ocean"],
)
def test_a_source_inside_a_14_km_array_is_within_1_km(method, azimuths_deg, config):
    random = np.random.default_rng(4)
    places = [destination(-30.0, 179.99, azimuth, 7.0) for azimuth in azimuths_deg]
    corners_km = 7 * np.exp(1j * np.radians(azimuths_deg))
    offsets = np.append(random.dirichlet([0.6] * 4, 9) @ corners_km, 0)
    sources = destination(-30.0, 179.99, np.angle(offsets, deg=True), np.abs(offsets))
    parts = []
    for number, source in enumerate(zip(*sources, strict=True)):
        late_s = 3600 * number + random.normal(0, 0.1, 4)
        arrivals, stations = tables(source, places, late_s, time_error_s=0.1)
        parts.append(arrivals.assign(event=number))
    events = farsound.locate(
        pd.concat(parts), method=method, stations=stations, config=config
    ).events
    print(f"largest error {km_off(events, *sources).max():.2f} km")
    assert km_off(events, *sources).max() < 1


def test_a_misread_pick_is_left_out():
    arrivals, stations = tables((47.6, 153.5), PACIFIC, late_s=np.array([0, 0, 7200, 0, 0]))
    found = farsound.locate(arrivals, method="johnson", stations=stations, config=CONSTANT)
    assert km_off(found.events.iloc[0], 47.6, 153.5) < 1
    assert list(found.arrivals.station[~found.arrivals.defining]) == ["HY2"]
    assert abs((found.events.time[0] - ORIGIN).total_seconds()) < 0.5


def test_three_hydrophones_need_an_azimuth(caplog):
    places, source = [PACIFIC[0], PACIFIC[2], PACIFIC[4]], (-10.0, -150.0)
    arrivals, stations = tables(source, places)
    options = {"method": "johnson", "stations": stations, "config": CONSTANT}
    assert farsound.locate(arrivals, **options).events.empty
    assert "needs four hydrophones" in caplog.text
    arrivals["azimuth_deg"] = [distance_azimuth(*place, *source)[1] for place in places]
    assert km_off(farsound.locate(arrivals, **options).events.iloc[0], *source) < 1


def test_the_ellipse_holds_nine_sources_in_ten():
    random, source, parts = np.random.default_rng(1), (40.0, -175.0), []
    travel_s = distance_azimuth(*source, *np.transpose(PACIFIC))[0] / 1.482
    for number in range(200):
        arrivals, stations = tables(source, PACIFIC, random.normal(0, np.hypot(3, 5e-4 * travel_s)))
        parts.append(arrivals.assign(event=number, time=arrivals.time + pd.Timedelta(number, "D")))
    found = farsound.locate(pd.concat(parts), method="johnson", stations=stations, config=CONSTANT)
    events = found.events
    km, azimuths = distance_azimuth(events.latitude, events.longitude, *source)
    turn = np.radians(azimuths - events.strike_deg)
    inside = np.hypot(km * np.cos(turn) / events.major_km, km * np.sin(turn) / events.minor_km) < 1
    assert 0.84 < inside.mean() < 0.96


def test_polynomials_follow_the_model_and_lean_toward_a_shot():
    wake = Station(code="WAKE", technology="hydroacoustic", latitude=19.41, longitude=165.86)
    model = ModelSpeeds.build(OceanPropagation(Settings().ocean), [wake], 9)
    japan = np.array([39.2]), np.array([143.5])
    km = distance_azimuth(19.41, 165.86, 39.2, 143.5)[0]
    modelled_s = km / model.km_per_s(39.2, 143.5)[0]
    fitted_s = km / SpeedPolynomials.fit(model, 0).km_per_s(*japan)[0]
    assert math.isclose(fitted_s, modelled_s, abs_tol=4)
    calibrated = SpeedPolynomials.fit(model, 0, [(39.2, 143.5, fitted_s + 5)])
    assert 1 < km / calibrated.km_per_s(*japan)[0] - fitted_s < 5
