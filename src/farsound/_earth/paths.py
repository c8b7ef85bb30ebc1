"""Phase tables packed into flat arrays, and the kernels that read them.

A path is one phase at one station. Everything above this module knows a path only by its number.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farsound._core.geodesy import Vector, geodesic_path, spherical_path, to_vector
from farsound._core.numeric import Array, inlined, kernel
from farsound._core.stations import Station
from farsound._earth.propagation import DEEPEST_KM, ZERO, Field, PhaseTable, Rows

# Columns of `Paths.field_of`.
TIME, TIME_ERROR, SLOWNESS, LEVEL, REACH, AZIMUTH_BIAS, ELLIPTICITY = range(7)
# Columns of `Paths.constants`, after the station's vector.
GEODESIC, STATION_DELAY, AZIMUTH_ERROR, SLOWNESS_ERROR, HAS_ELLIPTICITY = range(3, 8)
MEDIUM, WAVE, BASELINE, LIKE_PATHS = range(8, 12)
_BY_AZIMUTH = int(Rows.AZIMUTH)


class Paths(NamedTuple):
    values: Array
    layouts: Array
    """Per field: offset into `values`, rows, columns, and what the rows stand for."""
    field_of: Array
    constants: Array


class Place(NamedTuple):
    """A source as one station sees it, with its position along the axes of a field."""

    distance_deg: float
    azimuth_deg: float
    column: float
    depth_row: float


class Prediction(NamedTuple):
    time_s: float
    time_error_s: float
    azimuth_deg: float
    slowness_s_per_deg: float
    distance_deg: float
    station_azimuth_deg: float
    """At the source, toward the station."""
    time_per_deg: float
    time_per_depth_km: float
    level: float
    beyond_reach_deg: float


def pack(tables: Sequence[tuple[Station, PhaseTable]]) -> Paths:
    """Pack one path per entry. A field that several tables share is stored once."""
    numbers: dict[Field, int] = {}
    kinds: dict[str, int] = {}
    field_of, constants = [], []
    for station, table in tables:
        fields = (
            *(table.time_s, table.time_error_s, table.slowness_s_per_deg, table.level),
            *(table.reach_deg, table.azimuth_bias_deg, *(table.ellipticity_s or (ZERO,) * 3)),
        )
        field_of.append([numbers.setdefault(field, len(numbers)) for field in fields])
        constants.append(
            (
                *to_vector(station.latitude, station.longitude),
                *(table.geodesic, table.station_delay_s, table.azimuth_error_deg),
                *(table.slowness_error_s_per_deg, table.ellipticity_s is not None),
                *(kinds.setdefault(name, len(kinds)) for name in (table.medium.name, table.wave)),
                *(table.medium.baseline, table.medium.like_paths),
            )
        )
    offsets = np.cumsum([0, *(field.values.size for field in numbers)])
    return Paths(
        np.concatenate([field.values.ravel() for field in numbers], dtype=np.float32),
        np.array([(offsets[n], *field.values.shape, field.rows) for field, n in numbers.items()]),
        np.array(field_of),
        np.array(constants, float),
    )


@inlined
def station_of(paths: Paths, path: int) -> Vector:
    return paths.constants[path, 0], paths.constants[path, 1], paths.constants[path, 2]


@inlined
def place_at(distance_deg: float, azimuth_deg: float, depth_km: float) -> Place:
    depth_row = math.sqrt(min(max(depth_km / DEEPEST_KM, 1e-9), 1.0))
    return Place(distance_deg, azimuth_deg, math.sqrt(min(distance_deg / 180, 1.0)), depth_row)


@inlined
def place_of(paths: Paths, path: int, source: Vector, depth_km: float) -> Place:
    if paths.constants[path, GEODESIC]:
        distance, azimuth = geodesic_path(station_of(paths, path), source)
    else:
        distance, azimuth = spherical_path(station_of(paths, path), source)
    return place_at(distance, azimuth, depth_km)


@inlined
def sample_with_slopes(
    paths: Paths, path: int, quantity: int, place: Place
) -> tuple[float, float, float]:
    """A field's value, and its change per degree of distance and per km of depth."""
    field = paths.field_of[path, quantity]
    offset, rows = paths.layouts[field, 0], paths.layouts[field, 1]
    columns, by_azimuth = paths.layouts[field, 2], paths.layouts[field, 3] == _BY_AZIMUTH
    x = place.column * (columns - 1)
    left = max(min(int(x), columns - 2), 0)
    right = min(left + 1, columns - 1)
    y = place.azimuth_deg * (rows / 360) if by_azimuth else place.depth_row * (rows - 1)
    if by_azimuth:
        top = max(min(int(y), rows - 1), 0)
        bottom = top + 1 if top + 1 < rows else 0
    else:
        top = max(min(int(y), rows - 2), 0)
        bottom = min(top + 1, rows - 1)
    upper, lower = offset + top * columns, offset + bottom * columns
    upper_step = paths.values[upper + right] - paths.values[upper + left]
    lower_step = paths.values[lower + right] - paths.values[lower + left]
    above = paths.values[upper + left] + (x - left) * upper_step
    below = paths.values[lower + left] + (x - left) * lower_step
    step = upper_step + (y - top) * (lower_step - upper_step)
    per_deg = step * (columns - 1) ** 2 / (180 * (2 * left + 1))
    per_km = 0.0 if by_azimuth else (below - above) * (rows - 1) ** 2 / (DEEPEST_KM * (2 * top + 1))
    return above + (y - top) * (below - above), per_deg, per_km


