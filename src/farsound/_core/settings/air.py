"""Settings of the atmosphere model."""

from itertools import pairwise
from typing import Literal

from pydantic import field_validator

from farsound._core.settings.base import Section

Level = tuple[float, float, float, float]
HIGHEST_GROUND_KM, LOWEST_TOP_KM = 6.0, 60.0


class AtmosphereSettings(Section):
    """Travel times of I phases."""

    model: Literal["rays", "celerity"] = "rays"
    """rays: traced by season and direction. celerity: one curve for all places and months."""
    profile: str = ""
    """A G2S file whose air replaces the climatology on every path. Relative to this file."""
    profile_levels: tuple[Level, ...] = ()
    """Rows of [height in km, kelvin, east wind, north wind in m/s]. `profile` fills them in."""

    @field_validator("profile_levels")
    @classmethod
    def _is_an_atmosphere(cls, levels: tuple[Level, ...]) -> tuple[Level, ...]:
        if any(upper[0] <= lower[0] for lower, upper in pairwise(levels)):
            raise ValueError("the heights must rise")
        if levels and not -1 < levels[0][0] < HIGHEST_GROUND_KM:
            raise ValueError("the heights must start at the ground, in km")
        if levels and not LOWEST_TOP_KM <= levels[-1][0] <= 1000:
            raise ValueError(f"the heights must be in km and reach at least {LOWEST_TOP_KM:g}")
        for height_km, kelvin, east, north in levels:
            if not 80 <= kelvin <= 2500 or max(abs(east), abs(north)) > 300:
                raise ValueError(f"the air at {height_km:g} km is not in kelvin and m/s")
        return levels
