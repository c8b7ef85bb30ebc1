"""Decisions stay while processing goes on, and reach all that is made from the catalogue."""

import csv

import obspy
import pytest

import farsound
from farsound._api.exchange import load_bulletin

REMARK = '=Ångström, 日本, "quoted" <b>&</b>'


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("again", ["H0*", "H08S*"], ids=["all triplets", "the third alone"])
def test_a_third_triplet_reaches_accepted_and_rejected_events(
    recordings, tmp_path, cli, connect, again
):
    def run(*patterns):
        files = [path for pattern in patterns for path in recordings.glob(f"*.{pattern}")]
        done = cli("run", *files, recordings / "stations.csv", "--out", tmp_path, "--jobs", 1)
        assert done.status == 0, done.err
        return done

    run("H01W*", "H04S*")
    client = connect(tmp_path)
    client.edit("accept", event="1")
    client.edit("reject", event="2")
    accepted = client.read("events/1")
    assert "review" not in run("H01W*", "H04S*").err
    done = run(again)
    assert "Changed since review, and worth another look: events 1, 2." in done.out
    assert "event 1 has changed since first accepted it" in done.err
    reviews = client.read("events", status="all")["reviews"]
    assert {name: (r["status"], r["changed_since_review"]) for name, r in reviews.items()} == {
        "1": ("accepted", True),
        "2": ("rejected", True),
    }
    found = client.read("events/1")
    assert found["event"] == accepted["event"] | {"changed_since_review": True}
    assert (found["event"]["stations"], found["automatic"]["stations"]) == (2, 3)
    assert {name: row["stations"] for name, row in rows(tmp_path / "events.csv").items()} == {
        "1": "2"
    }
    # The page has the waveforms of every run.
    state = client.app.state.review_state.state()
    assert len(state.run.signals.sensors.archive.pieces) == 9

    assert client.attempt("accept", event="1", revision=accepted["revision"]).status_code == 409
    client.edit("reject", event="2")
    assert [e["id"] for e in client.read("events", status="changed")["events"]] == ["1"]
    client.edit("undo")
    assert client.read("events", status="changed")["total"] == 2


def test_the_report_and_the_misfit_map_show_the_reviewed_bulletin(spoilt, connect, cli):
    client = connect(spoilt)
    client.edit("relocate", event="1")
    client.edit("comment", event="1", text=REMARK)
    client.edit("reject", event="2")
    found = client.read("events/1")
    for option, kind, event in [
        ("--automatic", "automatic", found["automatic"]),
        ("--reviewed", "reviewed", found["event"]),
    ]:
        assert f"Bulletin: {kind}." in cli("report", spoilt, option).out
        html = (spoilt / "report.html").read_text(encoding="utf-8")
        assert f"This is the {kind} bulletin" in html and f"{event['latitude']:.3f}" in html
    assert "日本, &#34;quoted&#34; &lt;b&gt;" in html and "Event 2" not in html
    assert rows(spoilt / "events.csv")["1"]["author"] == "first"
    assert cli("misfit", spoilt, "1", "--json").json["bulletin"] == "reviewed"
    assert "no event '2' in its reviewed bulletin" in cli("misfit", spoilt, "2").err


def test_comments_status_and_analyst_reach_every_export(client, results, cli):
    client.edit("accept", event="1", analyst="Björn")
    client.edit("comment", event="1", text=REMARK, analyst="ana")
    client.edit("undo", entry=client.edit("comment", event="1", text="taken back")["id"])
    for format in ("csv", "css", "geojson", "ims", "kml", "quakeml"):
        (out := results / format).mkdir()
        files = farsound.export(results, format, out, reviewed=True)
        back = load_bulletin(files if len(files) == 1 else out)
        assert [(e.review_status, e.analyst) for e in back.events] == [
            ("accepted", "Björn"),
            ("automatic", ""),
        ], format
        assert [(c.author, c.text) for c in back.comments] == [("ana", REMARK)], format
    first = obspy.read_events(files[0])[0]
    assert REMARK in [comment.text for comment in first.comments]
    assert "this is the automatic bulletin" in cli("export", results, "--format", "ims").err
