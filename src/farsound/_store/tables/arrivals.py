"""Arrivals as the tables hold them: each as processing found it, and as an analyst left it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from operator import itemgetter
from typing import Any, NamedTuple

import sqlalchemy as sql

from farsound._core.records import Arrival, BandFeatures, arrival_id
from farsound._store.identity import MOST_SHIFT_S, same_arrivals
from farsound._store.tables import rows
from farsound._store.tables.schema import ARRIVALS, FEATURES


class StoredArrival(NamedTuple):
    arrival: Arrival
    version: int
    run: int | None
    withdrawn: bool


def _stored(found: Iterable[Any]) -> list[StoredArrival]:
    return [StoredArrival(rows.record_of(Arrival, row), *row[-3:]) for row in found]


def arrivals_between(connection: sql.Connection, start: float, end: float) -> list[StoredArrival]:
    query = rows.select(ARRIVALS, *StoredArrival._fields[1:])
    return _stored(connection.execute(query.where(rows.during(ARRIVALS.c.time, start, end))))


def read_arrivals(
    connection: sql.Connection, ids: rows.Ids, version: int
) -> dict[str, StoredArrival]:
    query = rows.select(ARRIVALS, *StoredArrival._fields[1:]).where(ARRIVALS.c.version == version)
    found = _stored(rows.rows_with(connection, query, ARRIVALS.c.id, ids))
    return {own.arrival.id: own for own in found}


def read_features(
    connection: sql.Connection, ids: rows.Ids, version: int
) -> dict[str, list[BandFeatures]]:
    query = rows.select(FEATURES, "position").where(FEATURES.c.version == version)
    bands = defaultdict(list)
    found = rows.rows_with(connection, query, FEATURES.c.arrival, ids)
    for row in sorted(found, key=itemgetter(-1)):
        bands[row.arrival].append(rows.record_of(BandFeatures, row))
    return bands


def write_arrivals(
    connection: sql.Connection,
    arrivals: Sequence[Arrival],
    features: Mapping[str, Sequence[BandFeatures]],
    version: int,
    run: int | None,
    known: Collection[str],
) -> None:
    """Each in place of what that version was. `known` are the ids that may have one."""
    keys = [(arrival.id, version) for arrival in arrivals if arrival.id in known]
    rows.delete(connection, ARRIVALS, ("id", "version"), keys)
    rows.delete(connection, FEATURES, ("arrival", "version"), keys)
    added = (rows.row_of(a, version=version, run=run, withdrawn=False) for a in arrivals)
    rows.insert(connection, ARRIVALS, added)
    bands = (
        rows.row_of(band, version=version, position=position)
        for arrival in arrivals
        for position, band in enumerate(features.get(arrival.id, ()))
    )
    rows.insert(connection, FEATURES, bands)


def lasting_ids(connection: sql.Connection, arrivals: Sequence[Arrival]) -> dict[str, str]:
    """For each: the id of the stored arrival that it is, or else its own if that was never used."""
    if not arrivals:
        return {}
    times = [arrival.time for arrival in arrivals]
    near = arrivals_between(connection, min(times) - MOST_SHIFT_S, max(times) + MOST_SHIFT_S)
    # An analyst's reading stands for an arrival only where processing has none.
    known = {own.arrival.id: own.arrival for own in sorted(near, key=lambda own: -own.version)}
    odd = {code for code in {a.station for a in arrivals} if rows.stored(code) != code}
    alike = [
        replace(a, station=rows.stored(a.station)) if a.station in odd else a for a in arrivals
    ]
    ids = same_arrivals(alike, known.values())
    new = {a.id: a for a in arrivals if a.id not in ids}
    used = _used(connection, [rows.stored(name) for name in new])
    ids |= {name: rows.stored(name) for name in new if rows.stored(name) not in used}
    taken = set(ids.values())
    for arrival in (a for a in new.values() if a.id not in ids):
        stem = rows.stored(arrival_id(arrival.station, arrival.time))
        names = (f"{stem}~{number}" if number > 1 else stem for number in count(1))
        ids[arrival.id] = next(n for n in names if n not in taken and not _used(connection, [n]))
        taken.add(ids[arrival.id])
    return ids


def _used(connection: sql.Connection, ids: Collection[str]) -> set[str]:
    query = sql.select(ARRIVALS.c.id)
    return {row[0] for row in rows.rows_with(connection, query, ARRIVALS.c.id, ids)}
