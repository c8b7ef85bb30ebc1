import base64
import json
import math
import random
import shutil
import signal
import threading
import time
from dataclasses import replace
from functools import partial
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from prometheus_client.parser import text_string_to_metric_families

from farsound._api.exchange import load_bulletin
from farsound._core.records import ACCEPTED, REJECTED
from farsound._pipeline.execution import blocks
from farsound._pipeline.opening.recorded import reopen
from farsound._store.store import Store
from farsound._store.tables import reviews
from farsound._watch.watcher import Watcher
from tests.support.archives import (
    END,
    MIDNIGHT,
    START,
    append,
    by_source,
    ended,
    forked,
    kill_before_commit,
    place,
    rows,
    views,
)
from tests.support.servers import LOOPBACK, running_postgres, wait_for

LATER = {"later.csv": b"station,time\nH01W,2021-07-20T00:00:00Z"}


def column(out, name):
    return [row[name] for row in by_source(out).values()]


def renumbered(*outs):
    """The two tables, with each event and arrival named by its time."""
    events = [row for out in outs for row in rows(out / "events.csv")]
    times = {row["id"]: row["time"] for row in events}
    arrivals = [row for out in outs for row in rows(out / "arrivals.csv")]
    arrivals.sort(key=lambda row: row["time"])
    return [r | {"id": r["time"]} for r in events], [
        r | {"id": r["time"], "event": times.get(r["event"])} for r in arrivals
    ]


def only(records, *texts):
    return {path: data for path, data in records.items() if any(t in path.name for t in texts)}


def without(records, text):
    return {path: data for path, data in records.items() if text not in path.name}


@pytest.fixture
def watch(cli, tmp_path):
    """Add data to a folder, take them in, and return the log."""

    def once(files, *options, settings=""):
        (tmp_path / "sds").mkdir(exist_ok=True)
        (config := tmp_path / "watch.toml").write_text(f"[watch]\n{settings}")
        folder, out = append(tmp_path / "sds", files), tmp_path / "out"
        result = cli("watch", folder, "--out", out, "--once", "--config", config, *options)
        assert (result.status, result.out) == (0, ""), result.err
        return [json.loads(line) for line in result.err.splitlines()]

    once.out, once.folder = tmp_path / "out", tmp_path / "sds"
    return once


