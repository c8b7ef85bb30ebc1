import numpy as np
import pandas as pd
import pytest

import farsound
from farsound._core.geodesy import KM_PER_DEGREE, destination, distance_azimuth, to_vectors
from farsound._core.settings.ocean import OceanSettings
from farsound._core.stations import Station
from farsound._dsp.picking import probability_weighted_time
from farsound._earth.ocean import radials
from farsound._earth.ocean.maps import ocean_of
from farsound._earth.ocean.mode_library import MODE_NUMBER, mode_library
from farsound._earth.ocean.path import first_mode_delay_s, open_water, trace
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._earth.paths import pack, predict_many
from farsound._earth.propagation import distance_nodes_deg
from farsound._formats.stations.station_table import ims_network

JAPAN, WAKE, POINT_SUR = (39.2, 143.5), (19.41, 165.86), (36.30, -122.39)
SETTINGS = OceanSettings()
H, T = OceanPropagation(SETTINGS), OceanPropagation(SETTINGS, 2.0, 3.0, 0.3)


def path(source, receiver, phase="H", **options):
    return farsound.path(source, receiver, phase, **options).iloc[0]


def seen_from(station, propagation, latitudes, longitudes):
    paths = pack([(station, propagation.table(station, 0))])
    places = to_vectors(np.atleast_1d(latitudes), longitudes)
    return {k: v[:, 0] for k, v in predict_many(paths, np.zeros(1), places, 0).items()}


def ims(code):
    return ims_network().find(code, 1.6e9)


@pytest.mark.parametrize(("receiver", "late_s", "within_s"), [(WAKE, 7, 3), (POINT_SUR, 36, 6)])
def test_the_japan_shots(receiver, late_s, within_s):
    result = path(JAPAN, receiver, time="1996-09-08", source_depth_m=50)
    assert result.travel_time_s - result.distance_km / 1.485 == pytest.approx(late_s, abs=within_s)


@pytest.mark.parametrize("depth_m", [0, 50])
def test_the_san_juan(depth_m):
    result = path((-45.950, -59.773), "H10N1", time="2017-11-15", source_depth_m=depth_m)
    assert result.travel_time_s == pytest.approx(4091, abs=10)
    assert not result.blocked


@pytest.mark.parametrize("phase", ["H", "T"])
def test_the_lag_of_hunga_tonga(phase):
    near, far = (
        path((-20.546, -175.390), place, phase, time="2022-01-15").travel_time_s
        for place in ((-25.29553, -165.84659), (-27.977482, -156.39464))
    )
    assert far - near == pytest.approx(662, abs=2)


def test_the_inverse_dispersion_at_rangiroa():
    low, high = first_mode_delay_s((47, -125.5), (-14.98, -147.62), np.array([4.5, 9.0]))
    assert 1 < low - high < 2


def test_the_library_agrees_with_the_map_solved_cell_by_cell():
    speeds = [
        1000 / ocean_of(OceanSettings(model=model), 0).slowness_s_per_km[30:150]
        for model in ("broadband", "first-mode")
    ]
    assert np.percentile(np.abs(speeds[0] - speeds[1]), 90) < 0.3


def test_summer_speeds_a_surface_duct():
    ends = (-60, 60), (-60, 130)
    assert trace(*ends, 2).first_mode_s < trace(*ends, 8).first_mode_s - 1


def test_a_shallow_source_excites_faster_modes_and_is_heard_less():
    shallow, deep = (trace(JAPAN, POINT_SUR, 9, source_depth_m=z) for z in (50, 500))
    assert shallow.peak_s < deep.peak_s - 3
    assert shallow.loss_db > deep.loss_db + 6
    assert deep.peak_s == pytest.approx(deep.first_mode_s, abs=2)


def test_paths_are_reciprocal():
    ends = (30, -160), (10, -130)
    out = trace(*ends, source_depth_m=200, receiver_depth_m=1500)
    back = trace(*ends[::-1], source_depth_m=1500, receiver_depth_m=200)
    assert out.peak_s == pytest.approx(back.peak_s, abs=0.05)
    assert out.loss_db == pytest.approx(back.loss_db, abs=0.5)


def test_the_peak_is_gerstofts_probability_weighted_time():
    traced = trace((30, -160), (10, -130), source_depth_m=400)
    times, power = traced.envelope(traced.peak_band_hz)
    exact, spread = probability_weighted_time(times, np.sqrt(power / power.max()), 0.1)
    assert traced.peak_s == pytest.approx(exact, abs=max(spread / 2, 0.1))


def test_the_loss_is_near_that_of_cylindrical_spreading_in_a_channel():
    # Urick: 10 log r + 10 log r0, with a transition range r0 of some kilometres.
    for profile in range(0, len(mode_library().speeds_m_per_s), 97):
        transition_m = 10 ** (open_water(profile, 500).loss_db / 10) / 500e3
        assert 1e3 < transition_m < 4e4


