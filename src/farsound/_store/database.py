"""Connections to SQLite and PostgreSQL: transactions, outages and the writer's lock."""

import logging
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sql

from farsound._core.errors import FarsoundError, InputError, one_line

_Result = TypeVar("_Result")
_BUSY_S = 120.0
_OUTAGE_S = 300.0
# Long enough for the lock of a process that was just killed to lapse.
_LOCK_WAIT_S = 2.0
# PostgreSQL's advisory locks are numbers: these spell "farsw", "farsm" and "farsc".
_WRITER_LOCK, MIGRATION_LOCK, CATALOGUE_LOCK = 0x6661727377, 0x666172736D, 0x6661727363
_IN_USE = "another farsound process is writing these results; wait for it, or write elsewhere"


class Database:
    def __init__(self, location: Path | str) -> None:
        """A SQLite file or a database URL."""
        try:
            is_file = isinstance(location, Path)
            url = (
                sql.URL.create("sqlite", database=str(location))
                if is_file
                else sql.make_url(str(location))
            )
            self.name = str(location) if is_file else _without_password(url)
            self._engine = _engine(url)
        except ModuleNotFoundError as error:
            raise InputError(f"--db needs {error.name}: pip install 'farsound[cluster]'") from None
        except (sql.exc.ArgumentError, ImportError, ValueError) as error:
            raise InputError(f"--db: {one_line(error)}") from None
        self.is_sqlite = self._engine.dialect.name == "sqlite"
        self._holder: sql.Connection | None = None

    @property
    def file(self) -> Path | None:
        return Path(self._engine.url.database or "") if self.is_sqlite else None

    @contextmanager
    def transaction(
        self, failure: type[FarsoundError] = FarsoundError, *, writes: bool = False
    ) -> Iterator[sql.Connection]:
        """`writes` makes SQLite wait for its write lock first. Midway, it would fail instead."""
        try:
            with self._engine.execution_options(writes=writes).begin() as connection:
                yield connection
        except sql.exc.DBAPIError as error:
            raise _explained(self.name, error.orig or error, failure) from error

    def atomically(
        self, work: Callable[[sql.Connection], _Result], *, writes: bool = False
    ) -> _Result:
        """One transaction, repeated while the server is away. `work` must bear being done twice,
        since the answer to a commit can be lost."""
        deadline, pause_s = time.monotonic() + _OUTAGE_S, 0.0
        while True:
            try:
                with self.transaction(writes=writes) as connection:
                    if writes:
                        self._keep_lock()
                    elif not self.is_sqlite:
                        connection.exec_driver_sql(
                            "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
                        )
                    return work(connection)
            except FarsoundError as error:
                if self.is_sqlite or not _is_outage(error) or time.monotonic() > deadline:
                    raise
                if not pause_s:
                    logging.getLogger("farsound").warning(
                        f"{error}; trying again for {_OUTAGE_S:.0f} s"
                    )
            pause_s = min(2 * pause_s + 0.1, 5.0)
            time.sleep(pause_s)

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Keep other runs out. Readers and reviews go on, and the lock dies with the process."""
        if self.file:
            with file_lock(self.file):
                yield
            return
        try:
            self.atomically(lambda _: self._take_lock())
            yield
        finally:
            if holder := self._holder:
                self._holder = None
                with suppress(sql.exc.SQLAlchemyError), closing(holder):
                    holder.execute(sql.select(sql.func.pg_advisory_unlock(_WRITER_LOCK)))

    def _take_lock(self) -> None:
        self._holder = self._engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        deadline = time.monotonic() + _LOCK_WAIT_S
        try:
            while not self._holder.scalar(sql.select(sql.func.pg_try_advisory_lock(_WRITER_LOCK))):
                if time.monotonic() > deadline:
                    raise InputError(f"{self.name}: {_IN_USE}")
                time.sleep(0.1)
        except BaseException:
            self._holder.close()
            raise

    def _keep_lock(self) -> None:
        """A server that restarts forgets its locks."""
        if self._holder:
            try:
                self._holder.execute(sql.select(1))
            except sql.exc.SQLAlchemyError:
                self._holder.close()
                self._take_lock()


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """Hold the lock beside a file. It is SQLite's own, which works on every system, holds between
    threads too, and is not handed on to a forked worker."""
    real = Path(os.path.realpath(path))
    try:
        holder = sqlite3.connect(
            real.with_name(f".{real.name}.lock"), _LOCK_WAIT_S, isolation_level=None
        )
    except sqlite3.Error as error:
        raise _explained(str(path), error, InputError) from None
    with closing(holder):
        try:
            holder.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(f"{path.parent}: {_IN_USE}") from None
            raise _explained(str(path), error, InputError) from None
        yield


def _engine(url: sql.URL) -> sql.Engine:
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "postgresql":
        url = url.update_query_dict({"connect_timeout": "10", **url.query})
        return sql.create_engine(url, poolclass=sql.NullPool)
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise ValueError("give postgresql://USER@HOST/NAME or sqlite:///FILE")
    engine = sql.create_engine(url, poolclass=sql.NullPool, connect_args={"timeout": _BUSY_S})
    # Python's SQLite driver commits each CREATE TABLE alone, which could leave half a schema.
    sql.event.listen(engine, "connect", lambda raw, _: setattr(raw, "isolation_level", None))
    sql.event.listen(engine, "begin", _begin)
    return engine


def _begin(connection: sql.Connection) -> None:
    writes = connection.get_execution_options().get("writes")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")


def _without_password(url: sql.URL) -> str:
    return url.difference_update_query(["password"]).render_as_string()


def _is_outage(error: FarsoundError) -> bool:
    """No answer at all, a broken connection (class 08), or a server that is stopping (57P)."""
    cause = error.__cause__
    return isinstance(cause, sql.exc.OperationalError) and (
        getattr(cause.orig, "sqlstate", None) or "08"
    ).startswith(("08", "57P"))


def disk_full(name: object, error: BaseException) -> FarsoundError:
    return FarsoundError(
        f"{name}: the disk is full or takes no more ({one_line(error)});"
        " finished work is kept, so make room and run the same command again"
    )


def _explained(name: str, error: BaseException, failure: type[FarsoundError]) -> FarsoundError:
    code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None)
    # A quota or a limit on file size reaches SQLite as a failed write.
    if code in ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "53100"):
        return disk_full(name, error)
    return failure(f"{name}: {one_line(error)}")
