"""Stores of earlier schemas, and how a store's tables differ from today's."""

from contextlib import contextmanager

import sqlalchemy as sql
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext

from farsound._store.database import Database
from farsound._store.tables.schema import METADATA


def schema_differences(store):
    with store.transaction() as connection:
        return compare_metadata(MigrationContext.configure(connection), METADATA)


@contextmanager
def old_store(location, version):
    """Yields its tables, and a function that adds a row to one."""
    config, old = Config(), sql.MetaData()
    config.set_main_option("script_location", "farsound._store:migrations")
    with Database(location).transaction(writes=True) as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, version)
        old.reflect(connection)
        yield old.tables, lambda name, /, **row: connection.execute(old.tables[name].insert(), row)
