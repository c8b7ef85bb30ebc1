"""The demo's radionuclide samples: xenon from its underground explosion, in a steady westerly."""

from dataclasses import replace
from pathlib import Path

from farsound._api.radionuclides.fuse import fuse_results
from farsound._core.geodesy import wrap_degrees
from farsound._core.records import Bulletin, Event, Measurement
from farsound._formats.grids.srs import to_srs
from farsound._formats.tables.views import Table
from farsound._pipeline.job import Job
from farsound._pipeline.stages.outputs import make_folder, write_text
from farsound._radionuclide.fields import Receptor
from farsound._radionuclide.nuclides import decay_per_s
from farsound._simulate.puff import puff_field, puff_per_m3

_DAY_S = 86400.0
_NUCLIDE, _RELEASE_BQ, _LIMIT_BQ_PER_M3 = "Xe-133", 1e13, 3e-4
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
        write_text(files[-1], to_srs(puff_field(at)))
        source = explosion.latitude, explosion.longitude, explosion.time
        concentration = _RELEASE_BQ * float(puff_per_m3(at, *source, decay_per_s(_NUCLIDE)))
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
