"""A fitted origin as an event with its associations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from farsound._core.ellipse import SCALE_90, Ellipse
from farsound._core.geodesy import KM_PER_DEGREE, to_coordinates, to_vectors
from farsound._core.numeric import Array, kernel
from farsound._core.records import OUTLIER_ERRORS, Association, Event
from farsound._core.settings import Settings
from farsound._earth.magnitudes import network_magnitudes
from farsound._earth.paths import Paths, predict, predict_many
from farsound._earth.regions import region_name
from farsound._locate.misfit import Residuals, residuals_of
from farsound._locate.readings import Pick, SourcePaths
from farsound._locate.solver import (
    DEPTH_KM_PER_S,
    FIXED_DEPTH_SPREAD_KM,
    DepthPrior,
    Fit,
    Origin,
    solve,
)

# The fewest data that fix a position and a time.
LEAST_DATA = 3
SHALLOW_KM = 60.0
_LOOSE_DEPTH_KM, _RESOLVED_DEPTH_KM = 300.0, 30.0


@dataclass(frozen=True, slots=True)
class Located:
    event: Event
    associations: list[Association]


@kernel
def _residuals(paths: Paths, path: int, readings: Array, row: int, origin: Origin) -> Residuals:
    prediction = predict(paths, path, origin.point, origin.depth_km)
    return residuals_of(paths, path, prediction, readings, row, origin.time)


def count_data(picks: Sequence[Pick]) -> int:
    return sum(1 + pick.has_azimuth for pick in picks)


def describe(
    event_id: str,
    routes: SourcePaths,
    picks: Sequence[Pick],
    readings: Array,
    members: Array,
    start: Origin,
    settings: Settings,
    usual_depth_km: float,
) -> Located:
    """Fit the defining members, then check blockage and fit again without the blocked ones.

    `members` holds rows of (index into `picks` and `readings`, path). `usual_depth_km` is what
    to assume if the data do not resolve the depth.
    """
    defining = np.array([routes.phase(path).defining for path in members[:, 1]])
    fit = _fit(routes, readings, members[defining], start, usual_depth_km)
    blocked = _blocked(routes.paths, members[:, 1], fit)
    clear = defining & ~blocked
    if (clear != defining).any() and count_data([picks[i] for i in members[clear, 0]]) > LEAST_DATA:
        defining = clear
        fit = _fit(routes, readings, members[defining], fit.origin, usual_depth_km)
    associations = [
        replace(
            association_of(
                event_id, picks[row].arrival.id, routes, path, readings, row, fit.origin, used
            ),
            blocked=bool(shadowed),
        )
        for (row, path), used, shadowed in zip(members.tolist(), defining, blocked, strict=True)
    ]
    freedom = settings.locator.degrees_of_freedom
    latitude, longitude = to_coordinates(fit.origin.point)
    ellipse = Ellipse.from_covariance(fit.covariance, freedom)
    depth_error_km = SCALE_90[1] * math.sqrt(fit.covariance[3, 3])
    depth_fixed = depth_error_km < 10 * FIXED_DEPTH_SPREAD_KM
    arrivals = [picks[row].arrival for row in members[:, 0]]
    mb, ms = network_magnitudes(list(zip(arrivals, associations, strict=True)), fit.origin.depth_km)
    event = Event(
        id=event_id,
        time=fit.origin.time,
        latitude=float(latitude),
        longitude=float(longitude),
        depth_km=fit.origin.depth_km,
        major_km=ellipse.major_km,
        minor_km=ellipse.minor_km,
        strike_deg=ellipse.strike_deg,
        time_error_s=SCALE_90[1 if freedom == 2 else freedom] * math.sqrt(fit.covariance[2, 2]),
        stations=len({picks[row].station.code for row in members[:, 0]}),
        arrivals=len(members),
        medium=routes.source.medium,
        mb=mb,
        ms=ms,
        region=region_name(latitude, longitude),
        depth_fixed=depth_fixed,
        depth_error_km=math.nan if depth_fixed else depth_error_km,
        source_model=routes.source.name,
    )
    return Located(event, associations)


def association_of(
    event_id: str,
    arrival_id: str,
    routes: SourcePaths,
    path: int,
    readings: Array,
    row: int,
    origin: Origin,
    used: bool,
) -> Association:
    """One reading on one path from an origin. It is defining if it is `used` and no outlier."""
    prediction = predict(routes.paths, path, origin.point, origin.depth_km)
    misses = _residuals(routes.paths, path, readings, row, origin)
    return Association(
        arrival=arrival_id,
        event=event_id,
        associated_phase=routes.phase(path).name_at(prediction.distance_deg, origin.depth_km),
        defining=bool(used and abs(misses.time_s) < OUTLIER_ERRORS * misses.time_error_s),
        distance_km=prediction.distance_deg * KM_PER_DEGREE,
        event_azimuth_deg=prediction.station_azimuth_deg,
        time_residual_s=misses.time_s,
        azimuth_residual_deg=misses.azimuth_deg,
        slowness_residual_s_per_deg=misses.slowness_s_per_deg,
        total_time_error_s=misses.time_error_s,
        total_azimuth_error_deg=_beside(misses.azimuth_deg, misses.azimuth_error_deg),
        total_slowness_error_s_per_deg=_beside(
            misses.slowness_s_per_deg, misses.slowness_error_s_per_deg
        ),
    )


def _beside(residual: float, error: float) -> float:
    return math.nan if math.isnan(residual) else error


def _fit(
    routes: SourcePaths, readings: Array, members: Array, start: Origin, usual_depth_km: float
) -> Fit:
    """With free depth where the data resolve it; else at the usual depth, or at the surface."""
    depth_km = 0.0
    if routes.source.has_depth:
        loose = DepthPrior(start.depth_km, _LOOSE_DEPTH_KM)
        fit = solve(routes.paths, readings, members, start, loose, 0.0)
        error_km = SCALE_90[1] * math.sqrt(fit.covariance[3, 3])
        resolved = error_km < max(_RESOLVED_DEPTH_KM, 0.3 * fit.origin.depth_km)
        if resolved and len(members) > 4 and fit.origin.depth_km > 0.5:
            return fit
        depth_km = 0.0 if usual_depth_km < SHALLOW_KM else round(usual_depth_km, -1)
    moved = Origin(start.point, start.time + (depth_km - start.depth_km) / DEPTH_KM_PER_S, depth_km)
    fixed = DepthPrior(depth_km, FIXED_DEPTH_SPREAD_KM)
    fit = solve(routes.paths, readings, members, moved, fixed, abs(depth_km - start.depth_km))
    return fit._replace(origin=fit.origin._replace(depth_km=depth_km))


def _blocked(paths: Paths, numbers: Array, fit: Fit) -> Array:
    """A path is blocked when it is open to no part of the ellipse."""
    latitude, longitude = to_coordinates(fit.origin.point)
    outline = Ellipse.from_covariance(fit.covariance, 2).outline(latitude, longitude, 13)
    points = np.vstack([fit.origin.point, to_vectors(*outline)])
    beyond = predict_many(paths, numbers, points, fit.origin.depth_km)["beyond_reach_deg"]
    return np.asarray((beyond > 0).all(axis=0))
