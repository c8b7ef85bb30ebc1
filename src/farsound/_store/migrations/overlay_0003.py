"""Part of migration 0004: which arrival and event of a run each review of schema 0003 was about.

That schema named arrivals by station and time, and events by their arrivals. These are its rules.
"""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

from pyproj import Geod

Row = dict[str, Any]
Mark = Sequence[Any]
"""An arrival's id, station and time, as they were before any review."""
_LEAST_SHIFT_S, _MOST_SHIFT_S = 0.5, 10.0
_SAME_ORIGIN_S, _SAME_ORIGIN_KM = 30.0, 200.0
_TIME = itemgetter("time")
_ELLIPSOID = Geod(ellps="WGS84")


def separation(first: Row, second: Row) -> tuple[float, float]:
    """In km and in seconds."""
    ends = [event[name] or 0.0 for event in (first, second) for name in ("longitude", "latitude")]
    return _ELLIPSOID.inv(ends[0], ends[1], ends[2], ends[3])[2] / 1000, abs(
        first["time"] - second["time"]
    )


def _between(ordered: Sequence[Row], time: float, reach_s: float) -> Sequence[Row]:
    first, stop = (bisect_left(ordered, time + lag_s, key=_TIME) for lag_s in (-reach_s, reach_s))
    return ordered[first:stop]


class Overlay:
    def __init__(self, bulletin: Mapping[str, list[Row]], entries: Sequence[Row]) -> None:
        self.events = {event["id"]: event for event in bulletin["events"]}
        self.arrivals = {arrival["id"]: arrival for arrival in bulletin["arrivals"]}
        self._event_of = {link["arrival"]: link["event"] for link in bulletin["associations"]}
        self._by_time = sorted(self.events.values(), key=_TIME)
        self._by_station: dict[str, list[Row]] = defaultdict(list)
        self._members: dict[str, set[str]] = defaultdict(set)
        for arrival in sorted(self.arrivals.values(), key=_TIME):
            self._by_station[arrival["station"]].append(arrival)
            if arrival["id"] in self._event_of and not arrival["same_as"]:
                self._members[self._event_of[arrival["id"]]].add(arrival["id"])
        self._ids: dict[tuple[Any, ...], str] = {}
        self._unmatched: set[str] = set()
        self._names: dict[str, str] = {}
        self._deciders: dict[str, list[tuple[int, Row, str]]] = defaultdict(list)
        self.arrival_reviews: dict[str, tuple[Row, str]] = {}
        """By id, the last review of each, and its analyst."""
        self.splits: set[str] = set()
        """Automatic events that were hidden as further parts of a reviewed one."""
        latest: dict[str, Row] = {}
        for entry in entries:
            is_comment = entry["action"] == "comment"
            for review in entry["later"]["events"]:
                if not is_comment or review["key"] not in latest:
                    latest.pop(review["key"], None)
                    latest[review["key"]] = review
                if not is_comment and not entry["undoes"]:
                    self._deciders[review["key"]].append((entry["id"], review, entry["analyst"]))
            for review in () if is_comment else entry["later"]["arrivals"]:
                self.arrival_reviews[self.id_of(review["mark"])] = review, entry["analyst"]
        self._place([review for review in latest.values() if review["status"] != "withdrawn"])

    def find(self, mark: Mark) -> Row | None:
        name, station, time = mark
        near = [
            arrival
            for arrival in _between(self._by_station[station], time, _MOST_SHIFT_S)
            if abs(arrival["time"] - time)
            <= max(_LEAST_SHIFT_S, 2 * (arrival["time_error_s"] or 0))
        ]

        def unlike(arrival: Row) -> tuple[bool, bool, float]:
            is_other = (arrival["id"], arrival["time"]) != (name, time)
            return is_other, bool(arrival["same_as"]), abs(arrival["time"] - time)

        return min(near, key=unlike, default=None)

    def id_of(self, mark: Mark) -> str:
        if (key := tuple(mark)) not in self._ids:
            found, name = self.find(mark), mark[0]
            while not found and (name in self.arrivals or name in self._unmatched):
                name += "r"
            self._unmatched |= set() if found else {name}
            self._ids[key] = found["id"] if found else name
        return self._ids[key]

    def name_of(self, key: str) -> str:
        """The id of the event that the reviews call by this key."""
        if key not in self._names:
            name = key
            while name in self.events or name in self._names.values():
                name += "r"
            self._names[key] = name
        return self._names[key]

    def decider(self, review: Row, before: int) -> str:
        """Who left an event in this state, before an entry."""
        if review["status"] in ("automatic", "withdrawn"):
            return ""
        earlier = [own for own in self._deciders[review["key"]] if own[0] < before]
        alike = [own for own in earlier if own[1]["status"] == review["status"]] or earlier
        return alike[-1][2] if alike else ""

    def _place(self, reviews: Sequence[Row]) -> None:
        """Each automatic event goes to the review that saw most of it."""
        claims = sorted(
            (-fit, order, name)
            for order, review in enumerate(reviews)
            for name, fit in self._fits(review)
        )
        taken = set()
        for fit, order, name in claims:
            key, status = reviews[order]["key"], reviews[order]["status"]
            if name not in taken and (key not in self._names or -fit >= 1):
                taken.add(name)
                if self._names.setdefault(key, name) != name and status != "automatic":
                    self.splits.add(name)
        for review in reviews:
            if review["status"] != "automatic":
                self.name_of(review["key"])

    def _fits(self, review: Row) -> Iterator[tuple[str, float]]:
        """Over 1 by arrivals, and under 1 by origin."""
        first = {self.id_of(mark) for mark in review["first_marks"]}
        later = () if review["status"] == "automatic" else review["members"]
        seen = first | {self.id_of(mark) for mark, _, _ in later}
        for name, count in Counter(self._event_of[a] for a in seen & self._event_of.keys()).items():
            if 2 * count > len(own := self._members[name]):
                yield name, 1 + len(own & first) / max(len(own | first), 1)
        origin = review["first_origin"]
        for event in _between(self._by_time, origin["time"], _SAME_ORIGIN_S):
            km, lag_s = separation(origin, event)
            share, own = (
                math.hypot(km / _SAME_ORIGIN_KM, lag_s / _SAME_ORIGIN_S),
                self._members[event["id"]],
            )
            if share < 1 and (own & first or not (own or first)):
                yield event["id"], 0.99 * (1 - share)
