"""Log lines that carry their facts as fields."""

import logging
from collections.abc import Sequence
from typing import Any

from farsound._core.records import Event
from farsound._formats.tables.views import Table
from farsound._store.tables.revisions import Revision


def report(kind: str, message: str, level: int = logging.INFO, **details: Any) -> None:
    logging.getLogger("farsound").log(level, message, extra={"kind": kind, "details": details})


def revision_table(revisions: Sequence[Revision]) -> Table:
    """As `revisions.csv`, the log and the webhook give them."""
    events = Table.of(Event, [revision.event for revision in revisions])
    types = {"id": str, "revision": int, "status": str, "issued_time": float} | events.types
    rows = [
        [r.event.id, r.number, r.status, r.created_time, *row[1:]]
        for r, row in zip(revisions, events.rows, strict=True)
    ]
    return Table(types, rows)
