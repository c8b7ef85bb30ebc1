"""Two networks can give one code to stations that lie far apart."""

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.core import inventory as stationxml

from farsound._core.errors import InputError
from farsound._core.stations import Station
from farsound._core.time import to_seconds
from farsound._formats.css.schema import format_row
from farsound._formats.inputs import gather
from farsound._formats.tables.views import Table
from farsound._pipeline.job import make_job, network_of
from farsound._pipeline.opening.opened import open_input
from farsound._pipeline.stages.detection import detect_arrivals

NOON = to_seconds("2021-04-07T12:00")
SOUTH, NORTH, ALICE_SPRINGS = (34.0, -118.0), (35.4, -120.8), (-23.665134, 133.905261)
APART = {"CI.PSD": SOUTH, "PG.PSD": NORTH}


def trace(name, place=None, start=NOON, channel="BHZ"):
    network, _, code = name.rpartition(".")
    header = {"network": network, "station": code, "channel": channel, "starttime": start}
    header["sac"] = dict(zip(("stla", "stlo"), place or (), strict=False))
    return obspy.Trace(np.zeros(600, np.float32), header)


def inventory(name, place, gain=1e9, dip=-90.0, **epoch):
    network, code = name.split(".")
    sensitivity = stationxml.InstrumentSensitivity(gain, 1.0, "M/S", "COUNTS")
    response = stationxml.Response(instrument_sensitivity=sensitivity)
    channel = stationxml.Channel("BHZ", "", *place, 0, 0, 0, dip, response=response, **epoch)
    site = stationxml.Station(code, *place, 0, channels=[channel])
    return obspy.Inventory([stationxml.Network(network, [site])])


def inventories(places):
    return [inventory(name, place) for name, place in places.items()]


def table(places):
    rows = [(*name.rpartition(".")[::2], *place) for name, place in places.items()]
    return pd.DataFrame(rows, columns=["network", "station", "latitude", "longitude"])


def picks(*names):
    return pd.DataFrame({"station": names, "time": "2021-04-07T12:00"})


def stored(code, place, network=""):
    return Station(code=code, network=network, latitude=place[0], longitude=place[1])


def opened(*sources, stations=None, known=()):
    return open_input(list(sources), make_job(stations=stations), known)


def places(result):
    """Where the data of each name are put."""
    times = {piece.channel.station: piece.start for piece in result.contents.pieces}
    times |= {row.arrival.station: row.arrival.time for row in result.contents.arrivals}
    found = {name: result.sensors.network.find(name, time) for name, time in times.items()}
    return {name: s and (s.latitude, s.longitude) for name, s in found.items()}


def test_each_networks_arrival_is_found_at_its_own_station(data):
    job = make_job(jobs=1)
    sensors = open_input(data / "awkward/same-code-two-networks", job).sensors
    found = detect_arrivals(sensors, job)
    assert {s.code: (s.latitude, s.longitude) for s in found.stations} == APART
    assert [a.station for a in found.arrivals] == ["CI.PSD", "PG.PSD"]
    assert [a.time - NOON for a in found.arrivals] == pytest.approx([1600, 1800], abs=1)


def test_responses_and_orientations_go_to_their_own_network():
    both = inventory("CI.PSD", SOUTH, 1e9, -90), inventory("PG.PSD", NORTH, 4e8, 90)
    sensors = opened(trace("CI.PSD"), trace("PG.PSD"), *both).sensors
    recordings = [sensors.describe(c, NOON, NOON + 1, NOON) for c in sensors.archive.pieces]
    assert [str(r.channel) for r in recordings] == ["CI.PSD..BHZ", "PG.PSD..BHZ"]
    assert [r.orientation.dip_deg for r in recordings] == [-90, 90]
    gains = [abs(r.response_at(NOON).counts_per_unit(np.ones(1))[0]) for r in recordings]
    assert gains == pytest.approx([1e9, 4e8])


def test_positions_come_from_headers_stationxml_or_a_table():
    waveforms = [trace(name) for name in APART]
    assert places(opened(*(trace(*item) for item in APART.items()))) == APART
    assert places(opened(*waveforms, stations=inventories(APART))) == APART
    assert places(opened(*waveforms, stations=table(APART))) == APART
    assert places(opened(*waveforms, table(APART))) == APART


