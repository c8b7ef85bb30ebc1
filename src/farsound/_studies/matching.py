"""Match a bulletin's events one to one with a reference's (BullComp; Le Bras 2000, section 5.2)."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from farsound._core.geodesy import KM_PER_DEGREE, distance_azimuth
from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._earth.sources import ATMOSPHERE, UNDERWATER

_NEAR_DEG, _LINKED_DEG = 5.0, 20.0
_TIME_LIMIT_S = {UNDERWATER: 400.0, ATMOSPHERE: 1800.0}
_USUAL_TIME_LIMIT_S = 50.0
# Two readings are one arrival within this time or two errors; under one id, within the longer time.
_SAME_READING_S, _RETIMED_S = 2.0, 300.0

Pairs = dict[tuple[int, int], float]
"""Cost, from 0 to 2, by index of event and index of reference event."""


@dataclass(frozen=True, slots=True, kw_only=True)
class EventMatch:
    """One row per event of either bulletin; a matched pair shares one."""

    outcome: str
    """found, missed, false, split (a false second copy), or extra (it matches no target)."""
    event: str = ""
    reference: str = ""
    time: float
    latitude: float
    longitude: float
    probability: float = math.nan
    distance_km: float = math.nan
    depth_difference_km: float = math.nan
    time_difference_s: float = math.nan


def _distance_km(first: Event, second: Event) -> float:
    return float(
        distance_azimuth(first.latitude, first.longitude, second.latitude, second.longitude)[0]
    )


def pairs_by_origin(events: Sequence[Event], reference: Sequence[Event]) -> Pairs:
    """Within 5 degrees, and within a time that suits the medium: the reference's, if it has one."""
    order = np.argsort([event.time for event in events])
    times, pairs = np.array([events[i].time for i in order]), {}
    longest_s = max(_TIME_LIMIT_S.values())
    for j, true in enumerate(reference):
        first = np.searchsorted(times, true.time - longest_s)
        for i in order[first : np.searchsorted(times, true.time + longest_s, "right")].tolist():
            limit_s = _TIME_LIMIT_S.get(true.medium or events[i].medium, _USUAL_TIME_LIMIT_S)
            if abs(events[i].time - true.time) > limit_s:
                continue
            apart = _distance_km(events[i], true) / (_NEAR_DEG * KM_PER_DEGREE)
            if apart <= 1:
                pairs[i, j] = apart + abs(events[i].time - true.time) / limit_s
    return pairs


def _same_arrival(arrival: Arrival, namesake: Arrival | None, others: list[Arrival]) -> str:
    """The id of its other reading among `others`, which are its station's in order of time."""
    if namesake and abs(namesake.time - arrival.time) <= _RETIMED_S:
        return namesake.id
    after = bisect_left(others, arrival.time, key=lambda other: other.time)
    for other in sorted(
        others[max(after - 1, 0) : after + 1], key=lambda o: abs(o.time - arrival.time)
    ):
        error_s = math.hypot(*np.nan_to_num([arrival.time_error_s, other.time_error_s]))
        if abs(other.time - arrival.time) <= max(_SAME_READING_S, 2 * error_s):
            return other.id
    return ""


def reference_events_of_arrivals(bulletin: Bulletin, reference: Bulletin) -> dict[str, str]:
    """By the id of an arrival of `bulletin`. Ids alone prove nothing: each bulletin has its own."""
    event_of = {link.arrival: link.event for link in reference.associations}
    named = {(arrival.station, arrival.id): arrival for arrival in reference.arrivals}
    at_station = defaultdict(list)
    for arrival in sorted(reference.arrivals, key=lambda arrival: arrival.time):
        if arrival.id in event_of:
            at_station[arrival.station].append(arrival)
    same = {
        a.id: _same_arrival(a, named.get((a.station, a.id)), at_station[a.station])
        for a in bulletin.arrivals
    }
    return {ours: event_of[theirs] for ours, theirs in same.items() if theirs in event_of}


