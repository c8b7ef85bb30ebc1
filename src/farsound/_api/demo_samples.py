"""The demo's radionuclide samples: xenon from its underground explosion, in a steady westerly."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from farsound._api.radionuclides.fuse import fuse_results
from farsound._core.geodesy import KM_PER_DEGREE, wrap_degrees
from farsound._core.numeric import Array
from farsound._core.records import Bulletin, Event, Measurement
from farsound._formats.grids.srs import to_srs
from farsound._formats.tables.views import Table
from farsound._pipeline.job import Job
from farsound._pipeline.stages.outputs import make_folder, write_text
from farsound._radionuclide.fields import Grid, Receptor, Sensitivity
from farsound._radionuclide.nuclides import decay_per_s

_DAY_S, _STEP_S, _STEPS = 86400.0, 10800.0, 32
_METRES_PER_DEGREE = 1000 * KM_PER_DEGREE
_WESTERLY_M_PER_S, _DIFFUSIVITY_M2_PER_S, _MIXING_HEIGHT_M = 7.0, 5e4, 1000.0
_NUCLIDE, _RELEASE_BQ, _LIMIT_BQ_PER_M3 = "Xe-133", 1e13, 3e-4
_LEAST_PER_M3 = 1e-19
# Made-up samplers, in degrees north and east of the explosion: two downwind and one aside.
_SAMPLERS = {"SIM01": (0.0, 8.0), "SIM02": (-1.5, 11.0), "SIM03": (5.0, 8.0)}


def add_samples(out: Path, explosion: Event, job: Job) -> Bulletin:
    """Write samples and their sensitivities as files, and fuse them with the results in `out`."""
    folder = out / "simulated-samples"
    make_folder(folder)
    start = 3600 * round(explosion.time / 3600) + _DAY_S
    measurements, files = [], []
    for code, (north_deg, east_deg) in _SAMPLERS.items():
        at = Receptor(
            station=code,
            latitude=explosion.latitude + north_deg,
            longitude=wrap_degrees(explosion.longitude + east_deg),
            start_time=start,
            end_time=start + _DAY_S,
        )
        files.append(folder / f"{code}.srs")
        write_text(files[-1], to_srs(_field(at)))
        source = explosion.latitude, explosion.longitude, explosion.time
        concentration = _RELEASE_BQ * float(_puff_per_m3(at, *source, decay_per_s(_NUCLIDE)))
        measurements.append(
            Measurement(
                sample=f"{code}-1",
                station=code,
                start_time=at.start_time,
                end_time=at.end_time,
                nuclide=_NUCLIDE,
                concentration_bq_per_m3=concentration * (concentration > _LIMIT_BQ_PER_M3),
                detection_limit_bq_per_m3=_LIMIT_BQ_PER_M3,
            )
        )
    write_text(folder / "samples.csv", Table.of(Measurement, measurements).to_csv())
    return fuse_results(out, folder / "samples.csv", files, None, replace(job, out=out)).bulletin


def _puff_per_m3(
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


def _field(at: Receptor) -> Sensitivity:
    grid = Grid.through(0.25, 0.25, 0.5, 0.5)
    north, east = np.mgrid[-9:9:0.5, -48:3:0.5]
    cells = grid.cells(at.latitude + north, at.longitude + east).ravel()
    times = at.end_time - (np.arange(_STEPS) + 0.5) * _STEP_S
    values = np.concatenate([_puff_per_m3(at, *grid.centres(cells), time) for time in times])
    places = np.tile(cells, _STEPS), np.repeat(np.arange(_STEPS), len(cells))
    field = Sensitivity.build(at, grid, at.end_time, _STEP_S, *places, values)
    return field.limited(-math.inf, _LEAST_PER_M3)
