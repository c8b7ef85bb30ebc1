"""The chance that each station detects an explosion, by the simulator's model of detection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from farsound._core.numeric import Array, inlined, kernel
from farsound._core.settings import Settings
from farsound._core.stations import site_numbers
from farsound._earth.paths import predict_many
from farsound._earth.sources import source_in
from farsound._locate.fitting.readings import SourcePaths
from farsound._simulate.arrivals import (
    FIRST_PHASES,
    PHASE_SCATTER,
    PICKING,
    STATION_SCATTER,
    log_source_amplitude,
)
from farsound._simulate.events import explosion
from farsound._simulate.stations import LEAST_SNR, Observer

SCATTER = math.hypot(STATION_SCATTER, PHASE_SCATTER)
# Thresholds are sought from a gram to a hundred megatonnes, as log10 of tonnes.
_SMALLEST, _LARGEST = -6.0, 8.0
_TAIL, _NODES_PER_SIGMA = 5, 64
_NORMAL = ndtr(
    np.arange(-_TAIL * _NODES_PER_SIGMA, _TAIL * _NODES_PER_SIGMA + 2) / _NODES_PER_SIGMA
)


@dataclass(frozen=True, slots=True, eq=False)
class Hearing:
    """The first arrivals of an explosion in one medium. Arrays run over their paths."""

    routes: SourcePaths
    observers: list[Observer]
    one_tonne: Array
    """Log10 of the amplitude that a tonne sends out."""
    slope: Array
    """Its rise for a tenfold yield."""
    ceiling: Array
    site: Array
    """Shared by the stations of one island."""

    @classmethod
    def build(
        cls, medium: str, observers: Sequence[Observer], month: int, settings: Settings
    ) -> "Hearing | None":
        """None if no station can hear such an explosion."""
        source, stations = source_in(medium, settings), [o.station for o in observers]
        source = replace(source, phases=tuple(p for p in source.phases if p.name in FIRST_PHASES))
        if not (routes := SourcePaths.build(source, stations, month)):
            return None
        one, ten = (
            np.array(
                [log_source_amplitude(explosion(medium, t, 0, 0, 0), p) for p in source.phases]
            )
            for t in (1.0, 10.0)
        )
        own, phases = [observers[n] for n in routes.station_numbers], routes.phase_numbers
        picked = np.array([PICKING[phase.name][1] for phase in source.phases])[phases]
        working = np.array([observer.choice.detection_probability for observer in own])
        site = site_numbers(stations)[routes.station_numbers]
        return cls(routes, own, one[phases], (ten - one)[phases], picked * working, site)

    @property
    def noise(self) -> Array:
        return np.array([observer.noise for observer in self.observers])

    @property
    def technology(self) -> Array:
        return np.array([observer.station.technology for observer in self.observers])

    def among(self, codes: frozenset[str]) -> Array:
        return np.array([observer.station.code in codes for observer in self.observers])

    def seen_from(self, points: Array) -> dict[str, Array]:
        return predict_many(self.routes.paths, np.arange(len(self.site)), points, 0.0)

    def excess(self, seen: dict[str, Array], noise: Array) -> Array:
        """By point and path: log10 of a tonne's median amplitude over the least that is picked."""
        excess = self.one_tonne + seen["level"] - np.log10(LEAST_SNR * noise)
        heard = np.isfinite(seen["time_s"]) & (seen["beyond_reach_deg"] <= 0)
        return np.where(heard, excess, -np.inf)

    def log_thresholds(self, excess: Array, used: Array, least: int, confidence: float) -> Array:
        """Log10 of the tonnes that `least` sites detect by the `used` paths, or else NaN."""
        order = np.flatnonzero(used)[np.argsort(self.site[used], kind="stable")]
        paths = self.slope / SCATTER, self.ceiling, self.routes.station_numbers, self.site
        slope, ceiling, station, site = (values[order] for values in paths)
        sigmas = np.ascontiguousarray(excess[:, order] / SCATTER)
        return _thresholds(sigmas, (slope, ceiling, station, site), least, confidence)


_Paths = tuple[Array, Array, Array, Array]


@inlined
def _count_site(exactly: Array, chance: float) -> None:
    for count in range(len(exactly) - 1, 0, -1):
        exactly[count] += chance * (exactly[count - 1] - exactly[count])
    exactly[0] *= 1 - chance


@inlined
def _chance(sigmas: Array, paths: _Paths, log_yield: float, exactly: Array) -> float:
    """That `len(exactly)` sites or more detect it. A station counts by its likeliest phase."""
    slope, ceiling, station, site = paths
    for count in range(len(exactly)):
        exactly[count] = count == 0
    best, missed, last = 0.0, 1.0, len(sigmas) - 1
    for path in range(last + 1):
        above = sigmas[path] + slope[path] * log_yield
        if above > -_TAIL:
            place = (min(above, _TAIL) + _TAIL) * _NODES_PER_SIGMA
            node = int(place)
            loud = _NORMAL[node] + (place - node) * (_NORMAL[node + 1] - _NORMAL[node])
            best = max(best, ceiling[path] * loud)
        if path == last or station[path + 1] != station[path]:
            best, missed = 0.0, missed * (1 - best)
            if missed < 1 and (path == last or site[path + 1] != site[path]):
                _count_site(exactly, 1 - missed)
                missed = 1.0
    fewer = 0.0
    for share in exactly:
        fewer += share
    return 1 - fewer


@kernel
def _thresholds(sigmas: Array, paths: _Paths, least: int, confidence: float) -> Array:
    found, exactly = np.full(len(sigmas), np.nan), np.empty(least)
    for point in range(len(sigmas)):
        low, high = _SMALLEST, _LARGEST
        short, spare = confidence, _chance(sigmas[point], paths, high, exactly) - confidence
        if spare >= 0:
            while high - low > 0.03:
                middle = (low + high) / 2
                margin = _chance(sigmas[point], paths, middle, exactly) - confidence
                if margin >= 0:
                    high, spare = middle, margin
                else:
                    low, short = middle, -margin
            found[point] = low + (high - low) * short / (short + spare)
    return found
