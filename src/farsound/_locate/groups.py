"""Locate arrivals that are known to belong together, with no starting point."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from farsound._core.errors import InputError
from farsound._core.geodesy import KM_PER_DEGREE, Vector, destination, to_vectors
from farsound._core.numeric import Array, kernel
from farsound._core.settings import Settings
from farsound._earth.paths import Paths, predict
from farsound._earth.propagation import month_of
from farsound._earth.seismicity import DEPTH_CLASSES_KM
from farsound._earth.sources import Phase, SourceModel, source_models
from farsound._locate.describe import LEAST_DATA, SHALLOW_KM, Located, count_data, describe
from farsound._locate.misfit import Residuals, likelihood, residuals_of
from farsound._locate.readings import TIME, Pick, SourcePaths, to_readings
from farsound._locate.solver import DEPTH_KM_PER_S, FIXED_DEPTH_SPREAD_KM, DepthPrior, Origin, solve

_GLOBAL_POINTS = 1200
_STARTS = 12
# The log likelihood that a source below the surface must gain, to pay for its extra unknown.
_DEPTH_PENALTY = 2.5
_BLOCKED_ODDS = _CRUSTAL_FROM_DEPTH_ODDS = 0.01


def locate_group(event_id: str, picks: Sequence[Pick], settings: Settings) -> Located:
    """Search the globe for the origin, choosing each arrival's phase from its label and its fit."""
    source = likeliest_source(picks, settings)
    picks = [p for p in picks if any(p.station.technology == s.technology for s in source.phases)]
    stations = list(dict.fromkeys(pick.station for pick in picks))
    first = min(picks, key=lambda pick: pick.arrival.time, default=None)
    routes = first and SourcePaths.build(source, stations, month_of(first.arrival.time))
    if not first or not routes or count_data(picks) < LEAST_DATA:
        raise InputError("it needs three times, or two times and an azimuth")
    readings = to_readings(picks, settings)
    options, label_odds = _phase_options(routes, picks, [stations.index(p.station) for p in picks])
    crustal = [routes.phase(path).crustal for path in options[:, 1]]
    deep_odds = np.where(crustal, _CRUSTAL_FROM_DEPTH_ODDS, 1.0) * label_odds

    def settle(origin: Origin, blur_km: float, depth: DepthPrior) -> tuple[float, Origin, Array]:
        members = np.empty((len(picks), 2), np.int64)
        odds = deep_odds if depth.mean_km > SHALLOW_KM else label_odds
        for blur in (blur_km, blur_km / 10, 0.0):
            _choose(members, routes.paths, readings, options, odds, origin, blur)
            origin = solve(routes.paths, readings, members, origin, depth, blur).origin
        score = _choose(members, routes.paths, readings, options, odds, origin, 0.0)
        return score, origin, members

    points, blurs_km = _trial_points(first)
    scores, times = _scan(routes.paths, readings, options, label_odds, points, blurs_km)
    surface = DepthPrior(0.0, FIXED_DEPTH_SPREAD_KM)
    solutions = [
        settle(Origin(_as_vector(points[i]), times[i], 0.0), blurs_km[i], surface)
        for i in _distinct_best(scores, points, blurs_km)
    ]
    best_score, origin, members = max(solutions, key=lambda solution: solution[0])
    shallow = origin = origin._replace(depth_km=0.0)
    for depth in map(DepthPrior._make, DEPTH_CLASSES_KM if source.has_depth else ()):
        start = Origin(shallow.point, shallow.time + depth.mean_km / DEPTH_KM_PER_S, depth.mean_km)
        score, deeper, chosen = settle(start, depth.mean_km, depth)
        if score - _DEPTH_PENALTY > best_score:
            best_score, origin, members = score - _DEPTH_PENALTY, deeper, chosen
    return describe(event_id, routes, picks, readings, members, origin, settings, origin.depth_km)


def _as_vector(row: Array) -> Vector:
    return float(row[0]), float(row[1]), float(row[2])


def likeliest_source(picks: Sequence[Pick], settings: Settings) -> SourceModel:
    def log_probability(source: SourceModel) -> float:
        total = math.log(source.per_day) / 10
        for pick in picks:
            phases = [p for p in source.phases if p.technology == pick.station.technology]
            chances = [_label_chance(phase, pick) for phase in phases]
            total += math.log(max(chances, default=1e-9))
        heard = {pick.station.technology for pick in picks}
        return total if source.phases[0].technology in heard else -math.inf

    return max(source_models(settings), key=log_probability)


def _label_chance(phase: Phase, pick: Pick) -> float:
    """At whichever range suits the label, since the range is not known yet."""
    return max(phase.label_probability(pick.arrival.phase, near) for near in (False, True))


