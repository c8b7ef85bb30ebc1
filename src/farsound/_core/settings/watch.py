"""Settings of `farsound watch`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from farsound._core.settings.base import Section


class WatchSettings(Section):
    """Following an archive, and which events go to the webhook."""

    context_days: float = Field(default=3.0, gt=0, le=3660)
    """New data are associated along with this much before and after them."""
    most_arrivals: int = Field(default=20_000, ge=0)
    """When the bulletin holds more, its oldest months move to results folders of their own."""
    alert_probability: float = Field(default=0.0, ge=0, le=1)
    """An event goes to the webhook once it is at least this probable, and passes the rest."""
    alert_stations: int = Field(default=0, ge=0)
    """It must have at least this many stations."""
    alert_mb: float = Field(default=0.0, ge=0)
    """It must have at least this mb. With 0 it needs none."""
    alert_media: tuple[Literal["underground", "underwater", "atmosphere"], ...] = ()
    """It must lie in one of these: underground, underwater, atmosphere. Empty for any."""
    alert_verdicts: tuple[str, ...] = ()
    """Its verdict must hold one of these texts, such as "explosion". Empty for any."""
    alert_box_deg: tuple[float, float, float, float] = (-90.0, 90.0, -180.0, 180.0)
    """It must lie in this box: south, north, west, east. The box may cross longitude 180."""

    @model_validator(mode="after")
    def _box_is_on_the_globe(self) -> Self:
        south, north, west, east = self.alert_box_deg
        if not (-90 <= south < north <= 90 and west != east and max(abs(west), abs(east)) <= 360):
            raise ValueError("alert_box_deg is [south, north, west, east] in degrees")
        return self
