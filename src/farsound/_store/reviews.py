"""The history of reviews. Entries are only ever added, and belong to no one run."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import sqlalchemy as sql

from farsound._core.records import Arrival, Association, BandFeatures, Event
from farsound._store.schema import METADATA, RUNS

if TYPE_CHECKING:
    from farsound._store.store import Store

REVIEWS = sql.Table(
    "reviews",
    METADATA,
    sql.Column("id", sql.Integer, primary_key=True, autoincrement=False),
    sql.Column("created_time", sql.Double, nullable=False),
    *(sql.Column(name, sql.Text, nullable=False) for name in ("analyst", "action", "summary")),
    sql.Column("undoes", sql.Integer, nullable=False),
    *(sql.Column(name, sql.JSON, nullable=False) for name in ("earlier", "later")),
)
AUTOMATIC, EDITED, ACCEPTED, REJECTED = "automatic", "edited", "accepted", "rejected"
MERGED, WITHDRAWN = "merged", "withdrawn"


class Mark(NamedTuple):
    """An arrival as it was before any review, by which a later run finds it again."""

    id: str
    station: str
    time: float


class Member(NamedTuple):
    mark: Mark
    arrival: Arrival
    link: Association


@dataclass(frozen=True, slots=True)
class ArrivalReview:
    mark: Mark
    arrival: Arrival | None = None
    """None where the automatic arrival stands."""
    features: tuple[BandFeatures, ...] = ()
    dropped: bool = False
    named: bool = False
    """Whether the analyst chose the label."""


@dataclass(frozen=True, slots=True)
class EventReview:
    key: str
    status: str
    event: Event
    members: tuple[Member, ...]
    first_origin: Event
    first_marks: tuple[Mark, ...]
    """With `first_origin`, the event as the analyst met it. Its number may change; these do not."""
    stale: bool = False
    """Whether its arrivals have changed since it was located."""


@dataclass(frozen=True, slots=True)
class Changes:
    events: tuple[EventReview, ...] = ()
    arrivals: tuple[ArrivalReview, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """One step by one analyst, with all that it touched as it was and as it became."""

    id: int = 0
    created_time: float = 0.0
    analyst: str
    action: str
    summary: str
    undoes: int = 0
    earlier: Changes
    later: Changes


def latest_run(store: "Store") -> int | None:
    with store.transaction() as connection:
        number: int | None = connection.scalar(sql.select(sql.func.max(RUNS.c.id)))
    return number


def read_entries(store: "Store", after: int = 0) -> list[Entry]:
    query = REVIEWS.select().where(REVIEWS.c.id > after).order_by(REVIEWS.c.id)
    with store.transaction() as connection:
        rows = connection.execute(query).mappings().all()
    return [
        Entry(**{**row, "earlier": _changes(row["earlier"]), "later": _changes(row["later"])})
        for row in rows
    ]


def append_entry(store: "Store", entry: Entry) -> bool:
    """False if another entry took its number first, so that no edit rests on an old state."""
    with store.transaction(writes=True) as connection:
        try:
            with connection.begin_nested():
                connection.execute(REVIEWS.insert().values(_plain(entry)))
        except sql.exc.IntegrityError:
            return False
    return True


def _plain(value: Any) -> Any:
    """As strict JSON, which has no NaN."""
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _record(kind: Any, values: Mapping[str, Any]) -> Any:
    """Entries outlive versions, so a field that one lacks takes its default."""
    known = {name: value for name, value in values.items() if value is not None}
    wanted = (f.name for f in fields(kind) if f.name in known or f.default is MISSING)
    return kind(**{name: known.get(name, math.nan) for name in wanted})


def _members(rows: Iterable[Any]) -> tuple[Member, ...]:
    return tuple(
        Member(Mark(*mark), _record(Arrival, arrival), _record(Association, link))
        for mark, arrival, link in rows
    )


def _changes(plain: Mapping[str, Any]) -> Changes:
    events = (
        EventReview(
            *(row["key"], row["status"], _record(Event, row["event"]), _members(row["members"])),
            _record(Event, row["first_origin"]),
            tuple(Mark(*mark) for mark in row["first_marks"]),
            row["stale"],
        )
        for row in plain["events"]
    )
    arrivals = (
        ArrivalReview(
            Mark(*row["mark"]),
            row["arrival"] and _record(Arrival, row["arrival"]),
            tuple(_record(BandFeatures, band) for band in row["features"]),
            row["dropped"],
            row["named"],
        )
        for row in plain["arrivals"]
    )
    return Changes(tuple(events), tuple(arrivals))
