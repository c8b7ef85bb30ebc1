"""Maps of one hydroacoustic station's travel time, loss and blockage."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from farsound._api.path import Point, place_named
from farsound._core.errors import InputError
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._earth.one_path import phase_at_depth
from farsound._earth.propagation import month_of
from farsound._earth.station_map import StationMap, predict_map
from farsound._formats.grids.netcdf_grids import write_netcdf
from farsound._pipeline.job import Job

_MEANINGS = {
    "travel_time_s": ("s", "travel time of the energy peak; it carries on past obstacles"),
    "time_error_s": ("s", "standard error of the travel time"),
    "loss_db": ("dB", "transmission loss re 1 m, with partial blockage"),
    "blocked": ("1", "1 where land or a wide shelf blocks the path"),
    "land": ("1", "1 on land"),
}
_PICTURES = (".png", ".pdf", ".svg")


def map_station(
    receiver: Point,
    out: Sequence[Path],
    phase_name: str,
    time: float,
    source_depth_m: float,
    step_deg: float,
    job: Job,
) -> StationMap:
    """Compute the maps, and write each of `out` in the format that its ending names."""
    for path in out:
        if path.suffix.lower() not in (".nc", *_PICTURES):
            raise InputError(f"{path}: the name must end in .nc, {', '.join(_PICTURES)}")
    if not 0.1 <= step_deg <= 10:
        raise InputError("the step must lie between 0.1 and 10 degrees")
    propagation = phase_at_depth(phase_name, source_depth_m, job.settings).propagation
    if not isinstance(propagation, OceanPropagation):
        raise InputError(f"{phase_name} does not travel through the ocean; choose H or T")
    station, month = place_named(receiver, time, job), month_of(time)
    name = station.code or f"{station.latitude:g}, {station.longitude:g}"
    season = f"month {month}" if month else "the year's mean"
    depth = f", source at {source_depth_m:g} m" if source_depth_m else ""
    title = f"{phase_name} at {name}, {season}{depth}"
    maps = predict_map(station, propagation, month, step_deg, title)
    for path in out:
        _write(maps, path)
    return maps


def _write(maps: StationMap, path: Path) -> None:
    axes = maps.latitudes, maps.longitudes
    if path.suffix.lower() == ".nc":
        described = {name: (grid, *_MEANINGS[name]) for name, grid in maps.grids.items()}
        write_netcdf(path, *axes, described, maps.title)
        return
    from farsound._plots.canvas import save
    from farsound._plots.ocean_paths import station_map_figure

    grids = [maps.grids[name] for name in ("travel_time_s", "loss_db", "blocked", "land")]
    save(station_map_figure(maps.station, *axes, grids, maps.title), path)
