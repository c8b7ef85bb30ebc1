"""Mean speeds along paths to a hydrophone: the ocean model's, or polynomials fitted to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.polynomial.polynomial import polyvander2d

from farsound._core.geodesy import destination, distance_azimuth, to_vectors, wrap_degrees
from farsound._core.numeric import Array
from farsound._core.stations import Station
from farsound._earth.paths import Paths, pack, predict_many
from farsound._earth.propagation import Propagation

# A path of no length has no mean speed.
_SHORTEST_KM = 5.0
_FITTED_KM = np.arange(250.0, 12_001.0, 250.0)
_FITTED_AZIMUTHS_DEG = np.arange(1.0, 360.0, 2.0)
# Blocked points only keep a polynomial tame where its quadrant has little open water.
_BLOCKED_WEIGHT = 0.001
# A shot weighs as much as this share of all the model's points in its quadrant.
_SHOT_SHARE = 0.1
# Only guards a division, for a source at the station.
_SHORTEST_S = 1e-9
# A polynomial for each quadrant, of degree two in each of two coordinates.
_QUADRANTS, _TERMS = 4, 9


class Speeds(Protocol):
    def km_per_s(self, latitude: float, longitude: float) -> Array:
        """The mean speed from a source to each station."""


@dataclass(frozen=True, slots=True)
class ModelSpeeds:
    stations: Sequence[Station]
    paths: Paths

    @classmethod
    def build(
        cls, propagation: Propagation, stations: Sequence[Station], month: int
    ) -> "ModelSpeeds":
        tables = {station: propagation.table(station, month) for station in set(stations)}
        return cls(stations, pack([(station, tables[station]) for station in stations]))

    def predictions(self, latitude: float, longitude: float) -> dict[str, Array]:
        """What the model predicts at each station."""
        source = to_vectors([latitude], [longitude])
        rows = predict_many(self.paths, np.arange(len(self.stations)), source, 0.0)
        return {name: values[0] for name, values in rows.items()}

    def toward(self, number: int, km: Array, azimuths_deg: Array) -> tuple[Array, Array]:
        """Speeds to one station from points around it, and whether each path is open."""
        station, km = self.stations[number], np.maximum(km, _SHORTEST_KM)
        points = destination(station.latitude, station.longitude, azimuths_deg, km)
        seen = predict_many(self.paths, np.array([number]), to_vectors(*points), 0.0)
        return km / seen["time_s"][:, 0], seen["beyond_reach_deg"][:, 0] <= 0

    def km_per_s(self, latitude: float, longitude: float) -> Array:
        km, azimuths = distance_azimuth(*positions(self.stations), latitude, longitude)
        speeds = km / np.maximum(self.predictions(latitude, longitude)["time_s"], _SHORTEST_S)
        for number in np.flatnonzero(km < _SHORTEST_KM):
            speeds[number] = self.toward(int(number), km[[number]], azimuths[[number]])[0][0]
        return np.asarray(speeds)


@dataclass(frozen=True, slots=True)
class SpeedPolynomials:
    """Power series of degree two in both latitude and longitude (Johnson 1965).

    His quadrants were the Pacific's. These meet at the station, so that they serve any ocean.
    """

    station: Station
    coefficients: Array
    """Nine for each quadrant."""
    bounds: tuple[float, float]
    """The range of the fitted speeds, which holds the series where it runs past its points."""

    @classmethod
    def fit(
        cls, model: ModelSpeeds, number: int, shots: Sequence[tuple[float, float, float]] = ()
    ) -> "SpeedPolynomials":
        """Each shot is a latitude, a longitude and the travel time from there to this station."""
        station = model.stations[number]
        km, azimuths = (grid.ravel() for grid in np.meshgrid(_FITTED_KM, _FITTED_AZIMUTHS_DEG))
        speeds, is_open = model.toward(number, km, azimuths)
        here = station.latitude, station.longitude
        quadrants, terms = _terms(station, *destination(*here, azimuths, km))
        # An error of speed costs time in proportion to the distance.
        weights = np.where(is_open, 1.0, _BLOCKED_WEIGHT) * km
        totals = np.bincount(quadrants, weights, minlength=_QUADRANTS)
        for latitude, longitude, travel_s in shots:
            quadrant, row = _terms(station, np.array([latitude]), np.array([longitude]))
            quadrants, terms = np.append(quadrants, quadrant), np.vstack([terms, row])
            speeds = np.append(speeds, distance_azimuth(*here, latitude, longitude)[0] / travel_s)
            weights = np.append(weights, _SHOT_SHARE * totals[quadrant])
        coefficients, scale = np.zeros((_QUADRANTS, _TERMS)), np.sqrt(weights)
        for index in range(_QUADRANTS):
            own = (quadrants == index) & np.isfinite(speeds)
            design = terms[own] * scale[own, None]
            coefficients[index] = np.linalg.lstsq(design, (speeds * scale)[own])[0]
        return cls(station, coefficients, (np.nanmin(speeds), np.nanmax(speeds)))

    def km_per_s(self, latitudes: Array, longitudes: Array) -> Array:
        quadrants, terms = _terms(self.station, latitudes, longitudes)
        return np.asarray(np.clip((terms * self.coefficients[quadrants]).sum(axis=1), *self.bounds))


@dataclass(frozen=True, slots=True)
class FittedSpeeds:
    polynomials: Sequence[SpeedPolynomials]

    def km_per_s(self, latitude: float, longitude: float) -> Array:
        point = np.array([latitude]), np.array([longitude])
        return np.concatenate([series.km_per_s(*point) for series in self.polynomials])


def positions(stations: Sequence[Station]) -> tuple[Array, Array]:
    return np.array([s.latitude for s in stations]), np.array([s.longitude for s in stations])


def _terms(station: Station, latitudes: Array, longitudes: Array) -> tuple[Array, Array]:
    north = np.radians(latitudes - station.latitude)
    east = np.radians(wrap_degrees(longitudes - station.longitude))
    return 2 * (north >= 0) + (east >= 0), polyvander2d(north, east, [2, 2])
