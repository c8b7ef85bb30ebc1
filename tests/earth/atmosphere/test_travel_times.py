import math

import numpy as np
import pandas as pd
import pytest

import farsound
from farsound._core.geodesy import EARTH_RADIUS_KM, destination, distance_azimuth, to_vector
from farsound._core.settings.air import AtmosphereSettings
from farsound._core.stations import Station
from farsound._earth.atmosphere import climatology
from farsound._earth.atmosphere.rays import Profile, climb
from farsound._earth.atmosphere.returns import PACE
from farsound._earth.atmosphere.travel_times import AirPropagation, air_path
from farsound._earth.paths import pack, predict

DEFAULT = AtmosphereSettings()
WEST, SOUTH, EAST = 270, 180, 90
HEIGHTS_KM = np.arange(0, 60, 0.25)


def layered(sound_m_per_s):
    """Still air whose speed is this once the earth is flattened."""
    speeds = sound_m_per_s * (1 + HEIGHTS_KM / EARTH_RADIUS_KM)
    return Profile(HEIGHTS_KM, speeds**2 / (1.4 * 287.05), 0 * HEIGHTS_KM, 0 * HEIGHTS_KM)


def seen_from(azimuth_deg, km, month, latitude=45.0, settings=DEFAULT):
    station = Station(code="A", latitude=latitude, longitude=10.0)
    paths = pack([(station, AirPropagation(settings).table(station, month))])
    return predict(paths, 0, to_vector(*destination(latitude, 10.0, azimuth_deg, km)), 0.0)


def test_rays_in_a_linear_gradient_are_circles():
    ground, gradient, elevations = 0.3, 0.002, np.radians([10, 20, 30])
    profile = layered(1000 * (ground + gradient * HEIGHTS_KM))
    rays = climb(profile, *profile.winds(0), np.degrees(elevations))
    radius = ground / gradient / np.cos(elevations)
    assert rays.height_km[:, -1] == pytest.approx(radius - ground / gradient, rel=0.005)
    assert rays.along_km[:, -1] == pytest.approx(radius * np.sin(elevations), rel=0.005)
    assert rays.time_s[:, -1] == pytest.approx(np.arctanh(np.sin(elevations)) / gradient, rel=0.005)
    assert 1 / rays.slowness_s_per_km == pytest.approx(ground / np.cos(elevations))


def test_a_uniform_wind_carries_the_still_air_ray_along():
    profile, elevations = layered(300 + 2 * HEIGHTS_KM), np.array([15.0, 25.0])
    calm = climb(profile, *profile.winds(0), elevations)
    flat = 1 + HEIGHTS_KM / EARTH_RADIUS_KM
    blown = climb(profile, 40 * flat, -25 * flat, elevations)
    seconds = calm.time_s[:, -1]
    assert blown.time_s[:, -1] == pytest.approx(seconds, rel=1e-3)
    assert blown.along_km[:, -1] == pytest.approx(calm.along_km[:, -1] + 0.04 * seconds, rel=1e-3)
    assert blown.across_km[:, -1] == pytest.approx(-0.025 * seconds, rel=1e-3)


@pytest.mark.parametrize(("latitude", "winter", "summer"), [(45, 1, 7), (-45, 7, 1)])
def test_the_east_west_asymmetry_reverses_between_january_and_july(latitude, winter, summer):
    def eastward_over_westward(month):
        times = [seen_from(side, 800, month, latitude).time_s for side in (WEST, EAST)]
        return times[0] / times[1]

    assert eastward_over_westward(winter) < 0.95
    assert eastward_over_westward(summer) > 1.05


def test_the_stratosphere_returns_sound_downwind_and_the_thermosphere_upwind():
    def commonest(month, east_deg):
        return air_path((45, 0), (45, east_deg), month, DEFAULT).returns.share.argmax()

    assert [commonest(1, 12), commonest(1, -12)] == [1, 2]
    assert [commonest(7, 12), commonest(7, -12)] == [2, 1]


def test_each_kind_of_return_has_its_known_celerity():
    downwind, upwind = (air_path((40, 0), (40, end), 1, DEFAULT).returns for end in (5, -5))
    tropospheric, stratospheric, _ = 1 / downwind.mean[PACE, :, 0]
    assert 0.33 < tropospheric < 0.36
    assert 0.28 < stratospheric < 0.32
    assert 0.18 < 1 / upwind.mean[PACE, 2, 0] < 0.26


