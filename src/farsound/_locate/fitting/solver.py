"""Robust Gauss-Newton fit of an origin to readings whose paths are given.

The unknowns are steps east and north in km, origin time in s, and depth in km.
"""

import math
from typing import NamedTuple

import numpy as np

from farsound._core.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE, Vector, moved, spherical_path
from farsound._core.numeric import Array, inlined, kernel
from farsound._earth.paths import SLOWNESS, Paths, Prediction, place_at, predict, sample_with_slopes
from farsound._earth.propagation import DEEPEST_KM
from farsound._locate.fitting.misfit import Residuals, likelihood, residuals_of, time_weight, weight
from farsound._locate.fitting.readings import PATH, READING
from farsound._locate.fitting.shared_errors import (
    ERROR,
    MODEL_ERROR,
    RAY,
    RESIDUAL,
    TIME_COLUMNS,
    add_shared_times,
    patterns_of,
)
from farsound._locate.fitting.unknowns import (
    DEPTH,
    EAST,
    NORTH,
    ORIGIN_TIME,
    RIGHT_SIDE,
    SYSTEM_COLUMNS,
    UNKNOWNS,
)

_DEGREES_PER_KM = math.degrees(1 / EARTH_RADIUS_KM)
# Bounds the uncertainty where the geometry leaves a direction open.
_WIDEST_KM = 2500.0
FIXED_DEPTH_SPREAD_KM = 1e-3
# A deeper source has shorter rays, so its origin time is later by about this much.
_DEPTH_KM_PER_S = 9.0
# The full fit's most steps; the log likelihood that a step may lose, and the change that ends it.
_MOST_REFINEMENTS, _SLACK_PER_READING, _SETTLED_GAIN = 20, 0.05, 0.01
# These only keep a sine, a length, a precision and a logarithm's argument from zero.
LEAST_SINE = 1e-4
_LEAST_RAY_KM = 1e-3
_LEAST_STEP_KM = 1e-9
_LEAST_PRECISION_PER_S2 = 1e-9
TINY = 1e-300
# In s/deg for each degree: steeper than this, the slowness table has changed branch.
_STEEPEST_SLOWNESS = 0.3
# The quick fit takes so many steps at each blur, and at most so many without one. The blur falls by
# a factor each time, and ends once it is small.
_BLURRED_STEPS, _MOST_STEPS = 3, 30
_BLUR_FACTOR, _LEAST_BLUR_KM = 4, 8
# It cuts a step that loses by a factor, down to a share, and ends at this gain in log likelihood.
_QUICK_CUT_FACTOR = 3
_LEAST_STEP_SHARE = 0.004
_QUICK_SETTLED_GAIN = 1e-3
# The full fit tries a step so many times, cut by a factor each time, and damps those after a loss.
_STEP_TRIES = 4
_CUT_FACTOR = 5
_DAMPING = 0.7

Gradient = tuple[float, float, float, float]


class Origin(NamedTuple):
    point: Vector
    time: float
    depth_km: float


class Prior(NamedTuple):
    """Normal laws for the depth and, where one part of the globe is studied, for the place."""

    depth_km: float
    depth_spread_km: float = FIXED_DEPTH_SPREAD_KM
    point: Vector = (0.0, 0.0, 1.0)
    spread_km: float = math.inf


class Fit(NamedTuple):
    origin: Origin
    covariance: Array
    log_likelihood: float
    """With the prior's exponent, but not its normalisation."""


def at_depth(origin: Origin, depth_km: float) -> Origin:
    """The same place at another depth, with about the origin time that goes with it."""
    later_s = (depth_km - origin.depth_km) / _DEPTH_KM_PER_S
    return Origin(origin.point, origin.time + later_s, float(depth_km))


@inlined
def time_gradient(prediction: Prediction) -> Gradient:
    outward = math.radians(prediction.station_azimuth_deg)
    per_km = prediction.time_per_deg * _DEGREES_PER_KM
    east, north = -per_km * math.sin(outward), -per_km * math.cos(outward)
    return east, north, 1.0, prediction.time_per_depth_km


