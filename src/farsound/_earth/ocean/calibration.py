"""Corrections to a receiver's travel times, from shots of known place and time."""

import math

import numpy as np
from scipy.ndimage import map_coordinates

from farsound._core.geodesy import (
    EARTH_RADIUS_KM,
    KM_PER_DEGREE,
    destination,
    distance_azimuth,
    to_vectors,
)
from farsound._core.numeric import Array
from farsound._core.settings.ocean import OceanSettings, Shot
from farsound._earth.ocean.path import trace
from farsound._earth.ocean.radials import Receiver
from farsound._earth.propagation import azimuth_nodes_deg, distance_nodes_deg

_SAME_SITE_KM = 50.0
# The rest of the model's variance changes from day to day, and no shot can remove it.
_LASTING_SHARE = 0.95


def shots_heard_at(receiver: Receiver, settings: OceanSettings) -> list[Shot]:
    here = receiver.latitude, receiver.longitude
    return [
        shot
        for shot in settings.calibration_shots
        if distance_azimuth(*here, shot.receiver_latitude, shot.receiver_longitude)[0]
        < _SAME_SITE_KM
    ]


def _observed_s(shot: Shot, receiver: Receiver, month: int, settings: OceanSettings) -> float:
    """The shot's time, as if measured at this receiver, in this month, from the table's depth."""
    source, here = (shot.latitude, shot.longitude), (receiver.latitude, receiver.longitude)
    there, depth_m = (shot.receiver_latitude, shot.receiver_longitude), receiver.depth_m
    table = trace(source, here, month, settings, receiver_depth_m=depth_m)
    real = trace(
        source,
        there,
        shot.month or month,
        settings,
        source_depth_m=shot.depth_m,
        receiver_depth_m=depth_m,
    )
    if settings.model == "broadband":
        return shot.travel_time_s + table.peak_s - real.peak_s
    return shot.travel_time_s + table.first_mode_s - real.first_mode_s


def _read(table: Array, azimuths_deg: Array, distances_km: Array) -> Array:
    columns = np.sqrt(distances_km / KM_PER_DEGREE / 180) * (table.shape[1] - 1)
    places = [azimuths_deg * len(table) / 360, np.minimum(columns, table.shape[1] - 1)]
    return np.asarray(map_coordinates(table, places, float, order=1, mode="grid-wrap"))


def kriged(
    receiver: Receiver, month: int, settings: OceanSettings, times_s: Array, errors_s: Array
) -> tuple[Array, Array]:
    """A correction on the nodes of an explosion's table, and the factor on its error.

    Simple kriging of the residuals, with a Gaussian covariance between places of sources.
    """
    shots = shots_heard_at(receiver, settings)
    here = receiver.latitude, receiver.longitude
    latitudes, longitudes = np.array([(shot.latitude, shot.longitude) for shot in shots]).T
    km, azimuths = distance_azimuth(*here, latitudes, longitudes)
    residuals = [_observed_s(shot, receiver, month, settings) for shot in shots] - _read(
        times_s, azimuths, km
    )
    # A residual larger than the model's error shows that the error is larger there.
    scales = np.maximum(np.hypot(_read(errors_s, azimuths, km), residuals), 0.1)
    places = to_vectors(latitudes, longitudes)

    def correlation(others: Array, ranges_km: Array | float) -> Array:
        squared = (
            2 * (1 - others @ places.T) * (EARTH_RADIUS_KM / settings.calibration_range_km) ** 2
        )
        # Whatever the shots say, a path of no length takes no time.
        growth = np.minimum(np.asarray(ranges_km)[..., None] / np.maximum(km, 1e-3), 1)
        return np.asarray(np.exp(-squared / 2) * growth)

    noise = (np.array([shot.error_s for shot in shots]) / scales) ** 2 + 1e-3
    inverse = np.linalg.inv(correlation(places, math.inf) + np.diag(noise))
    ranges_km = distance_nodes_deg(times_s.shape[1]) * KM_PER_DEGREE
    correction, explained = np.zeros((2, *times_s.shape))
    for row, azimuth in enumerate(azimuth_nodes_deg(len(times_s))):
        near = correlation(to_vectors(*destination(*here, azimuth, ranges_km)), ranges_km)
        weights = near @ inverse
        correction[row], explained[row] = weights @ residuals, (weights * near).sum(axis=1)
    return correction, np.sqrt(1 - _LASTING_SHARE * explained.clip(0, 1))
