"""What each run was asked. The same request again, as in each round of `watch`, is the same run."""

import json
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sql

from farsound._core.settings import Settings
from farsound._core.spans import Span
from farsound._core.version import __version__
from farsound._store.tables import rows
from farsound._store.tables.schema import RUNS

FUSE, IMPORT = "fuse", "import"


@dataclass(frozen=True, slots=True)
class RunRequest:
    command: str
    inputs: Sequence[str]
    """As the user named them."""
    settings: Settings
    files: Mapping[str, Any] | None = None
    """What it takes to open the input again, from any directory."""
    input_digest: str = ""
    """Of all that the result depends on. Empty if that cannot be told."""
    is_new: bool = False
    """Whether it is a run of its own even if the last was asked the same."""


class RunRecord(NamedTuple):
    id: int
    command: str
    created_time: float
    """When it last wrote."""
    inputs: list[str]
    settings: dict[str, Any]
    files: dict[str, Any]
    input_digest: str
    notes: list[str]
    period: Span
    """Of what it last wrote."""


_LATEST_FIRST = sql.select(*(c for c in RUNS.c if c.name != "superseded")).order_by(
    RUNS.c.id.desc()
)


def _record(row: Any) -> RunRecord:
    period = (-math.inf, math.inf) if row.start_time is None else (row.start_time, row.end_time)
    asked = row.inputs, row.settings, row.request or {}, row.input_digest or ""
    return RunRecord(row.id, row.command, row.created_time, *asked, row.notes, period)


def read_runs(connection: sql.Connection) -> list[RunRecord]:
    return list(map(_record, connection.execute(_LATEST_FIRST)))


def latest_run(connection: sql.Connection) -> RunRecord | None:
    """`fuse` counts only if nothing else ever ran."""
    row = connection.execute(_LATEST_FIRST.where(RUNS.c.command != FUSE).limit(1)).first()
    row = row or connection.execute(_LATEST_FIRST.limit(1)).first()
    return _record(row) if row else None


def imports(connection: sql.Connection) -> set[int]:
    """The runs that took their events from elsewhere."""
    return set(connection.scalars(sql.select(RUNS.c.id).where(RUNS.c.command.in_([IMPORT, FUSE]))))


def serial(connection: sql.Connection) -> int:
    query = sql.select(RUNS.c.serial).order_by(RUNS.c.id.desc()).limit(1)
    return connection.scalar(query) or 0


def open_run(connection: sql.Connection, request: RunRequest) -> int:
    head = {
        "version": __version__,
        "command": request.command,
        "inputs": list(request.inputs),
        "settings": request.settings.model_dump(mode="json"),
        "request": request.files,
    }
    query = _LATEST_FIRST.limit(1)
    latest = None if request.is_new else connection.execute(query).mappings().first()
    if latest and json.loads(json.dumps(head)) == {name: latest[name] for name in head}:
        return int(latest["id"])
    added = RUNS.insert().values(**head, created_time=0.0, notes=[], serial=serial(connection) + 1)
    return int(connection.execute(added.returning(RUNS.c.id)).scalar_one())


def close_run(
    connection: sql.Connection,
    run: int,
    request: RunRequest,
    notes: list[str],
    period: Span | None,
    changed: bool,
) -> None:
    start, end = map(rows.stored, period) if period else (None, None)
    own = RUNS.update().where(RUNS.c.id == run)
    connection.execute(
        own.values(
            created_time=time.time(),
            notes=notes,
            input_digest=request.input_digest,
            start_time=start,
            end_time=end,
            serial=RUNS.c.serial + int(changed),
        )
    )
