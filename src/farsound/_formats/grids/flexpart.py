"""Backward runs of FLEXPART, from its NetCDF output."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from farsound._core.errors import InputError
from farsound._core.geodesy import wrap_degrees
from farsound._core.netcdf import open_netcdf
from farsound._core.numeric import Array
from farsound._core.time import to_seconds
from farsound._radionuclide.fields import Grid, Receptor, Sensitivity

# Near the ground. It turns FLEXPART's mixing ratios into concentrations.
_AIR_KG_PER_M3 = 1.2
_AXES = ("nageclass", "pointspec", "time", "height", "latitude", "longitude")


def read_flexpart(path: Path) -> list[Sensitivity]:
    """A field for each place and time of sampling, for releases into the lowest layer."""
    with open_netcdf(str(path)) as dataset:
        names = sorted(name for name in dataset.variables if re.fullmatch(r"spec\d+_mr", name))
        if not names:
            raise InputError(f"{path}: not FLEXPART output; give gridded winds with --winds")
        try:
            if int(dataset.ldirect) >= 0:
                raise InputError(f"{path}: a forward run; fields of regard need a backward one")
            return _fields(dataset, dataset[names[0]])
        except (AttributeError, IndexError, ValueError) as error:
            raise InputError(f"{path}: not whole as FLEXPART output: {error}") from None


def _fields(dataset: Any, species: Any) -> list[Sensitivity]:
    # A backward run starts at its end date, and counts its seconds from there.
    origin = to_seconds(f"{dataset.iedate}T{int(dataset.ietime):06d}")
    step_s = abs(float(dataset.loutstep))
    # An output is dated at the far end of the interval that it averages.
    steps = np.rint(-_values(dataset["time"]) / step_s).astype(np.int64) - 1
    if (steps < 0).any():
        raise ValueError("its times do not run back from the end date")
    latitudes, longitudes = _values(dataset["latitude"]), _values(dataset["longitude"])
    sizes = (round(float(size), 6) for size in (dataset.dyout, dataset.dxout))
    grid = Grid.through(round(latitudes[0], 5), round(longitudes[0], 5), *sizes)
    cells = grid.cells(latitudes[:, None], longitudes)
    # Residence time over the step and the cell's volume (Seibert and Frank 2004).
    scale = _AIR_KG_PER_M3 ** (int(dataset.ind_receptor == 2) - int(dataset.ind_source == 2))
    scale /= step_s * _values(dataset["height"])[0] * grid.areas_m2(cells)
    order = [species.dimensions.index(axis) for axis in _AXES]
    fields = []
    for point, receptor in _receptors(dataset, origin, species.shape[order[1]]).items():
        entries = []
        for index, step in enumerate(steps):
            chosen = {"pointspec": point, "time": index, "height": 0}
            where = [
                slice(chosen[n], chosen[n] + 1) if n in chosen else slice(None)
                for n in species.dimensions
            ]
            block = np.nan_to_num(_values(species[tuple(where)])).transpose(order)
            values = block.sum(axis=(0, 1, 2, 3)) * scale
            held = values > 0
            entries.append((cells[held], np.full(held.sum(), step), values[held]))
        columns = (np.concatenate(column) for column in zip(*entries, strict=True))
        field = Sensitivity.build(receptor, grid, origin, step_s, *columns)
        fields.append(replace(field, includes_decay=float(getattr(species, "decay", 0)) > 0))
    return fields


def _values(variable: Any) -> Array:
    return np.asarray(np.ma.filled(variable[:].astype(float), np.nan))


def _receptors(dataset: Any, origin: float, points: int) -> dict[int, Receptor]:
    """By release. Of a column of releases, the lowest stands for the sampler."""
    south, north, west, east, begin, end, bottom = (
        _values(dataset[f"REL{name}"])
        for name in ("LAT1", "LAT2", "LNG1", "LNG2", "START", "END", "ZZ1")
    )
    if points != len(south):
        raise ValueError("its releases are summed; run it with IOUTPUTFOREACHRELEASE=1")
    lowest: dict[tuple[float, ...], int] = {}
    for point in np.argsort(bottom, kind="stable").tolist():
        lowest.setdefault((south[point], west[point], begin[point], end[point]), point)
    return {
        point: Receptor(
            station=_name(dataset, point),
            latitude=float(south[point] + north[point]) / 2,
            longitude=float(wrap_degrees((west[point] + east[point]) / 2)),
            start_time=origin + min(begin[point], end[point]),
            end_time=origin + max(begin[point], end[point]),
        )
        for point in lowest.values()
    }


def _name(dataset: Any, point: int) -> str:
    if "RELCOM" not in dataset.variables:
        return ""
    name = dataset["RELCOM"][point]
    if getattr(name, "ndim", 0):
        name = np.ma.filled(name, b" ").tobytes().decode("ascii", "replace")
    return str(name).strip("\0 ").upper()
