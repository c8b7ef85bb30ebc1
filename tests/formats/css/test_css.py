"""CSS 3.0 and KB Core tables."""

import gzip
import math
from dataclasses import replace

import numpy as np
import obspy
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from farsound._api.exchange import load_bulletin
from farsound._core.waveforms import Channel
from farsound._formats.css.schema import format_row, parse_table, read_table
from farsound._formats.inputs import read_metadata

NUMPY_TYPES = {"s2": ">i2", "s4": ">i4", "t4": ">f4", "i2": "<i2", "i4": "<i4", "f4": "<f4"}


def wfdisc_row(count, datatype="s4", calib=1, channel="EDH", start=1617796800, offset=7):
    return (
        f"AB1 {channel} {start} 1 1 2021097 {start + (count - 1) / 100} {count} 100 {calib} 1"
        f" - o {datatype} - . a.w {offset} -1 2021-04-07 12:00:00\n"
    )


def test_the_antelope_database_with_its_deleted_rows(data):
    folder = data / "formats/antelope"
    counts = {
        t: len(list(read_table(folder / f"reno.{t}", t))) for t in ("arrival", "assoc", "origin")
    }
    assert counts == {"arrival": 1736, "assoc": 1719, "origin": 127}
    bulletin = load_bulletin(folder)
    assert bulletin.notes[0].endswith(
        "left out 15 deleted origin rows, 471 deleted assoc rows, 9 deleted netmag rows,"
        " 21 deleted stamag rows"
    )
    assert len(bulletin.arrivals) == 1736
    assert (len(bulletin.events), len(bulletin.associations)) == (127 - 15, 1719 - 471)
    assert [event.id for event in bulletin.events if "superseded" in event.reason] == ["1371112"]


def test_the_2006_test_from_any_one_of_its_tables(data):
    bulletin = load_bulletin(data / "dprk-2006/DPRK_test.origin")
    (event,) = bulletin.events
    assert (event.id, event.mb, event.depth_fixed, event.arrivals) == ("3875968", 4.08, True, 23)
    place = event.latitude, event.longitude, event.major_km, event.minor_km
    assert place == pytest.approx((41.312, 129.019, 20.6, 13.6), abs=0.005)
    assert event.time == pytest.approx(
        obspy.UTCDateTime("2006-10-09T01:35:27.6").timestamp, abs=0.05
    )
    assert bulletin.notes[0].endswith("left out 18 assoc rows whose origin does not exist")


def test_kb_core_tables_hold_what_their_csv_does(data):
    folder = data / "idc-2010"
    tables = load_bulletin(folder / "ueb_test")
    sheets = load_bulletin([folder / "arrivals.csv", folder / "reviewed-events.csv"])
    assert (len(tables.arrivals), len(tables.associations), len(tables.events)) == (496, 420, 104)
    # The CSV has no authors.
    assert repr([replace(a, author="") for a in tables.arrivals]) == repr(sheets.arrivals)
    assert "ARS:IDC" in {arrival.author for arrival in tables.arrivals}
    for ours, theirs in zip(tables.events, sheets.events, strict=True):
        for name in ("id", "latitude", "longitude", "depth_km", "mb", "stations"):
            assert repr(getattr(ours, name)) == repr(getattr(theirs, name))
    assert len(load_bulletin(folder).arrivals) == 496


def test_words_read_as_fixed_columns_do(data, tmp_path):
    for table in ("arrival", "assoc", "origin", "origerr"):
        lines = (data / f"dprk-2006/DPRK_test.{table}").read_text().splitlines()
        (tmp_path / f"{table}.dat").write_text("\r\n".join("\t".join(x.split()) for x in lines))
    spaced, fixed = load_bulletin(tmp_path), load_bulletin(data / "dprk-2006/DPRK_test.origin")
    assert repr(replace(spaced, notes=[])) == repr(replace(fixed, notes=[]))


@given(
    st.from_regex(r"[A-Z][A-Z0-9]{0,5}", fullmatch=True),
    st.floats(-90, 90),
    st.floats(-180, 180),
    st.sampled_from(["Wake", "Wake Island North", "Site 3 of 12"]),
    st.booleans(),
)
def test_a_site_row_reads_back(code, latitude, longitude, name, as_words):
    values = {"sta": code, "lat": latitude, "lon": longitude, "staname": "~" * len(name)}
    line = format_row("site", {**values, "refsta": "REF"}).replace(values["staname"], name)
    (row,) = parse_table(" ".join(line.split()) if as_words else line, "site", "here")
    assert (row.text("sta", required=True), row.text("staname"), row.text("refsta")) == (
        code,
        name,
        "REF",
    )
    assert (row.number("lat"), row.number("lon")) == pytest.approx((latitude, longitude), abs=6e-5)


