"""The ocean of one month: the built-in maps, with a user's grids laid over them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from farsound._core.numeric import Array
from farsound._core.settings.ocean import OceanSettings
from farsound._earth.grids import data_file, load_arrays, relief_m, sample_cells
from farsound._earth.ocean.user_grids import overlay_climatology, overlay_relief
from farsound._earth.table_cache import Stamp, stamps


@dataclass(frozen=True, slots=True, eq=False)
class Ocean:
    """The first two are grids of square cells from 90S and longitude 0."""

    profiles: Array
    """Numbers in the library of modes."""
    slowness_s_per_km: Array
    """Of the first mode at 10 Hz."""
    relief_m: Array

    def profile_at(self, latitude: Array, longitude: Array) -> Array:
        rows, columns = self.profiles.shape
        row = np.minimum(((latitude + 90) * rows / 180).astype(np.intp), rows - 1)
        column = (longitude % 360 * columns / 360).astype(np.intp) % columns
        return np.asarray(self.profiles[row, column])

    def first_mode_s(self, latitudes: Array, longitudes: Array, step_km: float) -> Array:
        """Travel times from the first of some evenly spaced points, along the last axis."""
        slowness = sample_cells(self.slowness_s_per_km, latitudes, longitudes)
        return np.asarray((slowness.cumsum(-1) - (slowness + slowness[..., :1]) / 2) * step_km)


def ocean_of(settings: OceanSettings, month: int) -> Ocean:
    broadband = settings.model == "broadband"
    relief = stamps([settings.relief_file] if settings.relief_file else [])
    return _ocean(broadband, month if broadband else 0, stamps(settings.climatology_files), relief)


@lru_cache(maxsize=13)
def _ocean(
    broadband: bool, month: int, climatology: tuple[Stamp, ...], relief: tuple[Stamp, ...]
) -> Ocean:
    with data_file("ocean-months.npz").open("rb") as file, np.load(file) as months:
        profiles, excess = months[f"profile_{month}"], months[f"dm_per_s_above_1480_{month}"] / 10
    if not broadband:
        excess = load_arrays("group-speed.npz")["cm_per_s_above_1480"] / 100
    slowness = 1000 / (1480 + excess)
    if climatology:
        profiles, slowness = overlay_climatology(climatology, month, profiles, slowness)
    return Ocean(profiles, slowness, overlay_relief(relief[0]) if relief else relief_m())
