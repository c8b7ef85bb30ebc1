"""Write a bulletin as CSS 3.0 tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from farsound._core.geodesy import KM_PER_DEGREE, distance_azimuth
from farsound._core.records import Association, Bulletin
from farsound._core.stations import Network, Station
from farsound._core.time import to_datetime
from farsound._formats.bulletins.remarks import Names, find_remarks, label, pieces
from farsound._formats.css.bulletin import FIELDS, parse_bulletin
from farsound._formats.css.schema import format_row, parse_table
from farsound._formats.waveforms.pieces import plain_code

_AUTHOR = "farsound"
_REMARK_WIDTH = 80
_TABLES = ("arrival", "assoc", "event", "hydro_features", "origerr", "origin", "remark", "site")
Values = dict[str, str | float]


def to_css(bulletin: Bulletin) -> dict[str, str]:
    names = Names.fitting(bulletin, r"[1-9][0-9]{0,7}")
    draft = _tables(bulletin, names, {})
    read_back = parse_bulletin(lambda table: list(parse_table(draft[table], table, "the draft")))
    tables = _tables(bulletin, names, find_remarks(bulletin, names, read_back))
    return {f"{_AUTHOR}.{table}": text for table, text in tables.items()}


def _values(table: str, record: Any, **more: str | float) -> Values:
    return {column: getattr(record, name) for column, name in FIELDS[table].items()} | more


def _julian_date(time: float) -> float:
    return int(f"{to_datetime(time):%Y%j}") if math.isfinite(time) else math.nan


def _tables(bulletin: Bulletin, names: Names, remarks: Mapping[str, str]) -> dict[str, str]:
    rows: dict[str, list[Values]] = defaultdict(list)
    comment_ids = {key: number for number, key in enumerate(remarks, start=1)}
    rows["remark"] = [
        {"commid": comment_ids[key], "lineno": number, "remark": piece}
        for key, remark in remarks.items()
        for number, piece in enumerate(pieces(remark, _REMARK_WIDTH), start=1)
    ]

    def common(kind: str, name: str, time: float) -> Values:
        commid = comment_ids.get(label(kind, name), math.nan)
        return {"jdate": _julian_date(time), "auth": _AUTHOR, "commid": commid}

    for arrival in bulletin.arrivals:
        name = names.arrivals[arrival.id]
        own = _values("arrival", arrival, arid=name, sta=plain_code(arrival.station))
        rows["arrival"].append(own | common("arrival", name, arrival.time))
    defining = Counter(link.event for link in bulletin.associations if link.defining)
    for event in bulletin.events:
        name, held = names.events[event.id], "r" if event.depth_fixed else "f"
        own = _values("origin", event, orid=name, evid=name, dtype=held, algorithm=_AUTHOR)
        own["ndef"] = defining[event.id] or math.nan
        rows["origin"].append(own | common("event", name, event.time))
        rows["origerr"].append(_values("origerr", event, orid=name, conf=0.9))
        rows["event"].append({"evid": name, "prefor": name, "auth": _AUTHOR})
    rows["assoc"] = _associations(bulletin, names)
    rows["hydro_features"] = [
        _values("hydro_features", band, arid=names.arrivals[band.arrival], ftype="BP")
        for band in bulletin.features
    ]
    rows["site"] = [_site(station) for station in bulletin.stations if station.has_position]
    return {table: "".join(format_row(table, row) for row in rows[table]) for table in _TABLES}


def _associations(bulletin: Bulletin, names: Names) -> list[Values]:
    arrivals, events = {a.id: a for a in bulletin.arrivals}, {e.id: e for e in bulletin.events}
    network, rows = Network(bulletin.stations), []
    for link in bulletin.associations:
        arrival, event = arrivals[link.arrival], events[link.event]
        row = _values("assoc", link, arid=names.arrivals[arrival.id], orid=names.events[event.id])
        row |= {"sta": plain_code(arrival.station), "delta": link.distance_km / KM_PER_DEGREE}
        station = network.find(arrival.station, arrival.time)
        if station and station.has_position:
            ends = station.latitude, station.longitude, event.latitude, event.longitude
            row["seaz"] = float(distance_azimuth(*ends)[1])
        rows.append(row | _defining_flags(link))
    return rows


def _defining_flags(link: Association) -> Values:
    return {
        flag: "d" if defines else "n"
        for flag, defines in zip(
            ("timedef", "azdef", "slodef"), link.defining_readings, strict=True
        )
    }


def _site(station: Station) -> Values:
    return {
        "sta": plain_code(station.code),
        "ondate": _julian_date(station.start),
        "offdate": _julian_date(station.end - 1),
        "lat": station.latitude,
        "lon": station.longitude,
        "elev": station.elevation_m / 1000,
        "staname": station.code,
        "statype": "ar" if station.kind == "array" else "ss",
        "refsta": plain_code(station.group or station.code),
    }
