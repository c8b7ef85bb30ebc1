"""A T-phase source by least squares with geometric weights (Johnson 1965)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from farsound._core.ellipse import SCALE_90, Ellipse
from farsound._core.errors import InputError
from farsound._core.geodesy import (
    EARTH_RADIUS_KM,
    KM_PER_DEGREE,
    destination,
    distance_azimuth,
    to_vector,
    wrap_degrees,
)
from farsound._core.numeric import Array
from farsound._core.records import FARSOUND, Association, Event
from farsound._core.settings import Settings
from farsound._core.settings.johnson import JohnsonSettings
from farsound._core.stations import cluster_labels
from farsound._earth.regions import region_name
from farsound._earth.sources import SourceModel
from farsound._locate.depth import HELD
from farsound._locate.describe import Located
from farsound._locate.fitting.readings import Pick
from farsound._locate.fitting.unknowns import ORIGIN_TIME
from farsound._locate.t_phases.hydrophone_fix import (
    FIX_HYDROPHONES,
    RADIANS_PER_S,
    Baselines,
    Position,
    select_four,
)
from farsound._locate.t_phases.speeds import ModelSpeeds, Speeds, positions

UNSETTLED = "Johnson's iteration did not settle, so the position is rough"
MEAN_KM_PER_S = RADIANS_PER_S * EARTH_RADIUS_KM
_SETTLED_KM = 0.1 * KM_PER_DEGREE
# Near a hydrophone the plane waves of the linear step hold over a far shorter way.
_SETTLED_SHARE = 0.01
# A linear step holds over no more than this, on a sphere.
_LONGEST_STEP_KM = 2500.0
# Any swing is damped after the first count, and the iteration gives up after the second.
_PATIENT_ITERATIONS, _MOST_ITERATIONS = 6, 40
# What a blocked path counts against one of two rival solutions, in squared errors.
_BLOCKED_COST = 4.0
# These only keep the weights' sum from zero, and the normal equations regular.
_LEAST_WEIGHT = 1e-30
_RIDGE_S2_PER_KM2 = 1e-13
# Polar water is 3% slower than the mean.
_SLOWEST_TIME_RATIO = 1.03


@dataclass(frozen=True, slots=True)
class Geometry:
    """The hydrophones as seen from a trial source."""

    km: Array
    azimuths_deg: Array
    km_per_s: Array
    weights: Array
    """They add up to one."""

    @classmethod
    def of(
        cls, km: Array, azimuths_deg: Array, km_per_s: Array, settings: JohnsonSettings
    ) -> "Geometry":
        """Each hydrophone weighs by how well its hyperbolas with the others are placed."""
        errors_km = np.hypot(km_per_s * settings.time_error_s, km * settings.speed_error)
        half_angles = np.radians(azimuths_deg[:, None] - azimuths_deg) / 2
        weights = ((np.sin(half_angles) / (errors_km[:, None] + errors_km)) ** 2).sum(axis=1)
        weights += _LEAST_WEIGHT
        return cls(km, azimuths_deg, km_per_s, weights / weights.sum())

    @property
    def slownesses(self) -> Array:
        """Change of each implied origin time per km east and north."""
        angles = np.radians(self.azimuths_deg)
        return np.asarray((np.array([np.sin(angles), np.cos(angles)]) / self.km_per_s).T)

    @property
    def slopes(self) -> Array:
        """The same, less their weighted mean: Johnson's F and G."""
        return np.asarray(self.slownesses - self.weights @ self.slownesses)

    @property
    def estimator(self) -> Array:
        """The matrix that turns residuals into a step east and north."""
        weighted = self.slopes.T * self.weights
        # The ridge keeps the step finite when all hydrophones lie in one direction.
        return -np.linalg.solve(weighted @ self.slopes + _RIDGE_S2_PER_KM2 * np.eye(2), weighted)

    @property
    def convergence(self) -> float:
        """CONV: the Laplacian of the variance of origin times, in s^2 per milliradian^2."""
        per_km2 = 2 * self._unbiased * self.weights @ (self.slopes**2).sum(axis=1)
        return float(per_km2 * (EARTH_RADIUS_KM / 1000) ** 2)

    def deviation_s(self, origin_times: Array) -> float:
        """SD: the weighted standard deviation of the origin times that the hydrophones imply."""
        residuals = origin_times - self.weights @ origin_times
        return math.sqrt(self._unbiased * self.weights @ residuals**2)

    @property
    def _unbiased(self) -> float:
        return len(self.km) / (len(self.km) - 1)


