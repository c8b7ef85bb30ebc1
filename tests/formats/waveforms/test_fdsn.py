"""FDSN web services, against a server that each test starts on loopback."""

import io
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import obspy
import pytest

from farsound._core.errors import FarsoundError, InputError
from farsound._formats.waveforms import fdsn

NOON = obspy.UTCDateTime(2021, 4, 7, 12)
WANTED = {"start": NOON.timestamp + 1800, "end": NOON.timestamp + 5400}
CODES = {"network": "GR", "station": "FUR", "channel": "BHZ"}
COUNTS = np.random.default_rng(3).integers(-500, 500, 4 * 3600 * 20, np.int32)
TRACE = obspy.Trace(COUNTS, {**CODES, "starttime": NOON - 3600, "sampling_rate": 20})


@pytest.fixture(scope="module")
def stationxml():
    obspy.read_inventory().select(**CODES).write(text := io.BytesIO(), "STATIONXML")
    return text.getvalue()


@pytest.fixture
def service(stationxml, tmp_path, monkeypatch):
    """`script` lists what the next requests get in place of their data."""
    state = SimpleNamespace(script=[], asked=[], waits=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            state.asked.append((url.path, query := dict(parse_qsl(url.query))))
            body, turn = stationxml, state.script.pop(0) if state.script else 200
            if "dataselect" in url.path:
                part = TRACE.slice(*(obspy.UTCDateTime(query[k]) for k in ("starttime", "endtime")))
                part.write(records := io.BytesIO(), "MSEED")
                body = records.getvalue()
            if turn == "hang up":
                return
            body = {"page": b"<html>Sign in</html>", "nothing": b"", 204: b""}.get(turn, body)
            self.send_response(turn if isinstance(turn, int) else 200)
            self.send_header("Content-Length", str(10**12 if turn == "huge" else len(body)))
            self.send_header("Retry-After", "9" if turn == 429 else "")
            self.end_headers()
            self.wfile.write(body[:600] if turn in ("half", "huge") else body)

        def log_message(self, *arguments):
            pass

    monkeypatch.setenv("FARSOUND_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(fdsn, "sleep", state.waits.append)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        state.url = f"http://127.0.0.1:{server.server_port}"
        state.source = f"fdsn:{state.url}/GR.FUR..BH?"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield state
        server.shutdown()


def assert_complete(found):
    (segment,) = found.segments["GR.FUR..BHZ"]
    first = round((segment.start - TRACE.stats.starttime.timestamp) * 20)
    assert segment.start < WANTED["start"] and segment.end > WANTED["end"]
    np.testing.assert_array_equal(segment.samples, COUNTS[first : first + len(segment.samples)])


def test_waveforms_and_metadata_are_fetched_once(service, read):
    found = read(service.source, **WANTED)
    assert_complete(found)
    assert not found.notes and found.inputs.metadata[0].stations[0].latitude == 48.162899
    paths = [path for path, _ in service.asked]
    assert paths == ["/fdsnws/dataselect/1/query"] * 2 + ["/fdsnws/station/1/query"]
    expected = {**CODES, "location": "--", "channel": "BH?", "level": "response"}
    assert expected.items() <= service.asked[-1][1].items()
    assert_complete(read(service.source, **WANTED))
    assert len(service.asked) == 3


def test_a_pasted_query_gives_its_own_interval(service, read):
    query = "net=GR&sta=FUR&cha=BHZ&start=2021-04-07T12:10:00&end=2021-04-07T12:11:00"
    (segment,) = read(f"{service.url}/fdsnws/dataselect/1/query?{query}").segments["GR.FUR..BHZ"]
    assert (segment.start, len(segment.samples)) == (NOON.timestamp + 600, 1201)


def test_passing_failures_are_tried_again(service, read):
    service.script = [503, "hang up", "half", 200, 429]
    assert_complete(read(service.source, **WANTED))
    assert service.waits == [1, 4, 15, 9]


@pytest.mark.parametrize("empty", [204, 404, "nothing"])
def test_an_empty_reply_is_reported_and_not_kept(empty, service, read):
    service.script = [empty] * 2
    (failure,) = read(service.source, **WANTED).inputs.failures
    assert "GR.FUR.--.BH? has no data from" in failure
    service.script = [empty, 200, empty]
    first, second = read(service.source, **WANTED).notes
    assert first.endswith("no data for 1 of 2 hours") and second.endswith("has no metadata")
    assert_complete(read(service.source, **WANTED))


def test_a_service_that_goes_down_keeps_what_it_gave(service, read):
    service.script = [500] * 4
    with pytest.raises(FarsoundError, match="failed 4 times: HTTP 500"):
        read(service.source, **WANTED)
    service.script = [200, *[500] * 4]
    found = read(service.source, **WANTED)
    assert found.segments and "run again to fetch the rest" in found.notes[0]
    del service.asked[:]
    assert_complete(read(service.source, **WANTED))
    assert len(service.asked) == 1


def test_recent_data_are_asked_for_again_and_the_cache_serves_in_need(service, read, monkeypatch):
    monkeypatch.setattr(fdsn, "_SETTLED_S", 1e10)
    read(service.source, **WANTED)
    service.script = [503] * 8
    assert_complete(read(service.source, **WANTED))
    assert not service.script


@pytest.mark.parametrize(
    ("turn", "cause"), [(403, "refused: HTTP 403"), ("page", "neither miniSEED"), ("huge", "2 GiB")]
)
def test_a_refusal_or_a_wrong_reply_is_not_tried_again(turn, cause, service, read, tmp_path):
    service.script = [turn]
    (failure,) = read(service.source, **WANTED).notes
    assert cause in failure and len(service.asked) == 1
    assert not list((tmp_path / "cache/fdsn").iterdir())


def test_the_command_reads_a_service(service, cli, tmp_path):
    times = "--start", "2021-04-07T12:30", "--end", "2021-04-07T12:40"
    assert cli("detect", service.source, *times, "--out", tmp_path / "out").status == 0
    assert "48.162899" in (tmp_path / "out/stations.csv").read_text()
    result = cli("detect", service.source, "--out", tmp_path / "out")
    assert result.status == 2 and "give --start and --end" in result.err


def test_a_providers_name_resolves_to_its_url():
    request = fdsn.parse_request("fdsn:EarthScope/IM.H11N*.*.EDH", 0, 60)
    assert request.base_url == "https://service.earthscope.org"


@pytest.mark.parametrize(
    ("source", "end", "cause"),
    [
        ("fdsn:nowhere/IM.H11N1..EDH", 60, "none of AUSPASS"),
        ("fdsn:earthscope/H11N1", 60, "NET.STA.LOC.CHA"),
        ("fdsn:earthscope/*.*.*.*", 60, "name a network or a station"),
        ("fdsn:earthscope/IM.H11N1..EDH", 1e9, "at most a year"),
    ],
)
def test_a_wrong_request_is_refused_as_it_is_parsed(source, end, cause):
    with pytest.raises(InputError, match=cause):
        fdsn.parse_request(source, 0, end)
