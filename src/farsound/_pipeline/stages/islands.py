"""Azimuths from the T-stations of one island, once each has its arrivals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from farsound._core.records import Arrival
from farsound._core.stations import T_STATION, Station
from farsound._core.t_stations import SEISMIC_FLAG
from farsound._core.waveforms import Segment
from farsound._detect.coastal.island import with_azimuths
from farsound._detect.quality import clean
from farsound._detect.seismic.ground_motion import sensors_of
from farsound._pipeline.job import Job
from farsound._pipeline.opening.sensors import Sensors

_MARGIN_S = 30.0


def with_island_azimuths(arrivals: Sequence[Arrival], sensors: Sensors, job: Job) -> list[Arrival]:
    """The same arrivals, in the same order."""

    @lru_cache(maxsize=4)
    def read(station: Station, start: float, end: float) -> Sequence[Segment]:
        recordings = [
            sensors.read(channel, start - _MARGIN_S, end + _MARGIN_S, (start + end) / 2)[0]
            for channel in sensors.channels_of(station.code, start, end)
        ]
        best = sensors_of([recording for recording in recordings if recording.segments])
        return clean(best[0].recordings[0], job.settings.quality)[0].segments if best else []

    heard = [
        (arrival, station)
        for arrival in arrivals
        if arrival.phase in ("H", "T") and SEISMIC_FLAG not in arrival.flags
        if (station := sensors.network.find(arrival.station, arrival.time))
        if station.kind == T_STATION and station.has_position
    ]
    changed = {a.id: a for a in with_azimuths(heard, read, job.settings.t_station)}
    leader = {a.id: a.same_as for a in changed.values() if a.same_as}
    return [
        replace(a, same_as=leader[a.same_as]) if a.same_as in leader else changed.get(a.id, a)
        for a in arrivals
    ]
