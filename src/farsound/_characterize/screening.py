"""Set aside the events that are consistent with a natural source. What is left proves nothing."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from farsound._characterize.discriminants import EXPLOSION
from farsound._core.ellipse import SCALE_90
from farsound._core.geodesy import destination, to_vectors
from farsound._core.numeric import Array
from farsound._core.records import Arrival, Bulletin, Event
from farsound._core.settings import Settings
from farsound._core.settings.sources import IdentificationSettings
from farsound._core.stations import HYDROACOUSTIC, T_STATION, Station
from farsound._earth.grids import height_m
from farsound._earth.ocean import OceanPropagation
from farsound._earth.paths import Paths, pack, predict_many
from farsound._earth.propagation import month_of

# The scatter of one station's magnitude. How many measured Ms is not kept, so one is assumed.
_MB_SCATTER, _MS_SCATTER = 0.34, 0.23
_DOUBTFUL_H_PROBABILITY = 0.2
# A signal is picked at its peak, and a clipped or reverberant one peaks late.
_PICK_MARGIN_S = 60.0
_ELLIPSE_RINGS, _ELLIPSE_SPOKES = 6, 24


def by_depth(event: Event, settings: IdentificationSettings) -> str:
    """Why the depth sets an event aside; empty if it does not."""
    least_km = event.depth_km - 2 * event.depth_error_km / SCALE_90[1]
    if event.depth_fixed or not least_km > settings.screening_depth_km:
        return ""
    return (
        f"its depth of {event.depth_km:.0f} +- {event.depth_error_km:.0f} km"
        f" is below {settings.screening_depth_km:g} km"
    )


def by_magnitudes(event: Event, mb_stations: int, settings: IdentificationSettings) -> str:
    """Why mb against Ms sets an event aside: explosions make weak surface waves."""
    error = math.hypot(_MB_SCATTER / math.sqrt(max(mb_stations, 1)), _MS_SCATTER)
    if not event.mb - event.ms + 2 * error < settings.screening_mb_minus_ms:
        return ""
    return f"its surface waves are strong (Ms {event.ms:.1f} against mb {event.mb:.1f})"


def sounds_explosive(arrival: Arrival) -> bool:
    """Whether anything in an arrival, even short of the label H, speaks for an explosion."""
    return (
        arrival.phase == "H"
        or arrival.probability_h >= _DOUBTFUL_H_PROBABILITY
        or arrival.bubble_period_s > 0
        or arrival.discriminant_verdict == EXPLOSION
    )


def _ellipse_points(event: Event) -> tuple[Array, Array]:
    """The epicentre first, then rings out to the edge of its ellipse."""
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_SPOKES, endpoint=False)
    along, across = event.major_km * np.cos(angles), event.minor_km * np.sin(angles)
    azimuths = event.strike_deg + np.degrees(np.arctan2(across, along))
    ranges_km = np.outer(np.linspace(0, 1, _ELLIPSE_RINGS), np.hypot(along, across))
    latitudes, longitudes = destination(event.latitude, event.longitude, azimuths, ranges_km)
    return latitudes.ravel(), longitudes.ravel()


class Hydrophones:
    """What the hydrophones of a bulletin heard, and when they were working."""

    def __init__(self, bulletin: Bulletin, settings: Settings) -> None:
        self._settings = settings
        acoustic = [s for s in bulletin.stations if s.technology == HYDROACOUSTIC]
        self._stations = [s for s in acoustic if s.has_position]
        self._coverage = defaultdict(list)
        for stretch in bulletin.coverage:
            self._coverage[stretch.station].append(stretch)
        self._explosive_times = defaultdict(list)
        for arrival in sorted(filter(sounds_explosive, bulletin.arrivals), key=lambda a: a.time):
            self._explosive_times[arrival.station].append(arrival.time)
        self._paths: dict[tuple[str, float, int], Paths] = {}

    def by_silence(self, event: Event, members: Sequence[Arrival]) -> str:
        """Why the lack of an explosive signal sets an offshore event aside, if it does."""
        least_depth_m = self._settings.identification.screening_water_depth_m
        if not self._stations or not math.isfinite(event.major_km + event.minor_km):
            return ""
        if math.isnan(event.strike_deg) or any(map(sounds_explosive, members)):
            return ""
        points = _ellipse_points(event)
        if height_m(*points).max() > -least_depth_m:
            return ""
        # A table of arrivals has no coverage, but a station that heard the T phase was working.
        heard = {arrival.station for arrival in members if arrival.phase == "T"}
        silent = []
        for station in self._stations:
            code = station.code
            listed = code in heard or code in self._coverage or code in self._explosive_times
            if not listed or not station.start <= event.time < station.end:
                continue
            start, end, open_share = self._window(station, event, to_vectors(*points))
            times = self._explosive_times.get(code, [])
            if open_share and bisect_left(times, end) > bisect_left(times, start):
                return ""
            stretches = self._coverage.get(code)
            working = (
                any(s.start_time <= start and end <= s.end_time for s in stretches)
                if stretches
                else code in heard
            )
            if working and open_share == 1 and station.kind != T_STATION:
                silent.append(code)
        if not silent:
            return ""
        return (
            f"it lies under more than {least_depth_m:g} m of water, and no explosive signal came"
            f" by the open path to {', '.join(sorted(set(silent)))}"
        )

    def _window(self, station: Station, event: Event, points: Array) -> tuple[float, float, float]:
        """When sound from the ellipse reaches a station, and the share that is not blocked."""
        key = station.code, station.start, month_of(event.time)
        if key not in self._paths:
            table = OceanPropagation(self._settings.ocean).table(station, key[2])
            self._paths[key] = pack([(station, table)])
        seen = predict_many(self._paths[key], np.zeros(1), points, 0.0)
        slack_s = _PICK_MARGIN_S + 3 * seen["time_error_s"].max()
        slack_s += np.nan_to_num(event.time_error_s)
        return (
            event.time + seen["time_s"].min() - slack_s,
            event.time + seen["time_s"].max() + slack_s,
            float((seen["beyond_reach_deg"] <= 0).mean()),
        )
