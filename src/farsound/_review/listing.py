"""The event list as columns, so that a large bulletin filters and sorts at once."""

from dataclasses import fields
from operator import attrgetter
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from farsound._core.errors import InputError
from farsound._core.numeric import Array
from farsound._core.records import STANDING, Event
from farsound._review.fields import Latitude, Longitude, Strict, Time
from farsound._store.catalogue import Catalogue

_TYPES = {field.name: field.type for field in fields(Event)} | {"status": str}


class Filter(Strict):
    start: Annotated[Time | None, Field(description="The earliest origin time.")] = None
    end: Annotated[Time | None, Field(description="Origin times lie before this.")] = None
    region: Annotated[str, Field(description="Part of the region's name, in any case.")] = ""
    medium: Literal["", "underground", "underwater", "atmosphere"] = ""
    min_probability: Annotated[float, Field(ge=0, le=1)] = 0.0
    status: Annotated[
        Literal["standing", "all", "automatic", "edited", "accepted", "rejected", "changed"],
        Field(description="standing: all but the rejected. changed: since its review."),
    ] = "standing"
    south: Latitude = -90.0
    north: Latitude = 90.0
    west: Annotated[Longitude, Field(description="The box runs east from here.")] = -180.0
    east: Longitude = 180.0
    sort: Annotated[str, Field(description="A column, after a minus sign to descend.")] = "time"


class Listing:
    def __init__(self, catalogue: Catalogue) -> None:
        self.events, self._catalogue = catalogue.events(), catalogue
        self._columns: dict[str, Array] = {}
        self._texts: dict[str, tuple[list[str], Array]] = {}

    def column(self, name: str) -> Array:
        if name not in self._columns:
            values = map(attrgetter(name), self.events)
            self._columns[name] = np.fromiter(values, float, len(self.events))
        return self._columns[name]

    def texts(self, name: str) -> tuple[list[str], Array]:
        """A text column's distinct values in order, and each event's place among them."""
        if name not in self._texts:
            values = list(map(attrgetter("id" if name == "status" else name), self.events))
            if name == "status":
                values = list(map(self._catalogue.shown_status, values))
            # Ids are mostly numbers, and 9 comes before 10.
            order: Any = (lambda text: (len(text), text)) if name == "id" else str.casefold
            distinct = sorted(set(values), key=order)
            place = {text: number for number, text in enumerate(distinct)}
            self._texts[name] = distinct, np.fromiter(map(place.get, values), int, len(values))
        return self._texts[name]

    def _where(self, name: str, holds: Any) -> Array:
        distinct, places = self.texts(name)
        return np.asarray(np.array([holds(text) for text in distinct], bool)[places])

    def select(self, wanted: Filter) -> Array:
        """Positions in `events`, in the order asked for."""
        statuses = STANDING if wanted.status == "standing" else (wanted.status,)
        kept = self._where("status", lambda text: wanted.status == "all" or text in statuses)
        if wanted.status == "changed":
            kept = self.column("changed_since_review") > 0
        if wanted.start is not None and wanted.end is not None and wanted.start >= wanted.end:
            raise InputError("the end must come after the start")
        if wanted.start is not None:
            kept &= self.column("time") >= wanted.start
        if wanted.end is not None:
            kept &= self.column("time") < wanted.end
        if wanted.region:
            kept &= self._where("region", lambda text: wanted.region.casefold() in text.casefold())
        if wanted.medium:
            kept &= self._where("medium", wanted.medium.__eq__)
        if wanted.min_probability:
            kept &= self.column("probability") >= wanted.min_probability
        latitudes = self.column("latitude")
        kept &= ~((latitudes < wanted.south) | (latitudes > wanted.north))
        if (width := wanted.east - wanted.west) < 360:
            kept &= (self.column("longitude") - wanted.west) % 360 <= width % 360
        name, rows = wanted.sort.removeprefix("-"), np.flatnonzero(kept)
        if name not in _TYPES:
            raise InputError(f"sort: {name!r} is none of {', '.join(_TYPES)}")
        keys = (self.texts(name)[1] if _TYPES[name] is str else self.column(name))[rows]
        # Unknown values come last either way.
        return rows[np.argsort(keys if name == wanted.sort else -keys, kind="stable")]
