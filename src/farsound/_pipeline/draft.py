"""An automatic bulletin with the reviews laid over it.

Reviews name arrivals by station and time, and events by their arrivals, so they fit any later run.
"""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from farsound._core.geodesy import distance_azimuth
from farsound._core.records import Arrival, Association, BandFeatures, Bulletin, Event
from farsound._store.reviews import (
    ACCEPTED,
    AUTOMATIC,
    EDITED,
    MERGED,
    WITHDRAWN,
    ArrivalReview,
    Entry,
    EventReview,
    Mark,
    Member,
)

COMMENT = "comment"
STANDING = (AUTOMATIC, EDITED, ACCEPTED)
# Another run's pick of one signal lies within two of its errors, and within these bounds.
_SAME_SIGNAL_S = (0.5, 10.0)
_SAME_ORIGIN_S, _SAME_ORIGIN_KM = 30.0, 200.0


class Automatic:
    """One run's bulletin, indexed. It is never changed."""

    def __init__(self, bulletin: Bulletin) -> None:
        self.bulletin = bulletin
        self.events = {event.id: event for event in bulletin.events}
        self.arrivals = {arrival.id: arrival for arrival in bulletin.arrivals}
        self.links = {link.arrival: link for link in bulletin.associations}
        self.features: dict[str, list[BandFeatures]] = defaultdict(list)
        self.members: dict[str, list[str]] = defaultdict(list)
        self.by_station: dict[str, list[Arrival]] = defaultdict(list)
        for band in bulletin.features:
            self.features[band.arrival].append(band)
        for arrival in sorted(bulletin.arrivals, key=lambda arrival: arrival.time):
            self.by_station[arrival.station].append(arrival)
            if arrival.id in self.links and not arrival.same_as:
                self.members[self.links[arrival.id].event].append(arrival.id)
        self._by_time = sorted(bulletin.events, key=lambda event: event.time)

    def between(self, station: str, start: float, end: float) -> list[Arrival]:
        own = self.by_station.get(station, [])
        first, stop = (bisect_left(own, t, key=lambda a: a.time) for t in (start, end))
        return own[first:stop]

    def find(self, mark: Mark) -> Arrival | None:
        """An id alone proves nothing, since a table's may be its row numbers."""
        least, most = _SAME_SIGNAL_S
        near = [
            a
            for a in self.between(mark.station, mark.time - most, mark.time + most)
            if abs(a.time - mark.time) <= max(least, 2 * a.time_error_s)
        ]
        return min(
            near,
            key=lambda a: (
                (a.id, a.time) != (mark.id, mark.time),
                bool(a.same_as),
                abs(a.time - mark.time),
            ),
            default=None,
        )

    def events_near(self, origin: Event) -> Iterator[tuple[Event, float]]:
        """Each with its separation, as a share of what counts as one origin."""
        first, stop = (
            bisect_left(self._by_time, origin.time + lag_s, key=lambda event: event.time)
            for lag_s in (-_SAME_ORIGIN_S, _SAME_ORIGIN_S)
        )
        for event in self._by_time[first:stop]:
            km, _ = distance_azimuth(
                origin.latitude, origin.longitude, event.latitude, event.longitude
            )
            share = math.hypot(km / _SAME_ORIGIN_KM, (event.time - origin.time) / _SAME_ORIGIN_S)
            if share < 1:
                yield event, share


