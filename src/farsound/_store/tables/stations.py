"""What the catalogue knows of stations: their epochs, when they had data, and how good."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import sqlalchemy as sql

from farsound._core.spans import Span, clipped, without
from farsound._core.stations import Station, least_separation_km
from farsound._store.scope import Scope
from farsound._store.tables import rows
from farsound._store.tables.schema import QUALITY, STATIONS

_DAY_S = 86400.0
# Formats round positions by less than this, and it moves no origin.
_NOTABLE_KM = 0.1
_Epoch = tuple[Station, Span]
"""With the period for which runs have used it."""


def read_stations(connection: sql.Connection) -> list[Station]:
    return [station for station, _ in _read_epochs(connection)]


def _read_epochs(connection: sql.Connection) -> list[_Epoch]:
    query = rows.select(STATIONS, "first_used", "last_used").order_by(STATIONS.c.position)
    return [(rows.record_of(Station, row), tuple(row[-2:])) for row in connection.execute(query)]


def write_stations(
    connection: sql.Connection, stations: Sequence[Station], period: Span, scope: Scope | None
) -> tuple[bool, list[str]]:
    """Returns whether any station changed, and those that are now elsewhere for other periods.

    A stored station that is not the scope's own has only informed the run, and stays as it is.
    """
    old = _read_epochs(connection)
    by_code, new = defaultdict(list), defaultdict(list)
    for epoch in old:
        by_code[epoch[0].code].append(epoch)
    known = set(by_code)
    for station in stations:
        code = rows.stored(station.code)
        if scope and code in known and not scope.has(station.code):
            continue
        by_code[code], added = _beside(by_code[code], station, period)
        new[code].append(added)
    epochs = [e for code in sorted(by_code) for e in _in_turn(by_code[code] + new[code])]
    before, after = ([rows.row_of(s) for s, _ in own] for own in (old, epochs))
    if after != before or [used for _, used in epochs] != [used for _, used in old]:
        connection.execute(STATIONS.delete())
        placed = (
            row | {"position": at, "first_used": used[0], "last_used": used[1]}
            for at, (row, (_, used)) in enumerate(zip(after, epochs, strict=True))
        )
        rows.insert(connection, STATIONS, placed)
    corrected = {
        station.code
        for station, (first, last) in old
        for now, _ in new[station.code]
        if station.has_position and now.has_position
        for time in (first, last)
        if max(now.start, station.start) < time < min(now.end, station.end)
        if not period[0] <= time <= period[1]
        if least_separation_km([station], [now]) > _NOTABLE_KM
    }
    return after != before, sorted(corrected)


def _in_turn(epochs: Sequence[_Epoch]) -> list[_Epoch]:
    """In order, each ending where a later one takes over for the rest of its time."""
    ordered = sorted(epochs, key=lambda epoch: epoch[0].start)
    return [
        (
            replace(own, end=later.start)
            if own.start < later.start < own.end <= later.end
            else own,
            used,
        )
        for (own, used), (later, _) in pairwise(ordered)
    ] + ordered[-1:]


def _beside(old: Sequence[_Epoch], new: Station, period: Span) -> tuple[list[_Epoch], _Epoch]:
    """Another position for the same period is a correction. For another period it is a move.

    Neither reaches beyond the start and the end that it states.
    """
    kept, used = [], period
    for station, (first, last) in old:
        same = (station.latitude, station.longitude) == (new.latitude, new.longitude)
        apart = station.has_position and not same
        if station.end <= new.start or station.start >= new.end:
            kept.append((station, (first, last)))
        elif apart and (rest := _outside((station, (first, last)), new)):
            kept += rest
            for start, end in clipped([(first, last)], new.start, new.end):
                used = min(used[0], start), max(used[1], end)
        elif apart and last <= period[0] and station.start < period[0] < new.end:
            cut = min(station.end, period[0])
            kept.append((replace(station, end=cut), (first, last)))
            new = replace(new, start=max(new.start, cut))
        elif apart and first >= period[1] and new.start < period[1] < station.end:
            cut = max(station.start, period[1])
            kept.append((replace(station, start=cut), (first, last)))
            new = replace(new, end=min(new.end, cut))
        else:
            used = min(used[0], first), max(used[1], last)
            # Earlier arrivals must not lose their station to an epoch that is stated more narrowly.
            new = replace(
                new,
                technology=new.technology or station.technology,
                start=new.start if new.start <= first else min(new.start, station.start),
                end=new.end if new.end >= last else max(new.end, station.end),
            )
    return kept, (new, used)


def _outside(epoch: _Epoch, new: Station) -> list[_Epoch]:
    """Its parts before and after the new one, if runs have used them."""
    station, used = epoch
    return [
        (replace(station, start=start, end=end), part)
        for start, end in without([(station.start, station.end)], [(new.start, new.end)])
        for part in clipped([used], start, end)
    ]


def _meeting(table: sql.Table, start: float, end: float) -> sql.ColumnElement[bool]:
    midnight = start // _DAY_S * _DAY_S if math.isfinite(start) else start
    return rows.during(table.c.start_time, midnight, end)


def read_stretches(connection: sql.Connection, table: sql.Table, start: float, end: float) -> Any:
    """The quality flags or the coverage of the days that meet a period, cut at midnight."""
    found = connection.execute(rows.select(table).where(_meeting(table, start, end)))
    return [rows.record_of(table.info["record"], row) for row in found]


def write_stretches(
    connection: sql.Connection, table: sql.Table, new: Sequence[Any], scope: Scope, run: int
) -> bool:
    """In place of what the scope holds. Returns whether anything changed."""
    parts = {_content(part): (part, run) for stretch in new for part in _by_day(stretch)}
    times = [time for part, _ in parts.values() for time in (part.start_time, part.end_time)]
    times += scope.period if scope.recorded or scope.retracted else ()
    if not (times := [time for time in times if math.isfinite(time)]):
        return False
    meeting = _meeting(table, min(times), math.nextafter(max(times), math.inf))
    before = set()
    for row in connection.execute(rows.select(table, "run").where(meeting)).all():
        old = rows.record_of(table.info["record"], row)
        before.add(_content(old))
        if _content(old) not in parts:
            holes = scope.recorded_spans(old.channel if table is QUALITY else old.station, row.run)
            for start, end in without([(old.start_time, old.end_time)], holes):
                left = replace(old, start_time=start, end_time=end)
                parts[_content(left)] = left, row.run
    if changed := before != parts.keys():
        connection.execute(table.delete().where(meeting))
        rows.insert(connection, table, (rows.row_of(part, run=by) for part, by in parts.values()))
    return changed


def _content(record: Any) -> tuple[Any, ...]:
    return tuple(rows.row_of(record).values())


def _by_day(stretch: Any) -> Iterator[Any]:
    while (midnight := (stretch.start_time // _DAY_S + 1) * _DAY_S) < stretch.end_time < math.inf:
        yield replace(stretch, end_time=midnight)
        stretch = replace(stretch, start_time=midnight)
    yield stretch
