"""Read the lists that belong to events: magnitudes, station magnitudes and comments."""

import math

from farsound._core.records import Comment, Magnitude, StationMagnitude
from farsound._formats.rows import Row, unescaped
from farsound._formats.tables.arrival_table import CSS_NULLS
from farsound._formats.tables.text_table import Layout

# Each list's name in a Bulletin, and its record.
EVENT_LISTS: dict[str, type] = {
    "magnitudes": Magnitude,
    "station_magnitudes": StationMagnitude,
    "comments": Comment,
}
# Wider than any that is measured. Agencies write -9.99, -99.99 or -999 for an unknown one.
MAGNITUDE_RANGE = -9.0, 12.0
_EVENT = {"event": ("eventid", "orid", "evid"), "author": ("auth",)}
_MAGNITUDE = _EVENT | {"magnitude": ("mag",), "magnitude_type": ("magtype",)}
_REQUIRED = ("event", "magnitude_type", "magnitude")
MAGNITUDES = Layout.of("magnitudes", (Magnitude,), _MAGNITUDE | {"stations": ("nsta",)}, _REQUIRED)
STATION_MAGNITUDES = Layout.of(
    "station magnitudes",
    (StationMagnitude,),
    _MAGNITUDE | {"station": ("sta",), "arrival": ("arid",)},
    (*_REQUIRED, "station"),
)
COMMENTS = Layout.of("comments", (Comment,), _EVENT | {"text": ("comment",)}, ("event", "text"))
LAYOUTS = STATION_MAGNITUDES, MAGNITUDES, COMMENTS


def _value(row: Row) -> float:
    row.text("magnitude", required=True)
    if math.isnan(value := row.number("magnitude", *MAGNITUDE_RANGE)):
        raise row.error("magnitude", "it is empty")
    return value


def parse_magnitude(row: Row) -> Magnitude:
    return Magnitude(
        event=row.identifier("event"),
        magnitude_type=row.text("magnitude_type"),
        magnitude=_value(row),
        uncertainty=row.number("uncertainty", 0, nulls=CSS_NULLS),
        **row.values(Magnitude, but=(*_REQUIRED, "uncertainty")),
    )


def parse_station_magnitude(row: Row) -> StationMagnitude:
    return StationMagnitude(
        event=row.identifier("event"),
        magnitude_type=row.text("magnitude_type"),
        magnitude=_value(row),
        station=row.text("station", required=True).upper(),
        arrival=row.identifier("arrival"),
        author=row.text("author"),
    )


def parse_comment(row: Row) -> Comment:
    return Comment(
        event=row.identifier("event"),
        # Words such as "none" are text here, and no null.
        text=unescaped(row.cells.get("text", "")),
        author=row.text("author"),
        created_time=row.time("created_time", math.nan),
    )
