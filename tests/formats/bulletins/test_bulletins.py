"""Other agencies' bulletins in, and ours out and in again."""

import csv
import io
import json
import math
import sqlite3
from dataclasses import fields, replace
from importlib.resources import files
from xml.etree import ElementTree

import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from obspy import UTCDateTime
from obspy.core.event import Catalog, Event, Origin, OriginUncertainty, Pick, WaveformStreamID
from obspy.geodetics import gps2dist_azimuth

from farsound._api.exchange import export, import_bulletin, load_bulletin
from farsound._core.records import Bulletin
from farsound._formats.exports import EXPORTS

WHOLE_FORMATS = ["css", "csv", "ims", "quakeml"]
HOSTILE = "=1+1<script>alert('x')</script>&\"; DROP TABLE events;--"


def assert_same(ours, theirs, key="id"):
    """Equal but for the rounding of fixed columns, of which a distance's is the coarsest."""
    ours, theirs = (sorted(own, key=lambda r: getattr(r, key)) for own in (ours, theirs))
    for one, other in zip(ours, theirs, strict=True):
        for field in fields(one):
            value = getattr(one, field.name)
            if field.type is float:
                slack = 0.56 if field.name == "distance_km" else 0.005 if value > 1 else 1e-6
                value = pytest.approx(value, abs=slack, rel=0, nan_ok=True)
            assert getattr(other, field.name) == value, field.name


def assert_whole(bulletin, back):
    assert_same(bulletin.events, back.events)
    assert_same(bulletin.arrivals, back.arrivals)
    assert_same(bulletin.associations, back.associations, "arrival")
    assert_same(bulletin.magnitudes, back.magnitudes, "magnitude")
    assert_same(bulletin.station_magnitudes, back.station_magnitudes, "magnitude")
    assert_same(bulletin.comments, back.comments, "text")


def assert_valid_quakeml(text):
    tree, schemas = etree.fromstring(text.encode()), files("obspy.io.quakeml") / "data"
    etree.RelaxNG(file=str(schemas / "QuakeML-1.2.rng")).assertValid(tree)
    etree.XMLSchema(file=str(schemas / "QuakeML-1.2.xsd")).assertValid(tree)


def renamed(bulletin, text):
    """With some text as a station's code, as ids and in free fields."""
    return replace(
        bulletin,
        stations=[replace(s, code=text.upper()) for s in bulletin.stations[:1]],
        arrivals=[
            replace(a, id=text + a.id, station=text.upper(), flags=text) for a in bulletin.arrivals
        ],
        features=[replace(f, arrival=text + f.arrival) for f in bulletin.features],
        events=[replace(e, id=text + e.id, region=text, reason=text * 30) for e in bulletin.events],
        associations=[
            replace(k, arrival=text + k.arrival, event=text + k.event)
            for k in bulletin.associations
        ],
        magnitudes=[replace(m, event=text + m.event, author=text) for m in bulletin.magnitudes],
        station_magnitudes=[
            replace(
                m,
                event=text + m.event,
                arrival=m.arrival and text + m.arrival,
                station=text.upper(),
                magnitude_type=text,
            )
            for m in bulletin.station_magnitudes
        ],
        comments=[
            replace(c, event=text + c.event, text=text * 30 + c.text, author=text)
            for c in bulletin.comments
        ],
    )


@pytest.mark.parametrize("format", WHOLE_FORMATS)
def test_every_field_and_every_unknown_reads_back(written, format, bulletin, tmp_path):
    back = load_bulletin(written(bulletin, format, tmp_path))
    assert_whole(bulletin, back)
    assert not back.notes
    if format in ("css", "csv"):
        assert_same(bulletin.features, back.features, "arrival")


@pytest.mark.parametrize("format", ["geojson", "kml"])
def test_a_maps_events_read_back(written, format, bulletin, tmp_path):
    hostile = renamed(bulletin, HOSTILE)
    back = load_bulletin(written(hostile, format, tmp_path))
    assert_same(hostile.events, back.events)
    assert_same(hostile.magnitudes, back.magnitudes, "magnitude")
    assert_same(
        [replace(m, arrival="") for m in hostile.station_magnitudes],
        back.station_magnitudes,
        "magnitude",
    )


@pytest.mark.parametrize("format", [*WHOLE_FORMATS, "geojson", "kml"])
def test_a_bulletin_without_events_reads_back(written, format, tmp_path):
    back = load_bulletin(written(Bulletin(), format, tmp_path))
    assert (back.events, back.arrivals, back.notes) == ([], [], [])


