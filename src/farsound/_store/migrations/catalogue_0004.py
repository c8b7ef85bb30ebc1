"""Part of migration 0004: the rows of the catalogue that a run, its reviews and revisions make.

It works on plain rows, so that later changes to the records leave it alone.
"""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from farsound._store.migrations.overlay_0003 import Overlay, Row, separation

_OUTLIER_ERRORS = 4.5
# Within these, a revision and the event that now has its number are one event.
_SAME_EVENT_S, _SAME_EVENT_KM = 300.0, 500.0
_TABLES = "arrivals features arrival_reviews events origins associations comments revisions"


class CatalogueRows:
    def __init__(
        self,
        bulletin: Mapping[str, list[Row]],
        entries: Sequence[Row],
        revisions: Sequence[Row],
        run: int,
    ) -> None:
        self.tables: dict[str, list[Row]] = {name: [] for name in _TABLES.split()}
        self.strays: list[Row] = []
        """Revisions whose number a later run has given to another event."""
        self._overlay, self._run = Overlay(bulletin, entries), run
        self._heads: dict[str, Row] = {}
        self._arrivals = set(self._overlay.arrivals)
        self._add_arrivals(bulletin)
        self._add_revisions(revisions)
        self._add_automatic(bulletin)
        self.entries = [self._renamed(entry) for entry in entries]
        self._add_decisions(entries)
        self._add_undecided()
        self.tables["events"] = list(self._heads.values())

    def _head(self, name: str) -> Row:
        is_count = name.isascii() and name.isdigit() and len(name) <= 15 and name[0] != "0"
        blank: Row = {"id": name, "number": int(name) if is_count else 0}
        blank |= {"status": "automatic", "analyst": "", "withdrawn": True}
        blank |= dict.fromkeys(("automatic_origin", "issued_origin", "reviewed_origin"), 0)
        blank |= dict.fromkeys(("last_origin", "last_revision"), 0)
        blank |= dict.fromkeys(("alerted", "needs_relocation", "changed_since_review"), False)
        return self._heads.setdefault(name, blank)

    def _add_origin(self, name: str, event: Row, links: Sequence[Row], **source: int) -> int:
        head = self._head(name)
        version: int = head["last_origin"] + 1
        head["last_origin"] = version
        self.tables["origins"].append({**event, "id": name, "version": version, **source})
        self.tables["associations"] += [
            {"position": at, **_flagged(link), "event": name, "version": version}
            for at, link in enumerate(links)
        ]
        return version

    def _add_arrival(self, row: Row, bands: Sequence[Row], version: int, withdrawn: bool) -> None:
        own = {"version": version, "run": None if version else self._run, "withdrawn": withdrawn}
        self.tables["arrivals"].append(row | own)
        self.tables["features"] += [
            band | {"arrival": row["id"], "version": version, "position": at}
            for at, band in enumerate(bands)
        ]
        self._arrivals.add(row["id"])

    def _add_arrivals(self, bulletin: Mapping[str, list[Row]]) -> None:
        bands = defaultdict(list)
        for band in bulletin["features"]:
            bands[band["arrival"]].append(band)
        for name, arrival in self._overlay.arrivals.items():
            self._add_arrival(arrival, bands[name], 0, withdrawn=False)
        for name, (review, analyst) in self._overlay.arrival_reviews.items():
            marks = {
                "id": name,
                "time": review["mark"][2],
                "dropped": review["dropped"],
                "named": review["named"],
            }
            self.tables["arrival_reviews"].append(marks | {"changed": bool(review["arrival"])})
            if review["arrival"]:
                read = review["arrival"] | {"id": name, "manual": True, "author": analyst}
                self._add_arrival(read, review["features"], 1, withdrawn=False)

    def _add_revisions(self, revisions: Sequence[Row]) -> None:
        by_event = defaultdict(list)
        for revision in revisions:
            by_event[str(revision["event"])].append(revision)
        for name, own in by_event.items():
            solutions = [json.loads(r["solution"], parse_constant=lambda _: None) for r in own]
            if now := self._overlay.events.get(name):
                km, lag_s = separation(now, solutions[-1][0])
                if km > _SAME_EVENT_KM or lag_s > _SAME_EVENT_S:
                    self.strays += own
                    continue
            head = self._head(name)
            for revision, (event, readings) in zip(own, solutions, strict=True):
                # Only by its arrivals can a withdrawn event be known when it comes back.
                needed = revision is own[-1] and revision["status"] == "withdrawn"
                links = [link for r in readings if (link := self._link_of(*r, needed=needed))]
                version = self._add_origin(name, event, links, run=self._run)
                self.tables["revisions"].append(revision | {"event": name, "version": version})
                head |= {"automatic_origin": version, "issued_origin": version}
                head["last_revision"] = revision["number"]
                head["alerted"] |= bool(revision["alert"])

    def _link_of(self, station: str, time: float, phase: str, *, needed: bool) -> Row | None:
        day = datetime.fromtimestamp(round(time, 1), UTC)
        name = f"{station}-{day:%Y%m%dT%H%M%S.%f}"[:-5]
        if found := self._overlay.find([name, station, time]):
            name = found["id"]
        elif not needed:
            return None
        elif name not in self._arrivals:
            self._add_arrival({"id": name, "station": station, "time": time}, (), 0, withdrawn=True)
        return {"arrival": name, "associated_phase": phase}

    def _add_automatic(self, bulletin: Mapping[str, list[Row]]) -> None:
        links = defaultdict(list)
        for link in bulletin["associations"]:
            links[link["event"]].append(link)
        for name, event in self._overlay.events.items():
            version = self._add_origin(name, event, links[name], run=self._run)
            self._head(name).update(
                automatic_origin=version, issued_origin=version, withdrawn=False
            )
            if name in self._overlay.splits:
                hidden = self._add_origin(name, event, links[name])
                self._head(name).update(status="merged", reviewed_origin=hidden)

    def _add_decisions(self, entries: Sequence[Row]) -> None:
        undone = {entry["undoes"] for entry in entries}
        latest: dict[str, tuple[int, Row]] = {}
        for entry in self.entries:
            for review in entry["later"]["events"]:
                name = self._head(review["event"]["id"])["id"]
                if entry["action"] != "comment":
                    latest[name] = entry["id"], review
                elif entry["id"] not in undone:
                    said = {"text": entry["summary"], "author": entry["analyst"]}
                    said |= {"event": name, "review": entry["id"], "position": 0}
                    self.tables["comments"].append(said | {"created_time": entry["created_time"]})
        for name, (number, review) in latest.items():
            if review["status"] not in ("automatic", "withdrawn"):
                links = [link for _, link in review["members"]]
                version = self._add_origin(name, review["event"], links, review=number)
                kept = {key: review[key] for key in ("status", "analyst", "needs_relocation")}
                self._head(name).update(kept, reviewed_origin=version)

    def _add_undecided(self) -> None:
        """An earlier run's event that only comments or undone edits name is kept as withdrawn.

        Its origin lets a later run know it, and so bring its comments back.
        """
        for entry in self.entries:
            for review in entry["earlier"]["events"]:
                head = self._head(review["event"]["id"])
                if review["status"] == "automatic" and not head["last_origin"]:
                    links = [link for _, link in review["members"]]
                    version = self._add_origin(head["id"], review["event"], links, run=self._run)
                    head.update(automatic_origin=version, issued_origin=version)

    def _renamed(self, entry: Row) -> Row:
        """The entry as schema 0004 writes it: by ids, and with who last decided on each event."""
        sides: Row = {}
        for side in ("earlier", "later"):
            decides = side == "later" and entry["action"] not in ("comment", "undo")
            sides[side] = {
                "events": [self._event_review(r, entry, decides) for r in entry[side]["events"]],
                "arrivals": [self._arrival_review(r, entry) for r in entry[side]["arrivals"]],
            }
        return entry | sides

    def _event_review(self, review: Row, entry: Row, decides: bool) -> Row:
        name, members = self._overlay.name_of(review["key"]), {}
        for mark, arrival, link in review["members"]:
            own = self._overlay.id_of(mark)
            if own not in self._arrivals:
                self._add_arrival(arrival | {"id": own}, (), 0, withdrawn=True)
            members[own] = [arrival | {"id": own}, _flagged(link) | {"arrival": own, "event": name}]
        return {
            "status": review["status"],
            "event": review["event"] | {"id": name},
            "members": list(members.values()),
            "analyst": entry["analyst"] if decides else self._overlay.decider(review, entry["id"]),
            "needs_relocation": review["stale"],
        }

    def _arrival_review(self, review: Row, entry: Row) -> Row:
        name = self._overlay.id_of(review["mark"])
        read = {"id": name, "manual": True, "author": entry["analyst"]}
        return {
            "id": name,
            "time": review["mark"][2],
            "arrival": review["arrival"] and review["arrival"] | read,
            "features": [band | {"arrival": name} for band in review["features"]],
            "dropped": review["dropped"],
            "named": review["named"],
        }


def _flagged(link: Row) -> Row:
    """Schema 0003 took a reading to define if its arrival did, and it was no outlier."""
    flags: dict[str, Any] = {}
    for name, residual, error in (
        ("time", "time_residual_s", ""),
        ("azimuth", "azimuth_residual_deg", "total_azimuth_error_deg"),
        ("slowness", "slowness_residual_s_per_deg", "total_slowness_error_s_per_deg"),
    ):
        miss, limit = link.get(residual), link.get(error)
        fits = miss is not None and abs(miss) < (
            math.inf if limit is None else _OUTLIER_ERRORS * limit
        )
        flags[f"{name}_defining"] = bool(link.get("defining") and fits)
    return link | flags
