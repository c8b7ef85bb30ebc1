"""Robust Gauss-Newton fit of an origin to readings whose paths are given.

The unknowns are steps east and north in km, origin time in s, and depth in km.
"""

import math
from typing import NamedTuple

import numpy as np

from farsound._core.geodesy import EARTH_RADIUS_KM, Vector, moved
from farsound._core.numeric import Array, inlined, kernel
from farsound._earth.paths import SLOWNESS, Paths, Prediction, place_at, predict, sample_with_slopes
from farsound._earth.propagation import DEEPEST_KM
from farsound._locate.misfit import Residuals, likelihood, residuals_of, weight

_DEGREES_PER_KM = math.degrees(1 / EARTH_RADIUS_KM)
# Bounds the uncertainty where the geometry leaves a direction open.
_WIDEST_KM = 2500.0
FIXED_DEPTH_SPREAD_KM = 1e-3
# A deeper source has shorter rays, so its origin time is later by about this much.
DEPTH_KM_PER_S = 9.0

Gradient = tuple[float, float, float, float]


class Origin(NamedTuple):
    point: Vector
    time: float
    depth_km: float


class DepthPrior(NamedTuple):
    mean_km: float
    spread_km: float


class Fit(NamedTuple):
    origin: Origin
    covariance: Array
    log_likelihood: float
    """With the depth prior's exponent, but not its normalisation."""


@inlined
def time_gradient(prediction: Prediction) -> Gradient:
    outward = math.radians(prediction.station_azimuth_deg)
    per_km = prediction.time_per_deg * _DEGREES_PER_KM
    east, north = -per_km * math.sin(outward), -per_km * math.cos(outward)
    return east, north, 1.0, prediction.time_per_depth_km


@inlined
def azimuth_gradient(prediction: Prediction) -> Gradient:
    outward = math.radians(prediction.station_azimuth_deg)
    per_km = _DEGREES_PER_KM / max(math.sin(math.radians(prediction.distance_deg)), 1e-4)
    return -per_km * math.cos(outward), per_km * math.sin(outward), 0.0, 0.0


@inlined
def spread_along(covariance: Array, gradient: Gradient) -> float:
    """Variance of a prediction that follows from the origin's uncertainty."""
    variance = 0.0
    for i in range(4):
        for j in range(4):
            variance += gradient[i] * covariance[i, j] * gradient[j]
    return max(variance, 0.0)


@inlined
def _add_datum(system: Array, gradient: Gradient, residual: float, error: float) -> None:
    if math.isnan(residual):
        return
    precision = weight(residual, error) / error**2
    for i in range(4):
        system[i, 4] += precision * gradient[i] * residual
        for j in range(4):
            system[i, j] += precision * gradient[i] * gradient[j]


@kernel
def _linearise(
    system: Array,
    paths: Paths,
    readings: Array,
    members: Array,
    origin: Origin,
    depth: DepthPrior,
    blur_km: float,
) -> float:
    """Fill the normal equations at an origin, and return the log likelihood there."""
    system.fill(0.0)
    system[0, 0] = system[1, 1] = _WIDEST_KM**-2
    system[2, 2] = 1e-9
    system[3, 3] = depth.spread_km**-2
    system[3, 4] = (depth.mean_km - origin.depth_km) * system[3, 3]
    total = -0.5 * (depth.mean_km - origin.depth_km) ** 2 * system[3, 3]
    for member in range(len(members)):
        row, path = members[member, 0], members[member, 1]
        prediction = predict(paths, path, origin.point, origin.depth_km)
        misses = residuals_of(paths, path, prediction, readings, row, origin.time)
        if math.isnan(misses.time_s):
            total += math.log(likelihood(readings, row, misses))
            continue
        by_time, by_azimuth = time_gradient(prediction), azimuth_gradient(prediction)
        time_error = math.hypot(misses.time_error_s, blur_km * math.hypot(by_time[0], by_time[1]))
        turn_deg = blur_km * math.hypot(by_azimuth[0], by_azimuth[1])
        azimuth_error = math.hypot(misses.azimuth_error_deg, turn_deg)
        misses = Residuals(misses[0], time_error, misses[2], azimuth_error, misses[4], misses[5])
        total += math.log(likelihood(readings, row, misses))
        _add_datum(system, by_time, misses.time_s, time_error)
        _add_datum(system, by_azimuth, misses.azimuth_deg, azimuth_error)
        place = place_at(prediction.distance_deg, prediction.azimuth_deg % 360, origin.depth_km)
        # A step in the slowness table is a change of branch, which no small move follows.
        per_deg = min(max(sample_with_slopes(paths, path, SLOWNESS, place)[1], -0.3), 0.3)
        per_km, outward = per_deg * _DEGREES_PER_KM, math.radians(prediction.station_azimuth_deg)
        by_slowness = (-per_km * math.sin(outward), -per_km * math.cos(outward), 0.0, 0.0)
        _add_datum(system, by_slowness, misses.slowness_s_per_deg, misses.slowness_error_s_per_deg)
    return float(total)


@inlined
def invert(system: Array) -> float:
    """Gauss-Jordan in place: the inverse, with the solution beside it. Returns the determinant."""
    determinant = 1.0
    for i in range(4):
        pivot = max(system[i, i], 1e-300)
        determinant *= pivot
        system[i, i] = 1.0
        for j in range(system.shape[1]):
            system[i, j] /= pivot
        for k in range(4):
            if k != i:
                factor, system[k, i] = system[k, i], 0.0
                for j in range(system.shape[1]):
                    system[k, j] -= factor * system[i, j]
    return determinant


@inlined
def _stop_at_depth_limits(solved: Array, depth_km: float) -> None:
    """Cut a step short at the surface or the deepest source, and refit the other unknowns."""
    wanted_km = depth_km + solved[3, 4]
    cut_km = min(max(wanted_km, 0.0), DEEPEST_KM) - wanted_km
    for i in range(4):
        solved[i, 4] += cut_km * solved[i, 3] / solved[3, 3]


@kernel
def solve(
    paths: Paths, readings: Array, members: Array, start: Origin, depth: DepthPrior, blur_km: float
) -> Fit:
    """Fit `members`, rows of (reading, path), from a start that may be `blur_km` off.

    Errors begin widened by that much, so that no reading is cast out before the fit has closed in.
    """
    origin, system, trial = start, np.empty((4, 5)), np.empty((4, 5))
    while True:
        total = _linearise(system, paths, readings, members, origin, depth, blur_km)
        for _ in range(3 if blur_km else 30):
            invert(system)
            _stop_at_depth_limits(system, origin.depth_km)
            length_km = math.hypot(system[0, 4], system[1, 4])
            scale, gain = min(1.0, _WIDEST_KM / (length_km + 1e-9)), -1.0
            while gain < 0 and scale > 0.004:
                step = Origin(
                    moved(origin.point, scale * system[0, 4], scale * system[1, 4]),
                    origin.time + scale * system[2, 4],
                    min(max(origin.depth_km + scale * system[3, 4], 0.0), DEEPEST_KM),
                )
                gain = _linearise(trial, paths, readings, members, step, depth, blur_km) - total
                scale /= 3
            if gain < 0:
                break
            origin, total, system, trial = step, total + gain, trial, system
            if gain < 1e-3:
                break
        if not blur_km:
            break
        blur_km = blur_km / 4 if blur_km > 8 else 0.0
    total = _linearise(system, paths, readings, members, origin, depth, 0.0)
    invert(system)
    return Fit(origin, system[:, :4].copy(), total)
