"""What a bulletin reader gives."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from farsound._core.errors import InputError
from farsound._core.records import (
    Association,
    BandFeatures,
    Comment,
    Event,
    Magnitude,
    StationMagnitude,
)
from farsound._formats.rows import Row, escaped
from farsound._formats.tables.arrival_table import (
    Grouped,
    parse_arrival,
    parse_link,
    parse_network,
    screened,
)
from farsound._formats.tables.event_lists import (
    EVENT_LISTS,
    parse_comment,
    parse_magnitude,
    parse_station_magnitude,
)


@dataclass(slots=True)
class Contents:
    events: list[Event] = field(default_factory=list)
    arrivals: list[Grouped] = field(default_factory=list)
    features: list[BandFeatures] = field(default_factory=list)
    magnitudes: list[Magnitude] = field(default_factory=list)
    column_magnitudes: list[Magnitude] = field(default_factory=list)
    """Those in the columns of a table of events, which may repeat `magnitudes` in less detail."""
    station_magnitudes: list[StationMagnitude] = field(default_factory=list)
    comments: list[Comment] = field(default_factory=list)
    reviewed: bool = False
    """Whether its heading calls it the reviewed bulletin."""
    skipped: Counter[str] = field(default_factory=Counter)
    """How often each kind of thing was left out."""
    cut_short: bool = False

    def add_arrival(self, row: Row, links: Sequence[Row]) -> None:
        """One impossible measurement in an agency's bulletin must not cost the whole file."""
        row, dropped = screened(row)
        self.skipped["measurements that are out of range"] += dropped
        own = tuple(map(parse_link, links))
        self.arrivals.append(Grouped(parse_arrival(row), own, network=parse_network(row)))

    def add_magnitude(self, row: Row) -> None:
        try:
            self.magnitudes.append(parse_magnitude(row))
        except InputError:
            self.skipped["magnitudes that are empty or impossible"] += 1

    def add_station_magnitude(self, row: Row) -> None:
        try:
            self.station_magnitudes.append(parse_station_magnitude(row))
        except InputError:
            self.skipped["station magnitudes that are incomplete or impossible"] += 1

    def add_comment(self, row: Row) -> None:
        """Its text is taken as it stands, with no spreadsheet's quote to remove."""
        if (text := row.cells.get("text", "")).strip():
            row = row.with_cells(text=escaped(text))
            try:
                self.comments.append(parse_comment(row))
            except InputError:
                self.comments.append(parse_comment(row.with_cells(created_time="")))
                self.skipped["impossible times of comments"] += 1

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
        return [replace(row, links=tuple(map(moved, row.links))) for row in self.arrivals]

    def counted(self) -> "Contents":
        """With each event's numbers of arrivals and stations, and nothing of absent events."""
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
        counted, known = replace(self, events=events), {event.id for event in events}
        for name in EVENT_LISTS:
            records = getattr(self, name)
            setattr(counted, name, kept := [own for own in records if own.event in known])
            counted.skipped[f"{name.replace('_', ' ')} without an origin"] += len(records) - len(
                kept
            )
        return counted
