"""Users' NetCDF grids of sea water (World Ocean Atlas) and of the sea floor (GEBCO)."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from farsound._core.errors import InputError
from farsound._core.netcdf import open_netcdf, optional_module
from farsound._core.numeric import Array
from farsound._earth.grids import relief_m, sample_cells
from farsound._earth.ocean.mode_library import (
    LEVELS_M,
    REFERENCE_HZ,
    classify,
    mode_library,
    speed_profile,
)
from farsound._earth.ocean.modes import first_mode_group_speed
from farsound._earth.table_cache import Stamp, cached_arrays

_NAMES = {
    "temperature": ("t_an", "t_mn", "temperature", "temp"),
    "salinity": ("s_an", "s_mn", "salinity", "salt", "so"),
    "sound speed": ("sound_speed", "soundspeed", "c"),
    "height": ("elevation", "z", "rose", "band1", "altitude", "topo"),
}
_PLAUSIBLE = {"temperature": (-3, 45), "salinity": (0, 45), "sound speed": (1380, 1650)}
_USUAL_SALINITY = 34.7
_CELL_DEG = 0.5
_CHANNEL_M = 1000.0
# Cells of shelf and coast take the profile of deep water this near.
_COAST_DEG = 1.5
_NODES_PER_DEG = 12
# A profile whose rms difference from the library's nearest exceeds this is solved on its own.
_UNLIKE_M_PER_S, _MESH_M = 1.0, 20.0


def _variable(dataset: Any, quantity: str, least_axes: int) -> Any:
    found = {name.lower(): v for name, v in dataset.variables.items() if v.ndim >= least_axes}
    return next((found[name] for name in _NAMES[quantity] if name in found), None)


def _role(dataset: Any, dimension: str) -> str:
    name, axis = dimension.lower(), dataset.variables.get(dimension)
    units = str(getattr(axis, "units", "")).lower()
    if name.startswith("time") or name == "month" or "since" in units:
        return "time"
    if axis is None:
        return ""
    if name.startswith("lat") or "north" in units or (name == "y" and not units):
        return "latitude"
    if name.startswith("lon") or "east" in units or (name == "x" and not units):
        return "longitude"
    return "depth" if name in ("depth", "z") or units in ("m", "meters", "metres") else ""


def _axes(dataset: Any, variable: Any, needed: Sequence[str], path: str) -> dict[str, Array]:
    """Each axis's values by its role, in the variable's order."""
    axes = {}
    for dimension, size in zip(variable.dimensions, variable.shape, strict=True):
        values = dataset.variables.get(dimension)
        axes[_role(dataset, dimension)] = (
            np.zeros(size) if values is None else np.asarray(values[:], float)
        )
    if len(axes) != variable.ndim or set(axes) - {"time"} != set(needed):
        raise InputError(f"{path}: {variable.name} must have the axes {', '.join(needed)}")
    for role in needed:
        if len(np.unique(axes[role])) < 2 or not np.isfinite(axes[role]).all():
            raise InputError(f"{path}: the {role} axis needs two values or more, all finite")
    if np.abs(axes["latitude"]).max() > 90.01:
        raise InputError(f"{path}: the latitudes are not in degrees")
    return axes


def _steps_in(month: int, dataset: Any, variable: Any, times: Array) -> list[int]:
    """The time steps to average for a month; none if the file is for other months."""
    if len(times) in (4, 12):
        return [(month - 1) * len(times) // 12] if month else list(range(len(times)))
    # The World Ocean Atlas dates a field by its middle: 0.5 for January, 1.5 for the first
    # season, 6 for the year. Only its bounds or its duration tell a season from a month.
    name = next((d for d in variable.dimensions if _role(dataset, d) == "time"), "")
    units = str(getattr(dataset.variables.get(name), "units", ""))
    if len(times) == 1 and units.startswith("months since") and times[0] % 12 != 6:
        span = 3 if getattr(dataset, "time_coverage_resolution", "") == "P03M" else 1
        return [0] if not month or abs(month - 0.5 - times[0] % 12) < span / 2 else []
    return list(range(len(times)))


def _nearest(axis: Array, wanted: Array, period: float = 0.0) -> tuple[Array, Array]:
    """Index of the axis's nearest value, and whether the axis covers that place."""
    gaps = np.abs(wanted[:, None] - axis)
    gaps = np.minimum(gaps % period, -gaps % period) if period else gaps
    return gaps.argmin(axis=1), gaps.min(axis=1) <= 0.51 * np.median(np.abs(np.diff(axis)))


