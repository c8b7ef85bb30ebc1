"""The picks of one event, each on the path that it is taken to have followed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from farsound._core.geodesy import KM_PER_DEGREE, azimuthal_gap_deg
from farsound._core.numeric import Array
from farsound._core.records import OUTLIER_ERRORS
from farsound._core.stations import SEISMIC
from farsound._earth.paths import predict_many
from farsound._earth.sources import TABLE_OF, Phase
from farsound._locate.fitting.readings import (
    CODA_DENSITY,
    LEAST_DATA,
    PATH,
    READING,
    TIME,
    TIME_ERROR,
    Pick,
    SourcePaths,
    count_data,
)
from farsound._locate.fitting.shared_errors import MOST_PATTERNS
from farsound._locate.fitting.solver import Fit, Origin, Prior, solve
from farsound._locate.fitting.unknowns import UNKNOWNS

# An onset in the coda of another, per second, over the odds that a later phase is picked at all.
# Automatic detectors make about one every two minutes, and give a fifth of them the phase's name.
_CODA_PER_S, NAMED_CODA_PER_S = 0.015, 0.003
# What gave one station a false onset, such as a small event nearby, gives it to its neighbours too.
# They are those within a tenth of the distance, of a source over five degrees away.
_REPEATED_CODA_PER_S, _ONE_NETWORK, _DISTANT_RADIANS = 0.05, 0.1, 0.087
# The stated errors count for as much as this many readings to spare.
_PRIOR_READINGS, _LEAST_VARIANCE = 8, 0.5
# Of the law in `misfit`, within OUTLIER_ERRORS.
_USUAL_MEAN_SQUARE = 1.26
# With fewer stations, the nearest one is too far off to share a path's error.
_LEAST_NEIGHBOURS = 30
# Stations surround an event if their azimuthal gap is under this.
_SURROUNDING_GAP_DEG = 180


def first_of_each(groups: Array, order: Array) -> Array:
    """Whether each row leads its group, when the rows are taken in this order."""
    first = np.zeros(len(groups), bool)
    first[order[np.unique(groups[order], return_index=True)[1]]] = True
    return first


def first_at_station(readings: Array, stations: Array) -> Array:
    return first_of_each(stations, np.argsort(readings[:, TIME], kind="stable"))


@dataclass(frozen=True)
class Observations:
    routes: SourcePaths
    picks: Sequence[Pick]
    readings: Array
    paths: Array
    """These three have a row for each pick."""
    variance_scale: float = 1.0
    """Multiplies every variance."""

    @classmethod
    def of(
        cls,
        routes: SourcePaths,
        picks: Sequence[Pick],
        readings: Array,
        members: Array,
        origin: Origin,
    ) -> "Observations":
        """`members` holds rows of (index into `picks` and `readings`, path).

        Any seismic pick after the first at its station may turn out to be coda, unless the
        first ones are too few to locate anything.
        """
        rows = members[:, READING]
        found = cls(routes, [picks[row] for row in rows], readings[rows], members[:, PATH].copy())
        if count_data(found.only(found.first).picks) < LEAST_DATA:
            return found
        later = np.flatnonzero(~found.first & found.seismic)
        found.readings[later, CODA_DENSITY] = np.where(
            found.named[later], NAMED_CODA_PER_S, _CODA_PER_S
        )
        sites = routes.paths.constants[found.paths[later], :3]
        waves = routes.phase_numbers[found.paths[later]]
        chords = np.linalg.norm(sites - origin.point, axis=1)
        together = cdist(sites, sites) < _ONE_NETWORK * chords * (chords > _DISTANT_RADIANS)
        repeats = np.tril(together & (waves == waves[:, None]), -1).any(axis=1)
        found.readings[later[repeats], CODA_DENSITY] = _REPEATED_CODA_PER_S
        return found

    def __len__(self) -> int:
        return len(self.picks)

    def only(self, wanted: Array) -> "Observations":
        picks = [pick for pick, kept in zip(self.picks, wanted, strict=True) if kept]
        return replace(self, picks=picks, readings=self.readings[wanted], paths=self.paths[wanted])

    @cached_property
    def members(self) -> Array:
        return np.column_stack([np.arange(len(self)), self.paths])

    @cached_property
    def phases(self) -> list[Phase]:
        return [self.routes.phase(path) for path in self.paths]

    @property
    def stations(self) -> Array:
        return np.asarray(self.routes.station_numbers[self.paths])

    @cached_property
    def first(self) -> Array:
        """Whether each is the earliest at its station."""
        return first_at_station(self.readings, self.stations)

    @property
    def earliest(self) -> Pick:
        return self.picks[int(np.argmin(self.readings[:, TIME]))]

    @property
    def seismic(self) -> Array:
        return np.array([phase.technology == SEISMIC for phase in self.phases], bool)

    @property
    def named(self) -> Array:
        """Whether each pick's label names its phase, as an analyst's does."""
        labels = (pick.arrival.phase for pick in self.picks)
        pairs = zip(labels, self.phases, strict=True)
        return np.array([phase.name in (x, TABLE_OF.get(x)) for x, phase in pairs], bool)

    def on(self, *names: str) -> Array:
        """Whether each is taken for one of these phases."""
        return np.array([phase.name in names for phase in self.phases], bool)

    def predicted(self, origin: Origin, paths: Array | None = None) -> dict[str, Array]:
        paths = self.paths if paths is None else paths
        rows = predict_many(self.routes.paths, paths, np.array([origin.point]), origin.depth_km)
        return {name: values[0] for name, values in rows.items()}

    def nearest_km(self, origin: Origin) -> float:
        return float(self.predicted(origin)["distance_deg"].min() * KM_PER_DEGREE)

    def _normalised_residuals(self, origin: Origin) -> Array:
        """Each time's residual, in errors."""
        predicted = self.predicted(origin)
        errors_s = np.hypot(predicted["time_error_s"], self.readings[:, TIME_ERROR])
        residuals_s = self.readings[:, TIME] - origin.time - predicted["time_s"]
        return np.asarray(np.abs(residuals_s) / errors_s)

    def fitting(self, origin: Origin) -> Array:
        """Whether each time is no outlier there."""
        return self._normalised_residuals(origin) < OUTLIER_ERRORS

    def with_shown_pick_errors(self, origin: Origin) -> "Observations":
        """A seismic pick that states no error gets the scatter between neighbouring stations.

        With less, the fit would read their disagreement as the slope of the wavefront.
        """
        assumed = self.seismic & [not pick.arrival.time_error_s > 0 for pick in self.picks]
        first = self.only(assumed & self.first & self.on("P") & self.fitting(origin))
        if len(first) < _LEAST_NEIGHBOURS:
            return self
        residuals_s = first.readings[:, TIME] - first.predicted(origin)["time_s"]
        sites = self.routes.paths.constants[first.paths, :3]
        nearest = np.argsort(cdist(sites, sites), axis=1)[:, 1]
        scatter_s = float(np.std(residuals_s - residuals_s[nearest])) / math.sqrt(2)
        readings = self.readings.copy()
        readings[:, TIME_ERROR] = np.maximum(readings[:, TIME_ERROR], assumed * scatter_s)
        return replace(self, readings=readings)

    def variance_shown(self, origin: Origin) -> float:
        """The `variance_scale` that the seismic residuals call for.

        The earth model suits some regions better than others (after Jordan and Sverdrup 1981).
        Small residuals count only if stations surround the event: else the origin hides the error.
        """
        residuals = self._normalised_residuals(origin)[self.seismic]
        squares = residuals[residuals < OUTLIER_ERRORS] ** 2 / _USUAL_MEAN_SQUARE
        spare = max(len(squares) - UNKNOWNS, 0)
        variance = (_PRIOR_READINGS + squares.sum()) / (_PRIOR_READINGS + spare)
        gap_deg = azimuthal_gap_deg(self.predicted(origin)["station_azimuth_deg"])
        surround = gap_deg < _SURROUNDING_GAP_DEG
        least = _LEAST_VARIANCE if surround and self.seismic.all() else 1.0
        return max(float(variance), least)

    def fit(
        self, start: Origin, prior: Prior, blur_km: float = 0.0, viewpoint: Origin | None = None
    ) -> Fit:
        """Fits that are to be compared share a `viewpoint`.

        That matters only where the correlation is cut short, as each would cut it differently.
        """
        viewpoint = viewpoint if len(self) > MOST_PATTERNS else None
        # The prior is scaled the other way first, so that only the readings' errors change.
        scale = self.variance_scale**-0.5
        prior = prior._replace(spread_km=scale * prior.spread_km)
        fit = solve(
            self.routes.paths, self.readings, self.members, start, prior, blur_km, viewpoint
        )
        return Fit(
            fit.origin,
            fit.covariance * self.variance_scale,
            fit.log_likelihood / self.variance_scale,
        )
