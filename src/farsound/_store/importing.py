"""What an import may replace: earlier imports, but not what was found or decided here."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import sqlalchemy as sql

from farsound._core.records import DECIDED, Arrival
from farsound._store.effects import Effect
from farsound._store.issuing import StoredEvents
from farsound._store.tables import arrivals, events, runs
from farsound._store.tables.arrivals import StoredArrival
from farsound._store.tables.events import EventOrigin
from farsound._store.tables.schema import AS_REVIEWED


class Admitted(NamedTuple):
    origins: dict[str, EventOrigin]
    """Those that become their events' automatic ones."""
    going: set[str]
    """The stored events that give way to them."""
    kept_arrivals: set[str]
    """Of those that the import lists, the ones that stay as the catalogue has them."""


def admit(
    connection: sql.Connection,
    stored: StoredEvents,
    incoming: Mapping[str, EventOrigin],
    *,
    touched: Collection[str],
    renamed: Collection[str],
    listed: Mapping[str, Arrival],
    old: Mapping[str, StoredArrival],
) -> Admitted:
    """The other origins are added to `stored`, as decisions or as further origins.

    `touched` are the stored events of the `listed` arrivals, and `renamed` came under another id.
    """
    imports = runs.imports(connection)
    made_by = events.read_makers(connection, stored.found, "automatic_origin")
    own = {name for name, run in made_by.items() if run not in imports}
    decided_by = events.read_makers(connection, stored.heads, "reviewed_origin")
    decided = {name for name, run in decided_by.items() if run is None}
    places, taken = events.read_places(connection, incoming), {}
    for name, origin in incoming.items():
        before, decides = stored.found.get(name), origin.event.review_status in DECIDED
        is_poorer = bool(before and _is_poorer(origin, before, is_renamed=name in renamed))
        if not (name in own or is_poorer or (decides and name in decided)):
            taken[name] = origin
        elif decides and name not in decided and not is_poorer:
            stored.adopt_decision(origin)
            stored.effects[Effect.DECISION_TAKEN].append(name)
        elif not (before and origin.equals(before)):
            stored.set_aside(origin, is_known=events.place_of(origin.event) in places)
            effect = Effect.DECISION_SET_ASIDE if decides else Effect.ORIGIN_SET_ASIDE
            stored.effects[effect].append(name)
    claims = {link.arrival: o.event for o in taken.values() for link in o.associations}
    going = {
        name
        for name in set(touched) - own - incoming.keys()
        for link in stored.found[name].associations
        if (heir := claims.get(link.arrival))
        if heir.verdict or not stored.found[name].event.verdict
    }
    stored.effects[Effect.ORIGIN_REPLACED] += [n for n, o in taken.items() if stored.replaces(o)]
    _keep_decisions(stored, taken, going)
    staying = (o for name, o in stored.found.items() if name not in going and name not in taken)
    held = {link.arrival for origin in staying for link in origin.associations}
    for name, origin in taken.items():
        if any(link.arrival in held for link in origin.associations):
            taken[name] = _without(origin, held, listed)
            stored.effects[Effect.ARRIVALS_WITHHELD].append(name)
    local = {name for name, arrival in old.items() if arrival.run not in imports}
    local |= arrivals.read_arrivals(connection, listed, AS_REVIEWED).keys() - old.keys()
    kept = listed.keys() & (held | (local - claims.keys()))
    stored.effects[Effect.ARRIVALS_KEPT] += sorted(kept)
    return Admitted(taken, going, kept)


def _is_poorer(new: EventOrigin, old: EventOrigin, *, is_renamed: bool) -> bool:
    """Under the same id, an origin without arrivals corrects one that has no verdict to lose."""
    loses_arrivals = bool(old.associations and not new.associations)
    if old.event.verdict:
        return loses_arrivals or not new.event.verdict
    return loses_arrivals and is_renamed


def _keep_decisions(
    stored: StoredEvents, taken: Mapping[str, EventOrigin], going: Collection[str]
) -> None:
    """An imported decision gives way only to a later one."""
    deciding = {name for name, o in taken.items() if o.event.review_status in DECIDED}
    for name in sorted(deciding & stored.reviewed.keys()):
        stored.adopt_decision(taken[name], replaces_automatic=True)
    kept = stored.keep_imported_decisions({*going, *taken} - deciding)
    stored.effects[Effect.DECISION_KEPT] += kept


def _without(
    origin: EventOrigin, held: Collection[str], listed: Mapping[str, Arrival]
) -> EventOrigin:
    placed = zip(origin.places, origin.associations, strict=True)
    free = [(place, link) for place, link in placed if link.arrival not in held]
    left = [listed[link.arrival] for _, link in free if not listed[link.arrival].same_as]
    return replace(
        origin,
        event=replace(origin.event, arrivals=len(left), stations=len({a.station for a in left})),
        places=[place for place, _ in free],
        associations=[link for _, link in free],
    )
