import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from alembic.migration import MigrationContext

import farsound
from farsound._core.records import Arrival, Bulletin, Event
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._store.database import Database
from farsound._store.saving import Terms
from farsound._store.store import Store
from farsound._store.tables import chunks, files, revisions
from farsound._store.tables.reviews import Changes, Entry
from farsound._store.tables.runs import RunRequest
from farsound._store.tables.schema import RUNS
from tests.store.schemas import schema_differences
from tests.support.servers import LOOPBACK, free_port

BULLETIN = Bulletin(
    stations=[Station(code="A'); DROP TABLE runs;--", latitude=1.0, end=5.0)],
    arrivals=[Arrival(id="a", station="Å%s", time=1622505600.123456, snr=3.0)],
    events=[Event(id="1", time=-1.5, latitude=-0.1, longitude=180.0, stations=2)],
    notes=["one note"],
)
RUN = RunRequest("run", [], Settings())
ENTRY = Entry(
    id=1, created_time=2.5, analyst="A", action="x", summary="y", earlier=Changes(), later=Changes()
)


def test_the_migrations_build_the_schema_of_the_records(location):
    assert schema_differences(Store(location)) == []


def test_a_run_comes_back_whole_with_what_made_it(location):
    Store(location).save(BULLETIN, replace(RUN, settings=Settings(detector={"threshold": 3})))
    store = Store(location)
    assert repr(store.load()) == repr(BULLETIN)
    assert store.load().stations[0].start == -math.inf
    with store.transaction() as connection:
        run = connection.execute(RUNS.select()).one()
    assert (run.version, run.settings["detector"]["threshold"]) == (farsound.__version__, 3)


def test_text_that_one_database_refuses_is_stored_by_both(location):
    odd = replace(BULLETIN, arrivals=[Arrival(id="a\0", station="\udcff", time=0.0)], notes=["\0"])
    store = Store(location)
    for _ in range(2):
        store.save(odd, replace(RUN, inputs=["\udcff"]))
    (arrival,) = store.load().arrivals
    assert (arrival.id, arrival.station) == ("a\ufffd", "?")


def test_the_same_request_again_is_the_same_run(location):
    store = Store(location)
    assert [store.save(BULLETIN, RUN).changed for _ in range(2)] == [True, False]
    store.save(BULLETIN, replace(RUN, command="detect"))
    assert [run.command for run in store.runs()] == ["detect", "run"]


def test_a_chunk_is_committed_whole_or_not_at_all(location):
    store, done = Store(location), chunks.Done("a", "stamp", "digest", chunks.packed(BULLETIN))
    with pytest.raises(farsound.FarsoundError):
        chunks.commit_chunk(store, [done, done._replace(name="b", digest=None)])
    assert chunks.read_marks(store, ["a", "b"]) == {}
    chunks.commit_chunk(store, [done])
    chunks.commit_chunk(store, [chunks.Done("a", "touched", "digest")])
    assert chunks.read_marks(store, ["a", "b"]) == {"a": chunks.Done("a", "touched", "digest")}
    results = chunks.unpacked(chunks.read_results(store, ["a"])["a"])
    assert repr(results) == repr(replace(BULLETIN, events=[]))


def test_an_alert_waits_until_it_is_sent(location):
    store = Store(location)
    (first,) = store.save(BULLETIN, RUN, Terms(alerts=lambda event: True)).revisions
    assert repr(revisions.pending_revisions(store)) == repr([first])
    revisions.mark_sent(store, first)
    assert revisions.pending_revisions(store) == []
    assert [r.alert for r in revisions.read_revisions(store, -2, 0)] == [revisions.SENT]
    assert revisions.read_revisions(store, 0, 50) == []


def test_a_file_keeps_its_latest_mark(location):
    store, seen = Store(location), files.Seen("two", ((1.5, 2.5),))
    files.write_seen(store, {"a": files.Seen("one"), "b": files.Seen("one", (), True)})
    files.write_seen(store, {"a": seen})
    assert files.read_seen(store) == {"a": seen, "b": files.Seen("one", (), True)}


def test_a_second_writer_is_refused_while_readers_and_reviews_go_on(location):
    with (first := Store(location)).exclusive():
        first.save(BULLETIN, RUN)
        with (
            pytest.raises(farsound.InputError, match="another farsound"),
            Store(location).exclusive(),
        ):
            pass
        assert Store(location).add_entry(ENTRY)
        assert len(Store(location).load().events) == 1
    with Store(location).exclusive():
        assert first.entries() == [ENTRY]


def test_several_may_open_a_new_store_at_once(location):
    with ThreadPoolExecutor(4) as pool:
        stores = list(pool.map(Store, [location] * 4))
    assert schema_differences(stores[0]) == []


def test_the_lock_is_taken_again_after_the_server_restarts(postgres, caplog):
    url = postgres.new_database()
    with (store := Store(url)).exclusive():
        postgres.crash()
        (starting := threading.Timer(0.3, postgres.start)).start()
        store.save(BULLETIN, RUN)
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
            first.save(BULLETIN, RUN)
    assert Store(url).latest_run() is None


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
