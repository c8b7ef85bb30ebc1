"""What only the page asks for. These routes are not public, and their times are plain seconds."""

import base64
import math
from typing import Annotated, Any, Self

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field, model_validator

from farsound._core.errors import InputError
from farsound._core.records import Event
from farsound._core.stations import SEISMIC
from farsound._earth.sources import source_models
from farsound._formats.exports import EXPORTS
from farsound._review import signals
from farsound._review.displays import charts
from farsound._review.displays.event_paths import nearby_arrivals
from farsound._review.displays.steering import steer
from farsound._review.fields import Azimuth, Slowness, Strict, Time
from farsound._review.listing import Filter
from farsound._review.routes.api import Json, Now, arrival_rows, review_of, rows
from farsound._review.state import State

router = APIRouter(prefix="/page", include_in_schema=False)
_MOST_MAPPED, _MOST_BEARINGS, _TIMELINE_BINS = 3000, 4000, 240
_LONGEST_SPAN_S, _MOST_TRACES, _MOST_SUMMED = 4 * 3600.0, 4, 50
_MERGE_WITHIN_S, _MOST_MERGES = 3 * 3600.0, 12


def _packed(values: Any, kind: str = "<f4") -> str:
    """Numbers as the bytes of a JavaScript typed array, which keeps NaN too."""
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def _thinned(items: Any, most: int) -> Any:
    return items[:: max(math.ceil(len(items) / most), 1)]


@router.get("/summary")
def summary(state: Now, request: Request) -> Json:
    run = state.run
    ends = [a.time for own in run.automatic.by_station.values() for a in (own[0], own[-1])]
    ends += [event.time for event in (*state.listing.events[:1], *state.listing.events[-1:])]
    statuses, places = state.listing.texts("status")
    latest = {s.code: s for s in sorted(run.network, key=lambda station: station.end)}
    codes = set(state.codes)
    return {
        "name": request.app.state.name,
        "analyst": request.app.state.analyst,
        "version": version(state)["version"],
        "span": [min(ends, default=0.0), max(ends, default=0.0)],
        "statuses": dict(zip(statuses, np.bincount(places).tolist(), strict=True)),
        "regions": state.listing.texts("region")[0],
        "formats": list(EXPORTS),
        "stations": [
            {
                "code": code,
                "technology": station.technology if station else "",
                "place": [station.latitude, station.longitude]
                if station and station.has_position
                else None,
                "in_run": code in codes,
            }
            for code in sorted(codes | {c for c, s in latest.items() if not s.group})
            if (station := latest.get(code)) or code in codes
        ],
    }


@router.get("/version")
def version(state: Now) -> Json:
    """It changes with every edit and every run."""
    return {"version": f"{state.snapshot.serial}.{state.last_entry}"}


@router.get("/abilities")
def abilities(state: Now) -> Json:
    """Apart from the summary, since it waits for the inputs to be opened."""
    phases = {p.name: p.technology for s in source_models(state.run.job.settings) for p in s.phases}
    recorded = bool(state.run.signals.sensors.archive.pieces)
    return {
        "phases": phases,
        "waveforms": recorded,
        "lost": bool(state.run.coverage and not recorded),
    }


@router.get("/overview")
def overview(state: Now, query: Annotated[Filter, Query()]) -> Json:
    """The chosen events for the map, and their counts by time and medium."""
    listing = state.listing
    chosen = np.sort(listing.select(query))
    times, (media, medium) = listing.column("time"), listing.texts("medium")
    start, end = (float(times[0]), float(times[-1])) if len(times) else (0.0, 0.0)
    margin_s = max(0.02 * (end - start), 600.0)
    start = start - margin_s if query.start is None else query.start
    end = max(end + margin_s, start + 1) if query.end is None else query.end
    edges = np.linspace(min(start, end - 1), end, _TIMELINE_BINS + 1)
    # Thinning spares the rare media, which are the ones that an analyst looks for.
    own = [chosen[medium[chosen] == number] for number in range(len(media))]
    own.sort(key=len, reverse=True)
    mapped = np.concatenate([np.empty(0, int), *(_thinned(each, _MOST_MAPPED) for each in own)])
    events = [listing.events[row] for row in mapped]
    names = ("latitude", "longitude", "major_km", "minor_km", "strike_deg")
    return {
        "total": len(chosen),
        "id": [event.id for event in events],
        "medium": [event.medium for event in events],
        "status": [state.catalogue.shown_status(event.id) for event in events],
        **{name: _packed(listing.column(name)[mapped]) for name in names},
        "span": [edges[0], edges[-1]],
        "counts": {
            media[medium[each[0]]]: np.histogram(times[each], edges)[0].tolist()
            for each in own
            if len(each)
        },
    }


class _Around(Filter):
    event: str


@router.get("/neighbours")
def neighbours(state: Now, query: Annotated[_Around, Query()]) -> Json:
    """The events before and after one in the list, and those near enough in time to merge."""
    listing, event = state.listing, state.event(query.event)
    apart_s = np.abs(listing.column("time") - event.time)
    near = np.flatnonzero(apart_s < _MERGE_WITHIN_S)
    near = near[np.argsort(apart_s[near])]
    own = next(row for row in near if listing.events[row].id == event.id)
    chosen = listing.select(query)
    # An event that was just judged may have left the filter, and still has a place in the order.
    order = listing.select(Filter(status="all", sort=query.sort))
    order = order[np.isin(order, chosen, kind="table") | (order == own)]
    at = int(np.flatnonzero(order == own)[0])
    others = [listing.events[row] for row in near[near != own][:_MOST_MERGES]]
    return {
        "previous": listing.events[order[at - 1]].id if at else None,
        "next": listing.events[order[at + 1]].id if at + 1 < len(order) else None,
        "position": [at + 1, len(order)],
        "near": [
            row | review_of(state, row["id"]) | {"revision": state.event_revision(row["id"])}
            for row in rows(Event, others)
        ],
    }


