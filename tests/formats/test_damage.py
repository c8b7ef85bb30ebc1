"""Damaged and outsized files give our own one-line error: no traceback, and no hang."""

import gzip
import math
import zipfile
from contextlib import suppress

import numpy as np
import obspy
import openpyxl
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from farsound._api.exchange import load_bulletin
from farsound._core.errors import InputError
from farsound._core.time import is_plausible, to_seconds
from farsound._formats import files
from farsound._formats.exports import EXPORTS
from farsound._formats.inputs import gather
from farsound._formats.waveforms.audio import read_name
from farsound._formats.waveforms.pieces import Overrides

WFDISC = "AB1 EDH 1617796800 1 1 2021097 1617796800.99 100 100 500 0.1 - o s4 - . a.w 0\n"
STATION_FILES = {
    "db.wfdisc": WFDISC,
    "a.w": "1234" * 100,
    "db.site": "AB1 2007043 2286324 19.7 166.8 0.0 Wake Island ss AB 0 0\n",
    "db.sitechan": "AB1 EDH 2007043 2800 -1 n 0.731 -1.0 -1.0 hydrophone\n",
    "db.sensor": "AB1 EDH 0 9999999999.999 5 1 1970001 1 1 0 y\n",
    "db.instrument": "5 Hydrophone HT e d 100 500 0.1 . a.fap fap\n",
    "a.fap": "theoretical 1 instrument fap x\n2\n1 1 0 0 0\n9 2 30 0 0\n"
    "theoretical 2 digitizer paz x\n1\n1\n-4 4 0 0\n0\n"
    "theoretical 3 digitizer fir x\n100\n1\n1 0\n0\n",
}
GSE_BULLETIN = """DATA_TYPE BULLETIN GSE2.0
EVENT 1
   Date       Time       Latitude Longitude    Depth    Ndef Nsta Gap    Mag1  N
2021/04/07 12:00:01.5     10.0000   20.0000     30.0            8 322  mb 3.6  3
      0.50   +-  2.00      90.0   80.0   27    +- 10.0
Sta    Dist   EvAz     Phase       Date      Time     TRes  Azim  AzRes  Slow  SRes Def
AB1    10.00 150.0     P       2021/04/07 12:02:20.7  -0.2 160.0   10.0  13.0   0.1 T
STOP
"""
TARGETS = [
    *("arrivals.csv", "events.csv", "stations.csv", "features.csv", "bulletin.txt", "bulletin.xml"),
    *("bulletin.kml", "bulletin.geojson", "gse.txt", "a.xlsx", "a.csv.gz"),
    *(
        f"farsound.{t}"
        for t in ("arrival", "assoc", "origin", "origerr", "remark", "hydro_features")
    ),
    *("farsound.netmag", "farsound.stamag", "magnitudes.csv", "comments.csv"),
    *(name for name in STATION_FILES if name != "a.w"),
    *("a.mseed", "a.sac", "a.gse2", "a.wav", "a.flac"),
]
TOKENS = [
    b"",
    b"\n",
    b" ",
    b",",
    b'"',
    b"-",
    b"0",
    b"9" * 12,
    b"1e999",
    b"nan",
    b"\0",
    b"\xff",
    b"{",
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10**6),
        st.integers(0, 12),
        st.sampled_from(TOKENS) | st.binary(max_size=4),
        st.booleans(),
    ),
    min_size=1,
    max_size=3,
)


