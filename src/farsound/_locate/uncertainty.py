"""The 90% region and intervals about a stated origin, from everywhere that the event could be."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from farsound._core.ellipse import SCALE_90, Ellipse
from farsound._core.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE, Vector, local_axes
from farsound._core.numeric import Array
from farsound._locate.fitting.observations import Observations
from farsound._locate.fitting.solver import TINY, Origin
from farsound._locate.fitting.trial_points import as_vector
from farsound._locate.fitting.unknowns import ORIGIN_TIME
from farsound._locate.posterior import Posterior, apart_km

COVERAGE = 0.9
# An event farther than this from its stated place counts as another (Le Bras 2000, section 5.2).
NEAR_KM = 5 * KM_PER_DEGREE
# The ellipse takes its shape from this much of the probability, so that a faint far peak does not.
_SHAPING_SHARE, _SHAPING_ROUNDS = 0.95, 3
# A fit with less of the probability changes no ellipse.
_LEAST_WEIGHT = 1e-4
# A stated place gives way to the middle of a ridge if that cuts its expected error to this share.
_WORTH_MOVING = 0.7
# Two errors of the model look exactly like a move of the source, so no number of readings shows
# them. A mantle that is faster on one side shifts the epicentre, unless a station is near enough
# for its ray to stay above it. And the speed above the source scales its depth.
_SHIFT_KM, _SHIFT_RANGE_KM, _OVERBURDEN_SHARE = 4.0, 600.0, 0.06
# So does a third: a crust of another thickness or speed shifts a depth that is read from Pn or from
# depth phases, unless a station stands within about that thickness.
_DEPTH_SHIFT_KM, _DEPTH_SHIFT_RANGE_KM = 4.0, 35.0
# A sunflower of points with the two-dimensional normal law.
_RANKS = np.arange(400) + 0.5
_SUNFLOWER = np.sqrt(-2 * np.log(1 - _RANKS / len(_RANKS))) * np.exp(2.399963j * _RANKS)
_UNIT_NORMAL = np.column_stack([_SUNFLOWER.real, _SUNFLOWER.imag])
# These only keep a variance, a distance and a depth's step from zero.
_LEAST_VARIANCE_KM2 = 1e-12
_LEAST_DISTANCE_KM = 1e-3
_LEAST_STEP_KM = 1e-6
# The middle of a ridge need only be rough.
_MEDIAN_STEPS = 10
# An interval's half-width is sought within so many errors, to this relative precision.
_BRACKET_ERRORS, _WIDTH_TOLERANCE = 3, 1e-6


class Uncertainty(NamedTuple):
    ellipse: Ellipse
    time_error_s: float
    depth_error_km: float
    near_share: float
    """The probability that the event lies within NEAR_KM of the stated place."""


def unseen_shift_km(seen: Observations, origin: Origin) -> float:
    """The standard error of the epicentre that no residual shows."""
    return float(
        _SHIFT_KM * min(seen.nearest_km(origin) / _SHIFT_RANGE_KM, 1.0) * seen.seismic.all()
    )


def with_unseen_depth_km(error_km: float, seen: Observations, origin: Origin) -> float:
    """A depth's 90% error, with the part that no residual shows."""
    shift_km = _DEPTH_SHIFT_KM * min(seen.nearest_km(origin) / _DEPTH_SHIFT_RANGE_KM, 1.0)
    return math.hypot(error_km, SCALE_90[1] * shift_km)


def _points(posterior: Posterior, shift_km: float = 0.0) -> tuple[Array, Array]:
    """Places that stand for the posterior, with their weights."""
    kept = np.flatnonzero(posterior.weights > _LEAST_WEIGHT)
    points = []
    for fit in (posterior.fits[k] for k in kept):
        variances, axes = np.linalg.eigh(fit.covariance[:2, :2])
        steps = (
            _UNIT_NORMAL
            * np.sqrt(np.maximum(variances, _LEAST_VARIANCE_KM2) + shift_km**2)
            @ axes.T
            / EARTH_RADIUS_KM
        )
        arcs = np.linalg.norm(steps, axis=1, keepdims=True)
        aside = steps @ np.array(local_axes(fit.origin.point))
        points.append(np.cos(arcs) * fit.origin.point + np.sin(arcs) / arcs * aside)
    weights = np.repeat(posterior.weights[kept], len(_UNIT_NORMAL))
    return np.vstack(points), weights / weights.sum()


