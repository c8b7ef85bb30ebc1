"""Each waveform format against its reference values, or against ObsPy."""

import gzip
import json
import tracemalloc

import numpy as np
import obspy
import pymseed
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from farsound._core.time import to_seconds
from farsound._core.waveforms import Channel
from farsound._formats.inputs import gather, read_metadata
from farsound._formats.waveforms import miniseed
from farsound._formats.waveforms.archive import Archive
from farsound._formats.waveforms.audio import read_name
from farsound._formats.waveforms.pieces import Overrides

START = obspy.UTCDateTime(2021, 4, 7, 12)
NAME = "XX.AB1..EDH"
COUNTS = np.random.default_rng(1).integers(-3000, 3000, 6000, np.int32)


def trace(samples=COUNTS, offset_s=0.0, rate_hz=100.0, **stats):
    codes = {"network": "XX", "station": "AB1", "channel": "EDH"}
    return obspy.Trace(
        samples.copy(), {**codes, "starttime": START + offset_s, "sampling_rate": rate_hz, **stats}
    )


def assert_as_obspy(found, stream):
    assert not found.notes and len(found.segments) == len(stream)
    for expected in stream:
        ending = f".{expected.stats.station}.{expected.stats.location}.{expected.stats.channel}"
        ((segment,),) = (own for name, own in found.segments.items() if name.endswith(ending))
        assert segment.start == pytest.approx(expected.stats.starttime.timestamp, abs=1e-5)
        assert segment.rate_hz == pytest.approx(expected.stats.sampling_rate)
        np.testing.assert_array_equal(segment.samples, expected.data.astype(np.float32))


@pytest.mark.parametrize("encoding", ["float32", "float64", "int16", "int32", "steim1", "steim2"])
def test_miniseed_3_reference_records(encoding, data, read):
    path = data / f"formats/miniseed3/reference-sinusoid-{encoding}.mseed3"
    (expected,) = json.loads(path.with_suffix(".json").read_text())
    ((name, (segment,)),) = read(path).segments.items()
    network, station, location, *channel = expected["SID"].removeprefix("FDSN:").split("_")
    assert name == f"{network}.{station}.{location}.{''.join(channel)}"
    assert segment.start == pytest.approx(to_seconds(expected["StartTime"]), abs=1e-6)
    assert segment.rate_hz == pytest.approx(expected["SampleRate"])
    np.testing.assert_array_equal(segment.samples, np.float32(expected["Data"]))


@pytest.mark.parametrize("name", ["text", "detectiononly"])
def test_miniseed_3_records_without_samples_say_so(name, data, read):
    (note,) = read(data / f"formats/miniseed3/reference-{name}.mseed3").notes
    assert note.endswith("no miniSEED record in it holds samples")


def test_real_hydrophone_miniseed(data, read):
    found = read(path := data / "formats/H04S-ten-seconds.mseed")
    assert [len(own[0].samples) for own in found.segments.values()] == [2500] * 3
    assert_as_obspy(found, obspy.read(path))


def test_a_real_waveform_message_under_its_mail_header(data, read, tmp_path):
    found = read(path := data / "formats/20183590.gse.gz")
    assert [len(own[0].samples) for own in found.segments.values()] == [110_400] * 3
    text = gzip.decompress(path.read_bytes())
    (tmp_path / "bare.gse").write_bytes(text[text.index(b"WID2") :])
    assert_as_obspy(found, obspy.read(tmp_path / "bare.gse", "GSE2"))
    site = found.inputs.pieces[0].station
    assert (site.latitude, site.longitude, site.elevation_m) == (35.288, 24.89, 750)
    # 0.95 nm a count at a period of 50 s.
    (response,) = found.inputs.metadata[0].responses[Channel("IDI", "IDI", "", "HHZ")]
    assert response.counts_per_unit(np.ones(1)) == pytest.approx(50 / (2 * np.pi * 0.95e-9))


@given(st.lists(st.integers(-(2**16), 2**16), min_size=40, max_size=60), st.booleans())
def test_what_obspy_packs_as_cm6_reads_back(tmp_path_factory, read, values, windows):
    path = tmp_path_factory.getbasetemp() / "message.gse"
    (written := trace(np.int32([*values, 2**25, -(2**25), *[0] * 100]))).copy().write(path, "GSE2")
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n" if windows else b"\n"))
    assert_as_obspy(read(path), [written])


INT_MESSAGE = (
    "WID2 2021/04/07 12:00:00.000 AB1   EDH      INT        4  100.000000   5.00e+02   0.100"
    " HITECH  -1.0 -1.0\nDAT2\n5 -7\n100 -300\nCHK2      202\n"
)


