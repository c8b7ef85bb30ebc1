import base64
import csv
import io
import json
import wave
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import farsound
from farsound._core.errors import InputError
from farsound._core.geodesy import distance_azimuth
from farsound._core.records import Bulletin, Event
from farsound._core.settings import Settings
from farsound._core.time import to_seconds
from farsound._review import server
from farsound._store.saving import Terms
from farsound._store.store import Store
from farsound._store.tables.runs import RunRequest
from tests.support.servers import running_postgres

PICKS = """station,time,phase,azimuth_deg,event
H01W,2021-06-01T01:11:05Z,H,283.0,a/b <i>
H08S,2021-06-01T01:18:21Z,H,141.3,a/b <i>
"""
TOKEN = "sixteen-letters-or-more"


def unpacked(text, kind="<f4"):
    return np.frombuffer(base64.b64decode(text), kind)


def test_events_have_the_columns_and_values_of_the_csv_view(client, results, cli):
    assert cli("export", results, "--format", "csv").status == 0
    written = list(csv.DictReader(io.StringIO((results / "export/events.csv").read_text())))
    served = client.read("events")["events"]
    assert [{k: "" if v is None else str(v) for k, v in e.items()} for e in served] == written


def test_the_list_is_filtered_sorted_and_paged(tmp_path, connect):
    rows = [
        ("9", 170.0, "underwater", 0.9, "FIJI ISLANDS"),
        ("10", -175.0, "underground", 0.4, "Tonga Islands"),
        ("11", 0.0, "underground", float("nan"), ""),
    ]
    events = [
        Event(id=i, time=1e9 + n, latitude=n, longitude=east, medium=m, probability=p, region=r)
        for n, (i, east, m, p, r) in enumerate(rows)
    ]
    Store(tmp_path / "farsound.db").save(
        Bulletin(events=events), RunRequest("import", [], Settings()), Terms(named=True)
    )
    client = connect(tmp_path)

    def ids(**values):
        return " ".join(event["id"] for event in client.read("events", **values)["events"])

    assert ids(sort="-id") == "11 10 9"
    assert (ids(sort="probability"), ids(sort="-probability")) == ("10 9 11", "9 10 11")
    assert (ids(region="islands"), ids(medium="underwater")) == ("9 10", "9")
    assert (ids(min_probability=0.5), ids(south=0.5)) == ("9", "10 11")
    assert ids(west=160, east=-170) == ids(west=160, east=190) == "9 10"
    assert ids(start="2001-09-09T01:46:41Z", end="2001-09-09T01:46:42Z") == "10"
    assert (ids(offset=1, limit=1), ids(offset=10**30)) == ("10", "")
    assert client.read("events", limit=1)["total"] == 3
    counts = client.read("/page/overview")["counts"]
    assert {name: sum(own) for name, own in counts.items()} == {"underground": 2, "underwater": 1}
    client.edit("reject", event="10")
    around = client.read("/page/neighbours", event="10", status="automatic")
    assert (around["previous"], around["next"]) == ("9", "11")
    assert "needs three times" in client.attempt("relocate", event="9").text


def test_bad_requests_name_their_cause_and_save_nothing(client):
    name = client.members("1")["H01W"]["id"]
    stretch = "/page/traces?station=H01W&start=2021-06-01T00:20&end=2021-06-01T00:21"
    for path, status, cause in (
        ("/api/v1/events?limit=0", 422, "limit"),
        ("/api/v1/events?limt=5", 422, "limt: there is no such"),
        ("/api/v1/events?start=yesterday", 422, "start: 'yesterday' is not a time"),
        ("/api/v1/events?start=2021-02-01&end=2021-01-01", 400, "after the start"),
        ("/api/v1/events?min_probability=nan", 422, "min_probability"),
        ("/api/v1/events?sort=colour", 400, "colour"),
        ("/api/v1/events/77", 404, "event 77"),
        ("/api/v1/arrivals/77", 404, "arrival 77"),
        ("/api/v1/arrivals?station=NOPE", 404, "NOPE"),
        ("/api/v1/bulletin?format=doc", 400, "doc"),
        (f"{stretch}&low_hz=9&high_hz=3", 422, "low edge"),
        (f"{stretch}0&low_hz=1&high_hz=3", 422, "end"),
        (f"{stretch.replace('H01W', 'H08S')}&low_hz=1&high_hz=3", 400, "no waveform of H08S"),
        ("/static/..%2Fapp.py", 404, ""),
        ("/static/farsound.db", 404, "no such file"),
    ):
        answer = client.get(path)
        assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), path
    for action, values, status, cause in (
        ("explode", {}, 422, "explode"),
        ("accept", {"event": "77", "revision": ""}, 404, "event 77"),
        ("accept", {}, 422, "revision"),
        ("adjust", {"arrival": name}, 400, "give a time"),
        ("adjust", {"arrival": name, "azimuth_deg": 361}, 422, "azimuth_deg"),
        ("adjust", {"arrival": name, "time": "2020-06-01"}, 400, "over an hour"),
        ("adjust", {"arrival": name, "phase": "=H"}, 422, "phase"),
        ("recall", {"arrival": name, "onset_time": 1e9, "termination_time": 9e8}, 400, "after"),
        ("add", {"station": "NOPE", "time": "2021-06-01", "phase": "H"}, 404, "NOPE"),
        ("add", {"station": "H01W", "time": name[5:], "phase": "H"}, 409, "already"),
        ("merge", {"event": "1", "other": "1", "other_revision": ""}, 400, "itself"),
        ("comment", {"event": "1", "text": " "}, 422, "text"),
        ("undo", {"entry": 5}, 400, "entry 5"),
    ):
        answer = client.attempt(action, **values)
        assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), values
    lone_surrogate = json.dumps({"action": "comment", "event": "1", "text": "\ud800"})
    for body in ("{", "[]", "null", '{"action": "undo", "entry": NaN}', lone_surrogate):
        headers = {"Content-Type": "application/json"}
        assert client.post("/api/v1/reviews", content=body, headers=headers).status_code == 422
    assert client.read("reviews")["total"] == 0