def better_place(posterior: Posterior, point: Vector) -> Vector | None:
    """The place of least expected error, if `point` is at a ridge's end or on a lesser peak."""
    if posterior.is_compact:
        return None
    points, weights = _points(posterior)
    centres = np.array([fit.origin.point for fit in posterior.fits])
    middle = centres[np.argmin(apart_km(centres[:, None], centres) @ posterior.weights)]
    for _ in range(_MEDIAN_STEPS):  # Weiszfeld's steps toward the geometric median.
        middle = weights / (apart_km(points, middle) + _LEAST_DISTANCE_KM) @ points
        middle /= np.linalg.norm(middle)
    errors_km = [weights @ apart_km(points, place) for place in (middle, point)]
    return as_vector(middle) if errors_km[0] < _WORTH_MOVING * errors_km[1] else None


def uncertainty_about(
    origin: Origin, posterior: Posterior, shift_km: float, degrees_of_freedom: int
) -> Uncertainty:
    """`shift_km` is from `unseen_shift_km`."""
    points, weights = _points(posterior, shift_km)
    distances_km, across = (
        apart_km(points, origin.point),
        points @ np.array(local_axes(origin.point)).T,
    )
    offsets_km = across * (distances_km / (np.linalg.norm(across, axis=1) + TINY))[:, None]
    inner = distances_km <= _quantile(distances_km, weights, _SHAPING_SHARE)
    for _ in range(_SHAPING_ROUNDS):
        shape = (offsets_km.T * (weights * inner)) @ offsets_km + _LEAST_VARIANCE_KM2 * np.eye(2)
        squares = (offsets_km @ np.linalg.inv(shape) * offsets_km).sum(axis=1)
        inner = squares <= _quantile(squares, weights, _SHAPING_SHARE)
    shape *= _quantile(squares, weights, COVERAGE) / SCALE_90[2] ** 2
    major_km, minor_km, strike_deg = Ellipse.from_covariance(shape, degrees_of_freedom)
    farthest_km = math.pi * EARTH_RADIUS_KM
    fits = posterior.fits
    times_s = np.array(
        [(f.origin.time - origin.time, f.covariance[ORIGIN_TIME, ORIGIN_TIME] ** 0.5) for f in fits]
    )
    # Each fit stands for the depths halfway to its neighbours.
    depths_km = np.array([fit.origin.depth_km for fit in fits])
    nodes_km = np.unique(depths_km)
    steps_km = (
        np.interp(depths_km, nodes_km, np.gradient(nodes_km))
        if len(nodes_km) > 1
        else _LEAST_STEP_KM
    )
    depth_errors_km = np.hypot(steps_km / math.sqrt(12), _OVERBURDEN_SHARE * depths_km)
    return Uncertainty(
        Ellipse(min(major_km, farthest_km), min(minor_km, farthest_km), strike_deg),
        _half_width(times_s[:, 0], times_s[:, 1], posterior.weights)
        * (SCALE_90[1 if degrees_of_freedom == 2 else degrees_of_freedom] / SCALE_90[1]),
        _half_width(depths_km - origin.depth_km, depth_errors_km, posterior.weights),
        float(min(weights[distances_km <= NEAR_KM].sum(), 1.0)),
    )


def _quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values)
    return float(np.interp(share, np.cumsum(weights[order]) - weights[order] / 2, values[order]))


def _half_width(means: Array, errors: Array | float, weights: Array) -> float:
    """Of the interval about zero that holds COVERAGE of a mixture of normal laws."""

    def excess(width: float) -> float:
        held = ndtr((width - means) / errors) - ndtr((-width - means) / errors)
        return float(weights @ held) - COVERAGE

    return float(
        brentq(excess, 0, np.max(np.abs(means) + _BRACKET_ERRORS * errors), rtol=_WIDTH_TOLERANCE)
    )
