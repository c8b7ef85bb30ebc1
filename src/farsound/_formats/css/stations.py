"""Stations and calibrations from the site, sitechan, sensor and instrument tables."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache

from farsound._core.errors import InputError
from farsound._core.stations import Station, technology_of_channel
from farsound._core.time import is_plausible
from farsound._core.waveforms import Channel, Orientation, Response
from farsound._formats.bulletins.remarks import station_names
from farsound._formats.calibration import Shape, calibrated
from farsound._formats.css.database import CssDatabase
from farsound._formats.css.remark_table import read_remarks
from farsound._formats.css.responses import read_shape
from farsound._formats.rows import Row
from farsound._formats.stations.inventory import Metadata
from farsound._formats.waveforms.pieces import seed_code


@dataclass(frozen=True, slots=True)
class Instrument:
    """One epoch of a channel's instrument."""

    start: float
    end: float
    shape: Shape | None
    response: Response | None


def channel_of(row: Row) -> Channel:
    # Antelope appends the location code.
    code, _, location = row.text("chan").partition("_")
    return Channel(row.text("sta", required=True).upper(), "", location, seed_code(code))


def read_sites(database: CssDatabase) -> Metadata:
    metadata, channels = Metadata(), defaultdict(list)
    for row in database.rows("sitechan"):
        channels[(channel := channel_of(row)).station].append(row)
        # vang is measured from straight up, and a vertical sensor has no hang.
        azimuth_deg, dip_deg = row.number("hang"), row.number("vang") - 90
        azimuth_deg = 0.0 if abs(dip_deg) == 90 else azimuth_deg
        if math.isfinite(azimuth_deg + dip_deg):
            facing = Orientation(azimuth_deg, dip_deg, *_days(row))
            metadata.orientations.setdefault(channel, []).append(facing)
    sites = database.rows("site")
    arrays = {row.text("sta").upper() for row in sites if row.text("statype").lower() == "ar"}
    stations = [_station(row, channels[row.text("sta").upper()], arrays) for row in sites]
    codes = {code for station in stations for code in (station.code, station.group)}
    remarks = map("".join, read_remarks(database).values()) if sites else ()
    names = station_names(codes, remarks, database.name)
    metadata.stations = [replace(s, code=names[s.code], group=names[s.group]) for s in stations]
    return metadata


def _days(row: Row) -> tuple[float, float]:
    """From the start of ondate to the end of offdate."""
    start = row.time("ondate", -math.inf) if row.number("ondate") > 0 else -math.inf
    return start, row.time("offdate", math.inf) + 86400 if row.number("offdate") > 0 else math.inf


def _station(row: Row, channels: list[Row], arrays: set[str]) -> Station:
    code, reference = row.text("sta", required=True).upper(), row.text("refsta").upper()
    start, end = _days(row)
    current = [c for c in channels if _days(c)[0] < end and _days(c)[1] > start]
    sensors = [(name, c) for c in current if (name := technology_of_channel(channel_of(c).code))]
    # A shore station that only logs voltages names the array too, but is no element of it.
    is_element = reference in arrays and reference != code and bool(sensors or not current)
    return Station(
        code=code,
        group=reference if is_element else "",
        technology=sensors[0][0] if sensors else "",
        kind="array" if code in arrays else "",
        elevation_m=1000 * row.number("elev"),
        depth_m=1000 * sensors[0][1].number("edepth") if sensors else math.nan,
        start=start,
        end=end,
        **row.with_cells(latitude=row.text("lat"), longitude=row.text("lon")).position(),
    )


def read_instruments(database: CssDatabase) -> dict[Channel, list[Instrument]]:
    models = {row.text("inid"): row for row in database.rows("instrument")}

    @cache
    def shape_of(name: str) -> Shape | None:
        try:
            return (
                read_shape(database.file_of(models[name])) if models[name].text("dfile") else None
            )
        except InputError as error:
            database.failures.append(f"{error}; the response is taken as flat")
            return None

    instruments = defaultdict(list)
    for row in database.rows("sensor"):
        if (model := models.get(row.text("inid"))) is None:
            continue
        channel, shape = channel_of(row), shape_of(row.text("inid"))
        start, end = (
            time if is_plausible(time := row.number(column)) else unbounded
            for column, unbounded in (("time", -math.inf), ("endtime", math.inf))
        )
        ratio = row.number("calratio") if row.number("calratio") > 0 else 1.0
        calib, unit = model.number("ncalib") * ratio, model.text("rsptype")
        response = calibrated(channel.code, calib, model.number("ncalper"), shape, unit)
        response = response and replace(response, start=start, end=end)
        instruments[channel].append(Instrument(start, end, shape, response))
    return dict(instruments)