@inlined
def azimuth_gradient(prediction: Prediction) -> Gradient:
    outward = math.radians(prediction.station_azimuth_deg)
    per_km = _DEGREES_PER_KM / max(math.sin(math.radians(prediction.distance_deg)), LEAST_SINE)
    return -per_km * math.cos(outward), per_km * math.sin(outward), 0.0, 0.0


@inlined
def spread_along(covariance: Array, gradient: Gradient) -> float:
    """Variance of a prediction that follows from the origin's uncertainty."""
    variance = 0.0
    for i in range(UNKNOWNS):
        for j in range(UNKNOWNS):
            variance += gradient[i] * covariance[i, j] * gradient[j]
    return max(variance, 0.0)


@inlined
def add_datum(system: Array, gradient: Gradient, residual: float, precision: float) -> None:
    for i in range(UNKNOWNS):
        system[i, RIGHT_SIDE] += precision * gradient[i] * residual
        for j in range(UNKNOWNS):
            system[i, j] += precision * gradient[i] * gradient[j]


@inlined
def _add_robustly(system: Array, gradient: Gradient, residual: float, error: float) -> None:
    if not math.isnan(residual):
        add_datum(system, gradient, residual, weight(residual, error) / error**2)


@inlined
def _note_time(
    times: Array, member: int, prediction: Prediction, residuals: Residuals, depth_km: float
) -> None:
    gradient, outward = time_gradient(prediction), math.radians(prediction.station_azimuth_deg)
    across_km = prediction.distance_deg * KM_PER_DEGREE
    length_km = math.hypot(across_km, depth_km) + _LEAST_RAY_KM
    for column in range(UNKNOWNS):
        times[member, column] = gradient[column]
    times[member, RESIDUAL], times[member, ERROR] = residuals.time_s, residuals.time_error_s
    times[member, MODEL_ERROR] = prediction.time_error_s
    times[member, RAY] = across_km / length_km * math.sin(outward)
    times[member, RAY + 1] = across_km / length_km * math.cos(outward)
    times[member, RAY + 2], times[member, RAY + 3] = depth_km / length_km, math.log(length_km)


@inlined
def start_system(system: Array, origin: Origin, prior: Prior) -> float:
    """The normal equations of the prior alone. Returns its exponent."""
    away_deg, toward_deg = spherical_path(origin.point, prior.point)
    away_km, precision = away_deg * KM_PER_DEGREE, prior.spread_km**-2
    system.fill(0.0)
    system[EAST, EAST] = system[NORTH, NORTH] = max(precision, _WIDEST_KM**-2)
    system[EAST, RIGHT_SIDE] = precision * away_km * math.sin(math.radians(toward_deg))
    system[NORTH, RIGHT_SIDE] = precision * away_km * math.cos(math.radians(toward_deg))
    system[ORIGIN_TIME, ORIGIN_TIME] = _LEAST_PRECISION_PER_S2
    system[DEPTH, DEPTH] = prior.depth_spread_km**-2
    system[DEPTH, RIGHT_SIDE] = (prior.depth_km - origin.depth_km) * system[DEPTH, DEPTH]
    return float(
        -0.5
        * ((prior.depth_km - origin.depth_km) * system[DEPTH, RIGHT_SIDE] + precision * away_km**2)
    )


