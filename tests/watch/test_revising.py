"""The rules by which `watch` joins bulletins, names events and filters alerts."""

import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._core.settings.watch import WatchSettings
from farsound._watch import issuing, splice
from farsound._watch.webhook import passes

EVENT = Event(id="1", time=0.0, latitude=10.0, longitude=179.0, probability=0.8, stations=3)


def bulletin(groups, prefix=""):
    """Arrival n comes at n hundred seconds. `groups` gives its event, or 0 for none."""
    links = [Association(arrival=f"a{n}", event=f"{prefix}{g}") for n, g in enumerate(groups) if g]
    return Bulletin(
        arrivals=[Arrival(id=f"a{n}", station=f"S{n}", time=100.0 * n) for n in range(len(groups))],
        events=[
            replace(EVENT, id=f"{prefix}{g}", time=100.0 * groups.index(g))
            for g in dict.fromkeys(filter(None, groups))
        ],
        associations=links,
    )


def members(bulletin):
    return {name: {a.id for a, _ in own} for name, own in bulletin.members().items()}


GROUPS = st.lists(st.integers(0, 8), min_size=12, max_size=12)


@given(GROUPS, GROUPS, st.integers(0, 11), st.integers(1, 4))
def test_no_seam_cuts_an_event_or_gives_an_arrival_to_two(before, after, first, length):
    old, new = bulletin(before, "old"), bulletin(after, "new")
    parts = splice.split_for(old, new, 100.0 * first, 100.0 * (first + length))
    result = splice.joined(parts)
    assert result.arrivals == old.arrivals
    assert len(result.associations) == sum(len(part.associations) for part in parts)
    assert members(result).items() <= (members(old) | members(new)).items()
    inside = {f"a{n}" for n in range(first, first + length)}
    assert {name for name, own in members(new).items() if own & inside} <= members(result).keys()
    taken = inside.union(*members(parts[1]).values())
    for name in members(old).keys() - members(result).keys():
        assert members(old)[name] & (taken | {a.id for a in parts[1].arrivals})


@given(GROUPS, st.integers(0, 12))
def test_two_parts_make_the_whole(groups, cut):
    whole, at = bulletin(groups), 100.0 * cut
    parts = [splice.part_between(whole, *span) for span in [(-math.inf, at), (at, math.inf)]]
    assert sum(len(part.arrivals) for part in parts) == len(whole.arrivals)
    assert members(splice.joined(parts)) == members(whole)


@pytest.mark.parametrize(
    ("before", "after", "ids"),
    [
        ([1, 1, 0, 0], [5, 5, 5, 5], ["1"]),
        ([1, 1, 1, 1, 1], [5, 5, 6, 6, 6], ["3", "1"]),
        ([1, 1, 2, 2, 2], [5, 5, 5, 5, 5], ["2"]),
        ([1, 1, 0, 0], [0, 5, 5, 0], ["1"]),
        ([1, 0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 0, 5, 5], ["3"]),
    ],
    ids=["grows", "splits", "merges", "one arrival, same origin", "one arrival, other origin"],
)
def test_an_id_goes_with_most_of_its_arrivals(before, after, ids):
    old = bulletin(before)
    history = issuing.due_revisions(old.events, issuing.readings_of(old), (), (), bool)
    named = issuing.stable_ids(new := bulletin(after), history, (), 2)
    assert [named[event.id] for event in new.events] == ids


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, True),
        ({"alert_probability": 0.9}, False),
        ({"alert_stations": 4}, False),
        ({"alert_mb": 3.0}, False),
        ({"alert_media": ["underwater", "atmosphere"]}, True),
        ({"alert_media": ["underground"]}, False),
        ({"alert_verdicts": ["Explosion"]}, True),
        ({"alert_verdicts": ["earthquake"]}, False),
        ({"alert_box_deg": [0, 20, 170, -170]}, True),
        ({"alert_box_deg": [0, 20, -170, 170]}, False),
        ({"alert_box_deg": [11, 20, 0, 360]}, False),
    ],
)
def test_the_filter(settings, expected):
    event = replace(EVENT, medium="underwater", verdict="probable explosion")
    assert passes(event, WatchSettings(**settings)) is expected
