"""What may and may not set an event aside, from files to verdicts."""

import logging

import numpy as np
import obspy
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from obspy.taup import TauPyModel

import farsound
from farsound._api.reviews import open_results
from farsound._core.geodesy import KM_PER_DEGREE, distance_azimuth
from farsound._earth.ocean.path import trace
from farsound._formats.stations.station_table import ims_network
from farsound._review.app import make_app
from farsound._review.state import ReviewState
from farsound._simulate import ocean_noise, ocean_signals

ORIGIN, SOURCE, SITE = obspy.UTCDateTime("2021-06-01T00:10:00"), (-41.3, 90.0), (-34.89, 114.14)
DUE = ORIGIN + distance_azimuth(*SOURCE, *SITE)[0] / 1.485
HALF_S, PA_PER_COUNT = 400, 5e-4
SENSOR = {"code": "HYD", "latitude": SITE[0], "longitude": SITE[1]}


@pytest.fixture(scope="module")
def picks():
    """P waves of about mb 4.5 from under the Indian Ocean."""
    model, rows = TauPyModel("ak135"), []
    for code in ("ASAR", "WRA", "MAW", "VNDA", "BOSA", "CMAR", "STKA"):
        station = ims_network().find(code, ORIGIN.timestamp)
        km, azimuth_deg = distance_azimuth(station.latitude, station.longitude, *SOURCE)
        travel_s = model.get_travel_times(0, km / KM_PER_DEGREE, ["P"])[0].time
        rows.append((code, str(ORIGIN + travel_s), "P", azimuth_deg, 7.0, 1.0, 20.0))
    columns = ["station", "time", "phase", "azimuth_deg", "amplitude", "period_s", "snr"]
    return pd.DataFrame(rows, columns=columns)


def sea(rate_hz=250.0):
    count = round(2 * HALF_S * rate_hz)
    return ocean_noise.ambient_noise(count, np.random.default_rng(0), rate_hz) / PA_PER_COUNT


def recording(counts, channel="EDH"):
    header = {"station": "HYD", "channel": channel, "starttime": DUE - HALF_S}
    return obspy.Trace(counts, header | {"sampling_rate": len(counts) / (2 * HALF_S)})


def screening(picks, counts, pa_per_count=PA_PER_COUNT, channel="EDH"):
    stations = pd.DataFrame([SENSOR | {"pa_per_count": pa_per_count}])
    stream = obspy.Stream([recording(counts, channel)])
    (event,) = farsound.run([picks, stream], stations=stations, jobs=1).events.itertuples()
    assert distance_azimuth(event.latitude, event.longitude, *SOURCE)[0] < 50
    assert ("natural" in event.verdict) == pd.notna(event.screening)
    return "" if pd.isna(event.screening) else event.screening


def test_a_quiet_calibrated_hydrophone_sets_an_offshore_event_aside(picks):
    assert "open path to HYD" in screening(picks, sea())


