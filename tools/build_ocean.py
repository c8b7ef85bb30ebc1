"""Rebuild the relief and the map of group speed from NOAA's ETOPO5 and Levitus climatology.

Usage: python tools/build_ocean.py [FOLDER]. Debian's ferret-datasets package has both files.
"""

import sys
from pathlib import Path

import gsw
import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.io import netcdf_file
from scipy.ndimage import distance_transform_edt

from farsound._earth.modes import first_mode_group_speed

DATA = Path(__file__).parents[1] / "src/farsound/_earth/data"
RELIEF_STEP_M = 20
FREQUENCY_HZ = 10.0
DEPTH_STEP_M = 10.0
SHALLOWEST_COLUMN_M = 1500.0


def build_relief(source):
    with netcdf_file(source / "etopo5.cdf", mmap=False) as file:
        heights = file.variables["ROSE"][:]
    # Land is only drawn, so it is kept coarsely. Rounding never moves the coast.
    land = np.maximum(np.rint(heights / 100) * 100 / RELIEF_STEP_M, 1)
    sea = np.minimum(np.rint(heights / RELIEF_STEP_M), -1)
    steps = np.where(heights >= 0, land, sea).astype(np.int16)
    differences = np.diff(steps, axis=1, prepend=0).astype(np.int16)
    np.savez_compressed(DATA / "relief.npz", differences=differences, step_m=RELIEF_STEP_M)


def fill_from_nearest(grid):
    columns = grid.shape[1]
    wrapped = np.tile(grid, 3)
    nearest = distance_transform_edt(np.isnan(wrapped), return_distances=False, return_indices=True)
    return wrapped[tuple(nearest)][:, columns : 2 * columns]


def sound_speeds(source):
    """Depths, and speeds by depth, latitude and longitude east from 0."""
    with netcdf_file(source / "levitus_climatology.cdf", mmap=False) as file:
        depths, latitudes, longitudes, temperature, salinity = (
            file.variables[name][:].astype(float)
            for name in ("ZAXLEVITR", "YAXLEVITR", "XAXLEVITR", "TEMP", "SALT")
        )
    temperature[temperature < -5] = salinity[salinity < 0] = np.nan
    pressure = gsw.p_from_z(-depths[:, None, None], latitudes[:, None])
    absolute = gsw.SA_from_SP(salinity, pressure, longitudes % 360, latitudes[:, None])
    speeds = gsw.sound_speed_t_exact(absolute, temperature, pressure)
    return depths, speeds[:, :, np.argsort(longitudes % 360)]


def build_group_speed(source):
    depths, speeds = sound_speeds(source)
    deep_enough = np.isfinite(speeds[np.searchsorted(depths, SHALLOWEST_COLUMN_M)])
    speeds = np.array([fill_from_nearest(level) for level in speeds])
    fine = np.arange(DEPTH_STEP_M, 4000, DEPTH_STEP_M)
    group = np.full(deep_enough.shape, np.nan)
    for row, column in np.argwhere(deep_enough):
        profile = PchipInterpolator(depths, speeds[:, row, column])(fine)
        group[row, column] = first_mode_group_speed(profile, DEPTH_STEP_M, FREQUENCY_HZ)
    centimetres = np.rint((fill_from_nearest(group) - 1480) * 100).astype(np.int16)
    np.savez_compressed(DATA / "group-speed.npz", cm_per_s_above_1480=centimetres)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/ferret-vis/data")
    build_relief(folder)
    build_group_speed(folder)
