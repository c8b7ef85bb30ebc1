"""No recording of an event at a T-station is at hand, so the waveforms are simulated."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import farsound
from farsound._core.geodesy import destination, distance_azimuth, wrap_degrees
from farsound._core.settings import Settings
from farsound._core.time import to_iso, to_seconds
from farsound._detect.coastal.island import Baseline, direction, sectors
from farsound._formats.stations.station_table import ims_network
from farsound._formats.waveforms import miniseed
from farsound._simulate.coast import record_island
from farsound._simulate.hydrophones import OceanSource

START = to_seconds("2021-06-01T00:00:00Z")
NORTH, EAST = (ims_network().find(code, START) for code in ("H06N", "H06E"))
BASELINE = Baseline.between(NORTH, EAST)


def source(kind, size, azimuth_deg, km, arrives_s):
    latitude, longitude = destination(NORTH.latitude, NORTH.longitude, azimuth_deg, km)
    time = START + arrives_s - km / 1.482
    return OceanSource(kind=kind, time=time, latitude=latitude, longitude=longitude, size=size)


def written(folder, records):
    for channel, segment in records.items():
        miniseed.write(folder / f"{channel}.mseed", channel, segment)
    return folder


def seconds(times):
    return (times - pd.Timestamp(START, unit="s", tz="UTC")).dt.total_seconds().to_numpy()


def test_a_broadside_lag_gives_two_mirror_sectors():
    found = sectors(20, 0.0, 0.5)
    assert (found.azimuth_deg, found.mirror_azimuth_deg) == pytest.approx((110, 290))
    assert found.half_width_deg == pytest.approx(30)


@pytest.mark.parametrize(
    ("cosine", "azimuth_deg", "half_width_deg"), [(1, 20, 60), (1.3, 20, 60), (-0.5, 200, 90)]
)
def test_a_lag_along_the_baseline_gives_one_axial_sector(cosine, azimuth_deg, half_width_deg):
    found = sectors(20, cosine, 0.5)
    assert (found.azimuth_deg, found.half_width_deg) == pytest.approx((azimuth_deg, half_width_deg))
    assert math.isnan(found.mirror_azimuth_deg)


def test_a_third_seismometer_rules_out_the_mirror():
    found = direction([Baseline(14, 0, 0), Baseline(10, 90, -10 / 1.456)], Settings().t_station)
    assert found.azimuth_deg == pytest.approx(270)
    assert math.isnan(found.mirror_azimuth_deg)


@pytest.mark.parametrize(("suffix", "rate_hz"), [("", 100.0), ("1", 40.0)])
def test_an_island_gives_one_labelled_arrival_a_signal_with_its_sectors(tmp_path, suffix, rate_hz):
    """At 40 Hz there is no 32-64 Hz band. The IMS calls the sensors H06N1 and H06E1."""
    broadside, axial = BASELINE.azimuth_deg + 90, BASELINE.azimuth_deg + 165
    sources = [
        source("earthquake", 4.5, broadside, 3000, 500),
        source("explosion", 100, axial, 2000, 900),
    ]
    stations = [replace(station, code=station.code + suffix) for station in (NORTH, EAST)]
    random = np.random.default_rng(1)
    records = record_island(stations, sources, START, 1200, random, Settings(), rate_hz)
    arrivals = farsound.detect(written(tmp_path, records))
    counted = arrivals[arrivals.same_as.isna()]
    assert list(counted.phase) == ["T", "H"]
    assert seconds(counted.time) == pytest.approx([500, 900], abs=15)
    assert set(arrivals.same_as.dropna()) == set(counted.id)
    quake, shot = counted.itertuples()
    sides = np.array([quake.azimuth_deg, quake.mirror_azimuth_deg])
    assert np.abs(wrap_degrees(sides - broadside)).min() < quake.azimuth_error_deg < 40
    assert abs(wrap_degrees(shot.azimuth_deg - axial)) < shot.azimuth_error_deg < 90
    assert math.isnan(shot.mirror_azimuth_deg)


def test_a_body_wave_is_a_p_and_no_explosion(tmp_path):
    random = np.random.default_rng(2)
    records = record_island([NORTH], [], START, 900, random, Settings())
    since = np.arange(900 * 50) / 50 - 500
    wave = np.convolve(random.standard_normal(len(since)), np.hanning(8), "same")
    wave *= 2e4 * (since > 0) * np.exp(-np.abs(since) / 4)
    for segment, share in zip(records.values(), (0.3, 0.2, 1), strict=True):
        segment.samples[:] += share * wave
    arrivals = farsound.detect(written(tmp_path, records))
    counted = arrivals[arrivals.same_as.isna()]
    assert list(counted.phase) == ["P"]
    assert seconds(counted.time) == pytest.approx([500], abs=0.5)
    assert len(arrivals) == 2


SHOT = (5.0, -140.0)
HYDROPHONES = pd.DataFrame(
    {
        "code": ["A", "B", "C", "D"],
        "technology": "hydroacoustic",
        "latitude": [-15, 28, 0, -12],
        "longitude": [-115, -140, -165, -132],
    }
)


def h_arrival(code, receiver, **more):
    delay_s = farsound.path(SHOT, receiver, "H", time=START).travel_time_s[0]
    return {"station": code, "time": to_iso(START + delay_s), "phase": "H", **more}


@pytest.mark.parametrize(
    ("turn_deg", "mirror_turn_deg", "admitted"),
    [(20, 160, True), (160, -20, True), (130, -130, False)],
)
def test_the_associator_admits_by_either_sector_and_refuses_by_both(
    turn_deg, mirror_turn_deg, admitted
):
    true_deg = distance_azimuth(NORTH.latitude, NORTH.longitude, *SHOT)[1]
    rows = []
    for site in HYDROPHONES.itertuples():
        place = site.latitude, site.longitude
        rows.append(h_arrival(site.code, place, azimuth_deg=distance_azimuth(*place, *SHOT)[1]))
    sides = {"azimuth_deg": turn_deg, "mirror_azimuth_deg": mirror_turn_deg}
    sides = {name: (true_deg + turn) % 360 for name, turn in sides.items()}
    rows.append(h_arrival("H06N", "H06N", azimuth_error_deg=30, **sides))
    found = farsound.associate(pd.DataFrame(rows), stations=HYDROPHONES).arrivals
    assert found[found.station == "A"].event.notna().all()
    assert found[found.station == "H06N"].event.notna().item() == admitted


def test_a_body_wave_at_a_t_station_helps_to_locate():
    codes, quake = ["H06N", "TXAR", "NVAR", "PDAR", "ILAR"], (15.0, -100.0)
    delays = [farsound.path(quake, code, "P").travel_time_s[0] for code in codes]
    table = pd.DataFrame({"station": codes, "time": [to_iso(START + s) for s in delays]})
    found = farsound.locate(table.assign(phase="P", flags="seismic-detector")).arrivals
    assert found[found.station == "H06N"].defining.item()
    assert found[found.station == "H06N"].associated_phase.item() in ("P", "Pn")


def test_the_speed_is_fitted_from_tables_and_from_a_results_folder(tmp_path, cli):
    delays_s, events, arrivals = np.random.default_rng(0).normal(0, 0.3, (30, 2)), [], []
    for number, azimuth_deg in enumerate(np.linspace(150, 330, 30), start=1):
        quake = source("earthquake", 4, azimuth_deg, 2000, 9000 * number)
        events.append((number, to_iso(quake.time), quake.latitude, quake.longitude))
        for station, delay_s in zip((NORTH, EAST), delays_s[number - 1], strict=True):
            km = distance_azimuth(station.latitude, station.longitude, *events[-1][2:])[0]
            time = quake.time + km / 1.6 + delay_s
            arrivals.append((station.code, to_iso(time), "T", number))
    tables = tmp_path / "events.csv", tmp_path / "arrivals.csv"
    pd.DataFrame(events, columns=["id", "time", "latitude", "longitude"]).to_csv(
        tables[0], index=False
    )
    pd.DataFrame(arrivals, columns=["station", "time", "phase", "event"]).to_csv(
        tables[1], index=False
    )
    (fit,) = cli("island-speed", *tables, "--json").json
    assert fit["effective_speed_km_per_s"] == pytest.approx(1.6, abs=0.06)
    assert fit["cosine_error"] == pytest.approx(
        np.sqrt(np.mean(np.diff(delays_s) ** 2)) * 1.6 / BASELINE.length_km, rel=0.1
    )
    assert cli("import", *tables, "--out", tmp_path / "results").status == 0
    (again,) = cli("island-speed", tmp_path / "results", "--json").json
    assert again["effective_speed_km_per_s"] == pytest.approx(1.6, abs=0.06)
    assert again["events"] == 30
    lacking = cli("island-speed", tables[0])
    assert (lacking.status, "needs 3 events" in lacking.err) == (2, True)
