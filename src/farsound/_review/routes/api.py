"""The public JSON API, under /api/v1. Rows have the columns of the CSV views."""

import io
import math
import zipfile
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Query, Request, Response
from pydantic import Field, create_model

from farsound._api.exchange import export_format
from farsound._core.records import (
    Arrival,
    Association,
    BandFeatures,
    Bulletin,
    Event,
    Magnitude,
    SampleLink,
    StationMagnitude,
    is_time_column,
)
from farsound._core.stations import Station
from farsound._core.time import to_iso
from farsound._formats.exports import EXPORTS
from farsound._formats.tables.views import Table, arrival_table
from farsound._review.displays.event_paths import Path, paths_of
from farsound._review.editing.actions import Action
from farsound._review.editing.edits import make_entry
from farsound._review.fields import Strict, Time
from farsound._review.listing import Filter
from farsound._review.state import Missing, ReviewState, State
from farsound._store.tables.reviews import Entry

PREFIX = "/api/v1"
router = APIRouter(prefix=PREFIX)
Json = dict[str, Any]


def _state(request: Request) -> State:
    review_state: ReviewState = request.app.state.review_state
    return review_state.state()


Now = Annotated[State, Depends(_state)]


class Paging(Strict):
    offset: Annotated[int, Field(ge=0, description="Rows to skip.")] = 0
    limit: Annotated[int, Field(ge=1, le=10_000, description="Rows in a page.")] = 1000

    def page(self, rows: Any) -> tuple[Any, Json]:
        counts = {"total": len(rows), "offset": self.offset, "limit": self.limit}
        first = min(self.offset, len(rows))
        return rows[first : first + self.limit], counts


class EventQuery(Paging, Filter):
    pass


class ArrivalQuery(Paging):
    station: str = ""
    start: Time | None = None
    end: Time | None = None
    associated: Annotated[bool | None, Field(description="Default: both kinds.")] = None


def rows(kind: type, records: Sequence[Any]) -> list[Json]:
    return Table.of(kind, records).plain_rows()


def _documented(key: str, kind: type, **more: Any) -> dict[int | str, Any]:
    """A list of records, for the OpenAPI page."""
    columns: Any = {
        field.name: ((str if is_time_column(field.name) else field.type) | None, ...)  # type: ignore[operator]
        for field in fields(kind)
    }
    row = create_model(kind.__name__, **columns)
    kinds = {key: list[row], **more}  # type: ignore[valid-type]
    parts: Any = {name: (part, ...) for name, part in kinds.items()}
    model = create_model(f"{kind.__name__}List", **parts)
    return {200: {"model": model}}


def review_of(state: State, name: str) -> Json:
    review = state.catalogue.event_reviews.get(name)
    return {
        "status": state.catalogue.shown_status(name),
        "needs_relocation": bool(review and review.needs_relocation),
        "changed_since_review": bool(review and review.changed_since_review),
    }


def arrival_rows(
    state: State, arrivals: list[Arrival], links: list[Association] | None = None
) -> list[Json]:
    if links is None:
        links = [link for arrival in arrivals if (link := state.catalogue.link(arrival.id))]
    return arrival_table(Bulletin(arrivals=arrivals, associations=links)).plain_rows()


def _entry(state: State, entry: Entry) -> Json:
    return {
        "id": entry.id,
        "time": to_iso(entry.created_time),
        "analyst": entry.analyst,
        "action": entry.action,
        "summary": entry.summary,
        "undoes": entry.undoes or None,
        "undone": entry.id in state.undone,
        "events": [review.event.id for review in entry.later.events],
        "arrivals": [review.id for review in entry.later.arrivals],
    }


@router.get(
    "/events",
    responses=_documented("events", Event, reviews=Json, total=int, offset=int, limit=int),
)
def events(state: Now, query: Annotated[EventQuery, Query()]) -> Json:
    """A page of the reviewed bulletin. `reviews` has the state of each review, by id."""
    chosen, counts = query.page(state.listing.select(query))
    listed = [state.listing.events[row] for row in chosen]
    reviews = {event.id: review_of(state, event.id) for event in listed}
    return {"events": rows(Event, listed), "reviews": reviews, **counts}


# Imported ids can hold slashes.
@router.get("/events/{id:path}/paths", responses=_documented("paths", Path))
def paths(state: Now, id: str) -> Json:
    """The predicted path to each station that heard the event, and to each working silent one."""
    return {"paths": rows(Path, paths_of(state, state.event(id)))}