def test_only_the_page_itself_and_local_scripts_are_answered(client):
    body = {"action": "comment", "event": "1", "text": "hello"}
    for headers in (
        {"Host": "elsewhere.test:8750"},
        {"Host": "127.0.0.1.elsewhere.test"},
        {"Origin": "http://elsewhere.test"},
        {"Origin": "http://127.0.0.1:9"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ):
        assert client.get("/api/v1/events", headers=headers).status_code == 403
        assert client.post("/api/v1/reviews", json=body, headers=headers).status_code == 403
    assert client.post("/api/v1/reviews", content=json.dumps(body)).status_code == 415
    assert client.post("/api/v1/reviews", json=body | {"text": "x" * 10**6}).status_code == 413
    assert client.read("reviews")["total"] == 0
    tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert client.post("/api/v1/reviews", json=body, headers=tunnel).status_code == 201


def test_any_address_but_loopback_needs_a_token(results, connect, monkeypatch):
    assert [bool(server.token_for(host)) for host in ("127.0.0.1", "::1", "0.0.0.0")] == [0, 0, 1]
    monkeypatch.setenv(server.TOKEN_VARIABLE, "short")
    with pytest.raises(InputError, match="16 or more"):
        server.token_for("127.0.0.1")
    client = connect(results, token=TOKEN)
    for path in ("/", "/api/v1/events", "/api/v1/openapi.json", "/?token=wrong"):
        assert client.get(path).status_code == 401
    bearer = {"Authorization": f"Bearer {TOKEN}", "Host": "desk.test:8750"}
    assert client.get("/api/v1/events", headers=bearer).status_code == 200
    assert TOKEN not in str(client.get(f"/?token={TOKEN}").url)
    assert client.read("events")["total"] == 2


def test_the_command_says_what_is_wrong(cli, tmp_path, results):
    with server._listen("127.0.0.1", 0) as taken:
        cases = (
            ((tmp_path,), "no farsound.db"),
            ((), "results folder"),
            (("--db", f"sqlite:///{tmp_path}/none.db"), "no file"),
            ((results, "--port", taken.getsockname()[1]), "in use"),
        )
        for arguments, cause in cases:
            result = cli("review", *arguments, "--no-browser")
            assert (result.status, cause in result.err, result.err.count("\n")) == (2, True, 1)


def test_the_f_statistic_peaks_toward_the_source_at_the_speed_of_sound(client, truth):
    for code, arrival in client.members("1").items():
        for envelopes, tolerance_deg in ((False, 0.6), (True, 4)):
            asked = {"arrival": arrival["id"], "low_hz": 2, "high_hz": 80, "envelopes": envelopes}
            found = client.read("/page/steering", **asked)
            best = unpacked(found["f_statistic"]).argmax()
            azimuth = unpacked(found["best_azimuth_deg"])[best]
            assert azimuth == pytest.approx(truth.seen_from(code)[1], abs=tolerance_deg)
            if not envelopes:
                slowness = unpacked(found["best_slowness_s_per_deg"])[best]
                assert 111.195 / slowness == pytest.approx(1.482, abs=0.01)


def test_traces_are_in_pascals_and_audio_is_sped_up(client):
    arrival = client.members("1")["H01W"]
    time = to_seconds(arrival["time"])
    asked = {"station": "H01W", "start": time - 20, "end": time + 40, "low_hz": 2, "high_hz": 80}
    [trace] = client.read("/page/traces", **asked)["traces"]
    high = unpacked(trace["high"])
    assert (trace["unit"], high.max()) == ("Pa", pytest.approx(arrival["amplitude"], rel=0.3))
    assert trace["start"] + high.argmax() * trace["step_s"] == pytest.approx(time, abs=3)
    narrow = asked | {"low_hz": 10, "high_hz": 12, "speed": 50}
    with wave.open(io.BytesIO(client.get("/page/audio", params=narrow).content)) as sound:
        rate_hz, samples = sound.getframerate(), np.frombuffer(sound.readframes(10**6), "<i2")
    assert len(samples) / rate_hz == pytest.approx(60 / 50, abs=0.01)
    assert 9.5 * 50 < np.abs(np.fft.rfft(samples)).argmax() * rate_hz / len(samples) < 12.5 * 50


def test_australia_blocks_cape_leeuwin_from_the_coral_sea(client):
    box = {"south": -30, "north": -10, "west": 50, "east": 190, "width": 2, "height": 2}
    found = client.read("/page/model", station="H01W", phase="H", month=6, **box)
    assert unpacked(found["blocked"]).tolist() == [0, 1, 0, 1]
    km, _ = distance_azimuth(-34.89, 114.14, -25, 85)
    assert km / unpacked(found["travel_time_s"])[2] == pytest.approx(1.485, abs=0.01)


def test_a_path_is_judged_by_the_whole_ellipse(results, connect):
    store = Store(results / "farsound.db")
    bulletin = store.load()
    # From Cape Leeuwin, Madagascar hides the Mozambique Channel, but not all that lies around it.
    places = {"clear": (-30, 70, 10), "blocked": (-20, 41, 10), "partly blocked": (-20, 41, 1500)}
    for expected, (north, east, km) in places.items():
        moved = replace(
            bulletin.events[0], latitude=north, longitude=east, major_km=km, minor_km=km
        )
        store.save(
            replace(bulletin, events=[moved, bulletin.events[1]]), RunRequest("run", [], Settings())
        )
        paths = connect(results).read("events/1/paths")["paths"]
        assert next(p["blockage"] for p in paths if p["station"] == "H01W") == expected


def test_results_of_a_table_are_reviewed_in_postgresql(tmp_path, connect, cli):
    (tmp_path / "picks.csv").write_text(PICKS)
    with running_postgres() as postgres:
        url, name = postgres.new_database(), "a/b <i>"
        farsound.locate(tmp_path / "picks.csv", db=url)
        client = connect(db=url)
        assert not client.read("/page/abilities")["waveforms"]
        client.edit("add", station="H04S", time="2021-06-01T01:29:54Z", phase="H", event=name)
        client.edit("relocate", event=name)
        assert len(client.read(f"events/{name}/paths")["paths"]) == 3
        [event] = connect(db=url).read("events")["events"]
        assert distance_azimuth(event["latitude"], event["longitude"], -28, 91)[0] < 15
        printed = cli("export", ".", "--db", url, "--reviewed", "--format", "ims", "--out", "-")
        assert "H04S" in printed.out
        archive = zipfile.ZipFile(io.BytesIO(client.get("/api/v1/bulletin?format=csv").content))
        assert b"H04S" in archive.read("arrivals.csv")


def test_an_imported_idc_bulletin_relocates_to_where_its_analysts_put_it(
    data, tmp_path, cli, connect
):
    assert cli("import", *(data / "idc-2010").glob("ueb_test.*"), "--out", tmp_path).status == 0
    client = connect(tmp_path)
    for event in client.read("events", sort="-stations", limit=2)["events"]:
        before = client.read(f"events/{event['id']}")["arrivals"]
        client.edit("relocate", event=event["id"])
        after = client.read(f"events/{event['id']}")
        assert [a["id"] for a in after["arrivals"]] == [a["id"] for a in before]
        ends = (e[name] for e in (event, after["event"]) for name in ("latitude", "longitude"))
        assert distance_azimuth(*ends)[0] < 30


def test_lost_waveforms_leave_the_rest_working(tmp_path, recordings, connect):
    copy = tmp_path / "one.mseed"
    copy.write_bytes(next(recordings.glob("*H01W1*")).read_bytes())
    farsound.detect(copy, out=tmp_path / "out", jobs=1)
    copy.unlink()
    client = connect(tmp_path / "out")
    assert client.read("/page/abilities") | {"phases": 0} == {
        "phases": 0,
        "waveforms": False,
        "lost": True,
    }
    assert client.read("/page/overview")["total"] == 0
    client.edit("adjust", arrival=client.read("arrivals")["arrivals"][0]["id"], phase="T")
