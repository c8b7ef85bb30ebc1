"""Sound rays in a layered, moving atmosphere over a spherical earth."""

from dataclasses import dataclass

import numpy as np

from farsound._core.geodesy import EARTH_RADIUS_KM
from farsound._core.numeric import Array

KINDS = ("tropospheric", "stratospheric", "thermospheric")
# The heights that part the kinds. A return from the lower mesosphere counts as stratospheric.
KIND_LIMITS_KM = (20.0, 75.0)

_GAS_CONSTANT_J_PER_KG_K, _HEAT_RATIO, _GRAVITY_M_PER_S2 = 287.05, 1.4, 9.81
# Classical and rotational absorption of amplitude at sea level (ISO 9613-1), at 1 Hz.
_ABSORPTION_PER_KM = 1.84e-8
_FREQUENCY_HZ = 0.3


@dataclass(frozen=True, slots=True, eq=False)
class Profile:
    """The air above one place, from the ground up."""

    height_km: Array
    temperature_k: Array
    east_m_per_s: Array
    north_m_per_s: Array

    @property
    def sound_m_per_s(self) -> Array:
        return np.asarray(np.sqrt(_HEAT_RATIO * _GAS_CONSTANT_J_PER_KG_K * self.temperature_k))

    @property
    def pressure_atm(self) -> Array:
        """From hydrostatic balance."""
        per_km = 1000 * _GRAVITY_M_PER_S2 / (_GAS_CONSTANT_J_PER_KG_K * self.temperature_k)
        per_km = per_km / (1 + self.height_km / EARTH_RADIUS_KM) ** 2
        return np.asarray(np.exp(-np.cumsum(per_km * np.diff(self.height_km, prepend=0))))

    def winds(self, heading_deg: float) -> tuple[Array, Array]:
        """Wind along a heading, and across it to the right."""
        sine, cosine = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
        east, north = self.east_m_per_s, self.north_m_per_s
        return east * sine + north * cosine, east * cosine - north * sine


@dataclass(frozen=True, slots=True, eq=False)
class Climb:
    """Rays on their way up. The last axis runs over the levels, and the one before over rays.

    A ray stays where it turned for all higher levels.
    """

    slowness_s_per_km: Array
    """Horizontal, which a ray keeps: the inverse of its trace velocity. It has no level axis."""
    sine_squared: Array
    """Of the wave normal's elevation. It is negative where the ray cannot go."""
    height_km: Array
    along_km: Array
    across_km: Array
    time_s: Array
    absorption: Array
    """Nepers of amplitude."""

    @property
    def turns(self) -> Array:
        return np.asarray((self.sine_squared <= 0).any(axis=-1))


def climb(
    profile: Profile, along_m_per_s: Array, across_m_per_s: Array, elevations_deg: Array
) -> Climb:
    """Trace rays from the ground by the tau-p integrals (Garces, Hansen and Lindquist 1998).

    The winds may have leading axes, for several atmospheres at once. The squared vertical slowness
    is linear within a layer, which takes the singularity at the turning point exactly.
    """
    flattening = 1 / (1 + profile.height_km / EARTH_RADIUS_KM)
    sound, along, across = (
        (speed * flattening / 1000).astype(np.float32)[..., np.newaxis, :]
        for speed in (profile.sound_m_per_s, along_m_per_s, across_m_per_s)
    )
    cosine = np.cos(np.radians(elevations_deg, dtype=np.float32))[:, np.newaxis]
    slowness = cosine / (sound[..., :1] + along[..., :1] * cosine)
    doppler = 1 - slowness * along
    squared = (doppler / sound) ** 2 - slowness**2
    reached = np.logical_and.accumulate(squared > 0, axis=-1)[..., :-1]
    below, above = np.maximum(squared[..., :-1], 1e-12), squared[..., 1:]
    share = reached * below / (below - np.minimum(above, 0))
    rise_km = share * np.diff(profile.height_km).astype(np.float32)
    vertical = (np.sqrt(below) + np.sqrt(np.maximum(above, 0))) / 2
    weight = rise_km * flattening[1:].astype(np.float32) / vertical

    def middle(values: Array) -> Array:
        return np.asarray(values[..., :-1] + share / 2 * np.diff(values))

    def total(steps: Array) -> Array:
        return np.cumsum(np.concatenate([np.zeros_like(steps[..., :1]), steps], axis=-1), axis=-1)

    seconds = middle(doppler / sound**2) * weight
    per_s = _ABSORPTION_PER_KM * _FREQUENCY_HZ**2 / profile.pressure_atm * sound
    return Climb(
        slowness_s_per_km=slowness[..., 0],
        sine_squared=squared * (sound / doppler) ** 2,
        height_km=profile.height_km[0] + total(rise_km),
        along_km=total(slowness * weight + middle(along) * seconds),
        across_km=total(middle(across) * seconds),
        time_s=total(seconds),
        absorption=total(middle(per_s.astype(np.float32)) * seconds),
    )