def test_a_damaged_table_is_named_by_line_and_spares_the_others(data, tmp_path):
    for table in ("arrival", "origin", "origerr"):
        text = (data / f"dprk-2006/DPRK_test.{table}").read_text()
        (tmp_path / f"db.{table}").write_text(text.replace("20.6035", "20.6O35"))
    bulletin = load_bulletin(tmp_path)
    assert (len(bulletin.arrivals), len(bulletin.events)) == (24, 1)
    assert bulletin.notes[0].startswith(f"{tmp_path / 'db.origerr'}, line 1")
    assert bulletin.notes[0].endswith("'20.6O35' is no number for smajax")


def test_errors_at_another_confidence_are_brought_to_90_percent(tmp_path):
    origin = {"orid": 1, "time": 1.6e9, "lat": -1, "lon": -1}
    (tmp_path / "db.origin").write_text(format_row("origin", origin))
    errors = {"orid": 1, "smajax": 24.477, "stime": 1.96, "conf": 0.95}
    (tmp_path / "db.origerr").write_text(format_row("origerr", errors))
    (event,) = load_bulletin(tmp_path).events
    assert (event.latitude, event.longitude) == (-1, -1)
    assert (event.major_km, event.time_error_s) == pytest.approx((21.46, 1.645), abs=0.001)


@pytest.mark.parametrize(("name", "rows"), [("ASAR", 19), ("test", 32), ("DPRK_test", 16)])
def test_real_wfdiscs_with_gzipped_samples(name, rows, data, read):
    found = read(path := data / f"dprk-2006/{name}.wfdisc")
    assert len(found.inputs.pieces) == rows and not found.notes and not found.arrivals
    for piece, expected in zip(found.inputs.pieces, obspy.read(str(path), "CSS"), strict=True):
        (segment,) = piece.load(-math.inf, math.inf)
        assert piece.channel.station == expected.stats.station
        assert segment.start == pytest.approx(expected.stats.starttime.timestamp, abs=1e-5)
        np.testing.assert_array_equal(segment.samples, expected.data)


def test_a_folder_of_tables_has_no_stray_files(data, read):
    found = read(data / "dprk-2006", data / "formats/css-station-H11N")
    assert len(found.inputs.pieces) == 67 and not found.inputs.failures


@pytest.mark.parametrize("datatype", [*NUMPY_TYPES, "s3"])
@given(
    values=st.lists(st.integers(-(2**15), 2**15 - 1), min_size=3, max_size=9), packed=st.booleans()
)
def test_every_data_type(datatype, tmp_path_factory, read, values, packed):
    (folder := tmp_path_factory.getbasetemp() / f"{datatype}-{packed}").mkdir(exist_ok=True)
    if datatype == "s3":
        values = [value * 256 + 1 for value in values]
        samples = b"".join(value.to_bytes(3, "big", signed=True) for value in values)
    else:
        samples = np.array(values, NUMPY_TYPES[datatype]).tobytes()
    whole = b"padding" + samples
    (folder / ("a.w.gz" if packed else "a.w")).write_bytes(
        gzip.compress(whole) if packed else whole
    )
    (folder / "db.wfdisc").write_text(wfdisc_row(len(values), datatype))
    (piece,) = read(folder).inputs.pieces
    assert piece.load(-math.inf, math.inf)[0].samples.tolist() == values
    assert piece.load(piece.start + 0.025, math.inf)[0].samples.tolist() == values[2:]


def test_a_bad_wfdisc_row_costs_only_itself(tmp_path, read):
    (tmp_path / "a.w").write_bytes(bytes(7 + 400))
    good = wfdisc_row(100)
    rows = (
        good,
        wfdisc_row(100, "e1"),
        good.replace("a.w", "b.w"),
        good.replace(" 100 100", " 900 100"),
    )
    (tmp_path / "db.wfdisc").write_text("".join(rows))
    found = read(tmp_path)
    assert len(found.inputs.pieces) == 1
    for note, cause in zip(
        found.notes, ("line 2, column datatype", "b.w: no such", "line 4"), strict=True
    ):
        assert cause in note


