"""Read a period of the catalogue. The cost depends on the period, and not on the store."""

import math
from collections.abc import Iterable
from operator import attrgetter, itemgetter
from typing import Any

import sqlalchemy as sql

from farsound._core.records import AUTOMATIC, Bulletin, Comment
from farsound._core.spans import joined_coverage, joined_flags
from farsound._store.catalogue import Automatic, Catalogue, Decisions
from farsound._store.tables import events, rows, schema
from farsound._store.tables.arrivals import read_arrivals, read_features
from farsound._store.tables.events import EventHead
from farsound._store.tables.reviews import ArrivalReview, Entry, EventReview, Member
from farsound._store.tables.schema import ARRIVAL_REVIEWS, ARRIVALS, AS_FOUND, AS_REVIEWED, COMMENTS
from farsound._store.tables.stations import read_stations, read_stretches


def read_catalogue(
    connection: sql.Connection, start: float, end: float, notes: list[str]
) -> Catalogue:
    """At least the events that began or were heard in a period, whole, and its arrivals."""
    event_ids, arrival_ids = _ids_around(connection, start, end)
    heads = events.read_heads(connection, event_ids)
    origins = [
        origin
        for name, origin in events.read_origins(connection, event_ids, "automatic_origin").items()
        if not heads[name].withdrawn
    ]
    origins.sort(key=lambda o: (o.event.time, events.number_of(o.event.id), o.event.id))
    found = read_arrivals(connection, arrival_ids, AS_FOUND).values()
    arrivals = sorted((a.arrival for a in found if not a.withdrawn), key=attrgetter("time", "id"))
    features = read_features(connection, arrival_ids, AS_FOUND)
    placed = [pair for o in origins for pair in zip(o.places, o.associations, strict=True)]
    names = {origin.event.id for origin in origins}
    bulletin = Bulletin(
        stations=read_stations(connection),
        arrivals=arrivals,
        features=[band for arrival in arrivals for band in features.get(arrival.id, ())],
        quality=joined_flags(read_stretches(connection, schema.QUALITY, start, end)),
        coverage=joined_coverage(read_stretches(connection, schema.COVERAGE, start, end)),
        events=[origin.event for origin in origins],
        associations=[link for _, link in sorted(placed, key=itemgetter(0))],
        magnitudes=[size for origin in origins for size in origin.magnitudes],
        station_magnitudes=[size for origin in origins for size in origin.station_magnitudes],
        comments=[c for c in _comments(connection, event_ids, imported=True) if c.event in names],
        # Samples are taken days after an event, so they belong to no period of events.
        measurements=_in_order(connection, schema.MEASUREMENTS, None) if event_ids is None else [],
        sample_links=_in_order(connection, schema.SAMPLE_LINKS, event_ids),
        notes=notes,
    )
    return Catalogue(
        Automatic(bulletin, heads.keys()),
        _read_decisions(connection, heads.values(), event_ids, arrival_ids),
    )


def _ids_around(connection: sql.Connection, start: float, end: float) -> tuple[rows.Ids, rows.Ids]:
    if math.isinf(start) and math.isinf(end):
        return None, None
    query = sql.select(ARRIVALS.c.id).where(rows.during(ARRIVALS.c.time, start, end))
    new = arrival_ids = set(connection.scalars(query))
    event_ids, wanted = set[str](), events.events_between(connection, start, end)
    # The second pass finds the reviewed events that hold arrivals of those of the first.
    for _ in range(2):
        wanted = (wanted | events.events_with(connection, new)) - event_ids
        members = sql.select(schema.ASSOCIATIONS.c.arrival)
        found = rows.rows_with(connection, members, schema.ASSOCIATIONS.c.event, wanted)
        new = {row[0] for row in found} - arrival_ids
        event_ids, arrival_ids = event_ids | wanted, arrival_ids | new
    return event_ids, arrival_ids


def after_entries(
    connection: sql.Connection, catalogue: Catalogue, entries: Iterable[Entry], *, undone: bool
) -> Catalogue:
    """The catalogue with what some later entries touched read again.

    If any of them has `undone` something, a comment may have gone from any event.
    """
    changes, old = [entry.later for entry in entries], catalogue.decisions
    event_ids = {review.event.id for own in changes for review in own.events}
    arrival_ids = {review.id for own in changes for review in own.arrivals}
    heads = events.read_heads(connection, event_ids).values()
    new = _read_decisions(connection, heads, event_ids, arrival_ids)
    comments = [*(c for c in old.comments if c.event not in event_ids), *new.comments]
    return Catalogue(
        catalogue.automatic,
        Decisions(
            {**{k: r for k, r in old.events.items() if k not in event_ids}, **new.events},
            {**{k: r for k, r in old.arrivals.items() if k not in arrival_ids}, **new.arrivals},
            _comments(connection, None, imported=False) if undone else comments,
        ),
    )


def _read_decisions(
    connection: sql.Connection,
    heads: Iterable[EventHead],
    event_ids: rows.Ids,
    arrival_ids: rows.Ids,
) -> Decisions:
    marks = [
        *rows.rows_with(connection, ARRIVAL_REVIEWS.select(), ARRIVAL_REVIEWS.c.id, arrival_ids)
    ]
    reviewed = {head.id: head for head in heads if head.status != AUTOMATIC}
    origins = events.read_origins(connection, reviewed, "reviewed_origin")
    wanted = {link.arrival for origin in origins.values() for link in origin.associations}
    changed = {mark.id for mark in marks if mark.changed}
    read = read_arrivals(connection, wanted | changed, AS_REVIEWED)
    arrivals = read | read_arrivals(connection, wanted, AS_FOUND)
    features = read_features(connection, changed, AS_REVIEWED)
    return Decisions(
        {
            name: EventReview(
                status=(head := reviewed[name]).status,
                event=origin.event,
                members=tuple(
                    Member(arrivals[link.arrival].arrival, link)
                    for link in origin.associations
                    if link.arrival in arrivals
                ),
                magnitudes=tuple(origin.magnitudes),
                station_magnitudes=tuple(origin.station_magnitudes),
                analyst=head.analyst,
                needs_relocation=head.needs_relocation,
                changed_since_review=head.changed_since_review,
            )
            for name, origin in origins.items()
        },
        {
            m.id: ArrivalReview(
                m.id,
                m.time,
                read[m.id].arrival if m.changed else None,
                tuple(features.get(m.id, ())),
                m.dropped,
                m.named,
            )
            for m in marks
            if m.changed or m.dropped or m.named
        },
        _comments(connection, event_ids, imported=False),
    )


def _comments(connection: sql.Connection, ids: rows.Ids, *, imported: bool) -> list[Comment]:
    kind = COMMENTS.c.review == 0 if imported else COMMENTS.c.review != 0
    query = rows.select(COMMENTS, "review", "position").where(kind)
    found = rows.rows_with(connection, query, COMMENTS.c.event, ids)
    return [rows.record_of(Comment, row) for row in sorted(found, key=itemgetter(-2, -1))]


def _in_order(connection: sql.Connection, table: sql.Table, event_ids: rows.Ids) -> list[Any]:
    query = rows.select(table, "position")
    found = rows.rows_with(connection, query, table.c.get("event"), event_ids)
    return [rows.record_of(table.info["record"], r) for r in sorted(found, key=itemgetter(-1))]
