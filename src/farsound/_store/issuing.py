"""Give a run's events their lasting ids and their new origins, and say which of these are news."""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from itertools import count

import sqlalchemy as sql

from farsound._core.records import AUTOMATIC, DECIDED, MERGED, STANDING, WITHDRAWN, Event
from farsound._store.agencies import is_foreign, with_earlier_magnitudes, with_later_magnitudes
from farsound._store.effects import Effect
from farsound._store.identity import Outline, is_news, needs_another_look, same_events
from farsound._store.tables import events, rows
from farsound._store.tables.events import EventHead, EventOrigin
from farsound._store.tables.revisions import CHANGED_SINCE_REVIEW, NEW, PENDING, REVISED, Revision

Alerts = Callable[[Event], bool]


class StoredEvents:
    """The events that a run may bear on. Changes are made here first, and then written."""

    def __init__(
        self, connection: sql.Connection, ids: Collection[str], repeats: Collection[str]
    ) -> None:
        """`repeats` are the arrivals that are repeated readings of others."""
        self._connection, self._repeats = connection, repeats
        self.heads = events.read_heads(connection, ids)
        self._before = {name: replace(head) for name, head in self.heads.items()}
        self._automatic = events.read_origins(connection, self.heads, "automatic_origin")
        lagging = [h.id for h in self.heads.values() if h.issued_origin != h.automatic_origin]
        self._issued = self._automatic | events.read_origins(connection, lagging, "issued_origin")
        decided = [head.id for head in self.heads.values() if head.reviewed_origin]
        self.reviewed: dict[str, EventOrigin] = {}
        self._holders: dict[str, list[str]] = defaultdict(list)
        for origin in events.read_origins(connection, decided, "reviewed_origin").values():
            self._add_reviewed(origin)
        self.found = {n: o for n, o in self._automatic.items() if not self.heads[n].withdrawn}
        """The automatic origins that stand."""
        self._added: list[tuple[int, EventOrigin]] = []
        self._dropped: list[tuple[str, int]] = []
        self._resized: list[tuple[int, EventOrigin]] = []
        self._commented = events.commented(connection, self.heads)
        self._former: dict[str, str] = {}
        """By the id that the user insists on, the one that the event had."""
        self.revisions: list[Revision] = []
        self.effects: dict[Effect, list[str]] = defaultdict(list)

    def _add_reviewed(self, origin: EventOrigin) -> None:
        name = origin.event.id
        self.reviewed[name] = origin
        for link in origin.associations if self.heads[name].status in STANDING else ():
            self._holders[link.arrival].append(name)

    def keep_imported_decisions(self, replaced: Collection[str]) -> list[str]:
        """An origin that was reviewed elsewhere becomes the preferred one, as if reviewed here."""
        names = sorted(self.found.keys() & set(replaced) - self.reviewed.keys())
        names = [name for name in names if self.found[name].event.review_status in DECIDED]
        for name in names:
            self._prefer(self.found[name])
        return names

    def adopt_decision(self, origin: EventOrigin, *, replaces_automatic: bool = False) -> None:
        """Its analyst may never have seen the automatic origin that stands beside it."""
        name = origin.event.id
        if found := self.found.get(name):
            origin = with_earlier_magnitudes(origin, found)
        if name not in self.reviewed or not origin.equals(self.reviewed[name]):
            self._prefer(origin)
            differs = found and needs_another_look(self._outline(origin), self._outline(found))
            self.heads[name].changed_since_review = bool(differs) and not replaces_automatic

    def _prefer(self, origin: EventOrigin) -> None:
        head = self.heads[origin.event.id]
        head.status, head.analyst = origin.event.review_status, origin.event.analyst
        head.reviewed_origin = self._add(head, origin)
        self._add_reviewed(origin)

    def set_aside(self, origin: EventOrigin, *, is_known: bool) -> None:
        """Keep it as a further origin that no bulletin shows. Its magnitudes join the event."""
        head = self.heads[origin.event.id]
        if not is_known:
            self._add(head, origin)
        shown = (head.automatic_origin, self._automatic), (head.reviewed_origin, self.reviewed)
        for version, origins in shown:
            if (own := origins.get(head.id)) and (
                sized := with_later_magnitudes(own, origin)
            ) is not own:
                self._resized.append((version, sized))

    def _add(self, head: EventHead, origin: EventOrigin) -> int:
        head.last_origin += 1
        self._added.append((head.last_origin, origin))
        return head.last_origin

    def lasting_ids(
        self,
        new: Mapping[str, EventOrigin],
        going: Collection[str],
        *,
        named: bool,
        insists: bool,
    ) -> dict[str, str]:
        """For each new event: the id of the stored one that it is, or else one never used.

        If the user has `named` it, that is its own id where possible. Who `insists` gets that id
        even in place of a stored event's, unless that one has a review or a comment.
        """
        # A reviewed export names the analyst's event, and not the automatic one that it replaced.
        exported = {name for name, origin in new.items() if named and origin.event.is_reviewed}
        known = [
            # An event's own line of automatic origins comes first.
            (4 if self.heads[name].withdrawn else self._rank(name), origin)
            for name, origin in self._automatic.items()
        ] + [(-1 if name in exported else 3, origin) for name, origin in self.reviewed.items()]
        ids = same_events(
            list(map(self._outline, new.values())),
            [(rank, self._outline(origin)) for rank, origin in known],
            {name for name, o in self.found.items() if o.associations and name not in going},
            named=named,
        )
        for name in new if named else ():
            is_bound = ids.get(name) in self.reviewed or ids.get(name) in self._commented
            may_keep = name not in ids or (insists and not is_bound)
            if may_keep and rows.stored(name) not in self.heads:
                if name in ids:
                    self._former[rows.stored(name)] = ids[name]
                ids[name] = rows.stored(name)
        last = max([events.last_number(self._connection), *map(events.number_of, ids.values())])
        numbers = count(last + 1)
        return {name: ids.get(name) or str(next(numbers)) for name in new}

    def _rank(self, name: str) -> int:
        """When events merge, a decision and then a comment decide whose id lasts."""
        return 0 if name in self.reviewed else 1 if name in self._commented else 2

    def take(self, origin: EventOrigin, alerts: Alerts, *, quietly: bool = False) -> None:
        """Make it the event's automatic origin."""
        origin = self._in_succession(origin)
        event, new = origin.event, self._outline(origin)
        head = self.heads.setdefault(event.id, EventHead(event.id))
        issued = None if head.withdrawn else self._outline(self._issued[event.id])
        if event.id not in self._automatic or not origin.equals(self._automatic[event.id]):
            # Each round of `watch` changes an origin a little. Only the last of those is kept.
            if head.automatic_origin != head.issued_origin:
                self._dropped.append((event.id, head.automatic_origin))
            head.automatic_origin = self._add(head, origin)
        head.withdrawn = False
        alert = head.status == AUTOMATIC and not head.alerted and alerts(event)
        if issued and not is_news(issued, new) and not (alert and not alerts(issued.event)):
            return
        head.issued_origin = head.automatic_origin
        if quietly:
            return
        holders = {name for arrival in new.phases for name in self._holders.get(arrival, ())}
        concerned = sorted(holders | ({event.id} & self.reviewed.keys()))
        changed = [name for name in concerned if self._would_change(name, issued, new)]
        for name in changed:
            self._flag(self.heads[name], new.event, issued.event if issued else None, alerts)
        if event.id not in changed:
            status = REVISED if head.last_revision else NEW
            self._issue(head, event, head.issued_origin, status, alert)

    def _in_succession(self, origin: EventOrigin) -> EventOrigin:
        """With what other agencies have said of the event. What cannot stay is noted."""
        new = origin.event
        if not (earlier := self._automatic.get(self._former.get(new.id, new.id))):
            return origin
        old, origin = earlier.event, with_earlier_magnitudes(origin, earlier)
        # An origin that has become the preferred one keeps its type and its decision.
        if old.id not in self.reviewed:
            if is_foreign(old) and old.event_type not in ("", new.event_type):
                self.effects[Effect.TYPE_LOST].append(f"{new.id} ({old.event_type})")
            if old.review_status in DECIDED and old.review_status != new.review_status:
                self.effects[Effect.DECISION_LOST].append(f"{new.id} ({old.review_status})")
        return origin

    def replaces(self, origin: EventOrigin) -> bool:
        """Whether its event has an automatic origin that says something else."""
        old = self.found.get(origin.event.id)
        return bool(old and not with_earlier_magnitudes(origin, old).equals(old))

    def withdraw(self, name: str, alerts: Alerts) -> None:
        """Processing no longer finds it. An analyst's decision stays all the same."""
        head = self.heads[name]
        head.withdrawn = True
        if head.status != AUTOMATIC and head.status in STANDING:
            self._flag(head, None, self._issued[name].event, alerts)
        else:
            self._issue(head, self._issued[name].event, head.issued_origin, WITHDRAWN, False)
            if name in self._commented and head.status == AUTOMATIC:
                self.effects[Effect.COMMENTS_WITHDRAWN].append(name)

    def _would_change(self, name: str, issued: Outline | None, new: Outline) -> bool:
        """Not if processing has come to what the analyst found, or only repeats what it had."""
        reviewed = self._outline(self.reviewed[name])
        if self.heads[name].status == MERGED or not needs_another_look(reviewed, new):
            return False
        # Small steps can add up to a difference that no one of them makes.
        return (
            not issued
            or needs_another_look(issued, new)
            or not needs_another_look(reviewed, issued)
        )

    def _flag(self, head: EventHead, new: Event | None, old: Event | None, alerts: Alerts) -> None:
        """Until an analyst looks, a further alert needs another verdict, or a first match."""
        reviewed = self.reviewed[head.id].event
        matches = alerts(reviewed) or bool(new and alerts(new))
        told = bool(
            old and new and old.verdict == new.verdict and (alerts(reviewed) or alerts(old))
        )
        alert = matches and not (told and head.changed_since_review)
        head.changed_since_review = True
        if new and new.id == head.id:
            self._issue(head, new, head.issued_origin, CHANGED_SINCE_REVIEW, alert)
        else:
            self._issue(head, reviewed, head.reviewed_origin, CHANGED_SINCE_REVIEW, alert)

    def _issue(self, head: EventHead, event: Event, version: int, status: str, alert: bool) -> None:
        head.last_revision, head.alerted = head.last_revision + 1, bool(head.alerted or alert)
        pending = PENDING if alert else ""
        self.revisions.append(
            Revision(event, head.last_revision, version, status, time.time(), pending)
        )

    def write(self, run: int) -> bool:
        """Returns whether either bulletin changed, which a further origin alone does not."""
        changed = [head for name, head in self.heads.items() if head != self._before.get(name)]
        events.write_heads(self._connection, changed, self._before)
        events.delete_origins(self._connection, self._dropped)
        events.add_origins(self._connection, self._added, run=run)
        events.replace_magnitudes(self._connection, self._resized)
        return bool(self._resized) or any(
            not (old := self._before.get(head.id))
            or replace(old, last_origin=head.last_origin) != head
            for head in changed
        )

    def _outline(self, origin: EventOrigin) -> Outline:
        return origin.outline(self._repeats)
