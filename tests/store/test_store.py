import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace
from functools import partial

import pytest
import sqlalchemy as sql
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

import farsound
from farsound._core.records import Arrival, Bulletin, Event
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._store import chunks, files, revisions
from farsound._store.database import Database
from farsound._store.reviews import Changes, Entry, append_entry, read_entries
from farsound._store.schema import METADATA, RECORD_TYPES, RUNS
from farsound._store.store import Store
from tests.support.servers import LOOPBACK, free_port

BULLETIN = Bulletin(
    stations=[Station(code="A'); DROP TABLE runs;--", latitude=1.0, end=5.0)],
    arrivals=[Arrival(id="a", station="Å%s", time=1622505600.123456, snr=3.0)],
    events=[Event(id="7", time=-1.5, latitude=-0.1, longitude=180.0, stations=2)],
    notes=["one note"],
)
ENTRY = Entry(
    id=1, created_time=2.5, analyst="A", action="x", summary="y", earlier=Changes(), later=Changes()
)


def migrations():
    config = Config()
    config.set_main_option("script_location", "farsound._store:migrations")
    return config


def schema_differences(store):
    with store.transaction() as connection:
        return compare_metadata(MigrationContext.configure(connection), METADATA)


def test_the_migrations_build_the_schema_of_the_records(location):
    assert schema_differences(Store(location)) == []


def test_a_run_comes_back_whole_with_what_made_it(location):
    Store(location).save(BULLETIN, "run", ["in"], Settings(detector={"threshold": 3}))
    store = Store(location)
    assert repr(store.load()) == repr(BULLETIN)
    assert store.load().stations[0].start == -math.inf
    with store.transaction() as connection:
        run = connection.execute(RUNS.select()).one()
    assert (run.version, run.settings["detector"]["threshold"]) == (farsound.__version__, 3)


def test_text_that_one_database_refuses_is_stored_by_both(location):
    odd = replace(BULLETIN, arrivals=[Arrival(id="a\0", station="\udcff", time=0.0)], notes=["\0"])
    store = Store(location)
    (arrival,) = store.load(store.save(odd, "run", ["\udcff"], Settings())).arrivals
    assert (arrival.id, arrival.station) == ("a\ufffd", "?")


def test_a_later_run_leaves_the_earlier_one_and_the_same_run_is_not_added(location):
    store = Store(location)
    first = store.save(BULLETIN, "run", [], Settings())
    assert store.save(BULLETIN, "run", [], Settings()) == first
    store.save(replace(BULLETIN, events=[]), "detect", [], Settings())
    assert (len(store.load(first).events), len(store.load().events)) == (1, 0)


def test_a_run_supersedes_only_those_of_its_own_verb(location):
    store = Store(location)
    runs = [
        store.save(replace(BULLETIN, notes=[str(at)]), verb, [], Settings(), supersedes=at > 0)
        for at, verb in enumerate(["run", "watch", "watch"])
    ]
    assert (store.latest_run("run"), store.latest_run("watch")) == (runs[0], runs[2])
    with pytest.raises(farsound.InputError, match="no such results"):
        store.load(runs[1])


def test_a_superseded_run_gives_the_request_of_its_successor(location):
    save = partial(Store(location).save, BULLETIN, inputs=[], settings=Settings(), supersedes=True)
    runs = [save(verb, request={"at": at}) for at, verb in enumerate(["run", "watch", "watch"])]
    assert [Store(location).request(run)["at"] for run in runs] == [0, 2, 2]


def test_a_chunk_is_committed_whole_or_not_at_all(location):
    store, done = Store(location), chunks.Done("a", "stamp", "digest", chunks.packed(BULLETIN))
    with pytest.raises(farsound.FarsoundError):
        chunks.commit_chunk(store, [done, done._replace(name="b", digest=None)])
    assert chunks.read_marks(store, ["a", "b"]) == {}
    chunks.commit_chunk(store, [done])
    chunks.commit_chunk(store, [chunks.Done("a", "touched", "digest")])
    assert chunks.read_marks(store, ["a", "b"]) == {"a": chunks.Done("a", "touched", "digest")}
    assert repr(chunks.unpacked(chunks.read_results(store, ["a"])["a"])) == repr(BULLETIN)


def test_revisions_are_added_once_and_found_by_any_of_their_times(location):
    store, event = Store(location), BULLETIN.events[0]
    first = revisions.Revision(event, 1, "new", 5.0, (("A", 2.0, "P"),), revisions.PENDING)
    second = replace(first, event=replace(event, time=100.0), number=2, status="revised", alert="")
    revisions.add_revisions(store, [first, second])
    revisions.add_revisions(store, [replace(first, status="withdrawn")])
    assert repr(revisions.read_revisions(store, 50, 150)) == repr([first, second])
    assert (revisions.read_revisions(store, 0, 50), revisions.last_event_id(store)) == ([], 7)
    assert [r.number for r in revisions.pending_revisions(store)] == [1]
    revisions.mark_sent(store, first)
    assert revisions.pending_revisions(store) == []


