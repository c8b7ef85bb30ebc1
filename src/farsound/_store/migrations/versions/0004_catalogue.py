"""One catalogue with lasting ids, in place of a bulletin for each run.

It starts as what schema 0003 showed: the latest run, with the reviews laid over it. The rows of
earlier runs, which no command showed, are kept beside those runs.
"""

import json
import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import sqlalchemy as sql
from alembic import op

from farsound._store.migrations.catalogue_0004 import CatalogueRows

revision = "0004"
down_revision = "0003"

Row = dict[str, Any]
_KEPT = ("stations", "arrivals", "features", "quality", "coverage", "events", "associations")
_OF_RUNS = (*_KEPT, "measurements", "sample_links")
_DAY_S = 86400.0


def upgrade() -> None:
    connection, old = op.get_bind(), sql.MetaData()
    old.reflect(connection)
    runs, tables = old.tables["runs"], old.tables
    op.add_column("runs", sql.Column("serial", sql.Integer))
    op.add_column("runs", sql.Column("start_time", sql.Double))
    op.add_column("runs", sql.Column("end_time", sql.Double))
    op.add_column("runs", sql.Column("superseded", sql.LargeBinary))
    op.drop_column("runs", "result_digest")
    op.execute("UPDATE runs SET serial = id")
    commands = {r.id: r.command for r in connection.execute(sql.select(runs.c.id, runs.c.command))}
    latest = max(commands, default=0)
    # What `fuse` stored is a copy of the run before it.
    source = max((run for run, verb in commands.items() if verb != "fuse"), default=latest)
    for run in commands.keys() - {latest}:
        _put_aside(connection, run, _read_run(connection, tables, run))
    bulletin = _read_run(connection, tables, latest)
    revisions = _read(connection, tables["revisions"].select().order_by("event", "number"))
    entries = _read(connection, tables["reviews"].select().order_by("id"))
    if commands.get(source) != "watch":
        # Another command has numbered the events anew, so `watch` must take its files in again.
        connection.execute(tables["files"].delete())
    catalogue = CatalogueRows(bulletin, entries, revisions, source)
    if catalogue.strays:
        _put_aside(connection, latest, {"revisions": catalogue.strays})
    for name in (*_OF_RUNS, "revisions"):
        op.drop_table(name)
    new = _create_tables(tables)
    for name, rows in (catalogue.tables | _station_rows(bulletin, source)).items():
        _insert(connection, new[name], rows)
    op.execute("UPDATE origins SET magnitude = ms, magnitude_type = 'Ms' WHERE ms IS NOT NULL")
    op.execute("UPDATE origins SET magnitude = mb, magnitude_type = 'mb' WHERE mb IS NOT NULL")
    # Alerts tell a source in the water by its type.
    op.execute(
        "UPDATE origins SET event_type = CASE"
        " WHEN verdict IN ('underwater explosion', 'probable underwater explosion')"
        " THEN 'explosion'"
        " WHEN verdict = 'impulsive source in the water, possibly an explosion'"
        " THEN 'hydroacoustic event' END"
    )
    for name in ("measurements", "sample_links"):
        _insert(connection, new[name], bulletin[name])
    for entry in catalogue.entries:
        own = tables["reviews"].update().filter_by(id=entry["id"])
        connection.execute(own.values(earlier=entry["earlier"], later=entry["later"]))


def _read(connection: sql.Connection, query: Any) -> list[Row]:
    return [dict(row) for row in connection.execute(query).mappings()]


def _read_run(connection: sql.Connection, tables: Any, run: int) -> dict[str, list[Row]]:
    queries = {n: tables[n].select().filter_by(run=run).order_by("position") for n in _OF_RUNS}
    return {name: _read(connection, query) for name, query in queries.items()}


def _put_aside(connection: sql.Connection, run: int, rows: Mapping[str, list[Row]]) -> None:
    runs = sql.table("runs", sql.column("id"), sql.column("superseded", sql.LargeBinary))
    packed = zlib.compress(json.dumps(rows).encode())
    connection.execute(runs.update().filter_by(id=run).values(superseded=packed))


def _insert(connection: sql.Connection, table: sql.Table, rows: Iterable[Row]) -> None:
    names = table.columns.keys()
    if whole := [{name: row.get(name) for name in names} for row in rows]:
        connection.execute(table.insert(), whole)


