"""Everywhere that an event could be: the likelihood, integrated over place, time and depth.

One Gaussian fit serves only a compact peak. Here each fit holds the depth, and is held near one
trial point, so that together they follow a ridge or a second peak. Their weights share the globe
out between the points, however those overlap. No place is likelier for its seismicity.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import exp1, logsumexp

from farsound._core.ellipse import SCALE_90
from farsound._core.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE, to_vector
from farsound._core.numeric import Array, kernel
from farsound._earth.paths import Paths, predict, predict_many
from farsound._earth.propagation import DEEPEST_KM
from farsound._locate.fitting.misfit import residuals_of
from farsound._locate.fitting.observations import Observations
from farsound._locate.fitting.readings import LEAST_DATA, PATH, READING
from farsound._locate.fitting.solver import (
    Fit,
    Origin,
    Prior,
    add_datum,
    at_depth,
    azimuth_gradient,
    invert,
    start_system,
    time_gradient,
)
from farsound._locate.fitting.trial_points import as_vector, trial_points
from farsound._locate.fitting.unknowns import (
    DEPTH,
    EAST,
    NORTH,
    RIGHT_SIDE,
    SYSTEM_COLUMNS,
    UNKNOWNS,
)

# The share of the world's earthquakes above each depth, rounded. Explosions are at the top.
_DEPTHS_KM, _SHARE_ABOVE = (0, 35, 70, 300, DEEPEST_KM), (0, 0.70, 0.82, 0.96, 1)
_COARSE_DEPTHS_KM = np.array([0, 45, 130, 330, DEEPEST_KM])
_FINE_DEPTHS_KM = np.union1d(_COARSE_DEPTHS_KM, [4, 8, 13, 20, 30, 65, 90, 180, 250, 420, 540])
# The spread of a prior that leaves the depth free.
_LOOSE_DEPTH_KM = 300.0
# Log likelihoods below the best: at which a depth is still allowed (95%), and at which a depth or
# a trial point is too unlikely to matter.
ALLOWED_LOG_LIKELIHOOD, NEGLIGIBLE_LOG_LIKELIHOOD = 1.92, 9.0
# These bound the work: trial points fitted, points shortlisted for each, and picks in the scan.
_MOST_TRIALS, _SHORTLIST, _MOST_SCANNED_PICKS = 36, 8, 12
# The peak alone stands for the event if no more than this lies over _PEAK_ERRORS from it.
_NEGLIGIBLE_SHARE, _PEAK_ERRORS = 0.02, 4.0
# Below the crust a source sends no Pg or Lg, so each would be coda that fits by chance.
_DEEPEST_CRUST_KM, _CRUSTAL_ODDS = 40.0, 0.1
# The local half of the prior is flat within at least the first, and fades over the second.
_LEAST_RADIUS_KM, _REGION_KM = 1.0, 1000.0
# Assumed odds of a pick on a blocked path; floors of log10 amplitude and of a log mass.
_BLOCKED_ODDS, _FAINTEST_LEVEL, _IMPOSSIBLE_LOG_MASS = 0.01, -8.0, -1e9
# Stations' thresholds differ by about this much in log10 amplitude.
_HEARING_SCATTER = 0.4
# The peak's own profile is held within so many of its errors.
_OWN_SPREAD_ERRORS = 3
# A peak is narrow if so many of its errors fit within the nearest trial point's blur.
_NARROW_ERRORS = 3
# The fine depths lie about this far apart: a share of the depth, and a floor. A sharper depth gets
# more nodes, at these numbers of errors from it.
_DEPTH_STEP_SHARE, _DEPTH_STEP_KM = 0.25, 3
_NEAR_DEPTH_ERRORS = np.arange(-3.0, 3.1, 1.0)
# A step in depth longer than this blurs the start of the next fit, by one part in so many of it.
_STEP_PER_BLUR, _LONG_STEP_KM = 4, 30
# A path may be open within so many errors of the place.
_REACH_ERRORS = 2
# The scan's fits stay within about the crust.
_SCAN_DEPTH_SPREAD_KM = _LOOSE_DEPTH_KM / 10
# In the scan, an azimuth's residual is cut at so many errors, and two radians for a full bend.
_WILD_AZIMUTH_ERRORS, _FULL_BEND_DEG = 4, 115
# Only guards a division, at a station or its antipode.
_LEAST_RADIUS_DEG = 1e-6
# Rounded.
_DEG_PER_RADIAN = 57.3


class Rival(NamedTuple):
    """Where the picks fit under another naming of their phases."""

    fit: Fit
    odds: float
    """Against the naming that was chosen."""


@dataclass(frozen=True, slots=True)
class Posterior:
    peak: Fit
    """The best fit near the start, with free depth if the source has one."""
    fits: list[Fit]
    weights: Array
    deepest_km: float
    """That the data allow."""
    against_surface: float
    """The log likelihood that the best depth has over a source at the surface, anywhere."""
    is_compact: bool
    log_masses: Array
    """Each fit's weight before the depths are weighed."""
    caution: str = ""

    def below(self, depth_km: float) -> "Posterior":
        """Once a shallower source is ruled out on other grounds."""
        weights = self.weights * [fit.origin.depth_km > depth_km for fit in self.fits]
        return replace(self, weights=weights / weights.sum())

    def with_rivals(self, rivals: Sequence[Rival]) -> "Posterior":
        """For the stated errors, which must cover the other namings too."""
        odds = [rival.odds for rival in rivals]
        return replace(
            self,
            fits=[*self.fits, *(rival.fit for rival in rivals)],
            weights=np.append(self.weights, odds) / (1 + sum(odds)),
            log_masses=np.append(self.log_masses, np.full(len(rivals), _IMPOSSIBLE_LOG_MASS)),
        )


