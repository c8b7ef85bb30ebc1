"""Values for which a standard format has no place travel in its comments.

A remark reads `farsound arrival 12 {"duration_s": 31.5}`. A writer drafts its file, reads the draft
back and remarks on whatever did not survive, so a new field of a record needs no work here.
"""

import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any
from urllib.parse import quote

from farsound._core.errors import InputError
from farsound._core.records import BandFeatures, Bulletin, is_time_column
from farsound._core.time import is_plausible
from farsound._formats.bulletins.contents import Contents
from farsound._formats.rows import Row
from farsound._formats.tables.arrival_table import Grouped
from farsound._formats.tables.views import plain_number

_REMARK = re.compile(r"farsound ((?:event|arrival|band) \S+) (\{.*\})")
# Every format has a place for these.
_NEVER_REMARKED = ("latitude", "longitude", "arrival", "event")


@dataclass(frozen=True, slots=True)
class Names:
    """The id under which a format writes each event and each arrival."""

    events: dict[str, str]
    arrivals: dict[str, str]

    @classmethod
    def fitting(cls, bulletin: Bulletin, pattern: str) -> "Names":
        """The ids themselves if all of a kind fit the pattern; otherwise each one's row number."""

        def names(ids: Sequence[str]) -> dict[str, str]:
            read = (Row("", {"id": name}).identifier("id") for name in ids)
            fit = all(re.fullmatch(pattern, name) for name in ids) and list(read) == list(ids)
            return {name: name if fit else str(row) for row, name in enumerate(ids, start=1)}

        return cls(names([e.id for e in bulletin.events]), names([a.id for a in bulletin.arrivals]))


def label(kind: str, name: str) -> str:
    return f"{kind} {quote(name, safe='', errors='replace')}"


def _band_label(arrival: str, band: BandFeatures) -> str:
    return label("band", f"{arrival}_{band.low_cut_hz:.2f}_{band.high_cut_hz:.2f}")


def find_remarks(bulletin: Bulletin, names: Names, draft: Contents) -> dict[str, str]:
    """By label, a remark for each record that the draft does not give back whole."""
    lost: dict[str, dict[str, Any]] = {}
    events = {event.id: event for event in draft.events}
    for event in bulletin.events:
        if (name := names.events[event.id]) in events:
            lost[label("event", name)] = _lost(event, events[name])
    rows = {row.arrival.id: row for row in draft.arrivals}
    links = {link.arrival: link for link in bulletin.associations}
    for arrival in bulletin.arrivals:
        if row := rows.get(name := names.arrivals[arrival.id]):
            placed = _lost(links[arrival.id], row.links[-1]) if row.links else {}
            lost[label("arrival", name)] = _lost(arrival, row.arrival) | placed
    bands = {_band_label(band.arrival, band): band for band in draft.features}
    for band in bulletin.features if bands else ():
        if (key := _band_label(names.arrivals.get(band.arrival, ""), band)) in bands:
            lost[key] = _lost(band, bands[key])
    # Fixed columns and XML do not keep runs of spaces.
    return {
        key: f"farsound {key} {json.dumps(values)}".replace("  ", " \\u0020")
        for key, values in lost.items()
        if values
    }


def _lost(record: Any, read_back: Any) -> dict[str, Any]:
    """The fields that differ by more than a format's rounding."""
    lost: dict[str, Any] = {}
    for field in fields(record):
        value, other = getattr(record, field.name), getattr(read_back, field.name)
        if field.name in _NEVER_REMARKED:
            continue
        if field.type is not float:
            if value != other:
                lost[field.name] = field.type(value)  # type: ignore[operator]
        elif not math.isfinite(value):
            if math.isfinite(other):
                lost[field.name] = None
        elif not abs(value - other) <= 0.5:
            lost[field.name] = plain_number(field.name, value)
    return lost


def pieces(remark: str, width: int) -> list[str]:
    """A remark cut to fit a format's lines. No piece begins or ends with a space."""
    cut = []
    while len(remark) > width:
        at = next((i for i in range(width, 1, -1) if " " not in remark[i - 1 : i + 1]), 0)
        if not at:
            remark = remark[:width].replace(" ", "\\u0020") + remark[width:]
            continue
        cut.append(remark[:at])
        remark = remark[at:]
    return [*cut, remark]


def restored(contents: Contents, comments: Iterable[str], source: object) -> Contents:
    """The contents with what the remarks among the comments say."""
    remarks: dict[str, Mapping[str, Any]] = {}
    for match in filter(None, map(_REMARK.fullmatch, comments)):
        try:
            remarks[match[1]] = json.loads(match[2])
        except (ValueError, RecursionError):
            raise InputError(f"{source}: the remark on {match[1]} is damaged") from None

    def amended(record: Any, key: str) -> Any:
        try:
            return _amended(record, remarks[key]) if key in remarks else record
        except (ValueError, OverflowError):
            raise InputError(f"{source}: the remark on {key} is damaged") from None

    return _each_amended(contents, amended) if remarks else contents


def _each_amended(contents: Contents, amended: Callable[[Any, str], Any]) -> Contents:
    events = [amended(event, label("event", event.id)) for event in contents.events]
    event_ids = {old.id: new.id for old, new in zip(contents.events, events, strict=True)}
    arrivals, arrival_ids = [], {}
    for row in contents.arrivals:
        key = label("arrival", row.arrival.id)
        arrival = amended(row.arrival, key)
        arrival_ids[row.arrival.id] = arrival.id
        links = [*row.links[:-1], *(amended(link, key) for link in row.links[-1:])]
        links = [
            replace(k, arrival=arrival.id, event=event_ids.get(k.event, k.event)) for k in links
        ]
        arrivals.append(Grouped(arrival, tuple(links)))
    features = [
        replace(amended(band, _band_label(band.arrival, band)), arrival=arrival_ids[band.arrival])
        for band in contents.features
    ]
    return replace(contents, events=events, arrivals=arrivals, features=features)


def _amended(record: Any, values: Mapping[str, Any]) -> Any:
    changes: dict[str, Any] = {}
    for field in fields(record):
        if field.name not in values or field.name in _NEVER_REMARKED:
            continue
        value = values[field.name]
        if field.type is float and (value is None or type(value) is int):
            value = math.nan if value is None else float(value)
        optional = field.default is not MISSING or isinstance(record, BandFeatures)
        if type(value) is not field.type or (type(value) is int and abs(value) >= 2**31):
            raise ValueError
        if is_time_column(field.name) and not (
            is_plausible(value) or (optional and value != value)
        ):
            raise ValueError
        changes[field.name] = value
    return replace(record, **changes)
