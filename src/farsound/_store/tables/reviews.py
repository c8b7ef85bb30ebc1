"""What analysts decide, and the history of it. Entries are only ever added."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from typing import Any, NamedTuple

import sqlalchemy as sql

from farsound._core.records import (
    AUTOMATIC,
    WITHDRAWN,
    Arrival,
    Association,
    BandFeatures,
    Comment,
    Event,
    Magnitude,
    StationMagnitude,
)
from farsound._store.tables import events, rows
from farsound._store.tables.arrivals import write_arrivals
from farsound._store.tables.events import EventHead, EventOrigin
from farsound._store.tables.schema import ARRIVAL_REVIEWS, AS_REVIEWED, COMMENTS, REVIEWS

COMMENT = "comment"


class Member(NamedTuple):
    arrival: Arrival
    link: Association


@dataclass(frozen=True, slots=True)
class ArrivalReview:
    id: str
    time: float
    """Roughly when the arrival came."""
    arrival: Arrival | None = None
    """None where the automatic arrival stands."""
    features: tuple[BandFeatures, ...] = ()
    dropped: bool = False
    named: bool = False
    """Whether the analyst chose the label."""


@dataclass(frozen=True, slots=True, kw_only=True)
class EventReview:
    """An event's status, and the origin that is preferred with it."""

    status: str
    event: Event
    members: tuple[Member, ...] = ()
    magnitudes: tuple[Magnitude, ...] = ()
    station_magnitudes: tuple[StationMagnitude, ...] = ()
    analyst: str = ""
    needs_relocation: bool = False
    changed_since_review: bool = False
    """Whether processing has since found something else, which nobody has looked at."""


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


def read_entries(connection: sql.Connection, after: int = 0) -> list[Entry]:
    query = REVIEWS.select().where(REVIEWS.c.id > after).order_by(REVIEWS.c.id)
    return [
        Entry(**{**row, "earlier": _changes(row["earlier"]), "later": _changes(row["later"])})
        for row in connection.execute(query).mappings()
    ]


def last_entry(connection: sql.Connection) -> int:
    return connection.scalar(sql.select(sql.func.max(REVIEWS.c.id))) or 0


def add_entry(connection: sql.Connection, entry: Entry) -> None:
    """Put it in the history, and bring the catalogue to the state that it leaves."""
    connection.execute(REVIEWS.insert().values(_plain(entry)))
    if entry.undoes:
        connection.execute(COMMENTS.delete().where(COMMENTS.c.review == entry.undoes))
    if entry.action == COMMENT:
        said: Any = {"author": entry.analyst, "created_time": entry.created_time}
        comments = (
            Comment(event=r.event.id, text=entry.summary, **said) for r in entry.later.events
        )
        added = (rows.row_of(comment, review=entry.id, position=0) for comment in comments)
        rows.insert(connection, COMMENTS, added)
    else:
        _write_arrivals(connection, entry.later.arrivals)
        _write_events(connection, entry)


def _write_arrivals(connection: sql.Connection, reviews: tuple[ArrivalReview, ...]) -> None:
    rows.delete(connection, ARRIVAL_REVIEWS, ["id"], [[review.id] for review in reviews])
    marks = (
        {"changed": r.arrival is not None, "dropped": r.dropped, "named": r.named}
        | {"id": r.id, "time": r.time}
        for r in reviews
    )
    rows.insert(connection, ARRIVAL_REVIEWS, marks)
    features = {review.id: review.features for review in reviews}
    changed = [review.arrival for review in reviews if review.arrival]
    write_arrivals(connection, changed, features, AS_REVIEWED, None, known=features)


def _write_events(connection: sql.Connection, entry: Entry) -> None:
    known = events.read_heads(connection, [review.event.id for review in entry.later.events])
    heads, origins = [], []
    for review in entry.later.events:
        heads.append(head := known.get(review.event.id) or EventHead(review.event.id))
        # To withdraw an analyst's own event is to leave it to processing.
        head.status = AUTOMATIC if review.status == WITHDRAWN else review.status
        head.analyst, head.needs_relocation = review.analyst, review.needs_relocation
        head.changed_since_review, head.reviewed_origin = review.changed_since_review, 0
        if head.status != AUTOMATIC:
            head.reviewed_origin = head.last_origin = head.last_origin + 1
            links = [member.link for member in review.members]
            parts = links, list(review.magnitudes), list(review.station_magnitudes)
            origins.append((head.last_origin, EventOrigin(review.event, *parts)))
    events.write_heads(connection, heads, known)
    events.add_origins(connection, origins, review=entry.id)


def _plain(value: Any) -> Any:
    """As strict JSON, which has no NaN."""
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    return [_plain(item) for item in value] if isinstance(value, tuple) else rows.stored(value)


def _record(kind: Any, values: Mapping[str, Any]) -> Any:
    """Entries outlive versions, so a field that one lacks takes its default."""
    known = {name: value for name, value in values.items() if value is not None}
    wanted = (f.name for f in fields(kind) if f.name in known or f.default is MISSING)
    return kind(**{name: known.get(name, math.nan) for name in wanted})


def _changes(plain: Mapping[str, Any]) -> Changes:
    def several(kind: type, row: Mapping[str, Any], name: str) -> dict[str, Any]:
        return {name: tuple(_record(kind, values) for values in row.get(name, ()))}

    events = (
        row
        | {"event": _record(Event, row["event"])}
        | {
            "members": tuple(
                Member(_record(Arrival, a), _record(Association, b)) for a, b in row["members"]
            )
        }
        | several(Magnitude, row, "magnitudes")
        | several(StationMagnitude, row, "station_magnitudes")
        for row in plain["events"]
    )
    arrivals = (
        row
        | {"arrival": row["arrival"] and _record(Arrival, row["arrival"])}
        | several(BandFeatures, row, "features")
        for row in plain["arrivals"]
    )
    return Changes(
        tuple(_record(EventReview, row) for row in events),
        tuple(_record(ArrivalReview, row) for row in arrivals),
    )
