"""The store's tables, on QuakeML's model. Most columns are the fields of the records.

A change needs a migration.
"""

from dataclasses import fields
from typing import Any

import sqlalchemy as sql

from farsound._core.records import (
    Arrival,
    Association,
    BandFeatures,
    Comment,
    Coverage,
    Event,
    Magnitude,
    Measurement,
    QualityFlag,
    SampleLink,
    StationMagnitude,
)
from farsound._core.stations import Station

_TYPES: dict[Any, Any] = {float: sql.Double, int: sql.Integer, bool: sql.Boolean, str: sql.Text}
METADATA = sql.MetaData()
# An arrival's versions.
AS_FOUND, AS_REVIEWED = 0, 1


def _key(name: str, kind: Any = sql.Integer) -> sql.Column[Any]:
    return sql.Column(name, kind, primary_key=True, autoincrement=False)


def _required(kind: Any, *names: str) -> list[sql.Column[Any]]:
    return [sql.Column(name, kind, nullable=False) for name in names]


def _table(name: str, kind: type, *own: Any, indexed: tuple[str, ...] = ()) -> sql.Table:
    """Its own columns, and one for each other field of a record."""
    names = {getattr(column, "name", None) for column in own}
    columns = [sql.Column(f.name, _TYPES[f.type]) for f in fields(kind) if f.name not in names]
    indexes = [sql.Index(f"{name}_by_{column}", column) for column in indexed]
    return sql.Table(name, METADATA, *own, *columns, *indexes, info={"record": kind})


def _of_origin(name: str, kind: type, indexed: tuple[str, ...] = ()) -> sql.Table:
    origin = sql.ForeignKeyConstraint(["event", "version"], ["origins.id", "origins.version"])
    keys = _key("event", sql.Text), _key("version"), _key("position")
    return _table(name, kind, *keys, origin, indexed=indexed)


RUNS = sql.Table(
    "runs",
    METADATA,
    sql.Column("id", sql.Integer, primary_key=True),
    *_required(sql.Double, "created_time"),
    *_required(sql.Text, "version", "command"),
    *_required(sql.JSON, "inputs", "settings", "notes"),
    sql.Column("request", sql.JSON),
    sql.Column("input_digest", sql.Text),
    # It rises with every change that a run makes, so that readers know when to read again.
    sql.Column("serial", sql.Integer),
    *(sql.Column(name, sql.Double) for name in ("start_time", "end_time")),
    # Of a run that schema 0003 had hidden behind a later one: its rows, as zlib-compressed JSON.
    sql.Column("superseded", sql.LargeBinary),
)
STATIONS = _table(
    "stations",
    Station,
    _key("position"),
    *(sql.Column(name, sql.Double) for name in ("first_used", "last_used")),
)
ARRIVALS = _table(
    "arrivals",
    Arrival,
    _key("id", sql.Text),
    _key("version"),
    sql.Column("run", sql.Integer),
    # A later run did not find it. The row stays, for the origins that used it, and keeps its id.
    *_required(sql.Boolean, "withdrawn"),
    indexed=("time",),
)
FEATURES = _table(
    "features", BandFeatures, _key("arrival", sql.Text), _key("version"), _key("position")
)
ARRIVAL_REVIEWS = sql.Table(
    "arrival_reviews",
    METADATA,
    _key("id", sql.Text),
    *_required(sql.Double, "time"),
    *_required(sql.Boolean, "changed", "dropped", "named"),
)
# These two are cut at midnight, so that an index of starts finds all that meets a period.
QUALITY, COVERAGE = (
    _table(name, kind, sql.Column("run", sql.Integer), indexed=("start_time",))
    for name, kind in (("quality", QualityFlag), ("coverage", Coverage))
)
EVENTS = sql.Table(
    "events",
    METADATA,
    _key("id", sql.Text),
    *_required(sql.BigInteger, "number"),
    *_required(sql.Text, "status", "analyst"),
    *_required(sql.Integer, "automatic_origin", "issued_origin", "reviewed_origin"),
    *_required(sql.Integer, "last_origin", "last_revision"),
    *_required(sql.Boolean, "withdrawn", "alerted", "needs_relocation", "changed_since_review"),
    sql.Index("events_by_number", "number"),
)
ORIGINS = _table(
    "origins",
    Event,
    _key("id", sql.Text),
    _key("version"),
    # Whichever made it.
    *(sql.Column(name, sql.Integer) for name in ("run", "review")),
    sql.ForeignKeyConstraint(["id"], ["events.id"]),
    indexed=("time",),
)
ASSOCIATIONS = _of_origin("associations", Association, indexed=("arrival",))
MAGNITUDES = _of_origin("magnitudes", Magnitude)
STATION_MAGNITUDES = _of_origin("station_magnitudes", StationMagnitude)
# Those of an imported bulletin have review 0.
COMMENTS = _table("comments", Comment, _key("event", sql.Text), _key("review"), _key("position"))
REVISIONS = sql.Table(
    "revisions",
    METADATA,
    _key("event", sql.Text),
    _key("number"),
    *_required(sql.Integer, "version"),
    *_required(sql.Double, "created_time"),
    *_required(sql.Text, "status", "alert"),
    sql.Index("revisions_by_alert", "alert"),
)
REVIEWS = sql.Table(
    "reviews",
    METADATA,
    _key("id"),
    *_required(sql.Double, "created_time"),
    *_required(sql.Text, "analyst", "action", "summary"),
    *_required(sql.Integer, "undoes"),
    *_required(sql.JSON, "earlier", "later"),
)
MEASUREMENTS = _table("measurements", Measurement, _key("position"))
SAMPLE_LINKS = _table("sample_links", SampleLink, _key("position"), indexed=("event",))
BLOCKS = sql.Table(
    "blocks",
    METADATA,
    sql.Column("name", sql.Text, primary_key=True),
    *_required(sql.Text, "stamp", "digest"),
    *_required(sql.LargeBinary, "results"),
)
FILES = sql.Table(
    "files",
    METADATA,
    sql.Column("name", sql.Text, primary_key=True),
    *_required(sql.Text, "state"),
    *_required(sql.JSON, "spans"),
    *_required(sql.Boolean, "has_stations"),
)
