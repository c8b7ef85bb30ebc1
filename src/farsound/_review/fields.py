"""The kinds of value that requests hold."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from farsound._core.errors import InputError
from farsound._core.time import to_seconds


class Strict(BaseModel):
    """A misspelt name is an error, where it would otherwise be ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _seconds(value: Any) -> float:
    try:
        return to_seconds(str(value) if isinstance(value, bool) else value)
    except (InputError, OverflowError) as error:
        raise ValueError(error) from None


Time = Annotated[
    float, BeforeValidator(_seconds), WithJsonSchema({"type": "string", "format": "date-time"})
]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-720, le=720)]
Azimuth = Annotated[float, Field(ge=0, le=360)]
Slowness = Annotated[float, Field(ge=0, le=1000)]
Name = Annotated[str, Field(min_length=1, max_length=1000)]
PhaseName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9'*]{0,9}$")]
