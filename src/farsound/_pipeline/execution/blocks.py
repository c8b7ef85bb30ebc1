"""One group's block of absolute time, with all that a worker needs to detect in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from farsound._core.errors import FarsoundError, one_line
from farsound._core.records import Bulletin, Coverage
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._core.time import to_iso
from farsound._core.waveforms import Channel, Recording
from farsound._detect.detections import Block
from farsound._detect.detectors import DETECTORS, detect_block
from farsound._formats.waveforms.archive import Archive
from farsound._formats.waveforms.pieces import Piece
from farsound._pipeline.execution.digests import digest_of, file_of, pieces_state, recording_parts
from farsound._pipeline.opening.missing_metadata import what_sensors_lack
from farsound._pipeline.opening.sensors import Sensors
from farsound._store.tables.chunks import Done, packed

# Results depend on this grid and on nothing else about how the work is cut.
BLOCK_S = 7200.0


@dataclass(frozen=True, slots=True)
class Task:
    group: Station
    start: float
    channels: dict[Channel, float]
    """Each channel, with a time at which it has data."""

    @property
    def name(self) -> str:
        return f"{self.start:.0f} {self.group.code!a} {self.group.technology} {self.group.start}"

    @property
    def reach(self) -> tuple[float, float]:
        """The block with its overlap."""
        detector = DETECTORS[self.group.technology]
        return self.start - detector.warm_up_s, self.start + BLOCK_S + detector.run_out_s


@dataclass(frozen=True, slots=True)
class BlockInput:
    task: Task
    recordings: Sequence[Recording]
    """As yet without samples."""
    pieces: Sequence[Piece]
    method: str
    stamp: str
    known_digest: str = ""

    @classmethod
    def of(cls, task: Task, sensors: Sensors, method: str) -> "BlockInput":
        recordings = [sensors.describe(c, *task.reach, time) for c, time in task.channels.items()]
        pieces = [p for c in task.channels for p in sensors.archive.overlapping(c, *task.reach)]
        state = pieces_state(pieces)
        stamp = state and _digest(task, recordings, method, state)
        return cls(task, recordings, pieces, method, stamp)


def _digest(task: Task, recordings: Sequence[Recording], *more: object) -> str:
    calibrated = [bool(r.response_at(task.channels[r.channel])) for r in recordings]
    parts = (part for r in recordings for part in recording_parts(r, *task.reach))
    return digest_of([task.group, calibrated, more, *parts])


def run_chunk(
    settings: Settings, chunk: Sequence[BlockInput], *, remote: bool, skips: bool
) -> list[Done]:
    """A `remote` worker must not take a disk that it has not mounted for missing data."""
    for path in (file_of(piece) for block_input in chunk for piece in block_input.pieces if remote):
        if path and not path.exists():
            raise FarsoundError(f"{path}: a worker cannot see it; all must share the input's paths")
    return [(_try_block if skips else _run_block)(block_input, settings) for block_input in chunk]


def _try_block(block_input: BlockInput, settings: Settings) -> Done:
    try:
        return _run_block(block_input, settings)
    except MemoryError:
        raise
    except Exception as error:
        task, cause = block_input.task, f"{type(error).__name__}: {one_line(error)}"
        note = f"station {task.group.code}: the block from {to_iso(task.start)} failed ({cause})"
        # With no stamp and no digest it is tried again each time.
        return Done(task.name, "", "", packed(Bulletin(stations=[task.group], notes=[note])))


def _run_block(block_input: BlockInput, settings: Settings) -> Done:
    task, archive, recordings, notes = block_input.task, Archive(block_input.pieces), [], []
    for recording in block_input.recordings:
        segments, unread = archive.read(recording.channel, *task.reach)
        recordings.append(replace(recording, segments=segments))
        notes += unread
    # A file that could not be read may be readable next time.
    stamp = "" if notes else block_input.stamp
    digest = _digest(task, recordings, block_input.method, notes)
    if digest == block_input.known_digest:
        return Done(task.name, stamp, digest)
    return Done(task.name, stamp, digest, packed(_detect(task, recordings, notes, settings)))


def _detect(
    task: Task, recordings: list[Recording], notes: list[str], settings: Settings
) -> Bulletin:
    first, last = task.start, task.start + BLOCK_S
    detections, cleaned = detect_block(Block(task.group, recordings, first, last), settings)
    notes = [*notes, *detections.notes, *what_sensors_lack(cleaned.recordings, task.channels)]
    return Bulletin(
        stations=[task.group, *(recording.station for recording in recordings)],
        arrivals=detections.arrivals,
        features=detections.features,
        quality=detections.quality,
        coverage=[
            Coverage(
                station=task.group.code, start_time=max(s.start, first), end_time=min(s.end, last)
            )
            for recording in cleaned.recordings
            for s in recording.segments
            if s.end > first and s.start < last
        ],
        notes=notes,
    )
