"""Which events belong to a series. One that is much larger than the rest, or far off, does not."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from statistics import median_low
from typing import NamedTuple

import numpy as np

from farsound._characterize.series import ICE, SURVEY, SWARM, find_surveys, find_swarms
from farsound._core.geodesy import distance_azimuth
from farsound._core.records import Bulletin, Event
from farsound._core.settings.sources import IdentificationSettings

# Tenfold in amplitude, over the median of the series.
_LARGER_MB, _LARGER_DB = 1.0, 20.0
# An event that no seismometer measured is taken to be this small, so that one which they did
# measure stands out from about half a tonne in water.
_UNHEARD_MB = 2.0
# A place is compared with this many events before it and as many after.
_NEIGHBOURS = 3
# A survey's ship makes ten knots at most.
_SHIP_KM_PER_S = 0.005
# A 90% ellipse widened by this holds 99.4%.
_WIDENING = 1.5


class Series(NamedTuple):
    """The survey or swarm that an event belongs to. Both fields are empty for none."""

    kind: str = ""
    description: str = ""

    @classmethod
    def stored(cls, text: str) -> "Series":
        """From `Event.series` of an earlier run, which is all that the record keeps of it."""
        kind = next((kind for kind in (SURVEY, SWARM) if text.startswith(kind)), "")
        return cls(kind, without_ice(text))


def find_series(
    bulletin: Bulletin,
    settings: IdentificationSettings,
    known: Mapping[str, str],
    others: Sequence[Event],
) -> tuple[dict[str, str], dict[str, Series]]:
    """The description of its survey by arrival id, and its survey or swarm by event id.

    `others` are the events of a longer bulletin, and `known` the series that it gave to these.
    """
    event_of = {link.arrival: link.event for link in bulletin.associations}
    other_shots = [event for event in others if Series.stored(event.series).kind == SURVEY]
    in_rock = {
        link.event for link in bulletin.associations if link.associated_phase[:1] in ("P", "S")
    }
    outliers: set[str] = set()
    while True:
        arrivals = [a for a in bulletin.arrivals if event_of.get(a.id) not in outliers]
        surveys = find_surveys(arrivals, event_of, settings)
        shots = {
            event_of[name]: Series(SURVEY, text)
            for name, text in surveys.items()
            if name in event_of
        }
        found = {
            name
            for own in _grouped(bulletin.events, shots).values()
            for name in _outliers(own, other_shots, in_rock, settings)
        }
        if not found:
            break
        outliers |= found
    swarms = find_swarms([event for event in bulletin.events if event.id not in shots], settings)
    rest = {name: Series.stored(text) for name, text in known.items() if name not in outliers}
    rest |= {name: Series(SWARM, text) for name, text in swarms.items()}
    for series, own in _grouped(bulletin.events, rest).items():
        peers = [event for event in others if Series.stored(event.series) == series]
        for name in _outliers(own, peers, in_rock, settings):
            del rest[name]
    return surveys, rest | shots


def without_ice(series: str) -> str:
    return series.partition(ICE)[0].rstrip("; ")


def _grouped(events: Sequence[Event], series: Mapping[str, Series]) -> dict[Series, list[Event]]:
    groups = defaultdict(list)
    for event in events:
        if (own := series.get(event.id)) and own.description:
            groups[own].append(event)
    return groups


def _outliers(
    events: Sequence[Event],
    peers: Sequence[Event],
    in_rock: Collection[str],
    settings: IdentificationSettings,
) -> list[str]:
    """The ids of those `events` that are unlike the series that they form with the `peers`.

    Those `in_rock` have a body wave. If most have none, that shows a larger size even with no mb.
    """
    series = sorted([*events, *peers], key=lambda event: event.time)
    usual_mb = median_low([_UNHEARD_MB if math.isnan(e.mb) else e.mb for e in series])
    levels_db = [event.strength_db for event in series if math.isfinite(event.strength_db)]
    usual_db = median_low(levels_db or [math.nan])
    usually_unheard = 2 * sum(e.id in in_rock or math.isfinite(e.mb) for e in series) < len(series)
    return [
        event.id
        for event in events
        if event.mb > usual_mb + _LARGER_MB
        or (usually_unheard and event.id in in_rock and math.isnan(event.mb))
        or event.strength_db > usual_db + _LARGER_DB
        or not _is_near(event, series, 2 * settings.swarm_radius_km)
    ]


def _is_near(event: Event, series: Sequence[Event], width_km: float) -> bool:
    """To at least half of its neighbours in time. A series' only located event is unlike it."""
    at = bisect_left(series, event.time, key=lambda other: other.time)
    near = []
    for other in series[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS + 1]:
        if other is not event:
            km, _ = distance_azimuth(
                event.latitude, event.longitude, other.latitude, other.longitude
            )
            error_km = _WIDENING * math.hypot(*np.nan_to_num([event.major_km, other.major_km]))
            near.append(km <= width_km + error_km + _SHIP_KM_PER_S * abs(event.time - other.time))
    return 2 * sum(near) >= len(near) > 0