@router.get("/candidates")
def candidates(state: Now, event: str) -> Json:
    """Unassociated arrivals that come near the time of one of an event's phases."""
    found = nearby_arrivals(state, state.event(event))
    return {"arrivals": arrival_rows(state, [a for a, _ in found], [link for _, link in found])}


@router.get("/bearings")
def bearings(state: Now, station: str, start: Time, end: Time, associated: bool = False) -> Json:
    catalogue = state.catalogue
    found = catalogue.arrivals_between(station, start, end)
    found = [arrival for arrival in found if associated or not catalogue.link(arrival.id)]
    shown = _thinned(found, _MOST_BEARINGS)
    return {
        "total": len(found),
        "id": [arrival.id for arrival in shown],
        "phase": [arrival.phase for arrival in shown],
        "series": [arrival.series for arrival in shown],
        "event": [link.event if (link := catalogue.link(a.id)) else None for a in shown],
        "time": _packed([arrival.time for arrival in shown], "<f8"),
        "azimuth_deg": _packed([arrival.azimuth_deg for arrival in shown]),
    }


class _Filtered(Strict):
    low_hz: Annotated[float, Field(ge=0.001, le=1000)]
    high_hz: Annotated[float, Field(gt=0, le=10_000)]

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low_hz >= self.high_hz:
            raise ValueError("the band's low edge must lie below its high edge")
        return self

    @property
    def band(self) -> signals.Band:
        return self.low_hz, self.high_hz


class _Stretch(_Filtered):
    station: str
    start: Time
    end: Time
    azimuth_deg: Azimuth | None = None
    slowness_s_per_deg: Slowness | None = None
    """With an azimuth, delays each sensor to the group's centre."""
    beam: bool = False
    each_sensor: bool = False
    columns: Annotated[int, Field(ge=10, le=4000)] = 800
    spectrogram: bool = True
    speed: Annotated[float, Field(ge=1, le=10_000)] = 20.0

    def traces(self, state: State) -> list[signals.Trace]:
        if not 0.1 <= self.end - self.start <= _LONGEST_SPAN_S:
            raise InputError(f"the end must come 0.1 to {_LONGEST_SPAN_S:.0f} s after the start")
        asked, read = (self.station, self.start, self.end, self.band), state.run.signals.traces
        most, aim = (
            _MOST_TRACES if self.each_sensor else 1,
            (self.azimuth_deg, self.slowness_s_per_deg),
        )
        summed = self.beam and None not in aim
        found = read(*asked, components=self.each_sensor, most=_MOST_SUMMED if summed else most)
        if aim[0] is not None and aim[1] is not None:
            found = [signals.steered(trace, aim[0], aim[1]) for trace in found]
        return [*(signals.beams(found) if summed else ()), *found][:most]


@router.get("/traces")
def traces(state: Now, query: Annotated[_Stretch, Query()]) -> Json:
    found, drawn = query.traces(state), []
    for trace in found:
        record = signals.filtered(trace.record, query.band).between(query.start, query.end)
        step_s, low, high = signals.outline(record, query.columns)
        drawn.append(
            {"name": trace.name, "unit": trace.unit, "start": record.start, "step_s": step_s}
            | {"low": _packed(low), "high": _packed(high)}
        )
    answer: Json = {"traces": drawn, "start": query.start, "end": query.end}
    if query.spectrogram:
        top_hz, levels = signals.spectrogram(
            found[0].record, query.start, query.end, query.band, query.columns // 2
        )
        answer["spectrogram"] = {
            "top_hz": top_hz,
            "rows": len(levels),
            "levels": _packed(levels, "u1"),
        }
    return answer


@router.get("/audio")
def audio(state: Now, query: Annotated[_Stretch, Query()]) -> Response:
    record = query.traces(state)[0].record.between(query.start, query.end)
    return Response(signals.audio(record, query.band, query.speed), media_type="audio/wav")


class _Steered(_Filtered):
    arrival: str
    envelopes: bool = False


@router.get("/steering")
def steering(state: Now, query: Annotated[_Steered, Query()]) -> Json:
    arrival = state.arrival(query.arrival)
    station = state.run.network.find(arrival.station, arrival.time)
    technology = (station and station.technology) or SEISMIC
    found = steer(state.run.signals, arrival, technology, query.band, query.envelopes)
    return {
        "window": found.window,
        "slowness_s_per_deg": found.slowness_s_per_deg,
        "shape": found.f_statistic.shape,
        "f_statistic": _packed(found.f_statistic),
        "best_azimuth_deg": _packed(found.best_azimuth_deg),
        "best_slowness_s_per_deg": _packed(found.best_slowness_s_per_deg),
        "traces": [
            {"name": t.name, "offset_km": t.offset_km.tolist(), "start": t.record.start}
            | {"step_s": 1 / t.record.rate_hz, "samples": _packed(t.record.samples)}
            for t in found.traces
        ],
    }


@router.get("/relief")
def relief(box: Annotated[charts.Box, Query()]) -> Response:
    headers = {"Cache-Control": "private, max-age=3600"}
    return Response(charts.relief_jpeg(box), media_type="image/jpeg", headers=headers)


@router.get("/model")
def model(state: Now, query: Annotated[charts.ModelBox, Query()]) -> Json:
    grids, is_ocean = charts.model_grids(state.run.models, query)
    return {"ocean": is_ocean} | {name: _packed(grid) for name, grid in grids.items()}
