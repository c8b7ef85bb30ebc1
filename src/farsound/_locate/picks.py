"""Turn a table's rows into independent picks: one per signal and group of sensors."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE, wrap_degrees
from farsound._core.numeric import Array
from farsound._core.records import Arrival
from farsound._core.stations import (
    HYDROACOUSTIC,
    INFRASOUND,
    SEISMIC,
    Network,
    Station,
    sensor_offsets_km,
)
from farsound._core.t_stations import as_receiver
from farsound._locate.fitting.readings import Pick

# The slowest wave across a group, in km/s.
_SPEED_KM_PER_S = {HYDROACOUSTIC: 1.482, INFRASOUND: 0.3, SEISMIC: 3.0}
# Readings farther apart than this are separate signals, whatever their errors.
_REPEAT_LIMIT_S = {HYDROACOUSTIC: 15.0, INFRASOUND: 10.0, SEISMIC: 0.7}
# Assumed: the share by which a plane wave's speed, or its time across the group, may be off.
_PLANE_WAVE_TOLERANCE = 0.04
# Two readings of one signal agree within so many joint errors, of time and of azimuth.
_REPEAT_TIME_ERRORS = 2.5
_REPEAT_AZIMUTH_ERRORS = 3
# Sensors nearly in a line leave the plane wave's three unknowns open: two slownesses and a time.
_LEAST_SINGULAR_SHARE = 1e-3
_PLANE_WAVE_UNKNOWNS = 3
# Assumed: a pick's error where none is stated, as a share of the time to cross the group.
_PICK_ERROR_SHARE = 0.1


@dataclass(frozen=True, slots=True)
class Picked:
    arrivals: list[Arrival]
    """Every input row, and one more for each group whose sensors were picked apart."""
    picks: list[Pick]
    unplaced: Mapping[str, int]
    """How many arrivals each station without a position has."""


def independent_picks(
    arrivals: Sequence[Arrival], network: Network, *, join_groups: bool = True
) -> Picked:
    """Rows that repeat a pick are kept, and name it in `same_as`."""
    by_group: dict[Station, list[Pick]] = defaultdict(list)
    unplaced: Counter[str] = Counter()
    known = {arrival.id for arrival in arrivals}
    rows, picks = [], []
    for arrival in sorted(arrivals, key=lambda a: (a.time, a.station, a.phase, a.id)):
        station = network.find(arrival.station, arrival.time)
        if arrival.same_as in known:
            rows.append(arrival)
        elif station and station.has_position:
            station = as_receiver(station, arrival)
            group = network.group_of(station, arrival.time) if join_groups else station
            group = replace(group, technology=station.technology)
            by_group[group].append(Pick(replace(arrival, same_as=""), station))
        else:
            unplaced[arrival.station] += 1
            rows.append(arrival)
    for group, members in by_group.items():
        for signal in _signals(group, members):
            chosen = _representative(group, signal)
            picks.append(Pick(chosen, group))
            rows.append(chosen)
            rows += [
                replace(p.arrival, same_as=chosen.id) for p in signal if p.arrival.id != chosen.id
            ]
    rows.sort(key=lambda a: (a.time, a.station, a.id))
    picks.sort(key=lambda p: (p.arrival.time, p.station.code, p.arrival.id))
    return Picked(rows, picks, unplaced)


def _signals(group: Station, picks: list[Pick]) -> Iterator[list[Pick]]:
    signal = [picks[0]]
    for pick in picks[1:]:
        if _repeats(group, signal[0], pick):
            signal.append(pick)
        else:
            yield signal
            signal = [pick]
    yield signal


def _repeats(group: Station, first: Pick, later: Pick) -> bool:
    time_error_s, azimuth_error_deg, _ = map(math.hypot, first.errors, later.errors)
    limit_s = min(_REPEAT_TIME_ERRORS * time_error_s, _REPEAT_LIMIT_S[group.technology])
    if first.station != group or later.station != group:
        sensors = (first.station, later.station)
        offsets = sensor_offsets_km(group, sensors)
        limit_s += 2 * np.linalg.norm(offsets, axis=1).max() / _SPEED_KM_PER_S[group.technology]
    if later.arrival.time - first.arrival.time > limit_s:
        return False
    turn_deg = abs(wrap_degrees(later.arrival.azimuth_deg - first.arrival.azimuth_deg))
    p_then_s = {first.arrival.phase[:1], later.arrival.phase[:1]} == {"P", "S"}
    return not (turn_deg > _REPEAT_AZIMUTH_ERRORS * azimuth_error_deg or p_then_s)


def _representative(group: Station, signal: list[Pick]) -> Arrival:
    best = min(signal, key=lambda pick: (not pick.has_azimuth, pick.errors.time_s))
    times_by_sensor = defaultdict(list)
    for pick in signal:
        times_by_sensor[pick.station].append(pick.arrival.time)
    if len(times_by_sensor) == 1 or group in times_by_sensor:
        return best.arrival
    times = np.array([np.median(times) for times in times_by_sensor.values()])
    labels = Counter(pick.arrival.phase for pick in signal)
    merged = replace(
        best.arrival,
        id=f"{group.code}-{signal[0].arrival.id}",
        station=group.code,
        time=float(np.median(times)),
        phase=labels.most_common(1)[0][0],
    )
    if best.has_azimuth or group.technology != HYDROACOUSTIC:
        return merged
    return _with_plane_wave(merged, sensor_offsets_km(group, list(times_by_sensor)), times)


def _with_plane_wave(arrival: Arrival, offsets_km: Array, times: Array) -> Arrival:
    """Add an azimuth if the sensors' times fit a plane wave at the speed of sound."""
    speed = _SPEED_KM_PER_S[HYDROACOUSTIC]
    design = np.column_stack([-offsets_km, np.ones(len(times))])
    solution, _, rank, _ = np.linalg.lstsq(
        design, times - arrival.time, rcond=_LEAST_SINGULAR_SHARE
    )
    slowness = math.hypot(*solution[:2])
    aperture_km = float(np.linalg.norm(np.ptp(offsets_km, axis=0)))
    misfit = np.abs(design @ solution - (times - arrival.time)).max() / (aperture_km / speed)
    speed_error = abs(slowness * speed - 1)
    if rank < _PLANE_WAVE_UNKNOWNS or max(speed_error, misfit) > _PLANE_WAVE_TOLERANCE:
        return arrival
    # Scattered picks can fit by chance, so without a stated error the azimuth stays loose.
    pick_error = (
        arrival.time_error_s
        if arrival.time_error_s > 0
        else _PICK_ERROR_SHARE * aperture_km / speed
    )
    spread_km = math.sqrt(np.var(offsets_km, axis=0).sum() * len(times) / 2)
    return replace(
        arrival,
        time=arrival.time + float(solution[2]),
        azimuth_deg=math.degrees(math.atan2(solution[0], solution[1])) % 360,
        azimuth_error_deg=math.degrees(pick_error / (slowness * spread_km)),
        slowness_s_per_deg=slowness * KM_PER_DEGREE,
        slowness_error_s_per_deg=pick_error / spread_km * KM_PER_DEGREE,
    )
