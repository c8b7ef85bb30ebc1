"""Users' grids and shots, and the figures and maps of the ocean."""

import netCDF4
import numpy as np
import pytest
from matplotlib.image import imread

import farsound
from farsound._core.errors import InputError

SOURCE, RECEIVER = (20.0, -140.0), (20.0, -130.0)


def path(source=SOURCE, receiver=RECEIVER, time=None, **ocean):
    return farsound.path(source, receiver, time=time, config={"ocean": ocean}).iloc[0]


def write_grid(file, name, axes, values, **attributes):
    units = {"lat": "degrees_north", "lon": "degrees_east", "depth": "meters"}
    with netCDF4.Dataset(file, "w") as dataset:
        for axis, nodes in axes.items():
            dataset.createDimension(axis, len(nodes))
            variable = dataset.createVariable(axis, "f8", (axis,))
            variable[:], variable.units = nodes, units.get(axis, "months since 1955-01-01")
        dataset.createVariable(name, "f4", tuple(axes), fill_value=9.96921e36)[:] = values
        dataset.setncatts(attributes)
    return str(file)


def atlas(file, name, profile, time=6.0):
    depths = np.arange(0, 5501, 100.0)
    axes = {
        "time": [time],
        "depth": depths,
        "lat": np.arange(10.5, 30),
        "lon": np.arange(-149.5, -120),
    }
    return write_grid(file, name, axes, profile(depths)[:, None, None] * np.ones((1, 1, 20, 30)))


def munk(depths_m):
    scaled = (depths_m - 900) / 550
    return 1487 * (1 + 0.006 * (scaled - 1 + np.exp(-scaled)))


def test_a_munk_ocean_carries_sound_at_the_speed_of_its_axis(tmp_path):
    result = path(climatology_files=[atlas(tmp_path / "munk.nc", "sound_speed", munk)])
    assert 1000 * result.distance_km / result.travel_time_s == pytest.approx(1487, abs=1)


def test_temperature_and_salinity_act_as_in_mackenzies_equation(tmp_path):
    def speed(warming, salinity):
        def temperature(z):
            return 1.5 + warming + 20 * np.exp(-z / 400)

        files = [
            atlas(tmp_path / f"t{warming}.nc", "t_an", temperature),
            atlas(tmp_path / f"s{salinity}.nc", "s_an", lambda z: salinity + 0 * z),
        ]
        result = path(climatology_files=files)
        return 1000 * result.distance_km / result.travel_time_s

    usual = speed(0, 34.5)
    assert speed(1, 34.5) - usual == pytest.approx(4.2, abs=0.5)
    assert speed(0, 35.5) - usual == pytest.approx(1.3, abs=0.3)


def test_a_monthly_atlas_holds_in_its_month_and_region_only(tmp_path):
    files = [atlas(tmp_path / "march.nc", "sound_speed", munk, time=2.5)]

    def change_s(time, **ends):
        times = [path(time=time, climatology_files=f, **ends).travel_time_s for f in (files, [])]
        return times[0] - times[1]

    march = path(time="2020-03-10", climatology_files=files)
    assert 1000 * march.distance_km / march.travel_time_s == pytest.approx(1487, abs=1)
    assert change_s("2020-03-10") < -1
    assert change_s("2020-07-10") == 0
    assert change_s("2020-03-10", source=(-30, 80), receiver=(-30, 90)) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("summit_m", "blocked"), [(-400, False), (100, True)])
def test_a_ridge_in_a_gebco_grid(tmp_path, summit_m, blocked):
    axes = {"lat": np.arange(22, 18, -1 / 60), "lon": np.arange(-137, -133, 1 / 60)}
    heights = np.where(abs(axes["lon"] + 135) < 0.4, summit_m, -5000) * np.ones((240, 1))
    result = path(relief_file=write_grid(tmp_path / "gebco.nc", "elevation", axes, heights))
    assert result.blocked == blocked
    assert blocked or 3 < result.loss_db - path().loss_db < 25
    assert result.travel_time_s == pytest.approx(path().travel_time_s, abs=1)