def test_a_polar_surface_duct_loses_more_of_its_high_frequencies():
    def extra_db(source, receiver):
        near = destination(*receiver, distance_azimuth(*receiver, *source)[1], 10)
        options = {"settings": OceanSettings(blockage=False), "earthquake": True}
        far, close = (
            trace(end, receiver, **options).gains[MODE_NUMBER == 1] for end in (source, near)
        )
        return 10 * np.log10((far / close)[0] / (far / close)[-1])

    # At 54 Hz the first mode of an isothermal duct bounces every 12.6 km, at 0.07 rad. Rayleigh's
    # loss over 3000 km is then 2.5 dB under waves of 1.5 m, and 9.8 dB under ice of 3 m.
    assert 2.5 < extra_db((-62, -90), (-64, -150)) - extra_db((10, -120), (10, -147)) < 9.8


@pytest.mark.parametrize("code", ["H01W", "H04S", "H10N", "H11S"])
@pytest.mark.parametrize("depth_m", [0, 30])
def test_tables_are_smooth(code, depth_m):
    settings = OceanSettings(source_depth_m=depth_m)
    for coupling_s in (0, 3):
        times = OceanPropagation(settings, 0, coupling_s).table(ims(code), 3).time_s.values
        km = distance_nodes_deg(times.shape[1]) * KM_PER_DEGREE
        speeds = 1000 * np.diff(km) / np.diff(times.astype(float))
        assert speeds.min() > 1400
        assert speeds.max() < 1560
        # Between neighbouring radials, too, a path's mean speed barely changes.
        means = 1000 * km[1:] / times[:, 1:]
        assert np.abs(means - np.roll(means, 1, axis=0)).max() < 8


def test_the_table_agrees_with_paths_traced_one_by_one():
    station = ims("H01W")
    latitudes, longitudes = destination(-34.9, 114.1, np.arange(200, 290, 11.3), 3100)
    table = seen_from(station, H, latitudes, longitudes)
    for row, source in enumerate(zip(latitudes, longitudes, strict=True)):
        traced = trace(source, (station.latitude, station.longitude), receiver_depth_m=1055)
        assert table["time_s"][row] == pytest.approx(traced.peak_s, abs=1)
        assert H.loss_db(table["level"][row]) == pytest.approx(traced.loss_db, abs=3)


def test_the_error_grows_with_range_and_across_fronts():
    station = ims("H01W")
    errors = seen_from(station, H, *destination(-34.9, 114.1, [290, 290, 215], [1000, 3000, 3000]))
    assert errors["time_error_s"][0] < errors["time_error_s"][1] < errors["time_error_s"][2]


def test_a_bank_weakens_a_path_without_blocking_it():
    # The Kerguelen Plateau, west of its island, lies between these. The other path is open.
    behind, clear = (path(source, (-43.0, 74.6)) for source in ((-52.2, 59.9), (-29.6, 72)))
    assert not behind.blocked
    assert 6 < behind.loss_db - clear.loss_db < 35
    free = path((-52.2, 59.9), (-43.0, 74.6), config={"ocean": {"blockage": False}})
    assert free.loss_db < behind.loss_db - 6
    assert behind.travel_time_s == pytest.approx(free.travel_time_s, abs=1)


def test_every_path_of_the_real_indian_ocean_picks_is_open(data):
    folder = data / "indian-ocean-picks"
    picks = pd.read_csv(folder / "arrivals.csv").query("event in (3, 7, 9, 11, 15, 16, 17, 20)")
    events = pd.read_csv(folder / "published-events.csv", index_col="id")
    for row in pd.read_csv(folder / "stations.csv").itertuples():
        heard = events.loc[picks.event[picks.station == row.code]]
        station = Station(
            code="", latitude=row.latitude, longitude=row.longitude, depth_m=row.depth_m
        )
        seen = seen_from(station, T, heard.latitude, heard.longitude)
        assert (seen["beyond_reach_deg"] <= 0).all()
        assert (T.loss_db(seen["level"]) < 135).all()


def test_a_t_station_hears_sooner_less_surely_and_less_loudly():
    ashore = ims("H09N")
    afloat = Station(code="", latitude=ashore.latitude, longitude=ashore.longitude)
    rock, water = (seen_from(station, H, -15.0, -20.0) for station in (ashore, afloat))
    # Tristan's slope reaches 1000 m some 3 to 25 km out, and rock saves 0.42 s a kilometre.
    assert 1.2 < water["time_s"] - rock["time_s"] < 10.5
    assert rock["time_error_s"] > water["time_error_s"]
    quake_rock, quake_water = (seen_from(station, T, -15.0, -20.0) for station in (ashore, afloat))
    assert water["level"] - rock["level"] > quake_water["level"] - quake_rock["level"] > 0


def test_tables_come_back_from_the_cache_and_do_without_it(tmp_path, monkeypatch):
    station = Station(code="", latitude=42.5, longitude=34.0)

    def times(folder):
        monkeypatch.setenv("FARSOUND_CACHE", str(folder))
        radials._remembered.cache_clear()
        return H.table(station, 1).time_s.values

    first = times(tmp_path)
    (kept,) = tmp_path.rglob("*.npz")
    with monkeypatch.context() as patch:
        patch.setattr(radials, "_trace_radials", None)
        assert np.array_equal(times(tmp_path), first)
    kept.write_bytes(kept.read_bytes()[:1000])
    assert np.array_equal(times(tmp_path), first)
    assert np.array_equal(times(kept / "not-a-folder"), first)
