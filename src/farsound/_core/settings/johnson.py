"""Settings of the T-phase source catalogue."""

from typing import Literal

from pydantic import Field

from farsound._core.settings.base import Section


class JohnsonSettings(Section):
    """Johnson's method of locating T-phase sources."""

    speeds: Literal["model", "polynomial"] = "model"
    """Path speeds from the ocean model, or from polynomials fitted to it and to the shots."""
    time_error_s: float = Field(default=3.0, gt=0)
    """The uncertainty of an arrival time in the weights, and in the ellipse if none is stated."""
    speed_error: float = Field(default=0.0005, ge=0)
    """The relative uncertainty of a path's speed."""
    station_km: float = Field(default=150.0, gt=0)
    """Hydrophones this close to a neighbour are one station."""
    gross_error_s: float = Field(default=30.0, gt=0)
    """A pick is left out if it differs from others by this much more than sound could need."""
