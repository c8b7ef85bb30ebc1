import numpy as np
import pandas as pd
import pytest

import farsound
from farsound._core.geodesy import distance_azimuth
from farsound._studies.comparison import compare_sources
from farsound._studies.matching import summarise

NO_CLUTTER = dict.fromkeys(("seismic_array", "seismic", "hydroacoustic", "infrasound"), 0)
SEISMIC = {"start": "2021-04-07", "network": {"technologies": ["seismic"]}}
OCEAN = {"start": "2021-04-07", "seismicity": {"per_day": 0}}
SHOT = {"medium": "underwater", "yield_t": 0.2, "latitude": -28, "longitude": 91}


def judged(events, truth):
    return summarise(compare_sources(events, truth, "origins"))


def apart_km(event, latitude, longitude):
    return distance_azimuth(event.latitude, event.longitude, latitude, longitude)[0]


def test_the_indian_ocean_picks_without_their_grouping(data):
    folder = data / "indian-ocean-picks"
    picks = pd.read_csv(folder / "arrivals.csv").drop(columns="event")
    events = farsound.run(picks, stations=folder / "stations.csv").events
    published = pd.read_csv(folder / "published-events.csv", index_col="id", parse_dates=["time"])
    found = [
        true.Index
        for true in published.loc[[3, 16, 17, 20]].itertuples()
        for event in events.itertuples()
        if apart_km(event, true.latitude, true.longitude) < 100
        if abs((event.time - true.time).total_seconds()) < 60
    ]
    assert len(set(found)) >= 3
    assert len(events) <= 20


def test_the_real_idc_arrivals_of_2010(data):
    reviewed = pd.read_csv(data / "idc-2010/reviewed-events.csv")
    events = farsound.associate(data / "idc-2010/arrivals.csv").events
    summary = judged(events, reviewed.assign(target=reviewed.stations >= 3))
    assert summary["targets"] == 19
    assert summary["found"] >= 19
    assert summary["false"] <= 1


def test_a_mine_blast_heard_only_as_regional_phases_is_found_at_the_surface(data):
    """The IDC's analysts put it at 45.495N 106.716W, from Pn, Pg and Lg at three stations."""
    arrivals = pd.read_csv(data / "idc-2010/arrivals.csv")
    near = arrivals[arrivals.station.isin(["PDAR", "ULM", "YKA"])]
    own = near[near.time.between("2010-05-20T22:53", "2010-05-20T22:56:30")]
    for events in (farsound.associate(near).events, farsound.locate(own.assign(event=1)).events):
        (blast,) = (e for e in events.itertuples() if apart_km(e, 45.495, -106.716) < 50)
        assert blast.depth_km < 35


def test_two_arrays_make_an_event_though_each_hears_a_wavetrain(data):
    files = [path for path in (data / "white-sands-2012").iterdir() if "34" in path.name]
    results = farsound.run(files)
    assert (results.arrivals.query("phase == 'I'").groupby("station").size() > 3).sum() == 2
    (event,) = results.events.itertuples()
    assert apart_km(event, 33.5397, -106.3356) < 25


def test_the_test_of_2006_is_one_event_inside_the_idcs_ellipse(data):
    (event,) = farsound.associate(data / "dprk-2006/arrivals.csv").events.itertuples()
    assert apart_km(event, 41.312, 129.019) < 13.6
    assert event.mb == pytest.approx(4.08, abs=0.2)
    assert (event.medium, event.region) == ("underground", "NORTH KOREA")
    assert "log odds" in event.reason


@pytest.mark.long
def test_two_days_from_an_independent_generator(data):
    folder = data / "simulated-network"
    truth = pd.read_csv(folder / "true-events.csv")
    events = farsound.associate(folder / "arrivals.csv.gz").events
    summary, matches = judged(events, truth), farsound.compare(events, truth)
    assert summary["found_share"] >= 0.95
    assert summary["false_share"] <= 0.04
    assert summary["split"] == 0
    explosions = truth[truth.target & (truth.source != "earthquake")]
    found = matches[matches.outcome == "found"].reference.astype(int)
    assert explosions.id.isin(found).sum() >= 16
    stated = matches[matches.outcome != "missed"]
    for _, part in stated.groupby(stated.probability > 0.99):
        real = part.outcome.isin(["found", "extra"]).mean()
        assert real == pytest.approx(part.probability.mean(), abs=0.1)


@pytest.fixture(scope="module")
def two_hours():
    made = farsound.simulate(SEISMIC | {"days": 0.08, "errors": {"repeated_picks": 0.1}})
    return made, farsound.associate(made.arrivals)


def test_repeated_picks_make_no_second_events(two_hours):
    made, results = two_hours
    summary = judged(results.events, made.events)
    assert summary["found_share"] >= 0.9
    assert summary["split"] == 0
    assert results.arrivals.same_as.notna().any()


def test_the_order_of_rows_and_the_number_of_cores_change_nothing(two_hours):
    made, results = two_hours
    shuffled = farsound.associate(made.arrivals.sample(frac=1, random_state=0), jobs=1)
    pd.testing.assert_frame_equal(shuffled.events, results.events)
    pd.testing.assert_frame_equal(shuffled.arrivals, results.arrivals)


def test_the_edges_of_windows_change_nothing(two_hours):
    made, results = two_hours
    cut = farsound.associate(made.arrivals, config={"associator": {"window_days": 0.04}})
    pd.testing.assert_series_equal(cut.arrivals.event, results.arrivals.event)
    np.testing.assert_allclose(cut.events.latitude, results.events.latitude, atol=0.01)