@router.get("/events/{id:path}")
def event(state: Now, id: str) -> Json:
    """One event with its revision, arrivals, magnitudes, samples, history and automatic origin."""
    found, members, automatic = state.event(id), state.catalogue.members(id), state.run.automatic
    first = automatic.events.get(id)
    sizes = state.catalogue.magnitudes(id)
    samples = [link for link in automatic.bulletin.sample_links if link.event == id]
    return {
        "event": rows(Event, [found])[0],
        **review_of(state, id),
        "revision": state.event_revision(id),
        "automatic": first and rows(Event, [first])[0],
        "arrivals": arrival_rows(state, [m.arrival for m in members], [m.link for m in members]),
        "arrival_revisions": {m.arrival.id: state.arrival_revision(m.arrival.id) for m in members},
        "magnitudes": rows(Magnitude, sizes["magnitudes"]),
        "station_magnitudes": rows(StationMagnitude, sizes["station_magnitudes"]),
        "samples": rows(SampleLink, samples),
        "history": [_entry(state, entry) for entry in state.history(event=id)],
    }


@router.get("/arrivals")
def arrivals(state: Now, query: Annotated[ArrivalQuery, Query()]) -> Json:
    """A page of arrivals in order of time, without dropped ones and repeated readings."""
    catalogue = state.catalogue
    if (
        query.station
        and query.station not in state.codes
        and query.station not in state.run.network
    ):
        raise Missing(f"station {query.station} is unknown")
    start = -math.inf if query.start is None else query.start
    end = math.inf if query.end is None else query.end
    found = [
        arrival
        for code in ([query.station] if query.station else state.codes)
        for arrival in catalogue.arrivals_between(code, start, end)
        if query.associated in (None, catalogue.link(arrival.id) is not None)
    ]
    chosen, counts = query.page(sorted(found, key=lambda arrival: arrival.time))
    return {"arrivals": arrival_rows(state, chosen), **counts}


@router.get("/arrivals/{id:path}")
def arrival(state: Now, id: str) -> Json:
    """One arrival with its revision, features by band, history and automatic reading."""
    first = state.run.automatic.arrivals.get(id)
    return {
        "arrival": arrival_rows(state, [state.arrival(id)])[0],
        "revision": state.arrival_revision(id),
        "dropped": state.catalogue.is_dropped(id),
        "automatic": first and rows(Arrival, [first])[0],
        "features": rows(BandFeatures, state.catalogue.features(id)),
        "history": [_entry(state, entry) for entry in state.history(arrival=id)],
    }


@router.get("/stations", responses=_documented("stations", Station))
def stations(state: Now) -> Json:
    """The run's stations and sensors, one row for each epoch."""
    return {"stations": rows(Station, state.run.automatic.bulletin.stations)}


@router.get("/reviews")
def reviews(state: Now, query: Annotated[Paging, Query()]) -> Json:
    """A page of the history, the latest first."""
    chosen, counts = query.page(state.entries[::-1])
    return {"reviews": [_entry(state, entry) for entry in chosen], **counts}


@router.post("/reviews", status_code=201)
def review(request: Request, action: Annotated[Action, Body(discriminator="action")]) -> Json:
    """Make an edit. The answer is its entry in the history."""
    review_state: ReviewState = request.app.state.review_state
    analyst = action.analyst or request.app.state.analyst
    entry = review_state.commit(lambda state: make_entry(state, action, analyst))
    return _entry(review_state.state(), entry)


@router.get("/bulletin", response_class=Response)
def bulletin(
    state: Now,
    format: Annotated[str, Query(description=f"One of {', '.join(EXPORTS)}.")] = "ims",
    version: Literal["reviewed", "automatic"] = "reviewed",
) -> Response:
    """The whole bulletin as a file. A format of several files comes as a ZIP archive."""
    write = export_format(format)
    reviewed = replace(state.catalogue.bulletin(), reviewed=True) if version == "reviewed" else None
    texts = write(reviewed or state.run.automatic.bulletin)
    name, text = next(iter(texts.items()))
    content = text.encode(errors="replace")
    if len(texts) > 1:
        name, file = "bulletin.zip", io.BytesIO()
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for part, text in texts.items():
                archive.writestr(part, text.encode(errors="replace"))
        content = file.getvalue()
    headers = {"Content-Disposition": f'attachment; filename="{version}-{name}"'}
    return Response(content, media_type="application/octet-stream", headers=headers)
