import pandas as pd
import pytest

import farsound
from farsound._core.records import Association, Event
from farsound._studies.matching import pairs_by_arrivals


def table(*rows, **columns):
    frame = pd.DataFrame(rows, columns=["id", "time", "latitude", "longitude"])
    return frame.assign(time=frame.time + 1.6e9, **columns)


def test_each_outcome_and_its_share(cli, tmp_path):
    reference = table((1, 0, 0, 179), (2, 1000, 0, 0), (3, 2000, 0, 0), target=[True, True, False])
    ours = table(("a", 10, 0, -179), ("b", 40, 3, 179), ("c", 1060, 0, 0), ("d", 2000, 0, 0))
    ours.to_csv(tmp_path / "ours.csv", index=False)
    reference.to_csv(tmp_path / "reference.csv", index=False)
    result = cli("compare", tmp_path / "ours.csv", tmp_path / "reference.csv", "--json").json
    assert [m["outcome"] for m in result["matches"]] == [
        "found",
        "split",
        "missed",
        "false",
        "extra",
    ]
    assert (result["found_share"], result["false_share"]) == pytest.approx((1 / 2, 2 / 3))
    assert (result["mean_distance_km"], result["mean_time_difference_s"]) == pytest.approx(
        (222.64, 10)
    )
    assert "1 of 2 targets" in cli("compare", tmp_path / "ours.csv", tmp_path / "reference.csv").out


@pytest.mark.parametrize(
    ("source", "limit_s"),
    [("earthquake", 50), ("underwater explosion", 400), ("atmospheric explosion", 1800)],
)
def test_the_time_limit_follows_the_medium(source, limit_s):
    reference = table((1, 0, 0, 0), source=source)
    outcomes = [
        set(farsound.compare(table((1, limit_s + s, 0, 0)), reference).outcome) for s in (-1, 1)
    ]
    assert outcomes == [{"found"}, {"false", "missed"}]


def test_as_many_are_matched_as_can_be():
    # The closest pair of all would leave the other two unmatched.
    matches = farsound.compare(
        table(("a", 1, 0, 0), ("b", -40, 0, 0)), table((1, 0, 0, 0), (2, 45, 0, 0))
    )
    assert list(matches.outcome) == ["found", "found"]


@pytest.mark.parametrize(
    ("longitude", "defining", "linked"),
    [
        (10, [1, 1, 0, 0, 0], True),
        (30, [1, 1, 0, 0, 0], False),
        (30, [1, 1, 0, 0], True),
        (0, [1, 0], False),
    ],
)
def test_le_bras_rule_of_shared_arrivals(longitude, defining, linked):
    links = [
        Association(arrival=str(i), event="a", defining=bool(d)) for i, d in enumerate(defining)
    ]
    ours, true = (
        Event(id="a", time=0, latitude=0, longitude=longitude),
        Event(id="1", time=9e3, latitude=0, longitude=0),
    )
    assert (
        bool(pairs_by_arrivals([ours], links, [true], {link.arrival: "1" for link in links}))
        == linked
    )


@pytest.mark.parametrize(
    ("ids", "late_s", "outcomes"),
    [("xy", 1, {"found"}), ("12", 30, {"found"}), ("12", 9000, {"false", "missed"})],
)
def test_arrivals_are_shared_by_station_and_time_not_by_id_alone(tmp_path, ids, late_s, outcomes):
    for name, names, shift_s in (("ours", "12", 0), ("theirs", ids, late_s)):
        times = [1.6e9 + 600 + shift_s, 1.6e9 + 700 + shift_s]
        picks = {"id": list(names), "station": ["WRA", "ASAR"], "time": times, "event": "e"}
        tables = [table(("e", 0, 0, 100)), pd.DataFrame(picks)]
        farsound.import_bulletin(tables, tmp_path / name)
        assert "Event e: 2020" in (tmp_path / name / "report.html").read_text()
    # A truth beside results, as in the demo's folder, does not stand in for them.
    table(("t", 0, 50, 0)).to_csv(tmp_path / "theirs/true-events.csv", index=False)
    matches = farsound.compare(tmp_path / "ours", tmp_path / "theirs", rule="arrivals")
    assert set(matches.outcome) == outcomes
