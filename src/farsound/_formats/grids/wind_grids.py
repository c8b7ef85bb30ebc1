"""Gridded winds in NetCDF, as ERA5, GFS and the NCEP reanalysis lay them out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from farsound._core.errors import InputError
from farsound._core.netcdf import open_netcdf
from farsound._core.numeric import Array
from farsound._core.time import to_seconds
from farsound._radionuclide.winds import Winds

_COMPONENTS = {"u": "eastward", "v": "northward"}
_NAME = r"(?:{0}|{0}\d+m?|\d+{0}|{0}wnd|{0}_?wind|{0}grd.*|{0}-component_of_wind.*|{1}_wind)"
_M_PER_S = {"kt": 0.514444, "kts": 0.514444, "knot": 0.514444, "knots": 0.514444, "km/h": 1 / 3.6}
_SECONDS = {"s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0}
_HECTOPASCALS = {"pa": 0.01, "hpa": 1.0, "mb": 1.0, "mbar": 1.0, "millibar": 1.0, "millibars": 1.0}
# Of levels above the ground, the one that best stands for the mixed layer.
_HEIGHT_M = 100.0
# Steps are read in blocks, since a compressed file unpacks many to give one.
_BLOCK_VALUES = 2**24


@dataclass(frozen=True, slots=True, eq=False)
class _Component:
    """One direction of the wind in one file."""

    path: Path
    name: str
    latitudes: Array
    longitudes: Array
    times: Array
    axes: Sequence[str | int]
    """For each dimension: "time", "latitude", "longitude", "version", or the index to take."""
    m_per_s: float

    @property
    def block_steps(self) -> int:
        return max(_BLOCK_VALUES // (len(self.latitudes) * len(self.longitudes)), 1)

    def block(self, number: int) -> Array:
        """Some steps by time, latitude and longitude, with NaN where they are masked."""
        span = slice(number * self.block_steps, (number + 1) * self.block_steps)
        where = [
            a if isinstance(a, int) else span if a == "time" else slice(None) for a in self.axes
        ]
        with open_netcdf(str(self.path)) as dataset:
            values = np.ma.filled(dataset[self.name][tuple(where)].astype(np.float32), np.nan)
        kept = [axis for axis in self.axes if isinstance(axis, str)]
        for absent in {"version", "time"} - set(kept):
            values, kept = values[np.newaxis], [absent, *kept]
        order = [kept.index(axis) for axis in ("version", "time", "latitude", "longitude")]
        # ERA5's final and preliminary data are versions, each masked in the other's time.
        values = np.fmax.reduce(values.transpose(order)) * self.m_per_s
        # Faster than any wind: a fill value that the file does not declare.
        return np.where(np.abs(values) < 250, values, np.nan)


def read_winds(paths: Sequence[Path], level_hpa: float) -> Winds:
    """The two directions, and the times, may be spread over any number of files."""
    steps: dict[str, dict[float, tuple[_Component, int]]] = {letter: {} for letter in _COMPONENTS}
    parts: list[tuple[str, _Component]] = []
    for path in paths:
        with open_netcdf(str(path)) as dataset:
            found = {letter: _component(path, dataset, letter, level_hpa) for letter in _COMPONENTS}
        if not any(found.values()):
            raise InputError(
                f"{path}: no wind in it, such as u and v, u10 and v10, or ugrd and vgrd"
            )
        for letter, part in found.items():
            if part:
                _check_against(part, letter, parts)
                parts.append((letter, part))
                steps[letter] |= {time: (part, i) for i, time in enumerate(part.times.tolist())}
    names = ", ".join(map(str, paths[:4]))
    for letter, word in _COMPONENTS.items():
        if not steps[letter]:
            raise InputError(f"{names}: no {word} wind ({letter}); give its file too")
    times = sorted(steps["u"].keys() & steps["v"].keys())
    if len(times) < 2:
        raise InputError(f"{names}: fewer than two times have both directions of the wind")
    block = lru_cache(4)(_Component.block)

    def read(step: int) -> tuple[Array, Array]:
        east, north = (
            block(part, index // part.block_steps)[index % part.block_steps]
            for part, index in (steps[letter][times[step]] for letter in _COMPONENTS)
        )
        return east, north

    return Winds(parts[0][1].latitudes, parts[0][1].longitudes, np.array(times), read)


def _check_against(
    part: _Component, letter: str, earlier: Sequence[tuple[str, _Component]]
) -> None:
    for other_letter, other in earlier:
        if other_letter == letter and np.array_equal(part.times, other.times):
            raise InputError(
                f"{part.path}: {other.path} has the {_COMPONENTS[letter]} wind at the same times;"
                " give the files of one level"
            )
    for _, first in earlier[:1]:
        for own, wanted in ((part.latitudes, first.latitudes), (part.longitudes, first.longitudes)):
            if own.shape != wanted.shape or not np.allclose(own, wanted, atol=1e-3):
                raise InputError(f"{part.path}: its grid differs from that of {first.path}")


def _component(path: Path, dataset: Any, letter: str, level_hpa: float) -> _Component | None:
    word = _COMPONENTS[letter]
    candidates = [
        variable
        for name, variable in sorted(dataset.variables.items())
        if variable.ndim >= 2
        and (
            re.fullmatch(_NAME.format(letter, word), name.lower())
            or getattr(variable, "standard_name", "") == f"{word}_wind"
        )
    ]
    if not candidates:
        return None
    variable = min(candidates, key=lambda candidate: _misfit(dataset, candidate, level_hpa))
    axes = [_axis(dataset, name, level_hpa) for name in variable.dimensions]
    if "latitude" not in axes or "longitude" not in axes:
        raise InputError(f"{path}: {variable.name} is not on a grid of latitude and longitude")
    # A reference time of length one may stand before the time that counts.
    timed = [index for index, axis in enumerate(axes) if axis == "time"]
    longest = max(timed, key=lambda index: (variable.shape[index], index), default=-1)
    axes = [0 if index in timed and index != longest else axis for index, axis in enumerate(axes)]
    latitudes, longitudes = (
        np.asarray(dataset[variable.dimensions[axes.index(axis)]][:], float)
        for axis in ("latitude", "longitude")
    )
    if min(len(set(latitudes)), len(set(longitudes % 360))) < 2 or not (
        np.abs(latitudes).max() <= 90.001 and np.isfinite(longitudes).all()
    ):
        raise InputError(f"{path}: it needs two latitudes and two longitudes or more, in degrees")
    try:
        times = _times(dataset, variable.dimensions[longest] if timed else "")
    except (InputError, ValueError, KeyError, IndexError, OverflowError):
        raise InputError(
            f"{path}: {variable.name} has no times in units such as 'hours since 2021-01-01'"
        ) from None
    m_per_s = _M_PER_S.get(_units(variable), 1.0)
    return _Component(path, variable.name, latitudes, longitudes, times, axes, m_per_s)


def _units(variable: Any) -> str:
    return str(getattr(variable, "units", "")).strip().lower()


def _pressures_hpa(dataset: Any, dimension: str) -> Array | None:
    levels = dataset.variables.get(dimension)
    if levels is None:
        return None
    unstated = 1.0 if not _units(levels) and re.match("lev|pres|isob", dimension.lower()) else 0.0
    scale = _HECTOPASCALS.get(_units(levels), unstated)
    return np.asarray(levels[:], float) * scale if scale else None


def _misfit(dataset: Any, variable: Any, level_hpa: float) -> tuple[float, int]:
    """How far from the wanted level a variable lies. One near the ground counts as 1000 hPa."""
    pressures = [_pressures_hpa(dataset, name) for name in variable.dimensions]
    named = re.search(r"(\d+)mb", variable.name)
    levels = next((p for p in pressures if p is not None), float(named[1]) if named else 1000.0)
    return float(np.min(np.abs(levels - level_hpa))), "100" not in variable.name


def _axis(dataset: Any, dimension: str, level_hpa: float) -> str | int:
    name, values = dimension.lower(), dataset.variables.get(dimension)
    units = _units(values)
    if "time" in name or name == "step" or " since " in units:
        return "time"
    if name == "expver":
        return "version"
    if values is None:
        return 0
    if name.startswith("lat") or units.endswith("north"):
        return "latitude"
    if name.startswith("lon") or units.endswith("east"):
        return "longitude"
    if (pressures := _pressures_hpa(dataset, dimension)) is not None:
        return int(np.argmin(np.abs(pressures - level_hpa)))
    return int(np.argmin(np.abs(values[:] - _HEIGHT_M))) if units == "m" else 0


def _times(dataset: Any, dimension: str) -> Array:
    """Of a dimension, or of a file that holds one step. A forecast's are its valid times."""
    import netCDF4

    wanted = (dimension,) if dimension else ()
    for name in ("valid_time", dimension, "time"):
        variable = dataset.variables.get(name)
        if variable is not None and variable.dimensions == wanted and " since " in _units(variable):
            dates = netCDF4.num2date(np.ravel(variable[:]), variable.units, "standard")
            return np.round(netCDF4.date2num(dates, "seconds since 1970-01-01").astype(float))
    # Older files give a reference time as text, and hours from it.
    reference = np.ma.filled(dataset["reftime"][:], b" ").tobytes().decode("ascii", "replace")
    year, month, day, clock = re.split(r"[-\sT]+", reference.strip("\0 Z"))[:4]
    offsets = np.asarray(dataset[dimension][:], float)
    unit_s = _SECONDS[_units(dataset[dimension])[:1] or "h"]
    return np.asarray(to_seconds(f"{year}-{month}-{day}T{clock}") + unit_s * offsets)
