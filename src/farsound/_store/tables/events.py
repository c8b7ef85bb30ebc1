"""Events and their origins, as the tables hold them. An origin is added, and never changed.

Only its magnitudes may be, when another agency gives one.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, dataclass, field, fields
from operator import itemgetter
from typing import Any

import sqlalchemy as sql

from farsound._core.records import (
    AUTOMATIC,
    Association,
    Bulletin,
    Event,
    Magnitude,
    StationMagnitude,
)
from farsound._store.identity import Outline
from farsound._store.tables import rows
from farsound._store.tables.schema import (
    ASSOCIATIONS,
    COMMENTS,
    EVENTS,
    MAGNITUDES,
    ORIGINS,
    STATION_MAGNITUDES,
)

_PARTS = ASSOCIATIONS, MAGNITUDES, STATION_MAGNITUDES
_MOST_DIGITS = 15


@dataclass(slots=True)
class EventHead:
    """A row of `events`. Origins are named by their version, and 0 stands for none."""

    id: str
    status: str = AUTOMATIC
    analyst: str = ""
    automatic_origin: int = 0
    issued_origin: int = 0
    """The automatic origin of the last revision, from which a later one must differ notably."""
    reviewed_origin: int = 0
    """The preferred one, if there is one."""
    last_origin: int = 0
    last_revision: int = 0
    withdrawn: bool = True
    """Whether processing does not find it at present."""
    alerted: bool = False
    needs_relocation: bool = False
    changed_since_review: bool = False


@dataclass(slots=True)
class EventOrigin:
    """One version of an event, with all that depends on where and when it was."""

    event: Event
    associations: list[Association] = field(default_factory=list)
    magnitudes: list[Magnitude] = field(default_factory=list)
    station_magnitudes: list[StationMagnitude] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    """Of its associations in their bulletin, where the later of two claims on an arrival wins."""

    def outline(self, repeats: Collection[str]) -> Outline:
        links = (link for link in self.associations if link.arrival not in repeats)
        return Outline(self.event, {link.arrival: link.associated_phase for link in links})

    def equals(self, other: "EventOrigin") -> bool:
        def content(origin: EventOrigin) -> list[dict[str, Any]]:
            links = sorted(origin.associations, key=lambda link: link.arrival)
            records = origin.event, *links, *origin.magnitudes, *origin.station_magnitudes
            return list(map(rows.row_of, records))

        return content(self) == content(other)


def origins_of(bulletin: Bulletin) -> dict[str, EventOrigin]:
    origins = {event.id: EventOrigin(event) for event in bulletin.events}
    for table in _PARTS:
        for place, record in enumerate(getattr(bulletin, table.name)):
            if origin := origins.get(record.event):
                getattr(origin, table.name).append(record)
                if table is ASSOCIATIONS:
                    origin.places.append(place)
    return origins


def number_of(name: str) -> int:
    """0 for an id that counting would never reach."""
    is_count = name.isascii() and name.isdigit() and len(name) <= _MOST_DIGITS and name[0] != "0"
    return int(name) if is_count else 0


def last_number(connection: sql.Connection) -> int:
    return connection.scalar(sql.select(sql.func.max(EVENTS.c.number))) or 0


def events_between(connection: sql.Connection, start: float, end: float) -> set[str]:
    """Those that any origin, past or present, puts in a period."""
    query = sql.select(ORIGINS.c.id).where(rows.during(ORIGINS.c.time, start, end))
    return set(connection.scalars(query))


def events_with(connection: sql.Connection, arrivals: Collection[str]) -> set[str]:
    """Those of which any origin, past or present, has one of these arrivals."""
    query = sql.select(ASSOCIATIONS.c.event)
    return {row[0] for row in rows.rows_with(connection, query, ASSOCIATIONS.c.arrival, arrivals)}


def read_heads(connection: sql.Connection, ids: rows.Ids) -> dict[str, EventHead]:
    query = sql.select(*(EVENTS.c[f.name] for f in fields(EventHead)))
    return {row.id: EventHead(*row) for row in rows.rows_with(connection, query, EVENTS.c.id, ids)}


def read_origins(connection: sql.Connection, ids: rows.Ids, which: str) -> dict[str, EventOrigin]:
    """Of each event, the origin that the column `which` of its head names."""

    def read(table: sql.Table, event: Any, *more: str) -> Iterable[Any]:
        named = (EVENTS.c.id == event) & (EVENTS.c[which] == table.c.version)
        query = rows.select(table, *more).join_from(EVENTS, table, named)
        return rows.rows_with(connection, query, EVENTS.c.id, ids)

    origins = {r.id: EventOrigin(rows.record_of(Event, r)) for r in read(ORIGINS, ORIGINS.c.id)}
    for table in _PARTS if origins else ():
        for row in sorted(read(table, table.c.event, "position"), key=itemgetter(-1)):
            origin = origins[row.event]
            getattr(origin, table.name).append(rows.record_of(table.info["record"], row))
            if table is ASSOCIATIONS:
                origin.places.append(row.position)
    return origins


def read_makers(connection: sql.Connection, ids: rows.Ids, which: str) -> dict[str, int | None]:
    """The run that made each of those origins; None for an analyst's."""
    named = (EVENTS.c.id == ORIGINS.c.id) & (EVENTS.c[which] == ORIGINS.c.version)
    query = sql.select(ORIGINS.c.id, ORIGINS.c.run).join_from(EVENTS, ORIGINS, named)
    return {row.id: row.run for row in rows.rows_with(connection, query, EVENTS.c.id, ids)}


