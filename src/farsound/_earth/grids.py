"""The built-in global grids. The scripts in tools/ make them."""

from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates

from farsound._core.numeric import Array


def data_file(name: str) -> Traversable:
    return files("farsound._earth") / "data" / name


def load_arrays(name: str) -> dict[str, Array]:
    with data_file(name).open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


@cache
def relief_m() -> Array:
    """ETOPO5 heights: rows from 90S to 90N and columns east from 0, every 5 minutes."""
    stored = load_arrays("relief.npz")
    heights = np.cumsum(stored["differences"], axis=1, dtype=np.int16)
    return np.asarray(heights * np.int16(stored["step_m"]))


def height_m(latitude: Any, longitude: Any, relief: Array | None = None) -> Array:
    """Height of the nearest node of the relief; negative at sea."""
    relief = relief_m() if relief is None else relief
    rows = np.rint((np.asarray(latitude) + 90) * 12).astype(np.intp)
    columns = np.rint(np.asarray(longitude) * 12).astype(np.intp) % relief.shape[1]
    return np.asarray(relief[rows, columns])


def sample_cells(grid: Array, latitude: Array, longitude: Array) -> Array:
    """Interpolate a grid of square cells that starts at 90S and longitude 0."""
    cell_deg = 180 / len(grid)
    rows = np.clip((latitude + 90) / cell_deg - 0.5, 0, len(grid) - 1)
    columns = longitude % 360 / cell_deg - 0.5
    return np.asarray(map_coordinates(grid, [rows, columns], order=1, mode="grid-wrap"))
