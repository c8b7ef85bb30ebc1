"""What every detector takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from farsound._core.records import Arrival, BandFeatures, QualityFlag
from farsound._core.stations import Station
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
