"""Rebuild the ocean's tables from NOAA's ETOPO5 and Levitus climatologies.

Usage: python tools/build_ocean.py [FOLDER]. Debian's ferret-datasets package has the files.
"""

import sys
from pathlib import Path

import gsw
import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.io import netcdf_file
from scipy.ndimage import distance_transform_edt

from farsound._earth.grids import sample_cells
from farsound._earth.ocean import mode_library as library
from farsound._earth.ocean.modes import first_mode_group_speed

DATA = Path(__file__).parents[1] / "src/farsound/_earth/data"
RELIEF_STEP_M = 20
FREQUENCY_HZ = 10.0
DEPTH_STEP_M = 10.0
SHALLOWEST_COLUMN_M = 1500.0
PROFILES = 768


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


def monthly_warming(source):
    """Each month's temperature less the year's, on the annual grid. Known down to 1000 m."""
    with netcdf_file(source / "ocean_atlas_subset.nc", mmap=False) as file:
        depths, temperature = (file.variables[n][:].astype(float) for n in ("ZAXLEVIT19", "TEMP"))
    temperature[temperature < -5] = np.nan
    warming = np.zeros((12, len(library.LEVELS_M), 180, 360))
    # The monthly nodes are every other annual one, which puts them half a degree off centre.
    latitudes, longitudes = np.meshgrid(np.arange(180) - 89.0, np.arange(360) + 1.0, indexing="ij")
    for month, grids in enumerate(temperature - temperature.mean(axis=0)):
        for level in np.flatnonzero(np.isin(library.LEVELS_M, depths)):
            grid = fill_from_nearest(grids[np.searchsorted(depths, library.LEVELS_M[level])])
            warming[month, level] = sample_cells(grid, latitudes, longitudes)
    return warming


def sound_speeds(source, warming=0.0):
    """Depths, and speeds by depth, latitude and longitude east from 0."""
    with netcdf_file(source / "levitus_climatology.cdf", mmap=False) as file:
        depths, latitudes, longitudes, temperature, salinity = (
            file.variables[name][:].astype(float)
            for name in ("ZAXLEVITR", "YAXLEVITR", "XAXLEVITR", "TEMP", "SALT")
        )
    temperature[temperature < -5] = salinity[salinity < 0] = np.nan
    pressure = gsw.p_from_z(-depths[:, None, None], latitudes[:, None])
    absolute = gsw.SA_from_SP(salinity, pressure, longitudes % 360, latitudes[:, None])
    speeds = gsw.sound_speed_t_exact(absolute, temperature + warming, pressure)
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


def deep_columns(speeds):
    """Which cells are deep, and their profiles. Under the floor only pressure adds speed."""
    deep = np.isfinite(speeds[np.searchsorted(library.LEVELS_M, SHALLOWEST_COLUMN_M)])
    columns = speeds[:, deep].T
    for level, step_m in enumerate(np.diff(library.LEVELS_M), start=1):
        missing = np.isnan(columns[:, level])
        columns[missing, level] = (
            columns[missing, level - 1] + library.PRESSURE_GRADIENT_PER_S * step_m
        )
    return deep, columns


def typical_profiles(columns):
    """Lloyd's k-means from k-means++ seeds, which give rare waters such as fronts their share."""
    random, scaled = np.random.default_rng(0), columns * library.LEVEL_WEIGHTS
    seeds, gaps = [0], np.full(len(columns), np.inf)
    while len(seeds) < PROFILES:
        gaps = np.minimum(gaps, ((scaled - scaled[seeds[-1]]) ** 2).sum(axis=1))
        seeds.append(random.choice(len(columns), p=gaps / gaps.sum()))
    profiles = columns[seeds]
    for _ in range(20):
        numbers = library.nearest_profiles(columns, profiles)
        counts = np.bincount(numbers, minlength=PROFILES)
        sums = np.column_stack([np.bincount(numbers, level, PROFILES) for level in columns.T])
        profiles[counts > 0] = sums[counts > 0] / counts[counts > 0, None]
    return profiles


def first_slowness(speeds):
    return 1000 / library.modes_of(speeds, library.REFERENCE_HZ, 1).group_speeds_m_per_s[0]


def bundles(speeds, frequency_hz, edges):
    """Per bundle: slowness, lowest depth, surface loss, and intensity at each sensor depth."""
    modes = library.modes_of(speeds, frequency_hz, edges[-1])
    depths, squares, wavenumbers = modes.depths_m, modes.shapes**2, modes.wavenumbers_per_m
    lowest = depths[(squares.cumsum(axis=1) / squares.sum(axis=1)[:, None] < 0.9).sum(axis=1)]
    # Kuperman and Ingenito (1977): loss of the coherent field to a rough free surface.
    vertical = np.sqrt(np.maximum((2 * np.pi * frequency_hz / speeds[0]) ** 2 - wavenumbers**2, 0))
    surface = 8686 * vertical * squares[:, 0] / depths[0] ** 2 / (2 * wavenumbers)
    nodes, fine = np.array([0, *library.SENSOR_DEPTHS_M, library.FLOOR_M]), np.arange(0, 6000, 2.5)
    hats = np.array([np.interp(fine, nodes, row) for row in np.eye(len(nodes))[1:-1]])
    dense = np.array([np.interp(fine, [0, *depths], [0, *shape]) for shape in modes.shapes]) ** 2
    intensity = dense @ hats.T / hats.sum(axis=1)
    values = np.column_stack([1000 / modes.group_speeds_m_per_s, lowest, surface, intensity])
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)[:, None]


def build_modes(profiles):
    bands = list(zip(library.BANDS_HZ, library.BUNDLE_EDGES, strict=True))
    values = np.array([np.vstack([bundles(p, *band) for band in bands]) for p in profiles])
    first = np.array([first_slowness(profile) for profile in profiles])
    nudges = 0.5 * np.eye(profiles.shape[1])
    sensitivity = [
        [first_slowness(p + nudge) - first_slowness(p - nudge) for nudge in nudges]
        for p in profiles
    ]
    down = np.rint(-20 * np.log10(np.maximum(values[:, :, 3:], 1e-10)))
    np.savez_compressed(
        DATA / "ocean-modes.npz",
        speeds_m_per_s=profiles.astype(np.float32),
        first_slowness_s_per_km=first.astype(np.float32),
        sensitivity=np.array(sensitivity, np.float32),
        lag_s_per_km=(values[:, :, 0] - first[:, None]).astype(np.float16),
        lowest_m=values[:, :, 1].astype(np.int16),
        surface_db_per_km=values[:, :, 2].astype(np.float16),
        intensity_half_db_down=down.astype(np.uint8),
    )


def build_atlas(source):
    """The library of modes, and each cell's profile and first mode in the year and each month."""
    months = [deep_columns(sound_speeds(source, w)[1]) for w in (0.0, *monthly_warming(source))]
    build_modes(typical_profiles(np.vstack([columns for _, columns in months])[::3]))
    maps = {}
    for month, (deep, columns) in enumerate(months):
        numbers, slowness = library.classify(columns, library.mode_library())
        values = {"profile": numbers, "dm_per_s_above_1480": (1000 / slowness - 1480) * 10}
        for name, known in values.items():
            grid = np.full(deep.shape, np.nan)
            grid[deep] = known
            maps[f"{name}_{month}"] = np.rint(fill_from_nearest(grid)).astype(np.int16)
    np.savez_compressed(DATA / "ocean-months.npz", **maps)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/ferret-vis/data")
    build_relief(folder)
    build_group_speed(folder)
    build_atlas(folder)