@pytest.fixture
def receiver(monkeypatch):
    """A webhook that gives the answers in `refusals` before it takes anything."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = server.refusals.pop(0) if server.refusals else 204
            if status == 204:
                server.taken.append(body | {"path": self.path, "by": self.headers["Authorization"]})
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", LOOPBACK)
    with HTTPServer((LOOPBACK, 0), Handler) as server:
        server.taken, server.refusals = [], []
        server.url = f"http://me:secret@{LOOPBACK}:{server.server_port}/secret"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


def test_data_in_pieces_late_and_out_of_order_end_as_one_run(archive, tmp_path, receiver):
    folder, out, log = tmp_path / "sds", tmp_path / "out", tmp_path / "log"
    folder.mkdir()
    options = "--interval", 0.05, "--metrics", 0, "--webhook", receiver.url, "--jobs", 1
    process = forked("watch", folder, "--out", out, *options, log=log)

    def lines(kind):
        whole = log.read_text().split("\n")[:-1] if log.exists() else []
        return [line for line in map(json.loads, whole) if line["kind"] == kind]

    def metrics():
        connection = HTTPConnection(LOOPBACK, wait_for(lambda: lines("start"))[0]["metrics_port"])
        connection.request("GET", "/metrics")
        families = text_string_to_metric_families(connection.getresponse().read().decode())
        connection.close()
        return {(s.name, *s.labels.values()): s.value for own in families for s in own.samples}

    def feed(files):
        append(folder, files)
        # The first round to end may have begun before.
        for _ in range(2):
            wait_for(partial(ended_after, time.time()))

    def ended_after(moment):
        return metrics()["farsound_last_success_timestamp_seconds",] > moment

    try:
        # The second day comes first, as files that end in the middle of a record.
        second, draw = only(archive.records, ".182"), random.Random(1)
        cuts = {path: int(len(data) * draw.uniform(0.1, 0.2)) | 1 for path, data in second.items()}
        feed({path: data[: cuts[path]] for path, data in second.items()})
        feed({path: data[cuts[path] :] for path, data in without(second, "H01W").items()})
        now = metrics()
        assert now["farsound_station_availability_ratio", "H04S"] == pytest.approx(1, abs=0.01)
        assert 0.1 < now["farsound_station_availability_ratio", "H01W"] < 0.2
        for code, newest in [("H04S", END), ("H01W", MIDNIGHT + 0.15 * (END - MIDNIGHT))]:
            latency_s = now["farsound_station_latency_seconds", code]
            assert latency_s == pytest.approx(time.time() - newest, abs=150)
        wait_for(lambda: lines("bulletin")[-1]["events"])
        early = {source: row["id"] for source, row in by_source(out).items()}
        assert 0 not in early
        picked = {row["id"] for row in rows(out / "arrivals.csv") if row["phase"] == "H"}

        # The first day is filled in backwards, and one station is late.
        first = only(archive.records, ".181")
        halves = {path: len(data) // 1024 * 512 for path, data in first.items()}
        feed({path: data[halves[path] :] for path, data in first.items()})
        feed({path: data[: halves[path]] for path, data in first.items()})
        feed({path: data[cuts[path] :] for path, data in only(second, "H01W").items()})
        assert metrics()["farsound_failures_total",] == 0
    finally:
        process.terminate()
        ended(process)
    assert process.exitcode == 0 and lines("stop")
    assert renumbered(out) == renumbered(archive.out)
    final = {source: row["id"] for source, row in by_source(out).items()}
    assert early.items() <= final.items()
    assert picked and picked <= {row["id"] for row in rows(out / "arrivals.csv")}
    history = [r for r in rows(out / "revisions.csv") if r["id"] == final[2]]
    assert [(r["status"], r["stations"]) for r in (history[0], history[-1])] == [
        ("new", "2"),
        ("revised", "3"),
    ]
    assert [r["revision"] for r in history] == [str(n + 1) for n in range(len(history))]
    assert len(lines("event")) == len(rows(out / "revisions.csv"))
    told = [call["event"]["id"] for call in receiver.taken]
    assert set(final.values()) <= set(told) and len(set(told)) == len(told)


def test_a_whole_archive_gives_the_files_of_run_and_is_not_read_again(archive, watch, detected):
    with running_postgres() as postgres:
        url = postgres.new_database()
        watch(archive.records, "--db", url)
        for name in [*(path.name for path in archive.out.glob("*.csv")), "bulletin.txt"]:
            assert (watch.out / name).read_text() == (archive.out / name).read_text()
        detected.clear()
        log = watch({}, "--db", url, settings="alert_stations = 5")
        assert [line["kind"] for line in log] == ["start", "bulletin", "stop"]
        assert (views(watch.out), detected) == (archive.views, [])
        assert len(reopen(Store(url))[0].sensors.archive.pieces) == 9


def test_the_webhook_gets_each_match_once_even_after_refusals(archive, watch, receiver):
    options, settings = (
        ("--webhook", receiver.url),
        "alert_stations = 3\nalert_box_deg = [-32, 0, 0, 90]",
    )
    header, *lines = arrival_tables(archive, [2])["2.csv"].splitlines()
    early, late = (
        b"\n".join([header, *(line for line in lines if line.startswith(b"H01W") is is_late)])
        for is_late in (False, True)
    )
    log = watch({"early.csv": early}, *options, settings=settings)
    assert rows(watch.out / "events.csv") and not receiver.taken
    receiver.refusals += [500, 302]
    log += watch({"late.csv": late}, *options, settings=settings)
    assert not receiver.taken and not receiver.refusals
    for _ in range(2):
        log += watch({}, *options, settings=settings)
    events = rows(watch.out / "events.csv")
    assert sorted(call["event"]["id"] for call in receiver.taken) == [
        events[n]["id"] for n in (1, 2)
    ]
    call = receiver.taken[0]
    assert (call["path"], base64.b64decode(call["by"].split()[1])) == ("/secret", b"me:secret")
    assert "secret" not in json.dumps(log)


def review(store, name, status, **changes):
    catalogue = store.read()
    event, members = replace(catalogue.event(name), **changes), tuple(catalogue.members(name))
    later = reviews.EventReview(status=status, event=event, members=members, analyst="analyst")
    entry = reviews.Entry(
        id=len(store.entries()) + 1,
        created_time=time.time(),
        analyst="analyst",
        action=status,
        summary=status,
        earlier=reviews.Changes(),
        later=reviews.Changes((later,)),
    )
    assert store.add_entry(entry)


def test_late_data_leave_decisions_as_they_are_and_raise_an_alert(archive, watch, receiver, cli):
    watch(without(archive.records, "H01W"))
    before, store = by_source(watch.out), Store(watch.out / "farsound.db")
    ids = [before[number]["id"] for number in range(3)]
    review(store, ids[0], ACCEPTED, latitude=-34.5)
    review(store, ids[1], REJECTED)
    log = watch(only(archive.records, "H01W"), "--webhook", receiver.url)
    after = by_source(watch.out)
    assert after.keys() == {0, 2}
    decided = {"review_status": "accepted", "analyst": "analyst", "changed_since_review": "True"}
    assert after[0] == before[0] | {"latitude": "-34.5"} | decided
    assert (after[2]["id"], before[2]["stations"], after[2]["stations"]) == (ids[2], "2", "3")
    news = [("changed_since_review", 3), ("changed_since_review", 3), ("revised", 3)]
    for told in ([line for line in log if line["kind"] == "event"], receiver.taken):
        said = {t["event"]["id"]: (t["event"]["status"], t["event"]["stations"]) for t in told}
        assert [said[name] for name in ids] == news
    assert not [line for line in watch({}, "--webhook", receiver.url) if line["kind"] == "webhook"]

    # A closed month shows its reviews, also those made later, and opens as a results folder.
    watch(LATER, settings="most_arrivals = 5")
    june = watch.out / "2021-06"
    assert (by_source(june), by_source(watch.out)) == (after, {})
    review(store, ids[2], REJECTED)
    watch({}, settings="most_arrivals = 5")
    assert by_source(june).keys() == {0}
    assert cli("export", june, "--reviewed", "--format", "csv").status == 0
    assert rows(june / "export/events.csv") == rows(june / "events.csv")


def test_a_folder_of_later_files_withdraws_nothing(archive, watch, cli, tmp_path):
    earlier = append(tmp_path / "earlier", arrival_tables(archive, [3]))
    assert cli("run", earlier, "--out", watch.out).status == 0
    before = rows(watch.out / "events.csv")
    watch(arrival_tables(archive, [4]))
    after = rows(watch.out / "events.csv")
    assert (after[:3], [row["id"] for row in after]) == (before, list("123456"))
    assert {row["status"] for row in rows(watch.out / "revisions.csv")} == {"new"}


def test_a_closed_month_is_revised_by_late_data(archive, watch):
    watch(without(archive.records, "H01W") | LATER, settings="most_arrivals = 5")
    june = watch.out / "2021-06"
    ids = column(june, "id")
    watch(only(archive.records, "H01W"), settings="most_arrivals = 5")
    assert column(june, "id") == ids
    # The arrival weeks later changes what association learns of the clutter, and so the odds.
    (events, arrivals), (expected, heard) = renumbered(june, watch.out), renumbered(archive.out)
    assert [(a["id"], a["event"]) for a in arrivals[:-1]] == [(a["id"], a["event"]) for a in heard]
    assert list(map(place, events)) == list(map(place, expected))
    assert all(row["time"] > "2021-07" for row in rows(watch.out / "arrivals.csv"))
    spans = {(c.start_time, c.end_time) for c in load_bulletin(june).coverage}
    assert spans == {(START, MIDNIGHT)}


def test_arrivals_numbered_by_row_survive_the_reopening_of_their_month(watch):
    days = ["06-01", "06-02", "07-20", "07-28", "07-29", "06-20"]
    for day in days:
        table = f"station,time\nH01W,2021-{day}T00:00:00Z"
        watch({f"{day}.csv": table.encode()}, settings="most_arrivals = 1")
    kept = [row for out in (watch.out / "2021-06", watch.out) for row in rows(out / "arrivals.csv")]
    assert [row["time"][5:10] for row in kept] == sorted(days)


def test_files_that_the_archive_drops_take_no_event_along(archive, watch):
    watch(without(archive.records, "H01W"))
    ids = column(watch.out, "id")
    shutil.rmtree(watch.folder)
    watch(only(archive.records, "H01W"))
    assert (column(watch.out, "id"), column(watch.out, "stations")) == (ids, ["3"] * 3)
    assert len(rows(watch.out / "arrivals.csv")) == len(rows(archive.out / "arrivals.csv"))


def arrival_tables(archive, days):
    """The archive's H arrivals again on other days, in tables without ids."""
    columns = "station", "time", "phase", "azimuth_deg", "azimuth_error_deg", "time_error_s"
    true = column(archive.out, "id")
    heard = [row for row in rows(archive.out / "arrivals.csv") if row["event"] in true]
    text = "\n".join([",".join(columns), *(",".join(row[c] for c in columns) for row in heard)])
    return {
        f"{day}.csv": text.replace("07-01T", f"07-{day + 1:02}T")
        .replace("06-30T", f"07-{day:02}T")
        .encode()
        for day in days
    }


