"""Lasting ids, what a run replaces, and what becomes of decisions."""

import math
from dataclasses import replace

import pytest
import sqlalchemy as sql
from hypothesis import given, settings
from hypothesis import strategies as st

from farsound._core.bulletins import share_of, with_ids
from farsound._core.records import Arrival, Association, Bulletin, Coverage, Event, Magnitude
from farsound._core.settings import Settings
from farsound._core.stations import Network, Station
from farsound._pipeline.flow import own_part
from farsound._pipeline.stages import notes
from farsound._store.identity import same_arrivals
from farsound._store.saving import Terms
from farsound._store.scope import Scope, touched
from farsound._store.store import Store
from farsound._store.tables.reviews import Changes, Entry, EventReview
from farsound._store.tables.revisions import read_revisions
from farsound._store.tables.runs import RunRequest
from farsound._store.tables.schema import ORIGINS

RUN = RunRequest("run", [], Settings())
EVENT = Event(id="1", time=0.0, latitude=10.0, longitude=179.0, probability=0.8)
DAY_S = 86400.0


def bulletin(groups, start=0.0, step_s=100.0, **values):
    """Arrival n comes at station n, n steps after the start. `groups` gives its event, or 0."""
    return Bulletin(
        arrivals=[
            Arrival(id=f"a{n}", station=f"S{n}", time=start + step_s * n)
            for n in range(len(groups))
        ],
        events=[
            replace(EVENT, id=str(g), time=start + step_s * groups.index(g), **values)
            for g in dict.fromkeys(filter(None, groups))
        ],
        associations=[
            Association(arrival=f"a{n}", event=str(g)) for n, g in enumerate(groups) if g
        ],
    )


def over(start=0.0, end=DAY_S, stations=range(12), **terms):
    return Terms(scope=Scope(recorded={f"S{n}": [(start, end)] for n in stations}), **terms)


def members(bulletin):
    return {name: {a.station for a, _ in own} for name, own in bulletin.members().items()}


def decide(store, name, status, **changes):
    catalogue = store.read()
    review = EventReview(
        status=status,
        event=replace(catalogue.event(name), **changes),
        members=tuple(
            own._replace(link=replace(own.link, event=changes.get("id", name)))
            for own in catalogue.members(name)
        ),
    )
    said = {"analyst": "ana", "action": status, "summary": status}
    entry = Entry(id=len(store.entries()) + 1, earlier=Changes(), later=Changes((review,)), **said)
    assert store.add_entry(entry)


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "a.db")


def test_a_later_period_adds_to_the_catalogue_under_new_ids(location):
    store = Store(location)
    store.save(bulletin([1, 1, 2, 2]), RUN, over())
    first = store.load()
    saved = store.save(bulletin([1, 1, 0], DAY_S), RUN, over(DAY_S, 2 * DAY_S))
    assert saved.events == {"1": "3"}
    assert repr(store.load(0, DAY_S)) == repr(first)
    assert len({arrival.id for arrival in store.load().arrivals}) == 7


def test_a_run_replaces_only_its_own_stations(store):
    store.save(bulletin([1, 1, 2, 2, 0]), RUN, over())
    store.save(Bulletin(), RUN, over(stations=[2, 3]))
    assert members(store.load()) == {"1": {"S0", "S1"}}
    assert [arrival.station for arrival in store.load().arrivals] == ["S0", "S1", "S4"]


def test_an_id_is_never_used_again_and_comes_back_with_its_event(store):
    ids = [
        [*store.save(bulletin(groups), RUN, over()).events.values()]
        for groups in ([1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1], [1, 1, 0, 0, 2, 2])
    ]
    assert ids == [["1"], ["2"], ["1", "2"]]
    assert [r.status for r in read_revisions(store)] == ["new", "withdrawn", "revised", "new"]