def test_sound_seems_to_come_from_downwind_of_a_source_that_lies_across_the_wind():
    # It must head into the wind to arrive, and an array measures that heading.
    assert 170 < seen_from(SOUTH, 600, 1).azimuth_deg < 178.5
    assert 181.5 < seen_from(SOUTH, 600, 7).azimuth_deg < 190


@pytest.mark.parametrize("month", [0, 1, 4, 7, 10])
def test_tables_are_smooth_rising_and_bounded_everywhere(month):
    for latitude in (-90, -78, -35, 0, 20, 52, 77):
        table = AirPropagation(DEFAULT).table(Station(code="", latitude=latitude), month)
        times = table.time_s.values[:, np.isfinite(table.time_s.values[0])]
        assert (np.diff(times) > 0).all()
        assert np.abs(np.roll(times, 1, axis=0)[:, 1:] / times[:, 1:] - 1).max() < 0.15
        assert np.abs(table.azimuth_bias_deg.values).max() < 12
        trace_km_per_s = 111.19 / table.slowness_s_per_deg.values
        assert 0.29 < trace_km_per_s.min() < trace_km_per_s.max() < 0.42


def test_tables_reach_sixty_degrees_and_start_at_the_speed_of_sound():
    assert 0.22 < 6660 / seen_from(WEST, 6660, 1).time_s < 0.33
    assert math.isnan(seen_from(WEST, 7300, 1).time_s)
    assert 8 / seen_from(SOUTH, 8, 7).time_s == pytest.approx(0.34, rel=0.04)


def test_the_celerity_model_knows_no_season():
    plain = AtmosphereSettings(model="celerity")
    times = {round(seen_from(a, 900, m, settings=plain).time_s) for a in (90, 270) for m in (1, 7)}
    assert len(times) == 1


def test_the_built_in_tables_are_those_of_the_present_ray_tracer():
    zone = int(np.flatnonzero(climatology.LATITUDES_DEG == 40)[0])
    traced = climatology.traced_moments(climatology.profile_at(DEFAULT, 40, 1), is_climatology=True)
    assert climatology.climatology_moments(1)[zone, 0, PACE] == pytest.approx(traced[0, PACE], 0.01)


def test_the_built_in_air_is_near_the_standard_atmosphere():
    kelvin = climatology.profile_at(DEFAULT, 45, 0).temperature_k
    assert kelvin[[0, 15, 30, 50, 70]] == pytest.approx([288, 217, 227, 271, 220], abs=10)


def miss(event, latitude, longitude):
    """The distance to the truth, in km and as a share of the ellipse's radius that way."""
    km, azimuth = distance_azimuth(event.latitude, event.longitude, latitude, longitude)
    turn = math.radians(azimuth - event.strike_deg)
    return km, km * math.hypot(math.cos(turn) / event.major_km, math.sin(turn) / event.minor_km)


@pytest.mark.parametrize(
    ("folder", "truth"),
    [("utah-picks-2004", (41.131, -112.896)), ("white-sands-1997", (33.6209, -106.4797))],
)
def test_real_explosions_lie_in_their_ellipses(data, folder, truth):
    found = farsound.locate(data / folder / "arrivals.csv", stations=data / folder / "stations.csv")
    assert miss(found.events.iloc[0], *truth)[1] < 1


def test_mine_blasts_keep_their_ranges(data):
    """Le Bras (2000), tables 9 and 10. The first blast's I is a thermospheric return."""
    folder = data / "mine-blasts-1996"
    events = farsound.locate(folder / "arrivals.csv", stations=folder / "stations.csv").events
    ranges_km = distance_azimuth(events.latitude, events.longitude, 29.334, -103.667)[0]
    assert ranges_km == pytest.approx([303, 557], rel=0.1)
    assert events.verdict.str.contains("at the surface").all()


def test_reference_picks_of_white_sands_2012_beat_sixteen_km():
    """The times and azimuths are from ObsPy's f-k."""
    table = pd.DataFrame(
        [
            ("W220", 34.31084, -108.6895, "2012-08-27T23:14:56", 112.0),
            ("W340", 34.28759, -110.0241, "2012-08-27T23:20:41", 102.1),
            ("W420", 33.11001, -110.9228, "2012-08-27T23:24:32", 81.7),
            ("N340", 36.57268, -105.7564, "2012-08-27T23:22:42", 192.1),
        ],
        columns=["code", "latitude", "longitude", "time", "azimuth_deg"],
    )
    arrivals = table[["code", "time", "azimuth_deg"]].assign(phase="I")
    found = farsound.locate(arrivals, stations=table[["code", "latitude", "longitude"]])
    km, share = miss(found.events.iloc[0], 33.5397, -106.3356)
    assert km < 16
    assert share < 1
