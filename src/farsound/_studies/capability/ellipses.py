"""The ellipse to expect of an explosion, from the times and azimuths of its first arrivals."""

import numpy as np
from scipy.special import ndtr

from farsound._core.ellipse import SCALE_90
from farsound._core.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE
from farsound._core.numeric import Array
from farsound._core.settings.network import LocatorSettings
from farsound._earth.paths import AZIMUTH_ERROR
from farsound._simulate.scenario import Scenario
from farsound._simulate.stations import LEAST_SNR
from farsound._studies.capability.hearing import SCATTER, Hearing

# An average would not do: one rare but precise arrival would rule it.
_DRAWS = 25
# Nearer the antipode an azimuth would seem to fix the place, but the paths scatter there.
_FARTHEST_AZIMUTH_DEG = 150.0


def expected_ellipse(
    hearing: Hearing,
    seen: dict[str, Array],
    excess: Array,
    scenario: Scenario,
    settings: LocatorSettings,
) -> tuple[Array, Array]:
    """Semi-major axis in km and area in km2 at a fixed depth: medians over which stations detect.

    `excess` is log10 of the median amplitude over the least that is picked, by point and path.
    """
    chance = hearing.ceiling * ndtr(excess / SCATTER)
    # The same draws serve every point, so that neighbours differ only by their geometry.
    draws = np.tile((np.arange(_DRAWS)[:, None] + 0.5) / _DRAWS, len(hearing.ceiling))
    draws = np.random.default_rng(0).permuted(draws, axis=0)
    terms = _information(hearing, seen, excess, scenario, settings)
    sums = (draws < chance[:, None]).astype(float) @ terms
    xx, xy, yy, xt, yt, tt = np.moveaxis(sums, -1, 0)
    # The origin time takes up whatever all the times share.
    tt = tt + 1e-300
    xx, xy, yy = xx - xt * xt / tt, xy - xt * yt / tt, yy - yt * yt / tt
    mean, half_gap = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    precisions = np.maximum([mean - half_gap, mean + half_gap], 1e-30)
    major, minor = SCALE_90[settings.degrees_of_freedom] / np.sqrt(precisions)
    major_km, area_km2 = np.median([major, np.pi * major * minor], axis=-1)
    fixed = major_km < np.pi * EARTH_RADIUS_KM
    return np.where(fixed, major_km, np.nan), np.where(fixed, area_km2, np.nan)


def _information(
    hearing: Hearing,
    seen: dict[str, Array],
    excess: Array,
    scenario: Scenario,
    settings: LocatorSettings,
) -> Array:
    """By point and path: its terms in the normal equations of east, north and origin time."""
    snr = LEAST_SNR * 10 ** np.maximum(excess, 0)
    stated = settings.error_scale * np.stack(
        [o.stated_errors(snr[:, path], scenario) for path, o in enumerate(hearing.observers)], -1
    )
    outward = np.radians(seen["station_azimuth_deg"])
    east, north = np.sin(outward), np.cos(outward)
    slope = np.nan_to_num(seen["time_per_deg"]) / KM_PER_DEGREE
    by_time = np.nan_to_num(1 / (stated[0] ** 2 + seen["time_error_s"] ** 2))
    arc = np.radians(np.clip(seen["distance_deg"], 0.01, _FARTHEST_AZIMUTH_DEG))
    turn = np.radians(np.hypot(stated[1], hearing.routes.paths.constants[:, AZIMUTH_ERROR]))
    across = np.nan_to_num(scenario.errors.azimuths / (turn * EARTH_RADIUS_KM * np.sin(arc)) ** 2)
    along = by_time * slope**2
    terms = [
        along * east**2 + across * north**2,
        (along - across) * east * north,
        along * north**2 + across * east**2,
        by_time * slope * east,
        by_time * slope * north,
        by_time,
    ]
    return np.stack(terms, axis=-1)
