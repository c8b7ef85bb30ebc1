"""Opening a NetCDF file, with errors that name the cause."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from farsound._core.errors import InputError, one_line


def optional_module(name: str, path: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"{path}: reading grids needs: pip install 'farsound[grids]'") from None


@contextmanager
def open_netcdf(path: str) -> Iterator[Any]:
    try:
        with optional_module("netCDF4", path).Dataset(path) as dataset:
            yield dataset
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read as NetCDF: {one_line(error)}") from None