@pytest.mark.parametrize("format", ["css", "ims", "quakeml"])
@settings(max_examples=25)
@given(
    text=st.text(min_size=1, max_size=12)
    | st.sampled_from([HOSTILE, "STOP", "Event", "(", "-", "a  b", " " * 9]),
    major_km=st.integers(0, 10**6),
    delay_s=st.integers(-5000, 200_000),
)
def test_any_text_size_and_delay_reads_back(
    written, format, bulletin, tmp_path_factory, text, major_km, delay_s
):
    odd = renamed(bulletin, text)
    odd.events[1] = replace(odd.events[1], major_km=float(major_km))
    odd.arrivals[1] = replace(odd.arrivals[1], time=odd.events[1].time + delay_s)
    folder = written(odd, format, tmp_path_factory.getbasetemp() / f"any-{format}")
    assert_whole(odd, load_bulletin(folder))


def test_quakeml_is_valid_whatever_its_text(bulletin):
    for own in (bulletin, renamed(bulletin, HOSTILE + "\x01é"), Bulletin()):
        assert_valid_quakeml(EXPORTS["quakeml"](own)["bulletin.xml"])


@pytest.mark.parametrize("format", ["ims", "quakeml"])
def test_obspy_reads_our_bulletins(written, format, bulletin, tmp_path):
    (path,) = written(bulletin, format, tmp_path).iterdir()
    bare, full = obspy.read_events(str(path))
    event, origin = bulletin.events[1], full.preferred_origin()
    assert (origin.time, origin.latitude, origin.longitude) == (
        UTCDateTime(event.time),
        -20.5,
        179.99,
    )
    assert (origin.depth, origin.time_errors.uncertainty) == (
        event.depth_km * 1000,
        event.time_error_s,
    )
    ellipse = origin.origin_uncertainty
    assert (ellipse.max_horizontal_uncertainty, ellipse.min_horizontal_uncertainty) == (
        25500,
        12500,
    )
    assert ellipse.azimuth_max_horizontal_uncertainty == event.strike_deg
    assert {m.magnitude_type: m.mag for m in full.magnitudes} == {"mb": 4.1, "Ms": 3.2}
    assert [arrival.phase for arrival in origin.arrivals] == ["PKP", "H"]
    # In IMS1.0, ObsPy makes a pick without a time of a station magnitude that has no arrival.
    picks = [pick for pick in full.picks if pick.time]
    for pick, ours, link, arrival in zip(
        picks, bulletin.arrivals[1:], bulletin.associations[1:], origin.arrivals, strict=True
    ):
        assert (pick.waveform_id.station_code, pick.time) == (ours.station, UTCDateTime(ours.time))
        assert (pick.backazimuth, pick.horizontal_slowness) == (
            ours.azimuth_deg,
            ours.slowness_s_per_deg,
        )
        assert arrival.time_residual == link.time_residual_s
        assert arrival.backazimuth_residual == link.azimuth_residual_deg
        assert arrival.horizontal_slowness_residual == link.slowness_residual_s_per_deg
    assert full.amplitudes[0].generic_amplitude == pytest.approx(
        bulletin.arrivals[1].amplitude * 1e-9
    )
    assert (bare.origins[0].depth, bare.picks[0].backazimuth, bare.magnitudes) == (None, None, [])


def test_css_lines_have_the_standards_lengths(bulletin):
    lengths = {"arrival": 223, "assoc": 152, "event": 76, "hydro_features": 298, "origerr": 257}
    lengths |= {"origin": 237, "remark": 116, "site": 155, "netmag": 110, "stamag": 117}
    for name, text in EXPORTS["css"](renamed(bulletin, HOSTILE)).items():
        assert {len(line) for line in text.splitlines()} == {lengths[name.split(".")[1]]}


def test_the_ellipse_on_a_map_has_its_axes_and_is_cut_at_180(bulletin):
    features = json.loads(EXPORTS["geojson"](bulletin)["bulletin.geojson"])["features"]
    (lines,) = (
        f["geometry"]["coordinates"] for f in features if f["properties"]["feature"] == "ellipse"
    )
    assert len(lines) == 3 and all(
        max(x for x, _ in own) - min(x for x, _ in own) < 1 for own in lines
    )
    paths = [gps2dist_azimuth(-20.5, 179.99, y, x)[:2] for own in lines for x, y in own]
    assert (max(paths)[0], min(paths)[0]) == pytest.approx((25500, 12500), rel=0.01)
    assert max(paths)[1] % 180 == pytest.approx(bulletin.events[1].strike_deg, abs=0.5)
    assert features[1]["geometry"]["coordinates"] == [179.99, -20.5]
    assert features[0]["properties"]["depth_km"] is None