def with_hole(counts):
    counts[len(counts) // 2 :][:5000] = 0
    return counts


def with_scrambled_shot(counts):
    """Five tonnes at 50 m, with random phases over a minute, so that it gets no label H."""
    random, path = np.random.default_rng(1), trace(SOURCE, SITE, 6, source_depth_m=50)
    shot = ocean_signals.explosion(5000, path.distance_km, random, path=path).samples
    spectrum = np.abs(np.fft.rfft(shot))
    spectrum = np.convolve(spectrum**2, np.ones(640) / 640, "same") ** 0.5
    smeared = np.fft.irfft(spectrum * np.exp(2j * np.pi * random.random(len(spectrum))))
    smeared *= np.hanning(len(smeared)) / 0.375**0.5
    counts[(len(counts) - len(smeared)) // 2 :][: len(smeared)] += smeared / PA_PER_COUNT
    return counts


DEAF = {
    "uncalibrated at 10 Hz": lambda: (sea(10.0), np.nan),
    "uncalibrated": lambda: (sea(), np.nan),
    "too low a band": lambda: (sea(40.0),),
    "dead but for its digitiser": lambda: (np.random.default_rng(0).normal(0, 1, 200_000),),
    "very noisy": lambda: (1000 * sea(),),
    "a gap": lambda: (with_hole(sea()),),
    "of guessed technology": lambda: (sea(), PA_PER_COUNT, "Z"),
    "a shot that is no H": lambda: (with_scrambled_shot(sea()),),
}


@pytest.mark.parametrize("fault", DEAF)
def test_silence_counts_only_where_an_explosion_would_have_shown(picks, fault):
    assert not screening(picks, *DEAF[fault]())


def test_a_quiet_hydrophone_clears_nothing_while_an_earlier_runs_is_not_at_hand(picks, tmp_path):
    """That one has the shot, without a label that says so."""
    other = recording(with_scrambled_shot(sea()))
    other.stats.station = "FAR"
    sensors = SENSOR, {"code": "FAR", "latitude": SITE[0] - 0.3, "longitude": SITE[1] + 0.1}
    stations = pd.DataFrame([sensor | {"pa_per_count": PA_PER_COUNT} for sensor in sensors])
    options = {"stations": stations, "db": f"sqlite:///{tmp_path}/a.db", "jobs": 1}
    farsound.run(other, **options)
    (screened,) = farsound.run([picks, recording(sea())], **options).events.screening
    assert pd.isna(screened)


def test_a_relocation_listens_again(picks, tmp_path):
    (folder := tmp_path / "input").mkdir()
    picks.to_csv(folder / "picks.csv", index=False)
    pd.DataFrame([SENSOR | {"pa_per_count": PA_PER_COUNT}]).to_csv(folder / "s.csv", index=False)
    recording(sea()).write(folder / "HYD.mseed")
    farsound.run(folder, db=f"sqlite:///{tmp_path}/farsound.db", jobs=1)

    def relocated():
        app = make_app(ReviewState(open_results(tmp_path, None)), "test", "tester", "")
        client = TestClient(app, base_url="http://127.0.0.1:8750")
        edit = {"action": "relocate", "event": "1"}
        edit["revision"] = client.get("/api/v1/events/1").json()["revision"]
        client.post("/api/v1/reviews", json=edit).raise_for_status()
        return client.get("/api/v1/events/1").json()["event"]["screening"]

    assert "open path to HYD" in relocated()
    (folder / "HYD.mseed").unlink()
    assert not relocated()


@pytest.mark.parametrize("technology", [None, "hydroacoustic"])
def test_a_guess_from_a_channels_name_is_flagged_and_warned_of_once(technology, caplog):
    stream = obspy.Stream([recording(with_scrambled_shot(sea()), letter) for letter in "ZN"])
    with caplog.at_level(logging.WARNING, "farsound"):
        flags = farsound.detect(stream, technology=technology, jobs=1)["flags"]
    assert set(flags.str.contains("guessed-technology")) == {not technology}
    assert sum("--technology" in message for message in caplog.messages) == (not technology)


@pytest.mark.parametrize("technology", ["", "hydroacoustic"])
def test_a_guess_from_labels_makes_no_probable_earthquake(technology, caplog):
    places = {"A": SITE, "B": (-7.6, 72.5), "C": (-46.8, 51.9), "D": (-55.0, 110.0)}
    stations = pd.DataFrame(
        [(code, *place, technology) for code, place in places.items()],
        columns=["code", "latitude", "longitude", "technology"],
    )
    times = [str(ORIGIN + trace(SOURCE, p, 6, earthquake=True).peak_s) for p in places.values()]
    table = pd.DataFrame({"station": list(places), "time": times, "phase": "T"})
    with caplog.at_level(logging.WARNING, "farsound"):
        (verdict,) = farsound.locate(table, stations=stations, jobs=1).events.verdict
    assert ("probable earthquake" in verdict) == bool(technology)
    assert sum("--technology" in message for message in caplog.messages) == (not technology)


@pytest.mark.parametrize("name", ["arrivals.csv", "arrivals-1500km.csv"])
def test_a_kiloton_is_no_shot_of_the_survey_around_it(data, name):
    results = farsound.associate(data / "awkward/kiloton-in-survey" / name, jobs=1)
    events, arrivals = results.events, results.arrivals
    (large,) = events.dropna(subset="mb").itertuples()
    assert large.verdict == "probable underwater explosion"
    assert large.medium == "underwater"
    assert pd.isna(large.series)
    assert arrivals.series[arrivals.event == large.id].isna().all()
    assert set(events.verdict[events.id != large.id]) == {"shot of a survey"}


def test_nor_is_it_one_when_no_amplitude_is_given(data):
    picks = pd.read_csv(data / "awkward/kiloton-in-survey/arrivals.csv")
    results = farsound.associate(picks.drop(columns=["amplitude", "snr"]), jobs=1)
    (large,) = set(results.arrivals.query("associated_phase == 'P'").event)
    shots = results.events.query("verdict == 'shot of a survey'").id
    assert set(results.events.id) - set(shots) == {large}
