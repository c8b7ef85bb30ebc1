"""Errors of the travel-time model that readings share (after Bondar and McLaughlin 2009).

A time residual is a pick error, which is the reading's own, and a model error, which like paths and
nearby stations have in common. `misfit` gives each residual's law alone. This module gives what
their correlation adds to the log likelihood, and the normal equations that follow.
"""

import math

import numpy as np

from farsound._core.geodesy import EARTH_RADIUS_KM
from farsound._core.numeric import Array, inlined, kernel
from farsound._earth import paths as columns
from farsound._earth.paths import Paths, station_of
from farsound._locate.fitting.misfit import time_weight
from farsound._locate.fitting.readings import PATH
from farsound._locate.fitting.unknowns import SYSTEM_COLUMNS, UNKNOWNS

# Columns of a table of times, after the four of the gradient. Then come the ray's direction as it
# leaves the source, and the log of its length.
_PER_DEPTH, RESIDUAL, ERROR, MODEL_ERROR, RAY = range(3, 8)
TIME_COLUMNS = RAY + 4
# Shares of the model's variance that belong to the path and to the ground under the station; the
# rest is each reading's own. With the reach of the second, they follow the variograms of real P
# residuals in docs/location.md.
_PATH_SHARE, _SITE_SHARE, _SITE_KM = 0.62, 0.36, 150.0
# Two kinds of wave in one medium sample it differently, and share this much.
_BETWEEN_WAVES = 0.5
# A ray that leaves downward, as Pn does, is another wave than the direct one. It alone depends on
# the crust's thickness, which is what limits a depth from the two.
_DIVING_S_PER_KM = -0.03
# The correlation is held as a few patterns, which bounds the work for hundreds of stations. One is
# added while some reading has more than this left unexplained, beside its own variance.
MOST_PATTERNS, _NEGLIGIBLE_SHARE = 40, 0.15
# The share of readings that do not follow their neighbours: a late pick, or a wrong clock.
_STRAY_SHARE = 0.1
# No reading is cut loose altogether, and one this likely to follow its neighbours does so wholly.
_LEAST_FOLLOWING, _FULL_FOLLOWING = 0.05, 0.8
# Only keeps the exponential finite.
_LARGEST_EXPONENT = 50.0
# The share of its step that `following` takes in each round.
_FOLLOWING_STEP_SHARE = 0.7


@inlined
def _correlation(paths: Paths, members: Array, times: Array, i: int, j: int) -> float:
    first, second, constants = members[i, PATH], members[j, PATH], paths.constants
    if constants[first, columns.MEDIUM] != constants[second, columns.MEDIUM]:
        return 0.0
    unlike = apart = 0.0
    for column in range(RAY, TIME_COLUMNS):
        unlike += (times[i, column] - times[j, column]) ** 2
    here, there = station_of(paths, first), station_of(paths, second)
    for axis in range(3):
        apart += (here[axis] - there[axis]) ** 2
    site = _SITE_SHARE * math.exp(-math.sqrt(apart) * EARTH_RADIUS_KM / _SITE_KM)
    path = math.exp(-math.sqrt(unlike) / constants[first, columns.LIKE_PATHS])
    shared = constants[first, columns.BASELINE] + path * (_PATH_SHARE + site)
    same_wave = constants[first, columns.WAVE] == constants[second, columns.WAVE] and (
        (times[i, _PER_DEPTH] < _DIVING_S_PER_KM) == (times[j, _PER_DEPTH] < _DIVING_S_PER_KM)
    )
    return float(shared if same_wave else _BETWEEN_WAVES * shared)


@kernel
def patterns_of(paths: Paths, members: Array, times: Array) -> Array:
    """Rows whose products sum to the correlation of model errors: a pivoted Cholesky factor."""
    count = len(members)
    patterns, left = np.empty((min(count, MOST_PATTERNS), count)), np.empty(count)
    for i in range(count):
        left[i] = _correlation(paths, members, times, i, i)
    for rank in range(len(patterns)):
        pivot, most = -1, _NEGLIGIBLE_SHARE
        for i in range(count):
            model = times[i, MODEL_ERROR] ** 2
            own = times[i, ERROR] ** 2 - (_PATH_SHARE + _SITE_SHARE) * model
            if left[i] * model > most * own:
                pivot, most = i, left[i] * model / own
        if pivot < 0:
            return patterns[:rank]
        scale = 1 / math.sqrt(left[pivot])
        for i in range(count):
            value = _correlation(paths, members, times, i, pivot)
            for earlier in range(rank):
                value -= patterns[earlier, i] * patterns[earlier, pivot]
            patterns[rank, i] = value * scale
            left[i] -= patterns[rank, i] ** 2
    return patterns


