"""Search the globe for an origin, choosing each pick's phase from its label and its fit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.numeric import Array, kernel
from farsound._core.stations import SEISMIC
from farsound._earth.paths import Paths, predict
from farsound._earth.seismic.seismicity import DEPTH_CLASSES_KM
from farsound._earth.sources import Phase
from farsound._locate.fitting.misfit import Residuals, likelihood, residuals_of
from farsound._locate.fitting.observations import (
    NAMED_CODA_PER_S,
    Observations,
    first_at_station,
    first_of_each,
)
from farsound._locate.fitting.readings import CODA_DENSITY, PATH, READING, TIME, Pick, SourcePaths
from farsound._locate.fitting.solver import (
    LEAST_SINE,
    Fit,
    Origin,
    Prior,
    approach,
    at_depth,
    refine,
)
from farsound._locate.fitting.trial_points import as_vector, trial_points
from farsound._locate.posterior import (
    NEGLIGIBLE_LOG_LIKELIHOOD,
    Rival,
    is_one_peak,
    log_local_odds,
    log_masses,
    spread_km,
)

# The scan's best points from which a fit begins, and those besides that lie near the network.
_STARTS, _NEAR_STARTS = 12, 3
# The scan's cost grows with its picks, and it only gives a start.
_MOST_SCANNED = 60
# A trigger on noise, per second.
_NOISE_PER_S = 3e-4
# The chance that a station picks a later phase of an event, and not its first.
_FIRST_PHASE_MISSED = 0.1
# The log likelihood that a source below the surface must gain, to pay for its extra unknown.
_DEPTH_PENALTY = 2.5
# Assumed odds of a pick on a blocked path, and of Pg or Lg from below `_SHALLOW_KM`.
_BLOCKED_ODDS = _CRUSTAL_FROM_DEPTH_ODDS = 0.01
_SHALLOW_KM = 60.0
# Phases are chosen again as the blur falls by this factor, and then to nothing.
_BLUR_STEP = 10
# Starts within so many blurs of a better one lead to the same peak.
_DISTINCT_BLURS = 3


class Interpretation(NamedTuple):
    fit: Fit
    log_odds: float
    """Of this naming of the phases, given the labels."""
    members: Array

    @property
    def score(self) -> float:
        return self.fit.log_likelihood + self.log_odds


class PhaseSearch:
    def __init__(
        self, routes: SourcePaths, picks: Sequence[Pick], readings: Array, stations: Sequence[int]
    ) -> None:
        """`stations` holds each pick's number in `routes`."""
        self._routes, self._picks, self._readings = routes, picks, readings.copy()
        self._stations = numbers = np.array(stations)
        self._is_first = first_at_station(readings, numbers)
        # Of a seismic station's several picks any may be false, though seldom the first.
        several = (np.bincount(numbers)[numbers] > 1) & [
            p.station.technology == SEISMIC for p in picks
        ]
        false_per_s = np.where(self._is_first, _NOISE_PER_S, NAMED_CODA_PER_S)
        self._readings[:, CODA_DENSITY] = np.maximum(
            readings[:, CODA_DENSITY], several * false_per_s
        )
        order = np.lexsort(
            (readings[:, TIME], -np.nan_to_num([pick.arrival.snr for pick in picks]))
        )
        self._is_loudest = first_of_each(numbers, order)
        self._first = picks[int(np.argmin(readings[:, TIME]))].station
        self._options, self._odds = _phase_options(routes, picks, stations)

    def at_surface(self) -> list[Interpretation]:
        """Searched with all picks, and with one a station in case most are coda or false.

        From a blurred start some later phase fits every pick. So each station's first pick, and
        its loudest, are also tried as first arrivals and nothing else.
        """
        starts = self._starts(self._part(np.ones(len(self._options), bool)))
        found = [self._settle(origin, blur_km, Prior(0.0)) for origin, blur_km in starts]
        rows = self._options[:, READING]
        opens = np.array([_opens(self._routes.phase(path)) for path in self._options[:, PATH]])
        # A pick's likeliest option comes first, so this leaves out one that is labelled S.
        opens &= opens[np.searchsorted(rows, rows)]
        for chosen in np.unique([self._is_first, self._is_loudest], axis=0):
            if (wanted := opens & chosen[rows]).any():
                found += [self._settle(o, 0.0, Prior(0.0)) for o in self._peaks(wanted)]
        return found

    def _part(self, wanted: Array) -> tuple[Array, Array, Array]:
        """The readings, options and odds of some of the options, thinned to bound the work."""
        rows = np.unique(self._options[wanted, READING])
        stations = np.unique(self._stations[rows])[:: math.ceil(len(rows) / _MOST_SCANNED)]
        rows = rows[np.isin(self._stations[rows], stations)]
        some = wanted & np.isin(self._options[:, READING], rows)
        options = self._options[some]
        options[:, READING] = np.searchsorted(rows, options[:, READING])
        return self._readings[rows], options, self._odds[some]

    def _starts(self, part: tuple[Array, Array, Array]) -> list[tuple[Origin, float]]:
        """The scan's best points, each with its blur in km."""
        points, blurs_km = trial_points(self._first)
        scores, times = _scan(self._routes.paths, *part, points, blurs_km)
        # The globe's points outnumber those near the network, which get starts of their own.
        near = np.where(blurs_km < blurs_km[0], scores, -np.inf)
        best = _distinct_best(scores, points, blurs_km, _STARTS)
        best += _distinct_best(near, points, blurs_km, _NEAR_STARTS)
        return [
            (Origin(as_vector(points[i]), times[i], 0.0), blurs_km[i]) for i in dict.fromkeys(best)
        ]

    def _peaks(self, wanted: Array) -> list[Origin]:
        """The distinct places where these options fit well."""
        part, peaks = self._part(wanted), list[Fit]()
        fits = [
            _closed_in(self._routes.paths, *part, origin, blur_km, Prior(0.0))[0]
            for origin, blur_km in self._starts(part)
        ]
        fits.sort(key=lambda fit: -fit.log_likelihood)
        for fit in fits:
            fits_well = fit.log_likelihood > fits[0].log_likelihood - NEGLIGIBLE_LOG_LIKELIHOOD
            if fits_well and not any(is_one_peak(fit, peak) for peak in peaks):
                peaks.append(fit)
        return [peak.origin for peak in peaks]

    def best(self) -> tuple[Interpretation, list[Rival]]:
        """The likeliest naming of the phases, and the places to which other namings lead."""
        found = sorted(map(self._integrated, self.at_surface()), key=lambda own: -own[0])
        (log_mass, best), rivals = found[0], list[Rival]()
        for other_mass, other in found[1:]:
            known = (best.fit, *(rival.fit for rival in rivals))
            renames = (other.members != best.members)[self._is_first].any()
            if renames and not any(is_one_peak(other.fit, fit) for fit in known):
                rivals.append(Rival(other.fit, math.exp(other_mass - log_mass)))
        shallow = best.fit.origin._replace(depth_km=0.0)
        for depth_km, range_km in DEPTH_CLASSES_KM if self._routes.source.has_depth else ():
            deep = self._settle(at_depth(shallow, depth_km), depth_km, Prior(depth_km, range_km))
            if deep.score - _DEPTH_PENALTY > best.score:
                best = deep._replace(log_odds=deep.log_odds - _DEPTH_PENALTY)
        return best, rivals

    def _integrated(self, found: Interpretation) -> tuple[float, Interpretation]:
        """Its log mass over place and time, so that a chance fit far away does not win."""
        seen = Observations(self._routes, self._picks, self._readings, found.members[:, PATH])
        point, error_km = np.array([found.fit.origin.point]), spread_km(found.fit)
        log_mass = log_masses(seen, [found.fit])[0] + log_local_odds(seen, point, error_km)[0]
        return float(log_mass + found.log_odds), found

    def _settle(self, origin: Origin, blur_km: float, prior: Prior) -> Interpretation:
        paths, readings, options, odds = (
            self._routes.paths,
            self._readings,
            self._options,
            self._odds,
        )
        if prior.depth_km > _SHALLOW_KM:
            crustal = [self._routes.phase(path).crustal for path in options[:, PATH]]
            odds = np.where(crustal, _CRUSTAL_FROM_DEPTH_ODDS, 1.0) * odds
        near, members = _closed_in(paths, readings, options, odds, origin, blur_km, prior)
        label_odds = _choose(members, paths, readings, options, odds, near.origin, 0.0)[1]
        fit = refine(paths, readings, members, near.origin, prior, near.origin)
        return Interpretation(fit, label_odds + self._unheard_odds(members), members)

    def _unheard_odds(self, members: Array) -> float:
        """The log odds that the stations with later phases alone all missed the first one."""
        opens = [_opens(self._routes.phase(path)) for path in members[:, PATH]]
        lacking = np.setdiff1d(self._stations, self._stations[opens])
        return len(lacking) * math.log(_FIRST_PHASE_MISSED)


