"""Tables of reviewed arrivals: an id, or a station and a time, with the analyst's phase."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from farsound._formats.rows import Row
from farsound._formats.tables import arrival_table
from farsound._formats.tables.text_table import Layout

LAYOUT = Layout(
    "reviewed arrivals",
    {name: arrival_table.LAYOUT.columns[name] for name in ("id", "station", "time", "phase")}
    | {"purpose": ("tag",)},
    ("phase",),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Review:
    """What an analyst says an arrival is. `where` names the review in messages."""

    where: str
    phase: str
    id: str = ""
    station: str = ""
    time: float = math.nan
    purpose: str = ""


def parse_reviews(rows: Iterable[Row]) -> list[Review]:
    """A row without a phase has not been reviewed, and is left out."""
    reviews = []
    for row in rows:
        if not (phase := row.text("phase").upper()):
            continue
        review = Review(
            where=row.where,
            phase=phase,
            id=row.text("id"),
            station=row.text("station").upper(),
            time=row.time("time", math.nan),
            purpose=row.text("purpose"),
        )
        if not review.id and not (review.station and math.isfinite(review.time)):
            raise row.error("id", "a review needs the arrival's id, or its station and time")
        reviews.append(review)
    return reviews
