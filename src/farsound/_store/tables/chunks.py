"""Finished detection, block by block. One row is both a block's results and its "done" mark."""

import json
import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import fields
from operator import attrgetter
from typing import NamedTuple

import sqlalchemy as sql

from farsound._core.records import Arrival, BandFeatures, Bulletin, Coverage, QualityFlag
from farsound._core.stations import Station
from farsound._store.database import Database
from farsound._store.tables.schema import BLOCKS

_AT_ONCE = 500
# What detection gives.
_LISTS: dict[str, type] = {
    "stations": Station,
    "arrivals": Arrival,
    "features": BandFeatures,
    "quality": QualityFlag,
    "coverage": Coverage,
}


class Done(NamedTuple):
    name: str
    stamp: str
    """A digest of the settings, and of the files' sizes and dates. Empty if it must be checked."""
    digest: str
    """A digest of the settings, and of the samples themselves."""
    results: bytes | None = None
    """None where those in the store still hold."""


def packed(bulletin: Bulletin) -> bytes:
    lists = {
        name: list(map(attrgetter(*(f.name for f in fields(kind))), getattr(bulletin, name)))
        for name, kind in _LISTS.items()
    }
    text = json.dumps([lists, bulletin.notes], default=lambda number: number.item())
    return zlib.compress(text.encode(), 1)


def unpacked(results: bytes) -> Bulletin:
    # Records are equal only if their NaNs are one object.
    constants = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}
    lists, notes = json.loads(zlib.decompress(results), parse_constant=constants.get)
    for name, kind in _LISTS.items():
        columns = [field.name for field in fields(kind)]
        lists[name] = [kind(**dict(zip(columns, row, strict=True))) for row in lists[name]]
    return Bulletin(**lists, notes=notes)


def read_marks(database: Database, names: Sequence[str]) -> dict[str, Done]:
    rows = _rows(database, names, sql.select(BLOCKS.c.name, BLOCKS.c.stamp, BLOCKS.c.digest))
    return {row.name: Done(*row) for row in rows}


def read_results(database: Database, names: Sequence[str]) -> dict[str, bytes]:
    rows = _rows(database, names, sql.select(BLOCKS.c.name, BLOCKS.c.results))
    return {row.name: row.results for row in rows}


def commit_chunk(database: Database, blocks: Sequence[Done]) -> None:
    """All of them or none, each in place of what the store held under its name."""

    def write(connection: sql.Connection) -> None:
        for block in blocks:
            own = BLOCKS.c.name == block.name
            if block.results is None:
                connection.execute(BLOCKS.update().where(own).values(stamp=block.stamp))
            else:
                connection.execute(BLOCKS.delete().where(own))
                connection.execute(BLOCKS.insert(), block._asdict())

    database.atomically(write, writes=True)


def _rows(database: Database, names: Sequence[str], query: sql.Select) -> Iterator[sql.Row]:  # type: ignore[type-arg]
    def read(connection: sql.Connection) -> list[sql.Row]:  # type: ignore[type-arg]
        parts = (names[at : at + _AT_ONCE] for at in range(0, len(names), _AT_ONCE))
        return [
            r for part in parts for r in connection.execute(query.where(BLOCKS.c.name.in_(part)))
        ]

    return iter(database.atomically(read))