def iterate(
    start: Position, step_from: Callable[[Position], tuple[Array, float]]
) -> tuple[Position, bool]:
    """Follow steps east and north, damping oscillation. Returns the end, and whether it settled.

    `step_from` also gives the length in km under which a step is the last.
    """
    point, before, restarted = start, np.zeros(2), False
    for count in range(_MOST_ITERATIONS):
        step, settled_km = step_from(point)
        length = float(np.linalg.norm(step))
        if not math.isfinite(length):
            break
        if length < settled_km:
            return _stepped(point, step), True
        step = step * min(1.0, _LONGEST_STEP_KM / length)
        swings = step @ before < 0
        grows = swings and np.linalg.norm(step) >= np.linalg.norm(before)
        if grows and restarted:
            return _stepped(point, step / 2), False
        restarted |= bool(grows)
        if grows or (swings and count >= _PATIENT_ITERATIONS):
            point, before = _stepped(point, step / 2), np.zeros(2)
        else:
            point, before = _stepped(point, step), step
    return point, False


def _stepped(point: Position, step_km: Array) -> Position:
    azimuth = math.degrees(math.atan2(*step_km))
    latitude, longitude = destination(*point, azimuth, math.hypot(*step_km))
    return float(latitude), float(longitude)


def consistent_picks(picks: Sequence[Pick], settings: JohnsonSettings) -> Array:
    """Indices of the picks left once those that sound could not link to the others are gone."""
    latitudes, longitudes = positions([pick.station for pick in picks])
    km = distance_azimuth(latitudes[:, None], longitudes[:, None], latitudes, longitudes)[0]
    times = np.array([pick.arrival.time for pick in picks])
    excess_s = (
        np.abs(times[:, None] - times)
        - _SLOWEST_TIME_RATIO * km / MEAN_KM_PER_S
        - settings.gross_error_s
    )
    kept = np.arange(len(picks))
    while (faults := np.maximum(excess_s[np.ix_(kept, kept)], 0).sum(axis=1)).any():
        kept = np.delete(kept, np.lexsort((times[kept], faults))[-1])
    return kept


@dataclass(frozen=True, slots=True)
class _TimeFit:
    picks: Sequence[Pick]
    used: Array
    model: ModelSpeeds
    speeds: Speeds
    settings: JohnsonSettings

    @property
    def times(self) -> Array:
        return np.array([pick.arrival.time for pick in self.picks])

    @property
    def stations(self) -> Array:
        hydrophones = [self.picks[index].station for index in self.used]
        return cluster_labels(hydrophones, self.settings.station_km)

    def paths(self, point: Position) -> tuple[Array, Array, Array]:
        """Distance, azimuth at the source and speed, for every pick."""
        km, azimuths = distance_azimuth(*point, *positions([p.station for p in self.picks]))
        return km, azimuths, self.speeds.km_per_s(*point)

    def seen_from(self, point: Position) -> tuple[Geometry, Array]:
        """The geometry of the picks in use, and the origin time that each implies."""
        km, azimuths, speeds = (values[self.used] for values in self.paths(point))
        geometry = Geometry.of(km, azimuths, speeds, self.settings)
        return geometry, self.times[self.used] - km / speeds

    def step_from(self, point: Position) -> tuple[Array, float]:
        geometry, origins = self.seen_from(point)
        settled_km = min(_SETTLED_KM, _SETTLED_SHARE * max(geometry.km.min(), 1.0))
        return geometry.estimator @ (origins - geometry.weights @ origins), settled_km

    def azimuth_residuals(self, point: Position) -> Array:
        toward = distance_azimuth(*positions([p.station for p in self.picks]), *point)[1]
        return np.asarray(wrap_degrees([p.arrival.azimuth_deg for p in self.picks] - toward))

    def cost(self, point: Position) -> float:
        """How badly a solution fits, in squared errors. It only chooses between rivals."""
        origins = self.seen_from(point)[1]
        turns = self.azimuth_residuals(point) / [pick.errors.azimuth_deg for pick in self.picks]
        blocked = self.model.predictions(*point)["beyond_reach_deg"][self.used] > 0
        # Unweighted, since a weak solution can give almost no weight to the picks that it misses.
        misfit = np.var(origins) * len(origins) / self.settings.time_error_s**2
        cost = misfit + np.nansum(turns**2) + _BLOCKED_COST * len(set(self.stations[blocked]))
        return float(cost) if math.isfinite(cost) else math.inf

    def starts(self) -> list[Position]:
        chosen = self.used[select_four(self.times[self.used], self.stations)]
        places = [self.picks[index].station for index in chosen]
        lines = Baselines([to_vector(s.latitude, s.longitude) for s in places], self.times[chosen])
        return [lines.fix_from_four()] * (len(chosen) == FIX_HYDROPHONES) + lines.fixes_from_three()

    def errors_s(self, travel_s: Array) -> tuple[Array, Array]:
        """Each pick's own error, and that of its path."""
        stated = np.array([pick.arrival.time_error_s for pick in self.picks])
        own = np.where(stated > 0, stated, self.settings.time_error_s)
        return own, self.settings.speed_error * travel_s


