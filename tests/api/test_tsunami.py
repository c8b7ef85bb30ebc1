"""No real record of a tsunami is at hand, so these are simulated."""

from dataclasses import replace

import numpy as np
import obspy
import pytest
from obspy.core import inventory

from farsound._api.tsunami import tsunami
from farsound._core.stations import Station
from farsound._core.time import to_seconds
from farsound._formats.waveforms import miniseed
from farsound._simulate.coast import COUNTS_PER_M_PER_S, record_tsunami

MAULE, ORIGIN = "-36.12,-72.90", "2010-02-27T06:34:11Z"
START = to_seconds("2010-02-27T12:00:00Z")
# 7300 km of ocean 3.5 km deep take 11 hours.
ARRIVAL = to_seconds(ORIGIN) + 11 * 3600
HOURS = 10
SECONDS = np.arange(HOURS * 3600.0)


def recorded(nm_per_s=500.0, seed=0):
    return record_tsunami(
        *(Station(code="H06N"), START, HOURS * 3600, np.random.default_rng(seed)),
        arrival_time=ARRIVAL,
        shoreline_azimuth_deg=160,
        nm_per_s=nm_per_s,
    )


def as_stream(records):
    return obspy.Stream(
        [
            obspy.Trace(
                s.samples,
                {"network": "XX", "station": c.station, "channel": c.code, "starttime": s.start},
            )
            for c, s in records.items()
        ]
    )


def test_the_command_finds_a_tsunami_when_it_is_due_and_says_what_the_direction_is(tmp_path, cli):
    for channel, segment in recorded().items():
        miniseed.write(tmp_path / f"{channel}.mseed", channel, segment)
    files, figure = tmp_path / "*.mseed", tmp_path / "tsunami.png"
    result = cli("tsunami", files, "--from", MAULE, "--time", ORIGIN, "--plot", figure, "--json")
    (row,) = result.json["stations"]
    assert row["verdict"] == "fits the event"
    assert to_seconds(row["start_time"]) == pytest.approx(ARRIVAL, abs=900)
    assert row["shoreline_azimuth_deg"] == pytest.approx(160, abs=3)
    assert row["differential_azimuth_deg"] == pytest.approx(160, abs=3)
    assert figure.stat().st_size > 50_000
    (tmp_path / "events.csv").write_text(f"id,time,lat,lon\n7,2010-02-27T11:00Z,{MAULE}\n")
    later = cli("tsunami", files, "--bulletin", tmp_path / "events.csv", "--event", "7")
    assert "too early for the event" in later.out
    assert "the shoreline's, not the source's" in later.out


def test_noise_is_no_tsunami_and_silence_counts_only_if_the_due_time_was_recorded():
    quiet = as_stream(recorded(0))
    assert list(tsunami(quiet, MAULE, ORIGIN).verdict) == ["none when the tsunami was due"]
    cut = tsunami(quiet, MAULE, ORIGIN, end="2010-02-27T16:00Z")
    assert list(cut.verdict) == ["the record misses the due time"]


LATE, PHASE = 5000.0 * (SECONDS > 6 * 3600), 2 * np.pi * SECONDS / 500
TURN = SECONDS / 1500


@pytest.mark.parametrize(
    "added",
    [
        pytest.param((LATE * np.sin(PHASE), 0, LATE * np.cos(PHASE)), id="Rayleigh wave"),
        pytest.param((LATE * np.sin(PHASE), LATE * np.cos(PHASE), 0), id="circle"),
        pytest.param(
            (LATE * np.sin(PHASE) * np.sin(TURN), LATE * np.sin(PHASE) * np.cos(TURN), 0),
            id="turning",
        ),
        pytest.param((40 * LATE, 20 * LATE, 0), id="step"),
        pytest.param((2000 * LATE * (SECONDS > 7 * 3600), 0, 0), id="huge step"),
    ],
)
def test_other_strong_motion_is_no_tsunami(added):
    records = {
        channel: replace(segment, samples=segment.samples + extra)
        for (channel, segment), extra in zip(recorded(0).items(), added, strict=True)
    }
    assert not tsunami(as_stream(records)).detected.any()


def test_turned_components_gaps_and_calibration_are_honoured():
    stream, turn = as_stream(recorded(0)), np.radians(160 - 40)
    entries = []
    shares = {"LH2": (np.sin(turn), 130, 0), "LH1": (np.cos(turn), 40, 0), "LHZ": (0, 0, -90)}
    for trace, (code, (share, azimuth, dip)) in zip(stream, shares.items(), strict=True):
        swell = np.clip((SECONDS - 6 * 3600) / 2000, 0, 1) * np.sin(PHASE)
        trace.data, trace.stats.channel = (
            trace.data + share * 3e-6 * COUNTS_PER_M_PER_S * swell,
            code,
        )
        gain = inventory.InstrumentSensitivity(COUNTS_PER_M_PER_S, 1, "M/S", "COUNTS")
        entries.append(
            inventory.Channel(
                *(code, "", 18.86, -110.99, 0, 0),
                azimuth=azimuth,
                dip=dip,
                response=inventory.Response(instrument_sensitivity=gain),
            )
        )
    stream.cutout(obspy.UTCDateTime(START + 28000), obspy.UTCDateTime(START + 28008))
    site = inventory.Station("H06N", 18.86, -110.99, 0, entries)
    found = tsunami(stream, stations=inventory.Inventory([inventory.Network("XX", [site])]))
    assert list(found.shoreline_azimuth_deg) == pytest.approx([160], abs=1)
    assert found.amplitude_nm_per_s[0] == pytest.approx(3000, rel=0.1)
    assert tsunami(stream).shoreline_azimuth_deg.isna().all()


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ("no vertical", (), "lacks a seismometer with two horizontals and a vertical"),
        ("dead vertical", (), "three live components"),
        ("short", (), "needs more than 67 minutes"),
        ("", ("--from", MAULE), "give --from and --time"),
        ("", ("--from", "32,88", "--time", ORIGIN), "from the open sea"),
        ("", ("--event", "1"), "needs the --bulletin"),
    ],
)
def test_bad_input_gets_one_clear_line(tmp_path, cli, change, options, cause):
    for channel, segment in recorded().items():
        if change == "dead vertical" and channel.code == "LHZ":
            segment.samples[:] = 1234
        if change != "no vertical" or channel.code != "LHZ":
            segment = segment.part(0, 3600) if change == "short" else segment
            miniseed.write(tmp_path / f"{channel}.mseed", channel, segment)
    result = cli("tsunami", tmp_path, *options)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err
