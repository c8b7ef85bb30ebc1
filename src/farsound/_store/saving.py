"""Put a run's results in the catalogue, in place of what it held for that period and stations."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import sqlalchemy as sql

from farsound._core.bulletins import clipped_records, part_of, with_ids
from farsound._core.records import AUTOMATIC, Arrival, Bulletin, Comment
from farsound._core.spans import Span
from farsound._store.effects import Effect
from farsound._store.identity import AGREE_S
from farsound._store.importing import admit
from farsound._store.issuing import Alerts, StoredEvents
from farsound._store.scope import Scope, touched
from farsound._store.tables import arrivals, events, rows, schema, stations
from farsound._store.tables.arrivals import StoredArrival
from farsound._store.tables.revisions import Revision, add_revisions
from farsound._store.tables.schema import ARRIVALS, AS_FOUND, COMMENTS, SAMPLE_LINKS


@dataclass(frozen=True, slots=True, kw_only=True)
class Terms:
    """How a bulletin is to be taken."""

    scope: Scope | None = None
    """Without one, it replaces only the arrivals that it has, and their events."""
    has_events: bool = True
    """If it made no attempt to find any, the catalogue's events stay, with their arrivals."""
    named: bool = False
    """Whether its events' ids are the user's, and so worth keeping."""
    insists: bool = False
    """Whether such an id even takes the place of the one that an unreviewed event has."""
    imported: bool = False
    """Whether it comes from elsewhere, and so must leave what was found or decided here."""
    alerts: Alerts = lambda event: False
    quietly: bool = False
    """Whether its events have been announced before, and get no revision."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Saved:
    period: Span
    scope: Scope | None = None
    events: Mapping[str, str] = field(default_factory=dict)
    arrivals: Mapping[str, str] = field(default_factory=dict)
    """By the id that each came with, the one that it has in the catalogue."""
    revisions: Sequence[Revision] = ()
    removed_arrivals: int = 0
    """Earlier ones, of the run's own stations and period, that it lacks."""
    effects: Mapping[Effect, Sequence[str]] = field(default_factory=dict)
    changed: bool = False


def period_of(bulletin: Bulletin, scope: Scope | None) -> Span:
    if scope:
        return scope.period
    times = [a.time for a in bulletin.arrivals] + [event.time for event in bulletin.events]
    times += [t for c in bulletin.coverage for t in (c.start_time, c.end_time)]
    return (min(times), math.nextafter(max(times), math.inf)) if times else (0.0, 0.0)


def save(connection: sql.Connection, bulletin: Bulletin, terms: Terms, run: int) -> Saved:
    scope, period = terms.scope or Scope(), period_of(bulletin, terms.scope)
    arrival_ids = arrivals.lasting_ids(connection, bulletin.arrivals)
    new = with_ids(bulletin, arrivals=arrival_ids)
    old = _arrivals_near(connection, new, period)
    lost = {
        a.id for a, _, by, gone in old.values() if not gone and scope.holds(a.station, a.time, by)
    }
    own = {
        a.id
        for a in new.arrivals
        if not terms.scope or scope.holds(a.station, a.time) or _is_first(a, old, scope)
    }
    stored = _events_near(connection, new, old, terms)
    links = [link for origin in stored.found.values() for link in origin.associations]
    if terms.has_events:
        inside, going, coming = touched(own | lost, links, new.associations)
    else:
        inside, going, coming = (own | lost) - {link.arrival for link in links}, set(), set()
    if not terms.scope:
        coming = {event.id for event in new.events}
    new = part_of(new, coming, inside)
    event_ids = stored.lasting_ids(
        events.origins_of(new), going, named=terms.named, insists=terms.insists
    )
    new = with_ids(new, events=event_ids)
    origins = events.origins_of(new)
    if terms.imported:
        origins, going, kept = admit(
            connection,
            stored,
            origins,
            touched=going,
            renamed={name for given, name in event_ids.items() if given != name},
            listed={arrival.id: arrival for arrival in new.arrivals},
            old=old,
        )
        new = replace(new, arrivals=[a for a in new.arrivals if a.id not in kept])
    elif terms.scope:
        stored.keep_imported_decisions({*going, *origins})
    for origin in origins.values():
        stored.take(origin, terms.alerts, quietly=terms.quietly)
    for name in sorted(going - origins.keys()):
        stored.withdraw(name, terms.alerts)
    placed, corrected = stations.write_stations(connection, new.stations, period, terms.scope)
    effects = stored.effects | {Effect.STATION_CORRECTED: corrected}
    changes = [
        _write_arrivals(connection, new, old, own, lost & inside, run),
        stored.write(run),
        _write_comments(connection, new.comments),
        placed,
    ]
    for table in (schema.QUALITY, schema.COVERAGE):
        stretches = clipped_records(getattr(new, table.name), scope.start, scope.end)
        changes.append(stations.write_stretches(connection, table, stretches, scope, run))
    add_revisions(connection, stored.revisions)
    # A link to a sample rests on the origin. A reviewed event's has not moved.
    moved = [[r.event.id] for r in stored.revisions if stored.heads[r.event.id].status == AUTOMATIC]
    if connection.execute(SAMPLE_LINKS.select().limit(1)).first():
        rows.delete(connection, SAMPLE_LINKS, ["event"], moved)
    return Saved(
        period=period,
        scope=terms.scope,
        effects={effect: names for effect, names in effects.items() if names},
        events=event_ids,
        arrivals=arrival_ids,
        revisions=stored.revisions,
        removed_arrivals=len((lost & inside) - {arrival.id for arrival in new.arrivals}),
        changed=any(changes),
    )