def test_an_archive_longer_than_the_context_ends_with_the_events_of_run(archive, watch, cli):
    ids = {}
    for days in ([4, 5], [7], [2], [6, 3]):
        watch(arrival_tables(archive, days), settings="context_days = 1.5")
        now = {row["time"][:15]: row["id"] for row in rows(watch.out / "events.csv")}
        assert ids.items() <= now.items()
        ids = now
    assert sorted(map(int, ids.values())) == list(range(1, 19))
    whole = watch.out.with_name("whole")
    assert cli("run", watch.folder, "--out", whole).status == 0
    (events, arrivals), (expected, heard) = renumbered(watch.out), renumbered(whole)
    assert [(a["time"], a["event"][:15]) for a in arrivals] == [
        (a["time"], a["event"][:15]) for a in heard
    ]
    assert len({arrival["id"] for arrival in arrivals}) == len(arrivals)
    for ours, theirs in zip(events, expected, strict=True):
        assert math.dist(place(ours), place(theirs)) < 0.01


def test_a_service_takes_a_long_backlog_newest_first(archive, tmp_path, monkeypatch):
    monkeypatch.setattr("farsound._watch.folder._LONGEST_STRETCH_S", 86400.0)
    folder, out = append(tmp_path / "in", arrival_tables(archive, range(2, 7))), tmp_path / "out"
    (config := tmp_path / "watch.toml").write_text("[watch]\ncontext_days = 1")
    process = forked(
        "watch", folder, "--out", out, "--config", config, log=(log := tmp_path / "log")
    )
    try:
        wait_for(lambda: log.exists() and '"events": 15' in log.read_text())
    finally:
        process.terminate()
        ended(process)
    ids = [int(row["id"]) for row in rows(out / "events.csv")]
    assert sorted(ids) == list(range(1, 16)) and ids[-1] < ids[0]


