"""One hydroacoustic station's travel time, loss and blockage from everywhere on the globe."""

from dataclasses import dataclass

import numpy as np

from farsound._core.geodesy import to_vectors
from farsound._core.numeric import Array
from farsound._core.stations import Station
from farsound._earth.grids import height_m
from farsound._earth.ocean.maps import ocean_of
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._earth.paths import pack, predict_many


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


def predict_map(
    station: Station, propagation: OceanPropagation, month: int, step_deg: float, title: str
) -> StationMap:
    rows = round(180 / step_deg)
    latitudes = (np.arange(rows) + 0.5) * 180 / rows - 90
    longitudes = (np.arange(2 * rows) + 0.5) * 180 / rows - 180
    paths = pack([(station, propagation.table(station, month))])
    names = "travel_time_s", "time_error_s", "loss_db", "blocked"
    grids: dict[str, Array] = {name: np.empty((rows, 2 * rows), np.float32) for name in names}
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
    return StationMap(station, title, latitudes, longitudes, grids)