def _opens(phase: Phase) -> bool:
    """Whether it is the first that a station gets from an event."""
    return phase.technology != SEISMIC or phase.name in ("P", "PKP")


def _closed_in(
    paths: Paths,
    readings: Array,
    options: Array,
    odds: Array,
    origin: Origin,
    blur_km: float,
    prior: Prior,
) -> tuple[Fit, Array]:
    """A quick fit from a start that may be `blur_km` off, and the paths chosen on the way."""
    members = np.empty((len(readings), 2), np.int64)
    for blur in dict.fromkeys((blur_km, blur_km / _BLUR_STEP, 0.0)):
        _choose(members, paths, readings, options, odds, origin, blur)
        fit = approach(paths, readings, members, origin, prior, blur)
        origin = fit.origin
    return fit, members


def best_at_surface(seen: Observations) -> float:
    """The log likelihood of the best source at the surface, under any naming of the phases."""
    search = PhaseSearch(seen.routes, seen.picks, seen.readings, seen.stations.tolist())
    return max(found.fit.log_likelihood for found in search.at_surface()) / seen.variance_scale


def label_chance(phase: Phase, pick: Pick) -> float:
    """At whichever range suits the label, since the range is not known yet."""
    return max(phase.label_probability(pick.arrival.phase, near) for near in (False, True))


