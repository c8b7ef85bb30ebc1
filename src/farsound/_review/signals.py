"""A run's waveforms, filtered and reduced to what a page can draw or play."""

import io
import math
import threading
import wave
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from farsound._core.errors import InputError
from farsound._core.geodesy import KM_PER_DEGREE, east_north_km
from farsound._core.numeric import Array
from farsound._core.records import QualityFlag
from farsound._core.settings import Settings
from farsound._core.waveforms import Channel, Recording, Segment, window
from farsound._detect.quality import clean
from farsound._dsp.filterbank import zero_phase_gain
from farsound._dsp.holes import without_holes
from farsound._pipeline.opening.one_channel import preferred_channel
from farsound._pipeline.opening.sensors import Sensors

Band = tuple[float, float]
# Reads are rounded out to this, so that small pans and zooms find them in memory.
_READ_STEP_S = 120.0
_TOP_SHARE = 0.45
_SPECTROGRAM_ROWS, _SPECTROGRAM_RANGE_DB = 96, 55.0
_AUDIO_HZ, _LONGEST_AUDIO_S = 16000, 120.0


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    name: str
    record: Segment
    """In `unit` at the band's centre, unfiltered, with NaN in its holes."""
    unit: str
    offset_km: Array
    """East and north of the group's centre."""


class Signals:
    def __init__(self, sensors: Sensors, settings: Settings) -> None:
        self.sensors, self._settings = sensors, settings
        # Neither the readers nor ObsPy's responses promise to bear threads.
        self.lock = threading.RLock()
        self._cleaned = lru_cache(maxsize=96)(self._read)

    def _read(
        self, channel: Channel, start: float, end: float
    ) -> tuple[Recording, list[QualityFlag]]:
        recording, notes = self.sensors.read(channel, start, end, (start + end) / 2)
        if notes and not recording.segments:
            raise InputError(notes[0])
        return clean(recording, self._settings.quality)

    def recordings(
        self,
        code: str,
        start: float,
        end: float,
        *,
        components: bool = False,
        most: float = math.inf,
    ) -> list[tuple[Recording, list[QualityFlag]]]:
        """One cleaned channel of each sensor; with `components`, all those of a lone sensor."""
        by_sensor = defaultdict(list)
        for channel in self.sensors.channels_of(code, start, end):
            by_sensor[channel.station].append(channel)
        channels = [preferred_channel(own) for own in by_sensor.values()]
        if components and len(channels) == 1:
            channels += [c for c in by_sensor[channels[0].station] if c != channels[0]]
        first = _READ_STEP_S * math.floor(start / _READ_STEP_S)
        last = _READ_STEP_S * math.ceil(end / _READ_STEP_S)
        found: list[tuple[Recording, list[QualityFlag]]] = []
        with self.lock:
            for channel in channels:
                if len(found) < most and (read := self._cleaned(channel, first, last))[0].segments:
                    found.append(read)
        return found

    def traces(
        self, code: str, start: float, end: float, band: Band, *, components: bool, most: int
    ) -> list[Trace]:
        """With a margin at each end, in which a filter settles and a beam shifts."""
        margin_s = min(15 + 3 / band[0], 600)
        start, end, middle = start - margin_s, end + margin_s, (start + end) / 2
        traces = []
        for recording, _ in self.recordings(code, start, end, components=components, most=most):
            record = window(recording.segments, start, end)
            if not record or len(record.samples) < 16:
                continue
            unit, gain, sensor = "counts", 1.0, recording.station
            if response := recording.response_at(middle):
                centre_hz = math.sqrt(math.prod(held(band, record.rate_hz)))
                with self.lock:
                    gain = float(np.abs(response.counts_per_unit(np.array([centre_hz])))[0])
                unit, gain = (
                    ("Pa", gain) if response.quantity == "pressure" else ("nm/s", gain / 1e9)
                )
            if not 0 < gain < math.inf:
                unit, gain = "counts", 1.0
            group = self.sensors.group(recording.channel, middle)
            offset = east_north_km(
                group.latitude, group.longitude, sensor.latitude, sensor.longitude
            )
            name = f"{recording.channel.station} {recording.channel.code}".strip()
            traces.append(
                Trace(name, replace(record, samples=record.samples / gain), unit, offset[0])
            )
        if not traces:
            raise InputError(f"the run's inputs hold no waveform of {code} at that time")
        return traces


def held(band: Band, rate_hz: float) -> Band:
    """The part of a band that a record holds; failing that, its top octave."""
    high_hz = min(band[1], _TOP_SHARE * rate_hz)
    return band[0] if band[0] < high_hz else high_hz / 2, high_hz


def spectrum_of(record: Segment, band: Band) -> tuple[Array, int]:
    """The filtered spectrum, and the length that inverts it."""
    length = fft.next_fast_len(len(record.samples), real=True)
    samples = without_holes(record.samples, np.isfinite(record.samples), record.rate_hz)
    frequencies = fft.rfftfreq(length, 1 / record.rate_hz)
    gain = zero_phase_gain(frequencies, held(band, record.rate_hz), record.rate_hz)
    return fft.rfft(samples, length) * gain, length


