"""The store's tables. Their columns are the fields of the records; a change needs a migration."""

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
RUNS = sql.Table(
    "runs",
    METADATA,
    sql.Column("id", sql.Integer, primary_key=True),
    sql.Column("created_time", sql.Double, nullable=False),
    sql.Column("version", sql.Text, nullable=False),
    sql.Column("command", sql.Text, nullable=False),
    sql.Column("inputs", sql.JSON, nullable=False),
    sql.Column("settings", sql.JSON, nullable=False),
    sql.Column("notes", sql.JSON, nullable=False),
    sql.Column("request", sql.JSON),
    sql.Column("input_digest", sql.Text),
    sql.Column("result_digest", sql.Text),
)
BLOCKS = sql.Table(
    "blocks",
    METADATA,
    sql.Column("name", sql.Text, primary_key=True),
    sql.Column("stamp", sql.Text, nullable=False),
    sql.Column("digest", sql.Text, nullable=False),
    sql.Column("results", sql.LargeBinary, nullable=False),
)
REVISIONS = sql.Table(
    "revisions",
    METADATA,
    sql.Column("event", sql.Integer, primary_key=True, autoincrement=False),
    sql.Column("number", sql.Integer, primary_key=True, autoincrement=False),
    sql.Column("time", sql.Double, nullable=False),
    sql.Column("created_time", sql.Double, nullable=False),
    sql.Column("status", sql.Text, nullable=False),
    sql.Column("alert", sql.Text, nullable=False),
    sql.Column("solution", sql.Text, nullable=False),
)
FILES = sql.Table(
    "files",
    METADATA,
    sql.Column("name", sql.Text, primary_key=True),
    sql.Column("state", sql.Text, nullable=False),
    sql.Column("spans", sql.JSON, nullable=False),
    sql.Column("has_stations", sql.Boolean, nullable=False),
)
# Each is named as the list of a Bulletin that it holds.
RECORD_TYPES: dict[str, type] = {
    "stations": Station,
    "arrivals": Arrival,
    "features": BandFeatures,
    "quality": QualityFlag,
    "coverage": Coverage,
    "events": Event,
    "associations": Association,
    "magnitudes": Magnitude,
    "station_magnitudes": StationMagnitude,
    "comments": Comment,
    "measurements": Measurement,
    "sample_links": SampleLink,
}
for _name, _record in RECORD_TYPES.items():
    sql.Table(
        _name,
        METADATA,
        sql.Column("run", sql.Integer, sql.ForeignKey("runs.id"), primary_key=True),
        sql.Column("position", sql.Integer, primary_key=True),
        *(sql.Column(field.name, _TYPES[field.type]) for field in fields(_record)),
    )
