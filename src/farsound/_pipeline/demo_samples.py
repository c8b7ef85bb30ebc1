"""The demo's radionuclide samples: xenon from its underground explosion, in a steady wind."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from farsound._core.errors import InputError, one_line
from farsound._core.geodesy import KM_PER_DEGREE, wrap_degrees
from farsound._core.records import Bulletin, Event, Measurement
from farsound._core.settings.fusion import FusionSettings
from farsound._formats.srs import to_srs
from farsound._formats.tables import Table
from farsound._fuse.dispersion import backward_field
from farsound._fuse.fields import Receptor
from farsound._fuse.nuclides import decay_per_s
from farsound._fuse.winds import Winds
from farsound._pipeline.fusion import fuse_results
from farsound._pipeline.job import Job
from farsound._pipeline.outputs import write_text

_DAY_S = 86400.0
_WESTERLY_M_PER_S = 7.0
_RELEASES_BQ = {"Xe-133": 1e13, "Xe-133m": 1e12}
_LIMIT_BQ_PER_M3 = 3e-4
_AIR = FusionSettings(particles=5000, field_days=4.0)
# Made-up samplers, in metres east and north of the explosion: two downwind and one aside.
_SAMPLERS = {"SIM01": (8e5, 0.0), "SIM02": (1.1e6, -1.5e5), "SIM03": (8e5, 6e5)}


def add_samples(out: Path, explosion: Event, job: Job) -> Bulletin:
    """Write samples and their sensitivities, and fuse them with the results in `out`."""
    folder = out / "simulated-samples"
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be a folder: {one_line(error)}") from None
    start = 3600 * round(explosion.time / 3600) + _DAY_S
    latitudes, longitudes = np.arange(-90.0, 91, 10), np.arange(0.0, 360, 2)
    still = np.zeros((len(latitudes), len(longitudes)))
    times = start + _DAY_S * np.arange(-6, 3)
    winds = Winds(latitudes, longitudes, times, lambda _: (still + _WESTERLY_M_PER_S, still))
    measurements, files = [], []
    for code, offset in _SAMPLERS.items():
        latitude, longitude = _downwind(explosion, *offset)
        receptor = Receptor(
            station=code,
            latitude=latitude,
            longitude=longitude,
            start_time=start,
            end_time=start + _DAY_S,
        )
        files.append(folder / f"{code}.srs")
        write_text(files[-1], to_srs(backward_field(receptor, winds, _AIR)[0]))
        measurements += [_measured(explosion, receptor, offset, name) for name in _RELEASES_BQ]
    write_text(folder / "samples.csv", Table.of(Measurement, measurements).to_csv())
    return fuse_results(out, folder / "samples.csv", files, None, replace(job, out=out)).bulletin


def _downwind(source: Event, east_m: float, north_m: float) -> tuple[float, float]:
    """East along the parallel, as the wind blows, and then north."""
    parallel_m = 1000 * KM_PER_DEGREE * math.cos(math.radians(source.latitude))
    latitude = source.latitude + north_m / (1000 * KM_PER_DEGREE)
    return latitude, float(wrap_degrees(source.longitude + east_m / parallel_m))


def _measured(
    source: Event, receptor: Receptor, offset: tuple[float, float], nuclide: str
) -> Measurement:
    """From the formula for a Gaussian puff, so that the particles have an answer to find."""
    east_m, north_m = offset
    ages_s = np.linspace(receptor.start_time, receptor.end_time, 200) - source.time
    spread_m2 = 4 * _AIR.diffusivity_m2_per_s * ages_s
    off_centre = ((east_m - _WESTERLY_M_PER_S * ages_s) ** 2 + north_m**2) / spread_m2
    per_m3 = np.exp(-off_centre - decay_per_s(nuclide) * ages_s) / (math.pi * spread_m2)
    concentration = _RELEASES_BQ[nuclide] * float(per_m3.mean()) / _AIR.mixing_height_m
    return Measurement(
        sample=f"{receptor.station}-1",
        station=receptor.station,
        start_time=receptor.start_time,
        end_time=receptor.end_time,
        nuclide=nuclide,
        concentration_bq_per_m3=concentration if concentration > _LIMIT_BQ_PER_M3 else 0.0,
        detection_limit_bq_per_m3=_LIMIT_BQ_PER_M3,
    )