def locate_source(
    event_id: str,
    source: SourceModel,
    picks: Sequence[Pick],
    model: ModelSpeeds,
    speeds: Speeds,
    settings: Settings,
) -> Located:
    """Locate from one pick per hydrophone. `model` and `speeds` have one station per pick."""
    used = consistent_picks(picks, settings.johnson)
    hydrophones = len({(picks[i].station.latitude, picks[i].station.longitude) for i in used})
    if hydrophones < FIX_HYDROPHONES - any(picks[index].has_azimuth for index in used):
        raise InputError(
            "Johnson's method needs four hydrophones, or three and an azimuth,"
            f" and {hydrophones} of them have times that fit one source"
        )
    problem = _TimeFit(picks, used, model, speeds, settings.johnson)
    solutions = [iterate(start, problem.step_from) for start in problem.starts()]
    point, settled = min(solutions, key=lambda solution: problem.cost(solution[0]))
    geometry, origins = problem.seen_from(point)
    time = float(geometry.weights @ origins)
    km, azimuths, km_per_s = problem.paths(point)
    own_s, path_s = problem.errors_s(km / km_per_s)
    own_s = own_s * settings.locator.error_scale
    covariance = _covariance(geometry, own_s[used], path_s[used], problem.stations)
    freedom = settings.locator.degrees_of_freedom
    ellipse = Ellipse.from_covariance(covariance, freedom)
    earth_model = source.phases[0].earth_model
    if settings.johnson.speeds == "polynomial":
        earth_model += "-polynomial"
    event = Event(
        id=event_id,
        time=time,
        latitude=point[0],
        longitude=point[1],
        depth_km=0.0,
        major_km=min(ellipse.major_km, math.pi * EARTH_RADIUS_KM),
        minor_km=min(ellipse.minor_km, math.pi * EARTH_RADIUS_KM),
        strike_deg=ellipse.strike_deg,
        time_error_s=SCALE_90[1 if freedom == 2 else freedom]
        * math.sqrt(covariance[ORIGIN_TIME, ORIGIN_TIME]),
        stations=len(set(problem.stations)),
        arrivals=len(picks),
        medium=source.medium,
        region=region_name(*point),
        source_model=source.name,
        reason="" if settled else UNSETTLED,
        sd_s=geometry.deviation_s(origins),
        convergence=geometry.convergence,
        depth_type=HELD,
        earth_model=earth_model,
        author=FARSOUND,
    )
    beyond, turns = model.predictions(*point)["beyond_reach_deg"], problem.azimuth_residuals(point)
    associations = [
        Association(
            arrival=pick.arrival.id,
            event=event_id,
            associated_phase=source.phases[0].name,
            distance_km=float(km[i]),
            event_azimuth_deg=float(azimuths[i]),
            time_residual_s=float(pick.arrival.time - time - km[i] / km_per_s[i]),
            azimuth_residual_deg=float(turns[i]),
            total_time_error_s=math.hypot(own_s[i], path_s[i]),
            blocked=bool(beyond[i] > 0),
        ).with_defining(i in used)
        for i, pick in enumerate(picks)
    ]
    return Located(event, associations)


def _covariance(geometry: Geometry, own_s: Array, path_s: Array, stations: Array) -> Array:
    """Of east, north and time. The hydrophones of one station share the error of their path."""
    errors = np.diag(own_s**2) + np.outer(path_s, path_s) * (stations[:, None] == stations)
    time_row = geometry.weights + geometry.weights @ geometry.slownesses @ geometry.estimator
    estimator = np.vstack([geometry.estimator, time_row])
    return np.asarray(estimator @ errors @ estimator.T)
