import json
import math
import shutil
import zlib
from dataclasses import fields
from pathlib import Path

import pytest
import sqlalchemy as sql

from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._core.settings import Settings
from farsound._store.database import Database
from farsound._store.store import Store
from farsound._store.tables import schema
from farsound._store.tables.revisions import pending_revisions, read_revisions
from farsound._store.tables.runs import RunRequest
from farsound._watch.month_stores import absorb
from tests.store.schemas import old_store, schema_differences

RUN = RunRequest("watch", [], Settings())
HEAD = {"created_time": 1.0, "version": "0", "inputs": [], "settings": {}, "notes": ["old"]}
LISTS = "stations arrivals features quality coverage events associations measurements sample_links"


def add_run(add, run, command, events):
    """`events` gives the time of each by its id. Each is heard at two stations."""
    add("runs", command=command, **HEAD)
    for at, (name, time) in enumerate(events.items()):
        add("events", run=run, position=at, **origin(name, time))
        for n, (_, arrival, link) in enumerate(members(name, time), start=2 * at):
            add("arrivals", run=run, position=n, **arrival)
            add("associations", run=run, position=n, **link)


def origin(name, time):
    return {"id": name, "time": time, "latitude": 1.0, "longitude": 2.0}


def members(name, time):
    arrivals = [{"id": f"{code}{time:.0f}", "station": code, "time": time + 9} for code in "AB"]
    return [[[*a.values()], a, {"arrival": a["id"], "event": name}] for a in arrivals]


def add_review(add, number, name, time, status, action=""):
    own = members(name, time)
    review = {"key": name, "event": origin(name, time), "members": own, "stale": False}
    review |= {"first_origin": origin(name, time), "first_marks": [mark for mark, _, _ in own]}
    sides = {
        side: {"events": [review | {"status": state}], "arrivals": []}
        for side, state in (("earlier", "automatic"), ("later", status))
    }
    said = {"analyst": "ana", "action": action or status, "summary": f"{status} {name}"}
    add("reviews", id=number, created_time=time, undoes=0, **said, **sides)


def add_revision(add, name, time, number=1, status="new", alert=""):
    readings = [[a["station"], a["time"], ""] for _, a, _ in members(name, time)]
    solution = json.dumps([origin(name, time) | {"mb": math.nan}, readings])
    row = {"number": number, "status": status, "alert": alert, "solution": solution}
    add("revisions", event=int(name), time=time, created_time=1.0, **row)


def found_again(time):
    own = members("x", time)
    return Bulletin(
        events=[Event(**origin("x", time))],
        arrivals=[Arrival(**arrival) for _, arrival, _ in own],
        associations=[Association(**link) for _, _, link in own],
    )


@pytest.mark.parametrize("version", ["0001", "0002", "0003"])
def test_every_column_of_each_earlier_schema_is_kept(location, version):
    kinds = {float: lambda n: n + 0.25, int: int, bool: lambda n: True, str: "text {}".format}
    written = {}
    with old_store(location, version) as (tables, add):
        add("runs", command="run", **HEAD)
        for name in LISTS.split():
            kind = Event if name == "events" else schema.METADATA.tables[name].info["record"]
            own = {f.name: kinds[f.type](n) for n, f in enumerate(fields(kind))}
            own |= dict.fromkeys(own.keys() & {"id", "event", "arrival"}, "text")
            written[name] = {key: value for key, value in own.items() if key in tables[name].c}
            add(name, run=1, position=0, **written[name])
    store = Store(location)
    bulletin = store.load()
    assert (schema_differences(store), bulletin.notes) == ([], ["old"])
    for name, values in written.items():
        (record,) = getattr(bulletin, name)
        assert {column: getattr(record, column) for column in values} == values


