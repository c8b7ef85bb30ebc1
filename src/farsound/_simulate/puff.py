"""A Gaussian puff in a steady westerly, as a sampler of air sees it."""

import math
from typing import Any

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE, wrap_degrees
from farsound._core.numeric import Array
from farsound._radionuclide.fields import Grid, Receptor, Sensitivity

_STEP_S, _STEPS = 10800.0, 32
_METRES_PER_DEGREE = 1000 * KM_PER_DEGREE
_WESTERLY_M_PER_S, _DIFFUSIVITY_M2_PER_S, _MIXING_HEIGHT_M = 7.0, 5e4, 1000.0
_LEAST_PER_M3 = 1e-19


def puff_per_m3(
    at: Receptor, latitude: Any, longitude: Any, time: float, decay_per_s: float = 0.0
) -> Array:
    """The mean concentration in a sample, for each Bq of a Gaussian puff."""
    ages_s = np.linspace(at.start_time, at.end_time, 25) - time
    ages_s, share = ages_s[ages_s > 0], np.mean(ages_s > 0)
    east_m = wrap_degrees(at.longitude - longitude) * math.cos(math.radians(at.latitude))
    ahead_m = np.subtract.outer(east_m * _METRES_PER_DEGREE, _WESTERLY_M_PER_S * ages_s)
    aside_m = np.expand_dims((at.latitude - latitude) * _METRES_PER_DEGREE, -1)
    spread_m2 = 4 * _DIFFUSIVITY_M2_PER_S * ages_s
    per_m2 = np.exp(-(ahead_m**2 + aside_m**2) / spread_m2 - decay_per_s * ages_s) / spread_m2
    return np.asarray(share * per_m2.mean(axis=-1) / (math.pi * _MIXING_HEIGHT_M))


def puff_field(at: Receptor) -> Sensitivity:
    grid = Grid.through(0.25, 0.25, 0.5, 0.5)
    north, east = np.mgrid[-9:9:0.5, -48:3:0.5]
    cells = grid.cells(at.latitude + north, at.longitude + east).ravel()
    times = at.end_time - (np.arange(_STEPS) + 0.5) * _STEP_S
    values = np.concatenate([puff_per_m3(at, *grid.centres(cells), time) for time in times])
    places = np.tile(cells, _STEPS), np.repeat(np.arange(_STEPS), len(cells))
    field = Sensitivity.build(at, grid, at.end_time, _STEP_S, *places, values)
    return field.limited(-math.inf, _LEAST_PER_M3)