def test_a_message_of_plain_integers_and_its_checksum(tmp_path, read):
    (path := tmp_path / "message.txt").write_text(INT_MESSAGE)
    assert read(path).segments[".AB1..EDH"][0].samples.tolist() == [5, -7, 100, -300]
    path.write_text(INT_MESSAGE.replace("-7", "-8"))
    assert read(path).notes == [f"{path}, line 1: the waveform does not match its checksum"]
    path.write_text(INT_MESSAGE + INT_MESSAGE.replace("AB1", "AB2")[:-20])
    found = read(path)
    assert list(found.segments) == [".AB1..EDH"] and "line 6" in found.notes[0]


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"format": "SAC", "byteorder": "<"},
        {"format": "SAC", "byteorder": ">"},
        {"format": "MSEED", "encoding": "STEIM1", "reclen": 512, "byteorder": "<"},
        {"format": "MSEED", "encoding": "INT32"},
    ],
)
def test_what_obspy_writes_reads_back(options, packed, tmp_path, read):
    # A six at this place is how a SAC header looks.
    written = trace(np.where(np.arange(6000) < 100, 6, COUNTS).astype(np.int32), 0.123)
    written.copy().write(str(path := tmp_path / "record"), **options)
    path.write_bytes(gzip.compress(path.read_bytes()) if packed else path.read_bytes())
    assert_as_obspy(read(path), [written])


@pytest.mark.parametrize("kind", ["MSEED", "SAC"])
def test_a_truncated_file_keeps_its_whole_records(kind, tmp_path, read):
    trace().write(
        str(path := tmp_path / "record"), kind, **{"reclen": 512} if kind == "MSEED" else {}
    )
    path.write_bytes(path.read_bytes()[:-200])
    found = read(path)
    (segment,) = found.segments[NAME]
    assert len(segment.samples) > 5700 and "cut short" in found.notes[0]
    np.testing.assert_array_equal(segment.samples, COUNTS[: len(segment.samples)])


