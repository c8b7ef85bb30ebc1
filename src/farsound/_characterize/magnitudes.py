"""Each event's mb and Ms as records, with the stations' values behind them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import stdev

from farsound._core.records import FARSOUND, Bulletin, Magnitude, StationMagnitude
from farsound._earth.seismic.magnitudes import (
    MagnitudeReading,
    station_magnitudes,
    without_outliers,
)

MB, MS = "mb", "Ms"
# As bulletins spell the two. The broadband mB is another scale.
_SPELLINGS = {MB: (MB, "Mb", "MB"), MS: (MS, "MS", "ms")}


def with_magnitudes(bulletin: Bulletin) -> Bulletin:
    """With farsound's mb and Ms in place of the events' earlier ones. Other types stay.

    mb is preferred, or else Ms. A value that no amplitude backs is an agency's, and its records
    stay too.
    """
    members, replaced = bulletin.members(), set[tuple[str, str]]()
    network: dict[str, list[Magnitude]] = {}
    stations: list[StationMagnitude] = []
    for event in bulletin.events:
        body, surface = station_magnitudes(members[event.id], event.depth_km)
        body = [reading for reading in body if math.isfinite(reading.magnitude)]  # Needs a depth.
        for scale, value, readings in (MB, event.mb, body), (MS, event.ms, surface):
            if readings or math.isnan(value):
                replaced |= {(event.id, spelling) for spelling in _SPELLINGS[scale]}
            if readings and not math.isnan(value):
                own = network.setdefault(event.id, [])
                own.append(_of_network(event.id, scale, value, readings, preferred=not own))
                stations += [_of_station(event.id, scale, reading) for reading in readings]
    kept = [
        replace(old, preferred=False) if old.event in network else old
        for old in bulletin.magnitudes
        if (old.event, old.magnitude_type) not in replaced
    ]
    kept_stations = [
        old
        for old in bulletin.station_magnitudes
        if (old.event, old.magnitude_type) not in replaced
    ]
    magnitudes = [*kept, *(magnitude for own in network.values() for magnitude in own)]
    by_event = defaultdict(list)
    for magnitude in magnitudes:
        by_event[magnitude.event].append(magnitude)
    return replace(
        bulletin,
        events=[event.with_preferred_magnitude(by_event[event.id]) for event in bulletin.events],
        magnitudes=magnitudes,
        station_magnitudes=[*kept_stations, *stations],
    )


def _of_network(
    event: str, scale: str, value: float, readings: Sequence[MagnitudeReading], *, preferred: bool
) -> Magnitude:
    """The scatter and the count are of the readings in the mean."""
    used = without_outliers(readings)
    return Magnitude(
        event=event,
        magnitude_type=scale,
        magnitude=value,
        uncertainty=stdev(reading.magnitude for reading in used) if len(used) > 1 else math.nan,
        stations=len({reading.arrival.station for reading in used}),
        author=FARSOUND,
        preferred=preferred,
    )


def _of_station(event: str, scale: str, reading: MagnitudeReading) -> StationMagnitude:
    return StationMagnitude(
        event=event,
        magnitude_type=scale,
        magnitude=reading.magnitude,
        station=reading.arrival.station,
        arrival=reading.arrival.id,
        author=FARSOUND,
    )