@kernel
def _linearise(
    system: Array,
    times: Array,
    paths: Paths,
    readings: Array,
    members: Array,
    origin: Origin,
    prior: Prior,
    blur_km: float,
) -> float:
    """Fill the normal equations at an origin, and return the log likelihood there.

    Errors count as independent. If `times` has rows, the times go there and not into the equations.
    """
    total = start_system(system, origin, prior)
    times.fill(0.0)
    for member in range(len(members)):
        row, path = members[member, READING], members[member, PATH]
        prediction = predict(paths, path, origin.point, origin.depth_km)
        residuals = residuals_of(paths, path, prediction, readings, row, origin.time)
        if math.isnan(residuals.time_s):
            total += math.log(likelihood(readings, row, residuals))
            if len(times):
                times[member, ERROR] = 1.0
            continue
        by_time, by_azimuth = time_gradient(prediction), azimuth_gradient(prediction)
        time_error = math.hypot(
            residuals.time_error_s, blur_km * math.hypot(by_time[EAST], by_time[NORTH])
        )
        turn_deg = blur_km * math.hypot(by_azimuth[EAST], by_azimuth[NORTH])
        azimuth_error = math.hypot(residuals.azimuth_error_deg, turn_deg)
        residuals = Residuals(
            residuals.time_s,
            time_error,
            residuals.azimuth_deg,
            azimuth_error,
            residuals.slowness_s_per_deg,
            residuals.slowness_error_s_per_deg,
        )
        total += math.log(likelihood(readings, row, residuals))
        if len(times):
            _note_time(times, member, prediction, residuals, origin.depth_km)
        else:
            precision = time_weight(residuals.time_s, time_error) / time_error**2
            add_datum(system, by_time, residuals.time_s, precision)
        _add_robustly(system, by_azimuth, residuals.azimuth_deg, azimuth_error)
        place = place_at(prediction.distance_deg, prediction.azimuth_deg % 360, origin.depth_km)
        # A step in the slowness table is a change of branch, which no small move follows.
        per_deg = min(
            max(sample_with_slopes(paths, path, SLOWNESS, place)[1], -_STEEPEST_SLOWNESS),
            _STEEPEST_SLOWNESS,
        )
        per_km, outward = per_deg * _DEGREES_PER_KM, math.radians(prediction.station_azimuth_deg)
        by_slowness = (-per_km * math.sin(outward), -per_km * math.cos(outward), 0.0, 0.0)
        _add_robustly(
            system, by_slowness, residuals.slowness_s_per_deg, residuals.slowness_error_s_per_deg
        )
    return float(total)


@inlined
def invert(system: Array) -> float:
    """Gauss-Jordan in place: the inverse, with the solution beside it. Returns the determinant."""
    determinant = 1.0
    for i in range(UNKNOWNS):
        pivot = max(system[i, i], TINY)
        determinant *= pivot
        system[i, i] = 1.0
        for j in range(system.shape[1]):
            system[i, j] /= pivot
        for k in range(UNKNOWNS):
            if k != i:
                factor, system[k, i] = system[k, i], 0.0
                for j in range(system.shape[1]):
                    system[k, j] -= factor * system[i, j]
    return determinant


@inlined
def _stop_at_depth_limits(solved: Array, depth_km: float) -> None:
    """Cut a step short at the surface or the deepest source, and refit the other unknowns."""
    wanted_km = depth_km + solved[DEPTH, RIGHT_SIDE]
    cut_km = min(max(wanted_km, 0.0), DEEPEST_KM) - wanted_km
    for i in range(UNKNOWNS):
        solved[i, RIGHT_SIDE] += cut_km * solved[i, DEPTH] / solved[DEPTH, DEPTH]


@inlined
def _stepped(origin: Origin, solved: Array, share: float) -> Origin:
    return Origin(
        moved(origin.point, share * solved[EAST, RIGHT_SIDE], share * solved[NORTH, RIGHT_SIDE]),
        origin.time + share * solved[ORIGIN_TIME, RIGHT_SIDE],
        min(max(origin.depth_km + share * solved[DEPTH, RIGHT_SIDE], 0.0), DEEPEST_KM),
    )


@inlined
def _plan_step(system: Array, origin: Origin) -> float:
    """Solve the normal equations in place. Returns the share of the step that is safe to try."""
    invert(system)
    _stop_at_depth_limits(system, origin.depth_km)
    return min(
        1.0,
        _WIDEST_KM
        / (math.hypot(system[EAST, RIGHT_SIDE], system[NORTH, RIGHT_SIDE]) + _LEAST_STEP_KM),
    )