def test_an_event_is_withdrawn_and_comes_back_under_its_id(archive, watch):
    tables = arrival_tables(archive, [2])
    watch(tables)
    (watch.folder / "2.csv").write_bytes(b"")
    log = watch({})
    assert not rows(watch.out / "events.csv")
    assert any(line["kind"] == "file" and "is empty" in line["message"] for line in log)
    watch(tables)
    history = [(row["id"], row["status"]) for row in rows(watch.out / "revisions.csv")]
    assert history == [(n, status) for n in "123" for status in ("new", "withdrawn", "revised")]


def test_the_events_of_an_earlier_run_keep_their_ids(archive, watch, cli):
    append(watch.folder, arrival_tables(archive, [5]))
    assert cli("run", watch.folder, "--out", watch.out).status == 0
    watch(arrival_tables(archive, [3]))
    assert [row["id"] for row in rows(watch.out / "events.csv")] == list("456123")


@pytest.mark.parametrize("commit", [1, 2])
def test_a_kill_before_the_catalogue_or_the_marks_repeats_no_revision(archive, watch, commit):
    watch(arrival_tables(archive, [5]))
    append(watch.folder, arrival_tables(archive, [3]))
    command = "watch", watch.folder, "--out", watch.out, "--once"
    process = forked(*command, prepare=partial(kill_before_commit, commit))
    ended(process)
    assert process.exitcode == -signal.SIGKILL
    watch({})
    assert [row["id"] for row in rows(watch.out / "events.csv")] == list("456123")
    assert [
        row["id"] for row in rows(watch.out / "revisions.csv") if row["status"] == "new"
    ] == list("123456")


