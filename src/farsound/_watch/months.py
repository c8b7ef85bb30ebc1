"""Old months leave the bulletin for results folders of their own, so that its cost has a bound."""

import math
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from farsound._core.records import Bulletin
from farsound._core.time import to_datetime
from farsound._formats.folders import STORE_FILE
from farsound._store.reviews import Entry, append_entry, read_entries
from farsound._store.store import Store

_CLOCK_SLACK_S = 3600.0


@dataclass(frozen=True, slots=True, order=True)
class Month:
    year: int
    number: int

    @classmethod
    def at(cls, when: float) -> "Month":
        day = to_datetime(math.floor(when))
        return cls(day.year, day.month)

    @property
    def name(self) -> str:
        return f"{self.year}-{self.number:02}"

    @property
    def start(self) -> float:
        return datetime(self.year, self.number, 1, tzinfo=UTC).timestamp()

    @property
    def end(self) -> float:
        return Month(self.year + self.number // 12, self.number % 12 + 1).start


def closed_months(out: Path) -> list[Month]:
    names = (re.fullmatch(r"([12]\d{3})-(0[1-9]|1[0-2])", path.name) for path in out.iterdir())
    months = (Month(int(name[1]), int(name[2])) for name in names if name)
    return sorted(month for month in months if (out / month.name / STORE_FILE).exists())


def months_of(bulletin: Bulletin) -> set[Month]:
    times = [event.time for event in bulletin.events] + [a.time for a in bulletin.arrivals]
    months = {Month.at(day * 86400) for day in {when // 86400 for when in times}}
    for stretch in bulletin.coverage:
        when = stretch.start_time
        while when < stretch.end_time:
            months.add(month := Month.at(when))
            when = month.end
    return months


def data_time(bulletin: Bulletin) -> float:
    """How far the data have come, leaving out those from a clock that runs ahead."""
    times = [a.time for a in bulletin.arrivals] + [
        stretch.end_time for stretch in bulletin.coverage
    ]
    now = time.time()
    return max((when for when in times if when <= now + _CLOCK_SLACK_S), default=-math.inf)


def open_from(bulletin: Bulletin, most_arrivals: int, margin_s: float) -> float:
    """The start of the first month to keep. One within a margin of the newest data always is."""
    times = sorted(arrival.time for arrival in bulletin.arrivals)
    if len(times) <= most_arrivals or math.isinf(newest := data_time(bulletin)):
        return -math.inf
    return min(Month.at(times[-most_arrivals - 1]).end, Month.at(newest - margin_s).start)


def hand_over_reviews(entries: Sequence[Entry], month: Month, store: Store) -> None:
    """Add to a month's own history the entries about it that it lacks."""
    numbers = {_identity(entry): entry.id for entry in read_entries(store)}
    renumbered: dict[int, int] = {}
    for entry in entries:
        times = [review.first_origin.time for review in entry.later.events]
        times += [review.mark.time for review in entry.later.arrivals]
        if any(month.start <= when < month.end for when in times):
            undoes = renumbered.get(entry.undoes, 0)
            while _identity(entry) not in numbers:
                number = max(numbers.values(), default=0) + 1
                append_entry(store, replace(entry, id=number, undoes=undoes))
                numbers |= {_identity(own): own.id for own in read_entries(store, number - 1)}
            renumbered[entry.id] = numbers[_identity(entry)]


def _identity(entry: Entry) -> tuple[object, ...]:
    return entry.created_time, entry.analyst, entry.action, entry.summary
