import math
import sys

import netCDF4
import numpy as np
import pytest

from farsound import InputError
from farsound._core.settings.fusion import FusionSettings
from farsound._core.time import to_seconds
from farsound._formats.grids.flexpart import read_flexpart
from farsound._formats.grids.srs import read_srs, to_srs
from farsound._formats.grids.wind_grids import read_winds
from farsound._formats.tables.sample_table import LAYOUT, parse_samples
from farsound._formats.tables.text_table import read_rows
from farsound._radionuclide.dispersion import Cloud

SRS_TAIL = '20200101 06 20200102 06 1E+10 48 3 3 0.5 0.5 "RN 1"'
SAMPLE_HEADER = "station,collection_start,collection_stop,nuclide,concentration_bq_per_m3,level\n"
START = to_seconds("2021-01-01")


def written(tmp_path, text):
    (path := tmp_path / "input.txt").write_text(text)
    return path


def test_the_frear_layout_is_read(data):
    rows = parse_samples(read_rows(data / "radionuclide" / "input_subexp1.dat", LAYOUT))
    last = rows[-1]
    assert (len(rows), last.station, last.nuclide) == (8, "WHTSH", "Cs-137")
    assert last.end_time == to_seconds("2019-08-05T16:00")
    assert (last.concentration_bq_per_m3, last.detection_limit_bq_per_m3) == (1.727009e-7, 1e-11)


