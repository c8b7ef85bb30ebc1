"""Several commands into one results folder, on the real picks of the 2006 test in Korea."""

import pandas as pd
import pytest

import farsound
from farsound._formats.stations.station_table import ims_network


@pytest.fixture
def picks(data):
    table = pd.read_csv(data / "dprk-2006/arrivals.csv").drop(
        columns=["id", "event"], errors="ignore"
    )
    return table.assign(time=pd.to_datetime(table.time, format="ISO8601")).sort_values("time")


def later(picks, days):
    return picks.assign(time=picks.time + pd.Timedelta(days=days))


def views(out):
    return [pd.read_csv(out / name, dtype=str) for name in ("events.csv", "arrivals.csv")]


def test_a_later_period_keeps_the_earlier_events_and_their_ids(picks, tmp_path):
    table, out = tmp_path / "picks.csv", tmp_path / "out"

    def run(days):
        later(picks, days).to_csv(table, index=False)
        return farsound.run(table, out, jobs=1).events.id.tolist()

    assert run(0) == [1]
    events, arrivals = views(out)
    assert (run(2), run(1), run(0)) == ([2], [3], [1])
    all_events, all_arrivals = views(out)
    assert all_events.id.tolist() == ["1", "3", "2"]
    pd.testing.assert_frame_equal(all_events[:1], events)
    pd.testing.assert_frame_equal(all_arrivals[: len(arrivals)], arrivals)
    assert all_arrivals.id.nunique() == len(all_arrivals) == 3 * len(arrivals)
    (path,) = farsound.export(out, "geojson", start="2006-10-10", end="2006-10-11")
    assert farsound.import_bulletin(path).events.id.tolist() == [3]


def test_an_event_that_two_runs_cut_in_half_is_made_whole(picks, tmp_path):
    whole, half = farsound.associate(picks, jobs=1).events.iloc[0], len(picks) // 2
    for part in (picks[:half], picks[half:]):
        farsound.associate(part, tmp_path, jobs=1)
    (event,) = views(tmp_path)[0].itertuples()
    assert (event.id, int(event.arrivals)) == ("1", whole.arrivals)
    assert float(event.latitude) == pytest.approx(whole.latitude, abs=1e-3)


def test_a_corrected_table_takes_back_the_picks_that_it_no_longer_has(picks, tmp_path):
    table, out = tmp_path / "picks.csv", tmp_path / "out"
    kept = picks[picks.station != picks.station.iloc[0]]
    for version in (picks, kept):
        version.to_csv(table, index=False)
        farsound.associate(table, out, jobs=1)
    events, arrivals = views(out)
    assert (events.id.tolist(), set(arrivals.station)) == (["1"], set(kept.station))


def test_locate_keeps_the_users_ids_unless_one_means_another_event(picks, tmp_path, caplog):
    def locate(days, name):
        found = farsound.locate(later(picks, days).assign(event=name), tmp_path, jobs=1)
        return found.events.id.astype(str).tolist()

    assert (locate(0, "a"), locate(0, "b"), locate(1, "b")) == (["a"], ["b"], ["1"])
    assert "b is 1" in caplog.text
    assert views(tmp_path)[0].id.tolist() == ["b", "1"]


def test_another_table_under_the_same_name_is_no_correction(picks, tmp_path, caplog):
    table, out = tmp_path / "inbox.csv", tmp_path / "out"
    other = picks[:1].assign(station="XNEW", time=picks.time.iloc[0] + pd.Timedelta(seconds=1))
    kept = picks[picks.station != picks.station.iloc[-1]]
    for version, count in [(picks, len(picks)), (other, len(picks) + 1), (kept, len(kept) + 1)]:
        assert "withdraws" not in caplog.text
        version.to_csv(table, index=False)
        farsound.associate(table, out, jobs=1, end=picks.time.iloc[-1] + pd.Timedelta(seconds=1))
        assert len(views(out)[1]) == count
    assert "replaces all that an earlier version of its tables gave" in caplog.text


def test_a_late_pick_joins_imported_stations_that_state_no_technology(picks, tmp_path, caplog):
    first, network = picks[:-1], ims_network()
    places = [network.epochs(code)[0] for code in set(first.station) if code in network]
    rows = [(f"X{s.code}", s.latitude, s.longitude) for s in places]
    stations = tmp_path / "places.csv"
    pd.DataFrame(rows, columns=["code", "latitude", "longitude"]).to_csv(stations, index=False)
    out = tmp_path / "out"
    farsound.import_bulletin(first.assign(station="X" + first.station), out, stations=stations)
    farsound.associate(picks[-1:], out, jobs=1)
    assert len(views(out)[0]) == 1
    assert all(text in caplog.text for text in ("earlier runs left at X", "no new Ms"))
