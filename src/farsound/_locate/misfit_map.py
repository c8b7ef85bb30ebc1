"""The probability of an event's place on a grid, with the origin time fitted at every node."""

import math
from dataclasses import dataclass

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE, to_vectors
from farsound._core.numeric import Array, kernel
from farsound._core.records import Event
from farsound._earth.paths import Paths, predict
from farsound._locate.misfit import Residuals, likelihood, residuals_of

_NODES = 161
_GLOBE_KM = 20000.0


@dataclass(frozen=True, slots=True)
class MisfitMap:
    latitudes: Array
    longitudes: Array
    misfit: Array
    """Twice the log likelihood below the best: chi-square, for readings without outliers."""

    def level(self, probability: float) -> float:
        """The misfit whose contour holds this much of the probability on the grid."""
        weights = np.exp(-self.misfit / 2) * np.cos(np.radians(self.latitudes))[:, None]
        order = np.argsort(self.misfit, axis=None)
        held = np.cumsum(weights.ravel()[order]) / weights.sum()
        return float(
            self.misfit.ravel()[order][min(np.searchsorted(held, probability), held.size - 1)]
        )


def misfit_map(
    event: Event, paths: Paths, readings: Array, members: Array, radius_km: float | None
) -> MisfitMap:
    """Without a radius, the grid grows until the likely region ends well inside it."""
    km = radius_km or max(3 * event.major_km, 5.0)
    while True:
        half_deg = min(km / KM_PER_DEGREE, 180)
        south, north = max(event.latitude - half_deg, -90), min(event.latitude + half_deg, 90)
        polar = max(abs(south), abs(north)) == 90
        half_east = (
            180 if polar else min(1.6 * half_deg / math.cos(math.radians(event.latitude)), 180)
        )
        latitudes = np.linspace(south, north, _NODES)
        longitudes = event.longitude + np.linspace(-half_east, half_east, 2 * _NODES - 1)
        points = to_vectors(latitudes[:, None], longitudes).reshape(-1, 3)
        cell_deg = (north - south) / _NODES
        scores = _log_likelihoods(paths, readings, members, points, event.depth_km, cell_deg / 3)
        misfit = 2 * (scores.max() - scores).reshape(len(latitudes), -1)
        rim = min(misfit[[0, -1]].min(), misfit[:, [0, -1]].min())
        if radius_km or rim > 9 or km > _GLOBE_KM:
            return MisfitMap(latitudes, longitudes, misfit)
        km *= 2.5


@kernel
def _log_likelihoods(
    paths: Paths, readings: Array, members: Array, points: Array, depth_km: float, blur_deg: float
) -> Array:
    scores, misses = np.full(len(points), -np.inf), np.empty((len(members), 6))
    for i in range(len(points)):
        total = weights = 0.0
        for k in range(len(members)):
            seen = predict(
                paths, members[k, 1], (points[i, 0], points[i, 1], points[i, 2]), depth_km
            )
            exact = residuals_of(
                paths, members[k, 1], seen, readings, members[k, 0], readings[0, 0]
            )
            for column in range(6):
                misses[k, column] = exact[column]
            # A valley narrower than the grid would break into beads.
            misses[k, 1] = math.hypot(exact.time_error_s, blur_deg * seen.time_per_deg)
            if not math.isnan(exact.time_s):
                total, weights = (
                    total + exact.time_s / misses[k, 1] ** 2,
                    weights + misses[k, 1] ** -2,
                )
        # The best origin time is the weighted mean, or a reading's own if outliers pull that.
        for trial in range(-1, min(len(members), 5)):
            shift = (
                total / weights
                if trial < 0
                else misses[trial * len(members) // min(len(members), 5), 0]
            )
            score = 0.0
            for k in range(len(members)):
                row = misses[k]
                shifted = Residuals(row[0] - shift, row[1], row[2], row[3], row[4], row[5])
                score += math.log(likelihood(readings, members[k, 0], shifted))
            scores[i] = max(scores[i], score)
    return scores