@pytest.mark.parametrize("labels", ["missing", "shuffled"])
def test_labels_may_be_missing_or_wrong(two_hours, labels):
    made, _ = two_hours
    shuffled = made.arrivals.phase.sample(frac=1, random_state=0).to_numpy()
    arrivals = made.arrivals.assign(phase=shuffled if labels == "shuffled" else "")
    truth = made.events.assign(target=made.events.stations >= 5)
    summary = judged(farsound.associate(arrivals).events, truth)
    assert summary["found_share"] >= 0.85
    assert summary["false"] <= 2


def test_times_alone_find_the_larger_events(two_hours):
    made, _ = two_hours
    events = farsound.associate(made.arrivals[["station", "time"]]).events
    summary = judged(events, made.events.assign(target=made.events.stations >= 12))
    assert summary["found_share"] >= 0.8
    assert summary["false"] <= 2


def test_a_thousand_stations():
    random = np.random.default_rng(0)
    places = {
        "latitude": random.uniform(30, 50, 1000),
        "longitude": random.uniform(-115, -85, 1000),
    }
    stations = pd.DataFrame(
        {"code": [f"N{i}" for i in range(1000)], "technology": "seismic", **places}
    )
    shocks = [
        {
            "time": f"2021-04-07T00:{minute:02}",
            "latitude": north,
            "longitude": east,
            "mb": 3.8,
            "count": 0,
        }
        for minute, north, east in ((2, 36, -98), (3, 44, -110), (11, 38, -89))
    ]
    scenario = OCEAN | {
        "days": 0.01,
        "network": {"stations": list(stations.code)},
        "aftershocks": shocks,
    }
    made = farsound.simulate(scenario | {"errors": {"azimuths": False}}, stations=stations)
    summary = judged(farsound.associate(made.arrivals, stations=stations).events, made.events)
    assert summary["found"] == 3
    assert summary["false"] == 0


def shot_events(codes, azimuths, config=None, **shot):
    scenario = OCEAN | {
        "days": 0.1,
        "network": {"stations": codes},
        "explosions": [SHOT | shot],
        "clutter": NO_CLUTTER,
        "errors": {"azimuths": azimuths, "wrong_labels": 0},
        "station": {code: {"detection_probability": 1} for code in codes},
    }
    made = farsound.simulate(scenario)
    assert set(made.arrivals.station) == set(codes)
    return farsound.associate(made.arrivals, config=config).events


@pytest.mark.parametrize(
    ("codes", "azimuths", "count"),
    [
        (["H01W", "H08S"], True, 1),
        (["H01W", "H08S"], False, 0),
        (["H04N", "H04S"], True, 0),
        (["H01W", "H04S", "H08S"], False, 1),
    ],
)
def test_the_smallest_hydroacoustic_event(codes, azimuths, count):
    events = shot_events(codes, azimuths)
    assert len(events) == count
    assert all(e.medium == "underwater" and apart_km(e, -28, 91) < 150 for e in events.itertuples())


def test_the_definition_of_an_event_is_a_setting():
    stricter = {"associator": {"hydroacoustic_sites_with_azimuth": 3}}
    assert shot_events(["H01W", "H08S"], True, stricter).empty


def test_a_large_shot_is_one_event_at_the_surface_with_both_technologies():
    (event,) = shot_events(["H01W", "H08S", "WRA", "ASAR", "MAW"], True, yield_t=2000).itertuples()
    assert (event.medium, event.depth_km, event.stations) == ("underwater", 0, 5)
    assert event.mb == pytest.approx(4.9 + 0.8 * np.log10(2), abs=0.5)


def test_an_airgun_survey_does_not_flood_the_bulletin_or_hide_a_shot():
    guns = SHOT | {
        "latitude": -20,
        "longitude": 100,
        "count": 300,
        "interval_s": 15,
        "time": "2021-04-07",
    }
    shot = SHOT | {"latitude": -40, "longitude": 80, "time": "2021-04-07T00:40"}
    scenario = OCEAN | {"days": 0.06, "network": {"stations": ["H01W", "H04S", "H08S"]}}
    made = farsound.simulate(scenario | {"explosions": [guns, shot]})
    events = farsound.associate(made.arrivals).events
    assert any(apart_km(event, -40, 80) < 50 for event in events.itertuples())
    assert sum(apart_km(event, -20, 100) > 300 for event in events.itertuples()) <= 3


def test_t_phases_join_an_earthquake_and_define_it_only_by_a_setting():
    codes = ["H01W", "H08S", "WRA", "ASAR", "CMAR", "MKAR", "MAW"]
    quake = {"time": "2021-04-07T00:10", "latitude": -25.6, "longitude": 70, "mb": 5.5, "count": 0}
    scenario = OCEAN | {
        "days": 0.06,
        "network": {"stations": codes},
        "aftershocks": [quake],
        "seed": 2,
    }
    arrivals = farsound.simulate(scenario | {"clutter": NO_CLUTTER}).arrivals
    for defining in (False, True):
        results = farsound.associate(arrivals, config={"locator": {"t_phases_define": defining}})
        t_phases = results.arrivals.query("associated_phase == 'T'")
        assert len(results.events) == 1
        assert set(t_phases.defining) == {defining}
        assert (t_phases.total_time_error_s > 25).all()


def test_matching_bubble_periods_count_for_an_event_and_different_ones_against():
    scenario = OCEAN | {
        "days": 0.1,
        "network": {"stations": ["H01W", "H08S"]},
        "explosions": [SHOT],
    }
    arrivals = farsound.simulate(
        scenario | {"clutter": NO_CLUTTER, "errors": {"wrong_labels": 0}}
    ).arrivals
    same, unknown, different = (
        farsound.associate(arrivals.assign(bubble_period_s=periods)).events.log_odds.item()
        for periods in ([0.151, 0.152], [np.nan, np.nan], [0.151, 0.3])
    )
    assert same > unknown + 2 > different + 4