def is_one_peak(fit: Fit, other: Fit) -> bool:
    km = apart_km(np.array(fit.origin.point), other.origin.point)
    return bool(km < _PEAK_ERRORS * min(spread_km(fit), spread_km(other)))


def spread_km(fit: Fit) -> float:
    """The standard error of the place, in its worst direction."""
    (east, shared), (_, north) = fit.covariance[:2, :2]
    return math.sqrt((east + north) / 2 + math.hypot((east - north) / 2, shared))


def apart_km(points: Array, point: Sequence[float] | Array) -> Array:
    chords = np.linalg.norm(points - np.asarray(point), axis=-1)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)))


def explore(seen: Observations, start: Origin) -> Posterior:
    has_depth = seen.routes.source.has_depth
    loose = Prior(start.depth_km, _LOOSE_DEPTH_KM) if has_depth else Prior(0.0)
    peak = seen.fit(start if has_depth else at_depth(start, 0.0), loose)
    depths_km = _depths_around(peak) if has_depth else np.zeros(1)
    fits = _profile(seen, peak.origin, depths_km, Prior(0.0), peak)
    masses = log_masses(seen, fits)
    deepest_km, against_surface = _depth_limits(depths_km, fits, masses)
    weights = _normalised(masses + _log_depth_shares(depths_km, fits))
    compact = Posterior(peak, fits, weights, deepest_km, against_surface, True, masses)
    if not (trials := _trials(seen, peak)):
        return compact
    coarse_km = _COARSE_DEPTHS_KM if has_depth else depths_km
    own = Prior(
        0.0,
        point=peak.origin.point,
        spread_km=min(_OWN_SPREAD_ERRORS * spread_km(peak), _LOOSE_DEPTH_KM),
    )
    profiles = [(depths_km, _profile(seen, peak.origin, depths_km, own, peak))]
    for trial, origin in trials:
        near = seen.fit(origin, trial._replace(depth_km=origin.depth_km), trial.spread_km).origin
        profiles.append((coarse_km, _profile(seen, near, coarse_km, trial, peak)))
    fits = [fit for _, profile in profiles for fit in profile]
    points = np.array([fit.origin.point for fit in fits])
    masses = log_masses(seen, fits) - _log_cover(points, [own, *(trial for trial, _ in trials)])
    wide_km, against_surface = _depth_limits(coarse_km, fits, masses)
    # A distant source can pass for a deep one under the network, which must gain nothing by that.
    favoured = [
        f.origin.depth_km <= _DEEPEST_CRUST_KM or against_surface > ALLOWED_LOG_LIKELIHOOD
        for f in fits
    ]
    local = favoured * log_local_odds(seen, points, np.array([spread_km(fit) for fit in fits]))
    shares = np.concatenate([_log_depth_shares(*profile) for profile in profiles])
    weights = _normalised(masses + local + shares)
    beyond = apart_km(points, peak.origin.point) > _PEAK_ERRORS * spread_km(peak)
    if weights[beyond].sum() < _NEGLIGIBLE_SHARE and _is_small(seen, peak):
        least = min(against_surface, compact.against_surface)
        return replace(compact, against_surface=least)
    return Posterior(peak, fits, weights, max(deepest_km, wide_km), against_surface, False, masses)


