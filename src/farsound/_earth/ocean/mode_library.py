"""The modes of a few hundred profiles of sound speed, which stand for the world's deep ocean.

Arrays run over profiles and then over bundles. Up to 16 Hz a bundle is one mode at one frequency;
above, where modes crowd, it is the mean of neighbouring ones.
"""

from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from farsound._core.numeric import Array
from farsound._earth.grids import load_arrays
from farsound._earth.ocean.modes import Modes, Profile, solve_modes

FLOOR_M = 6000.0
REFERENCE_HZ = 10.0
PRESSURE_GRADIENT_PER_S = 0.0172
# The standard depths of Levitus (1982).
LEVELS_M = np.array(
    [
        *(0, 10, 20, 30, 50, 75, 100, 150, 200, 300, 400, 600, 800),
        *(1000, 1200, 1500, 2000, 3000, 4000, 5000.0),
    ]
)
# Thick layers steer the modes, but the thin upper ones decide which a shallow source excites.
LEVEL_WEIGHTS = np.gradient(LEVELS_M) ** 0.25
SENSOR_DEPTHS_M = np.array(
    [
        *(5, 10, 20, 30, 40, 50, 60, 80, 100, 150, 200, 300, 400, 500, 600, 700, 800),
        *(1000, 1200, 1400, 1700, 2000, 2500, 3000, 4000, 5000.0),
    ]
)
# Quarter octaves from 2 to 16 Hz, and half octaves from there to 64 Hz.
BAND_EDGES_HZ = np.concatenate([2 * 2 ** (np.arange(12) / 4), 16 * 2 ** (np.arange(5) / 2)])
BANDS_HZ = np.sqrt(BAND_EDGES_HZ[1:] * BAND_EDGES_HZ[:-1])
SINGLE_MODES = 4
"""These first modes are bundles of their own in every band."""
_CROWDED_BUNDLES = 18
_SHALLOWEST_MOORING_M = 500.0


def _bundle_edges(frequency_hz: float) -> Array:
    """Enough modes to hold all that turn above an abyssal plain."""
    count = round(1.4 * frequency_hz) + 2
    if frequency_hz < 16:
        return np.arange(count + 1)
    rest = np.linspace(SINGLE_MODES, count, _CROWDED_BUNDLES - SINGLE_MODES + 1)
    return np.concatenate([np.arange(SINGLE_MODES), np.rint(rest).astype(int)])


BUNDLE_EDGES = [_bundle_edges(frequency) for frequency in BANDS_HZ]
BAND = np.concatenate([np.full(len(edges) - 1, n) for n, edges in enumerate(BUNDLE_EDGES)])
FREQUENCY_HZ = BANDS_HZ[BAND]
MODE_NUMBER = np.concatenate([(edges[1:] + edges[:-1] + 1) / 2 for edges in BUNDLE_EDGES])
MODE_COUNT = np.concatenate([np.diff(edges) for edges in BUNDLE_EDGES])


def speed_profile(speeds_m_per_s: Array) -> Profile:
    """Sound speed at any depth, from its values at LEVELS_M."""
    from scipy.interpolate import PchipInterpolator  # Slow to load, and seldom needed.

    deepest = speeds_m_per_s[-1] + PRESSURE_GRADIENT_PER_S * (FLOOR_M - LEVELS_M[-1])
    profile: Profile = PchipInterpolator([*LEVELS_M, FLOOR_M], [*speeds_m_per_s, deepest])
    return profile


def modes_of(speeds_m_per_s: Array, frequency_hz: float, count: int) -> Modes:
    """The modes of deep water whose speeds are given at LEVELS_M."""
    cells = max(600, round(20 * frequency_hz))
    return solve_modes(speed_profile(speeds_m_per_s), FLOOR_M, frequency_hz, count, cells)


@dataclass(frozen=True, slots=True, eq=False)
class ModeLibrary:
    speeds_m_per_s: Array
    """By profile and level."""
    first_slowness_s_per_km: Array
    """Group slowness of the first mode at REFERENCE_HZ."""
    sensitivity: Array
    """Its change for 1 m/s more at each level."""
    lag_s_per_km: Array
    """Each bundle's group slowness, less that of the first mode at REFERENCE_HZ."""
    lowest_m: Array
    """The depth above which nine tenths of a bundle's energy travel."""
    surface_db_per_km: Array
    """Loss to a rough surface whose rms height is 1 m."""
    intensity_per_m: Array
    """The squared shape, by profile, bundle and SENSOR_DEPTHS_M, averaged around each depth."""

    def intensity_at(self, depth_m: float) -> Array:
        """By profile and bundle. Near the surface, pressure grows in proportion to depth."""
        place = float(np.interp(depth_m, SENSOR_DEPTHS_M, np.arange(len(SENSOR_DEPTHS_M))))
        upper = min(int(place), len(SENSOR_DEPTHS_M) - 2)
        shares = np.array([upper + 1 - place, place - upper], np.float32)
        shares *= min(depth_m / SENSOR_DEPTHS_M[0], 1) ** 2
        return np.asarray(self.intensity_per_m[:, :, upper : upper + 2] @ shares)

    def mooring_depth_m(self, profile: int) -> float:
        """Where a hydrophone would hang: on the channel's axis, but clear of the surface."""
        return max(float(LEVELS_M[self.speeds_m_per_s[profile].argmin()]), _SHALLOWEST_MOORING_M)


def nearest_profiles(speeds_m_per_s: Array, profiles: Array) -> Array:
    """For each row of speeds at LEVELS_M, the number of the profile most like it."""
    known = ((profiles - 1490) * LEVEL_WEIGHTS).astype(np.float32)
    asked = ((speeds_m_per_s - 1490) * LEVEL_WEIGHTS).astype(np.float32)
    half_norms = (known**2).sum(axis=1) / 2
    parts = np.array_split(asked, len(asked) // 4096 + 1)
    return np.concatenate([(part @ known.T - half_norms).argmax(axis=1) for part in parts])


def classify(speeds_m_per_s: Array, library: ModeLibrary) -> tuple[Array, Array]:
    """Each row's profile, and its own first-mode slowness to first order in the difference."""
    numbers = nearest_profiles(speeds_m_per_s, library.speeds_m_per_s)
    change = (speeds_m_per_s - library.speeds_m_per_s[numbers]) * library.sensitivity[numbers]
    return numbers, library.first_slowness_s_per_km[numbers] + change.sum(axis=1)


@cache
def mode_library() -> ModeLibrary:
    stored = load_arrays("ocean-modes.npz")
    intensities = (10 ** (-np.arange(256) / 20)).astype(np.float32)
    stored["intensity_per_m"] = intensities[stored["intensity_half_db_down"]]
    return ModeLibrary(*(stored[f.name].astype(np.float32) for f in fields(ModeLibrary)))
