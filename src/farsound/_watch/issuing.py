"""Give a revised event the id that it had, and say which solutions are news."""

import math
import time
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from farsound._core.geodesy import distance_azimuth
from farsound._core.records import Bulletin, Event
from farsound._formats.tables.views import Table
from farsound._store.revisions import NEW, PENDING, REVISED, WITHDRAWN, Reading, Revision

# A pick moves as the rest of its signal comes in, and a long T phase's moves most.
_SAME_SIGNAL_S = 20.0
# With one arrival in common, two solutions are of one event only if their origins agree.
_SAME_ORIGIN_S, _SAME_ORIGIN_KM = 300.0, 500.0
# Smaller changes reach the bulletin, but are not worth a revision.
_NOTABLE = {"time": 0.5, "depth_km": 1.0, "probability": 0.05, "mb": 0.05, "ms": 0.05}
_NOTABLE_KM = 1.0


def readings_of(bulletin: Bulletin) -> dict[str, tuple[Reading, ...]]:
    return {
        name: tuple((a.station, a.time, link.associated_phase) for a, link in members)
        for name, members in bulletin.members().items()
    }


def stable_ids(
    bulletin: Bulletin, history: Sequence[Revision], taken: Collection[str], last_id: int
) -> dict[str, str]:
    """Each event's id: that of the issued event whose arrivals it shares, or the next unused."""
    latest = {r.event.id: r for r in history if r.event.id not in taken}
    issued = defaultdict(list)
    for name, revision in latest.items():
        for station, when, _ in revision.arrivals:
            issued[station].append((when, name))
    for own in issued.values():
        own.sort()
    readings, claims = readings_of(bulletin), []
    for order, event in enumerate(bulletin.events):
        shared: Counter[str] = Counter()
        for station, when, _ in readings[event.id]:
            own = issued[station]
            first, stop = (bisect_left(own, (when + s * _SAME_SIGNAL_S, "")) for s in (-1, 1))
            shared.update({name for _, name in own[first:stop]})
        for name, count in shared.items():
            known = latest[name]
            km, lag_s = _distance_km(event, known.event), abs(event.time - known.event.time)
            if count > 1 or (km < _SAME_ORIGIN_KM and lag_s < _SAME_ORIGIN_S):
                claims.append((known.status == WITHDRAWN, -count, lag_s, int(name), order))
    ids: dict[str, str] = {}
    for *_, number, order in sorted(claims):
        if bulletin.events[order].id not in ids and str(number) in latest:
            ids[bulletin.events[order].id] = latest.pop(str(number)).event.id
    unnamed = (event.id for event in bulletin.events if event.id not in ids)
    return ids | {name: str(number) for number, name in enumerate(unnamed, start=last_id + 1)}


def due_revisions(
    events: Sequence[Event],
    readings: Mapping[str, tuple[Reading, ...]],
    gone: Collection[str],
    history: Sequence[Revision],
    alerts: Callable[[Event], bool],
) -> list[Revision]:
    """Of the events that are new or notably changed, and of those that are gone."""
    latest, now = {revision.event.id: revision for revision in history}, time.time()
    alerted = {revision.event.id for revision in history if revision.alert}
    due = []
    for event in events:
        before, alert = latest.get(event.id), event.id not in alerted and alerts(event)
        number, status = (before.number + 1, REVISED) if before else (1, NEW)
        revision = Revision(event, number, status, now, readings[event.id], PENDING * alert)
        if not before or _differs(before, revision) or (alert and not alerts(before.event)):
            due.append(revision)
    return due + [
        replace(last, number=last.number + 1, status=WITHDRAWN, created_time=now, alert="")
        for name, last in latest.items()
        if name in gone and last.status != WITHDRAWN
    ]


def revision_table(revisions: Sequence[Revision]) -> Table:
    events = Table.of(Event, [revision.event for revision in revisions])
    types = {"id": str, "revision": int, "status": str, "issued_time": float} | events.types
    rows = [
        [r.event.id, r.number, r.status, r.created_time, *row[1:]]
        for r, row in zip(revisions, events.rows, strict=True)
    ]
    return Table(types, rows)


def _distance_km(first: Event, second: Event) -> float:
    km, _ = distance_azimuth(first.latitude, first.longitude, second.latitude, second.longitude)
    return float(km)


def _differs(before: Revision, after: Revision) -> bool:
    old, new = before.event, after.event
    values = [(getattr(old, name), getattr(new, name), step) for name, step in _NOTABLE.items()]
    phases = [sorted((code, phase) for code, _, phase in r.arrivals) for r in (before, after)]
    return (
        before.status == WITHDRAWN
        or phases[0] != phases[1]
        or (old.medium, old.verdict) != (new.medium, new.verdict)
        or _distance_km(old, new) > _NOTABLE_KM
        or any(abs(a - b) > step or math.isnan(a) != math.isnan(b) for a, b, step in values)
    )
