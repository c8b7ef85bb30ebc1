"""The files that `watch` has taken in, so that a restart need not read them again."""

from collections.abc import Mapping
from typing import NamedTuple

import sqlalchemy as sql

from farsound._core.spans import Span
from farsound._store.database import Database
from farsound._store.tables.schema import FILES


class Seen(NamedTuple):
    state: str
    """A digest of the file's size and dates."""
    spans: tuple[Span, ...] = ()
    """The times that it holds data for."""
    has_stations: bool = False


def read_seen(database: Database) -> dict[str, Seen]:
    rows = database.atomically(lambda connection: connection.execute(FILES.select()).all())
    return {r.name: Seen(r.state, tuple(map(tuple, r.spans)), r.has_stations) for r in rows}


def write_seen(database: Database, files: Mapping[str, Seen]) -> None:
    rows = [{"name": name, **seen._asdict()} for name, seen in files.items()]

    def write(connection: sql.Connection) -> None:
        own = FILES.delete().where(FILES.c.name == sql.bindparam("own"))
        connection.execute(own, [{"own": name} for name in files])
        connection.execute(FILES.insert(), rows)

    if rows:
        database.atomically(write, writes=True)
