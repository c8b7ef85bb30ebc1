"""Which returns reach a distance, and when, over the weather that a profile leaves unsaid.

Rays through one mean profile leave shadows where real stations do hear signals. So rays are traced
through many perturbed profiles, and a return's chance of being the one picked is its amplitude.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from farsound._core.numeric import Array
from farsound._earth.atmosphere.rays import KIND_LIMITS_KM, KINDS, Climb, Profile, climb

# The quantities of a return, along the first axis of its moments.
PACE, SLOWNESS, DEVIATION = range(3)

_ELEVATION_STEP_DEG = 1.5
_ELEVATIONS_DEG = np.arange(_ELEVATION_STEP_DEG / 2, 54, _ELEVATION_STEP_DEG)
_MEMBERS = 24
# Round figures for the spread of each wind component about a monthly zonal mean, and for the
# gravity waves and tides that even a profile of the day lacks.
_HEIGHTS_KM = (0, 10, 20, 50, 80, 110)
_WEATHER_M_PER_S, _WEATHER_DEPTH_KM = (4, 12, 6, 8, 15, 20), 8.0
_WAVES_M_PER_S, _WAVE_DEPTH_KM = (1.5, 2, 3, 9, 20, 30), 1.5
# Night-time inversions and low jets make a duct at the ground, and the heat of day removes it.
_GROUND_LAYER_M_PER_S, _GROUND_LAYER_KM = 5.0, 0.5
# Planetary waves climb only through westerlies (Charney and Drazin 1961), so winter varies most.
_WESTERLY_SPREAD = 0.35
# Thin layers, as a relative step in speed, reflect part of a ray that the stratosphere lets pass.
_LAYER_STEP, _LAYERS_KM = 0.03, (30.0, 60.0)
_GROUND_LOSS = 0.1
"""Nepers at each bounce."""
_HOP_SCATTER = 0.15
_DIRECT_FADE_KM = 20.0
_TROPOSPHERIC_FADE_KM = 500.0
"""A duct in the troposphere ends with the weather system that makes it."""


@dataclass(frozen=True, slots=True, eq=False)
class Returns:
    """By kind of return and distance. `mean` and `square` have the quantity as their first axis.

    The pace is travel time over distance and the slowness is that across an array, both in s/km.
    The deviation is the azimuth observed minus the true one, in degrees.
    """

    share: Array
    mean: Array
    square: Array

    def pooled(self) -> Array:
        """Mean and mean square, by quantity and distance, of whichever return is picked."""
        return np.asarray((np.stack([self.mean, self.square]) * self.share).sum(axis=2))


def _perturbations(profile: Profile, is_climatology: bool) -> Array:
    """Winds along and across the path, by member. Opposite pairs keep the mean wind as it is."""
    random, heights = np.random.default_rng(0), profile.height_km
    grid_km = np.arange(-30.0, 200.0)

    def wiggles(depth_km: float) -> Array:
        noise = random.standard_normal((_MEMBERS, len(grid_km)))
        rows = [np.interp(heights, grid_km, row) for row in gaussian_filter1d(noise, depth_km)]
        halves = np.reshape(rows, (2, _MEMBERS // 2, -1))
        return np.asarray(halves / np.sqrt((halves**2).mean(axis=1, keepdims=True)))

    winds = wiggles(_WAVE_DEPTH_KM) * np.interp(heights, _HEIGHTS_KM, _WAVES_M_PER_S)
    near_ground = np.exp((heights[0] - heights) / _GROUND_LAYER_KM)
    winds += wiggles(_WAVE_DEPTH_KM)[..., :1] * _GROUND_LAYER_M_PER_S * near_ground
    if is_climatology:
        planetary = _WESTERLY_SPREAD * np.maximum(profile.east_m_per_s, 0)
        planetary *= heights > KIND_LIMITS_KM[0]
        weather = np.interp(heights, _HEIGHTS_KM, _WEATHER_M_PER_S)
        winds += wiggles(_WEATHER_DEPTH_KM) * np.hypot(weather, planetary)
    return np.concatenate([winds, -winds], axis=1)


def _hops(rays: Climb, heights_km: Array) -> tuple[Array, ...]:
    """Height, length, drift, time and loss of a hop: of each ray that turns, then of its echo."""
    layered = (heights_km >= _LAYERS_KM[0]) & (heights_km <= _LAYERS_KM[1])
    flattest = np.where(layered, rays.sine_squared, np.inf).argmin(axis=-1)
    levels = np.stack([np.full_like(flattest, -1), flattest], axis=-1)
    height, along, across, time, absorption, sine_squared = (
        np.take_along_axis(values, levels, axis=-1)
        for values in (
            *(rays.height_km, rays.along_km, rays.across_km),
            *(rays.time_s, rays.absorption, rays.sine_squared),
        )
    )
    loss = 2 * absorption + _GROUND_LOSS
    loss[..., 0] += np.where(rays.turns, 0, np.inf)
    # Fresnel's coefficient for a small step, which cannot pass one.
    echo = np.log1p(2 * np.maximum(sine_squared[..., 1], 0) / _LAYER_STEP)
    loss[..., 1] += np.where(height[..., 0] > _LAYERS_KM[1], echo, np.inf)
    return height, np.maximum(2 * along, 1e-3), 2 * across, 2 * time, loss


def returns(
    profile: Profile, heading_deg: float, distances_km: Array, *, is_climatology: bool
) -> Returns:
    """The returns of sound that travels on a heading."""
    along, across = np.array(profile.winds(heading_deg))[:, np.newaxis] + _perturbations(
        profile, is_climatology
    )
    rays = climb(profile, along, across, _ELEVATIONS_DEG)
    # From here on the axes are member, distance and hop.
    height, length, drift, time, loss = (
        values.reshape(_MEMBERS, 1, -1) for values in _hops(rays, profile.height_km)
    )
    slowness = np.repeat(rays.slowness_s_per_km, 2, axis=-1)[:, np.newaxis]
    km = np.asarray(distances_km, float)[:, np.newaxis]
    count = np.maximum(np.rint(km / length), 1)
    blur_km = _HOP_SCATTER * length * np.sqrt(count)
    kind = np.digitize(height, KIND_LIMITS_KM)
    fading = count * loss + (kind == 0) * km / _TROPOSPHERIC_FADE_KM
    # Squared pressure times distance: the ray's solid angle, over the ground on which it lands.
    tube = np.radians(_ELEVATION_STEP_DEG) / np.tan(np.radians(np.repeat(_ELEVATIONS_DEG, 2)))
    energy = tube * np.exp(-0.5 * ((km - count * length) / blur_km) ** 2 - 2 * fading)
    energy /= np.minimum(np.sqrt(2 * np.pi) * blur_km, length)
    quantities = _observed(slowness, drift / length, count * (time - slowness * length) / km)

    ground = (profile.sound_m_per_s[0] + along[:, :1]) / 1000
    direct = _observed(1 / ground, across[:, :1] / 1000 / ground, 0 * km.T)
    direct_energy = np.exp(-2 * km.T / _DIRECT_FADE_KM) / km.T
    weights, moments = [], []
    for number in range(len(KINDS)):
        own, extra = energy * (kind == number), direct_energy * (number == 0)
        total = own.sum(axis=-1) + extra + 1e-300
        sums = np.array([(own * quantities**n).sum(axis=-1) + extra * direct**n for n in (1, 2)])
        weights.append(np.sqrt(total).sum(axis=0))
        moments.append((sums / np.sqrt(total)).sum(axis=2) / weights[-1])
    mean, square = np.stack(moments, axis=2)
    return Returns(np.array(weights) / np.sum(weights, axis=0), mean, square)


def _observed(slowness: Array, drift: Array, delay_s_per_km: Array) -> Array:
    """The three quantities. To reach the station, a ray must head into the cross wind."""
    pace = slowness * (1 + drift**2 / 2) + delay_s_per_km
    return np.stack(np.broadcast_arrays(pace, slowness, -np.degrees(np.arctan(drift))))
