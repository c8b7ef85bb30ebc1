"""Choose one channel, and find an unbroken record of its signal."""

import math
from collections.abc import Sequence

import numpy as np

from farsound._characterize import discriminants as method
from farsound._core.errors import InputError
from farsound._core.numeric import runs
from farsound._core.settings import Settings
from farsound._core.waveforms import Channel, Recording, Segment
from farsound._detect.quality import clean
from farsound._pipeline.job import Job
from farsound._pipeline.opening.sensors import Sensors

MARGIN_S = 60.0
_STRETCH_S = 3600.0


def preferred_channel(channels: Sequence[Channel]) -> Channel:
    """The vertical, as in the paper, or else the first."""
    return min(channels, key=lambda channel: (not channel.code.endswith("Z"), channel))


def _despiked(recording: Recording, settings: Settings) -> Sequence[Segment]:
    """A notch would disperse the signal, and a short or noiseless record is not a broken one."""
    quality = settings.quality.model_copy(update={"remove_tones": False})
    cleaned = clean(recording, quality)[0].segments
    raw = [s.part(*run) for s in recording.segments for run in runs(np.isfinite(s.samples))]
    kept, whole = (sum(len(s.samples) for s in segments) for segments in (cleaned, raw))
    return cleaned if kept >= 0.9 * whole else raw


def record_at(recording: Recording, time: float, settings: Settings) -> Segment | None:
    """The unbroken stretch that holds a time, without spikes."""
    return next((s for s in _despiked(recording, settings) if s.start <= time < s.end), None)


def is_clipped(record: Segment) -> bool:
    """Whether three samples in a row lie at the record's extreme."""
    size = np.abs(record.samples - np.median(record.samples))
    return bool((np.diff(runs(size >= 0.9999 * size.max())) >= 3).any())


def loudest_time(sensors: Sensors, channel: Channel, job: Job) -> float:
    """When the envelope peaks. A long record is searched an hour at a time."""
    peaks, searched = [], -math.inf
    for piece in sensors.archive.overlapping(channel, job.start, job.end):
        last = min(piece.end, job.end)
        for start in np.arange(min(max(piece.start, job.start, searched), last), last, _STRETCH_S):
            searched = min(start + _STRETCH_S, last)
            recording, notes = sensors.read(channel, start - MARGIN_S, searched + MARGIN_S, start)
            if notes:
                raise InputError(notes[0])
            for segment in _despiked(recording, job.settings):
                inside = segment.between(start, searched).samples
                if len(inside) > 1 and np.ptp(inside):
                    filtered, _ = method.in_band(segment, None)
                    envelope = method.envelope_of(filtered, 0.4, start, searched)
                    peaks.append((envelope.peak, envelope.peak_time))
    if not peaks:
        raise InputError(f"channel {channel}: no live data from start to end")
    return max(peaks)[1]