def test_users_text_stays_text_in_the_results(written, bulletin, tmp_path, cli):
    hostile = renamed(bulletin, HOSTILE)
    out = tmp_path / "out"
    assert cli("import", written(hostile, "csv", tmp_path / "in"), "--out", out).status == 0
    assert_whole(hostile, load_bulletin(out))
    assert "<script>alert" not in (out / "report.html").read_text().lower()
    for table in out.glob("*.csv"):
        cells = [cell for row in csv.reader(io.StringIO(table.read_text())) for cell in row]
        assert not any(cell.startswith("=") for cell in cells)
    with sqlite3.connect(out / "farsound.db") as store:
        assert store.execute("SELECT DISTINCT region FROM origins").fetchall() == [(HOSTILE,)]
    kml = ElementTree.fromstring(cli("export", out, "--format", "kml", "--out", "-").out)
    assert HOSTILE.upper() in [name.text for name in kml.iterfind(".//{*}name")]


def test_the_isc_bulletin_under_its_web_page_agrees_with_obspy(data, tmp_path):
    ours = load_bulletin(path := data / "formats/isc-tunisia.isf")
    assert len(ours.events) == 215 and any(not arrival.phase for arrival in ours.arrivals)
    text = path.read_text()
    last_events = text[text.index("\nEvent ", len(text) - 60_000) :]
    (tmp_path / "end.isf").write_text("DATA_TYPE BULLETIN IMS1.0:short\nISC" + last_events)
    catalogue, members = obspy.read_events(str(tmp_path / "end.isf")), ours.members()
    for event, theirs in zip(ours.events[-len(catalogue) :], catalogue, strict=True):
        origin = theirs.preferred_origin()
        assert (event.latitude, event.longitude) == (origin.latitude, origin.longitude)
        assert event.time == pytest.approx(origin.time.timestamp, abs=1e-4)
        assert {(a.station, round(a.time, 3)) for a, _ in members[event.id]} == {
            (p.waveform_id.station_code, round(p.time.timestamp, 3)) for p in theirs.picks if p.time
        }


def test_a_gse2_bulletin(data):
    bulletin = load_bulletin(data / "formats/gse_2.0_2_events.txt")
    first, second = bulletin.events
    assert (first.id, first.region, first.mb) == ("280435", "GREECE-ALBANIA BORDER REGION", 3.6)
    assert (first.latitude, first.longitude, first.depth_km) == (39.45, 20.44, 66.8)
    assert (second.major_km, second.minor_km, second.strike_deg) == (129.3, 23.5, 37)
    assert (first.arrivals, second.arrivals, second.time_error_s) == (9, 7, 9.63)
    arrival, link = bulletin.members()["280435"][0]
    assert arrival.time == obspy.UTCDateTime("1995-01-16T07:29:20.7").timestamp
    assert (arrival.id, arrival.azimuth_deg, arrival.slowness_s_per_deg) == ("3586432", 163.7, 13.8)
    assert (arrival.snr, arrival.amplitude, arrival.period_s) == (6.8, 0.6, 0.3)
    assert (link.time_residual_s, link.azimuth_residual_deg, link.defining) == (-0.2, 13.4, True)
    assert link.defining_readings == (True, False, False)
    assert (first.event_type, first.author, first.is_reviewed) == ("earthquake", "GSE_IDC", True)
    sizes = [(m.magnitude_type, m.magnitude, m.stations) for m in bulletin.magnitudes]
    assert sizes == [("mb", 3.6, 3), ("ML", 4.0, 1), ("mb", 4.0, 2)]
    readings = [
        (m.station, m.magnitude_type, m.magnitude, m.arrival) for m in bulletin.station_magnitudes
    ]
    assert len(readings) == 6 and readings[0] == ("GERES", "ML", 4.0, "3586432")


def test_the_prime_origin_wins_and_a_cut_or_damaged_bulletin_says_so(bulletin, tmp_path, read):
    lines = EXPORTS["ims"](bulletin)["bulletin.txt"].splitlines()
    at = next(number for number, line in enumerate(lines) if "-20.5000" in line)
    lines[at + 1 : at + 1] = [" (#PRIME)", lines[at].replace("-20.5000", "-25.0000")]
    (path := tmp_path / "cut.isf").write_text("\n".join(lines[:-1]))
    found = read(path)
    assert found.inputs.events[1].latitude == -20.5 and "cut short" in found.notes[0]
    path.write_text("\n".join(lines).replace("-20.5000", "-2O.5000"))
    assert read(path).notes == [
        f"{path}, line {at + 1}, column latitude: '-2O.5000' is not a number"
    ]


def test_real_quakeml_agrees_with_obspy(data):
    (path,) = (p for p in (data / "yka-2012").iterdir() if b"quakeml" in p.read_bytes()[:500])
    for ours, theirs in zip(load_bulletin(path).events, obspy.read_events(str(path)), strict=True):
        origin = theirs.preferred_origin() or theirs.origins[0]
        expected = origin.time.timestamp, origin.latitude, origin.longitude, origin.depth / 1000
        assert (ours.time, ours.latitude, ours.longitude, ours.depth_km) == pytest.approx(
            expected, rel=1e-12
        )


