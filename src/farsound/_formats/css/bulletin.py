"""Events and arrivals from the origin, origerr, event, arrival, assoc and hydro_features tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import fields, replace

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.records import BandFeatures, Event
from farsound._core.time import PLAUSIBLE_TIMES, to_iso
from farsound._formats.bulletins.contents import Contents
from farsound._formats.bulletins.remarks import restored
from farsound._formats.css.database import CssDatabase
from farsound._formats.rows import Row
from farsound._formats.tables.event_table import at_90_percent, parse_event
from farsound._formats.tables.feature_table import parse_band
from farsound._formats.text import numbered_lines, read_text

TABLES = ("arrival", "assoc", "origin", "origerr", "event", "hydro_features")
# Each table's columns, and the fields that they hold.
FIELDS = {
    "arrival": {
        "sta": "station",
        "time": "time",
        "iphase": "phase",
        "deltim": "time_error_s",
        "azimuth": "azimuth_deg",
        "delaz": "azimuth_error_deg",
        "slow": "slowness_s_per_deg",
        "delslo": "slowness_error_s_per_deg",
        "amp": "amplitude",
        "per": "period_s",
        "snr": "snr",
    },
    "assoc": {
        "phase": "associated_phase",
        "esaz": "event_azimuth_deg",
        "timeres": "time_residual_s",
        "azres": "azimuth_residual_deg",
        "slores": "slowness_residual_s_per_deg",
    },
    "origin": {
        "lat": "latitude",
        "lon": "longitude",
        "depth": "depth_km",
        "time": "time",
        "nass": "arrivals",
        "mb": "mb",
        "ms": "ms",
    },
    "origerr": {
        "smajax": "major_km",
        "sminax": "minor_km",
        "strike": "strike_deg",
        "sdepth": "depth_error_km",
        "stime": "time_error_s",
    },
    "hydro_features": {
        name.removesuffix("_db").removesuffix("_s").removesuffix("_hz"): name
        for name in (field.name for field in fields(BandFeatures))
    }
    | {"ford": "filter_order", "ftype": "filter_type", "fzp": "zero_phase"},
}


def read_bulletin(database: CssDatabase) -> Contents:
    remarks = read_text(database.tables["remark"]) if "remark" in database.tables else ""
    contents = parse_bulletin(database.rows)
    return restored(contents, _comments(remarks), database.name)


def _comments(text: str) -> Iterable[str]:
    lines: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for _, line in numbered_lines(text):
        lines[line[:8]].append((line[9:17], line[18:98].rstrip()))
    return ("".join(piece for _, piece in sorted(own)) for own in lines.values())


def _renamed(row: Row, table: str, **cells: str) -> Row:
    named = {
        name: row.cells[column] for column, name in FIELDS[table].items() if column in row.cells
    }
    if "time" in named:
        # Times are kept to the millisecond, as in every table that is written. A half goes up.
        named["time"] = to_iso(row.number("time", *PLAUSIBLE_TIMES) + 1e-6)
    return Row(row.where, named | cells)


def parse_bulletin(rows: Callable[[str], list[Row]]) -> Contents:
    contents = Contents()

    def live(table: str, key: str) -> list[Row]:
        """Antelope deletes a row by filling it with nulls."""
        found = rows(table)
        kept = [row for row in found if row.text(key)]
        contents.skipped[f"deleted {table} rows"] += len(found) - len(kept)
        return kept

    preferred = {row.text("evid"): row.text("prefor") for row in rows("event")}
    errors = {row.text("orid"): row for row in rows("origerr")}
    origins: dict[str, Row] = {}
    for row in live("origin", "orid"):
        if origins.setdefault(row.text("orid"), row).cells != row.cells:
            raise row.error("orid", f"an earlier origin has the id {row.text('orid')} too")
    superseded = set()
    for name, row in origins.items():
        if not (row.text("lat") and row.text("lon")):
            contents.skipped["origins without a position"] += 1
            continue
        event, best = _event(row, errors.get(name)), preferred.get(row.text("evid"), name)
        if best != name and best in origins:
            event = replace(event, reason=f"superseded by origin {best}")
            superseded.add(name)
        contents.events.append(event)
    links: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in sorted(live("assoc", "orid"), key=lambda row: row.text("orid") not in superseded):
        if origins and row.text("orid") not in origins:
            contents.skipped["assoc rows whose origin does not exist"] += 1
        else:
            links[row.text("arid")][row.text("orid")] = _link(row)
    for row in live("arrival", "time"):
        name = row.text("arid")
        contents.add_arrival(_renamed(row, "arrival", id=name), list(links[name].values()))
    known = {row.arrival.id for row in contents.arrivals}
    orphans = sum(len(own) for name, own in links.items() if name not in known)
    contents.skipped["assoc rows whose arrival does not exist"] += orphans
    contents.features = [_band(row) for row in rows("hydro_features") if row.text("arid") in known]
    return contents.counted()


def _event(origin: Row, errors: Row | None) -> Event:
    # g and r mean a depth restrained by an analyst or by the program.
    fixed = str(origin.text("dtype") in ("g", "r"))
    row = _renamed(origin, "origin", id=origin.text("orid"), depth_fixed=fixed)
    if errors is None:
        return parse_event(row)
    level = errors.number("conf")
    event = parse_event(row.with_cells(**_renamed(errors, "origerr").cells))
    return at_90_percent(event, level, level, level)


def _link(row: Row) -> Row:
    return _renamed(
        row,
        "assoc",
        id=row.text("arid"),
        event=row.text("orid"),
        defining=str(any(row.text(flag) == "d" for flag in ("timedef", "azdef", "slodef"))),
        distance_km=str(row.number("delta") * KM_PER_DEGREE),
    )


def _band(row: Row) -> BandFeatures:
    return parse_band(_renamed(row, "hydro_features", arrival=row.text("arid")))