@pytest.mark.parametrize(
    ("before", "after", "ids"),
    [
        ([1, 1, 0, 0], [5, 5, 5, 5], ["1"]),
        ([1, 1, 1, 1, 1], [5, 5, 6, 6, 6], ["2", "1"]),
        ([1, 1, 2, 2, 2], [5, 5, 5, 5, 5], ["2"]),
        ([1, 1, 0, 0], [0, 5, 5, 0], ["1"]),
        ([1, 0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 0, 5, 5], ["2"]),
    ],
    ids=["grows", "splits", "merges", "one arrival, same origin", "one arrival, other origin"],
)
def test_an_id_goes_with_most_of_its_arrivals(store, before, after, ids):
    store.save(bulletin(before), RUN, over())
    store.save(bulletin(after), RUN, over())
    assert [event.id for event in store.load().events] == ids


def test_two_events_seconds_apart_at_other_stations_stay_two(store):
    store.save(bulletin([1, 1], step_s=1), RUN, over(stations=[0, 1]))
    store.save(bulletin([0, 0, 1, 1], step_s=1), RUN, over(stations=[2, 3]))
    assert members(store.load()) == {"1": {"S0", "S1"}, "2": {"S2", "S3"}}


@pytest.mark.parametrize(
    ("values", "is_same"),
    [
        ({"time": 100.4}, True),
        ({"time": 101.5}, False),
        ({"time": 101.5, "time_error_s": 1.0}, True),
        ({"time": 115.0, "onset_time": 90.0, "duration_s": 60.0}, True),
        ({"time": 115.0, "onset_time": 110.0, "duration_s": 60.0}, False),
        ({"time": 125.0, "time_error_s": 60.0}, False),
        ({"station": "B"}, False),
    ],
)
def test_when_two_detections_are_one_arrival(values, is_same):
    old = Arrival(id="1", station="A", time=100.0, onset_time=95.0, duration_s=30.0)
    new = Arrival(**{"id": "1", "station": "A", "time": 100.0} | values)
    assert bool(same_arrivals([new], [old])) is is_same


GROUPS = st.lists(st.integers(0, 8), min_size=12, max_size=12)


@given(GROUPS, GROUPS, st.sets(st.integers(0, 11)))
def test_what_goes_and_what_comes_share_no_arrival_with_the_rest(before, after, numbers):
    sides = [bulletin(groups).associations for groups in (before, after)]
    inside, *events = touched({f"a{n}" for n in numbers}, *sides)
    for links, names in zip(sides, events, strict=True):
        assert all((link.arrival in inside) == (link.event in names) for link in links)


@settings(max_examples=20)
@given(GROUPS, GROUPS, st.integers(0, 11), st.integers(1, 4))
def test_no_seam_cuts_an_event_or_gives_an_arrival_to_two(tmp_path_factory, before, after, at, n):
    store, old, new = (
        Store(tmp_path_factory.mktemp("seam") / "a.db"),
        *map(bulletin, (before, after)),
    )
    store.save(old, RUN, over())
    store.save(new, RUN, over(100.0 * at, 100.0 * (at + n)))
    result = store.load()
    assert {a.id for a in result.arrivals} == {a.id for a in old.arrivals}
    assert len(result.associations) == len({link.arrival for link in result.associations})
    groups, inside = [*members(result).values()], {f"S{k}" for k in range(at, at + n)}
    assert all(own in [*members(old).values(), *members(new).values()] for own in groups)
    assert all(own in groups for own in members(new).values() if own & inside)


@given(GROUPS, st.integers(0, 12))
def test_two_shares_make_the_whole(groups, cut):
    whole, at = bulletin(groups), 100.0 * cut
    parts = [share_of(whole, *span) for span in [(-math.inf, at), (at, math.inf)]]
    assert sum(len(part.arrivals) for part in parts) == len(whole.arrivals)
    assert members(parts[0]) | members(parts[1]) == members(whole)


def test_every_notable_origin_is_kept_and_of_the_slight_ones_the_last(store):
    for latitude in (10.0, 10.001, 10.002, 10.5, 10.501):
        store.save(bulletin([1, 1], latitude=latitude), RUN, over())
    with store.transaction() as connection:
        query = sql.select(ORIGINS.c.latitude).order_by(ORIGINS.c.version)
        assert connection.scalars(query).all() == [10.0, 10.5, 10.501]
    assert [r.event.latitude for r in read_revisions(store)] == [10.0, 10.5]