def test_a_damaged_record_costs_only_itself(tmp_path, read):
    trace().write(path := tmp_path / "a.mseed", "MSEED", reclen=512, encoding="INT32")
    path.write_bytes((whole := path.read_bytes())[:2048] + b"\xff" * 512 + whole[2560:])
    found = read(path)
    before, after = found.segments[NAME]
    assert found.notes == [f"{path}: 512 bytes are damaged or cut short; the rest was read"]
    np.testing.assert_array_equal(after.samples, COUNTS[len(before.samples) * 5 // 4 :])


def test_integer_and_float_records_at_nearly_one_rate_are_one_series(tmp_path, read):
    parts = trace(COUNTS[:3000], 0, 40), trace(np.float32(COUNTS[3000:]), 75, 40.000016)
    with (tmp_path / "mixed.mseed").open("wb") as file:
        for part in parts:
            part.write(file, "MSEED")
    (segment,) = read(tmp_path).segments[NAME]
    np.testing.assert_array_equal(segment.samples, COUNTS)


def test_repeats_overlaps_and_a_segment_inside_another_are_one_series(tmp_path, read):
    for name, (first, stop) in enumerate([(0, 4000), (0, 4000), (1000, 2000), (3500, 6000)]):
        trace(COUNTS[first:stop], first / 100).write(tmp_path / str(name), "MSEED")
    (segment,) = read(tmp_path, tmp_path / "0").segments[NAME]
    np.testing.assert_array_equal(segment.samples, COUNTS)


def test_a_record_beyond_two_gigabytes(tmp_path, read):
    with (tmp_path / "big.w").open("wb") as file:
        file.seek(2**31 + 1000)
        file.write(COUNTS.astype(">i4").tobytes())
    row = (
        f"AB1 EDH 1617796800 1 1 2021097 1617796859.99 6000 100 1 1 - - s4 - . big.w {2**31 + 1000}"
    )
    (tmp_path / "db.wfdisc").write_text(row)
    np.testing.assert_array_equal(read(tmp_path).segments[".AB1..EDH"][0].samples, COUNTS)


def test_a_miniseed_file_over_two_gigabytes(tmp_path):
    """A sparse file stands in for the middle, which is never decoded."""
    with (path := tmp_path / "big.mseed").open("wb") as file:
        trace().write(file, "MSEED")
        file.seek(2**31 + 4096)
        trace(offset_s=86400).write(file, "MSEED")
    archive = Archive(gather(path, Overrides()).pieces)
    (segment,), _ = archive.read(*archive.pieces, START.timestamp + 86000, START.timestamp + 87000)
    np.testing.assert_array_equal(segment.samples, COUNTS)


def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for samples in (3_000_000, 12_000_000):
        traces, path = pymseed.MS3TraceList(), tmp_path / f"{samples}.mseed"
        counts = np.resize(COUNTS, samples)
        traces.add_data("FDSN:XX_AB1__E_D_H", counts, "i", 100.0, starttime_seconds=START.timestamp)
        traces.to_file(path, encoding=pymseed.DataEncoding.INT32, format_version=2)
        tracemalloc.start()
        archive = Archive(miniseed.index(path, Overrides()).pieces)
        (segment,), _ = archive.read(
            *archive.pieces, START.timestamp + 9000, START.timestamp + 12000
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        np.testing.assert_array_equal(segment.samples, counts[900_000:1_200_000])
    assert peaks[1] < 1.5 * peaks[0] < 4 * samples


def test_an_sds_archive_opens_only_the_days_that_are_wanted(tmp_path, read):
    (folder := tmp_path / "2021/XX/AB1/EDH.D").mkdir(parents=True)
    for day in (90, 97, 104):
        trace(offset_s=(day - 97) * 86400).write(folder / f"{NAME}.D.2021.{day:03}", "MSEED")
    assert len(read(tmp_path).segments[NAME]) == 3
    found = read(tmp_path, start=START.timestamp, end=START.timestamp + 3600)
    assert [path.name for path in found.inputs.files] == [f"{NAME}.D.2021.097"]
    assert_as_obspy(found, [trace()])


@pytest.mark.parametrize(
    ("name", "station"),
    [
        ("H11N1_20210407T123005", "H11N1"),
        ("MARS-20210407T123005Z-2kHz", "MARS"),
        ("20210407_123005", ""),
        ("67416073.210407123005", "67416073"),
        ("SITE_A_210407_123005", "SITE_A"),
        ("OO-HYVM1-2021-04-07T12:30:05.000000", "OO-HYVM1"),
        ("buoy_2021-04-07_12-30-05", "buoy"),
        ("AMAR394.20210407T143005+0200", "AMAR394"),
        ("H1.2021.097.123005", "H1"),
    ],
)
def test_the_start_time_in_a_recorders_file_name(name, station):
    assert read_name(name) == (station, START.timestamp + 1805)


@pytest.mark.parametrize(
    ("suffix", "subtype"), [("wav", "PCM_16"), ("flac", "PCM_16"), ("wav", "FLOAT")]
)
def test_audio_files_in_a_row_are_one_series(suffix, subtype, tmp_path, read):
    samples = COUNTS.astype(np.float32 if subtype == "FLOAT" else np.int16)
    for part, clock in enumerate(("120000", "120030")):
        own = samples[3000 * part : 3000 * part + 3000]
        soundfile.write(tmp_path / f"ab1_20210407_{clock}.{suffix}", own, 100, subtype)
    assert_as_obspy(read(tmp_path), [trace(channel="")])


def test_audio_without_a_sure_time_says_so(tmp_path, read):
    for name in ("take2.wav", "a_201012031230.wav"):
        soundfile.write(tmp_path / name, COUNTS.astype(np.int16), 100)
    refusal, warning = read(tmp_path).notes
    assert "two digits or four; give --start-time" in refusal and "no start time" in warning
    found = read(tmp_path / "take2.wav", station="ab1", start_time=5e8, sampling_rate_hz=240)
    (segment,) = found.segments[".AB1.."]
    assert (segment.start, segment.rate_hz, found.notes) == (5e8, 240, [])


def test_a_truncated_flac_file_keeps_its_start(tmp_path, read):
    samples = np.resize(COUNTS, 60_000).astype(np.int16)
    soundfile.write(path := tmp_path / "a_20210407_120000.flac", samples, 100)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    found = read(path)
    (segment,) = found.segments[".A.."]
    assert len(segment.samples) > 20_000 and "cut short" in found.notes[0]
    np.testing.assert_array_equal(segment.samples, samples[: len(segment.samples)])


def test_audio_rates_are_lowered_without_moving_a_signal(tmp_path, read):
    seconds = np.arange(150 * 8000) / 8000
    tones = np.sin(2 * np.pi * 20 * seconds) + np.sin(2 * np.pi * 3000 * seconds)
    soundfile.write(tmp_path / "a_20210407_120000.wav", tones, 8000, "FLOAT")
    (segment,) = read(tmp_path).segments[".A.."]
    expected = np.sin(2 * np.pi * 20 * np.arange(150_000) / 1000)
    assert (segment.start, segment.rate_hz) == (START.timestamp, 1000)
    np.testing.assert_allclose(segment.samples[50:-50], expected[50:-50], atol=0.01)


def test_real_stationxml(data):
    responses = read_metadata(data / "formats/ims-hydrophones.stationxml").responses
    assert sum(map(len, responses.values())) == 176
    first = next(own[0] for channel, own in responses.items() if channel.station == "H11N1")
    assert first.counts_per_unit(np.array([10.0])) == pytest.approx(1827.151471)


def test_a_staged_response_against_obspy():
    inventory = obspy.read_inventory().select(station="FUR", channel="BHZ")
    ((ours,),) = read_metadata(inventory).responses.values()
    at_hz = np.array([0.003, 0.1, 1, 5])
    theirs = inventory[0][0][0].response.get_evalresp_response_for_frequencies(at_hz, "VEL")
    np.testing.assert_allclose(ours.counts_per_unit(at_hz), theirs, rtol=0.03)


def test_fast_miniseed_keeps_both_sides_of_a_gap(tmp_path, read):
    stream = obspy.Stream([trace(rate_hz=2000.0), trace(offset_s=10, rate_hz=2000.0)])
    stream.write(tmp_path / "fast.mseed")
    segments = read(tmp_path / "fast.mseed").segments[NAME]
    assert [s.end - s.start for s in segments] == pytest.approx([3, 3], abs=0.01)


def test_a_streams_old_channel_name_is_read_as_a_files_is(read):
    assert list(read(trace(channel="sz")).segments) == ["XX.AB1..SHZ"]
