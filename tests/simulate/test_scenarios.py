import numpy as np
import pandas as pd
import pytest

import farsound
from farsound._earth.grids import height_m

ARRAYS = {"stations": ["WRA", "ASAR", "MKAR", "YKA", "ILAR"]}


def test_a_seed_fixes_the_files_and_the_truth_lies_beside_them(cli, tmp_path):
    (tmp_path / "s.toml").write_text('days = 0.1\n[network]\ntechnologies = ["seismic"]\n')
    for name, seed in (("a", 5), ("b", 5), ("c", 6)):
        assert (
            cli("simulate", tmp_path / "s.toml", "--out", tmp_path / name, "--seed", seed).status
            == 0
        )
    a, b, c = ((tmp_path / name / "arrivals.csv").read_text() for name in "abc")
    assert a == b != c
    assert "event" not in a.splitlines()[0]
    assert cli("associate", tmp_path / "a/arrivals.csv", "--out", tmp_path / "out").status == 0
    for rule in ("origins", "arrivals"):
        assert (
            cli("compare", tmp_path / "out", tmp_path / "a", "--rule", rule, "--json").json[
                "found_share"
            ]
            > 0.85
        )
    assert "Detections and associations a day" in (tmp_path / "out/report.html").read_text()
    assert cli("misfit", tmp_path / "out", "1").status == 0
    assert (tmp_path / "out/misfit-1.png").read_bytes().startswith(b"\x89PNG")


def test_earthquakes_follow_gutenberg_and_richter_and_the_plate_boundaries():
    scenario = {
        "days": 4,
        "network": {"stations": ["WRA"]},
        "seismicity": {"per_day": 500, "b_value": 1.2},
    }
    events = farsound.simulate(scenario).events
    assert len(events) == pytest.approx(2000, abs=150)
    # Aki's (1965) estimate.
    assert np.log10(np.e) / (events.mb.mean() - 3) == pytest.approx(1.2, abs=0.08)
    assert len(events.query("20 < latitude < 28 and -10 < longitude < 10")) <= 1


def test_explosions_lie_in_their_medium():
    shots = [{"medium": "underground", "count": 20}, {"medium": "underwater", "count": 20}]
    events = farsound.simulate(
        {"network": ARRAYS, "seismicity": {"per_day": 0}, "explosions": shots}
    ).events
    assert list(height_m(events.latitude, events.longitude) < 0) == list(
        events.medium == "underwater"
    )


def test_a_station_has_its_own_outage_clutter_and_noise():
    own = {
        "WRA": {"outages": [["2021-01-01T06:00", "2021-01-01T18:00"]]},
        "YKA": {"clutter_per_day": 1000, "detection_probability": 0},
        "MKAR": {"clutter_per_day": 0, "noise": 1e5},
    }
    arrivals = farsound.simulate({"network": ARRAYS, "station": own}).arrivals
    assert not arrivals[arrivals.station == "WRA"].time.dt.hour.between(7, 16).any()
    assert (arrivals.station == "YKA").sum() == pytest.approx(1000, abs=120)
    assert "MKAR" not in set(arrivals.station)


def test_simulated_stations_join_a_real_bulletin(data):
    real = {
        "events": str(data / "idc-2010/reviewed-events.csv"),
        "arrivals": str(data / "idc-2010/arrivals.csv"),
    }
    made = farsound.simulate({"real": real, "network": {"technologies": ["seismic"]}})
    recorded = pd.read_csv(real["arrivals"])
    assert len(made.events) == len(pd.read_csv(real["events"]))
    assert made.arrivals.station.isin(recorded.station).sum() == len(recorded)
    assert len(made.arrivals) > len(recorded)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dayz = 1", "did you mean days"),
        ("days = -1", "days: Input should be greater than 0"),
        ('start = "soon"', "'soon' is not a time"),
        ('[[explosions]]\nmedium = "underwater"\nlatitude = 3', "both latitude and longitude"),
        ('[network]\nstations = ["NOPE"]', "station NOPE is unknown"),
        ("[station.NOPE]\nnoise = 2", "station NOPE"),
    ],
)
def test_a_bad_scenario_gets_one_line(cli, tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    result = cli("simulate", tmp_path / "s.toml", "--out", tmp_path / "out")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err
