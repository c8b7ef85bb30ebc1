"""Every solution that `watch` has issued for an event. Revisions are only ever added."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields

import sqlalchemy as sql

from farsound._core.records import Event
from farsound._store.database import Database
from farsound._store.schema import REVISIONS

NEW, REVISED, WITHDRAWN = "new", "revised", "withdrawn"
PENDING, SENT = "pending", "sent"


@dataclass(frozen=True, slots=True)
class Revision:
    event: Event
    number: int
    status: str
    created_time: float
    arrivals: tuple[tuple[str, float, str], ...]
    """The station, time and phase of each."""
    alert: str = ""
    """Whether this revision is to go to the webhook, or has gone."""


def read_revisions(database: Database) -> list[Revision]:
    """In the order in which they were issued."""
    query = REVISIONS.select().order_by(REVISIONS.c.event, REVISIONS.c.number)
    known, revisions = {field.name for field in fields(Event)}, []
    for row in database.atomically(lambda connection: connection.execute(query).all()):
        values, arrivals = json.loads(row.solution)
        event = Event(**{name: values[name] for name in known & set(values)})
        members = tuple(map(tuple, arrivals))
        revisions.append(
            Revision(event, row.number, row.status, row.created_time, members, row.alert)
        )
    return revisions


def write_revisions(database: Database, revisions: Sequence[Revision]) -> None:
    """Add them together. Of one that is there already, only `alert` changes."""

    def write(connection: sql.Connection) -> None:
        for revision in revisions:
            key = {"event": int(revision.event.id), "number": revision.number}
            change = REVISIONS.update().filter_by(**key).values(alert=revision.alert)
            if not connection.execute(change).rowcount:
                solution = asdict(revision.event), revision.arrivals
                row = {
                    name: getattr(revision, name) for name in ("status", "created_time", "alert")
                }
                text = json.dumps(solution, default=lambda number: number.item())
                connection.execute(REVISIONS.insert().values(**key, **row, solution=text))

    if revisions:
        database.atomically(write, writes=True)