def _phase_options(
    routes: SourcePaths, picks: Sequence[Pick], station_numbers: list[int]
) -> tuple[Array, Array]:
    """Rows of (pick, path), each pick's likeliest first, and the odds that its label gives each."""
    options = []
    for row, (pick, number) in enumerate(zip(picks, station_numbers, strict=True)):
        for path in np.flatnonzero(routes.station_numbers == number).tolist():
            phase = routes.phase(path)
            odds = _label_chance(phase, pick) * phase.ceiling
            options.append((row, -odds, path))
    table = np.array(sorted(options))
    return np.ascontiguousarray(table[:, [0, 2]], np.int64), -table[:, 1]


@cache
def _globe() -> Array:
    """Evenly spread points: a Fibonacci lattice."""
    index = np.arange(_GLOBAL_POINTS)
    latitudes = np.degrees(np.arcsin((2 * index + 1) / _GLOBAL_POINTS - 1))
    return to_vectors(latitudes, index * 180 * (3 - math.sqrt(5)))


def _trial_points(first: Pick) -> tuple[Array, Array]:
    """The globe, and rings that tighten around the first station; with each point's spacing."""
    ranges_km, azimuths = np.meshgrid(np.geomspace(2, 1500, 17), np.arange(0, 360, 22.5))
    near = destination(
        first.station.latitude, first.station.longitude, azimuths.ravel(), ranges_km.ravel()
    )
    blurs_km = np.concatenate([np.full(_GLOBAL_POINTS, 300.0), 0.2 * ranges_km.ravel()])
    return np.vstack([_globe(), to_vectors(*near)]), blurs_km


def _distinct_best(scores: Array, points: Array, blurs_km: Array) -> list[int]:
    scores, chosen = scores.copy(), []
    for _ in range(_STARTS):
        best = int(np.argmax(scores))
        chosen.append(best)
        apart_km = np.linalg.norm(points - points[best], axis=1) * math.degrees(KM_PER_DEGREE)
        scores[apart_km < 3 * blurs_km[best]] = -np.inf
    return chosen


@kernel
def _choose(
    members: Array,
    paths: Paths,
    readings: Array,
    options: Array,
    label_odds: Array,
    origin: Origin,
    blur_km: float,
) -> float:
    """Give each reading the path that explains it best. Returns their log likelihood."""
    best = np.full(len(members), -1.0)
    blur_deg = blur_km / KM_PER_DEGREE
    for option in range(len(options)):
        row, path = options[option, 0], options[option, 1]
        seen = predict(paths, path, origin.point, origin.depth_km)
        exact = residuals_of(paths, path, seen, readings, row, origin.time)
        turn_deg = blur_deg / max(math.sin(math.radians(seen.distance_deg)), 1e-4)
        time_error = math.hypot(exact.time_error_s, blur_deg * seen.time_per_deg)
        azimuth_error = math.hypot(exact.azimuth_error_deg, turn_deg)
        misses = Residuals(exact[0], time_error, exact[2], azimuth_error, exact[4], exact[5])
        odds = label_odds[option] * likelihood(readings, row, misses)
        if seen.beyond_reach_deg > blur_deg:
            odds *= max(math.exp(blur_deg - seen.beyond_reach_deg), _BLOCKED_ODDS)
        if odds > best[row]:
            best[row], members[row, 0], members[row, 1] = odds, row, path
    total = 0.0
    for odds in best:
        total += math.log(odds)
    return total


@kernel
def _scan(
    paths: Paths, readings: Array, options: Array, label_odds: Array, points: Array, blurs_km: Array
) -> tuple[Array, Array]:
    """Score each point, with the origin time that lies amid those its readings imply."""
    scores, times = np.full(len(points), -np.inf), np.zeros(len(points))
    members, implied = np.empty((len(readings), 2), np.int64), np.empty(len(readings))
    for i in range(len(points)):
        point = (points[i, 0], points[i, 1], points[i, 2])
        count, done = 0, -1
        for option in range(len(options)):
            row = options[option, 0]
            if row != done:
                travel_s = predict(paths, options[option, 1], point, 0.0).time_s
                if not math.isnan(travel_s):
                    implied[count], count, done = readings[row, TIME] - travel_s, count + 1, row
        least_spread = np.inf
        for k in range(count):
            spread = 0.0
            for other in range(count):
                spread += math.sqrt(abs(implied[other] - implied[k]))
            if spread < least_spread:
                least_spread, times[i] = spread, implied[k]
        if count:
            origin = Origin(point, times[i], 0.0)
            scores[i] = _choose(members, paths, readings, options, label_odds, origin, blurs_km[i])
            # A finer point stands for less of the globe, but its narrower errors raise its score.
            scores[i] += min(len(readings) - 1, 2) * math.log(blurs_km[i])
    return scores, times