def test_detection_alone_leaves_the_events(store):
    store.save(bulletin([1, 1, 0]), RUN, over())
    store.save(bulletin([0]), RUN, over(has_events=False))
    assert (members(store.load()), len(store.load().arrivals)) == ({"1": {"S0", "S1"}}, 2)


def test_imported_ids_are_kept_unless_they_mean_another_event(store):
    def listed(*events):
        sizes = [Magnitude(event=e.id, magnitude_type="ml", magnitude=e.latitude) for e in events]
        return store.save(Bulletin(events=events, magnitudes=sizes), RUN, Terms(named=True)).events

    assert listed(replace(EVENT, id="7"), replace(EVENT, id="x", time=5.0)) == {"7": "7", "x": "x"}
    assert listed(replace(EVENT, id="7", time=DAY_S)) == {"7": "8"}
    assert listed(replace(EVENT, id="other agency", latitude=10.2)) == {"other agency": "7"}
    sizes = {size.event: size.magnitude for size in store.load().magnitudes}
    assert sizes == {"7": 10.2, "x": 10.0, "8": 10.0}


@pytest.mark.parametrize("status", ["accepted", "rejected"])
def test_a_decision_stays_and_new_data_flag_it_once(location, status):
    store = Store(location)
    store.save(bulletin([1, 1, 0]), RUN, over())
    decide(store, "1", status, latitude=11.0)

    def rerun(groups, **values):
        saved = store.save(bulletin(groups, **values), RUN, over(alerts=lambda event: True))
        review = store.read().event_reviews["1"]
        assert (review.status, review.event.latitude, len(review.members)) == (status, 11.0, 2)
        return review.changed_since_review, [bool(r.alert) for r in saved.revisions]

    assert rerun([1, 1, 0]) == (False, [])
    assert rerun([1, 1, 0], probability=0.6) == (False, [False])
    assert rerun([1, 1, 1]) == (True, [True])
    assert len(store.load().associations) == 3
    assert rerun([1, 1, 1], latitude=10.1) == (True, [False])
    assert rerun([1, 1, 1], verdict="underwater explosion") == (True, [True])
    decide(store, "1", status)
    assert rerun([1, 1, 1], verdict="underwater explosion") == (False, [])


def test_a_shift_within_the_error_calls_no_analyst_back_until_shifts_add_up(store):
    flags = []
    for latitude in (10.0, 10.04, 10.08, 10.12):
        store.save(bulletin([1, 1], latitude=latitude, minor_km=20.0), RUN, over())
        if not flags:
            decide(store, "1", "accepted")
        flags.append(store.read().event_reviews["1"].changed_since_review)
    assert flags == [False, False, False, True]


def test_an_accepted_event_outlives_processing_that_loses_it(store):
    store.save(bulletin([1, 1]), RUN, over())
    decide(store, "1", "accepted")
    store.save(Bulletin(), RUN, over())
    (event,) = (reviewed := store.load(reviewed=True)).events
    assert (event.changed_since_review, members(reviewed)) == (True, {"1": {"S0", "S1"}})
    assert store.load().events == []


@pytest.mark.parametrize(
    ("groups", "is_flagged"), [([1, 1], False), ([1, 1, 1], True), ([0, 0], True)]
)
def test_an_imported_decision_outlives_a_run(store, groups, is_flagged):
    imported = bulletin([1, 1], review_status="accepted", analyst="ana")
    store.save(imported, RUN, Terms(named=True))
    store.save(bulletin(groups), RUN, over())
    (event,) = (reviewed := store.load(reviewed=True)).events
    assert (event.review_status, event.analyst) == ("accepted", "ana")
    assert (event.changed_since_review, members(reviewed)) == (is_flagged, {"1": {"S0", "S1"}})
    assert len(store.load().associations) == sum(groups)