def test_bad_grids_are_named(tmp_path):
    (tmp_path / "text.nc").write_text("no grid")
    kelvin = atlas(tmp_path / "kelvin.nc", "t_an", lambda z: 280 + 0 * z)
    for ocean, cause in (
        ({"relief_file": str(tmp_path / "missing.nc")}, "missing.nc: No such file"),
        ({"relief_file": str(tmp_path / "text.nc")}, "text.nc: cannot be read as NetCDF"),
        ({"relief_file": kelvin}, "kelvin.nc: no grid of heights"),
        ({"climatology_files": [kelvin]}, "kelvin.nc: t_an lies outside"),
    ):
        with pytest.raises(InputError, match=cause):
            path(**ocean)


def test_a_shot_corrects_times_near_it_and_not_far_off(tmp_path, cli):
    places = {"shot": "-20,90", "near": "-20.5,90.5", "far": "-55,90", "close": "-34.8,114"}

    def times(*options):
        asked = ("path", "--to", "H01W", "--json", *options, "--from")
        return {name: cli(*asked, place).json for name, place in places.items()}

    before = times()
    observed_s = before["shot"]["travel_time_s"] + 8
    (tmp_path / "shots.csv").write_text(
        f"station,latitude,longitude,travel_time_s,time_error_s\nH01W1,20S,90E,{observed_s},0.2\n"
    )
    (tmp_path / "my.toml").write_text('[ocean]\ncalibration_file = "shots.csv"\n')
    after = times("--config", tmp_path / "my.toml")
    change = {name: after[name]["travel_time_s"] - before[name]["travel_time_s"] for name in places}
    assert change == pytest.approx({"shot": 8, "near": 8, "far": 0, "close": 0}, abs=0.5)
    assert after["near"]["time_error_s"] < before["near"]["time_error_s"] / 2


@pytest.mark.parametrize(
    ("row", "cause"),
    [("NONE,-20,90,2000", "no known position"), ("H01W,-20,90,33", "does not take 33 s")],
)
def test_a_bad_shot_is_named(tmp_path, row, cause):
    (tmp_path / "shots.csv").write_text(f"station,lat,lon,travel_time_s\n{row}\n")
    with pytest.raises(InputError, match=rf"shots.csv, line 2.*{cause}"):
        path(calibration_file=str(tmp_path / "shots.csv"))


@pytest.mark.parametrize(("source", "phase"), [("-20,90", "H"), ("-20,140", "T"), ("H01W", "H")])
def test_path_draws_a_figure(cli, tmp_path, source, phase):
    file = tmp_path / "path.png"
    assert (
        cli("path", "--from", source, "--to", "H01W", "--phase", phase, "--plot", file).status == 0
    )
    assert imread(file).std() > 0.1


def test_station_maps_agree_with_path(cli, tmp_path):
    files = ("--out", tmp_path / "map.nc", "--out", tmp_path / "map.png")
    assert cli("station-map", "H01W", "--step-deg", 2, *files).status == 0
    assert imread(tmp_path / "map.png").std() > 0.1
    with netCDF4.Dataset(tmp_path / "map.nc") as maps:
        row = list(maps["latitude"][:]).index(-21)
        sea, behind_australia = (list(maps["longitude"][:]).index(east) for east in (91, 161))
        expected = path((-21, 91), "H01W")
        assert maps["travel_time_s"][row, sea] == pytest.approx(expected.travel_time_s, abs=0.01)
        assert maps["loss_db"][row, sea] == pytest.approx(expected.loss_db, abs=0.01)
        assert maps["blocked"][row, [sea, behind_australia]].tolist() == [0, 1]
    assert cli("station-map", "H01W", "--out", tmp_path / "map.txt").status == 2
    assert cli("station-map", "H01W", "--phase", "P", *files).status == 2
