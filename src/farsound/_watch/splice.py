"""Cut bulletins by time and join them, with every event kept whole."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from farsound._core.records import Arrival, Bulletin
from farsound._pipeline.stages.detection import joined_coverage, joined_flags
from farsound._store.files import Span

# Within this, two arrivals of one station and one id are two picks of one signal.
_SAME_PICK_S = 1.0


def part_between(
    bulletin: Bulletin, start: float, end: float, also: Bulletin | None = None
) -> Bulletin:
    """The events that began in an interval with all their arrivals, and its other arrivals.

    Those under an id that `also` has are kept wherever they lie.
    """
    also = also or Bulletin()
    events = {e.id for e in bulletin.events if start <= e.time < end} | {e.id for e in also.events}
    kept = {name: start <= time < end for name, time in _times(bulletin).items()}
    kept |= {arrival.id: True for arrival in also.arrivals}
    kept |= {link.arrival: link.event in events for link in bulletin.associations}
    return _part(bulletin, events, {name for name in kept if kept[name]}, [(start, end)])


def joined(parts: Sequence[Bulletin]) -> Bulletin:
    """Of two records under one id, the later part's stands."""
    arrivals = {arrival.id: arrival for part in parts for arrival in part.arrivals}
    events = {event.id: event for part in parts for event in part.events}
    stations = {(s.code, s.start): s for part in parts for s in part.stations}
    bands = {(b.arrival, b.low_cut_hz, b.high_cut_hz): b for part in parts for b in part.features}
    return Bulletin(
        stations=[stations[key] for key in sorted(stations)],
        arrivals=sorted(arrivals.values(), key=lambda arrival: (arrival.time, arrival.id)),
        features=list(bands.values()),
        quality=joined_flags([*{repr(f): f for part in parts for f in part.quality}.values()]),
        coverage=joined_coverage(stretch for part in parts for stretch in part.coverage),
        events=sorted(events.values(), key=lambda event: event.time),
        associations=[*{a.arrival: a for part in parts for a in part.associations}.values()],
        notes=parts[-1].notes,
    )


def with_removed_data(found: Bulletin, old: Bulletin, removed: Sequence[Span]) -> Bulletin:
    """Add what was once detected in files that the archive has since dropped."""
    old, known = with_ids_of(found, old), {arrival.id for arrival in found.arrivals}
    times = _times(old)

    def is_lost(arrival: Arrival) -> bool:
        time = times[arrival.id]
        return any(start <= time < end for start, end in removed) and not any(
            c.station == arrival.station and c.start_time <= time < c.end_time
            for c in found.coverage
        )

    lost = {a.id for a in old.arrivals if a.id not in known and is_lost(a)}
    return joined([_part(old, (), lost, removed), found])


def split_for(old: Bulletin, new: Bulletin, start: float, end: float) -> tuple[Bulletin, Bulletin]:
    """What stays of the old bulletin, and what of the new one takes the place of the rest.

    An event goes with the interval if any of its arrivals does, and so does every event of either
    bulletin that shares an arrival with it. So no seam can lose or repeat an event.
    """
    old = with_ids_of(new, old)
    times = _times(old) | _times(new)
    inside = {name for name, time in times.items() if start <= time < end}
    count = -1
    while count < len(inside):
        count = len(inside)
        for links in (old.associations, new.associations):
            events = {link.event for link in links if link.arrival in inside}
            inside |= {link.arrival for link in links if link.event in events}
    outside = times.keys() - inside
    staying = {link.event for link in old.associations if link.arrival in outside}
    # An arrival from beyond the new bulletin's reach outlives its event.
    known = {arrival.id for arrival in new.arrivals}
    outside |= {name for name in inside - known if not start <= times[name] < end}
    coming = {link.event for link in new.associations if link.arrival in inside}
    return (
        _part(old, staying, outside, [(-math.inf, start), (end, math.inf)]),
        _part(new, coming, inside, [(start, end)]),
    )


def with_event_ids(bulletin: Bulletin, ids: Mapping[str, str]) -> Bulletin:
    return replace(
        bulletin,
        events=[replace(event, id=ids[event.id]) for event in bulletin.events],
        associations=[replace(link, event=ids[link.event]) for link in bulletin.associations],
    )


def _times(bulletin: Bulletin) -> dict[str, float]:
    """A repeated reading goes with the arrival that it repeats."""
    own = {arrival.id: arrival.time for arrival in bulletin.arrivals}
    return {a.id: own.get(a.same_as, a.time) for a in bulletin.arrivals}


def _part(
    bulletin: Bulletin, events: Collection[str], arrivals: Collection[str], spans: Sequence[Span]
) -> Bulletin:
    return replace(
        bulletin,
        arrivals=[arrival for arrival in bulletin.arrivals if arrival.id in arrivals],
        features=[band for band in bulletin.features if band.arrival in arrivals],
        events=[event for event in bulletin.events if event.id in events],
        associations=[link for link in bulletin.associations if link.event in events],
        **{  # type: ignore[arg-type]
            name: [
                replace(own, start_time=max(own.start_time, a), end_time=min(own.end_time, b))
                for own in getattr(bulletin, name)
                for a, b in spans
                if own.start_time < b and (own.end_time > a or own.start_time >= a)
            ]
            for name in ("quality", "coverage")
        },
    )


def with_ids_of(new: Bulletin, old: Bulletin) -> Bulletin:
    """The old bulletin, in which an id means the same arrival as in the new one.

    A table's arrivals may be numbered by row, and then their ids shift as rows are added.
    """
    by_id = {arrival.id: arrival for arrival in new.arrivals}
    clashing = [
        a
        for a in old.arrivals
        if (twin := by_id.get(a.id))
        and (twin.station != a.station or abs(twin.time - a.time) > _SAME_PICK_S)
    ]
    same = {a.id for a in old.arrivals if a.id in by_id} - {a.id for a in clashing}
    free: dict[tuple[str, float], list[str]] = {}
    for arrival in new.arrivals:
        if arrival.id not in same:
            free.setdefault((arrival.station, arrival.time), []).append(arrival.id)
    ids = {
        a.id: names.pop(0)
        for a in old.arrivals
        if a.id not in same and (names := free.get((a.station, a.time)))
    }
    used = {*by_id, *(arrival.id for arrival in old.arrivals)}
    for arrival in (arrival for arrival in clashing if arrival.id not in ids):
        number = 2
        while (name := f"{arrival.id.partition('~')[0]}~{number}") in used:
            number += 1
        used.add(name)
        ids[arrival.id] = name
    if not ids:
        return old
    return replace(
        old,
        arrivals=[
            replace(a, id=ids.get(a.id, a.id), same_as=ids.get(a.same_as, a.same_as))
            for a in old.arrivals
        ],
        features=[
            replace(b, arrival=ids[b.arrival]) if b.arrival in ids else b for b in old.features
        ],
        associations=[replace(a, arrival=ids.get(a.arrival, a.arrival)) for a in old.associations],
    )
