"""Read tables of arrivals."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from farsound._core.records import Arrival
from farsound._formats.text_table import Layout, Row

LAYOUT = Layout(
    "arrivals",
    {
        "id": ("arid", "arrivalid", "pickid"),
        "station": ("sta", "stn", "stationcode", "code"),
        "time": ("arrivaltime", "picktime", "datetime", "timeutc", "timestamp"),
        "date": (),
        "time_error_s": ("deltim", "timeerror"),
        "phase": ("iphase", "phasehint", "label"),
        "azimuth_deg": ("azimuth", "baz", "backazimuth", "backazimuthdeg", "az"),
        "azimuth_error_deg": ("delaz", "azimutherror"),
        "mirror_azimuth_deg": (),
        "slowness_s_per_deg": ("slow", "slowness"),
        "slowness_error_s_per_deg": ("delslo", "slownesserror"),
        "amplitude": ("amp",),
        "period_s": ("per", "period"),
        "snr": (),
        "energy_snr": (),
        "onset_time": (),
        "duration_s": ("duration",),
        "mean_frequency_hz": (),
        "frequency_spread_hz": (),
        "bubble_period_s": (),
        "flags": (),
        "same_as": (),
        "event": ("evid", "eventid", "orid"),
    },
    required=("station", "time"),
)
_NON_NEGATIVE = (
    *("time_error_s", "azimuth_error_deg", "slowness_s_per_deg", "slowness_error_s_per_deg"),
    *("amplitude", "period_s", "snr", "energy_snr", "duration_s", "mean_frequency_hz"),
    *("frequency_spread_hz", "bubble_period_s"),
)
# What CSS 3.0 writes for an unknown value.
_CSS_NULLS = (-1, -999)
_USUAL_SPELLING = {
    label.lower(): label
    for label in (
        "H",
        "T",
        "I",
        "N",
        "P",
        "S",
        "Pn",
        "Pg",
        "Px",
        "Sn",
        "Sg",
        "Sx",
        "Lg",
        "LR",
        "tx",
    )
}


@dataclass(frozen=True, slots=True)
class Grouped:
    """An arrival, and the event to which its table assigns it."""

    arrival: Arrival
    event: str = ""


def parse_arrivals(rows: Iterable[Row]) -> list[Grouped]:
    return [Grouped(_arrival(row), _identifier(row, "event")) for row in rows]


def _identifier(row: Row, column: str) -> str:
    # A column of whole numbers with gaps comes out of pandas as floats.
    text = re.sub(r"^(-?\d+)\.0$", r"\1", row.text(column))
    return "" if text == "-1" else text


def _arrival(row: Row) -> Arrival:
    if row.text("date") and re.match(r"\d\d?:", row.text("time")):
        row = replace(row, cells={**row.cells, "time": f"{row.text('date')} {row.text('time')}"})
    phase = row.text("phase")
    measured: dict[str, Any] = {n: row.number(n, 0, nulls=_CSS_NULLS) for n in _NON_NEGATIVE}
    return Arrival(
        id=_identifier(row, "id"),
        station=row.text("station", required=True).upper(),
        time=row.time("time"),
        phase=_USUAL_SPELLING.get(phase.lower(), phase),
        azimuth_deg=row.number("azimuth_deg", -180, 360, _CSS_NULLS) % 360,
        mirror_azimuth_deg=row.number("mirror_azimuth_deg", -180, 360) % 360,
        onset_time=row.time("onset_time", math.nan),
        flags=row.text("flags"),
        same_as=_identifier(row, "same_as"),
        **measured,
    )


def with_unique_ids(rows: Sequence[Grouped]) -> list[Grouped]:
    """Drop exact repeats, and give every row an id of its own, whatever the order of the input."""
    # NaN equals nothing, so rows are compared as text.
    distinct = {repr(row): row for row in rows}
    ordered = sorted(distinct, key=lambda text: (distinct[text].arrival.time, text))
    stated = Counter(row.arrival.id for row in distinct.values())
    used: set[str] = set()
    result, number = [], 0
    for row in (distinct[text] for text in ordered):
        name = row.arrival.id
        while not name or name in used or (name != row.arrival.id and name in stated):
            number += 1
            name = f"{row.arrival.id}-{number}" if row.arrival.id else str(number)
        used.add(name)
        result.append(replace(row, arrival=replace(row.arrival, id=name)))
    return result