def filtered(record: Segment, band: Band) -> Segment:
    samples = fft.irfft(*spectrum_of(record, band))[: len(record.samples)]
    return replace(record, samples=np.where(np.isnan(record.samples), np.nan, samples))


def times_of(record: Segment) -> Array:
    return np.asarray(record.start + np.arange(len(record.samples)) / record.rate_hz)


def steered(trace: Trace, azimuth_deg: float, slowness_s_per_deg: float) -> Trace:
    """As a plane wave from there would have it at the group's centre, where picks are timed."""
    toward = math.sin(math.radians(azimuth_deg)), math.cos(math.radians(azimuth_deg))
    lead_s = float(np.nan_to_num(trace.offset_km @ toward)) * slowness_s_per_deg / KM_PER_DEGREE
    return replace(trace, record=replace(trace.record, start=trace.record.start + lead_s))


def beams(traces: Sequence[Trace]) -> list[Trace]:
    """The mean of steered sensors; nothing for the components of one."""
    placed = [t for t in traces if np.isfinite(t.offset_km).all() and t.unit == traces[0].unit]
    if len({tuple(trace.offset_km) for trace in placed}) < 2:
        return []
    times = times_of(placed[0].record)
    total, count = np.zeros(len(times)), np.zeros(len(times))
    for trace in placed:
        samples = trace.record.samples - np.nanmean(trace.record.samples)
        shifted = np.interp(times, times_of(trace.record), samples, np.nan, np.nan)
        total, count = total + np.nan_to_num(shifted), count + np.isfinite(shifted)
    record = replace(placed[0].record, samples=total / np.where(count, count, np.nan))
    return [Trace(f"beam of {len(placed)}", record, placed[0].unit, np.zeros(2))]


def outline(record: Segment, columns: int) -> tuple[float, Array, Array]:
    """The seconds that a column spans, and the least and greatest sample of each."""
    step = max(len(record.samples) // columns, 1)
    parts = record.samples[: len(record.samples) // step * step].reshape(-1, step)
    return step / record.rate_hz, np.fmin.reduce(parts, axis=1), np.fmax.reduce(parts, axis=1)


def spectrogram(
    record: Segment, start: float, end: float, band: Band, columns: int
) -> tuple[float, Array]:
    """The top frequency, and levels from 0 to 255 in rows from there down to zero."""
    top_hz = min(1.5 * band[1], _TOP_SHARE * record.rate_hz)
    record = filtered(record, (min(band[0], top_hz) / 2, math.inf))
    length = max(round(min(64 / top_hz, (end - start) / 10) * record.rate_hz), 8)
    padded = np.pad(np.nan_to_num(record.samples), length)
    # Windows overlap at any zoom, so that no short pulse falls between two.
    each = math.ceil(2 * (end - start) * record.rate_hz / length / columns)
    centres = start + (np.arange(columns * each) + 0.5) * (end - start) / (columns * each)
    firsts = np.rint((centres - record.start) * record.rate_hz).astype(int) + length // 2
    windows = np.lib.stride_tricks.sliding_window_view(padded, length)
    windows = windows[np.clip(firsts, 0, len(windows) - 1)] * np.hanning(length).astype(np.float32)
    size = fft.next_fast_len(2 * length, real=True)
    rows = np.linspace(top_hz, 0, _SPECTROGRAM_ROWS) * size / record.rate_hz
    power = np.abs(fft.rfft(windows, size)[:, np.rint(rows).astype(int)]).astype(float) ** 2
    level_db = 10 * np.log10(power.reshape(columns, each, -1).mean(axis=1).T + 1e-60)
    high = level_db.max()
    low = max(np.median(level_db) - 3, high - _SPECTROGRAM_RANGE_DB)
    return top_hz, (255 * np.clip((level_db - low) / (high - low), 0, 1)).astype(np.uint8)


def audio(record: Segment, band: Band, speed: float) -> bytes:
    """A WAV file of the record, played this many times faster."""
    duration_s = (record.end - record.start) / speed
    if duration_s > _LONGEST_AUDIO_S:
        raise InputError(f"the sound would last over {_LONGEST_AUDIO_S:.0f} s; zoom in or speed up")
    if len(record.samples) < 2:
        raise InputError("there is no waveform to play at that time")
    spectrum, length = spectrum_of(record, band)
    samples = fft.irfft(spectrum, max(round(length / record.rate_hz / speed * _AUDIO_HZ), 2))
    samples = samples[: max(round(duration_s * _AUDIO_HZ), 1)]
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((1, 2, _AUDIO_HZ, 0, "NONE", ""))
        sound.writeframes((26000 * samples / (np.abs(samples).max() or 1)).astype("<i2").tobytes())
    return file.getvalue()
