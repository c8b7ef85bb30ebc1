"""Old months get views of their own, so that the cost of writing the views has a bound."""

import math
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from farsound._core.records import Bulletin
from farsound._core.time import to_datetime
from farsound._formats.folders import REVISIONS_FILE, month_span

_CLOCK_SLACK_S = 3600.0
_DAY_S = 86400.0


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
    spans = (month_span(path.name) for path in out.iterdir() if (path / REVISIONS_FILE).is_file())
    return sorted(Month.at(span[0]) for span in spans if span)


def months_of(bulletin: Bulletin) -> set[Month]:
    times = [event.time for event in bulletin.events] + [a.time for a in bulletin.arrivals]
    months = {Month.at(day * _DAY_S) for day in {when // _DAY_S for when in times}}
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
