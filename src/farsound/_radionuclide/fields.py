"""Fields of regard: how much of a release at each place and time would reach one sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from farsound._core.geodesy import EARTH_RADIUS_KM, wrap_degrees
from farsound._core.numeric import Array

STANDARD_FIELDS_H = (24.0, 48.0, 72.0)


class Grid(NamedTuple):
    """Cells around the whole globe, numbered row by row from a south-western corner."""

    south_deg: float
    west_deg: float
    height_deg: float
    width_deg: float
    rows: int
    columns: int

    @classmethod
    def through(cls, latitude: float, longitude: float, height: float, width: float) -> "Grid":
        """The grid with a cell centred here. The point must be the westernmost that matters,
        unless a whole number of cells goes round the globe."""
        south = latitude - height / 2
        south -= math.ceil((south + 90) / height - 1e-6) * height
        west, around = longitude - width / 2, 360 / width
        if abs(around - round(around)) < 1e-3:
            width = 360 / round(around)
            west = round(west % width, 6) % width
        rows = math.ceil((90 - south) / height - 1e-6)
        return cls(round(south, 6), west, height, width, rows, math.ceil(360 / width - 1e-6))

    def cells(self, latitudes: Any, longitudes: Any) -> Array:
        rows = np.floor((np.asarray(latitudes, float) - self.south_deg) / self.height_deg)
        columns = np.floor((np.asarray(longitudes, float) - self.west_deg) % 360 / self.width_deg)
        cells = np.clip(rows, 0, self.rows - 1) * self.columns + columns % self.columns
        return np.asarray(cells, np.int64)

    def centres(self, cells: Array) -> tuple[Array, Array]:
        rows, columns = np.divmod(cells, self.columns)
        latitudes = np.clip(self.south_deg + (rows + 0.5) * self.height_deg, -90, 90)
        return latitudes, wrap_degrees(self.west_deg + (columns + 0.5) * self.width_deg)

    def areas_m2(self, cells: Array) -> Array:
        edges = self.south_deg + np.arange(self.rows + 1) * self.height_deg
        bands = np.diff(np.sin(np.radians(np.clip(edges, -90, 90))))
        by_row = bands * math.radians(self.width_deg) * (1000 * EARTH_RADIUS_KM) ** 2
        return np.asarray(by_row[cells // self.columns])


@dataclass(frozen=True, slots=True, kw_only=True)
class Receptor:
    """Where and when air was collected."""

    station: str
    latitude: float
    longitude: float
    start_time: float
    end_time: float


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Sensitivity:
    """The sample's concentration in Bq/m3 for each Bq released in one cell during one step.

    Step 0 ends at `last_time`, and later steps lie further back. Only cells above zero are held.
    """

    receptor: Receptor
    grid: Grid
    last_time: float
    step_s: float
    steps: int
    keys: Array
    """cell * steps + step, in rising order."""
    per_m3: Array
    includes_decay: bool = False

    @classmethod
    def build(
        cls,
        receptor: Receptor,
        grid: Grid,
        last_time: float,
        step_s: float,
        cells: Array,
        steps: Array,
        per_m3: Array,
    ) -> "Sensitivity":
        """From entries in any order. Those for the same cell and step add up."""
        held = per_m3 > 0
        count = int(steps.max(initial=0)) + 1
        keys, places = np.unique((cells * count + steps)[held], return_inverse=True)
        return cls(
            receptor=receptor,
            grid=grid,
            last_time=last_time,
            step_s=step_s,
            steps=count,
            keys=keys,
            per_m3=np.bincount(places, per_m3[held], len(keys)).astype(np.float32),
        )

    @property
    def first_time(self) -> float:
        return self.last_time - self.steps * self.step_s

    def entries(self, chosen: Array | slice = slice(None)) -> tuple[Array, Array]:
        """The cell of each entry, and the time at which its step begins."""
        cells, steps = np.divmod(self.keys[chosen], self.steps)
        return cells, self.last_time - (steps + 1) * self.step_s

    def limited(self, since: float, least_per_m3: float = 0.0) -> "Sensitivity":
        """Without the steps that end before a time, and without the faintest cells."""
        kept = (self.entries()[1] + self.step_s > since) & (self.per_m3 > least_per_m3)
        return self if kept.all() else replace(self, keys=self.keys[kept], per_m3=self.per_m3[kept])

    def at(self, cells: Array, times: Array) -> Array:
        """The sensitivity to releases that begin at these times; zero outside the field."""
        steps = np.ceil((self.last_time - times) / self.step_s).astype(np.int64) - 1
        values, within = np.zeros(len(cells)), np.flatnonzero((steps >= 0) & (steps < self.steps))
        if len(self.keys):
            wanted = cells[within] * self.steps + steps[within]
            places = np.searchsorted(self.keys, wanted).clip(max=len(self.keys) - 1)
            values[within] = np.where(self.keys[places] == wanted, self.per_m3[places], 0.0)
        return values

    def surviving(self, decay_per_s: float, times: Array) -> Array:
        """The share of a release that is left in the middle of the collection that follows it."""
        if self.includes_decay:
            return np.ones(len(times))
        middle = (np.maximum(self.receptor.start_time, times) + self.receptor.end_time) / 2
        # The floor keeps the release that a short-lived nuclide would need finite.
        return np.asarray(np.exp(-np.clip(decay_per_s * (middle - times), 0, 200)))

    def regridded(self, grid: Grid, last_time: float, step_s: float) -> "Sensitivity":
        """Averaged onto cells and steps that are no smaller than its own."""
        cells, starts = self.entries()
        steps = np.floor((last_time - starts - self.step_s / 2) / step_s).astype(np.int64)
        values = self.per_m3 * (self.step_s / step_s)
        if grid != self.grid:
            own, cells = cells, grid.cells(*self.grid.centres(cells))
            values = values * np.minimum(self.grid.areas_m2(own) / grid.areas_m2(cells), 1.0)
        field = Sensitivity.build(
            self.receptor, grid, last_time, step_s, cells, steps, np.where(steps < 0, 0.0, values)
        )
        return replace(field, includes_decay=self.includes_decay)


def on_one_lattice(fields: Sequence[Sensitivity]) -> list[Sensitivity]:
    """The fields on the coarsest of their grids and steps, with one step 0."""
    grid = max((field.grid for field in fields), key=lambda g: g.height_deg * g.width_deg)
    last_time, step_s = max(f.last_time for f in fields), max(f.step_s for f in fields)
    return [field.regridded(grid, last_time, step_s) for field in fields]


def mean_field(fields: Sequence[Sensitivity], receptor: Receptor) -> Sensitivity:
    """One sample's field from several: members of an ensemble, or parts of its collection."""
    if len(fields) == 1:
        return replace(fields[0], receptor=receptor)
    alike = on_one_lattice(fields)
    cells, steps = np.hstack([np.divmod(field.keys, field.steps) for field in alike])
    values = np.concatenate([field.per_m3 for field in alike]) / len(alike)
    first = alike[0]
    field = Sensitivity.build(
        receptor, first.grid, first.last_time, first.step_s, cells, steps, values
    )
    return replace(field, includes_decay=first.includes_decay)