def test_a_block_or_file_that_fails_holds_up_nothing(archive, watch, monkeypatch):
    detect = blocks.detect_block
    monkeypatch.setattr(
        blocks, "detect_block", lambda b, s: 1 / 0 if b.station.code == "H01W" else detect(b, s)
    )
    log = json.dumps(watch({**archive.records, "junk\udcff": bytes(range(256))}))
    assert "station H01W: the block from 2021-07-01T00:00:00.000Z failed" in log and "junk" in log
    assert column(watch.out, "stations") == ["2"] * 3


def test_a_round_that_fails_is_logged_and_tried_again(archive, tmp_path):
    folder, out, log = (
        append(tmp_path / "in", arrival_tables(archive, [2])),
        tmp_path / "in/out",
        tmp_path / "log",
    )
    (out / "events.csv").mkdir(parents=True)
    process = forked("watch", folder, "--out", out, "--interval", 0.05, log=log)
    try:
        wait_for(lambda: log.exists() and '"failure"' in log.read_text())
        (out / "events.csv").rmdir()
        wait_for(lambda: '"bulletin"' in log.read_text())
    finally:
        process.terminate()
        ended(process)
    assert len(rows(out / "events.csv")) == 3 == len(rows(out / "revisions.csv"))


def test_a_stop_that_falls_in_a_finalizer_is_not_lost(tmp_path, monkeypatch):
    class Stopping:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    look = Watcher.look
    monkeypatch.setattr(Watcher, "look", lambda self: (Stopping(), look(self))[1])
    (folder := tmp_path / "in").mkdir()
    process = forked("watch", folder, "--out", tmp_path / "out", "--interval", 3600)
    assert ended(process) == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["missing", "--out", "out"], "missing: no such folder"),
        ([".", "--out", "."], "a folder of their own"),
        ([".", "--out", "out", "--interval", "nan"], "the interval"),
        ([".", "--out", "out", "--metrics", "high"], "PORT or HOST:PORT"),
        ([".", "--out", "out", "--webhook", "alerts.txt"], "http:// or https://"),
    ],
)
def test_bad_options_get_one_line(cli, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    result = cli("watch", *options, "--once")
    assert (result.status, result.err.count("\n")) == (2, 1) and cause in result.err
    assert not list(tmp_path.iterdir())