def test_a_css_station_has_no_network_and_keeps_the_bare_code(tmp_path):
    site = {"sta": "PSD", "lat": NORTH[0], "lon": NORTH[1]}
    row = {"sta": "PSD", "chan": "BHZ", "time": NOON, "endtime": NOON + 599, "nsamp": 600}
    row |= {"samprate": 1, "datatype": "s4", "dir": ".", "dfile": "psd.w", "foff": 0}
    (tmp_path / "a.site").write_text(format_row("site", site))
    (tmp_path / "a.wfdisc").write_text(format_row("wfdisc", row))
    (tmp_path / "psd.w").write_bytes(bytes(2400))
    result = opened(tmp_path, trace("CI.PSD"), inventory("CI.PSD", SOUTH))
    assert places(result) == {"CI.PSD": SOUTH, "PSD": NORTH}


@pytest.mark.parametrize("name", APART)
def test_only_one_network_has_waveforms(name):
    assert places(opened(trace(name), *inventories(APART))) == {name: APART[name]}


def test_a_network_without_metadata_borrows_none_from_its_namesake():
    result = opened(trace("CI.PSD"), trace("PG.PSD"), inventory("CI.PSD", SOUTH))
    assert places(result) == {"CI.PSD": SOUTH, "PG.PSD": None}
    _, other = result.sensors.archive.pieces
    assert not result.sensors.describe(other, NOON, NOON + 1, NOON).responses


def test_a_row_without_a_network_is_not_given_to_two_seismometers():
    both = trace("CI.PSD"), trace("PG.PSD")
    assert places(opened(*both, stations=table({"PSD": SOUTH}))) == dict.fromkeys(APART)
    both = trace("CI.PSD"), trace("PG.PSD", channel="BDF")
    assert places(opened(*both, stations=table({"PSD": SOUTH}))) == {"PSD": SOUTH}


def test_a_row_that_lacks_its_network_or_position_is_not_taken_for_the_next():
    rows = table({"PSD": SOUTH, "PG.PSD": NORTH})
    assert places(opened(picks("PSD", "PG.PSD"), rows)) == {"PSD": SOUTH, "PG.PSD": NORTH}
    found = places(opened(trace("CI.PSD"), table({"CI.PSD": (None, None), "PG.PSD": NORTH})))
    assert np.isnan(found["CI.PSD"]).all()


def test_one_site_stays_one_station_when_shared_renamed_or_corrected():
    shared = inventories({"CI.PSD": SOUTH, "PG.PSD": SOUTH})
    assert places(opened(trace("CI.PSD"), trace("PG.PSD"), *shared)) == {"PSD": SOUTH}
    renamed = opened(trace("PG.PSD", start=NOON - 599), trace("CI.PSD"), shared[0])
    assert places(renamed) == {"PSD": SOUTH}
    assert "PG.PSD has no position of its own" in renamed.contents.notes[0]
    corrected = opened(trace("CI.PSD", NORTH), stations=table({"PSD": SOUTH}))
    assert (places(corrected), corrected.contents.notes) == ({"PSD": SOUTH}, [])


def test_a_far_namesake_takes_nothing_from_an_ims_station():
    own = inventory("XX.ASAR", SOUTH)
    both = opened(trace("XX.ASAR"), trace("IM.ASAR"), own)
    assert places(both) == {"XX.ASAR": SOUTH, "IM.ASAR": ALICE_SPRINGS}
    assert places(opened(picks("ASAR"), own)) == {"ASAR": SOUTH}
    sensors = opened(trace("XX.ASAR"), trace("IM.AS31"), own).sensors
    groups = [sensors.group(channel, NOON) for channel in sensors.archive.pieces]
    assert {g.code: g.latitude for g in groups} == {"IM.ASAR": ALICE_SPRINGS[0], "ASAR": SOUTH[0]}
    sensors = opened(trace("XX.H06N", SOUTH)).sensors
    assert list(sensors.technology.values()) == ["seismic"]


def test_an_ims_station_under_another_network_is_still_that_station():
    result = opened(trace("AU.ASAR"), picks("IM.ASAR"), inventory("AU.ASAR", ALICE_SPRINGS))
    assert places(result) == {"ASAR": ALICE_SPRINGS}
    assert result.sensors.network.find("ASAR", NOON).network == "primary"
    assert places(opened(trace("AU.ASAR"))) == {"ASAR": ALICE_SPRINGS}


def test_two_networks_arrays_of_one_name_stay_apart():
    rows = table({"CI.A1": SOUTH, "PG.B1": NORTH}).assign(group="ARR", technology="seismic")
    sensors = opened(trace("CI.A1"), trace("PG.B1"), stations=rows).sensors
    groups = [sensors.group(channel, NOON) for channel in sensors.archive.pieces]
    assert {g.code: g.latitude for g in groups} == pytest.approx({"CI.ARR": 34, "PG.ARR": 35.4})


