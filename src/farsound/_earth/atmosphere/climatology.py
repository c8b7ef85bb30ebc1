"""The built-in atmosphere: monthly zonal means, and the returns traced through them."""

from functools import cache

import numpy as np

from farsound._core.numeric import Array
from farsound._core.settings.air import AtmosphereSettings
from farsound._earth.atmosphere.rays import Profile
from farsound._earth.atmosphere.returns import returns
from farsound._earth.grids import load_arrays
from farsound._earth.propagation import azimuth_nodes_deg

HEIGHTS_KM = np.arange(0.0, 141.0)
LATITUDES_DEG = np.arange(-80.0, 81.0, 10.0)
HEADINGS_DEG = azimuth_nodes_deg(24)
# Farther out the hops have merged, and the celerity no longer changes.
DISTANCES_KM = np.geomspace(10.0, 2000.0, 32)
# The steps in which pace, slowness and deviation are stored.
STEPS = np.array([0.002, 0.002, 0.02])[:, np.newaxis, np.newaxis]


@cache
def _stored() -> dict[str, Array]:
    return load_arrays("atmosphere.npz")


def profile_at(settings: AtmosphereSettings, latitude: float, month: int) -> Profile:
    """The user's profile, or else the climatology's. Month 0 is the year's mean."""
    if settings.profile_levels:
        return Profile(*np.transpose(settings.profile_levels))
    months = _stored()["profiles"] / 10
    zones = months[month - 1] if month else months.mean(axis=0)
    values = np.apply_along_axis(lambda zone: np.interp(latitude, LATITUDES_DEG, zone), 0, zones)
    return Profile(HEIGHTS_KM, *values)


def traced_moments(profile: Profile, *, is_climatology: bool) -> Array:
    """Mean and mean square of the picked return, by quantity, heading and distance."""
    traced = [
        returns(profile, heading, DISTANCES_KM, is_climatology=is_climatology).pooled()
        for heading in HEADINGS_DEG
    ]
    return np.stack(traced, axis=2)


@cache
def climatology_moments(month: int) -> Array:
    """`traced_moments` for each of the latitudes, which make the first axis."""
    stored = _stored()["returns"]
    mean, spread = np.moveaxis((stored[month - 1 : month] if month else stored) * STEPS, 2, 0)
    return np.asarray(np.stack([mean, mean**2 + spread**2], axis=2).mean(axis=0))
