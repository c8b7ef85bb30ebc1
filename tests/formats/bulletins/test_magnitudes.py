"""Magnitudes of any type, of networks and of stations."""

import math
import re
from collections import Counter
from dataclasses import replace

import obspy
import pytest

from farsound._api.exchange import load_bulletin
from farsound._formats.css.schema import format_row
from farsound._formats.exports import EXPORTS


def words_of(path):
    """The rows that are not deleted."""
    return [w for w in map(str.split, path.read_text().splitlines()) if w[0] != "-1"]


def css_values(netmag, stamag):
    return (
        sorted((w[2], w[4], float(w[6]), w[8]) for w in words_of(netmag)),
        sorted((w[3], w[1], w[6], float(w[7])) for w in words_of(stamag)),
    )


def values_of(bulletin):
    return (
        sorted((m.event, m.magnitude_type, m.magnitude, m.author) for m in bulletin.magnitudes),
        sorted(
            (m.event, m.station, m.magnitude_type, m.magnitude) for m in bulletin.station_magnitudes
        ),
    )


def preferred_of(bulletin):
    return {e.id: (e.magnitude, e.magnitude_type) for e in bulletin.events if e.magnitude_type}


@pytest.fixture(scope="module")
def expected(data):
    folder = data / "formats/antelope"
    network, stations = css_values(folder / "reno.netmag", folder / "reno.stamag")
    assert (len(network), len(stations)) == (76, 269)
    return network, stations


@pytest.fixture(scope="module")
def antelope(data):
    """Without the arrivals that have no magnitude, for speed."""
    whole = load_bulletin(data / "formats/antelope")
    named = {reading.arrival for reading in whole.station_magnitudes}
    return replace(
        whole,
        arrivals=[arrival for arrival in whole.arrivals if arrival.id in named],
        associations=[link for link in whole.associations if link.arrival in named],
    )


def test_importing_antelope_keeps_every_magnitude(data, expected, tmp_path, cli):
    result = cli("import", data / "formats/antelope", "--out", tmp_path)
    assert result.status == 0
    stored = load_bulletin(tmp_path)
    assert values_of(stored) == expected
    views = ("events.csv", "magnitudes.csv", "station-magnitudes.csv")
    assert values_of(load_bulletin([tmp_path / name for name in views])) == expected
    # origin's mlid names the ml, although the event has an Mw too.
    own = {m.magnitude_type: m for m in stored.magnitudes if m.event == "1371545"}
    assert (own["ml"].stations, own["ml"].uncertainty, own["ml"].preferred) == (5, 0.19, True)
    assert (own["Mw"].stations, own["Mw"].preferred) == (0, False)
    assert preferred_of(stored)["1371545"] == (3.45, "ml")
    assert preferred_of(stored).keys() == {event for event, *_ in expected[0]}
    assert preferred_of(load_bulletin(tmp_path / "events.csv")) == preferred_of(stored)
    assert "3.5&nbsp;ml" in (tmp_path / "report.html").read_text()
    assert re.search(r"Ms +magnitude.*\d\.\d ml", result.out, re.S)


@pytest.mark.parametrize("format", ["css", "csv", "geojson", "ims", "kml", "quakeml"])
def test_the_preferred_magnitude_comes_back_once(format, written, tmp_path):
    (tmp_path / "events.csv").write_text(
        "id,time,lat,lon,mb,ms,mag,magtype\n1,2021-04-07,1,2,4.6,,5.1,Mw\n"
        "2,2021-04-08,1,2,,,5.9,mB\n3,2021-04-09,1,2,,3.3,,\n4,2021-04-10,1,2,,,,\n"
    )
    (tmp_path / "more.csv").write_text("event,magtype,mag,nsta\n1,ML,4,3\n1,Mw,5.1,9\n")
    first = load_bulletin(tmp_path)
    back = load_bulletin(written(first, format, tmp_path / "out"))
    for bulletin in first, back:
        assert preferred_of(bulletin) == {"1": (5.1, "Mw"), "2": (5.9, "mB"), "3": (3.3, "Ms")}
        assert math.isnan(bulletin.events[1].mb)
        assert max(Counter((m.event, m.magnitude_type) for m in bulletin.magnitudes).values()) == 1
        assert [m.stations for m in bulletin.magnitudes if m.magnitude_type == "Mw"] == [9]


def test_antelopes_magnitudes_in_css(antelope, expected, written, tmp_path):
    written(antelope, "css", tmp_path)
    assert css_values(tmp_path / "farsound.netmag", tmp_path / "farsound.stamag") == expected
    assert values_of(load_bulletin(tmp_path)) == expected
    sizes = {w[0]: (w[2], w[6]) for w in words_of(tmp_path / "farsound.netmag")}
    origins = [w for w in words_of(tmp_path / "farsound.origin") if w[20] != "-1"]
    assert len(origins) == len({own[0] for own in expected[0]})
    assert all(sizes[w[20]] == (w[4], w[19]) for w in origins)
    assert all(sizes[w[0]][0] == w[3] for w in words_of(tmp_path / "farsound.stamag"))