def _is_small(seen: Observations, peak: Fit) -> bool:
    """Whether the peak is narrow beside the trial points' spacing there, and so is Gaussian."""
    points, blurs_km = trial_points(seen.earliest.station)
    nearest = np.argmin(apart_km(points, peak.origin.point) / blurs_km**0.5)
    return bool(spread_km(peak) < blurs_km[nearest] / _NARROW_ERRORS)


def _depths_around(peak: Fit) -> Array:
    """With more where the depth is sharper than the usual steps."""
    error_km, depth_km = math.sqrt(peak.covariance[DEPTH, DEPTH]), peak.origin.depth_km
    if error_km > _DEPTH_STEP_SHARE * depth_km + _DEPTH_STEP_KM:
        return _FINE_DEPTHS_KM
    near_km = np.clip(depth_km + error_km * _NEAR_DEPTH_ERRORS, 0, DEEPEST_KM)
    return np.union1d(_FINE_DEPTHS_KM, near_km.round(2))


def _profile(
    seen: Observations, start: Origin, depths_km: Array, prior: Prior, peak: Fit
) -> list[Fit]:
    """Fits at each depth up to the surface, and down until they become hopeless."""

    def walk(depths_km: Array) -> Iterator[Fit]:
        origin = start
        for depth_km in depths_km.tolist():
            step_km = abs(depth_km - origin.depth_km)
            held = prior._replace(depth_km=depth_km)
            fit = seen.fit(
                at_depth(origin, depth_km),
                held,
                step_km / _STEP_PER_BLUR * (step_km > _LONG_STEP_KM),
                peak.origin,
            )
            origin = fit.origin._replace(depth_km=depth_km)
            yield fit._replace(origin=origin)

    fits = list(walk(depths_km[depths_km <= start.depth_km][::-1]))[::-1]
    for fit in walk(depths_km[depths_km > start.depth_km]):
        fits.append(fit)
        if (
            fit.log_likelihood
            < max(other.log_likelihood for other in fits) - NEGLIGIBLE_LOG_LIKELIHOOD
        ):
            break
    return fits


def log_masses(seen: Observations, fits: Sequence[Fit]) -> Array:
    """Each fit's likelihood, integrated over place and time, with the prior for its place."""
    covariances = np.array([fit.covariance[:3, :3] for fit in fits])
    masses = np.array([fit.log_likelihood for fit in fits]) + np.linalg.slogdet(covariances)[1] / 2
    place_errors_km = np.sqrt(covariances[:, EAST, EAST] + covariances[:, NORTH, NORTH])
    is_deep = np.array([fit.origin.depth_km > _DEEPEST_CRUST_KM for fit in fits])
    masses += _log_prior(seen, np.array([fit.origin.point for fit in fits]), place_errors_km)
    masses += is_deep * sum(phase.crustal for phase in seen.phases) * math.log(_CRUSTAL_ODDS)
    return np.asarray(np.nan_to_num(masses, nan=_IMPOSSIBLE_LOG_MASS))


