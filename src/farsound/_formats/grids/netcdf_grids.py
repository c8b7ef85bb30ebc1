"""Grids of latitude and longitude, written as NetCDF."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from farsound._core.errors import InputError, one_line
from farsound._core.numeric import Array


def write_netcdf(
    path: Path,
    latitudes: Array,
    longitudes: Array,
    grids: Mapping[str, tuple[Array, str, str]],
    title: str,
) -> None:
    """Grids by latitude and longitude, each with its unit and meaning, under the CF conventions."""
    from scipy.io import netcdf_file

    axes = {"latitude": (latitudes, "degrees_north"), "longitude": (longitudes, "degrees_east")}
    try:
        with netcdf_file(path, "w") as file:
            file.Conventions, file.title = "CF-1.8", title.encode()
            for name, (values, unit) in axes.items():
                file.createDimension(name, len(values))
                axis = file.createVariable(name, "d", (name,))
                axis[:], axis.units, axis.standard_name = values, unit, name
            for name, (values, unit, meaning) in grids.items():
                grid = file.createVariable(name, "b" if values.dtype == bool else "f", tuple(axes))
                grid[:], grid.units, grid.long_name = values, unit, meaning
                if values.dtype != bool:
                    grid._FillValue = np.float32("nan")
    except OSError as error:
        raise InputError(f"{path}: {one_line(error)}") from None