def place_of(event: Event) -> tuple[Any, ...]:
    return event.id, event.time, event.latitude, event.longitude


def read_places(connection: sql.Connection, ids: rows.Ids) -> set[tuple[Any, ...]]:
    """Of every origin that these events have had."""
    query = sql.select(ORIGINS.c.id, ORIGINS.c.time, ORIGINS.c.latitude, ORIGINS.c.longitude)
    return set(map(tuple, rows.rows_with(connection, query, ORIGINS.c.id, ids)))


def commented(connection: sql.Connection, ids: rows.Ids) -> set[str]:
    query = sql.select(COMMENTS.c.event)
    return {row[0] for row in rows.rows_with(connection, query, COMMENTS.c.event, ids)}


def write_heads(
    connection: sql.Connection, heads: Iterable[EventHead], known: Collection[str]
) -> None:
    """`known` are the ids that have a row already."""
    by_kind = defaultdict(list)
    for head in heads:
        by_kind[head.id in known].append(asdict(head) | {"number": number_of(head.id)})
    rows.insert(connection, EVENTS, by_kind[False])
    if changed := [row | {"own": row["id"]} for row in by_kind[True]]:
        connection.execute(EVENTS.update().where(EVENTS.c.id == sql.bindparam("own")), changed)


def add_origins(
    connection: sql.Connection, origins: Sequence[tuple[int, EventOrigin]], **source: int
) -> None:
    """Each comes with its version. `source` names the run or the review that made them."""
    rows.insert(
        connection, ORIGINS, (rows.row_of(o.event, version=v, **source) for v, o in origins)
    )
    _add_parts(connection, _PARTS, origins)


def replace_magnitudes(
    connection: sql.Connection, origins: Sequence[tuple[int, EventOrigin]]
) -> None:
    tables, keys = (MAGNITUDES, STATION_MAGNITUDES), [(o.event.id, v) for v, o in origins]
    for table in tables:
        rows.delete(connection, table, ("event", "version"), keys)
    _add_parts(connection, tables, origins)


def _add_parts(
    connection: sql.Connection,
    tables: Sequence[sql.Table],
    origins: Sequence[tuple[int, EventOrigin]],
) -> None:
    for table in tables:
        parts = (
            rows.row_of(record, version=version, position=place)
            for version, origin in origins
            for place, record in _placed(origin, table)
        )
        rows.insert(connection, table, parts)


def _placed(origin: EventOrigin, table: sql.Table) -> Iterable[tuple[int, Any]]:
    if table is ASSOCIATIONS and origin.places:
        return zip(origin.places, origin.associations, strict=True)
    return enumerate(getattr(origin, table.name))


def delete_origins(connection: sql.Connection, keys: Sequence[tuple[str, int]]) -> None:
    for table in _PARTS:
        rows.delete(connection, table, ("event", "version"), keys)
    rows.delete(connection, ORIGINS, ("id", "version"), keys)