def _field(dataset: Any, variable: Any, month: int, path: str) -> Array | None:
    """By level, latitude and longitude on cells of _CELL_DEG; NaN where the file has no value."""
    axes = _axes(dataset, variable, ("depth", "latitude", "longitude"), path)
    steps = _steps_in(month, dataset, variable, axes.get("time", np.zeros(1)))
    if not steps:
        return None
    rows, has_row = _nearest(axes["latitude"], np.arange(-90, 90, _CELL_DEG) + _CELL_DEG / 2)
    columns, has_column = _nearest(
        axes["longitude"], np.arange(0, 360, _CELL_DEG) + _CELL_DEG / 2, 360
    )
    transposed = list(axes).index("latitude") > list(axes).index("longitude")

    def layer(index: int) -> Array:
        total = np.zeros((len(rows), len(columns)), np.float32)
        for step in steps:
            where = {"time": step, "depth": index}
            values = variable[tuple(where.get(role, slice(None)) for role in axes)]
            values = np.ma.asarray(values, np.float32).filled(np.nan)
            total += (values.T if transposed else values)[np.ix_(rows, columns)]
        return np.where(has_row[:, None] & has_column, total / len(steps), np.nan)

    order = np.argsort(np.abs(axes["depth"]))
    depths = np.abs(axes["depth"])[order]
    field = np.full((len(LEVELS_M), len(rows), len(columns)), np.nan, np.float32)
    for level in np.flatnonzero(depths[-1] >= LEVELS_M):
        upper, share = divmod(np.interp(LEVELS_M[level], depths, np.arange(len(depths))), 1)
        field[level] = layer(order[int(upper)])
        if share:
            field[level] += share * (layer(order[int(upper) + 1]) - field[level])
    return field


def _sound_speeds(files: Sequence[Stamp], month: int) -> Array | None:
    """Later files override earlier ones. For the year's mean, all are averaged."""
    found: dict[str, Array] = {}
    counts: dict[str, Array] = {}
    offered = set()
    for path, *_ in files:
        with open_netcdf(path) as dataset:
            variables = {q: v for q in _PLAUSIBLE if (v := _variable(dataset, q, 3)) is not None}
            if not variables:
                raise InputError(f"{path}: no temperature (t_an), salinity (s_an) or sound_speed")
            offered |= set(variables)
            for quantity, variable in variables.items():
                if (field := _field(dataset, variable, month, path)) is None:
                    continue
                low, high = _PLAUSIBLE[quantity]
                known = (field >= low) & (field <= high)
                if known.sum() <= np.isfinite(field).sum() / 2:
                    raise InputError(f"{path}: {variable.name} lies outside {low} to {high}")
                total = found.setdefault(quantity, np.zeros_like(field))
                count = counts.setdefault(quantity, np.zeros_like(field))
                total[known] = field[known] + (0 if month else total[known])
                count[known] = 1 + (0 if month else count[known])
    if offered == {"salinity"}:
        raise InputError(f"{files[0].path}: salinity needs a file of temperature beside it")
    means = {q: found[q] / np.where(counts[q] > 0, counts[q], np.nan) for q in found}
    if "temperature" not in means:
        return means.get("sound speed")
    gsw = optional_module("gsw", files[0].path)
    salinity = np.nan_to_num(means.get("salinity", np.nan), nan=_USUAL_SALINITY)
    latitudes = np.arange(-90, 90, _CELL_DEG)[:, None] + _CELL_DEG / 2
    pressure = gsw.p_from_z(-LEVELS_M[:, None, None], latitudes)
    absolute = gsw.SR_from_SP(salinity)
    speeds = gsw.sound_speed(
        absolute, gsw.CT_from_t(absolute, means["temperature"], pressure), pressure
    )
    given = means.get("sound speed", speeds)
    return np.where(np.isnan(given), speeds, given)


