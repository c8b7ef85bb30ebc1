import pytest

import farsound
from farsound._core.errors import InputError
from farsound._formats.grids.g2s import read_profile
from farsound._formats.settings_file import load_settings

ROWS = [f"{km} {288 - km} {km / 2} -3 1e-3 1000" for km in range(0, 100, 5)]


def test_the_ground_and_the_order_of_fields_come_from_the_header(tmp_path):
    header = ["# Fields = [ Z(km), T(K), V(m/s), U(m/s), R(g/cm3) ]", "# Ground Height = 2.0"]
    (tmp_path / "air.dat").write_text("\r\n".join(header + ROWS), encoding="utf-16")
    assert read_profile(tmp_path / "air.dat")[0] == [2, 286, -3, 1]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([], "not a G2S profile"),
        (ROWS[::-1], "line 2, column height: the heights must rise"),
        ([*ROWS, "100 -80 0 0"], "line 21, column temperature"),
        ([*ROWS, "100 200 0"], "line 21, column V"),
        ([*ROWS, "100 nan 0 0"], "line 21"),
        (ROWS[:10], "air.dat: the heights must run from the ground past 60 km"),
    ],
)
def test_a_bad_profile_gets_one_clear_line(tmp_path, rows, cause):
    (tmp_path / "air.dat").write_text("\n".join(rows))
    with pytest.raises(InputError, match=cause):
        load_settings({"atmosphere": {"profile": tmp_path / "air.dat"}})


def test_printed_settings_carry_the_profile_named_beside_them(tmp_path, cli):
    (tmp_path / "air.dat").write_text("\n".join(ROWS))
    (tmp_path / "a.toml").write_text('[atmosphere]\nprofile = "air.dat"')
    (tmp_path / "b.toml").write_text(cli("config", "--config", tmp_path / "a.toml").out)
    assert load_settings(tmp_path / "b.toml").atmosphere.profile_levels[0] == (0, 288, 0, -3)


@pytest.mark.parametrize(("day", "eastward_is_quicker"), [("0115", True), ("0715", False)])
def test_real_profiles_favour_the_east_in_winter_and_the_west_in_summer(
    data, day, eastward_is_quicker
):
    config = {"atmosphere": {"profile": next((data / "formats").glob(f"g2stxt_2011{day}*"))}}
    eastward, westward = (
        farsound.path((39, start), (39, -85), "I", config=config).travel_time_s[0]
        for start in (-95, -75)
    )
    assert (eastward < westward) == eastward_is_quicker


def test_path_draws_the_rays(tmp_path, cli):
    figure = tmp_path / "rays.svg"
    result = cli("path", "--from", "48,5", "--to", "48.8,13.7", "--phase", "I", "--plot", figure)
    assert result.status == 0
    assert "stratospheric" in figure.read_text()