def _station_rows(bulletin: Mapping[str, list[Row]], run: int) -> dict[str, list[Row]]:
    times = [row["time"] for row in bulletin["arrivals"]]
    times += [row[end] for row in bulletin["coverage"] for end in ("start_time", "end_time")]
    first, last = min(times, default=0.0), math.nextafter(max(times, default=0.0), math.inf)
    rows: dict[str, list[Row]] = defaultdict(list)
    rows["stations"] = [s | {"first_used": first, "last_used": last} for s in bulletin["stations"]]
    for name in ("quality", "coverage"):
        for row in bulletin[name]:
            start, end = row["start_time"], row["end_time"]
            while None not in (start, end) and (midnight := (start // _DAY_S + 1) * _DAY_S) < end:
                rows[name].append(row | {"run": run, "start_time": start, "end_time": midnight})
                start = midnight
            rows[name].append(row | {"run": run, "start_time": start})
    return rows


def _create_tables(old: Any) -> dict[str, sql.Table]:
    """The columns of each old table's record stay, under new keys."""
    made = {}

    def columns(kind: Any, names: str, **options: Any) -> list[sql.Column[Any]]:
        return [sql.Column(name, kind, **options) for name in names.split()]

    def create(name: str, keys: str, *more: Any, like: str = "", indexed: str = "") -> None:
        own = [
            sql.Column(key, sql.Text if key in ("id", "event", "arrival") else sql.Integer,
                       primary_key=True, autoincrement=False)
            for key in keys.split()
        ]  # fmt: skip
        taken = {"run", "position", *keys.split()}
        own += [
            sql.Column(c.name, sql.Double if isinstance(c.type, sql.Float) else c.type)
            for c in (old[like].columns if like else ())
            if c.name not in taken
        ]
        made[name] = op.create_table(name, *own, *more)
        if indexed:
            op.create_index(f"{name}_by_{indexed}", name, [indexed])

    def of_origin() -> sql.ForeignKeyConstraint:
        return sql.ForeignKeyConstraint(["event", "version"], ["origins.id", "origins.version"])

    text, real, whole, flag = sql.Text, sql.Double, sql.Integer, sql.Boolean
    create("stations", "position", *columns(real, "first_used last_used"), like="stations")
    create(
        "arrivals",
        "id version",
        *columns(whole, "run"),
        *columns(flag, "withdrawn", nullable=False),
        *columns(text, "polarity author"),
        *columns(flag, "manual"),
        like="arrivals",
        indexed="time",
    )
    create("features", "arrival version position", like="features")
    create(
        "arrival_reviews",
        "id",
        *columns(real, "time", nullable=False),
        *columns(flag, "changed dropped named", nullable=False),
    )
    for name in ("quality", "coverage"):
        create(name, "", *columns(whole, "run"), like=name, indexed="start_time")
    create(
        "events",
        "id",
        *columns(sql.BigInteger, "number", nullable=False),
        *columns(text, "status analyst", nullable=False),
        *columns(whole, "automatic_origin issued_origin reviewed_origin", nullable=False),
        *columns(whole, "last_origin last_revision", nullable=False),
        *columns(flag, "withdrawn alerted needs_relocation changed_since_review", nullable=False),
        indexed="number",
    )
    create(
        "origins",
        "id version",
        *columns(whole, "run review"),
        *columns(text, "event_type depth_type earth_model author review_status analyst caution"),
        *columns(flag, "changed_since_review"),
        *columns(real, "magnitude"),
        *columns(text, "magnitude_type"),
        sql.ForeignKeyConstraint(["id"], ["events.id"]),
        like="events",
        indexed="time",
    )
    create(
        "associations",
        "event version position",
        *columns(flag, "time_defining azimuth_defining slowness_defining"),
        of_origin(),
        like="associations",
        indexed="arrival",
    )
    create(
        "magnitudes",
        "event version position",
        *columns(text, "magnitude_type author"),
        *columns(real, "magnitude uncertainty"),
        *columns(whole, "stations"),
        *columns(flag, "preferred"),
        of_origin(),
    )
    create(
        "station_magnitudes",
        "event version position",
        *columns(text, "magnitude_type station arrival author"),
        *columns(real, "magnitude"),
        of_origin(),
    )
    create(
        "comments",
        "event review position",
        *columns(text, "text author"),
        *columns(real, "created_time"),
    )
    create(
        "revisions",
        "event number",
        *columns(whole, "version", nullable=False),
        *columns(real, "created_time", nullable=False),
        *columns(text, "status alert", nullable=False),
        indexed="alert",
    )
    create("measurements", "position", like="measurements")
    create("sample_links", "position", like="sample_links", indexed="event")
    return made
