"""The files that the ocean's settings name, and maps written as NetCDF."""

import math
from collections.abc import Callable
from pathlib import Path

from farsound._core.errors import InputError
from farsound._core.geodesy import distance_azimuth
from farsound._core.settings import Settings
from farsound._core.settings.ocean import DEEPEST_SEA_M, Shot
from farsound._core.stations import Network
from farsound._earth.propagation import month_of
from farsound._earth.table_cache import stamps
from farsound._formats.rows import Row
from farsound._formats.tables.text_table import Layout, read_rows

_SHOTS = Layout(
    "calibration shots",
    {
        "station": ("sta", "code", "receiver"),
        "latitude": ("lat",),
        "longitude": ("lon", "long"),
        "travel_time_s": ("traveltime",),
        "time": ("origintime", "shottime"),
        "arrival_time": ("arrival",),
        "depth_m": ("depth",),
        "time_error_s": ("errors",),
    },
    required=("station", "latitude", "longitude"),
)


def with_ocean_files(settings: Settings, folder: Path, network: Callable[[], Network]) -> Settings:
    """The settings with their grids found from `folder`, and their table of shots read in."""
    ocean = settings.ocean

    def found(name: str) -> str:
        return name and stamps([folder / Path(name).expanduser()])[0].path

    shots = ocean.calibration_shots
    if ocean.calibration_file:
        shots += read_shots(Path(found(ocean.calibration_file)), network())
    changes = {
        "climatology_files": tuple(map(found, filter(None, ocean.climatology_files))),
        "relief_file": found(ocean.relief_file),
        "calibration_file": "",
        "calibration_shots": shots,
    }
    return settings.model_copy(update={"ocean": ocean.model_copy(update=changes)})


def read_shots(path: Path, network: Network) -> tuple[Shot, ...]:
    shots = tuple(_shot(row, network) for row in read_rows(path, _SHOTS))
    if not shots:
        raise InputError(f"{path}: the table has no shots")
    return shots


def _shot(row: Row, network: Network) -> Shot:
    code, time = row.text("station", required=True), row.time("time", math.nan)
    code = code if code in network else code.upper()
    latest = max(network.epochs(code), key=lambda epoch: epoch.end, default=None)
    station = latest if math.isnan(time) else network.find(code, time)
    if not station or not station.has_position:
        raise row.error("station", f"{code} has no known position; give it with --stations")
    place = row.coordinate("latitude", "NS", 90), row.coordinate("longitude", "EW", 360)
    for column, value in zip(("latitude", "longitude"), place, strict=True):
        if math.isnan(value):
            raise row.error(column, "it is empty")
    travel_s = row.number("travel_time_s", 0)
    if math.isnan(travel_s):
        travel_s = row.time("arrival_time", math.nan) - time
    if math.isnan(travel_s):
        raise row.error("travel_time_s", "give it, or both time and arrival_time")
    km = distance_azimuth(*place, station.latitude, station.longitude)[0]
    if not max(km / 1.6 - 30, 0) < travel_s < km / 1.38 + 5:
        raise row.error(
            "travel_time_s", f"sound in water does not take {travel_s:g} s for {km:.0f} km"
        )
    error_s, depth_m = row.number("time_error_s", 0), row.number("depth_m", 0, DEEPEST_SEA_M)
    return Shot(
        *place,
        station.latitude,
        station.longitude,
        travel_s,
        error_s if error_s > 0 else Shot._field_defaults["error_s"],
        depth_m if depth_m > 0 else 0.0,
        month_of(time),
    )
