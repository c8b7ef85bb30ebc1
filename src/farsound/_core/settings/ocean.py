"""Settings of the ocean model."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, field_validator

from farsound._core.settings.base import Band, Section

DEEPEST_SEA_M = 11000
_Latitude = Annotated[float, Field(ge=-90, le=90)]


class Shot(NamedTuple):
    """A measured travel time between known places. A depth or month of 0 is unknown."""

    latitude: _Latitude
    longitude: float
    receiver_latitude: _Latitude
    receiver_longitude: float
    travel_time_s: Annotated[float, Field(gt=0)]
    error_s: Annotated[float, Field(gt=0)] = 1.0
    depth_m: Annotated[float, Field(ge=0)] = 0.0
    month: Annotated[int, Field(ge=0, le=12)] = 0


class OceanSettings(Section):
    """Travel times, loss and blockage of H and T phases."""

    model: Literal["broadband", "first-mode", "constant"] = "broadband"
    """broadband: the energy peak of all modes, by month and depth. first-mode: the first mode at
    10 Hz in the year's mean ocean. constant: one speed everywhere."""
    constant_speed_m_per_s: float = Field(default=1482.0, gt=1000, lt=2000)
    """Speed of the constant model."""
    source_depth_m: float = Field(default=0.0, ge=0, le=DEEPEST_SEA_M)
    """Depth of underwater explosions. 0: unknown, anywhere in the upper kilometre."""
    peak_band_hz: Band = (2.0, 16.0)
    """The band whose energy peak is predicted, within 2-64 Hz. Internal waves mix the modes of
    higher frequencies, which an adiabatic model does not follow."""
    blockage: bool = True
    """Let land and shallows block paths, and seamounts weaken them."""
    t_allowance_deg: float = Field(default=2.0, ge=0, le=20)
    """How far behind an obstacle the source of a T phase may lie."""
    rock_speed_m_per_s: float = Field(default=4000.0, ge=1500, le=9000)
    """Speed of the last leg, from the slope to a T-station."""
    rock_quality: float = Field(default=100.0, ge=5)
    """Quality factor Q of that leg."""
    climatology_files: tuple[str, ...] = ()
    """NetCDF grids of temperature and salinity (World Ocean Atlas) or of sound speed."""
    relief_file: str = ""
    """A NetCDF grid of the sea floor's height (GEBCO), global or regional."""
    calibration_file: str = ""
    """A CSV table of shots: station, latitude, longitude, and travel_time_s or both time and
    arrival_time; optionally depth_m and time_error_s."""
    calibration_shots: tuple[Shot, ...] = ()
    """More shots, each [latitude, longitude, receiver's latitude and longitude, travel time]."""
    calibration_range_km: float = Field(default=500.0, ge=100, le=5000)
    """A shot corrects the travel times of sources about this near to it."""

    @field_validator("peak_band_hz")
    @classmethod
    def _has_modes(cls, band: tuple[float, float]) -> tuple[float, float]:
        if min(band[1], 64) < 1.1 * max(band[0], 2):
            raise ValueError("the band must cover some of 2-64 Hz")
        return band
