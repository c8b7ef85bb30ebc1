"""The record of every run. A run is added whole or not at all, and never changes an earlier one."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from farsound._core.errors import FarsoundError, InputError, one_line
from farsound._core.records import Bulletin
from farsound._core.settings import Settings
from farsound._core.version import __version__
from farsound._store.schema import METADATA, RECORD_TYPES, RUNS


class Store:
    def __init__(self, location: Path | str) -> None:
        """Open a SQLite file or a database URL, creating or upgrading its tables."""
        try:
            is_file = isinstance(location, Path)
            url = (
                sql.URL.create("sqlite", database=str(location))
                if is_file
                else sql.make_url(str(location))
            )
            self._name = str(location) if is_file else url.render_as_string()
            self._engine = sql.create_engine(url, poolclass=sql.NullPool)
        except (sql.exc.ArgumentError, ImportError, ValueError) as error:
            raise InputError(f"--db: {one_line(error)}") from None
        if self._engine.dialect.name == "sqlite":
            _make_transactional(self._engine)
        config = Config()
        config.set_main_option("script_location", "farsound._store:migrations")
        with self.transaction(InputError) as connection:
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError:
                raise InputError(f"{self._name}: a newer farsound wrote it; upgrade") from None

    @contextmanager
    def transaction(self, failure: type[FarsoundError] = FarsoundError) -> Iterator[sql.Connection]:
        try:
            with self._engine.begin() as connection:
                yield connection
        except sql.exc.DBAPIError as error:
            raise failure(f"{self._name}: {one_line(error.orig or error)}") from error

    def save(self, bulletin: Bulletin, verb: str, inputs: Sequence[str], settings: Settings) -> int:
        """Add a run, and return its number."""
        with self.transaction() as connection:
            added = RUNS.insert().returning(RUNS.c.id)
            run: int = connection.execute(
                added.values(
                    created_time=time.time(),
                    version=__version__,
                    command=verb,
                    inputs=list(inputs),
                    settings=settings.model_dump(mode="json"),
                    notes=bulletin.notes,
                )
            ).scalar_one()
            for name, kind in RECORD_TYPES.items():
                columns = [field.name for field in fields(kind)]
                rows = [
                    {"run": run, "position": position}
                    | {column: _stored(getattr(record, column)) for column in columns}
                    for position, record in enumerate(getattr(bulletin, name))
                ]
                if rows:
                    connection.execute(METADATA.tables[name].insert(), rows)
        return run

    def load(self, run: int | None = None) -> Bulletin:
        """One run's results; by default the latest."""
        with self.transaction() as connection:
            query = RUNS.select().order_by(RUNS.c.id.desc())
            found = connection.execute(query.where(RUNS.c.id == run) if run else query).first()
            if found is None:
                raise InputError(f"{self._name}: it holds no such results")
            lists = {}
            for name, kind in RECORD_TYPES.items():
                table = METADATA.tables[name]
                query = table.select().where(table.c.run == found.id).order_by(table.c.position)
                lists[name] = [_record(kind, row) for row in connection.execute(query).mappings()]
        return Bulletin(**lists, notes=found.notes)


def _make_transactional(engine: sql.Engine) -> None:
    """Python's SQLite driver commits each CREATE TABLE alone, which could leave half a schema."""
    sql.event.listen(engine, "connect", lambda raw, _: setattr(raw, "isolation_level", None))
    sql.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))


def _stored(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def _record(kind: type, row: sql.RowMapping) -> Any:
    """A null is the field's own way of saying "unknown"."""
    return kind(
        **{
            field.name: math.nan if row[field.name] is None else row[field.name]
            for field in fields(kind)
            if row[field.name] is not None or field.default is MISSING
        }
    )
