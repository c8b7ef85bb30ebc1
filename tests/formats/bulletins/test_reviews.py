"""Comments, status and analyst in every export, and other agencies' comments."""

import csv
import json
from dataclasses import replace
from xml.etree import ElementTree

import obspy
import pytest
from obspy.core import event as quakeml

from farsound._api.exchange import load_bulletin
from farsound._core.records import Bulletin, Comment, Event
from farsound._formats.exports import EXPORTS

ANALYST = "Åsa, 日本"
TEXT = 'Ångström, 日本, "quoted" <b>&</b>'
# The later ones look like a part of some format.
TEXTS = [
    *(TEXT, "=1+1\n\nsecond line", "'=quoted", "see the station time and the event id"),
    *('farsound event 1 {"depth_km": 5}', "verdict: mine", "#PRIME", "<pre><i>x</i>\nSTOP"),
    "long " * 300 + "end",
]
REVIEWED = Bulletin(
    events=[
        Event(
            id=str(number), time=1e9 + number, latitude=1.0, longitude=2.0, verdict="explosion",
            review_status=status, analyst="" if status == "automatic" else ANALYST,
        )
        for number, status in enumerate(("accepted", "edited", "rejected", "automatic"), start=1)
    ],
    comments=[Comment(event="1", text=text, author=ANALYST, created_time=1.6e9) for text in TEXTS],
    reviewed=True,
)  # fmt: skip


@pytest.mark.parametrize("format", ["css", "csv", "geojson", "ims", "kml", "quakeml"])
def test_a_review_reads_back(format, written, tmp_path):
    back = load_bulletin(written(REVIEWED, format, tmp_path))
    assert repr(back.events) == repr(REVIEWED.events)
    assert (back.comments, back.reviewed, back.notes) == (REVIEWED.comments, True, [])


@pytest.mark.parametrize("format", ["geojson", "ims", "kml", "listing", "quakeml"])
def test_a_heading_says_which_bulletin_it_is(format, bulletin):
    for reviewed, word in ((True, "reviewed"), (False, "automatic")):
        (text,) = EXPORTS[format](replace(bulletin, reviewed=reviewed)).values()
        assert f"{word} bulletin" in text[:400].lower()


def test_other_programs_find_the_review(written, tmp_path):
    for format in EXPORTS:
        written(REVIEWED, format, tmp_path)
    events = obspy.read_events(str(tmp_path / "bulletin.xml"))
    assert [(e.origins[0].evaluation_mode, e.origins[0].evaluation_status) for e in events] == [
        *(("manual", "reviewed"), ("manual", "confirmed")),
        *(("manual", "rejected"), ("automatic", "preliminary")),
    ]
    assert events[0].creation_info.author == ANALYST
    signed = [(c.text, c.creation_info) for c in events[0].comments if c.creation_info]
    assert [(text, by.author, by.creation_time.timestamp) for text, by in signed] == [
        (text, ANALYST, 1.6e9) for text in TEXTS
    ]
    origin = obspy.read_events(str(tmp_path / "bulletin.txt"))[0].origins[0]
    lines = "\n".join(comment.text for comment in origin.comments)
    assert TEXT in lines and f"accepted by {ANALYST}" in lines
    assert max(map(len, (tmp_path / "bulletin.txt").read_bytes().splitlines())) <= 1024
    with (tmp_path / "comments.csv").open(encoding="utf-8", newline="") as file:
        assert [row["text"] for row in csv.DictReader(file)][:2] == [TEXT, f"'{TEXTS[1]}"]
    first = json.loads((tmp_path / "bulletin.geojson").read_text())["features"][0]["properties"]
    assert [comment["text"] for comment in first["comments"]] == TEXTS
    kml = ElementTree.parse(tmp_path / "bulletin.kml")
    assert json.loads(kml.findtext(".//{*}Data[@name='comments']/{*}value")) == first["comments"]
    commid = (tmp_path / "farsound.event").read_text().split()[4]
    remarks = (tmp_path / "farsound.remark").read_text("ascii").splitlines()
    assert any("=1+1 second line" in line for line in remarks if line.split()[0] == commid)


def test_peoples_comments_in_foreign_quakeml():
    when = obspy.UTCDateTime(2021, 4, 7)
    by = quakeml.CreationInfo(author="duty", creation_time=when + 60)
    origin = quakeml.Origin(time=when, latitude=1, longitude=2, evaluation_status="final")
    origin.comments = [quakeml.Comment(text="evidence: felt")]
    pick = quakeml.Pick(time=when, waveform_id=quakeml.WaveformStreamID("IM", "WRA"))
    pick.comments = [quakeml.Comment(text="noisy")]
    event = quakeml.Event(origins=[origin], picks=[pick])
    event.comments = [quakeml.Comment(text=TEXT, creation_info=by)]
    bulletin = load_bulletin(quakeml.Catalog([event]))
    assert {(c.text, c.author) for c in bulletin.comments} == {
        (TEXT, "duty"),
        ("evidence: felt", ""),
    }
    assert when.timestamp + 60 in [comment.created_time for comment in bulletin.comments]
    assert bulletin.events[0].review_status == "accepted"
    assert bulletin.notes[0] == "the Catalog: left out 1 comments on readings and other details"


def test_peoples_comments_in_isf(tmp_path):
    (path := tmp_path / "a.isf").write_text(
        "DATA_TYPE BULLETIN IMS1.0:short\nA bulletin\nEvent 5 Somewhere\n"
        "   Date       Time        Err   RMS Latitude Longitude\n"
        f"{'2021/04/07 12:00:00.00':36} 41.0000   44.2000{'':61}se AGENCY\n"
        " (#PRIME)\n (Felt in the)\n (+ harbour)\n (#PARAM pP_DEPTH=11)\nSTOP\n"
    )
    bulletin = load_bulletin(path)
    assert [(c.event, c.text, c.author) for c in bulletin.comments] == [
        ("5", "Felt in the harbour", "AGENCY")
    ]
    assert bulletin.notes == [f"{path}: left out 1 comments on readings and other details"]
    assert not bulletin.reviewed
