"""Raw recordings with default settings, against ground truth and ObsPy's f-k."""

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Channel, Network, Station

from farsound._core.geodesy import distance_azimuth, wrap_degrees
from farsound._core.time import to_seconds
from farsound._pipeline.flow import process
from farsound._pipeline.job import make_job

WHITE_SANDS = (33.5397, -106.3356)


def nearest(bulletin, station, time):
    own = [arrival for arrival in bulletin.arrivals if arrival.station.startswith(station)]
    arrival = min(own, key=lambda arrival: abs(arrival.time - to_seconds(time)))
    assert abs(arrival.time - to_seconds(time)) < 10
    return arrival


def holds(event, latitude, longitude):
    km, azimuth_deg = distance_azimuth(event.latitude, event.longitude, latitude, longitude)
    turn = np.radians(azimuth_deg - event.strike_deg)
    return np.hypot(km * np.cos(turn) / event.major_km, km * np.sin(turn) / event.minor_km) < 1


@pytest.fixture(scope="module")
def white_sands(data):
    return process("run", data / "white-sands-2012", make_job()).bulletin


@pytest.mark.parametrize(
    ("station", "clock", "azimuth_deg"),
    [
        ("W220", "23:14:56", 112.0),
        ("W340", "23:20:41", 102.1),
        ("W420", "23:24:32", 81.7),
        ("N340", "23:22:42", 192.1),
    ],
)
def test_white_sands_azimuths(white_sands, station, clock, azimuth_deg):
    arrival = nearest(white_sands, station, f"2012-08-27T{clock}")
    assert (arrival.phase, arrival.azimuth_deg) == ("I", pytest.approx(azimuth_deg, abs=3))
    assert arrival.id in {link.arrival for link in white_sands.associations}


def test_a_wavetrains_arrivals_all_join_the_event_and_vote_once(white_sands):
    links = {link.arrival: link for link in white_sands.associations}
    # The geodesic from N340 to the shot leaves at 192 degrees.
    train = [
        a for a in white_sands.arrivals if a.station == "N340" and abs(a.azimuth_deg - 192) < 6
    ]
    assert len(train) >= 3
    assert sorted(links[a.id].defining for a in train) == [False] * (len(train) - 1) + [True]


def test_white_sands_is_one_event(white_sands):
    (event,) = white_sands.events
    assert distance_azimuth(event.latitude, event.longitude, *WHITE_SANDS)[0] < 25
    assert holds(event, *WHITE_SANDS)
    assert not [arrival for arrival in white_sands.arrivals if arrival.station == "N380"]
    assert not [flag for flag in white_sands.quality if flag.kind in ("dead", "reversed")]


def test_a_real_array_at_500_hz_with_a_reversed_element(data):
    stream = obspy.read(data / "white-sands-2012" / "W420*")
    stream.trim(obspy.UTCDateTime("2012-08-27T23:21"), obspy.UTCDateTime("2012-08-27T23:31"))
    stream.resample(500, window=None)
    stream[1].data *= -1
    bulletin = process("detect", stream, make_job()).bulletin
    assert nearest(bulletin, "W420", "2012-08-27T23:24:32").azimuth_deg == pytest.approx(
        81.7, abs=3
    )
    assert [f.channel for f in bulletin.quality if f.kind == "reversed"] == [stream[1].id]


def test_utah_signals(data):
    bulletin = process("detect", data / "utah-array-2012", make_job()).bulletin
    day = obspy.read(data / "utah-array-2012" / "*", headonly=True)[0].stats.starttime.date
    for clock, azimuth_deg in (("18:07:06", 319), ("18:11:31", 251), ("18:13:45", 320)):
        arrival = nearest(bulletin, "BRP", f"{day}T{clock}")
        assert (arrival.phase, arrival.same_as) == ("I", "")
        assert abs(wrap_degrees(arrival.azimuth_deg - azimuth_deg)) < 2


def test_yellowknife_p(data):
    folder = data / "yka-2012"
    bulletin = process(
        "detect", [folder / "waveforms.mseed", folder / "stations.xml"], make_job()
    ).bulletin
    # ak135 gives 492 s for 51.4 degrees from a depth of 583 km.
    arrival = nearest(bulletin, "YK", "2012-08-14T03:07:50")
    assert arrival.phase == "P"
    assert arrival.azimuth_deg == pytest.approx(307.2, abs=3)
    assert arrival.slowness_s_per_deg == pytest.approx(6.98, abs=0.5)
    assert not [a for a in bulletin.arrivals if 0 < arrival.time - a.time < 60]


@pytest.mark.filterwarnings("ignore:Sample spacing")
def test_the_2009_test_is_one_event(data):
    stream = obspy.read(data / "dprk-2009" / "*")
    for trace in stream:
        kept = ("stla", "stlo", "stel", "stdp", "cmpaz", "cmpinc")
        trace.stats.sac = {name: trace.stats.sac[name] for name in kept if name in trace.stats.sac}
    bulletin = process("run", stream, make_job()).bulletin
    (event,) = bulletin.events
    assert distance_azimuth(event.latitude, event.longitude, 41.294, 129.070)[0] < 10
    # MDJ has two sensors.
    times = [arrival.time for arrival in bulletin.arrivals if arrival.station == "MDJ"]
    assert np.diff(times).min() > 2


@pytest.mark.parametrize("positions", ["headers", "StationXML", "StationXML, with a seismometer"])
def test_elements_that_differ_only_in_location_code_form_an_array(data, positions):
    stream, channels = obspy.read(data / "utah-array-2012" / "*"), []
    for number, trace in enumerate(stream):
        trace.stats.station, trace.stats.location = "BRP", f"0{number}"
    if "seismometer" in positions:
        stream += stream[0].copy()
        stream[-1].stats.channel = "BHZ"
    for stats in (trace.stats for trace in stream if positions != "headers"):
        header = stats.pop("sac")
        channels.append(Channel(stats.channel, stats.location, header.stla, header.stlo, 0, 0))
    site = Station("BRP", 39.47, -110.74, 0, channels)
    inventory = [obspy.Inventory([Network(stream[0].stats.network, [site])])] if channels else []
    bulletin = process("detect", stream, make_job(stations=inventory)).bulletin
    arrival = max((a for a in bulletin.arrivals if a.phase == "I"), key=lambda a: a.snr)
    assert arrival.station == ("BRP-I" if "seismometer" in positions else "BRP")
    assert arrival.azimuth_deg == pytest.approx(251, abs=2)
