"""WAV files. They carry no station, and no start time."""

from functools import partial
from pathlib import Path

import numpy as np

from farsound._core.errors import InputError, one_line
from farsound._core.waveforms import Channel, Segment
from farsound._formats.pieces import Index, Overrides, Piece, sample_range

# The library scales whole numbers to +-1. This brings back the recorder's counts.
_FULL_SCALE = {"PCM_U8": 2**7, "PCM_S8": 2**7, "PCM_16": 2**15, "PCM_24": 2**23, "PCM_32": 2**31}


def recognises(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"


def index(path: Path, overrides: Overrides) -> Index:
    import soundfile

    try:
        info = soundfile.info(path)
    except (soundfile.SoundFileError, OSError) as error:
        raise InputError(f"{path}: damaged audio: {one_line(error)}") from None
    if not info.frames:
        raise InputError(f"{path}: the audio file holds no samples")
    found, start = Index(), overrides.start_time
    if start is None:
        start = 0.0
        found.notes.append(f"{path}: no start time, so times count from 1970; give --start-time")
    rate_hz = overrides.sampling_rate_hz or float(info.samplerate)
    station = (overrides.station or path.stem).upper()
    for track in range(info.channels):
        channel = Channel(f"{station}{track + 1}" if info.channels > 1 else station)
        load = partial(_load, path, track, start, rate_hz)
        found.pieces.append(Piece(channel, start, start + info.frames / rate_hz, rate_hz, load))
    return found


def _load(
    path: Path, track: int, origin: float, rate_hz: float, start: float, end: float
) -> list[Segment]:
    import soundfile

    try:
        with soundfile.SoundFile(path) as file:
            wanted = sample_range(origin, rate_hz, file.frames, start, end)
            file.seek(min(wanted.start, file.frames))
            samples = file.read(len(wanted), "float32", always_2d=True)[:, track]
            scale = np.float32(_FULL_SCALE.get(file.subtype, 1))
    except (soundfile.SoundFileError, OSError) as error:
        raise InputError(f"{path}: damaged audio: {one_line(error)}") from None
    return [Segment(origin + wanted.start / rate_hz, rate_hz, samples * scale)]