def test_a_run_says_what_it_withdraws(store):
    assert notes.removed(store.save(bulletin([1, 1, 0]), RUN, over())) == []
    (note,) = notes.removed(store.save(bulletin([0]), RUN, over()))
    assert "withdraws 2 earlier arrivals that it lacks, and event 1" in note


def test_a_review_that_a_run_has_overtaken_is_not_added(store):
    store.save(bulletin([1, 1]), RUN, over())
    seen = store.snapshot()
    store.save(bulletin([1, 1, 1]), RUN, over())
    entry = Entry(id=1, analyst="ana", action="x", summary="y", earlier=Changes(), later=Changes())
    assert not store.add_entry(entry, seen.serial)
    assert store.add_entry(entry, store.snapshot(seen).serial)


def test_coverage_adds_up_over_runs_and_midnights(store):
    def save(start, end, covered):
        stretches = [Coverage(station="S0", start_time=a, end_time=b) for a, b in covered]
        store.save(Bulletin(coverage=stretches), RUN, over(start, end))

    save(0, 2.5 * DAY_S, [(0.0, 2.5 * DAY_S)])
    save(2.5 * DAY_S, 3 * DAY_S, [(2.5 * DAY_S, 3 * DAY_S)])
    save(DAY_S + 10, DAY_S + 30, [(DAY_S + 20, DAY_S + 30)])
    spans = [(c.start_time, c.end_time) for c in store.load().coverage]
    assert spans == [(0, DAY_S + 10), (DAY_S + 20, 3 * DAY_S)]
    (hour,) = store.load(DAY_S + 3600, DAY_S + 7200).coverage
    assert hour.end_time - hour.start_time == 3600


def test_a_station_elsewhere_in_another_period_has_moved_and_in_the_same_one_was_wrong(store):
    for day, latitude in [(1, 1.0), (2, 2.0), (0, 0.0), (2, 2.5), (1, 1.0)]:
        stations = [Station(code="S0", latitude=latitude, longitude=0.0)]
        store.save(Bulletin(stations=stations), RUN, over(day * DAY_S, (day + 1) * DAY_S))
    network = Network(store.stations())
    assert [network.find("S0", (day + 0.5) * DAY_S).latitude for day in range(3)] == [0, 1, 2.5]


def test_an_hour_costs_the_same_in_a_store_of_a_year_as_in_one_of_a_day(tmp_path):
    """Counted in steps of SQLite's virtual machine, which no other load changes."""

    def day(number):
        found = bulletin([1, 1, 0, 2, 2], number * DAY_S)
        stretch = Coverage(station="S0", start_time=number * DAY_S, end_time=number * DAY_S + 3600)
        ids = {"events": {e.id: f"{number}.{e.id}" for e in found.events}}
        ids["arrivals"] = {a.id: f"{number}.{a.id}" for a in found.arrivals}
        return with_ids(replace(found, coverage=[stretch]), **ids)

    def steps(days):
        store, count, parts = Store(tmp_path / f"{len(days)}.db"), [], list(map(day, days))
        names = "arrivals", "events", "associations", "coverage"
        store.save(Bulletin(**{n: [r for p in parts for r in getattr(p, n)] for n in names}), RUN)
        tick = lambda raw, _: raw.set_progress_handler(lambda: count.append(1), 1)  # noqa: E731
        sql.event.listen(store._engine, "connect", tick)
        hour = 180 * DAY_S, 180 * DAY_S + 3600
        saved = store.save(bulletin([1, 1, 1, 0, 0], hour[0]), RUN, over(*hour))
        assert (len(saved.revisions), len(store.load(*hour, reviewed=True).events)) == (2, 1)
        return len(count)

    assert steps(range(365)) < 1.1 * steps([180])


