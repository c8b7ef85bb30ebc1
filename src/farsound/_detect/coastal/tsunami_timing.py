"""Set a coastal station's tilt signals against the time at which an event's tsunami is due."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from farsound._core.errors import InputError
from farsound._core.records import UNKNOWN, Event
from farsound._core.settings.coast import TsunamiSettings
from farsound._core.stations import Station
from farsound._detect.coastal.tsunami import STEP_S, Motion, TiltSignal

_TRAVEL_TIME_ERROR = 0.05


@dataclass(frozen=True, slots=True, kw_only=True)
class TsunamiRow:
    """One detection, or a station without any."""

    station: str
    detected: bool = False
    start_time: float = UNKNOWN
    end_time: float = UNKNOWN
    shoreline_azimuth_deg: float = UNKNOWN
    rectilinearity: float = UNKNOWN
    differential_azimuth_deg: float = UNKNOWN
    differential_rectilinearity: float = UNKNOWN
    horizontal_ratio: float = UNKNOWN
    snr: float = UNKNOWN
    amplitude_nm_per_s: float = UNKNOWN
    due_time: float = UNKNOWN
    delay_s: float = UNKNOWN
    verdict: str = ""


@dataclass(frozen=True, slots=True, eq=False)
class Watched:
    """What one station recorded."""

    station: Station
    motion: Motion
    found: list[TiltSignal]
    calibrated: bool
    oriented: bool
    due: float = math.nan


def with_due_times(watched: Sequence[Watched], origin: Event) -> list[Watched]:
    from farsound._earth.ocean.tsunami import FARTHEST_INLAND_KM, world_ocean

    source, ocean = (origin.latitude, origin.longitude), world_ocean()
    if ocean.nearest_sea(source) is None:
        raise InputError(f"the event lies more than {FARTHEST_INLAND_KM:g} km from the open sea")
    shores = [(item.station.latitude, item.station.longitude) for item in watched]
    times_s = ocean.travel_times_s(source, shores)
    return [replace(w, due=origin.time + s) for w, s in zip(watched, times_s, strict=True)]


def timed_rows(
    watched: Watched, origin: Event | None, settings: TsunamiSettings
) -> list[TsunamiRow]:
    due, motion = watched.due, watched.motion
    slack_s = _TRAVEL_TIME_ERROR * (due - origin.time) if origin else math.nan
    earliest, latest = due - settings.early_s - slack_s, due + settings.late_s + slack_s
    row = TsunamiRow(station=watched.station.code, due_time=due)
    if not origin:
        unknown = "no event was given"
    elif not watched.station.has_position:
        unknown = "the station has no position"
    else:
        unknown = "no sea route leads here from the event" if math.isnan(due) else ""
    due_window = (motion.times >= due) & (motion.times < latest)
    if not watched.found:
        recorded_s = STEP_S * np.isfinite(motion.vertical[due_window]).sum()
        covered = recorded_s >= settings.shortest_duration_s
        timing = "none when the tsunami was due" if covered else "the record misses the due time"
        return [replace(row, verdict=unknown or timing)]
    rows = []
    for tilt in watched.found:
        values = asdict(tilt)
        amplitude = values.pop("amplitude")
        if not watched.oriented:
            values |= {name: math.nan for name in values if name.endswith("azimuth_deg")}
        if tilt.start_time < earliest:
            timing = "too early for the event"
        elif tilt.start_time <= latest:
            timing = "fits the event"
        else:
            timing = "follows the due time"
        rows.append(
            replace(
                row,
                detected=True,
                amplitude_nm_per_s=amplitude if watched.calibrated else math.nan,
                delay_s=tilt.start_time - due,
                verdict=unknown or timing,
                **values,
            )
        )
    return rows
