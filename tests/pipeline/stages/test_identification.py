import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.core.inventory import Channel, Inventory, Network, Response, Station

import farsound
from farsound._earth.ocean.path import trace
from farsound._simulate import ocean_noise, ocean_signals

ORIGIN, SOURCE, YIELD_KG = obspy.UTCDateTime("2021-06-01T00:10:00"), (-10.0, -170.0), 40.0
PLACES = {"HA": (18.5, 166.7), "HB": (-30.0, -150.0), "HC": (10.0, -140.0), "ATOL": (10.0, -165.0)}


def recording(code, seed):
    """Pascals, at an island too, where a pascal is taken to move the ground 1 um/s."""
    random, path = np.random.default_rng(seed), trace(SOURCE, PLACES[code], 6, source_depth_m=50)
    shot = ocean_signals.explosion(YIELD_KG, path.distance_km, random, path=path)
    samples = 0.1 * ocean_noise.ambient_noise(250 * 900, random)
    samples[250 * 600 :][: len(shot.samples)] += shot.samples
    start = ORIGIN + path.peak_s - shot.peak_s - 600
    header = {"network": "XX", "station": code, "starttime": start, "sampling_rate": 250}
    return obspy.Trace(samples, header | {"channel": "HHZ" if code == "ATOL" else "EDH"})


@pytest.fixture(scope="module")
def shot(tmp_path_factory):
    out = tmp_path_factory.mktemp("shot")
    stations = pd.DataFrame(
        [(code, *place, "hydroacoustic", "", 1.0) for code, place in PLACES.items()],
        columns=["code", "latitude", "longitude", "technology", "kind", "pa_per_count"],
    )
    stations.loc[3, ["kind", "pa_per_count"]] = "t-station", np.nan
    response = Response.from_paz([], [], 1e6, input_units="M/S", output_units="COUNTS")
    channel = Channel("HHZ", "", *PLACES["ATOL"], 0, 0, response=response)
    island = Inventory([Network("XX", [Station("ATOL", *PLACES["ATOL"], 0, [channel])])])
    results = farsound.run(
        obspy.Stream([recording(code, seed) for seed, code in enumerate(PLACES)]),
        out,
        stations=[island, stations],
        config={"identification": {"atoll_stations": ["ATOL"]}, "report": {"figures": 0}},
    )
    return out, results.events.iloc[0], results.arrivals


def test_a_shot_gets_its_verdict_period_and_yield(shot):
    _, event, _ = shot
    assert event.verdict == "underwater explosion"
    assert event.bubble_period_s == pytest.approx(2.11 * 40 ** (1 / 3) / 60.1 ** (5 / 6), abs=0.002)
    assert event.yield_low_kg < YIELD_KG < event.yield_high_kg < 50 * event.yield_low_kg
    assert pd.isna(event.screening)


def test_only_the_t_station_gets_discriminants(shot):
    measured = shot[2].dropna(subset="d1")
    assert list(measured.station) == ["ATOL"]
    assert np.isfinite(measured[["d0", "d2", "d3"]].iloc[0]).all()
    assert "no verdict" not in measured.discriminant_verdict.iloc[0]


@pytest.mark.parametrize("name", ["report.html", "bulletin.txt", "bulletin.xml"])
def test_every_view_gives_the_verdict_and_its_evidence(shot, name):
    out, event, _ = shot
    text = (out / name).read_text().lower()
    assert "underwater explosion" in text
    assert f"evidence: {event.verdict_evidence.lower()}" in text
    assert "nuclear" not in text