def _first_modes(speeds_m_per_s: Array) -> tuple[Array, Array]:
    """Each row's number in the library, and its own first-mode slowness."""
    library, depths_m = mode_library(), np.arange(_MESH_M, 4000, _MESH_M)
    numbers, slowness = classify(speeds_m_per_s, library)
    misfit = np.sqrt(np.mean((speeds_m_per_s - library.speeds_m_per_s[numbers]) ** 2, axis=1))
    unlike = misfit > _UNLIKE_M_PER_S
    kinds, kind_of = np.unique(speeds_m_per_s[unlike].round(2), axis=0, return_inverse=True)
    profiles = (speed_profile(kind)(depths_m) for kind in kinds)
    solved = np.array([first_mode_group_speed(p, _MESH_M, REFERENCE_HZ) for p in profiles])
    slowness[unlike] = 1000 / solved[kind_of]
    return numbers, slowness


def overlay_climatology(
    files: Sequence[Stamp], month: int, profiles: Array, slowness_s_per_km: Array
) -> tuple[Array, Array]:
    """The maps of profile and slowness, changed where the files reach down to the channel."""

    def build() -> dict[str, Array]:
        speeds = _sound_speeds(files, month)
        if speeds is None:
            return {"profiles": profiles, "slowness": slowness_s_per_km}
        deep = np.isfinite(speeds[np.searchsorted(LEVELS_M, _CHANNEL_M)])
        if not deep.any():
            raise InputError(f"{files[0].path}: no values at {_CHANNEL_M:.0f} m, in the channel")
        factor = len(deep) // len(profiles)
        numbers = profiles.repeat(factor, axis=0).repeat(factor, axis=1)
        rows, columns = (np.indices(deep.shape) + 0.5) * _CELL_DEG
        slowness = sample_cells(slowness_s_per_km, rows - 90, columns)
        library, given = mode_library(), speeds[:, deep].T
        whole = np.where(np.isnan(given), library.speeds_m_per_s[numbers[deep]], given)
        numbers[deep], slowness[deep] = _first_modes(whole)
        cells, nearest = distance_transform_edt(~deep, return_indices=True)
        coast = cells * _CELL_DEG <= _COAST_DEG
        return {
            "profiles": np.where(coast, numbers[tuple(nearest)], numbers),
            "slowness": np.where(coast, slowness[tuple(nearest)], slowness),
        }

    maps = cached_arrays(("climatology", files, month, slowness_s_per_km.sum()), build)
    return maps["profiles"], maps["slowness"]


@lru_cache(maxsize=2)
def overlay_relief(file: Stamp) -> Array:
    """The built-in relief, with each node that the file covers set to the mean around it."""
    return cached_arrays(("relief", file), lambda: {"heights": _read_relief(file.path)})["heights"]


def _read_relief(path: str) -> Array:
    relief = relief_m().copy()
    with open_netcdf(path) as dataset:
        if (variable := _variable(dataset, "height", 2)) is None or variable.ndim != 2:
            raise InputError(f"{path}: no grid of heights, such as GEBCO's elevation")
        axes = _axes(dataset, variable, ("latitude", "longitude"), path)
        sign = -1 if getattr(variable, "positive", "") == "down" else 1
        # Four samples across a node are enough, and spare reading all of a fine global grid.
        spacing = {role: float(np.median(np.abs(np.diff(axes[role])))) for role in axes}
        stride = {role: max(int(0.25 / _NODES_PER_DEG / spacing[role]), 1) for role in axes}
        if max(spacing.values()) > 1.01 / _NODES_PER_DEG:
            raise InputError(f"{path}: its cells are wider than the built-in relief's 5 minutes")
        rows = np.rint((axes["latitude"] + 90) * _NODES_PER_DEG).astype(int)
        columns = np.rint(axes["longitude"][:: stride["longitude"]] * _NODES_PER_DEG).astype(int)
        along_rows = next(iter(axes)) == "latitude"
        for row in np.unique(rows):
            first, last = np.flatnonzero(rows == row)[[0, -1]]
            where = {"latitude": slice(first, last + 1), "longitude": slice(None)}
            strip = np.ma.masked_invalid(variable[tuple(where[role] for role in axes)])
            strip = (strip if along_rows else strip.T)[
                :: stride["latitude"], :: stride["longitude"]
            ]
            nodes, width = columns % relief.shape[1], relief.shape[1]
            total = np.bincount(nodes, strip.filled(0).sum(axis=0, dtype=float), width)
            count = np.bincount(nodes, strip.count(axis=0), width)
            means = sign * total[count > 0] / count[count > 0]
            relief[row, count > 0] = np.clip(np.rint(means), -11000, 9000)
    return relief
