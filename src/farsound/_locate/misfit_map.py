"""The probability of an event's place on a grid, with the origin time fitted at every node."""

import math
from dataclasses import dataclass

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE, to_vector, to_vectors
from farsound._core.numeric import Array
from farsound._core.records import Event
from farsound._earth.paths import predict_many
from farsound._locate.fitting.observations import Observations
from farsound._locate.fitting.readings import TIME
from farsound._locate.fitting.solver import Fit, Origin, Prior
from farsound._locate.fitting.trial_points import as_vector
from farsound._locate.posterior import log_local_odds, log_masses
from farsound._locate.uncertainty import unseen_shift_km

# Many readings make each node dear, and also make the map smooth.
_READINGS_IN_ALL, _FEWEST_NODES, _MOST_NODES = 100_000, 17, 101
# Half the way round; the blur under which a fit needs no widening; and the prior's widest blur.
_GLOBE_KM, _SHARP_KM, _LOCAL_BLUR_KM = 20000.0, 8.0, 300.0
# Chi-square on the rim of a grid that is large enough: 99% for two degrees of freedom.
_RIM_MISFIT = 9.0
# The first grid reaches so many semi-major axes, or this far; each next one is so much larger.
_FIRST_RADIUS_AXES, _LEAST_RADIUS_KM = 2, 5.0
_GROWTH = 2.5
# The map is this much wider than high, to suit a page.
_ASPECT = 1.6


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


def misfit_map(event: Event, seen: Observations, radius_km: float | None) -> MisfitMap:
    """Without a radius, the grid grows until the likely region ends well inside it."""
    km = radius_km or max(_FIRST_RADIUS_AXES * event.major_km, _LEAST_RADIUS_KM)
    nodes = int(np.clip(math.sqrt(_READINGS_IN_ALL / len(seen) / 2), _FEWEST_NODES, _MOST_NODES))
    origin = Origin(to_vector(event.latitude, event.longitude), event.time, event.depth_km)
    while True:
        half_deg = min(km / KM_PER_DEGREE, 180)
        south, north = max(event.latitude - half_deg, -90), min(event.latitude + half_deg, 90)
        polar = max(abs(south), abs(north)) == 90
        half_east = (
            180 if polar else min(_ASPECT * half_deg / math.cos(math.radians(event.latitude)), 180)
        )
        latitudes = np.linspace(south, north, nodes)
        longitudes = event.longitude + np.linspace(-half_east, half_east, 2 * nodes - 1)
        points = to_vectors(latitudes[:, None], longitudes).reshape(-1, 3)
        # A valley narrower than the grid would break into beads.
        cell_km = (north - south) / nodes * KM_PER_DEGREE
        blur_km = math.hypot(cell_km / 2, unseen_shift_km(seen, origin))
        scores = log_masses(seen, _fits_near(seen, points, origin, blur_km))
        # Smoothed, or a spike of little weight at the nearest station would set the scale.
        scores += log_local_odds(seen, points, min(km / 2, _LOCAL_BLUR_KM))
        misfit = 2 * (scores.max() - scores).reshape(len(latitudes), -1)
        rim = min(misfit[[0, -1]].min(), misfit[:, [0, -1]].min())
        if radius_km or rim > _RIM_MISFIT or km > _GLOBE_KM:
            return MisfitMap(latitudes, longitudes, misfit)
        km *= _GROWTH


def _fits_near(seen: Observations, points: Array, origin: Origin, blur_km: float) -> list[Fit]:
    """One held near each point, from the origin time that most of the first arrivals imply."""
    first = seen.only(seen.first)
    travel_s = predict_many(seen.routes.paths, first.paths, points, origin.depth_km)["time_s"]
    implied = first.readings[:, TIME] - travel_s
    implied[np.isnan(implied).all(axis=1)] = origin.time
    times = np.nanmedian(implied, axis=1).tolist()
    return [
        seen.fit(
            Origin(point, time, origin.depth_km),
            Prior(origin.depth_km, point=point, spread_km=blur_km),
            blur_km * (blur_km > _SHARP_KM),
            origin,
        )
        for point, time in zip(map(as_vector, points), times, strict=True)
    ]
