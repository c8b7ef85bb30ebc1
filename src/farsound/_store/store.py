"""The record of every run. A run is added whole or not at all, and is never edited."""

import hashlib
import json
import marshal
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields
from operator import attrgetter
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError

from farsound._core.errors import InputError
from farsound._core.records import Bulletin
from farsound._core.settings import Settings
from farsound._core.version import __version__
from farsound._store.database import MIGRATION_LOCK, Database
from farsound._store.schema import METADATA, RECORD_TYPES, RUNS

_LATEST_FIRST = RUNS.select().order_by(RUNS.c.id.desc())
_ROWS_AT_ONCE = 2000


class Store(Database):
    def __init__(self, location: Path | str) -> None:
        """Open a SQLite file or a database URL, creating or upgrading its tables."""
        super().__init__(location)
        config = Config()
        config.set_main_option("script_location", "farsound._store:migrations")
        with self.transaction(InputError) as connection:
            found = MigrationContext.configure(connection).get_current_revision()
        if found == ScriptDirectory.from_config(config).get_current_head():
            return
        with self.transaction(InputError, writes=True) as connection:
            if not self.is_sqlite:
                connection.execute(sql.select(sql.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError:
                raise InputError(f"{self.name}: a newer farsound wrote it; upgrade") from None

    def save(
        self,
        bulletin: Bulletin,
        verb: str,
        inputs: Sequence[str],
        settings: Settings,
        *,
        request: Mapping[str, Any] | None = None,
        input_digest: str = "",
        supersedes: bool = False,
    ) -> int:
        """Add a run, unless the latest is just the same, and return its number.

        One that `supersedes` takes the place of the verb's earlier runs.
        """
        head = {
            "version": __version__,
            "command": verb,
            "inputs": list(inputs),
            "settings": settings.model_dump(mode="json"),
            "notes": bulletin.notes,
            "request": request,
        }
        digest = hashlib.sha256(json.dumps(head).encode())
        tables = {name: _rows(kind, getattr(bulletin, name)) for name, kind in RECORD_TYPES.items()}
        # Version 2 is the last that writes equal values alike, whichever objects hold them.
        digest.update(marshal.dumps(tables, 2))

        def write(connection: sql.Connection) -> int:
            latest = connection.execute(_LATEST_FIRST.limit(1)).first()
            if latest and latest.result_digest == digest.hexdigest():
                same = RUNS.update().where(RUNS.c.id == latest.id)
                connection.execute(same.values(input_digest=input_digest))
                return int(latest.id)
            added = RUNS.insert().values(
                **head,
                created_time=time.time(),
                input_digest=input_digest,
                result_digest=digest.hexdigest(),
            )
            run: int = connection.execute(added.returning(RUNS.c.id)).scalar_one()
            if supersedes:
                _delete_runs(connection, (RUNS.c.command == verb) & (RUNS.c.id < run))
            for name, rows in tables.items():
                _insert(connection, METADATA.tables[name], run, rows)
            return run

        return self.atomically(write, writes=True)

    def load(self, run: int | None = None) -> Bulletin:
        """One run's results; by default the latest."""

        def read(connection: sql.Connection) -> Bulletin:
            query = _LATEST_FIRST.where(RUNS.c.id == run) if run else _LATEST_FIRST
            if (found := connection.execute(query.limit(1)).first()) is None:
                raise InputError(f"{self.name}: it holds no such results")
            lists: dict[str, Any] = {}
            for name, kind in RECORD_TYPES.items():
                table = METADATA.tables[name]
                rows = table.select().where(table.c.run == found.id).order_by(table.c.position)
                lists[name] = _records(kind, connection.execute(rows))
            return Bulletin(**lists, notes=found.notes)

        return self.atomically(read)

    def latest_run(self, verb: str = "") -> int | None:
        """The number of the latest run, or of one verb's latest."""
        query = _LATEST_FIRST.where(RUNS.c.command == verb) if verb else _LATEST_FIRST
        return self.atomically(lambda connection: connection.scalar(query.limit(1)))

    def latest_made_from(self, input_digest: str) -> int | None:
        """The latest run's number, if it came from just this input."""
        latest = self.atomically(lambda c: c.execute(_LATEST_FIRST.limit(1)).first())
        return (
            latest.id if latest and input_digest and latest.input_digest == input_digest else None
        )

    def request(self, run: int | None = None) -> dict[str, Any]:
        """The files, overrides and settings of the last run up to this one that recorded them.

        For a run that has been superseded since its number was read, those of the latest.
        """
        rows = self.atomically(lambda connection: connection.execute(_LATEST_FIRST).all())
        for row in rows[next((at for at, row in enumerate(rows) if row.id == run), 0) :]:
            if row.request:
                return {**row.request, "settings": row.settings}
        return {}


def _rows(kind: type, records: Sequence[Any]) -> list[list[Any]]:
    values = attrgetter(*(field.name for field in fields(kind)))
    return [[_stored(value) for value in values(record)] for record in records]


def _stored(value: Any) -> Any:
    """In the form that both databases give back: SQLite has no -0.0, and PostgreSQL no NUL."""
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, str):
        return value.replace("\0", "\ufffd").encode(errors="replace").decode()
    return _stored(value.item()) if hasattr(value, "item") else value


def _insert(connection: sql.Connection, table: sql.Table, run: int, rows: list[list[Any]]) -> None:
    columns = table.columns.keys()
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        part = enumerate(rows[first : first + _ROWS_AT_ONCE], start=first)
        named = [dict(zip(columns, (run, at, *row), strict=True)) for at, row in part]
        connection.execute(table.insert(), named)


def _delete_runs(connection: sql.Connection, which: sql.ColumnElement[bool]) -> None:
    for table in map(METADATA.tables.__getitem__, RECORD_TYPES):
        connection.execute(
            table.delete().where(table.c.run.in_(sql.select(RUNS.c.id).where(which)))
        )
    connection.execute(RUNS.delete().where(which))


def _records(kind: type, rows: Any) -> list[Any]:
    """A null is the field's own way of saying "unknown"."""
    unknown = {f.name: math.nan if f.default is MISSING else f.default for f in fields(kind)}
    return [
        kind(
            **{
                name: default if value is None else value
                for (name, default), value in zip(unknown.items(), row[2:], strict=True)
            }
        )
        for row in rows
    ]