def test_an_obspy_catalog_gives_its_preferred_origin_at_90_percent(tmp_path):
    when = obspy.UTCDateTime(2021, 4, 7)
    circle = OriginUncertainty(horizontal_uncertainty=1000, confidence_level=39.35)  # one sigma
    origins = [
        Origin(time=when, latitude=lat, longitude=2, origin_uncertainty=circle) for lat in (1, 5)
    ]
    pick = Pick(time=when + 9, waveform_id=WaveformStreamID("IM", "wra"), phase_hint="P")
    event = Event(origins=origins, picks=[pick], preferred_origin_id=origins[0].resource_id)
    results = import_bulletin(Catalog([event]))
    assert (results.events.latitude[0], results.arrivals.station[0]) == (1, "WRA")
    assert results.events.major_km[0] == pytest.approx(math.sqrt(-2 * math.log(0.1)), rel=1e-3)
    (path,) = export(results, "geojson", tmp_path / "map.json")
    assert load_bulletin(path).events[0].latitude == 1


def test_two_bulletins_that_use_the_same_ids_stay_apart(written, bulletin, tmp_path):
    later = replace(
        bulletin,
        events=[replace(event, time=event.time + 5000) for event in bulletin.events],
        arrivals=[replace(arrival, time=arrival.time + 5000) for arrival in bulletin.arrivals],
    )
    sources = [("a", bulletin, "ims"), ("b", bulletin, "quakeml"), ("c", later, "csv")]
    both = load_bulletin([written(own, format, tmp_path / name) for name, own, format in sources])
    delays = [[a.time - e.time for a, _ in both.members()[e.id]] for e in both.events]
    assert delays == [[60.125]] * 2 + [[294.75, 1200.5]] * 2
    assert [(m.event, m.magnitude, m.preferred) for m in both.magnitudes] == [
        (event, *own) for event in ("7", "7-2") for own in ((4.1, True), (3.2, False))
    ]
    assert [comment.event for comment in both.comments] == ["7", "7", "7-2", "7-2"]
    assert [(m.event, m.arrival) for m in both.station_magnitudes if m.arrival] == [
        (event, both.members()[event][0][0].id) for event in ("7", "7-2")
    ]


def test_import_and_export_as_a_user_runs_them(data, tmp_path, cli, read):
    out = tmp_path / "results"
    imported = cli("import", data / "formats/gse_2.0_2_events.txt", "--out", out, "--json").json
    assert [event["id"] for event in imported["events"]] == ["280435", "280436"]
    assert (out / "report.html").exists()
    assert cli("export", out, "--format", "GeoJSON").out == f"{out / 'export/bulletin.geojson'}\n"
    assert len(cli("export", out, "--format", "css", "--json").json["files"]) == 10
    assert_same(load_bulletin(out).events, load_bulletin(out / "export/farsound").events)
    late = cli("export", out, "--format", "ims", "--out", "-", "--start", "1995-01-16T07:27").out
    assert "280436" in late and "280435" not in late
    # As input, a results folder is its arrivals and stations, without its views and exports.
    assert [path.name for path in read(out).inputs.files] == ["arrivals.csv", "stations.csv"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("export . --format shp", "'shp' is none of css, csv"),
        ("export absent --format kml", "absent: no such file"),
        ("export events.csv --format kml", "give --out"),
        ("export events.csv --format css --out -", "must be a folder"),
        ("export events.csv --format csv --out .", "would overwrite"),
        ("import events.csv --out .", "would overwrite"),
        ("import sites.csv --out out", "no events or arrivals"),
    ],
)
def test_a_wrong_request_gets_one_line_and_loses_nothing(
    arguments, cause, tmp_path, cli, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "events.csv").write_text(text := "time,lat,lon\n2021-04-07,1,2\n")
    (tmp_path / "sites.csv").write_text("code,lat,lon\nA,1,2\n")
    result = cli(*arguments.split())
    assert result.status == 2 and cause in result.err and result.err.count("\n") == 1
    assert (tmp_path / "events.csv").read_text() == text and len(list(tmp_path.iterdir())) == 2


def test_an_export_that_holds_nothing_names_the_formats_for_arrivals_alone(tmp_path, caplog):
    table = tmp_path / "picks.csv"
    table.write_text("station,time\nA,2020-01-01T00:00:00\n")
    export(table, "css", tmp_path / "css")
    assert "no events to export" not in caplog.text
    export(table, "quakeml", tmp_path / "a.xml")
    assert "no events to export; the formats css and csv" in caplog.text
