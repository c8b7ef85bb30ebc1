"""A bulletin's tables, as CSV files, as JSON rows and as DataFrames."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from farsound._core.records import (
    Arrival,
    Association,
    BandFeatures,
    Bulletin,
    Comment,
    Event,
    Magnitude,
    QualityFlag,
    StationMagnitude,
    is_time_column,
)
from farsound._core.stations import Station
from farsound._core.time import to_iso
from farsound._formats.rows import escaped

_ID_COLUMNS = ("id", "event", "arrival", "same_as")


@dataclass(frozen=True, slots=True)
class Table:
    types: dict[str, Any]
    rows: list[list[Any]]
    """None stands for an unknown value."""

    @classmethod
    def of(cls, kind: type, records: Sequence[Any]) -> "Table":
        types = {field.name: field.type for field in fields(kind)}
        return cls(types, [[_known(getattr(record, name)) for name in types] for record in records])

    def plain_rows(self) -> list[dict[str, Any]]:
        """Rows fit for JSON: times as text, and numbers without meaningless digits."""
        return [
            {name: _plain(name, value) for name, value in zip(self.types, row, strict=True)}
            for row in self.rows
        ]

    def to_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self.types)
        for row in self.plain_rows():
            writer.writerow(
                escaped(value) if isinstance(value, str) else value for value in row.values()
            )
        return text.getvalue()

    def to_frame(self) -> Any:
        import pandas as pd

        frame = pd.DataFrame(self.rows, columns=list(self.types), dtype=object)
        for name, kind in self.types.items():
            column = frame[name]
            if is_time_column(name):
                frame[name] = pd.to_datetime(
                    (column.astype(float) * 1e6).round(), unit="us", utc=True
                )
            elif name in _ID_COLUMNS and all(
                re.fullmatch(r"0|[1-9]\d{0,17}", i) for i in column.dropna()
            ):
                frame[name] = pd.array([None if i is None else int(i) for i in column], "Int64")
            else:
                frame[name] = column.astype(
                    {float: float, int: int, bool: "boolean", str: "string"}[kind]
                )
        return frame


def _known(value: Any) -> Any:
    return None if value == "" or (isinstance(value, float) and not math.isfinite(value)) else value


def plain_number(name: str, value: float) -> float:
    """Without meaningless digits."""
    if is_time_column(name):
        return round(float(value), 3)
    return (
        round(float(value), 6)
        if name.endswith(("latitude", "longitude"))
        else float(f"{value:.6g}")
    )


def _plain(name: str, value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return to_iso(value) if is_time_column(name) else plain_number(name, value)


def arrival_table(bulletin: Bulletin) -> Table:
    """Each arrival with its association, where it has one."""
    arrivals, links = (
        Table.of(Arrival, bulletin.arrivals),
        Table.of(Association, bulletin.associations),
    )
    by_arrival = {row[0]: row[1:] for row in links.rows}
    del links.types["arrival"]
    rows = [row + by_arrival.get(row[0], [None] * len(links.types)) for row in arrivals.rows]
    return Table(arrivals.types | links.types, rows)


def event_table(bulletin: Bulletin) -> Table:
    return Table.of(Event, bulletin.events)


def all_tables(bulletin: Bulletin) -> dict[str, Table]:
    return {
        "arrivals": arrival_table(bulletin),
        "events": event_table(bulletin),
        "stations": Table.of(Station, bulletin.stations),
        "features": Table.of(BandFeatures, bulletin.features),
        "quality": Table.of(QualityFlag, bulletin.quality),
        "magnitudes": Table.of(Magnitude, bulletin.magnitudes),
        "station-magnitudes": Table.of(StationMagnitude, bulletin.station_magnitudes),
        "comments": Table.of(Comment, bulletin.comments),
    }