def pairs_by_arrivals(
    events: Sequence[Event],
    links: Sequence[Association],
    reference: Sequence[Event],
    reference_of_arrival: Mapping[str, str],
) -> Pairs:
    """Two defining arrivals in common; and within 20 degrees, or half of those shared defining."""
    row, column = ({event.id: i for i, event in enumerate(side)} for side in (events, reference))
    shared, defining = Counter[tuple[int, int]](), Counter[tuple[int, int]]()
    for link in links:
        if link.event in row and (true := reference_of_arrival.get(link.arrival, "")) in column:
            shared[row[link.event], column[true]] += 1
            defining[row[link.event], column[true]] += link.defining
    return {
        (i, j): 2 / count
        for (i, j), count in defining.items()
        if count >= 2
        if 2 * count >= shared[i, j]
        or _distance_km(events[i], reference[j]) <= _LINKED_DEG * KM_PER_DEGREE
    }


def _one_to_one(pairs: Pairs, events: int, references: int) -> dict[int, int]:
    """As many pairs as can be had, and of those the closest. Each tangle is solved apart."""
    if not pairs:
        return {}
    rows, columns = np.transpose(list(pairs))
    graph = coo_array((np.ones(len(rows)), (rows, columns + events)), (events + references,) * 2)
    labels, tangles, chosen = connected_components(graph, directed=False)[1], defaultdict(list), {}
    for pair in pairs:
        tangles[labels[pair[0]]].append(pair)
    for tangle in tangles.values():
        left, right = sorted({i for i, _ in tangle}), sorted({j for _, j in tangle})
        costs = np.array([[pairs.get((i, j), 1e6) for j in right] for i in left])
        for a, b in zip(*linear_sum_assignment(costs), strict=True):
            if (left[a], right[b]) in pairs:
                chosen[left[a]] = right[b]
    return chosen


def match_events(
    events: Sequence[Event], reference: Sequence[Event], targets: Collection[str], pairs: Pairs
) -> list[EventMatch]:
    chosen, near = _one_to_one(pairs, len(events), len(reference)), dict(pairs.keys())
    matches = []
    for i, event in enumerate(events):
        match = EventMatch(
            outcome="split" if i in near else "false",
            event=event.id,
            reference=reference[chosen.get(i, near[i])].id if i in near else "",
            time=event.time,
            latitude=event.latitude,
            longitude=event.longitude,
            probability=event.probability,
        )
        if i in chosen:
            true = reference[chosen[i]]
            match = replace(
                match,
                outcome="found" if true.id in targets else "extra",
                distance_km=_distance_km(event, true),
                depth_difference_km=event.depth_km - true.depth_km,
                time_difference_s=event.time - true.time,
            )
        matches.append(match)
    taken = set(chosen.values())
    matches += [
        EventMatch(
            outcome="missed",
            reference=true.id,
            time=true.time,
            latitude=true.latitude,
            longitude=true.longitude,
        )
        for j, true in enumerate(reference)
        if j not in taken and true.id in targets
    ]
    return sorted(matches, key=lambda match: match.time)


def summarise(matches: Sequence[EventMatch]) -> dict[str, float | None]:
    """Counts, shares, and the errors of the events found. Split events count as false too."""
    count = Counter(match.outcome for match in matches)
    targets, false = count["found"] + count["missed"], count["false"] + count["split"]
    judged = count["found"] + false
    summary: dict[str, float | None] = {
        "events": judged + count["extra"],
        "targets": targets,
        "found": count["found"],
        "missed": count["missed"],
        "false": false,
        "split": count["split"],
        "extra": count["extra"],
        "found_share": count["found"] / targets if targets else None,
        "false_share": false / judged if judged else None,
        "split_share": count["split"] / judged if judged else None,
    }
    for name in ("distance_km", "depth_difference_km", "time_difference_s"):
        errors = np.abs([getattr(match, name) for match in matches if match.outcome == "found"])
        errors = errors[np.isfinite(errors)]
        for kind, measure in (("median", np.median), ("mean", np.mean), ("spread", np.std)):
            summary[f"{kind}_{name}"] = round(float(measure(errors)), 2) if len(errors) else None
    return summary
