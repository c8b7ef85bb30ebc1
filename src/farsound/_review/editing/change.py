"""One entry in the making: the events and arrivals that it touches, as they were and become."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from farsound._core.errors import InputError
from farsound._core.records import AUTOMATIC, EDITED, STANDING, Arrival
from farsound._core.time import to_iso
from farsound._review.state import Conflict, State
from farsound._store.catalogue import recounted
from farsound._store.tables.reviews import (
    COMMENT,
    ArrivalReview,
    Changes,
    Entry,
    EventReview,
    Member,
)


class Change:
    def __init__(self, state: State, analyst: str) -> None:
        self.state, self.catalogue, self.analyst = state, state.catalogue, analyst
        self._events: dict[str, tuple[EventReview, EventReview]] = {}
        self._arrivals: dict[str, tuple[ArrivalReview, ArrivalReview]] = {}

    def entry(self, action: str, summary: str) -> Entry:
        """As yet without its number and time."""
        earlier, later = (
            Changes(
                tuple(pair[side] for pair in self._events.values()),
                tuple(pair[side] for pair in self._arrivals.values()),
            )
            for side in (0, 1)
        )
        return Entry(
            action=action, analyst=self.analyst, summary=summary, earlier=earlier, later=later
        )

    def check_event(self, name: str, revision: str, *, standing: bool = True) -> EventReview:
        if self.catalogue.event(name) is None and name in self.catalogue.event_reviews:
            raise _conflict(f"event {name}", self.state.history(event=name))
        review = self.event(name)
        if revision != self.state.event_revision(name):
            raise _conflict(f"event {name}", self.state.history(event=name))
        if standing and review.status not in STANDING:
            raise InputError(f"event {name} is rejected; accept it, or undo that, first")
        return review

    def check_arrival(self, name: str, revision: str | None) -> Arrival:
        arrival, link = self.state.arrival(name), self.catalogue.link(name)
        if revision is not None and revision != self.state.arrival_revision(name):
            what = f"arrival {name}" + (f" or its event {link.event}" if link else "")
            raise _conflict(what, self.state.history(link.event if link else "", name))
        if arrival.same_as:
            raise InputError(f"arrival {name} repeats {arrival.same_as}; edit that one")
        if self.catalogue.is_dropped(name):
            raise InputError(f"arrival {name} is dropped; undo that first")
        return arrival

    def event(self, name: str) -> EventReview:
        if name not in self._events:
            event, members = self.state.event(name), tuple(self.catalogue.members(name))
            if known := self.catalogue.event_reviews.get(name):
                review = replace(known, members=members)
            else:
                sizes = self.catalogue.magnitudes(name)
                review = EventReview(status=AUTOMATIC, event=event, members=members, **sizes)
            self.begin_event(review)
        return self._events[name][1]

    def begin_event(self, review: EventReview) -> None:
        self._events[review.event.id] = review, review

    def set_event(self, name: str, **values: Any) -> None:
        review = replace(self.event(name), analyst=self.analyst, **values)
        if "members" in values:
            review = replace(review, event=recounted(review.event, review.members))
        self._events[name] = self._events[name][0], review

    def set_arrival(self, name: str, **values: Any) -> None:
        if name not in self._arrivals:
            time = (self.catalogue.arrival(name) or values["arrival"]).time
            known = self.catalogue.arrival_reviews.get(name)
            self._arrivals[name] = (known or ArrivalReview(name, time),) * 2
        earlier, review = self._arrivals[name]
        if "arrival" in values:
            values["arrival"] = replace(values["arrival"], manual=True, author=self.analyst)
            values.setdefault("features", tuple(self.catalogue.features(name)))
        self._arrivals[name] = earlier, replace(review, **values)

    def join(self, name: str, arrival: Arrival, phase: str) -> str:
        """Put an arrival in an event, or renew it there. Returns its phase."""
        review = self.event(name)
        link = self.state.run.models.link(review.event, arrival, phase)
        self._set_members(name, [*_without(review, arrival.id), Member(arrival, link)])
        return link.associated_phase

    def leave(self, name: str, arrival: str) -> None:
        self._set_members(name, _without(self.event(name), arrival))

    def _set_members(self, name: str, members: Iterable[Member]) -> None:
        ordered = tuple(sorted(members, key=lambda member: member.arrival.time))
        self.set_event(name, members=ordered, status=EDITED, needs_relocation=True)


def _without(review: EventReview, arrival: str) -> list[Member]:
    return [member for member in review.members if member.arrival.id != arrival]


def _conflict(what: str, history: list[Entry]) -> Conflict:
    edits = [entry for entry in history if entry.action != COMMENT]
    cause = describe_entry(edits[-1]) if edits else "a new run may have replaced it"
    return Conflict(f"{what} has changed since you read it ({cause}); nothing was saved")


def describe_entry(entry: Entry) -> str:
    return f"{entry.analyst} at {to_iso(entry.created_time)[:19]}Z: {entry.summary}"
