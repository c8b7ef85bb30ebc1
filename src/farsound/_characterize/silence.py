"""Screening by silence: hydrophones that would have heard an explosion at sea, and did not."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from farsound._characterize import charges
from farsound._characterize.mb_ms import MARGIN_SIGMAS, MB_SCATTER, station_mbs
from farsound._characterize.witnesses import AssociatedArrival, confirm_origin, sounds_explosive
from farsound._core.geodesy import destination, to_vectors
from farsound._core.numeric import Array
from farsound._core.records import Bulletin, Event
from farsound._core.settings import Settings
from farsound._core.spans import Span, clipped
from farsound._core.stations import HYDROACOUSTIC, T_STATION, Station
from farsound._earth.grids import height_m
from farsound._earth.ocean.path import trace
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._earth.paths import Paths, pack, predict_many
from farsound._earth.propagation import month_of

BANDS_HZ = ((32.0, 64.0), (16.0, 32.0))
"""Where explosions are loud and earthquakes faint; the better band first."""
EXPOSURE_S = 30.0
"""Energy is summed over this long, which holds most of a shot that has crossed an ocean."""
# A signal is picked at its peak, and a clipped or reverberant one peaks late.
_PICK_MARGIN_S = 60.0
_ELLIPSE_RINGS, _ELLIPSE_SPOKES = 6, 24
# A sound this far over the usual level is a signal, and no longer just a noisy station.
_TRANSIENT_DB = 6.0

# The window holds all but three in a thousand of the path's travel times.
_WINDOW_SIGMAS = 3


@dataclass(frozen=True, slots=True)
class Exposure:
    """The energy in one band during EXPOSURE_S, noise and all, in dB re 1 uPa2 s."""

    band_hz: tuple[float, float]
    loudest_db: float
    usual_db: float


NO_WAVEFORMS = Exposure(BANDS_HZ[0], math.nan, math.nan)
"""What listening gives if the input has no samples of a station at all for that time."""
Listen = Callable[[Station, float, float], Exposure | None]
"""Measures a station between two times. None unless it was calibrated and alive throughout."""


def _ellipse_points(event: Event) -> tuple[Array, Array]:
    """The epicentre first, then rings out to the edge of its ellipse."""
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_SPOKES, endpoint=False)
    along, across = event.major_km * np.cos(angles), event.minor_km * np.sin(angles)
    azimuths = event.strike_deg + np.degrees(np.arctan2(across, along))
    ranges_km = np.outer(np.linspace(0, 1, _ELLIPSE_RINGS), np.hypot(along, across))
    latitudes, longitudes = destination(event.latitude, event.longitude, azimuths, ranges_km)
    return latitudes.ravel(), longitudes.ravel()


class HydrophoneScreening:
    """What the hydrophones of a bulletin heard. Without `listen`, their silence proves nothing."""

    def __init__(self, bulletin: Bulletin, settings: Settings, listen: Listen | None) -> None:
        self._settings, self._listen = settings, listen
        self._covered: dict[str, list[Span]] = {}
        for stretch in bulletin.coverage:
            span = stretch.start_time, stretch.end_time
            self._covered.setdefault(stretch.station, []).append(span)
        self._explosive_times = defaultdict(list)
        for arrival in sorted(filter(sounds_explosive, bulletin.arrivals), key=lambda a: a.time):
            self._explosive_times[arrival.station].append(arrival.time)
        self._stations = [
            station
            for station in bulletin.stations
            if station.technology == HYDROACOUSTIC and station.has_position
            if station.code in self._covered or station.code in self._explosive_times
        ]
        self._paths: dict[tuple[str, float, int], Paths] = {}

    def by_silence(self, event: Event, members: Sequence[AssociatedArrival]) -> str:
        """Why the lack of an explosive signal sets an offshore event aside, if it does."""
        least_depth_m = self._settings.identification.screening_water_depth_m
        recorded = any(station.code in self._covered for station in self._stations)
        if not self._listen or not recorded or not confirm_origin(members):
            return ""
        if not math.isfinite(event.major_km + event.minor_km + event.strike_deg):
            return ""
        if not (mbs := station_mbs(members)) or any(sounds_explosive(a) for a, _ in members):
            return ""
        points = _ellipse_points(event)
        if height_m(*points).max() > -least_depth_m:
            return ""
        charge_kg = charges.least_yield_kg(
            median_low(mbs) - MARGIN_SIGMAS * MB_SCATTER / math.sqrt(len(mbs))
        )
        silent = set()
        for station, start, end in self._in_the_open(event, to_vectors(*points)):
            heard = self._listen(station, start, end)
            if heard is NO_WAVEFORMS and clipped(self._covered[station.code], start, end):
                # It recorded, in files that are not at hand, and may have heard the explosion.
                return ""
            if not heard or heard is NO_WAVEFORMS:
                continue
            if heard.loudest_db < self._faintest_db(
                charge_kg, heard.band_hz, points, station, event
            ):
                silent.add(station.code)
            elif heard.loudest_db > heard.usual_db + _TRANSIENT_DB:
                # Whatever its label, this may be the explosion, with an unknown hill in the way
                # of the silent stations.
                return ""
        if not silent:
            return ""
        return (
            f"it lies under more than {least_depth_m:g} m of water, and no explosive signal came"
            f" by the open path to {', '.join(sorted(silent))}, where"
            f" {charges.describe_mass(charge_kg)} of TNT would have shown"
        )

    def _in_the_open(self, event: Event, points: Array) -> list[tuple[Station, float, float]]:
        """The hydrophones that the whole ellipse can reach, and when its sound is due.

        None if anything explosive came from any part of it.
        """
        found = []
        for station in self._stations:
            if not station.start <= event.time < station.end:
                continue
            start, end, open_share = self._window(station, event, points)
            times = self._explosive_times.get(station.code, [])
            if open_share and bisect_left(times, end) > bisect_left(times, start):
                return []
            if open_share == 1 and station.kind != T_STATION and station.code in self._covered:
                found.append((station, start, end))
        return found

    def _faintest_db(
        self,
        charge_kg: float,
        band_hz: tuple[float, float],
        points: tuple[Array, Array],
        station: Station,
        event: Event,
    ) -> float:
        """The charge's exposure from the worst depth, at the epicentre or the end of an axis."""
        places = np.column_stack(points)
        paths = (
            trace(
                (latitude, longitude),
                (station.latitude, station.longitude),
                month_of(event.time),
                self._settings.ocean,
                source_depth_m=depth_m,
                receiver_depth_m=station.depth_m,
            )
            for latitude, longitude in (
                places[0],
                *places[-_ELLIPSE_SPOKES :: _ELLIPSE_SPOKES // 4],
            )
            for depth_m in charges.TRIAL_DEPTHS_M
        )
        return min(charges.least_exposure_db(charge_kg, band_hz, p, EXPOSURE_S) for p in paths)

    def _window(self, station: Station, event: Event, points: Array) -> tuple[float, float, float]:
        """When sound from the ellipse reaches a station, and the share that is not blocked."""
        key = station.code, station.start, month_of(event.time)
        if key not in self._paths:
            table = OceanPropagation(self._settings.ocean).table(station, key[2])
            self._paths[key] = pack([(station, table)])
        seen = predict_many(self._paths[key], np.zeros(1), points, 0.0)
        slack_s = _PICK_MARGIN_S + _WINDOW_SIGMAS * seen["time_error_s"].max()
        slack_s += np.nan_to_num(event.time_error_s)
        return (
            event.time + seen["time_s"].min() - slack_s,
            event.time + seen["time_s"].max() + slack_s,
            float((seen["beyond_reach_deg"] <= 0).mean()),
        )