class Draft:
    """The state after some entries. Its cost grows with the reviews, not with the bulletin."""

    def __init__(self, automatic: Automatic, entries: Sequence[Entry]) -> None:
        self.automatic, self.entries = automatic, entries
        self.undone = {entry.undoes for entry in entries}
        self.arrival_reviews: dict[str, ArrivalReview] = {}
        self.event_reviews: dict[str, EventReview] = {}
        """By the event's id in this run."""
        self._changed: dict[str, Arrival] = {}
        self._links: dict[str, Association | None] = {}
        self._ids: dict[Mark, str] = {}
        self._unmatched: dict[str, Mark] = {}
        self._superseded: set[str] = set()
        latest: dict[str, EventReview] = {}
        for entry in entries:
            for review in entry.later.events:
                if entry.action != COMMENT or review.key not in latest:
                    latest.pop(review.key, None)
                    latest[review.key] = review
            for change in entry.later.arrivals if entry.action != COMMENT else ():
                self.arrival_reviews[self.id_of(change.mark)] = change
        for name, change in self.arrival_reviews.items():
            if change.arrival:
                self._changed[name] = replace(change.arrival, id=name, manual=True)
        self._place([review for review in latest.values() if review.status != WITHDRAWN])
        self._robbed = {automatic.links[a].event for a in self._links if a in automatic.links}

    def id_of(self, mark: Mark) -> str:
        """The id that a reviewed arrival has in this run."""
        if mark not in self._ids:
            found, name = self.automatic.find(mark), mark.id
            while not found and (name in self.automatic.arrivals or name in self._unmatched):
                name += "r"
            if not found:
                self._unmatched[name] = mark
            self._ids[mark] = found.id if found else name
        return self._ids[mark]

    def _place(self, reviews: Sequence[EventReview]) -> None:
        """Give each automatic event to the review that saw most of it."""
        claims = sorted(
            (-fit, order, name)
            for order, review in enumerate(reviews)
            for name, fit in self._fits(review)
        )
        names: dict[int, str] = {}
        taken: set[str] = set()
        for fit, order, name in claims:
            # A further event is a split of the reviewed one only if its arrivals say so.
            if name not in taken and (order not in names or -fit >= 1):
                taken.add(name)
                names.setdefault(order, name)
                if reviews[order].status != AUTOMATIC:
                    self._superseded.add(name)
        for name in self._superseded:
            self._links |= dict.fromkeys(self.automatic.members.get(name, ()))
        for order, review in enumerate(reviews):
            if review.status == AUTOMATIC and order not in names:
                continue
            name = names.get(order, review.key)
            while order not in names and (
                name in self.automatic.events or name in self.event_reviews
            ):
                name += "r"
            self.event_reviews[name] = review
            for mark, arrival, link in review.members if review.status != AUTOMATIC else ():
                own = self.id_of(mark)
                if own in self._unmatched:
                    self._changed.setdefault(own, replace(arrival, id=own))
                if review.status in STANDING:
                    self._links[own] = replace(link, arrival=own, event=name)

    def _fits(self, review: EventReview) -> Iterator[tuple[str, float]]:
        """Automatic events that the review is about: over 1 by arrivals, under 1 by origin."""
        automatic = self.automatic
        seen = {self.id_of(mark) for mark in review.first_marks}
        if review.status != AUTOMATIC:
            seen |= {self.id_of(member.mark) for member in review.members}
        first = {self.id_of(mark) for mark in review.first_marks}
        for name, count in Counter(
            automatic.links[a].event for a in seen & automatic.links.keys()
        ).items():
            own = set(automatic.members.get(name, ()))
            if 2 * count > len(own):
                yield name, 1 + len(own & first) / len(own | first)
        for event, share in automatic.events_near(review.first_origin):
            own = set(automatic.members.get(event.id, ()))
            if own & first or not (own or first):
                yield event.id, 0.99 * (1 - share)

    def arrival(self, name: str) -> Arrival | None:
        """Also one that was dropped."""
        return self._changed.get(name) or self.automatic.arrivals.get(name)

    def is_dropped(self, name: str) -> bool:
        return name in self.arrival_reviews and self.arrival_reviews[name].dropped

    def mark(self, name: str) -> Mark:
        first = self.automatic.arrivals.get(name)
        return Mark(name, first.station, first.time) if first else self._unmatched[name]

    def features(self, name: str) -> list[BandFeatures]:
        review = self.arrival_reviews.get(name)
        if review and review.arrival:
            return [replace(band, arrival=name) for band in review.features]
        return self.automatic.features.get(name, [])

    def link(self, name: str) -> Association | None:
        if self.is_dropped(name):
            return None
        return self._links.get(name, self.automatic.links.get(name))

    def arrivals_between(self, station: str, start: float, end: float) -> list[Arrival]:
        """In order of time, without the dropped ones and repeated readings."""
        found = [
            a for a in self.automatic.between(station, start, end) if a.id not in self._changed
        ]
        found += [
            a for a in self._changed.values() if a.station == station and start <= a.time < end
        ]
        kept = (a for a in found if not a.same_as and not self.is_dropped(a.id))
        return sorted(kept, key=lambda arrival: arrival.time)

    def status(self, name: str) -> str:
        return self.event_reviews[name].status if name in self.event_reviews else AUTOMATIC

    def event(self, name: str) -> Event | None:
        """Also one that was rejected."""
        status = self.status(name)
        if status == MERGED or (status == AUTOMATIC and name in self._superseded):
            return None
        if status != AUTOMATIC:
            return replace(self.event_reviews[name].event, id=name)
        event = self.automatic.events.get(name)
        return recounted(event, self.members(name)) if event and name in self._robbed else event

    def members(self, name: str) -> list[Member]:
        """Of a rejected event, the arrivals that it had."""
        status = self.status(name)
        if status == AUTOMATIC:
            links = [self.automatic.links[own] for own in self.automatic.members.get(name, ())]
        else:
            kept = {self.id_of(m.mark): m.link for m in self.event_reviews[name].members}
            links = [replace(link, arrival=own, event=name) for own, link in kept.items()]
        found = (
            Member(self.mark(arrival.id), arrival, link)
            for link in links
            if (arrival := self.arrival(link.arrival))
            if status not in STANDING or ((now := self.link(arrival.id)) and now.event == name)
        )
        return sorted(found, key=lambda member: member.arrival.time)

    def events(self) -> list[Event]:
        """In order of time, with the rejected ones."""
        touched = self._superseded | self._robbed | self.event_reviews.keys()
        events = [event for event in self.automatic.bulletin.events if event.id not in touched]
        events += [event for name in sorted(touched) if (event := self.event(name))]
        return sorted(events, key=lambda event: event.time)

    def bulletin(self) -> Bulletin:
        """The reviewed bulletin. Events that nobody has looked at stay in it."""
        events = [event for event in self.events() if self.status(event.id) in STANDING]
        arrivals = [
            arrival
            for arrival in (self.automatic.arrivals | self._changed).values()
            if not self.is_dropped(arrival.id) and not self.is_dropped(arrival.same_as)
        ]
        links = []
        for arrival in arrivals:
            link = self.link(arrival.id)
            if arrival.same_as in self._links:
                leader = self.link(arrival.same_as)
                link = leader and Association(
                    arrival=arrival.id, event=leader.event, associated_phase=leader.associated_phase
                )
            links += [link] if link else []
        whole, names = self.automatic.bulletin, {event.id for event in events}
        return replace(
            whole,
            events=[replace(e, review_status=self.status(e.id)) for e in events],
            arrivals=sorted(arrivals, key=lambda arrival: arrival.time),
            associations=[link for link in links if link.event in names],
            features=[band for arrival in arrivals for band in self.features(arrival.id)],
            sample_links=[link for link in whole.sample_links if link.event in names],
            reviewed=True,
        )


def recounted(event: Event, members: Sequence[Member]) -> Event:
    stations = {member.arrival.station for member in members}
    return replace(event, arrivals=len(members), stations=len(stations))
