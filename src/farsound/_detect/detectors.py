"""The detector for each technology. A new kind of station is registered here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from farsound._core.records import QualityFlag
from farsound._core.settings import Settings
from farsound._core.stations import HYDROACOUSTIC, INFRASOUND, SEISMIC, T_STATION
from farsound._detect.coastal import t_station
from farsound._detect.detections import Block, Detections
from farsound._detect.elements import covered_s, report_fault
from farsound._detect.hydroacoustic import detector as hydroacoustic
from farsound._detect.infrasound import detector as infrasound
from farsound._detect.quality import clean, without_common_glitches
from farsound._detect.seismic import detector as seismic

# A shorter channel that cleaning empties is a scrap of data, and no fault to report.
_SHORTEST_DEAD_S = 60.0


@dataclass(frozen=True, slots=True)
class Detector:
    detect: Callable[[Block, Sequence[QualityFlag], Settings], Detections]
    warm_up_s: float
    run_out_s: float


DETECTORS = {
    HYDROACOUSTIC: Detector(hydroacoustic.detect, hydroacoustic.WARM_UP_S, hydroacoustic.RUN_OUT_S),
    INFRASOUND: Detector(infrasound.detect, infrasound.WARM_UP_S, infrasound.RUN_OUT_S),
    SEISMIC: Detector(seismic.detect, seismic.WARM_UP_S, seismic.RUN_OUT_S),
}


def detect_block(block: Block, settings: Settings) -> tuple[Detections, Block]:
    """What a block holds between its start and end, and its recordings as cleaned."""
    cleaned = [clean(recording, settings.quality) for recording in block.recordings]
    flags = [flag for _, own in cleaned for flag in own]
    dead = [
        raw
        for raw, (recording, _) in zip(block.recordings, cleaned, strict=True)
        if covered_s(raw) > _SHORTEST_DEAD_S and not recording.segments
    ]
    block = replace(block, recordings=[recording for recording, _ in cleaned if recording.segments])
    if not block.recordings:
        return Detections(), block
    on_shore = (block.station.technology, block.station.kind) == (HYDROACOUSTIC, T_STATION)
    detect = t_station.detect if on_shore else DETECTORS[block.station.technology].detect
    if detect is hydroacoustic.detect:
        recordings, glitches = without_common_glitches(block.recordings, settings.quality)
        block, flags = replace(block, recordings=recordings), flags + glitches
    detections = detect(block, flags, settings)
    for recording in dead:
        report_fault(detections, recording, "dead", "left out")
    detections.quality = [
        replace(f, start_time=max(f.start_time, block.start), end_time=min(f.end_time, block.end))
        for f in flags + detections.quality
        if f.start_time < block.end and f.end_time > block.start
    ]
    return detections, block
