import math
import sqlite3
from dataclasses import replace

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import farsound
from farsound._core.records import Arrival, Bulletin, Event
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._store.schema import METADATA, RUNS
from farsound._store.store import Store

BULLETIN = Bulletin(
    stations=[Station(code="A'); DROP TABLE runs;--", latitude=1.0, end=5.0)],
    arrivals=[Arrival(id="a", station="A", time=1622505600.123456, snr=3.0)],
    events=[Event(id="7", time=-1.5, latitude=-0.1, longitude=180.0, stations=2)],
    notes=["one note"],
)


def test_the_migrations_build_the_schema_of_the_records(tmp_path):
    with Store(tmp_path / "a.db").transaction() as connection:
        assert compare_metadata(MigrationContext.configure(connection), METADATA) == []


def test_a_run_comes_back_whole_with_what_made_it(tmp_path):
    Store(tmp_path / "a.db").save(BULLETIN, "run", ["in"], Settings(detector={"threshold": 3}))
    store = Store(tmp_path / "a.db")
    assert repr(store.load()) == repr(BULLETIN)
    assert store.load().stations[0].start == -math.inf
    with store.transaction() as connection:
        run = connection.execute(RUNS.select()).one()
    assert (run.version, run.settings["detector"]["threshold"]) == (farsound.__version__, 3)


def test_a_later_run_leaves_the_earlier_one(tmp_path):
    store = Store(tmp_path / "a.db")
    first = store.save(BULLETIN, "run", [], Settings())
    store.save(replace(BULLETIN, events=[]), "detect", [], Settings())
    assert (len(store.load(first).events), len(store.load().events)) == (1, 0)


def test_a_store_of_a_newer_version_is_refused_untouched(tmp_path):
    Store(tmp_path / "a.db")
    with sqlite3.connect(tmp_path / "a.db") as connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = (tmp_path / "a.db").read_bytes()
    with pytest.raises(farsound.InputError, match="newer farsound"):
        Store(tmp_path / "a.db")
    assert (tmp_path / "a.db").read_bytes() == before


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "a.db").write_text("not a database, but long enough to be read as one" * 9)
    with pytest.raises(farsound.InputError, match=r"a\.db: file is not a database"):
        Store(tmp_path / "a.db")