@pytest.fixture(scope="module")
def samples(bulletin, tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    texts = {name: text for format in EXPORTS.values() for name, text in format(bulletin).items()}
    for name, text in {**texts, **STATION_FILES, "gse.txt": GSE_BULLETIN}.items():
        (folder / name).write_text(text)
    (folder / "a.csv.gz").write_bytes(gzip.compress(texts["arrivals.csv"].encode(), mtime=0))
    counts = (np.arange(150, dtype=np.int32) ** 2) % 97
    for kind, options in (("mseed", {"reclen": 256}), ("sac", {}), ("gse2", {})):
        trace = obspy.Trace(
            counts.copy(), {"station": "AB1", "channel": "EDH", "sampling_rate": 100}
        )
        trace.write(str(folder / f"a.{kind}"), kind, **options)
    for kind in ("wav", "flac"):
        soundfile.write(folder / f"a.{kind}", counts[:40].astype(np.int16), 100)
    book = openpyxl.Workbook()
    for row in (["station", "time"], ["AB1", "2021-04-07"]):
        book.active.append(row)
    book.save(folder / "a.xlsx")
    return folder


def use_everything(path):
    inputs = gather(path, Overrides())
    for piece in inputs.pieces:
        with suppress(InputError):
            piece.load(-math.inf, math.inf)
    for part in inputs.metadata:
        for epochs in part.responses.values():
            assert not any(np.isnan(e.counts_per_unit(np.array([1.0, 10]))).any() for e in epochs)
    if inputs.events or inputs.arrivals:
        bulletin = load_bulletin(path)
        assert all(is_plausible(record.time) for record in bulletin.events + bulletin.arrivals)
        assert all(abs(event.latitude) <= 90 for event in bulletin.events)
    return inputs


@pytest.mark.parametrize("name", TARGETS)
def test_damage_gives_one_line_that_names_a_file(name, samples):
    whole = (path := samples / name).read_bytes()
    named = samples / "db.wfdisc" if name in STATION_FILES else path
    assert not use_everything(named).failures

    @settings(max_examples=30)
    @given(EDITS, st.none() | st.integers(0, len(whole)))
    def damage(edits, length):
        data = bytearray(whole[:length])
        for at, removed, token, overwrite in edits:
            at %= len(data) + 1
            data[at : at + (len(token) if overwrite else removed)] = token
        path.write_bytes(data)
        for failure in use_everything(named).failures:
            assert str(samples) in failure and "\n" not in failure

    try:
        damage()
    finally:
        path.write_bytes(whole)


@given(st.text("0123456789-+/:., TZaeMr_²٣", max_size=30))
def test_any_text_is_a_time_or_our_error(text):
    with suppress(InputError):
        assert is_plausible(to_seconds(text))
    assert (start := read_name(text)[1]) is None or is_plausible(start)


def test_headers_that_claim_too_many_samples(samples, tmp_path, read):
    (tmp_path / "a.w").write_bytes(bytes(400))
    (tmp_path / "db.wfdisc").write_text(WFDISC.replace(" 100 100", f" {10**12} 100"))
    message = (samples / "a.gse2").read_text()
    (tmp_path / "a.gse2").write_text(message.replace("     150", "99999999"))
    sac = bytearray((samples / "a.sac").read_bytes())
    sac[316:320] = (2**31 - 1).to_bytes(4, "little")
    (tmp_path / "a.sac").write_bytes(sac)
    found = read(tmp_path)
    causes = "1000000000000 must lie between", "cannot hold 99999999", "150 of 2147483647"
    assert all(cause in note for cause, note in zip(causes, found.notes, strict=True))
    assert [len(own[0].samples) for own in found.segments.values()] == [150]


@pytest.mark.parametrize("head", [b"station,time\n", b"000001D ", b"WID2 2021/", b"<quakeml>"])
def test_a_gzip_bomb_is_stopped_as_it_unfolds(head, tmp_path, read):
    member = gzip.compress(bytes(2**24))
    (path := tmp_path / "bomb.gz").write_bytes(gzip.compress(head) + member * 12)
    assert read(path).notes == [
        f"{path}: it unpacks to over 200 times its size, as no real data do"
    ]


def test_a_zip_bomb_is_refused_unopened(tmp_path, read):
    with zipfile.ZipFile(path := tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**26 + 1))
    assert "200 times its size" in read(path).notes[0]


def test_text_beyond_the_limit_is_refused_unread(tmp_path, read):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.write(b"station,time\n")
        file.truncate(files.LARGEST_TEXT_BYTES + 1)
    assert read(path).notes == [f"{path}: more than 1 GiB of text; split the file"]


@pytest.mark.parametrize("root", ["quakeml", "FDSNStationXML", "kml"])
def test_xml_entities_are_refused(root, tmp_path, read):
    (own := tmp_path / "own.txt").write_text("a file of this test")
    nested = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    for entities in (f'<!ENTITY e0 "ha">{nested}', f'<!ENTITY e9 SYSTEM "{own.as_uri()}">'):
        (path := tmp_path / "a.xml").write_text(
            f"<!DOCTYPE {root} [{entities}]><{root}>&e9;</{root}>"
        )
        assert read(path).notes == [f"{path}: it declares XML entities, which are not read"]
