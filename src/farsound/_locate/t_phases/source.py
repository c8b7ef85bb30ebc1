"""How strong a T phase was, and where an earthquake's energy entered the water."""

import math
from collections.abc import Sequence

import numpy as np

from farsound._core.geodesy import EARTH_RADIUS_KM, destination, to_vectors, wrap_degrees
from farsound._core.numeric import Array
from farsound._core.records import Event
from farsound._earth.grids import height_m
from farsound._earth.ocean.coupling import ROCK_KM_PER_S
from farsound._earth.paths import predict_many
from farsound._locate.fitting.readings import Pick
from farsound._locate.fitting.solver import LEAST_SINE
from farsound._locate.t_phases.speeds import ModelSpeeds

# The reference of 0.1 microbar, and the loss along the path, of Johnson's standard level.
_REFERENCE_PA = 0.01
_LOSS_DB_PER_RADIAN = 11.1
# The leg from the focus to the slope is P or S, so its speed is known only roughly.
_ROCK_TIME_SHARE = 0.25
_RING_KM = np.arange(0.0, 601.0, 5.0)
_RING_AZIMUTHS_DEG = np.arange(0.0, 360.0, 2.0)
# Energy enters the water about this far from the epicentre.
_USUAL_OFFSET_KM = 200.0
# Assumed: the least water in which a T phase begins, and a fit within three errors.
_SHALLOWEST_M = 100.0
_WORST_MEAN_SQUARE = 9.0
# The fewest stations, with an azimuth counted as one more, that fix a place.
_LEAST_PLACE_DATA = 2


def standard_levels_db(amplitudes_pa: Array, km: Array) -> Array:
    """Levels in dB re 0.1 microbar, reduced to a distance of 30 degrees (Johnson 1965)."""
    angles = km / EARTH_RADIUS_KM
    spreading_db = 10 * np.log10(2 * np.maximum(np.sin(angles), LEAST_SINE))
    loss_db = _LOSS_DB_PER_RADIAN * (angles - math.pi / 6)
    return np.asarray(20 * np.log10(amplitudes_pa / _REFERENCE_PA) + spreading_db + loss_db)


def third_quarter_mean(levels_db: Array) -> float:
    """The mean of the sorted levels between ranks n/2 and 3n/4 (Johnson 1965).

    The lower half may be shadowed and the top quarter misread. A part rank weighs by its share.
    """
    count = len(levels_db)
    if not count:
        return math.nan
    shares: Array = np.diff(np.arange(count + 1.0).clip(count / 2, 3 * count / 4))
    return float(np.average(np.sort(levels_db), weights=shares))


def find_t_source(
    event: Event, picks: Sequence[Pick], model: ModelSpeeds
) -> tuple[float, float] | None:
    """The place at sea, near an epicentre, that best explains its T arrivals.

    None if they are too few to fix a place, or if no place explains them.
    """
    if (
        len({pick.station for pick in picks}) + any(pick.has_azimuth for pick in picks)
        < _LEAST_PLACE_DATA
    ):
        return None
    km, azimuths = (grid.ravel() for grid in np.meshgrid(_RING_KM, _RING_AZIMUTHS_DEG))
    latitudes, longitudes = destination(event.latitude, event.longitude, azimuths, km)
    at_sea = height_m(latitudes, longitudes) < -_SHALLOWEST_M
    if not at_sea.any():
        return None
    km, latitudes, longitudes = km[at_sea], latitudes[at_sea], longitudes[at_sea]
    seen = predict_many(model.paths, np.arange(len(picks)), to_vectors(latitudes, longitudes), 0.0)
    rock_s = np.hypot(km, np.nan_to_num(event.depth_km)) / ROCK_KM_PER_S
    late_s = [p.arrival.time - event.time for p in picks] - seen["time_s"] - rock_s[:, None]
    precisions = 1 / (np.array([p.errors.time_s for p in picks]) ** 2 + seen["time_error_s"] ** 2)
    # The error of the leg through rock is common to all stations, and is fitted as one delay.
    common = 1 / ((_ROCK_TIME_SHARE * rock_s) ** 2 + np.fmax(event.time_error_s, 1.0) ** 2)
    misfit = (precisions * late_s**2).sum(axis=1)
    misfit -= (precisions * late_s).sum(axis=1) ** 2 / (precisions.sum(axis=1) + common)
    turns = wrap_degrees([pick.arrival.azimuth_deg for pick in picks] - seen["azimuth_deg"])
    misfit += np.nansum((turns / [pick.errors.azimuth_deg for pick in picks]) ** 2, axis=1)
    best = int(np.argmin(np.nan_to_num(misfit, nan=np.inf) + (km / _USUAL_OFFSET_KM) ** 2))
    if not misfit[best] <= _WORST_MEAN_SQUARE * sum(1 + pick.has_azimuth for pick in picks):
        return None
    return float(latitudes[best]), float(longitudes[best])