def _is_first(arrival: Arrival, old: Mapping[str, StoredArrival], scope: Scope) -> bool:
    """A pick may lie in a short gap, or just before its record."""
    is_stored = arrival.id in old and not old[arrival.id].withdrawn
    return not is_stored and scope.start <= arrival.time < scope.end


def _arrivals_near(
    connection: sql.Connection, new: Bulletin, period: Span
) -> dict[str, StoredArrival]:
    found = arrivals.arrivals_between(connection, *period)
    old = {own.arrival.id: own for own in found if own.version == AS_FOUND}
    others = {arrival.id for arrival in new.arrivals} - old.keys()
    return old | arrivals.read_arrivals(connection, others, AS_FOUND)


def _events_near(
    connection: sql.Connection, new: Bulletin, old: Mapping[str, StoredArrival], terms: Terms
) -> StoredEvents:
    known = {name: own.arrival for name, own in old.items()} | {a.id: a for a in new.arrivals}
    ids = events.events_with(connection, known)
    if times := [event.time for event in new.events]:
        ids |= events.events_between(connection, min(times) - AGREE_S, max(times) + AGREE_S)
    ids |= {rows.stored(event.id) for event in new.events if terms.named}
    return StoredEvents(connection, ids, {name for name, a in known.items() if a.same_as})


def _write_arrivals(
    connection: sql.Connection,
    new: Bulletin,
    old: Mapping[str, StoredArrival],
    own: Collection[str],
    lost: set[str],
    run: int,
) -> bool:
    """Only those that differ. One that merely informed the run stays the earlier run's."""
    given = {arrival.id: arrival for arrival in new.arrivals}
    features = defaultdict(list)
    for band in new.features:
        features[band.arrival].append(band)
    old_features = arrivals.read_features(connection, given.keys() & old.keys(), AS_FOUND)
    by_run, changed = defaultdict(list), False
    for name, arrival in given.items():
        before = old.get(name)
        by = run if name in own or not before else before.run
        same = before and not before.withdrawn
        same = same and _rows(old[name].arrival, *old_features[name]) == _rows(
            arrival, *features[name]
        )
        if not same or by != old[name].run:
            by_run[by].append(arrival)
        changed |= not same
    for by, written in by_run.items():
        arrivals.write_arrivals(connection, written, features, AS_FOUND, by, known=old)
    if gone := [{"own": name} for name in lost - given.keys()]:
        which = (ARRIVALS.c.id == sql.bindparam("own")) & (ARRIVALS.c.version == AS_FOUND)
        connection.execute(ARRIVALS.update().where(which).values(withdrawn=True), gone)
    return changed or bool(gone)


def _rows(*records: object) -> list[dict[str, object]]:
    return list(map(rows.row_of, records))


def _write_comments(connection: sql.Connection, comments: Sequence[Comment]) -> bool:
    """Those that the events lack."""
    query, said = rows.select(COMMENTS), defaultdict(list)
    for row in rows.rows_with(connection, query, COMMENTS.c.event, {c.event for c in comments}):
        said[row.event].append((row.author, row.text))
    last = sql.select(sql.func.max(COMMENTS.c.position))
    first = (connection.scalar(last) or 0) + 1 if comments else 0
    added = [
        row
        for position, comment in enumerate(comments, start=first)
        if (row := rows.row_of(comment, review=0, position=position))
        and (row["author"], row["text"]) not in said[row["event"]]
    ]
    rows.insert(connection, COMMENTS, added)
    return bool(added)