def _log_prior(seen: Observations, points: Array, place_errors_km: Array) -> Array:
    """The chance that these stations hear a source at each place.

    To be heard from farther off it must be larger, and so is rarer (Gutenberg and Richter).
    """
    paths = seen.paths[seen.first][:_MOST_SCANNED_PICKS]
    heard = predict_many(seen.routes.paths, paths, points, 0.0)
    # The faintest paths decide how large it must be.
    levels = np.fmax(heard["level"], _FAINTEST_LEVEL)
    levels = -_HEARING_SCATTER * logsumexp(-levels / _HEARING_SCATTER, axis=1, b=1 / len(paths))
    if seen.seismic.all():
        # Close by, the smallest source is heard already.
        levels = np.minimum(levels, -seen.routes.source.smallest)
    open_deg = _REACH_ERRORS * place_errors_km[:, None] / KM_PER_DEGREE - heard["beyond_reach_deg"]
    blocked = np.clip(open_deg, math.log(_BLOCKED_ODDS), 0).sum(axis=1)
    return np.asarray(math.log(10) * seen.routes.source.b_value * levels + blocked)


def log_local_odds(seen: Observations, points: Array, place_errors_km: Array | float) -> Array:
    """Stations are put where events are, so half of the prior is even in the log of distance.

    Without that, a sharp peak inside a small network would lose to the vast area far outside it.
    Within the network no place is favoured, and a global one has no larger region than others.
    """
    station = seen.earliest.station
    centre = to_vector(station.latitude, station.longitude)
    sites = seen.routes.paths.constants[seen.paths, :3]
    radius_km = np.clip(apart_km(sites, centre).max() / 2, _LEAST_RADIUS_KM, _REGION_KM)
    km = np.maximum(np.hypot(apart_km(points, centre), place_errors_km), radius_km)
    # Its integral over the plane, inside the radius and beyond, is made that of the globe.
    integral = math.exp(-radius_km / _REGION_KM) / 2 + exp1(radius_km / _REGION_KM)
    odds = 2 * (EARTH_RADIUS_KM / km) ** 2 * np.exp(-km / _REGION_KM) / integral
    return np.asarray(np.log1p(odds))


def _log_cover(points: Array, trials: Sequence[Prior]) -> Array:
    """How many times over the trials' priors cover each point."""
    centres, spreads_km = np.array([t.point for t in trials]), [t.spread_km for t in trials]
    exponents = -0.5 * (apart_km(points[:, None], centres) / spreads_km) ** 2
    return np.asarray(logsumexp(exponents, axis=1))


def _log_depth_shares(depths_km: Array, fits: Sequence[Fit]) -> Array:
    edges_km = np.concatenate([[0], (depths_km[1:] + depths_km[:-1]) / 2, [DEEPEST_KM]])
    return np.asarray(np.log(np.diff(np.interp(edges_km, _DEPTHS_KM, _SHARE_ABOVE)))[: len(fits)])


def _at_depth(depth_km: float, fits: Sequence[Fit], masses: Array) -> float:
    own = masses[[fit.origin.depth_km == depth_km for fit in fits]]
    return float(np.logaddexp.reduce(own, initial=_IMPOSSIBLE_LOG_MASS))