def test_a_file_keeps_its_latest_mark(location):
    store, seen = Store(location), files.Seen("two", ((1.5, 2.5),))
    files.write_seen(store, {"a": files.Seen("one"), "b": files.Seen("one", (), True)})
    files.write_seen(store, {"a": seen})
    assert files.read_seen(store) == {"a": seen, "b": files.Seen("one", (), True)}


def test_a_second_writer_is_refused_while_readers_and_reviews_go_on(location):
    with (first := Store(location)).exclusive():
        first.save(BULLETIN, "run", [], Settings())
        with (
            pytest.raises(farsound.InputError, match="another farsound"),
            Store(location).exclusive(),
        ):
            pass
        assert append_entry(Store(location), ENTRY)
        assert len(Store(location).load().events) == 1
    with Store(location).exclusive():
        assert read_entries(first) == [ENTRY]


def test_several_may_open_a_new_store_at_once(location):
    with ThreadPoolExecutor(4) as pool:
        stores = list(pool.map(Store, [location] * 4))
    assert schema_differences(stores[0]) == []


def test_the_lock_is_taken_again_after_the_server_restarts(postgres, caplog):
    url = postgres.new_database()
    with (store := Store(url)).exclusive():
        postgres.crash()
        (starting := threading.Timer(0.3, postgres.start)).start()
        store.save(BULLETIN, "run", [], Settings())
        starting.join()
        with pytest.raises(farsound.InputError, match="another farsound"), Store(url).exclusive():
            pass
    assert "trying again" in caplog.text


def test_a_writer_that_lost_its_lock_in_a_restart_writes_nothing(postgres):
    url = postgres.new_database()
    with (first := Store(url)).exclusive():
        postgres.crash()
        postgres.start()
        with Store(url).exclusive(), pytest.raises(farsound.InputError, match="another farsound"):
            first.save(BULLETIN, "run", [], Settings())
    assert Store(url).latest_run() is None


@pytest.mark.parametrize(
    "version", [s.revision for s in ScriptDirectory.from_config(migrations()).walk_revisions()][1:]
)
def test_a_store_of_each_earlier_schema_opens_whole(location, version):
    """Every column of the old tables is filled with a value of its own."""
    config, old, written = migrations(), sql.MetaData(), {}
    kinds = {
        float: lambda n: n + 0.25,
        int: lambda n: n,
        bool: lambda n: True,
        str: "text {}".format,
    }
    with Database(location).transaction(writes=True) as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, version)
        old.reflect(connection)
        head = {"created_time": 1.0, "version": "0", "command": "run", "inputs": [], "settings": {}}
        connection.execute(old.tables["runs"].insert().values(**head, notes=["old"]))
        for name in RECORD_TYPES.keys() & old.tables.keys():
            numbered = enumerate(fields(RECORD_TYPES[name]))
            written[name] = {
                f.name: kinds[f.type](n) for n, f in numbered if f.name in old.tables[name].c
            }
            connection.execute(old.tables[name].insert().values(run=1, position=0, **written[name]))
    reviewed = "reviews" in old.tables and append_entry(Database(location), ENTRY)

    store = Store(location)
    bulletin = store.load()
    assert schema_differences(store) == []
    assert (bulletin.notes, store.request(), len(written)) == (["old"], {}, len(RECORD_TYPES))
    for name, values in written.items():
        (record,) = getattr(bulletin, name)
        assert {column: getattr(record, column) for column in values} == values
    assert read_entries(store) == [ENTRY] * reviewed
    assert store.save(BULLETIN, "run", [], Settings()) == 2


def test_a_store_of_a_newer_version_is_refused_untouched(location):
    with Store(location).transaction() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(farsound.InputError, match="newer farsound"):
        Store(location)
    with Database(location).transaction() as connection:
        assert MigrationContext.configure(connection).get_current_revision() == "9999"


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "a.db").write_text("not a database, but long enough to be read as one" * 9)
    with pytest.raises(farsound.InputError, match=r"a\.db: file is not a database"):
        Store(tmp_path / "a.db")


@pytest.mark.parametrize("url", ["results.db", "mysql://{0}/a", "postgresql://u:secret@{0}/a"])
def test_a_bad_address_is_refused_without_its_password(url):
    with pytest.raises(farsound.InputError) as refusal:
        Store(url.format(f"{LOOPBACK}:{free_port()}"))
    assert "secret" not in str(refusal.value) and "\n" not in str(refusal.value)
