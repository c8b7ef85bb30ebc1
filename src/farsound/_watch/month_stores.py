"""Take into the catalogue the stores that release 38cf402 gave each old month."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from farsound._core.settings import Settings
from farsound._formats.folders import STORE_FILE
from farsound._store.saving import Saved, Terms
from farsound._store.store import Store
from farsound._store.tables.reviews import ArrivalReview, Changes, Entry, EventReview, Member
from farsound._store.tables.runs import RunRequest
from farsound._watch.log import report

_KEPT_AS = f".{STORE_FILE}.old"


def absorb(folder: Path, store: Store, request: RunRequest) -> None:
    """Its events keep their ids and their reviews. It bears being cut short and done again."""
    if not (path := folder / STORE_FILE).is_file():
        return
    month = Store(path)
    with month.exclusive():
        snapshot = month.snapshot()
        bulletin = snapshot.catalogue.automatic.bulletin
        saved = store.save(bulletin, request, Terms(named=True, quietly=True))
        _add_entries(snapshot.entries, saved, store)
        if bulletin.measurements:
            own, names = store.load(), saved.events
            links = [replace(s, event=names[s.event]) for s in bulletin.sample_links]
            samples = {m.sample for m in own.measurements}
            new = [m for m in bulletin.measurements if m.sample not in samples]
            links = [*own.sample_links, *(link for link in links if link.sample not in samples)]
            both = replace(own, measurements=[*own.measurements, *new], sample_links=links)
            store.save_links(both, RunRequest("fuse", [str(folder)], Settings()))
        path.replace(folder / _KEPT_AS)
    report("month", f"{folder}: its store is now part of the catalogue", month=folder.name)


def _add_entries(entries: list[Entry], saved: Saved, store: Store) -> None:
    """Those made in the month's own folder. The earlier ones were copies of the catalogue's."""
    known = {_identity(entry): entry for entry in store.entries()}
    events, numbers = dict(saved.events), {0: 0}
    used = {review.event.id for entry in known.values() for review in entry.later.events}
    for entry in entries:
        if twin := known.get(_identity(entry)):
            pairs = zip(entry.later.events, twin.later.events, strict=True)
            events |= {a.event.id: b.event.id for a, b in pairs if a.event.id not in events}
            numbers[entry.id] = twin.id
            continue
        for name in (review.event.id for review in entry.later.events):
            free = name
            while name not in events and free in used:
                free += "r"
            used.add(events.setdefault(name, free))
        sides: dict[str, Any] = {
            side: _renamed(getattr(entry, side), events, saved.arrivals)
            for side in ("earlier", "later")
        }
        new = replace(entry, id=len(known) + 1, undoes=numbers.get(entry.undoes, 0), **sides)
        while not store.add_entry(new):
            new = replace(new, id=new.id + 1)
        known[_identity(new)], numbers[entry.id] = new, new.id


def _identity(entry: Entry) -> tuple[object, ...]:
    return entry.created_time, entry.analyst, entry.action, entry.summary


def _renamed(changes: Changes, events: Mapping[str, str], arrivals: Mapping[str, str]) -> Changes:
    def of_event(review: EventReview) -> EventReview:
        name, members = events[review.event.id], []
        for arrival, link in review.members:
            own = arrivals.get(arrival.id, arrival.id)
            members.append(Member(replace(arrival, id=own), replace(link, arrival=own, event=name)))
        return replace(review, event=replace(review.event, id=name), members=tuple(members))

    def of_arrival(review: ArrivalReview) -> ArrivalReview:
        name = arrivals.get(review.id, review.id)
        bands = tuple(replace(band, arrival=name) for band in review.features)
        read = review.arrival and replace(review.arrival, id=name)
        return replace(review, id=name, arrival=read, features=bands)

    return Changes(tuple(map(of_event, changes.events)), tuple(map(of_arrival, changes.arrivals)))