@inlined
def _log_normal(residual: float, variance: float) -> float:
    return -0.5 * (residual * residual / variance + math.log(variance))


@kernel
def add_shared_times(
    system: Array, paths: Paths, members: Array, times: Array, patterns: Array, following: Array
) -> float:
    """Add the times to the normal equations. Returns the log likelihood that correlation adds.

    A wild reading has its errors widened, as in `misfit`. `following` is how far each reading
    follows its neighbours; it is judged anew here, from what the others predict for that reading.
    """
    ranks, count = patterns.shape
    loads, scales = np.empty((ranks, count)), np.empty((3, count))
    own, whole, shared, total = scales[0], scales[1], scales[2], 0.0
    for i in range(count):
        widening = 1 / time_weight(times[i, RESIDUAL], times[i, ERROR])
        model = widening * times[i, MODEL_ERROR] ** 2
        whole[i], shared[i] = widening * times[i, ERROR] ** 2, 0.0
        total -= _log_normal(times[i, RESIDUAL], whole[i])
        whole[i] += model * paths.constants[members[i, PATH], columns.BASELINE]
        for k in range(ranks):
            shared[i] += model * patterns[k, i] ** 2
        own[i] = whole[i] - following[i] ** 2 * shared[i]
        total += _log_normal(times[i, RESIDUAL], own[i])
        load = following[i] * math.sqrt(model / own[i])
        for k in range(ranks):
            loads[k, i] = load * patterns[k, i]
    total -= _whiten(loads)
    # The covariance's inverse is that of the own errors, less what the patterns take up (Woodbury).
    data, taken = np.empty((SYSTEM_COLUMNS, count)), np.zeros((ranks, SYSTEM_COLUMNS))
    for i in range(count):
        for column in range(SYSTEM_COLUMNS):
            data[column, i] = times[i, column] / math.sqrt(own[i])
    for column in range(SYSTEM_COLUMNS):
        for k in range(ranks):
            taken[k, column] = _product(loads, k, data, column)
    for row in range(UNKNOWNS):
        for column in range(SYSTEM_COLUMNS):
            system[row, column] += _product(data, row, data, column)
            for k in range(ranks):
                system[row, column] -= taken[k, row] * taken[k, column]
    for k in range(ranks):
        total += 0.5 * taken[k, RESIDUAL] ** 2
    for i in range(count):
        rest, left_over = 1.0, data[RESIDUAL, i]
        for k in range(ranks):
            rest -= loads[k, i] ** 2
            left_over -= loads[k, i] * taken[k, RESIDUAL]
        residual, miss = times[i, RESIDUAL], left_over * math.sqrt(own[i]) / rest
        predicted_variance = own[i] * (1 / rest - 1) / following[i] ** 2 + whole[i] - shared[i]
        near = _log_normal(residual - (residual - miss) / following[i], predicted_variance)
        alone = _log_normal(residual, whole[i])
        odds = (1 - _STRAY_SHARE) * math.exp(min(near - alone, _LARGEST_EXPONENT))
        total += math.sqrt(max(1 - following[i] ** 2, 0.0)) * math.log(_STRAY_SHARE)
        judged = min(max(odds / (odds + _STRAY_SHARE) / _FULL_FOLLOWING, _LEAST_FOLLOWING), 1.0)
        # Not the whole step, or two neighbours that disagree would cast each other out by turns.
        following[i] += _FOLLOWING_STEP_SHARE * (judged - following[i])
    return total


@inlined
def _product(first: Array, row: int, second: Array, other_row: int) -> float:
    total = 0.0
    for i in range(first.shape[1]):
        total += first[row, i] * second[other_row, i]
    return total


@kernel
def _whiten(loads: Array) -> float:
    """Turn B into inv(C) B, where C C' = I + B B'. Returns the log of C's determinant."""
    ranks, total = len(loads), 0.0
    factor = np.empty((ranks, ranks))
    for k in range(ranks):
        for other in range(k + 1):
            value = _product(loads, k, loads, other) + (other == k)
            for earlier in range(other):
                value -= factor[k, earlier] * factor[other, earlier]
            factor[k, other] = math.sqrt(value) if other == k else value / factor[other, other]
    for k in range(ranks):
        total += math.log(factor[k, k])
        for earlier in range(k):
            for i in range(loads.shape[1]):
                loads[k, i] -= factor[k, earlier] * loads[earlier, i]
        for i in range(loads.shape[1]):
            loads[k, i] /= factor[k, k]
    return total