def _depth_limits(depths_km: Array, fits: Sequence[Fit], masses: Array) -> tuple[float, float]:
    totals = np.array([_at_depth(depth_km, fits, masses) for depth_km in depths_km])
    drops = np.sqrt(totals.max() - totals)
    last = np.flatnonzero(drops**2 <= ALLOWED_LOG_LIKELIHOOD)[-1]
    edge = slice(last, last + 2)
    # A surface source that fits is allowed, even if deep ones fit over a wider area.
    best = [
        max(f.log_likelihood for f in fits if f.origin.depth_km <= km) for km in (0, DEEPEST_KM)
    ]
    deepest_km = np.interp(ALLOWED_LOG_LIKELIHOOD**0.5, drops[edge], depths_km[edge])
    return float(deepest_km), min(
        max(float(drops[0] ** 2), masses.max() - totals[0]), best[1] - best[0]
    )


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def _trials(seen: Observations, peak: Fit) -> list[tuple[Prior, Origin]]:
    """The points near which the first arrivals fit; none if the peak accounts for them all."""
    origin, predicted = peak.origin, seen.predicted(peak.origin)
    # Later picks may be coda, so they bar no place, unless there are too few stations without.
    rows = np.flatnonzero(seen.fitting(origin) & (seen.first | (seen.first.sum() < LEAST_DATA)))
    rows = rows[np.argsort(predicted["station_azimuth_deg"][rows], kind="stable")]
    members = seen.members[rows[:: math.ceil(len(rows) / _MOST_SCANNED_PICKS) or 1]]
    points, blurs_km = trial_points(seen.earliest.station)
    scores, times = _scan(seen.routes.paths, seen.readings, members, points, blurs_km, origin.time)
    best = np.argsort(-scores, kind="stable")[: _SHORTLIST * _MOST_TRIALS]
    scores[best] += _log_prior(seen, points[best], blurs_km[best])
    scores[best] += log_local_odds(seen, points[best], blurs_km[best])
    best = best[np.argsort(-scores[best], kind="stable")[:_MOST_TRIALS]]
    best = best[scores[best] > scores[best[0]] - NEGLIGIBLE_LOG_LIKELIHOOD]
    reach_km = _PEAK_ERRORS * blurs_km[best] + SCALE_90[2] * spread_km(peak)
    if (apart_km(points[best], origin.point) < reach_km).all() and _is_small(seen, peak):
        return []
    return [
        (Prior(0.0, point=point, spread_km=float(blurs_km[i])), Origin(point, times[i], 0.0))
        for i, point in zip(best, map(as_vector, points[best]), strict=True)
    ]


@kernel
def _scan(
    paths: Paths, readings: Array, members: Array, points: Array, blurs_km: Array, time: float
) -> tuple[Array, Array]:
    """For each point's cell, the log mass and the origin time of one linear fit at the surface."""
    scores, times = np.full(len(points), -np.inf), np.zeros(len(points))
    system, right = np.empty((UNKNOWNS, SYSTEM_COLUMNS)), np.empty(UNKNOWNS)
    for i in range(len(points)):
        origin = Origin((points[i, 0], points[i, 1], points[i, 2]), time, 0.0)
        start_system(system, origin, Prior(0.0, _SCAN_DEPTH_SPREAD_KM, origin.point, blurs_km[i]))
        blur_deg, score, shift_s = blurs_km[i] / KM_PER_DEGREE, 0.0, 0.0
        for k in range(len(members)):
            seen = predict(paths, members[k, PATH], origin.point, 0.0)
            miss = residuals_of(
                paths, members[k, PATH], seen, readings, members[k, READING], time + shift_s
            )
            if k == 0:
                shift_s = miss.time_s
            # The wavefront bends across a cell, and the linear fit does not.
            bend = min(
                blur_deg
                / max(
                    math.sin(math.radians(seen.distance_deg)) * _DEG_PER_RADIAN, _LEAST_RADIUS_DEG
                ),
                1.0,
            )
            error_s = math.hypot(miss.time_error_s, bend * blur_deg * seen.time_per_deg)
            residual_s = miss.time_s if k else 0.0
            add_datum(system, time_gradient(seen), residual_s, error_s**-2)
            score -= 0.5 * (residual_s / error_s) ** 2 + math.log(error_s)
            if not math.isnan(miss.azimuth_deg):
                error_deg = math.hypot(miss.azimuth_error_deg, _DEG_PER_RADIAN * bend * bend)
                turn_deg = min(
                    max(
                        miss.azimuth_deg, -_WILD_AZIMUTH_ERRORS * error_deg - _FULL_BEND_DEG * bend
                    ),
                    _WILD_AZIMUTH_ERRORS * error_deg + _FULL_BEND_DEG * bend,
                )
                add_datum(system, azimuth_gradient(seen), turn_deg, error_deg**-2)
                score -= 0.5 * (turn_deg / error_deg) ** 2 + math.log(error_deg)
            if math.isnan(score + shift_s):
                break
        for axis in range(UNKNOWNS):
            right[axis] = system[axis, RIGHT_SIDE]
        score -= 0.5 * math.log(invert(system))
        for axis in range(UNKNOWNS):
            score += 0.5 * right[axis] * system[axis, RIGHT_SIDE]
        if not math.isnan(score + shift_s):
            scores[i], times[i] = score, time + shift_s
    return scores, times
