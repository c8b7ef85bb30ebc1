"""Arrivals at a T-station, on which both the hydroacoustic and the seismic detector run."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farsound._core.records import Arrival, BandFeatures, QualityFlag
from farsound._core.settings import Settings
from farsound._core.settings.coast import TStationSettings
from farsound._core.t_stations import SEISMIC_FLAG
from farsound._core.waveforms import Recording
from farsound._detect.coastal.island import envelope
from farsound._detect.detections import Block, Detections
from farsound._detect.hydroacoustic import detector as hydroacoustic
from farsound._detect.seismic import detector as seismic
from farsound._detect.seismic.ground_motion import COMPONENTS, NM_PER_M, sensors_of
from farsound._dsp.floors import TINY_FLOAT32

# The detectors pick different moments of one signal, so each looks this far past the block.
_OVERLAP_S = 150.0
# The seismic detector may trigger this long before the other's onset.
_LEAD_S = 15.0
# A body wave's onset comes no later than this after the other detector's peak.
_CREST_S = 3.0
# A sharp onset's step is this many times any swell that follows it, in the band below.
_SHARP_ONSET_RATIO = 2.5
_ONSET_BAND_HZ = (1.0, 12.0)

# The envelope around an onset is hardly smoothed, so that a step stays a step.
_ONSET_REACH_S, _ONSET_SMOOTHING_S = 15, 0.1
# From the onset: the level before it, in its first second, and in the seconds after.
_BEFORE_ONSET_S, _AT_ONSET_S, _AFTER_ONSET_S = (-2.0, -0.5), (0.0, 1.0), (1.0, 4.0)


def detect(block: Block, flags: Sequence[QualityFlag], settings: Settings) -> Detections:
    """Each signal keeps one reading. The other detector's readings name it in `same_as`."""
    wide = replace(block, start=block.start - _OVERLAP_S, end=block.end + _OVERLAP_S)
    # Surf is loudest on the horizontals (Prior 2010).
    sensor = sensors_of(block.recordings)[0]
    vertical = sensor.recordings[0]
    ocean_waves = hydroacoustic.detect(replace(wide, recordings=[vertical]), flags, settings)
    body_waves = seismic.detect(wide, flags, settings)
    onsets = [replace(a, flags=f"{a.flags} {SEISMIC_FLAG}".strip()) for a in body_waves.arrivals]
    # Sound from the sea is unpolarized (Prior 2010), so it gives the seismic detector no azimuth.
    can_aim = len(sensor.recordings) == COMPONENTS and sensor.oriented
    sharp = [
        a
        for a in onsets
        if a.phase == "P" and (math.isfinite(a.azimuth_deg) or not can_aim)
        if _is_sharp(vertical, a.time)
    ]
    sounds = []
    for arrival in ocean_waves.arrivals:
        bands = [band for band in ocean_waves.features if band.arrival == arrival.id]
        sound = on_shore(arrival, bands, settings.t_station)
        first, last = sound.onset_time - _LEAD_S, sound.onset_time + sound.duration_s
        inside = [a for a in onsets if first <= a.time <= last and not a.same_as]
        leaders = [a for a in inside[:1] if a in sharp and a.time < sound.time + _CREST_S]
        if leaders or (inside and sound.phase == "N"):
            evidence = "the sharp onset of a body wave" if leaders else sound.label_evidence
            sound = replace(
                sound, phase="N", same_as=(leaders or inside)[0].id, label_evidence=evidence
            )
        elif sound.phase != "N":
            onsets = [replace(a, same_as=sound.id) if a in inside else a for a in onsets]
        sounds.append(sound)
    # Readings in the same tenth of a second have one id, and the one that counts keeps it.
    by_id = {a.id: a for a in sorted([*onsets, *sounds], key=lambda a: not a.same_as)}
    owned = {name: a for name, a in by_id.items() if block.start <= a.time < block.end}
    return Detections(
        arrivals=sorted(owned.values(), key=lambda arrival: arrival.time),
        features=[band for band in ocean_waves.features if band.arrival in owned],
        quality=ocean_waves.quality + body_waves.quality,
        notes=ocean_waves.notes + body_waves.notes,
    )


def identify(
    mean_frequency_hz: float, duration_s: float, time_spread_s: float, settings: TStationSettings
) -> tuple[str, str]:
    """H, T or N, and why. Rock takes the high frequencies, so the length of the signal decides."""
    if not mean_frequency_hz >= settings.lowest_frequency_hz:
        return "N", f"{mean_frequency_hz:.1f} Hz is too low for the sound channel"
    if duration_s < settings.shortest_duration_s:
        return "N", f"it lasts only {duration_s:.1f} s"
    if time_spread_s > settings.longest_time_spread_s:
        return "N", f"a time spread of {time_spread_s:.0f} s is too long for one source"
    label = "T" if time_spread_s > settings.t_time_spread_s else "H"
    return label, f"a time spread of {time_spread_s:.1f} s at a T-station"


def on_shore(arrival: Arrival, bands: list[BandFeatures], settings: TStationSettings) -> Arrival:
    spread_s = max(bands, key=lambda band: band.snr).time_spread_s
    label, why = identify(arrival.mean_frequency_hz, arrival.duration_s, spread_s, settings)
    return replace(
        arrival,
        phase=label,
        label_evidence=why,
        probability_h=math.nan,
        probability_t=math.nan,
        probability_n=math.nan,
        # The hydroacoustic detector has measured ground velocity in m/s, and the table takes nm.
        amplitude=NM_PER_M * arrival.amplitude * arrival.period_s / (2 * math.pi),
    )


def _is_sharp(vertical: Recording, onset: float) -> bool:
    """A body wave steps up to its level. Sound from afar swells, and goes on swelling."""
    level = envelope(
        vertical.segments,
        onset - _ONSET_REACH_S,
        onset + _ONSET_REACH_S,
        _ONSET_BAND_HZ,
        smoothing_s=_ONSET_SMOOTHING_S,
    )
    before, first, later = (
        float(np.mean(level.between(onset + start, onset + end).samples))
        for start, end in (_BEFORE_ONSET_S, _AT_ONSET_S, _AFTER_ONSET_S)
    )
    return first / (before + TINY_FLOAT32) > _SHARP_ONSET_RATIO * max(
        later / (first + TINY_FLOAT32), 1
    )
