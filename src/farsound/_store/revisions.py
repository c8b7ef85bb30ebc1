"""Every solution that `watch` has issued for an event. Revisions are only ever added."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields

import sqlalchemy as sql

from farsound._core.records import Event
from farsound._store.database import Database
from farsound._store.schema import REVISIONS

NEW, REVISED, WITHDRAWN = "new", "revised", "withdrawn"
PENDING, SENT = "pending", "sent"
Reading = tuple[str, float, str]
"""An arrival's station, time and phase."""


@dataclass(frozen=True, slots=True)
class Revision:
    event: Event
    number: int
    status: str
    created_time: float
    arrivals: tuple[Reading, ...]
    alert: str = ""
    """Whether this revision is to go to the webhook, or has gone."""


def read_revisions(
    database: Database, start: float = -math.inf, end: float = math.inf
) -> list[Revision]:
    """All those of each event that any of them puts in an interval, by event and number."""
    within = (REVISIONS.c.time >= start) & (REVISIONS.c.time < end)
    return _read(database, REVISIONS.c.event.in_(sql.select(REVISIONS.c.event).where(within)))


def pending_revisions(database: Database) -> list[Revision]:
    return _read(database, REVISIONS.c.alert == PENDING)


def last_event_id(database: Database) -> int:
    highest = sql.select(sql.func.max(REVISIONS.c.event))
    return database.atomically(lambda connection: connection.scalar(highest)) or 0


def add_revisions(database: Database, revisions: Sequence[Revision]) -> None:
    """All of them or none."""

    def write(connection: sql.Connection) -> None:
        for revision in revisions:
            if not connection.execute(REVISIONS.select().filter_by(**_key(revision))).first():
                solution = asdict(revision.event), revision.arrivals
                added = REVISIONS.insert().values(
                    **_key(revision),
                    time=revision.event.time,
                    created_time=revision.created_time,
                    status=revision.status,
                    alert=revision.alert,
                    solution=json.dumps(solution, default=lambda number: number.item()),
                )
                connection.execute(added)

    if revisions:
        database.atomically(write, writes=True)


def mark_sent(database: Database, revision: Revision) -> None:
    change = REVISIONS.update().filter_by(**_key(revision)).values(alert=SENT)
    database.atomically(lambda connection: connection.execute(change), writes=True)


def _key(revision: Revision) -> dict[str, int]:
    return {"event": int(revision.event.id), "number": revision.number}


def _read(database: Database, which: sql.ColumnElement[bool]) -> list[Revision]:
    query = REVISIONS.select().where(which).order_by(REVISIONS.c.event, REVISIONS.c.number)
    known, revisions = {field.name for field in fields(Event)}, []
    for row in database.atomically(lambda connection: connection.execute(query).all()):
        values, arrivals = json.loads(row.solution)
        event = Event(**{name: values[name] for name in known & set(values)})
        members = tuple(map(tuple, arrivals))
        revisions.append(
            Revision(event, row.number, row.status, row.created_time, members, row.alert)
        )
    return revisions