@pytest.mark.parametrize(("format", "places"), [("quakeml", 2), ("ims", 1)])
def test_obspy_reads_antelopes_magnitudes(format, places, antelope, expected, written, tmp_path):
    (path,) = written(antelope, format, tmp_path).iterdir()
    events = {e.resource_id.id.split("/")[-1]: e for e in obspy.read_events(str(path))}
    assert sorted(
        (name, m.magnitude_type, m.mag) for name, e in events.items() for m in e.magnitudes
    ) == [(name, kind, round(size, places)) for name, kind, size, _ in expected[0]]
    # ObsPy takes a station magnitude of 0.0 in IMS1.0 for none, and keeps no type there.
    assert Counter(
        (name, m.waveform_id.station_code, m.mag)
        for name, e in events.items()
        for m in e.station_magnitudes
        if m.mag
    ) == Counter(
        (n, code, round(size, places)) for n, code, _, size in expected[1] if round(size, places)
    )
    network, stations = values_of(load_bulletin(path))
    assert network == [(n, kind, round(size, places), by) for n, kind, size, by in expected[0]]
    assert stations == [(*rest, round(size, places)) for *rest, size in expected[1]]
    if format == "quakeml":
        best = events["1371545"].preferred_magnitude()
        assert (best.mag, best.station_count, len(best.station_magnitude_contributions)) == (
            3.45,
            5,
            5,
        )


def test_the_iscs_magnitudes_are_those_of_its_lines(data):
    bulletin = load_bulletin(path := data / "formats/isc-tunisia.isf")
    blocks = [block.splitlines() for block in path.read_text().split("\n\n")]
    network = [
        x for block in blocks if block and block[0].startswith("Magnitude") for x in block[1:]
    ]
    assert [(m.magnitude_type, m.magnitude) for m in bulletin.magnitudes] == [
        (line[:5].strip(), float(line[6:10])) for line in network
    ]
    phases = [x for block in blocks if block and block[0].startswith("Sta ") for x in block[1:]]
    assert [(m.station, m.magnitude) for m in bulletin.station_magnitudes] == [
        (line[:5].strip(), float(line[109:113])) for line in phases if line[109:113].strip()
    ]


def test_an_origins_own_columns_count_unless_netmag_has_them(data):
    sizes = load_bulletin(data / "dprk-2006/DPRK_test.origin").magnitudes
    assert [(m.magnitude_type, m.magnitude, m.preferred) for m in sizes] == [
        ("mb", 4.08, True),
        ("ML", 3.89, False),
    ]
    own = [m for m in load_bulletin(data / "idc-2010/ueb_test").magnitudes if m.event == "6356739"]
    assert [(m.magnitude_type, m.magnitude) for m in own if m.preferred] == [("mb_ave", 3.55)]
    assert "mb" not in [m.magnitude_type for m in own]


def test_the_idcs_stamag_is_read_and_what_is_left_out_is_counted(tmp_path):
    (tmp_path / "db.origin").write_text(
        format_row("origin", {"orid": 1, "time": 1e9, "lat": 1, "lon": 2})
    )
    rows = [
        {"orid": 1, "magnitude": -1},
        {"orid": 1, "magnitude": -99.99},
        {"orid": 2, "magnitude": 3},
    ]
    (tmp_path / "db.netmag").write_text("".join(format_row("netmag", row) for row in rows))
    (tmp_path / "db.stamag").write_text("5 77 WRA 9 1 1 P 61.2 mb 4.25 -1 0.1 d qfvc IDC -1 -\n")
    bulletin = load_bulletin(tmp_path)
    assert values_of(bulletin) == ([("1", "", -1, "")], [("1", "WRA", "mb", 4.25)])
    assert bulletin.notes[0].endswith(
        "left out 1 magnitudes that are empty or impossible, 1 magnitudes without an origin"
    )


def test_the_magnitudes_in_a_table_of_events(tmp_path):
    (tmp_path / "events.csv").write_text(
        "id,time,lat,lon,mag,magType,magNst,ML,Mw\n"
        "a,2021-04-07,1,2,4.6,mb,12,4.1,\nb,2021-04-08,1,2,5.2,Mw,,,5.2\nc,2021-04-09,1,2,big,,,-0.4,\n"
    )
    (tmp_path / "more.csv").write_text("event,magnitude_type,magnitude\nb,Md,5\nz,Md,1\n")
    bulletin = load_bulletin(tmp_path)
    assert [(m.event, m.magnitude_type, m.magnitude, m.stations) for m in bulletin.magnitudes] == [
        *(("b", "Md", 5, 0), ("a", "mb", 4.6, 12), ("a", "ML", 4.1, 0)),
        *(("b", "Mw", 5.2, 0), ("c", "ML", -0.4, 0)),
    ]
    assert preferred_of(bulletin) == {"a": (4.6, "mb"), "b": (5.2, "Mw"), "c": (-0.4, "ML")}
    assert bulletin.events[0].mb == 4.6 and math.isnan(bulletin.events[1].mb)
    assert bulletin.notes[0].endswith("left out 1 magnitudes that are empty or impossible")
    assert bulletin.notes[1] == "left out 1 magnitudes whose event is not in the input"


@pytest.mark.parametrize("format", ["ims", "quakeml"])
def test_mb_and_ms_are_written_without_a_record(format, bulletin, written, tmp_path):
    (path,) = written(replace(bulletin, magnitudes=[]), format, tmp_path).iterdir()
    full = obspy.read_events(str(path))[1]
    assert {m.magnitude_type: m.mag for m in full.magnitudes} == {"mb": 4.1, "Ms": 3.2}
    assert format == "ims" or full.preferred_magnitude().mag == 4.1


def test_results_without_the_later_views_join_other_sources(bulletin, written, tmp_path):
    old = written(bulletin, "csv", tmp_path / "old")
    (old / "farsound.db").touch()
    for name in ("magnitudes", "station-magnitudes", "comments"):
        (old / f"{name}.csv").unlink()
    (other := tmp_path / "other.xml").write_text(EXPORTS["quakeml"](bulletin)["bulletin.xml"])
    both = load_bulletin([old, other])
    assert (len(both.events), len(both.magnitudes), both.notes) == (2, 2, [])
