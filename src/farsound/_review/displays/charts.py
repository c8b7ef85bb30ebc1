"""The relief and the propagation models over the box that a map shows."""

import io
from typing import Annotated

import numpy as np
from PIL import Image
from pydantic import Field
from scipy.ndimage import map_coordinates

from farsound._core.errors import InputError
from farsound._core.geodesy import KM_PER_DEGREE, to_vectors
from farsound._core.numeric import Array
from farsound._earth.grids import height_m, relief_m
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._earth.paths import predict_many
from farsound._earth.propagation import DEEPEST_KM
from farsound._earth.sources import source_models
from farsound._review.fields import Latitude, Longitude, Strict
from farsound._review.models import Models

_HEIGHTS_M = (-7000, -3500, -200, -1, 0, 1200, 4500)
_COLOURS = (
    *((128, 168, 203), (170, 201, 225), (214, 232, 243), (226, 239, 246)),
    *((234, 230, 213), (216, 205, 178), (176, 160, 134)),
)
_NODES_PER_DEGREE = 12


class Box(Strict):
    south: Latitude
    north: Latitude
    west: Longitude
    east: Longitude
    width: Annotated[int, Field(ge=2, le=2000)]
    height: Annotated[int, Field(ge=2, le=1400)]

    def centres(self) -> tuple[Array, Array]:
        """Of its cells: latitudes in a column from the north, and longitudes in a row."""
        if self.south >= self.north or self.west >= self.east:
            raise InputError("the box must run from south to north, and from west to east")
        down, across = ((np.arange(count) + 0.5) / count for count in (self.height, self.width))
        latitudes = self.north - down * (self.north - self.south)
        return latitudes[:, None], self.west + across * (self.east - self.west)


class ModelBox(Box):
    station: str
    phase: str
    month: Annotated[int, Field(ge=0, le=12)] = 0
    depth_km: Annotated[float, Field(ge=0, le=DEEPEST_KM)] = 0.0


def relief_jpeg(box: Box) -> bytes:
    """Tinted by height, and lit from the north-west."""
    latitudes, longitudes = box.centres()
    cell_deg = (box.north - box.south) / box.height
    if cell_deg * _NODES_PER_DEGREE > 0.7:
        heights = height_m(latitudes, longitudes).astype(np.float32)
    else:
        nodes = np.array(np.broadcast_arrays(latitudes + 90, longitudes)) * _NODES_PER_DEGREE
        heights = map_coordinates(relief_m(), nodes, np.float32, order=1, mode="grid-wrap")
    scale = np.arange(_HEIGHTS_M[0], _HEIGHTS_M[-1] + 1)
    palette = np.column_stack([np.interp(scale, _HEIGHTS_M, c) for c in np.transpose(_COLOURS)])
    tint = palette.astype(np.float32)[
        np.floor(heights.clip(scale[0], scale[-1])).astype(int) - scale[0]
    ]
    # Slopes flatten as cells grow, so the shading follows the root of the cell's size.
    slope = sum(np.gradient(heights)) / np.float32(np.sqrt(cell_deg * KM_PER_DEGREE))
    light = 1 + 0.09 * np.tanh(slope / 110)
    file = io.BytesIO()
    pixels = (tint * light[..., None]).clip(0, 255).astype(np.uint8)
    Image.fromarray(pixels).save(file, "JPEG", quality=88)
    return file.getvalue()


def model_grids(models: Models, box: ModelBox) -> tuple[dict[str, Array], bool]:
    """By the source's place; and whether the phase travels through the ocean.

    The loss of any other phase is counted from where it is strongest.
    """
    epochs = [station for station in models.network.epochs(box.station) if station.has_position]
    if not (station := max(epochs, key=lambda epoch: epoch.end, default=None)):
        raise InputError(f"station {box.station} has no known position")
    phases = (p for source in source_models(models.settings) for p in source.phases)
    if not (phase := next((p for p in phases if p.name == box.phase), None)):
        raise InputError(f"there is no model of the phase {box.phase!r}")
    table, paths = models.table(phase, station, box.month)
    latitudes, longitudes = box.centres()
    medium, points = phase.propagation, to_vectors(latitudes, longitudes).reshape(-1, 3)
    seen = {
        name: values.reshape(box.height, box.width)
        for name, values in predict_many(paths, np.zeros(1), points, box.depth_km).items()
    }
    times, is_ocean = seen["time_s"], isinstance(medium, OceanPropagation)
    if isinstance(medium, OceanPropagation):
        loss_db = medium.loss_db(seen["level"])
        if not medium.earthquake:
            times = np.where(height_m(latitudes, longitudes) < 0, times, np.nan)
    else:
        loss_db = 20 * (np.nanmax(table.level.values) - seen["level"])
    grids = {
        "travel_time_s": times,
        "time_error_s": seen["time_error_s"],
        "loss_db": loss_db,
        "blocked": seen["beyond_reach_deg"] > 0,
    }
    return grids, is_ocean
