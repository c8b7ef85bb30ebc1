"""Which cells and steps of a field an event's ellipse meets."""

import math
from collections.abc import Sequence

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.numeric import Array, inlined, kernel
from farsound._core.records import Event
from farsound._radionuclide.fields import Grid, Sensitivity

# An event without an ellipse is a point.
_SMALLEST_KM = 0.01


def ellipses_of(events: Sequence[Event]) -> Array:
    """Rows of latitude, longitude, semi-axes in degrees of arc, and strike in radians."""
    rows = np.array(
        [(e.latitude, e.longitude, e.major_km, e.minor_km, e.strike_deg) for e in events]
    ).reshape(-1, 5)
    is_circle = np.isnan(rows[:, 3:]).any(axis=1)
    rows[is_circle, 3], rows[is_circle, 4] = rows[is_circle, 2], 0.0
    rows[:, 2:4] = np.fmax(rows[:, 2:4], _SMALLEST_KM) / KM_PER_DEGREE
    rows[:, 4] = np.radians(rows[:, 4])
    return rows


def meetings(
    field: Sensitivity, ellipses: Array, earliest: Array, latest: Array
) -> tuple[Array, Array]:
    """Pairs of an ellipse and an entry of the field that it meets between its two times."""
    newest = np.ceil((field.last_time - latest) / field.step_s) - 1
    oldest = np.ceil((field.last_time - earliest) / field.step_s) - 1
    steps = np.column_stack([newest.clip(0, field.steps), oldest.clip(-1, field.steps - 1)])
    timely = np.flatnonzero((steps[:, 0] <= steps[:, 1]) & (earliest < field.receptor.end_time))
    arguments = field.grid, field.keys, field.steps, ellipses[timely], steps[timely].astype(int)
    pairs = np.empty((16 * len(timely), 2), np.int64)
    if not len(timely) or not len(field.keys):
        return pairs[:0, 0], pairs[:0, 1]
    while (count := _find_meetings(pairs, *arguments)) > len(pairs):
        pairs = np.empty((count, 2), np.int64)
    return timely[pairs[:count, 0]], pairs[:count, 1]


@inlined
def _in_axes(ellipses: Array, index: int, latitude: float, longitude: float) -> tuple[float, float]:
    """A point on the azimuthal equidistant map in which the ellipse is the unit circle."""
    centre, north = math.radians(ellipses[index, 0]), math.radians(latitude)
    east = math.radians(longitude - ellipses[index, 1])
    level = math.cos(north) * math.cos(east)
    x = math.cos(north) * math.sin(east)
    y = math.cos(centre) * math.sin(north) - math.sin(centre) * level
    sine = math.sqrt(x * x + y * y)
    arc = math.atan2(sine, math.sin(centre) * math.sin(north) + math.cos(centre) * level)
    scale = math.degrees(arc) / max(sine, 1e-15)
    across, along = math.sin(ellipses[index, 4]), math.cos(ellipses[index, 4])
    return (
        scale * (x * across + y * along) / ellipses[index, 2],
        scale * (x * along - y * across) / ellipses[index, 3],
    )


@inlined
def _meets(ellipses: Array, index: int, grid: Grid, row: int, column: int) -> bool:
    south, west = grid.south_deg + row * grid.height_deg, grid.west_deg + column * grid.width_deg
    if (
        south <= ellipses[index, 0] <= south + grid.height_deg
        and (ellipses[index, 1] - west) % 360 <= grid.width_deg
    ):
        return True
    last_x = last_y = 0.0
    for corner in range(5):
        latitude = min(max(south + grid.height_deg * (corner in (1, 2)), -90.0), 90.0)
        x, y = _in_axes(ellipses, index, latitude, west + grid.width_deg * (corner in (2, 3)))
        side_x, side_y = (last_x - x, last_y - y) if corner else (0.0, 0.0)
        share = min(max(-(x * side_x + y * side_y) / (side_x**2 + side_y**2 + 1e-30), 0.0), 1.0)
        if (x + share * side_x) ** 2 + (y + share * side_y) ** 2 <= 1:
            return True
        last_x, last_y = x, y
    return False


@inlined
def _first_at_least(keys: Array, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@kernel
def _find_meetings(
    pairs: Array, grid: Grid, keys: Array, step_count: int, ellipses: Array, steps: Array
) -> int:
    """Fill `pairs` as far as they go, and return how many there are."""
    count, per_row = 0, step_count * grid.columns
    for index in range(len(ellipses)):
        latitude, reach = ellipses[index, 0], max(ellipses[index, 2], ellipses[index, 3])
        low = math.floor((latitude - reach - grid.south_deg) / grid.height_deg)
        high = math.floor((latitude + reach - grid.south_deg) / grid.height_deg)
        west, columns = 0, grid.columns
        if abs(latitude) + reach < 90:
            half = math.asin(math.sin(math.radians(reach)) / math.cos(math.radians(latitude)))
            edge = (ellipses[index, 1] - math.degrees(half) - grid.west_deg) % 360 / grid.width_deg
            west = int(edge)
            columns = min(int(edge + 2 * math.degrees(half) / grid.width_deg) - west + 1, columns)
        for row in range(max(low, keys[0] // per_row), min(high, keys[-1] // per_row) + 1):
            for offset in range(columns):
                column = (west + offset) % grid.columns
                base = row * per_row + column * step_count
                entry, last = _first_at_least(keys, base + steps[index, 0]), base + steps[index, 1]
                if entry == len(keys) or keys[entry] > last:
                    continue
                if not _meets(ellipses, index, grid, row, column):
                    continue
                while entry < len(keys) and keys[entry] <= last:
                    if count < len(pairs):
                        pairs[count, 0], pairs[count, 1] = index, entry
                    count, entry = count + 1, entry + 1
    return count