@inlined
def sample(paths: Paths, path: int, quantity: int, place: Place) -> float:
    return sample_with_slopes(paths, path, quantity, place)[0]


@inlined
def predict_at(paths: Paths, path: int, source: Vector, place: Place) -> Prediction:
    time, per_deg, per_km = sample_with_slopes(paths, path, TIME, place)
    outward_deg = spherical_path(source, station_of(paths, path))[1]
    if paths.constants[path, HAS_ELLIPTICITY]:
        cosine, outward = source[2], math.cos(math.radians(outward_deg))
        sine_squared = max(1 - cosine * cosine, 0.0)
        tilt = math.sqrt(3 * sine_squared) * cosine * outward
        twist = math.sqrt(0.75) * sine_squared * (2 * outward * outward - 1)
        time += (1.5 * cosine * cosine - 0.5) * sample(paths, path, ELLIPTICITY, place)
        time += tilt * sample(paths, path, ELLIPTICITY + 1, place)
        time += twist * sample(paths, path, ELLIPTICITY + 2, place)
    return Prediction(
        time + paths.constants[path, STATION_DELAY],
        sample(paths, path, TIME_ERROR, place),
        place.azimuth_deg + sample(paths, path, AZIMUTH_BIAS, place),
        sample(paths, path, SLOWNESS, place),
        place.distance_deg,
        outward_deg,
        per_deg,
        per_km,
        sample(paths, path, LEVEL, place),
        place.distance_deg - sample(paths, path, REACH, place),
    )


@kernel
def predict(paths: Paths, path: int, source: Vector, depth_km: float) -> Prediction:
    return predict_at(paths, path, source, place_of(paths, path, source, depth_km))


@kernel
def _predict_rows(paths: Paths, numbers: Array, sources: Array, depth_km: float) -> Array:
    rows = np.empty((10, len(sources), len(numbers)))
    for i in range(len(sources)):
        source = (sources[i, 0], sources[i, 1], sources[i, 2])
        for j in range(len(numbers)):
            prediction = predict(paths, numbers[j], source, depth_km)
            for k in range(10):
                rows[k, i, j] = prediction[k]
    return rows


def predict_many(paths: Paths, numbers: Array, sources: Array, depth_km: float) -> dict[str, Array]:
    """Each field of `Prediction` as an array, by source and path."""
    numbers, sources = np.ascontiguousarray(numbers, np.int64), np.ascontiguousarray(sources)
    rows = _predict_rows(paths, numbers, sources, float(depth_km))
    return dict(zip(Prediction._fields, rows, strict=True))
