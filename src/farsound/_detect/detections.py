"""What every detector takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from farsound._core.records import Arrival, BandFeatures, QualityFlag
from farsound._core.stations import Station
from farsound._core.time import to_datetime
from farsound._core.waveforms import Recording


@dataclass(frozen=True, slots=True)
class Block:
    """One group's recordings around a stretch of absolute time, whose arrivals it owns."""

    station: Station
    recordings: Sequence[Recording]
    start: float
    end: float


@dataclass(slots=True)
class Detections:
    arrivals: list[Arrival] = field(default_factory=list)
    features: list[BandFeatures] = field(default_factory=list)
    quality: list[QualityFlag] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def arrival_id(station: str, time: float) -> str:
    """An id that depends on nothing but the arrival, so that every run gives the same one."""
    return f"{station}-{to_datetime(time, 1):%Y%m%dT%H%M%S.%f}"[:-5]