def test_arrivals_may_name_the_network_and_a_bare_code_gets_no_guess():
    result = opened(picks("CI.PSD", "pg.psd", "PSD"), stations=table(APART))
    assert places(result) == APART | {"PSD": None}
    assert "PSD could be CI.PSD or PG.PSD" in result.contents.notes[0]
    assert places(opened(picks("CI.PSD"), inventory("CI.PSD", SOUTH))) == {"PSD": SOUTH}
    assert places(opened(picks("PG.PSD"), inventory("CI.PSD", SOUTH))) == {"PG.PSD": None}
    assert places(opened(picks("XX.ASAR"))) == {"XX.ASAR": None}


def test_a_bare_code_means_the_only_station_that_ran_at_the_time():
    closed = inventory("PG.PSD", NORTH, end_date=obspy.UTCDateTime(2010, 1, 1))
    assert places(opened(picks("PSD"), inventory("CI.PSD", SOUTH), closed)) == {"CI.PSD": SOUTH}


@pytest.mark.parametrize(
    "stations",
    [
        [stored("CI.PSD", SOUTH, "CI"), stored("PG.PSD", NORTH, "PG")],
        [stored("PSD", SOUTH, "CI"), stored("PG.PSD", NORTH, "PG")],
        [stored("PSD", SOUTH), stored("PG.PSD", NORTH, "PG")],
        [stored("CI.PSD", SOUTH, "CI")],
        [stored("ASAR", SOUTH, "XX"), stored("IM.ASAR", ALICE_SPRINGS, "primary")],
        [stored("ASAR", ALICE_SPRINGS, "primary"), stored("XX.ASAR", SOUTH, "XX")],
        [stored("A.1", SOUTH), stored("B.1", (34.001, -118.0))],
    ],
)
def test_the_tables_of_a_results_folder_keep_their_names(stations, tmp_path):
    (tmp_path / "stations.csv").write_text(Table.of(Station, stations).to_csv())
    picks(*(s.code for s in stations)).to_csv(tmp_path / "arrivals.csv", index=False)
    expected = {s.code: (s.latitude, s.longitude) for s in stations}
    assert places(opened(tmp_path)) == places(opened(tmp_path, known=stations)) == expected


@pytest.mark.parametrize(
    ("known", "arriving", "expected"),
    [
        (stored("PSD", SOUTH, "CI"), {"PG.PSD": NORTH}, {"PG.PSD": NORTH}),
        (stored("PSD", SOUTH), {"PG.PSD": NORTH}, {"PG.PSD": NORTH}),
        (stored("PSD", SOUTH, "CI"), APART, {"PSD": SOUTH, "PG.PSD": NORTH}),
        (stored("PSD", SOUTH, "CI"), {"PG.PSD": SOUTH}, {"PSD": SOUTH}),
        (stored("PSD", SOUTH, "CI"), {"CI.PSD": NORTH}, {"PSD": NORTH}),
        (stored("CI.PSD", SOUTH, "CI"), {"CI.PSD": SOUTH}, {"CI.PSD": SOUTH}),
        (stored("CI.PSD", SOUTH, "CI"), {"CI.PSD": None}, {"CI.PSD": None}),
        (stored("ASAR", SOUTH, "XX"), {"IM.ASAR": None}, {"IM.ASAR": ALICE_SPRINGS}),
        (stored("ASAR", SOUTH, "XX"), {"XX.ASAR": None}, {"ASAR": None}),
        (stored("ASAR", ALICE_SPRINGS, "primary"), {"XX.ASAR": SOUTH}, {"XX.ASAR": SOUTH}),
    ],
)
def test_a_code_in_the_catalogue_means_that_station_for_good(known, arriving, expected):
    assert places(opened(*(trace(*item) for item in arriving.items()), known=[known])) == expected


def test_indexed_inputs_are_left_as_they_were():
    job = make_job()
    inputs = gather([trace(*item) for item in APART.items()], job.overrides)
    assert places(open_input(inputs, job)) == APART
    assert ({piece.channel.station for piece in inputs.pieces}, inputs.notes) == ({"PSD"}, [])


def test_commands_without_data_know_the_same_names():
    network = network_of(make_job(stations=table(APART)).metadata)
    assert (network.find("CI.PSD", NOON).latitude, "PSD" in network) == (SOUTH[0], False)
    with pytest.raises(InputError, match="two positions"):
        make_job(stations=table(APART).assign(network=["primary", "auxiliary"]))
