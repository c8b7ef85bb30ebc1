"""Read tables of stations, the built-in IMS table among them."""

import math
from collections.abc import Iterable
from functools import cache
from importlib.resources import as_file

from farsound._core.stations import TECHNOLOGIES, Network, Station, network_code
from farsound._earth.grids import data_file
from farsound._formats.rows import Row
from farsound._formats.tables.text_table import Layout, read_rows

LAYOUT = Layout(
    "stations",
    {
        "code": ("station", "sta", "stn", "stationcode", "stationname", "name"),
        "group": ("array", "refsta"),
        "technology": ("tech",),
        "kind": (),
        "network": ("net",),
        "latitude": ("lat", "latitudedeg", "latdeg", "stla"),
        "longitude": ("lon", "long", "lng", "longitudedeg", "londeg", "stlo"),
        "elevation_m": ("elevation", "elevm", "stel"),
        "elevation_km": ("elevkm",),
        "depth_m": ("depth", "stdp"),
        "depth_km": (),
        "start": ("starttime", "startdate", "ondate"),
        "end": ("endtime", "enddate", "offdate"),
        "pa_per_count": (),
    },
    required=("code", "latitude", "longitude"),
)


def parse_stations(rows: Iterable[Row]) -> list[Station]:
    stations: dict[tuple[str, str, float], Station] = {}
    for row in rows:
        station = _station(row)
        twin = stations.setdefault((station.code, network_code(station), station.start), station)
        if abs(twin.latitude - station.latitude) + abs(twin.longitude - station.longitude) > 1e-4:
            raise row.error(
                "code",
                f"{station.code} has two positions; give each its start and end, or its network",
            )
    return list(stations.values())


def _station(row: Row) -> Station:
    return Station(
        code=row.text("code", required=True).upper(),
        group=row.text("group").upper(),
        technology=_technology(row),
        kind=row.text("kind").lower(),
        network=row.text("network"),
        elevation_m=_metres(row, "elevation", -12000, 9000),
        depth_m=_metres(row, "depth", -9000, 12000),
        start=row.time("start", -math.inf),
        end=row.time("end", math.inf),
        pa_per_count=row.number("pa_per_count", 1e-30),
        **row.position(),
    )


def _metres(row: Row, name: str, low: float, high: float) -> float:
    if row.text(f"{name}_km"):
        return 1000 * row.number(f"{name}_km", low / 1000, high / 1000, (-999,))
    return row.number(f"{name}_m", low, high)


def _technology(row: Row) -> str:
    text = row.text("technology").lower()
    for technology in TECHNOLOGIES:
        if text[:5] == technology[:5]:
            return technology
    if text:
        raise row.error("technology", f"{text!r} is none of {', '.join(TECHNOLOGIES)}")
    return ""


@cache
def ims_network() -> Network:
    with as_file(data_file("ims-stations.csv")) as path:
        return Network(parse_stations(read_rows(path, LAYOUT)))
