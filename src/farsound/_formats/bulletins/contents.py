"""What a bulletin reader gives."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from farsound._core.records import Association, BandFeatures, Event
from farsound._formats.rows import Row
from farsound._formats.tables.arrival_table import Grouped, parse_arrival, parse_link, screened


@dataclass(slots=True)
class Contents:
    events: list[Event] = field(default_factory=list)
    arrivals: list[Grouped] = field(default_factory=list)
    features: list[BandFeatures] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    """How often each kind of thing was left out."""
    cut_short: bool = False

    def add_arrival(self, row: Row, links: Sequence[Row]) -> None:
        """One impossible measurement in an agency's bulletin must not cost the whole file."""
        row, dropped = screened(row)
        self.skipped["measurements that are out of range"] += dropped
        self.arrivals.append(Grouped(parse_arrival(row), tuple(map(parse_link, links))))

    def notes(self, source: object) -> list[str]:
        counts = [f"{count} {what}" for what, count in self.skipped.items() if count]
        notes = [f"{source}: left out {', '.join(counts)}"] if counts else []
        return notes + [f"{source}: it has no STOP line, so it may be cut short"] * self.cut_short

    def arrivals_under(self, event_ids: dict[str, str]) -> list[Grouped]:
        """The arrivals, with other ids for some of their events."""

        def moved(link: Association) -> Association:
            return replace(link, event=event_ids.get(link.event, link.event))

        if not event_ids:
            return self.arrivals
        return [Grouped(row.arrival, tuple(map(moved, row.links))) for row in self.arrivals]

    def counted(self) -> "Contents":
        """With each event's numbers of arrivals and stations, where its arrivals are listed."""
        codes: dict[str, list[str]] = {}
        for row in self.arrivals:
            for link in row.links:
                codes.setdefault(link.event, []).append(row.arrival.station)
        events = [
            replace(event, arrivals=len(own), stations=len(set(own)))
            if (own := codes.get(event.id))
            else event
            for event in self.events
        ]
        return replace(self, events=events)