def test_reviews_made_before_a_run_that_numbered_anew_stay_with_their_events(location):
    with old_store(location, "0003") as (_, add):
        add_run(add, 1, "run", {"1": 1000.0, "2": 5000.0, "3": 9000.0})
        add_review(add, 1, "1", 1000.0, "accepted")
        add_review(add, 2, "2", 5000.0, "rejected")
        add_run(add, 2, "run", {"1": 5000.0, "2": 7000.0})
    catalogue = (store := Store(location)).read()
    shown = [(e.id, e.time, e.review_status, e.analyst) for e in catalogue.events()]
    assert shown == [
        ("1r", 1000, "accepted", "ana"),
        ("1", 5000, "rejected", "ana"),
        ("2", 7000, "", ""),
    ]
    assert [member.arrival.id for member in catalogue.members("1r")] == ["A1000", "B1000"]
    assert [entry.earlier.events[0].event.id for entry in store.entries()] == ["1r", "1"]
    with store.transaction() as connection:
        packed = connection.scalar(sql.select(schema.RUNS.c.superseded).filter_by(id=1))
    assert [e["time"] for e in json.loads(zlib.decompress(packed))["events"]] == [1000, 5000, 9000]
    assert store.save(found_again(1000.0), RUN).events == {"x": "1r"}


def test_a_comment_on_an_earlier_runs_event_comes_back_with_that_event(location):
    with old_store(location, "0003") as (_, add):
        add_run(add, 1, "run", {"1": 1000.0})
        add_review(add, 1, "1", 1000.0, "automatic", "comment")
        add_run(add, 2, "run", {"1": 5000.0})
    store = Store(location)
    assert [event.time for event in store.load(reviewed=True).events] == [5000]
    assert store.save(found_again(1000.0), RUN).events == {"x": "1r"}
    assert [comment.event for comment in store.load(reviewed=True).comments] == ["1r"]


def test_what_watch_has_issued_goes_on(location):
    with old_store(location, "0003") as (_, add):
        add_run(add, 1, "watch", {"1": 1000.0})
        add_revision(add, "1", 1000.0, alert="pending")
        add_revision(add, "2", 5000.0)
        add_revision(add, "2", 5000.0, number=2, status="withdrawn")
    store = Store(location)
    assert [revision.event.id for revision in pending_revisions(store)] == ["1"]
    for time in (1000.0, 5000.0, 9000.0):
        store.save(found_again(time), RUN)
    history = [(r.event.id, r.number, r.status) for r in read_revisions(store)]
    assert history == [
        *(("1", 1, "new"), ("2", 1, "new"), ("2", 2, "withdrawn")),
        *(("2", 3, "revised"), ("3", 1, "new")),
    ]


def test_an_old_months_own_store_joins_the_catalogue(location, tmp_path):
    (folder := tmp_path / "1970-01").mkdir()
    with old_store(location, "0003") as (_, add):
        add_run(add, 1, "watch", {"3": 5e6})
        for name, time in {"1": 1000.0, "2": 5000.0, "3": 5e6}.items():
            add_revision(add, name, time)
        add_review(add, 1, "1", 1000.0, "accepted")
    with old_store(folder / "farsound.db", "0003") as (_, add):
        add_run(add, 1, "watch", {"1": 1000.0, "2": 5000.0})
        add_review(add, 1, "1", 1000.0, "accepted")
        add_review(add, 2, "2", 5000.0, "rejected")
    absorb(folder, store := Store(location), RUN)
    catalogue = store.read()
    shown = [
        (e.id, catalogue.status(e.id), len(catalogue.members(e.id))) for e in catalogue.events()
    ]
    assert shown == [("1", "accepted", 2), ("2", "rejected", 2), ("3", "automatic", 2)]
    assert (len(store.load().events), len(store.entries()), len(read_revisions(store))) == (3, 2, 3)
    assert not (folder / "farsound.db").exists()


def test_the_released_store_opens_the_same_from_postgresql(data, postgres, tmp_path):
    released = Path(
        shutil.copyfile(data.parent / "released/38cf402/results/farsound.db", tmp_path / "a")
    )
    url, source = postgres.new_database(), sql.MetaData()
    with Database(released).transaction() as connection, old_store(url, "0003") as (_, add):
        source.reflect(connection)
        for table in source.sorted_tables:
            for row in connection.execute(table.select()).mappings():
                if table.name != "alembic_version":
                    add(table.name, **row)
    one, other = Store(released), Store(url)
    assert repr(one.load(reviewed=True)) == repr(other.load(reviewed=True))
    assert repr(one.entries()) == repr(other.entries())
    assert len(other.entries()) == 21