def _phase_options(
    routes: SourcePaths, picks: Sequence[Pick], station_numbers: Sequence[int]
) -> tuple[Array, Array]:
    """Rows of (pick, path), each pick's likeliest first, and the odds that its label gives each."""
    options = []
    for row, (pick, number) in enumerate(zip(picks, station_numbers, strict=True)):
        for path in np.flatnonzero(routes.station_numbers == number).tolist():
            phase = routes.phase(path)
            odds = label_chance(phase, pick) * phase.ceiling
            options.append((row, -odds, path))
    table = np.array(sorted(options))
    return np.ascontiguousarray(table[:, [0, 2]], np.int64), -table[:, 1]


def _distinct_best(scores: Array, points: Array, blurs_km: Array, count: int) -> list[int]:
    scores, chosen = scores.copy(), []
    for _ in range(count):
        best = int(np.argmax(scores))
        chosen.append(best)
        apart_km = np.linalg.norm(points - points[best], axis=1) * math.degrees(KM_PER_DEGREE)
        scores[apart_km < _DISTINCT_BLURS * blurs_km[best]] = -np.inf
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
) -> tuple[float, float]:
    """Give each reading the path that explains it best.

    Returns their log likelihood as if independent, and its part from labels and blockage.
    """
    best, priors = np.full(len(members), -1.0), np.ones(len(members))
    blur_deg = blur_km / KM_PER_DEGREE
    for option in range(len(options)):
        row, path = options[option, READING], options[option, PATH]
        seen = predict(paths, path, origin.point, origin.depth_km)
        exact = residuals_of(paths, path, seen, readings, row, origin.time)
        turn_deg = blur_deg / max(math.sin(math.radians(seen.distance_deg)), LEAST_SINE)
        time_error = math.hypot(exact.time_error_s, blur_deg * seen.time_per_deg)
        azimuth_error = math.hypot(exact.azimuth_error_deg, turn_deg)
        residuals = Residuals(
            exact.time_s,
            time_error,
            exact.azimuth_deg,
            azimuth_error,
            exact.slowness_s_per_deg,
            exact.slowness_error_s_per_deg,
        )
        prior = label_odds[option]
        if seen.beyond_reach_deg > blur_deg:
            prior *= max(math.exp(blur_deg - seen.beyond_reach_deg), _BLOCKED_ODDS)
        odds = prior * likelihood(readings, row, residuals)
        if odds > best[row]:
            best[row], priors[row], members[row, READING], members[row, PATH] = (
                odds,
                prior,
                row,
                path,
            )
    total = log_prior = 0.0
    for row in range(len(best)):
        total, log_prior = total + math.log(best[row]), log_prior + math.log(priors[row])
    return total, log_prior


@kernel
def _scan(
    paths: Paths, readings: Array, options: Array, label_odds: Array, points: Array, blurs_km: Array
) -> tuple[Array, Array]:
    """Score each point, with the origin time on which most of its readings agree."""
    scores, times = np.full(len(points), -np.inf), np.zeros(len(points))
    members, implied = np.empty((len(readings), 2), np.int64), np.empty(len(readings))
    slack_s = np.empty(len(readings))
    for i in range(len(points)):
        point = (points[i, 0], points[i, 1], points[i, 2])
        count, done = 0, -1
        for option in range(len(options)):
            row = options[option, READING]
            if row != done:
                seen = predict(paths, options[option, PATH], point, 0.0)
                if not math.isnan(seen.time_s):
                    slack_s[count] = (
                        seen.time_error_s + seen.time_per_deg * blurs_km[i] / KM_PER_DEGREE
                    )
                    implied[count], count, done = readings[row, TIME] - seen.time_s, count + 1, row
        most = 0.0
        for k in range(count):
            agreeing = 0.0
            for other in range(count):
                agreeing += 1 / (1 + ((implied[other] - implied[k]) / slack_s[other]) ** 2)
            if agreeing > most:
                most, times[i] = agreeing, implied[k]
        if count:
            origin = Origin(point, times[i], 0.0)
            scores[i] = _choose(members, paths, readings, options, label_odds, origin, blurs_km[i])[
                0
            ]
            # A finer point stands for less of the globe, but its narrower errors raise its score.
            scores[i] += min(len(readings) - 1, 2) * math.log(blurs_km[i])
    return scores, times
