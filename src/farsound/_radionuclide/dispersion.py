"""Particles carried by the wind at one level, with a random walk for turbulence.

Positions are unit vectors on a sphere, so longitude 180 and the poles are like any other place.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from farsound._core.geodesy import EARTH_RADIUS_KM, Vector, local_axes
from farsound._core.numeric import Array, inlined, kernel
from farsound._core.settings.fusion import FusionSettings
from farsound._radionuclide.fields import Grid, Receptor, Sensitivity
from farsound._radionuclide.winds import Frames, Winds

OUTPUT_STEP_S = 3 * 3600.0
_MOVES_PER_STEP = 6
_MOVE_S = OUTPUT_STEP_S / _MOVES_PER_STEP
_RADIUS_M = 1000 * EARTH_RADIUS_KM


@dataclass(frozen=True, slots=True, eq=False)
class Cloud:
    """Particles on their way. One that has left the winds is NaN."""

    points: Array
    start_times: Array

    @classmethod
    def released(cls, latitude: float, longitude: float, start_times: Array) -> "Cloud":
        north, east = math.radians(latitude), math.radians(longitude)
        point = math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)
        return cls(np.tile(point, (len(start_times), 1)), np.asarray(start_times, float))

    @property
    def coordinates(self) -> tuple[Array, Array]:
        x, y, z = self.points.T
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))

    @property
    def lost_share(self) -> float:
        return float(np.isnan(self.points[:, 0]).mean())

    def carry(
        self,
        winds: Winds,
        start: float,
        end: float,
        random: np.random.Generator,
        settings: FusionSettings,
    ) -> Iterator[tuple[Array, Array]]:
        """Move from one time to another, forward or back.

        After each move, gives the cell of `field_grid` that each particle was in, and for how long.
        """
        grid, direction = field_grid(settings), math.copysign(1.0, end - start)
        cells, last_winds = np.zeros(len(self.points), np.int64), np.full_like(self.points, np.nan)
        edges = np.linspace(start, end, math.ceil(abs(end - start) / _MOVE_S - 1e-9) + 1)
        for now, then in pairwise(edges):
            seconds = np.clip(direction * (then - self.start_times), 0, abs(then - now))
            frames = winds.around((now + then) / 2, 3600 * settings.longest_wind_gap_hours)
            if frames is None:
                self.points[seconds > 0], seconds[:] = np.nan, 0.0
            else:
                kicks = random.standard_normal((len(cells), 2), np.float32)
                kicks *= math.sqrt(2 * settings.diffusivity_m2_per_s)
                _move(self.points, last_winds, cells, seconds, kicks, frames, grid, then, direction)
            yield cells, seconds


def field_grid(settings: FusionSettings) -> Grid:
    size = 180 / round(180 / settings.cell_deg)
    return Grid.through(size / 2, size / 2, size, size)


def backward_field(
    receptor: Receptor, winds: Winds, settings: FusionSettings
) -> tuple[Sensitivity, float]:
    """A sample's field, and the share of its particles that left the winds before the end.

    The sensitivity is the share of the sampled air that was in a cell, over the cell's volume
    (Seibert and Frank 2004). The seed depends on the sample, and not on what others there are.
    """
    name = f"{receptor.station} {receptor.end_time:.0f}".encode()
    random = np.random.default_rng([settings.seed, zlib.crc32(name)])
    shares = (np.arange(settings.particles) + 0.5) / settings.particles
    duration_s = receptor.end_time - receptor.start_time
    cloud = Cloud.released(
        receptor.latitude, receptor.longitude, receptor.end_time - shares * duration_s
    )
    grid = field_grid(settings)
    steps = math.ceil((duration_s + 86400 * settings.field_days) / OUTPUT_STEP_S)
    earliest = receptor.end_time - steps * OUTPUT_STEP_S
    moves = cloud.carry(winds, receptor.end_time, earliest, random, settings)
    entries = []
    for step in range(steps):
        residence_s = np.zeros(grid.rows * grid.columns)
        for _, (cells, seconds) in zip(range(_MOVES_PER_STEP), moves, strict=False):
            np.add.at(residence_s, cells, seconds)
        visited = np.flatnonzero(residence_s)
        volumes_m3 = grid.areas_m2(visited) * settings.mixing_height_m
        per_m3 = residence_s[visited] / (OUTPUT_STEP_S * settings.particles * volumes_m3)
        entries.append((visited, np.full(len(visited), step), per_m3))
        if cloud.lost_share == 1:
            break
    columns = (np.concatenate(column) for column in zip(*entries, strict=True))
    field = Sensitivity.build(receptor, grid, receptor.end_time, OUTPUT_STEP_S, *columns)
    return field, cloud.lost_share


@inlined
def _degrees(point: Vector) -> tuple[float, float]:
    latitude = math.asin(min(max(point[2], -1.0), 1.0))
    return math.degrees(latitude), math.degrees(math.atan2(point[1], point[0]))


@inlined
def _interval(nodes: Array, value: float) -> tuple[int, float]:
    """The interval that holds a value, and how far along it. Nodes are nearly evenly spaced."""
    last = len(nodes) - 2
    index = min(int((value - nodes[0]) / (nodes[-1] - nodes[0]) * (last + 1)), last)
    while index > 0 and nodes[index] > value:
        index -= 1
    while index < last and nodes[index + 1] < value:
        index += 1
    return index, (value - nodes[index]) / (nodes[index + 1] - nodes[index])


@inlined
def _wind(frames: Frames, latitude: float, longitude: float, time: float) -> Vector:
    """Interpolated between the nodes that are not masked. NaN without any."""
    longitude -= 360 * math.floor((longitude - frames.longitudes[0]) / 360)
    if not (
        frames.latitudes[0] <= latitude <= frames.latitudes[-1]
        and longitude <= frames.longitudes[-1]
    ):
        return math.nan, math.nan, math.nan
    row, up = _interval(frames.latitudes, latitude)
    column, along = _interval(frames.longitudes, longitude)
    late = min(
        max((time - frames.before_time) / (frames.after_time - frames.before_time), 0.0), 1.0
    )
    x = y = z = total = 0.0
    for i in range(2):
        for j in range(2):
            # The small addend lets neighbours stand in at a masked node itself.
            share = (up if i else 1 - up) * (along if j else 1 - along) + 1e-9
            old, new = share * (1 - late), share * late
            at_row, at_column = row + i, column + j
            x += (
                old * frames.before[at_row, at_column, 0] + new * frames.after[at_row, at_column, 0]
            )
            y += (
                old * frames.before[at_row, at_column, 1] + new * frames.after[at_row, at_column, 1]
            )
            z += (
                old * frames.before[at_row, at_column, 2] + new * frames.after[at_row, at_column, 2]
            )
            total += old * frames.before[at_row, at_column, 3]
            total += new * frames.after[at_row, at_column, 3]
    return x / total, y / total, z / total


@inlined
def _shifted(point: Vector, direction: Vector, metres: float) -> Vector:
    angle = metres / _RADIUS_M
    x, y = point[0] + angle * direction[0], point[1] + angle * direction[1]
    z = point[2] + angle * direction[2]
    length = math.sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length


@kernel
def _move(
    points: Array,
    last_winds: Array,
    cells: Array,
    seconds: Array,
    kicks: Array,
    frames: Frames,
    grid: Grid,
    end_time: float,
    direction: float,
) -> None:
    """One move by the midpoint rule. The cell is that of the midpoint.

    The last move's wind serves to find the midpoint, which halves the work at the same order.
    """
    for i in range(len(points)):
        point, span_s = (points[i, 0], points[i, 1], points[i, 2]), direction * seconds[i]
        if span_s == 0 or math.isnan(point[0]):
            seconds[i] = 0.0
            continue
        wind, latitude, longitude = (last_winds[i, 0], last_winds[i, 1], last_winds[i, 2]), 0.0, 0.0
        if math.isnan(wind[0]):
            latitude, longitude = _degrees(point)
            wind = _wind(frames, latitude, longitude, end_time - span_s)
        if not math.isnan(wind[0]):
            latitude, longitude = _degrees(_shifted(point, wind, span_s / 2))
            wind = _wind(frames, latitude, longitude, end_time - span_s / 2)
        if math.isnan(wind[0]):
            points[i, 0] = points[i, 1] = points[i, 2] = math.nan
            seconds[i] = 0.0
            continue
        last_winds[i, 0], last_winds[i, 1], last_winds[i, 2] = wind
        row = min(int((latitude - grid.south_deg) / grid.height_deg), grid.rows - 1)
        column = int((longitude - grid.west_deg + 360) / grid.width_deg) % grid.columns
        cells[i] = row * grid.columns + column
        point = _shifted(point, wind, span_s)
        east, north = local_axes(point)
        kick = (
            kicks[i, 0] * east[0] + kicks[i, 1] * north[0],
            kicks[i, 0] * east[1] + kicks[i, 1] * north[1],
            kicks[i, 1] * north[2],
        )
        points[i, 0], points[i, 1], points[i, 2] = _shifted(point, kick, math.sqrt(seconds[i]))
