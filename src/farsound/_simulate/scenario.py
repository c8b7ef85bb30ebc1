"""What `farsound simulate` is asked to make. docs/simulation.md shows a scenario file."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from farsound._core.errors import InputError
from farsound._core.settings.base import Section
from farsound._core.time import to_seconds


def _seconds(value: object) -> float:
    try:
        return to_seconds(value)
    except InputError as error:
        raise ValueError(str(error)) from None


Time = Annotated[float, BeforeValidator(_seconds)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]
Share = Annotated[float, Field(ge=0, le=1)]
Technology = Literal["seismic", "hydroacoustic", "infrasound"]


class NetworkChoice(Section):
    technologies: tuple[Technology, ...] = ("seismic", "hydroacoustic", "infrasound")
    auxiliary: bool = False
    """Include the IMS's auxiliary seismic stations."""
    stations: tuple[str, ...] = ()
    """Only these codes. By default every IMS station, and every one given with --stations."""


class Seismicity(Section):
    per_day: float = Field(default=450, ge=0, le=1e5)
    """Earthquakes a day, worldwide, of at least the smallest magnitude."""
    smallest_mb: float = Field(default=3.0, ge=0, le=8)
    b_value: float = Field(default=1.0, ge=0.3, le=3)


class Aftershocks(Section):
    """A main shock, and aftershocks that die away by Omori's law."""

    time: Time
    latitude: Latitude
    longitude: Longitude
    mb: float = Field(default=6.5, ge=0, le=8)
    count: int = Field(default=100, ge=0, le=100_000)
    radius_km: float = Field(default=60, ge=0, le=1000)


class Explosions(Section):
    """What is left out of time and place is drawn evenly, in the medium."""

    medium: Literal["underground", "underwater", "atmosphere"]
    yield_t: float = Field(default=1000, gt=0)
    count: int = Field(default=1, ge=1, le=100_000)
    time: Time | None = None
    interval_s: float = Field(default=0, ge=0)
    """Between the shots of a series that begins at `time`."""
    latitude: Latitude | None = None
    longitude: Longitude | None = None

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self


class Errors(Section):
    scale: float = Field(default=1.0, ge=0)
    """Multiplies the real errors of time, azimuth and slowness, but not the stated ones."""
    azimuths: bool = True
    """Whether stations measure azimuth and slowness."""
    amplitudes: bool = True
    hydroacoustic_azimuth_deg: float = Field(default=1.0, gt=0)
    wrong_labels: Share = 0.15
    repeated_picks: Share = 0.0


class Clutter(Section):
    """False detections a day at a typical station. Each station draws its own rate about it."""

    seismic_array: float = Field(default=200, ge=0)
    seismic: float = Field(default=50, ge=0)
    hydroacoustic: float = Field(default=25, ge=0)
    infrasound: float = Field(default=12, ge=0)
    hydroacoustic_h_share: Share = 0.08
    """The share of hydroacoustic clutter that is labelled H."""
    even: bool = False
    """Give every station exactly the typical rate, from all directions alike."""


class Outages(Section):
    count: int = Field(default=0, ge=0)
    hours: float = Field(default=12, gt=0)


class StationChoice(Section):
    noise: float = Field(default=1.0, gt=0)
    """Multiplies the station's noise."""
    detection_probability: Share = 0.95
    """The chance that a signal well above the noise is picked."""
    clutter_per_day: float | None = Field(default=None, ge=0)
    outages: tuple[tuple[Time, Time], ...] = ()


class RealBulletin(Section):
    """Real events, with their arrivals. Only the stations that have none are simulated."""

    events: str
    arrivals: str = ""


class Scenario(Section):
    seed: int = Field(default=1, ge=0)
    start: Time = to_seconds("2021-01-01")
    days: float = Field(default=1.0, gt=0, le=400)
    network: NetworkChoice = NetworkChoice()
    seismicity: Seismicity = Seismicity()
    aftershocks: tuple[Aftershocks, ...] = ()
    explosions: tuple[Explosions, ...] = ()
    errors: Errors = Errors()
    clutter: Clutter = Clutter()
    outages: Outages = Outages()
    station: dict[str, StationChoice] = Field(default_factory=dict)
    real: RealBulletin | None = None

    @property
    def end(self) -> float:
        return self.start + 86400 * self.days