def test_a_result_below_its_limit_gives_the_limit(tmp_path):
    path = written(tmp_path, SAMPLE_HEADER + "a,2020-01-01,2020-01-02,xe133,<2e-4,A\n")
    (row,) = parse_samples(read_rows(path, LAYOUT))
    assert math.isnan(row.concentration_bq_per_m3)
    assert (row.detection_limit_bq_per_m3, row.level) == (2e-4, 1)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,2020-01-02,2020-01-01,Xe-133,1,", "line 2, column collection_stop"),
        ("A,2020-01-01,2020-01-02,dust,1,", "not a nuclide"),
        ("A,2020-01-01,2020-01-02,Xe-133,1,7", "column level"),
        ("A,2020-01-01,2020-01-02,Xe-133,1,\nA,2020-01-01,2020-01-02,Xe133,2,", "two results"),
    ],
)
def test_bad_samples_name_the_line_and_the_cause(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        parse_samples(read_rows(written(tmp_path, f"{SAMPLE_HEADER}{rows}\n"), LAYOUT))


@pytest.mark.parametrize(
    "text",
    [
        f"48.1 -7.9 {SRS_TAIL}\n48 352 0 5 1\n49 350 2 3 1\n",
        f"-7.9 48.1 {SRS_TAIL} -180 -90 720 360\r\n48 -8 1 5\r\n49 -10 3 3\r\n",
    ],
)
def test_both_srs_dialects_are_told_apart_where_either_number_could_be_a_latitude(tmp_path, text):
    first = read_srs(written(tmp_path, text))
    for field in (first, read_srs(written(tmp_path, to_srs(first)))):
        at = field.receptor
        assert (at.station, at.latitude, at.longitude) == ("RN 1", 48.1, -7.9)
        times = to_seconds("2020-01-02T06:00") - 3600 * np.array([1, 7, 4])
        values = field.at(field.grid.cells([48.1, 49, 49], [-7.9, -10, -10]), times)
        assert values * 1e10 == pytest.approx([5, 3, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("station,time\n", "nor an SRS file"),
        (f"1 2 {SRS_TAIL}\n1 2 1 5\n1 2 x 5\n", "line 3"),
        (f"1 2 {SRS_TAIL}\n1 2 1 5\n1 2\n", "line 3"),
        (f"1 2 {SRS_TAIL}\n100 2 1 5\n", "line 2"),
        (f"1 2 {SRS_TAIL.replace('0.5', '0')}\n", "must be positive"),
    ],
)
def test_a_bad_srs_file_names_the_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_srs(written(tmp_path, text))


def test_flexpart_gives_the_lowest_release_in_concentration_per_becquerel(data):
    path = data / "radionuclide" / "grid_time_20091130210000.nc"
    (field,) = read_flexpart(path)
    at = field.receptor
    assert (at.latitude, at.longitude) == pytest.approx((-34.406, 150.879), abs=1e-3)
    assert at.end_time == to_seconds("2009-11-30T20:00")
    with netCDF4.Dataset(path) as dataset:
        raw = float(dataset["spec001_mr"][0, 0, 0, 0, 19, 49])
    volume_m3 = 111.195e3**2 * math.cos(math.radians(34.5)) * 100
    found = field.at(field.grid.cells([-34.5], [150.5]), np.array([at.end_time - 600]))
    assert raw > 0
    assert found[0] * volume_m3 * 10800 == pytest.approx(1.2 * raw, rel=1e-3)


def wind_file(path, names, axes, hours=(0, 6, 12), packed=False):
    """A westerly of 10 m/s and a southerly of a tenth of the latitude, at 925 hPa alone."""
    time, units, scale = axes["time"]
    coordinates = {time: (np.array(hours) * scale, units), **axes["others"]}
    with netCDF4.Dataset(path, "w") as dataset:
        for name, (values, unit) in coordinates.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", (name,))[:] = values
            dataset[name].units = unit
        grids = np.meshgrid(*(values for values, _ in coordinates.values()), indexing="ij")
        wanted = np.isin(grids[1], (925, 92500)) if len(grids) == 4 else 1
        for name, values in zip(names, (10 + 0 * grids[0], grids[-2] / 10), strict=True):
            variable = dataset.createVariable(name, "i2" if packed else "f4", tuple(coordinates))
            if packed:
                variable.scale_factor = 0.001
            variable[:] = values * wanted
    return path


ERA5 = {
    "time": ("valid_time", "seconds since 2021-01-01", 3600),
    "others": {
        "pressure_level": ([1000, 925, 500], "hPa"),
        "latitude": (np.arange(90, -91, -10), "degrees_north"),
        "longitude": (np.arange(0, 360, 10), "degrees_east"),
    },
}
GFS = {
    "time": ("time1", "Hour since 2021-01-01T00:00:00Z", 1),
    "others": {
        "isobaric": ([50000, 92500], "Pa"),
        "lat": (np.arange(-90, 91, 10), "degrees_north"),
        "lon": (np.arange(-180, 180, 10), "degrees_east"),
    },
}


@pytest.mark.parametrize(
    ("names", "axes", "packed"),
    [
        (("u", "v"), ERA5, True),
        (("u-component_of_wind_isobaric", "v-component_of_wind_isobaric"), GFS, False),
        (("UGRD_10maboveground", "VGRD_10maboveground"), GFS, False),
    ],
)
def test_wind_conventions_give_the_same_path(tmp_path, names, axes, packed):
    files = [
        wind_file(tmp_path / f"{hours[0]}.nc", names, axes, hours, packed)
        for hours in ((6, 12), (0,))
    ]
    cloud, settings = (
        Cloud.released(40, 179.5, np.array([START])),
        FusionSettings(diffusivity_m2_per_s=0),
    )
    list(
        cloud.carry(read_winds(files, 925), START, START + 36000, np.random.default_rng(), settings)
    )
    latitude, longitude = cloud.coordinates
    assert latitude == pytest.approx(40 * math.exp(3600 / 111195), abs=0.04)
    assert longitude == pytest.approx(
        -180.5 + 360 / 111.195 / math.cos(math.radians(40.65)), abs=0.04
    )


def test_unusable_winds_say_why(data, monkeypatch):
    folder = data / "radionuclide"
    for names, cause in (
        (["Ustorm.cdf"], "no northward wind"),
        (["Ustorm.cdf", "U500storm.cdf", "Vstorm.cdf"], "files of one level"),
        (["grid_time_20091130210000.nc"], "no wind in it"),
        (["input_subexp1.dat"], "NetCDF"),
    ):
        with pytest.raises(InputError, match=cause):
            read_winds([folder / name for name in names], 925)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match=r"farsound\[grids\]"):
        read_winds([folder / "Ustorm.cdf"], 925)
