"""The part of the catalogue that a run speaks for, and so replaces."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from farsound._core.records import Association
from farsound._core.spans import Span, clipped


@dataclass(frozen=True, slots=True, kw_only=True)
class Scope:
    """Each list of spans is in order, and they do not overlap."""

    recorded: Mapping[str, Sequence[Span]] = field(default_factory=dict)
    """By station, group and channel: when the input has waveforms."""
    listed: Mapping[str, Sequence[Span]] = field(default_factory=dict)
    """By station: the period of the input's tables."""
    retracted: Sequence[Span] = ()
    earlier_runs: Collection[int] = ()
    """All that these runs gave within `retracted` goes, since the same files no longer hold it."""
    start: float = -math.inf
    end: float = math.inf

    @property
    def period(self) -> Span:
        """From its first time to its last. Empty if it has none."""
        lists = (*self.recorded.values(), *self.listed.values(), self.retracted)
        spans = clipped((span for own in lists for span in own), self.start, self.end)
        return (min(a for a, _ in spans), max(b for _, b in spans)) if spans else (0.0, 0.0)

    def has(self, station: str) -> bool:
        return station in self.recorded or station in self.listed

    def holds(self, station: str, time: float, run: int | None = None) -> bool:
        return self.start <= time < self.end and (
            _holds(self.recorded.get(station, ()), time)
            or _holds(self.listed.get(station, ()), time)
            or (run in self.earlier_runs and _holds(self.retracted, time))
        )

    def recorded_spans(self, name: str, run: int | None) -> list[Span]:
        """When the coverage of a station, or the quality of a channel, is known anew."""
        retracted = self.retracted if run in self.earlier_runs else ()
        return clipped([*self.recorded.get(name, ()), *retracted], self.start, self.end)


def _holds(spans: Sequence[Span], time: float) -> bool:
    at = bisect_right(spans, (time, math.inf))
    return at > 0 and time < spans[at - 1][1]


def touched(
    arrivals: Iterable[str], old: Iterable[Association], new: Iterable[Association]
) -> tuple[set[str], set[str], set[str]]:
    """The arrivals, the old events and the new events that go with some arrivals.

    An event goes along if any of its arrivals does, and so does every event, old or new, that
    shares an arrival with it. So no seam between two runs can lose or repeat an event.
    """
    events_of: dict[str, list[tuple[int, str]]] = {}
    arrivals_of: dict[tuple[int, str], list[str]] = {}
    for side, links in enumerate((old, new)):
        for link in links:
            events_of.setdefault(link.arrival, []).append((side, link.event))
            arrivals_of.setdefault((side, link.event), []).append(link.arrival)
    inside, events = set(arrivals), (set[str](), set[str]())
    waiting = list(inside)
    while waiting:
        for side, name in events_of.get(waiting.pop(), ()):
            events[side].add(name)
            more = set(arrivals_of.pop((side, name), ())) - inside
            inside |= more
            waiting += more
    return inside, *events