@pytest.mark.parametrize(
    ("name", "is_same"), [("1", False), ("ev12", False), ("us7000x", True), ("610093212", True)]
)
def test_only_a_distinctive_id_joins_origins_that_lie_apart(store, name, is_same):
    first = replace(EVENT, id=name)
    for event in (first, replace(first, time=240.0, latitude=13.0)):
        saved = store.save(Bulletin(events=[event]), RUN, Terms(named=True))
    assert [event.time for event in store.load().events] == ([240] if is_same else [0, 240])
    assert bool(notes.renumbered(saved.events)) is not is_same


@pytest.mark.parametrize(
    ("name", "phase", "is_same"), [("pick-a", "S", True), ("7", "P", True), ("7", "S", False)]
)
def test_a_retimed_pick_keeps_its_id(store, name, phase, is_same):
    old = Arrival(id=name, station="S0", time=100.0, phase="P")
    for arrival in (old, replace(old, time=101.5, phase=phase)):
        store.save(Bulletin(arrivals=[arrival]), RUN, over())
    (kept,) = store.load().arrivals
    assert (kept.time, kept.id == name) == (101.5, is_same)


def positions(store, days):
    network = Network(store.stations())
    return [network.find("S0", (day + 0.5) * DAY_S).latitude for day in days]


def place(store, day, *epochs):
    stations = [Station(code="S0", longitude=0.0, **epoch) for epoch in epochs]
    return store.save(Bulletin(stations=stations), RUN, over(day * DAY_S, (day + 1) * DAY_S))


@pytest.mark.parametrize(
    ("stated", "latitudes"),
    [
        ({"start": DAY_S}, [1, 2, 2]),
        ({"end": 2 * DAY_S}, [2, 2, 1]),
        ({"start": DAY_S, "end": 2 * DAY_S}, [1, 2, 1]),
        ({}, [2, 2, 2]),
    ],
)
def test_a_correction_holds_for_the_epoch_that_it_states_or_else_is_told(store, stated, latitudes):
    for day in range(3):
        place(store, day, {"latitude": 1.0})
    saved = place(store, 1, {"latitude": 2.0} | stated)
    assert positions(store, range(3)) == latitudes
    assert bool(notes.effects(saved)) is (latitudes.count(2) > 1)


def test_a_stated_start_between_two_runs_needs_no_warning(store):
    for day in (0, 4):
        place(store, day, {"latitude": 1.0})
    assert not place(store, 4, {"latitude": 2.0, "start": 2 * DAY_S}).effects
    assert positions(store, (0, 4)) == [1, 2]


def test_one_epoch_given_again_leaves_the_other(store):
    epochs = {"latitude": 1.0, "end": DAY_S}, {"latitude": 2.0, "start": DAY_S}
    for day in range(2):
        place(store, day, {"latitude": 1.0})
    assert not place(store, 1, *epochs).effects
    place(store, 0, epochs[0])
    assert positions(store, range(2)) == [1, 2]


def comment(store, name):
    seen = Changes((EventReview(status="automatic", event=store.read().event(name)),))
    said = {"analyst": "ana", "action": "comment", "summary": "look"}
    assert store.add_entry(Entry(id=len(store.entries()) + 1, earlier=seen, later=seen, **said))


@pytest.mark.parametrize("terms", [over(), Terms(named=True, insists=True)], ids=["run", "locate"])
def test_a_commented_event_keeps_its_id(store, terms):
    store.save(bulletin([1, 1, 2, 2, 2]), RUN, over())
    comment(store, "1")
    assert store.save(bulletin([7] * 5), RUN, terms).events == {"7": "1"}
    assert [own.text for own in store.load(reviewed=True).comments] == ["look"]
    (note,) = notes.effects(store.save(Bulletin(), RUN, over()))
    assert note.startswith("event 1: withdrawn with comments")


def test_a_run_shows_the_reviewed_event_that_its_arrivals_join(store):
    store.save(bulletin([1, 1]), RUN, over())
    decide(store, "1", "accepted")
    saved = store.save(bulletin([1, 1, 1]), RUN, over(150.0, stations=[2]))
    outcome = own_part(store, saved, exactly=False)
    assert [event.id for event in outcome.bulletin.events] == outcome.changed_since_review == ["1"]