def test_station_tables_and_a_fap_response_agree_with_stationxml(data):
    tables = read_metadata(data / "formats/css-station-H11N/site.dat")
    sites = {station.code: station for station in tables.stations}
    assert {
        code: station.group for code, station in sites.items() if station.group
    } == dict.fromkeys(("H11N1", "H11N2", "H11N3"), "H11N")
    site = sites["H11N1"]
    assert (site.latitude, site.depth_m, site.technology) == (19.71356, 731, "hydroacoustic")
    (ours,) = tables.responses[Channel("H11N1", code="EDH")]
    published = read_metadata(data / "formats/ims-hydrophones.stationxml").responses
    theirs = next(own[0] for channel, own in published.items() if channel.station == "H11N1")
    # The published sensitivity is at 10 Hz. The file's amplitudes fall as in a high-pass filter.
    low, middle = ours.counts_per_unit(np.array([0.798953, 10]))
    assert ours.quantity == "pressure"
    assert abs(middle) == pytest.approx(abs(theirs.counts_per_unit(np.array([10.0]))[0]), rel=0.02)
    assert abs(low / middle) == pytest.approx(0.132, abs=0.003)
    assert np.angle(low) == pytest.approx(1.8927, abs=0.001)


def test_poles_zeros_and_taps_with_the_wfdiscs_own_calib(tmp_path, read):
    """A 1 Hz geophone behind a two-point average at 100 Hz, calibrated at 1 s."""
    (tmp_path / "geophone.paz").write_text(
        "# displacement\ntheoretical 1 instrument paz maker\n1.0\n2\n-4.443 4.443 0 0\n"
        "-4.443 -4.443 0 0\n3\n0 0 0 0\n0 0 0 0\n0 0 0 0\n"
        "theoretical 2 digitizer fir maker\n100.0\n2\n0.5 0\n0.5 0\n0\n"
    )
    (tmp_path / "db.instrument").write_text("5 Old geophone GS s d 100 0.5 1 . geophone.paz paz\n")
    (tmp_path / "db.sensor").write_text("AB1 sz 0 9999999999.999 5 1 1970001 2 1 0 y\n")
    at_hz = np.array([0.1, 1, 25])
    shape = at_hz**2 / np.sqrt(1 + at_hz**4) * np.cos(np.pi * at_hz / 100)
    per_nm_calib = shape / shape[1] / (2 * np.pi * 1e-9)
    channel = Channel("AB1", code="SHZ")
    (nominal,) = read_metadata(tmp_path).responses[channel]
    np.testing.assert_allclose(abs(nominal.counts_per_unit(at_hz)), per_nm_calib, rtol=0.002)
    (tmp_path / "a.w").write_bytes(bytes(407))
    rows = [wfdisc_row(100, calib=c, channel="sz", start=1.6e9 + c) for c in (2, 4)]
    (tmp_path / "db.wfdisc").write_text("".join(rows))
    early, late = read_metadata(tmp_path).responses[channel]
    assert (early.start, late.start) == (1.6e9 + 2, 1.6e9 + 4)
    np.testing.assert_allclose(abs(late.counts_per_unit(at_hz)), per_nm_calib / 4, rtol=0.002)


def test_a_run_on_css_tables_gives_the_bulletin_of_their_csv(data, tmp_path, cli):
    """A part of the time, for speed."""
    lines = (data / "idc-2010/ueb_test.arrival").read_text().splitlines()
    authors = {int(line.split()[2]): line.split()[23] for line in lines}
    sheet = pd.read_csv(data / "idc-2010/arrivals.csv", dtype=str)
    sheet["author"] = [authors[int(name)] for name in sheet["id"]]
    sheet.to_csv(signed := tmp_path / "picks.csv", index=False)
    for name, source in (("css", data / "idc-2010/ueb_test"), ("csv", signed)):
        limits = "--end", "2010-05-20T21:00", "--jobs", 1
        result = cli("run", source, *limits, "--out", tmp_path / name, "--json")
        assert result.json["events"]
    for view in ("bulletin.txt", "events.csv", "arrivals.csv"):
        assert (tmp_path / "css" / view).read_text() == (tmp_path / "csv" / view).read_text()
