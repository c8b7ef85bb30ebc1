"""What an import may replace, and what stays of it when an event gets a new origin."""

from dataclasses import replace

import pytest
import sqlalchemy as sql

from farsound._core.records import Bulletin, Magnitude, StationMagnitude
from farsound._pipeline.stages import notes
from farsound._review.listing import Filter, Listing
from farsound._store.effects import Effect
from farsound._store.saving import Terms
from farsound._store.store import Store
from farsound._store.tables.schema import ORIGINS
from tests.store.test_catalogue import EVENT, RUN, bulletin, decide, members, over

OWN = {"author": "farsound", "verdict": "underwater explosion"}
ACCEPTED = {"review_status": "accepted", "analyst": "bo"}


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "a.db")


def bring(store, given):
    saved = store.save(given, replace(RUN, command="import"), Terms(named=True, imported=True))
    assert len(notes.effects(saved)) == len(saved.effects)
    return saved.effects


def sizes(store, **which):
    return {(m.magnitude_type, m.author): m.magnitude for m in store.load(**which).magnitudes}


def latitudes(store):
    """In the automatic bulletin, and in the reviewed one."""
    return [[e.latitude for e in store.load(reviewed=kind).events] for kind in (False, True)]


@pytest.mark.parametrize("decision", [{}, ACCEPTED])
def test_an_agencys_origin_is_a_further_one_and_its_magnitude_joins_the_event(location, decision):
    store = Store(location)
    store.save(bulletin([1, 1], **OWN), RUN, over())
    before = store.load()
    for mb in (4.9, 5.0):
        theirs = replace(EVENT, id="us7000x", latitude=10.2, mb=mb, author="us", **decision)
        effects = bring(store, Bulletin(events=[theirs]))
    assert effects == {Effect.DECISION_SET_ASIDE if decision else Effect.ORIGIN_SET_ASIDE: ["1"]}
    assert repr(replace(store.load(reviewed=True), magnitudes=[])) == repr(before)
    with store.transaction() as connection:
        assert sorted(connection.scalars(sql.select(ORIGINS.c.latitude))) == [10.0, 10.2]
    store.save(bulletin([1, 1, 1], **OWN), RUN, over())
    assert sizes(store) == {("mb", "us"): 5.0}


@pytest.mark.parametrize("groups", [[0] * 5, [7] * 5, [7, 7, 8, 0, 0]])
def test_an_import_takes_no_arrival_from_an_event_found_here(store, groups):
    store.save(bulletin([1, 1, 1, 2, 2], **OWN), RUN, over())
    before = store.load()
    effects = bring(store, bulletin(groups, start=0.25))
    after = store.load()
    assert members(before).items() <= members(after).items()
    assert (repr(after.arrivals), len(after.associations)) == (repr(before.arrivals), 5)
    assert (Effect.ARRIVALS_WITHHELD in effects) is (8 in groups)


@pytest.mark.parametrize(("is_decided", "shown"), [(False, 11.0), (True, 10.5)])
def test_a_reviewed_export_stays_out_of_the_automatic_bulletin(store, is_decided, shown):
    store.save(bulletin([1, 1], **OWN), RUN, over())
    if is_decided:
        decide(store, "1", "edited", latitude=10.5)
    effects = bring(store, bulletin([1, 1], latitude=11.0, **OWN, **ACCEPTED))
    assert latitudes(store) == [[10.0], [shown]]
    assert effects[Effect.DECISION_SET_ASIDE if is_decided else Effect.DECISION_TAKEN] == ["1"]


def test_an_analysts_own_event_is_known_in_its_export(store):
    store.save(bulletin([1, 1], **OWN), RUN, over())
    decide(store, "1", "edited", id="9")
    effects = bring(store, bulletin([9, 9], **OWN, **ACCEPTED))
    assert effects[Effect.DECISION_SET_ASIDE] == ["9"]
    assert [event.id for event in store.load(reviewed=True).events] == ["9"]


def test_an_imported_decision_gives_way_only_to_a_later_one(store):
    assert bring(store, bulletin([1, 1], **ACCEPTED)) == {}
    catalogue = store.read()
    assert catalogue.shown_status("1") == "accepted"
    assert len(Listing(catalogue).select(Filter(status="accepted"))) == 1
    assert bring(store, bulletin([1, 1], latitude=11.0))[Effect.DECISION_KEPT] == ["1"]
    assert latitudes(store) == [[11.0], [10.0]]
    effects = bring(store, bulletin([1, 1], latitude=12.0, **ACCEPTED))
    assert (latitudes(store), effects) == ([[12.0], [12.0]], {Effect.ORIGIN_REPLACED: ["1"]})
    assert not store.read().event("1").changed_since_review


def test_an_imported_verdict_outlives_an_origin_without_one(store):
    bring(store, bulletin([1, 1], **OWN))
    assert bring(store, bulletin([1, 1], **OWN)) == {}
    assert bring(store, bulletin([1, 1], latitude=10.2))[Effect.ORIGIN_SET_ASIDE] == ["1"]
    assert latitudes(store) == [[10.0], [10.0]]


@pytest.mark.parametrize("terms", [over(), Terms(named=True, insists=True)], ids=["run", "locate"])
def test_other_agencies_magnitudes_stay_and_their_type_is_named(store, terms):
    size = {"event": "1", "magnitude_type": "ML", "magnitude": 4.4}
    theirs = replace(
        bulletin([1, 1], author="ga", mb=4.1, event_type="quarry blast"),
        magnitudes=[Magnitude(**size, preferred=True)],
        station_magnitudes=[StationMagnitude(**size, station="S0")],
    )
    bring(store, theirs)
    ours = replace(
        bulletin([7, 7, 7], mb=4.0, magnitude=4.0, magnitude_type="mb", **OWN),
        magnitudes=[
            Magnitude(
                event="7", magnitude_type="mb", magnitude=4.0, author="farsound", preferred=True
            )
        ],
    )
    (note,) = notes.effects(store.save(ours, RUN, terms))
    assert "(quarry blast)" in note
    assert not store.save(ours, RUN, terms).changed
    assert sizes(store) == {("mb", "farsound"): 4.0, ("ML", "ga"): 4.4, ("mb", "ga"): 4.1}
    after = store.load()
    assert [own.author for own in after.magnitudes if own.preferred] == ["farsound"]
    assert [(own.station, own.author) for own in after.station_magnitudes] == [("S0", "ga")]
