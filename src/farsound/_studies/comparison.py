"""The `compare` verb."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from farsound._api.exchange import load_bulletin
from farsound._api.reviews import judged_bulletins, load_catalogue
from farsound._core.errors import InputError
from farsound._core.records import Bulletin
from farsound._earth.sources import ATMOSPHERE, UNDERWATER
from farsound._formats.rows import Row
from farsound._formats.tables.text_table import Layout, frame_rows, missing_columns, read_rows
from farsound._formats.tables.views import Table
from farsound._formats.text import read_text
from farsound._studies.matching import (
    EventMatch,
    match_events,
    pairs_by_arrivals,
    pairs_by_origin,
    reference_events_of_arrivals,
)

if TYPE_CHECKING:
    from pandas import DataFrame

RULES = ("origins", "arrivals")
_MARKS = Layout("events", {"id": ("evid", "eventid"), "target": (), "source": ()}, required=("id",))
_LINKS = Layout("associations", {"id": ("arid",), "event": ("evid",)}, required=("id", "event"))
_TRUE_EVENTS, _TRUE_LINKS = "true-events.csv", "true-associations.csv"


def compare(
    bulletin: Any, reference: Any = None, *, rule: str = "origins", reviewed: bool = False
) -> DataFrame:
    """One row per event, with its `outcome`: found, missed, false, split or extra.

    Each side is a results folder, a bulletin file, or a table of events. With `reviewed`, the
    reference is what analysts have made of the results folder itself.
    """
    check_reference(reference, reviewed)
    if reviewed:
        bulletin, reference = judged_bulletins(load_catalogue(bulletin))
    return Table.of(EventMatch, compare_sources(bulletin, reference, rule)).to_frame()


def check_reference(reference: Any, reviewed: bool) -> None:
    if (reference is None) != reviewed:
        raise InputError("give one thing to compare with: a reference, or --reviewed")


def compare_sources(bulletin: Any, reference: Any, rule: str) -> list[EventMatch]:
    if rule not in RULES:
        raise InputError(f"the rule {rule!r} is none of {', '.join(RULES)}")
    if _is_simulation(reference):
        reference = Path(reference) / _TRUE_EVENTS
    ours, theirs = _load(bulletin), _load(reference)
    marks = {row.text("id"): row for row in _rows(reference, _MARKS)}
    events = [replace(e, medium=e.medium or _medium(marks.get(e.id))) for e in theirs.events]
    targets = {event.id for event in events if _is_target(marks.get(event.id))}
    if rule == "origins":
        return match_events(ours.events, events, targets, pairs_by_origin(ours.events, events))
    event_of = reference_events_of_arrivals(ours, theirs)
    if isinstance(reference, str | os.PathLike) and not theirs.associations:
        for path in sorted(Path(reference).parent.glob(f"{_TRUE_LINKS}*")):
            event_of |= {row.text("id"): row.text("event") for row in read_rows(path, _LINKS)}
    if not (event_of or theirs.associations) or (ours.events and not ours.associations):
        raise InputError("the rule 'arrivals' needs the associated arrivals of both bulletins")
    pairs = pairs_by_arrivals(ours.events, ours.associations, events, event_of)
    return match_events(ours.events, events, targets, pairs)


def _load(source: Any) -> Bulletin:
    if isinstance(source, Bulletin):
        return source
    bulletin = load_bulletin(source, reviewed=False)
    for note in bulletin.notes if not _is_results_folder(source) else ():
        logging.getLogger("farsound").warning(note)
    return bulletin


def _is_simulation(source: Any) -> bool:
    """A folder of truth. One with results too, such as the demo's, stands for its results."""
    return (
        _is_results_folder(source)
        and (Path(source) / _TRUE_EVENTS).exists()
        and not (Path(source) / "events.csv").exists()
    )


def _is_results_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).is_dir()


def _rows(source: Any, layout: Layout) -> Iterator[Row]:
    """The rows of a source that is such a table; none for any other source."""
    if hasattr(source, "columns") and not layout.missing(source.columns):
        yield from frame_rows(source.columns, source.itertuples(index=False, name=None), layout)
    is_table = isinstance(source, str | os.PathLike) and {".csv", ".tsv"} & {*Path(source).suffixes}
    if is_table and not missing_columns(read_text(Path(source), 16384), layout):
        yield from read_rows(Path(source), layout)


def _is_target(row: Row | None) -> bool:
    text = row.text("target").lower() if row else ""
    if row and text not in ("", "true", "false", "1", "0", "yes", "no"):
        raise row.error("target", f"{text!r} is neither true nor false")
    return text not in ("false", "0", "no")


def _medium(row: Row | None) -> str:
    source = row.text("source").lower() if row else ""
    return UNDERWATER if "underwater" in source else ATMOSPHERE if "atmosph" in source else ""
