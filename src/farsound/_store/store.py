"""The way into the catalogue. A run or a review is taken whole or not at all."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sql
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError

from farsound._core.bulletins import within
from farsound._core.errors import InputError
from farsound._core.records import Arrival, Bulletin
from farsound._core.stations import Station
from farsound._store import saving
from farsound._store.catalogue import Catalogue
from farsound._store.database import CATALOGUE_LOCK, MIGRATION_LOCK, Database
from farsound._store.reading import after_entries, read_catalogue
from farsound._store.saving import Saved, Terms
from farsound._store.tables import arrivals, reviews, rows, runs, schema
from farsound._store.tables.reviews import Entry
from farsound._store.tables.runs import RunRecord, RunRequest
from farsound._store.tables.stations import read_stations

_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The whole catalogue with its history, at one moment."""

    catalogue: Catalogue
    entries: list[Entry]
    serial: int
    """It rises whenever a run changes the catalogue."""

    @property
    def last_entry(self) -> int:
        return self.entries[-1].id if self.entries else 0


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
            self._wait_for(connection, MIGRATION_LOCK)
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError:
                raise InputError(f"{self.name}: a newer farsound wrote it; upgrade") from None

    def save(self, bulletin: Bulletin, request: RunRequest, terms: Terms | None = None) -> Saved:
        """Add a run's arrivals, events and origins."""
        agreed = terms or Terms()

        def write(connection: sql.Connection) -> Saved:
            run = runs.open_run(connection, request)
            saved = saving.save(connection, bulletin, agreed, run)
            runs.close_run(connection, run, request, bulletin.notes, saved.period, saved.changed)
            return saved

        return self._change(write)

    def save_links(self, bulletin: Bulletin, request: RunRequest) -> None:
        """The samples, and their links to events, in place of the earlier ones."""

        def write(connection: sql.Connection) -> None:
            for table in (schema.MEASUREMENTS, schema.SAMPLE_LINKS):
                connection.execute(table.delete())
                placed = enumerate(getattr(bulletin, table.name))
                rows.insert(connection, table, (rows.row_of(r, position=at) for at, r in placed))
            run = runs.open_run(connection, request)
            runs.close_run(connection, run, request, bulletin.notes, None, changed=True)

        self._change(write)

    def add_entry(self, entry: Entry, serial: int | None = None) -> bool:
        """False if another entry has its number, or if a run has changed what it rests on."""

        def write(connection: sql.Connection) -> bool:
            if entry.id <= reviews.last_entry(connection):
                # The answer to its own commit may have been lost.
                there = reviews.read_entries(connection, entry.id - 1)[0]
                return (there.created_time, there.summary) == (entry.created_time, entry.summary)
            if serial not in (None, runs.serial(connection)):
                return False
            reviews.add_entry(connection, entry)
            return True

        return self._change(write)

    def read(self, start: float = -math.inf, end: float = math.inf) -> Catalogue:
        """At least the events that began or were heard in a period, and its arrivals."""
        return self.atomically(lambda connection: self._read(connection, start, end))

    def load(
        self, start: float = -math.inf, end: float = math.inf, *, reviewed: bool = False
    ) -> Bulletin:
        """The automatic or the reviewed bulletin of a period."""
        catalogue = self.read(start, end)
        return within(
            catalogue.bulletin() if reviewed else catalogue.automatic.bulletin, start, end
        )

    def snapshot(self, known: Snapshot | None = None) -> Snapshot:
        """Of what is `known`, only what analysts have changed is read again, until a run comes."""

        def read(connection: sql.Connection) -> Snapshot:
            serial = runs.serial(connection)
            fresh = reviews.read_entries(connection, known.last_entry if known else 0)
            entries = (
                [*known.entries, *fresh] if known and fresh else known.entries if known else fresh
            )
            if not known or serial != known.serial:
                return Snapshot(self._read(connection, -math.inf, math.inf), entries, serial)
            if not fresh:
                return known
            undone = any(entry.undoes for entry in fresh)
            catalogue = after_entries(connection, known.catalogue, fresh, undone=undone)
            return Snapshot(catalogue, entries, serial)

        return self.atomically(read)

    def entries(self, after: int = 0) -> list[Entry]:
        return self.atomically(lambda connection: reviews.read_entries(connection, after))

    def runs(self) -> list[RunRecord]:
        """The latest first."""
        return self.atomically(runs.read_runs)

    def latest_run(self) -> RunRecord | None:
        """Of those that gave arrivals or events."""
        return self.atomically(runs.latest_run)

    def stations(self) -> list[Station]:
        return self.atomically(read_stations)

    def lasting_ids(self, found: Sequence[Arrival]) -> dict[str, str]:
        """The id that each arrival would get if it were saved now."""
        return self.atomically(lambda connection: arrivals.lasting_ids(connection, found))

    def sources_of(self, start: float, end: float) -> dict[str, int | None]:
        """The run that gave each standing arrival of a period."""
        table = schema.ARRIVALS
        query = sql.select(table.c.id, table.c.run).where(
            rows.during(table.c.time, start, end),
            table.c.version == schema.AS_FOUND,
            ~table.c.withdrawn,
        )
        return self.atomically(lambda c: {row.id: row.run for row in c.execute(query)})

    def _read(self, connection: sql.Connection, start: float, end: float) -> Catalogue:
        if not (latest := runs.latest_run(connection)):
            raise InputError(f"{self.name}: it holds no results")
        return read_catalogue(connection, start, end, latest.notes)

    def _change(self, write: Callable[[sql.Connection], _Result]) -> _Result:
        """A run and a review both read an event before they write it, so they take turns."""

        def in_turn(connection: sql.Connection) -> _Result:
            self._wait_for(connection, CATALOGUE_LOCK)
            return write(connection)

        return self.atomically(in_turn, writes=True)

    def _wait_for(self, connection: sql.Connection, lock: int) -> None:
        """SQLite lets only one write at a time anyway."""
        if not self.is_sqlite:
            connection.execute(sql.select(sql.func.pg_advisory_xact_lock(lock)))
