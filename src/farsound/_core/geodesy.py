"""Positions and paths on the WGS84 ellipsoid.

Kernels hold a position as a unit vector at its geocentric latitude, which has no seam at longitude
180 and no singularity at the poles.
"""

import math
from typing import Any

import numpy as np
from pyproj import Geod

from farsound._core.numeric import Array, inlined

WGS84 = Geod(ellps="WGS84")
EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_FLATTENING = 1 / 298.257223563
_POLAR_RADIUS_KM = 6378.137 * (1 - _FLATTENING)
_AXIS_RATIO_SQUARED = (1 - _FLATTENING) ** 2

Vector = tuple[float, float, float]


def _alike(*values: Any) -> list[Any]:
    """Floats, or arrays of one shape: pyproj does not broadcast."""
    return [v.astype(float) if v.ndim else float(v) for v in np.broadcast_arrays(*values)]


def distance_azimuth(
    latitude: Any, longitude: Any, to_latitude: Any, to_longitude: Any
) -> tuple[Any, Any]:
    """Geodesic length in km, and the azimuth at the first point toward the second."""
    azimuth, _, metres = WGS84.inv(*_alike(longitude, latitude, to_longitude, to_latitude))
    return metres / 1000, azimuth % 360


def destination(latitude: Any, longitude: Any, azimuth_deg: Any, km: Any) -> tuple[Any, Any]:
    """Latitude and longitude reached along a geodesic."""
    start = _alike(longitude, latitude, azimuth_deg, np.multiply(km, 1000))
    to_longitude, to_latitude, _ = WGS84.fwd(*start)
    return to_latitude, to_longitude


def east_north_km(latitude: float, longitude: float, latitudes: Any, longitudes: Any) -> Array:
    """Offsets of nearby points from a reference point, one (east, north) row each."""
    km, azimuth = distance_azimuth(latitude, longitude, latitudes, longitudes)
    return np.column_stack([km * np.sin(np.radians(azimuth)), km * np.cos(np.radians(azimuth))])


def wrap_degrees(angle: Any) -> Any:
    """The same angle between -180 and 180."""
    return (angle + 180) % 360 - 180


def azimuthal_gap_deg(azimuths_deg: Any) -> float:
    """The widest angle that holds none of the known azimuths. NaN if none is known."""
    azimuths = np.asarray(azimuths_deg, float)
    azimuths = np.sort(azimuths[np.isfinite(azimuths)] % 360)
    return float(np.diff(azimuths, append=azimuths[0] + 360).max()) if len(azimuths) else math.nan


def to_vectors(latitude: Any, longitude: Any) -> Array:
    """Unit vectors, along the last axis, for geographic coordinates."""
    north, east = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    x, y = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east)
    vectors = np.stack([x, y, _AXIS_RATIO_SQUARED * np.sin(north)], axis=-1)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def to_vector(latitude: float, longitude: float) -> Vector:
    x, y, z = to_vectors(latitude, longitude).tolist()
    return x, y, z


def to_coordinates(vectors: Any) -> tuple[Any, Any]:
    """Geographic latitude and longitude of vectors along the last axis."""
    x, y, z = np.moveaxis(np.asarray(vectors), -1, 0)
    latitude = np.degrees(np.arctan2(z, _AXIS_RATIO_SQUARED * np.hypot(x, y)))
    return latitude, np.degrees(np.arctan2(y, x))


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def local_axes(point: Vector) -> tuple[Vector, Vector]:
    """East and north at a point. At a pole any pair serves."""
    x, y, z = point
    across = math.sqrt(x * x + y * y)
    if across < 1e-20:
        return (0.0, 1.0, 0.0), (-z, 0.0, 0.0)
    return (-y / across, x / across, 0.0), (-z * x / across, -z * y / across, across)


@inlined
def moved(point: Vector, east_km: float, north_km: float) -> Vector:
    """The point reached along a great circle by a step east and north."""
    length = math.sqrt(east_km * east_km + north_km * north_km)
    if length == 0.0:
        return point
    east, north = local_axes(point)
    stay = math.cos(length / EARTH_RADIUS_KM)
    go = math.sin(length / EARTH_RADIUS_KM) / length
    return (
        stay * point[0] + go * (east_km * east[0] + north_km * north[0]),
        stay * point[1] + go * (east_km * east[1] + north_km * north[1]),
        stay * point[2] + go * (east_km * east[2] + north_km * north[2]),
    )


@inlined
def spherical_path(start: Vector, end: Vector) -> tuple[float, float]:
    """Geocentric angle and the azimuth at the start, in degrees."""
    east, north = local_axes(start)
    x, y = dot(end, east), dot(end, north)
    angle = math.atan2(math.sqrt(x * x + y * y), dot(start, end))
    azimuth = math.degrees(math.atan2(x, y))
    return math.degrees(angle), azimuth + 360.0 if azimuth < 0.0 else azimuth


@inlined
def _reduced_latitude(point: Vector) -> tuple[float, float]:
    sine = point[2] / (1 - _FLATTENING)
    cosine = math.sqrt(point[0] * point[0] + point[1] * point[1])
    norm = math.sqrt(sine * sine + cosine * cosine)
    return sine / norm, cosine / norm


@inlined
def geodesic_path(start: Vector, end: Vector) -> tuple[float, float]:
    """Geodesic length in units of KM_PER_DEGREE, and the azimuth at the start.

    Two rounds of Vincenty (1975), for kernels, which cannot call pyproj. Good to 100 m up to
    170 degrees.
    """
    sin1, cos1 = _reduced_latitude(start)
    sin2, cos2 = _reduced_latitude(end)
    gap = math.atan2(start[0] * end[1] - start[1] * end[0], start[0] * end[0] + start[1] * end[1])
    turn = gap
    x = y = arc = sin_arc = cos_arc = sin_node = 0.0
    for _ in range(3):
        sin_turn, cos_turn = math.sin(turn), math.cos(turn)
        x, y = cos2 * sin_turn, cos1 * sin2 - sin1 * cos2 * cos_turn
        sin_arc, cos_arc = math.sqrt(x * x + y * y), sin1 * sin2 + cos1 * cos2 * cos_turn
        arc = math.atan2(sin_arc, cos_arc)
        sin_node = cos1 * x / max(sin_arc, 1e-12)
        turn = gap + _FLATTENING * sin_node * arc * (1 - 0.25 * _FLATTENING * (1 - sin_node**2))
    quarter = 0.25 * (1 / _AXIS_RATIO_SQUARED - 1)
    stretch = quarter * (1 - sin_node**2)
    shortening = sin_arc * (stretch * cos_arc - 2 * quarter * sin1 * sin2)
    km = _POLAR_RADIUS_KM * (1 + stretch - 0.75 * stretch**2) * (arc - shortening)
    azimuth = math.degrees(math.atan2(x, y))
    return km / KM_PER_DEGREE, azimuth + 360.0 if azimuth < 0.0 else azimuth
