"""Maps of one hydroacoustic station's travel time, loss and blockage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from farsound._api.path import Point, phase_at_depth, place_named
from farsound._core.errors import InputError
from farsound._core.geodesy import to_vectors
from farsound._core.numeric import Array
from farsound._core.stations import Station
from farsound._earth.grids import height_m
from farsound._earth.ocean.maps import ocean_of
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._earth.paths import pack, predict_many
from farsound._earth.propagation import month_of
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


@dataclass(frozen=True, slots=True, eq=False)
class StationMap:
    station: Station
    title: str
    latitudes: Array
    longitudes: Array
    grids: dict[str, Array]

    @property
    def open_share(self) -> float:
        """Of the sea's area."""
        area = np.cos(np.radians(self.latitudes))[:, None] * ~self.grids["land"]
        return float((area * ~self.grids["blocked"]).sum() / area.sum())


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
    propagation = phase_at_depth(phase_name, source_depth_m, job).propagation
    if not isinstance(propagation, OceanPropagation):
        raise InputError(f"{phase_name} does not travel through the ocean; choose H or T")
    station, month, rows = place_named(receiver, time, job), month_of(time), round(180 / step_deg)
    latitudes = (np.arange(rows) + 0.5) * 180 / rows - 90
    longitudes = (np.arange(2 * rows) + 0.5) * 180 / rows - 180
    paths = pack([(station, propagation.table(station, month))])
    grids: dict[str, Array] = {name: np.empty((rows, 2 * rows), np.float32) for name in _MEANINGS}
    for row, latitude in enumerate(latitudes):
        seen = predict_many(paths, np.zeros(1), to_vectors(latitude, longitudes), 0.0)
        grids["travel_time_s"][row] = seen["time_s"][:, 0]
        grids["time_error_s"][row] = seen["time_error_s"][:, 0]
        grids["loss_db"][row] = propagation.loss_db(seen["level"][:, 0])
        grids["blocked"][row] = seen["beyond_reach_deg"][:, 0]
    grids["blocked"] = grids["blocked"] > 0
    grids["loss_db"][grids["blocked"]] = np.nan
    relief = ocean_of(propagation.settings, month).relief_m
    grids["land"] = height_m(latitudes[:, None], longitudes, relief) >= 0
    name = station.code or f"{station.latitude:g}, {station.longitude:g}"
    season = f"month {month}" if month else "the year's mean"
    depth = f", source at {source_depth_m:g} m" if source_depth_m else ""
    maps = StationMap(
        station, f"{phase_name} at {name}, {season}{depth}", latitudes, longitudes, grids
    )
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