@kernel
def approach(
    paths: Paths, readings: Array, members: Array, start: Origin, prior: Prior, blur_km: float
) -> Fit:
    """A quick fit, as if errors were independent, from a start that may be `blur_km` off.

    Errors begin widened by that much, so that no reading is cast out before the fit has closed in.
    `members` holds rows of (reading, path).
    """
    origin, system, trial = (
        start,
        np.empty((UNKNOWNS, SYSTEM_COLUMNS)),
        np.empty((UNKNOWNS, SYSTEM_COLUMNS)),
    )
    alone = np.empty((0, TIME_COLUMNS))
    while True:
        total = _linearise(system, alone, paths, readings, members, origin, prior, blur_km)
        for _ in range(_BLURRED_STEPS if blur_km else _MOST_STEPS):
            share, gain = _plan_step(system, origin), -1.0
            while gain < 0 and share > _LEAST_STEP_SHARE:
                step = _stepped(origin, system, share)
                gain = _linearise(trial, alone, paths, readings, members, step, prior, blur_km)
                gain, share = gain - total, share / _QUICK_CUT_FACTOR
            if gain < 0:
                break
            origin, total, system, trial = step, total + gain, trial, system
            if gain < _QUICK_SETTLED_GAIN:
                break
        if not blur_km:
            break
        blur_km = blur_km / _BLUR_FACTOR if blur_km > _LEAST_BLUR_KM else 0.0
    total = _linearise(system, alone, paths, readings, members, origin, prior, 0.0)
    invert(system)
    return Fit(origin, system[:, :UNKNOWNS].copy(), total)


@kernel
def refine(
    paths: Paths, readings: Array, members: Array, start: Origin, prior: Prior, viewpoint: Origin
) -> Fit:
    """The fit under the whole likelihood, with shared model errors, from a start close to it.

    Paths are judged alike as seen from `viewpoint`.
    """
    origin, system, trial = (
        start,
        np.empty((UNKNOWNS, SYSTEM_COLUMNS)),
        np.empty((UNKNOWNS, SYSTEM_COLUMNS)),
    )
    times, following = np.empty((len(members), TIME_COLUMNS)), np.ones(len(members))
    total = _linearise(system, times, paths, readings, members, viewpoint, prior, 0.0)
    patterns = patterns_of(paths, members, times)
    if viewpoint != origin:
        total = _linearise(system, times, paths, readings, members, origin, prior, 0.0)
    total += add_shared_times(system, paths, members, times, patterns, following)
    # Readings are weighed anew at each step, so the log likelihood may dip on the way to the fit.
    slack, damping = 1 + _SLACK_PER_READING * len(members), 1.0
    for _ in range(_MOST_REFINEMENTS):
        share, gain = damping * _plan_step(system, origin), -math.inf
        for _ in range(_STEP_TRIES):
            step = _stepped(origin, system, share)
            gain = _linearise(trial, times, paths, readings, members, step, prior, 0.0) - total
            gain += add_shared_times(trial, paths, members, times, patterns, following)
            if gain > -slack:
                break
            share /= _CUT_FACTOR
        origin, total, system, trial = step, total + gain, trial, system
        damping *= 1.0 if gain > 0 else _DAMPING
        if abs(gain) < _SETTLED_GAIN:
            break
    invert(system)
    return Fit(origin, system[:, :UNKNOWNS].copy(), total)


def solve(
    paths: Paths,
    readings: Array,
    members: Array,
    start: Origin,
    prior: Prior,
    blur_km: float = 0.0,
    viewpoint: Origin | None = None,
) -> Fit:
    near = approach(paths, readings, members, start, prior, float(blur_km))
    return refine(paths, readings, members, near.origin, prior, viewpoint or near.origin)
