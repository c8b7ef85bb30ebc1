"""Each notable change of an event, as it was announced. Revisions are only ever added."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sql

from farsound._core.records import Event
from farsound._store.database import Database
from farsound._store.tables import rows
from farsound._store.tables.events import events_between, number_of
from farsound._store.tables.schema import ORIGINS, REVISIONS

NEW, REVISED, CHANGED_SINCE_REVIEW = "new", "revised", "changed_since_review"
PENDING, SENT = "pending", "sent"


@dataclass(frozen=True, slots=True)
class Revision:
    event: Event
    number: int
    version: int
    """Of the origin that `event` shows."""
    status: str
    """One of those above, or withdrawn."""
    created_time: float
    alert: str = ""
    """Whether this revision is to go to the webhook, or has gone."""


_OWN = ("number", "version", "status", "created_time", "alert")
_QUERY = (
    rows.select(ORIGINS)
    .add_columns(*(REVISIONS.c[name] for name in _OWN))
    .join_from(
        REVISIONS,
        ORIGINS,
        (ORIGINS.c.id == REVISIONS.c.event) & (ORIGINS.c.version == REVISIONS.c.version),
    )
)


def read_revisions(
    database: Database, start: float = -math.inf, end: float = math.inf
) -> list[Revision]:
    """All those of each event that any origin puts in a period, by event and number."""

    def read(connection: sql.Connection) -> list[Revision]:
        ids = events_between(connection, start, end)
        return _ordered(rows.rows_with(connection, _QUERY, REVISIONS.c.event, ids))

    return database.atomically(read)


def pending_revisions(database: Database) -> list[Revision]:
    query = _QUERY.where(REVISIONS.c.alert == PENDING)
    return database.atomically(lambda connection: _ordered(connection.execute(query)))


def add_revisions(connection: sql.Connection, revisions: Iterable[Revision]) -> None:
    added = ({"event": r.event.id} | {name: getattr(r, name) for name in _OWN} for r in revisions)
    rows.insert(connection, REVISIONS, added)


def mark_sent(database: Database, revision: Revision) -> None:
    own = REVISIONS.update().filter_by(event=revision.event.id, number=revision.number)
    database.atomically(lambda connection: connection.execute(own.values(alert=SENT)), writes=True)


def _ordered(found: Iterable[Any]) -> list[Revision]:
    revisions = (Revision(rows.record_of(Event, row), *row[-len(_OWN) :]) for row in found)
    return sorted(revisions, key=lambda r: (number_of(r.event.id), r.event.id, r.number))
