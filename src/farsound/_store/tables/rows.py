"""Records as rows, and rows read and written in bulk."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import MISSING, fields
from functools import cache
from itertools import islice
from typing import Any

import sqlalchemy as sql

_ROWS_AT_ONCE, _KEYS_AT_ONCE = 2000, 900
Ids = Collection[str] | None
"""None stands for all."""


def stored(value: Any) -> Any:
    """In the form that both databases give back: SQLite has no -0.0, and PostgreSQL no NUL."""
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, str):
        return value.replace("\0", "\ufffd").encode(errors="replace").decode()
    return stored(value.item()) if hasattr(value, "item") else value


@cache
def _unknowns(kind: Any) -> dict[str, Any]:
    """A null is the field's own way of saying "unknown"."""
    return {f.name: math.nan if f.default is MISSING else f.default for f in fields(kind)}


def row_of(record: Any, **more: Any) -> dict[str, Any]:
    """Two records are equal, NaN and all, if their rows are."""
    return {name: stored(getattr(record, name)) for name in _unknowns(record.__class__)} | more


def record_of(kind: Any, values: Iterable[Any]) -> Any:
    """From a row that begins with the record's fields."""
    pairs = zip(_unknowns(kind).items(), values, strict=False)
    return kind(**{name: default if value is None else value for (name, default), value in pairs})


def select(table: sql.Table, *more: str) -> sql.Select[Any]:
    """The fields of the table's record, and then some other columns."""
    return sql.select(*(table.c[name] for name in (*_unknowns(table.info["record"]), *more)))


def during(column: Any, start: float, end: float) -> sql.ColumnElement[bool]:
    return sql.and_(
        column >= float(start) if start > -math.inf else sql.true(),
        column < float(end) if end < math.inf else sql.true(),
    )


def rows_with(connection: sql.Connection, query: Any, column: Any, ids: Ids) -> Iterator[Any]:
    if ids is None:
        yield from connection.execute(query)
    for part in _batches(sorted(ids or ()), _KEYS_AT_ONCE):
        yield from connection.execute(query.where(column.in_(part)))


def insert(connection: sql.Connection, table: sql.Table, rows: Iterable[dict[str, Any]]) -> None:
    for part in _batches(rows, _ROWS_AT_ONCE):
        connection.execute(table.insert(), part)


def delete(
    connection: sql.Connection, table: sql.Table, columns: Sequence[str], keys: Iterable[Any]
) -> None:
    """The rows that have any of these tuples in these columns."""
    query = table.delete().where(*(table.c[name] == sql.bindparam(name) for name in columns))
    for part in _batches(keys, _ROWS_AT_ONCE):
        connection.execute(query, [dict(zip(columns, key, strict=True)) for key in part])


def _batches(items: Iterable[Any], size: int) -> Iterator[list[Any]]:
    rest = iter(items)
    while part := list(islice(rest, size)):
        yield part
