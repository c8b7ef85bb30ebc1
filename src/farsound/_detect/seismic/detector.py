"""Arrivals at a seismic array, a three-component sensor or a vertical one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.records import Arrival, QualityFlag, arrival_id
from farsound._core.settings import Settings
from farsound._core.settings.arrays import SeismicSettings
from farsound._detect import wavefront
from farsound._detect.detections import Block, Detections
from farsound._detect.elements import (
    FEWEST_ELEMENTS,
    Elements,
    clock_rate_hz,
    gather,
    without_faults,
)
from farsound._detect.seismic import ground_motion
from farsound._detect.seismic.ground_motion import COMPONENTS, EAST, NORTH, UP, UPRIGHT_COSINE
from farsound._detect.seismic.triggers import (
    FRAME_S,
    SLOWEST_S_PER_KM,
    Trigger,
    TriggerChannel,
    beam_channel,
    find_triggers,
    incoherent_channel,
)
from farsound._dsp import fk
from farsound._dsp.floors import TINY_S_PER_KM
from farsound._dsp.picking import aic_onset
from farsound._dsp.traces import Band, Traces

# Data needed before and after a block: many time constants of the LTA, and a measurement's reach.
WARM_UP_S, RUN_OUT_S = 600.0, 180.0
# Above the microseisms, and low enough for neighbouring elements to be coherent.
_POLARITY_BAND_HZ = (0.6, 4.0)
# mb is read in the short-period band, from the first seconds of P.
_AMPLITUDE_BAND_HZ = (0.6, 4.5)
_AMPLITUDE_S = 5.5
# Data cut on either side of a trigger, for all its windows and the filter's settling.
_AROUND_S = 45.0
# Onsets this close are one arrival.
_ONE_ONSET_S = 3.0
# In standard deviations of noise on one beam; high, since the best of many beams is taken.
_FK_SIGNIFICANCE = 5.0
# A lone trigger without polarization is noise unless it is this many times the threshold.
_DOUBTFUL = 1.15
# That of an event some 20 degrees away. Later arrivals are not taken for its S.
_LONGEST_S_MINUS_P_S = 240.0
# The ground beneath a station bends rays: the floor at an array, and the error at one sensor.
_LEAST_SLOWNESS_ERROR_S_PER_DEG = 0.2
_POLARIZATION_ERROR_S_PER_DEG = 4.0

# A glitch is sought around the trigger, which comes up to a short window after its cause.
_GLITCH_BEFORE_S, _GLITCH_AFTER_S = 4, 3
# The clock leaves the highest band's filter room to fall off.
_CLOCK_HEADROOM_RATIO = 1.3
# An array that the slowest wave crosses sooner than this cannot tell directions apart.
_SHORTEST_CROSSING_S = 0.05
# A band that the sampling rate narrows to less than this is left out.
_NARROWEST_BAND_RATIO = 1.6
# An emergent onset may lie this long before the STA's window, but not within the last one's pulse.
_ONSET_SEARCH_S, _AFTER_LAST_ONSET_S = 6, 1.5
# Windows open this long before an onset, which may be picked late.
_LEAD_S = 0.5
# The AIC compares two variances, and each needs a few samples.
_FEWEST_ONSET_SAMPLES = 8
# The f-k window holds a few cycles of a band of about an octave, and is fixed for a wider one.
_SHORTEST_FK_S, _FK_PERIODS, _WIDE_BAND_FK_S = 3.0, 3, 3.5
# Envelopes are timed by their rise, so their window takes in noise before it and coda after.
_ENVELOPE_BEFORE_S, _ENVELOPE_AFTER_S = 12, 18
# Farther than any element, so that one without data is chosen last.
_LACKING_PENALTY_KM = 1e3
# An element rises if its level around the trigger is this many times that of the noise before.
_RISE_BEFORE_S, _RISE_AFTER_S = 1.0, 3.0
_NOISE_FROM_S, _NOISE_UNTIL_S = 15.0, 5.0
_ELEMENT_RISE_RATIO = 1.8
# Polarization is read from the first cycles, before scattered waves arrive.
_SHORTEST_POLARIZATION_S, _POLARIZATION_PERIODS = 2.0, 1.5
# Sooner after a P, an arrival is more likely its coda or a depth phase than its S.
_SHORTEST_S_MINUS_P_S = 8
# On a vertical alone, an S is known by its longer period.
_S_PERIOD_RATIO = 1.4
# Motion this linear, in a direction this well known, is that of a P.
_P_RECTILINEARITY, _P_AZIMUTH_ERROR_DEG = 0.6, 35
# The horizontal power over the vertical that makes an S. The more else speaks for one, the less.
_LIKELY_S_RATIO, _AFTER_P_S_RATIO, _LONE_S_RATIO = 0.45, 1.2, 2.5
# From the onset, the noise before a pulse; and how long its coda is measured.
_PULSE_NOISE_S, _CODA_S = (-8, -1), 5
# In power: a pulse 20 dB over the noise has no coda if that is at the noise or 40 dB down.
_CLEAR_PULSE_RATIO, _NO_CODA_NOISE_RATIO, _NO_CODA_PULSE_SHARE = 100, 1.5, 1e-4
# A trigger from this frequency up is measured in its own band: lower down there is only noise.
_HIGH_BAND_HZ = 2
# The error of an onset at these two SNRs, interpolated in their logarithm. It is a rule of thumb.
_TIME_ERROR_SNRS, _TIME_ERRORS_S = (4, 18), (1.0, 0.15)


@dataclass(frozen=True, slots=True, eq=False)
class _Station:
    code: str
    elements: Elements
    """An array's verticals, or one sensor as up, north and east."""
    is_array: bool
    oriented: bool
    settings: SeismicSettings


def detect(block: Block, flags: Sequence[QualityFlag], settings: Settings) -> Detections:
    """`block` holds cleaned recordings, and `flags` what cleaning found."""
    detections = Detections()
    station = _station(block, settings.seismic, detections)
    elements, arrivals = station.elements, list[Arrival]()
    for trigger in find_triggers(_trigger_channels(station), elements.traces.start):
        if not block.start - _LONGEST_S_MINUS_P_S < trigger.time < block.end + _AROUND_S:
            continue
        if wavefront.is_glitch(
            elements.traces, trigger.time - _GLITCH_BEFORE_S, trigger.time + _GLITCH_AFTER_S
        ):
            detections.quality += wavefront.glitch_flags(elements, trigger.time - FRAME_S)
            continue
        raw = elements.traces.cut(trigger.time - _AROUND_S, trigger.time + _AROUND_S)
        measure = _at_array if station.is_array else _at_sensor
        arrival = measure(station, raw, trigger, arrivals)
        if arrival and arrivals and arrival.time < arrivals[-1].time + _ONE_ONSET_S:
            arrivals[-1] = replace(arrivals[-1], duration_s=trigger.end - arrivals[-1].time)
        elif arrival:
            arrivals.append(arrival)
    detections.arrivals = [
        replace(arrival, flags=wavefront.arrival_flags(elements, flags, arrival))
        for arrival in arrivals
        if block.start <= arrival.time < block.end
    ]
    return detections


def _station(block: Block, settings: SeismicSettings, detections: Detections) -> _Station:
    sensors = ground_motion.sensors_of(block.recordings)
    highest_hz = max(high for _, high in settings.bands_hz)
    upright = [
        s
        for s in sensors
        if abs(s.upward) > UPRIGHT_COSINE and s.recordings[0].station.has_position
    ]
    if len(upright) >= FEWEST_ELEMENTS:
        verticals = [sensor.recordings[0] for sensor in upright]
        elements = gather(
            block, verticals, clock_rate_hz(verticals, _CLOCK_HEADROOM_RATIO * highest_hz)
        )
        elements.traces.samples[[sensor.upward < 0 for sensor in upright]] *= -1
        elements = without_faults(elements, _POLARITY_BAND_HZ, SLOWEST_S_PER_KM, detections)
        if (
            elements.traces.is_array
            and elements.traces.aperture_km * SLOWEST_S_PER_KM > _SHORTEST_CROSSING_S
        ):
            return _Station(block.station.code, elements, True, True, settings)
        sensors = [s for s in sensors if s.recordings[0] in elements.recordings] or sensors
    sensor = sensors[0]
    elements = gather(
        block,
        sensor.recordings,
        clock_rate_hz(sensor.recordings, _CLOCK_HEADROOM_RATIO * highest_hz),
    )
    elements = replace(elements, traces=sensor.up_north_east(elements.traces))
    return _Station(block.station.code, elements, False, sensor.oriented, settings)


def _differenced(traces: Traces) -> Traces:
    """Differences, so that microseisms do not rule the lower edge of a band."""
    return replace(traces, samples=np.diff(traces.samples, prepend=traces.samples[:, :1]))


def _trigger_channels(station: _Station) -> list[TriggerChannel]:
    traces, settings = station.elements.traces, station.settings
    spectra, highest_hz = _differenced(traces).spectra(), float(np.median(traces.highest_hz))
    channels: list[TriggerChannel | None] = []
    for low_hz, high_hz in settings.bands_hz:
        band_hz = low_hz, min(high_hz, highest_hz)
        if band_hz[1] < min(_NARROWEST_BAND_RATIO * low_hz, high_hz):
            continue
        filtered = spectra.band(band_hz)
        if station.is_array:
            channels.append(incoherent_channel(filtered, band_hz, settings))
            channels.append(beam_channel(filtered, band_hz, settings))
            continue
        channels.append(incoherent_channel(filtered.rows([UP]), band_hz, settings))
        if len(traces) == COMPONENTS:
            channels.append(
                incoherent_channel(filtered.rows([NORTH, EAST]), band_hz, settings, True)
            )
    return [channel for channel in channels if channel]


def _onset(traces: Traces, trigger: Trigger, earlier: list[Arrival]) -> float | None:
    """The AIC's onset in the seconds around a trigger, and after the last arrival."""
    short_s = trigger.channel.short * FRAME_S
    start = max(
        [
            trigger.time - short_s - _ONSET_SEARCH_S,
            *(arrival.time + _AFTER_LAST_ONSET_S for arrival in earlier[-1:]),
        ]
    )
    part = traces.cut(min(start, trigger.time - short_s - _LEAD_S), trigger.time + 1)
    squares = part.samples.astype(float) ** 2
    live = np.isfinite(squares).sum(axis=0)
    known = np.flatnonzero(live)
    if len(known) < _FEWEST_ONSET_SAMPLES:
        return None
    power = np.nansum(squares, axis=0)[known] / live[known]
    return part.start + int(known[aic_onset(power)]) / part.rate_hz


def _at_array(
    station: _Station, raw: Traces, trigger: Trigger, earlier: list[Arrival]
) -> Arrival | None:
    band_hz, filtered = trigger.band_hz, _differenced(raw).band(trigger.band_hz)
    length_s = (
        max(_SHORTEST_FK_S, _FK_PERIODS / band_hz[0])
        if band_hz[1] < 2 * band_hz[0] + 1
        else _WIDE_BAND_FK_S
    )
    start = trigger.time - trigger.channel.short * FRAME_S - _LEAD_S
    # The data may end while the signal is still on.
    known = np.flatnonzero(np.isfinite(filtered.samples).mean(axis=0) > 0.5)
    last = filtered.start + (known[-1] if len(known) else 0) / filtered.rate_hz - FRAME_S
    length_s = min(length_s, max(last - trigger.time, 1.0))
    waves = [fk.search(filtered, start, start + length_s + 1, band_hz, SLOWEST_S_PER_KM)]
    if trigger.slowness is not None:
        waves.append(fk.refine(filtered, start, start + length_s + 1, band_hz, trigger.slowness))
    wave = max(filter(None, waves), key=lambda wave: wave.correlation, default=None)
    if wave and wave.significance >= _FK_SIGNIFICANCE:
        beam = fk.beam(filtered, wave.slowness, raw.start, raw.end)
        if (onset := _onset(beam, trigger, earlier)) is None:
            return None
        window = onset - _LEAD_S, onset + length_s
        wave = fk.refine(filtered, *window, band_hz, wave.slowness) or wave
        wave = wavefront.without_incoherent_elements(filtered, *window, band_hz, wave)
        trace = fk.beam(raw.rows(wave.used), wave.slowness, raw.start, raw.end)
        return _with_slowness(_arrival(station, trace, trigger, onset, "P"), wave, station.settings)
    if trigger.slowness is not None and not _most_elements_rise(filtered, trigger):
        return None
    window = trigger.time - _ENVELOPE_BEFORE_S, trigger.time + _ENVELOPE_AFTER_S
    wave = wavefront.envelope_wave(filtered, *window, band_hz, SLOWEST_S_PER_KM)
    delays_s = fk.delays_s(filtered, wave.slowness) if wave else None
    if (onset := _onset(filtered.cut(raw.start, raw.end, delays_s), trigger, earlier)) is None:
        return None
    # A beam of unlike waveforms is too small, so the element nearest the middle gives the size.
    lacking = np.isnan(raw.cut(onset - 1, onset + _AMPLITUDE_S).samples).any(axis=1)
    central = raw.rows(
        [int(np.argmin(np.hypot(*raw.offsets_km.T) + _LACKING_PENALTY_KM * lacking))]
    )
    few = (~lacking).sum() < FEWEST_ELEMENTS
    arrival = _arrival(station, central, trigger, onset, "P" if few else "N")
    if wave is None:
        return arrival
    return replace(_with_slowness(arrival, wave, station.settings), flags=wavefront.BY_ENVELOPE)


def _most_elements_rise(filtered: Traces, trigger: Trigger) -> bool:
    """A knock on one element lifts every beam, but not the others' levels."""
    after = filtered.cut(trigger.time - _RISE_BEFORE_S, trigger.time + _RISE_AFTER_S).levels(
        _RISE_BEFORE_S + _RISE_AFTER_S
    )
    before = filtered.cut(trigger.time - _NOISE_FROM_S, trigger.time - _NOISE_UNTIL_S).levels(
        _NOISE_FROM_S - _NOISE_UNTIL_S
    )
    return bool((after > _ELEMENT_RISE_RATIO * before).mean() > 0.5)


def _with_slowness(arrival: Arrival, wave: fk.PlaneWave, settings: SeismicSettings) -> Arrival:
    speed = 1 / max(wave.slowness_s_per_km, TINY_S_PER_KM)
    is_s = speed >= settings.slowest_s_km_per_s
    arrival = wavefront.with_wave(arrival, wave)
    return replace(
        arrival,
        phase="P" if speed >= settings.slowest_p_km_per_s else "S" if is_s else "N",
        slowness_error_s_per_deg=max(
            arrival.slowness_error_s_per_deg, _LEAST_SLOWNESS_ERROR_S_PER_DEG
        ),
    )


def _at_sensor(
    station: _Station, raw: Traces, trigger: Trigger, earlier: list[Arrival]
) -> Arrival | None:
    band_hz, filtered = trigger.band_hz, _differenced(raw).band(trigger.band_hz)
    onset = _onset(
        filtered.rows([NORTH, EAST] if trigger.channel.horizontal else [UP]), trigger, earlier
    )
    if onset is None:
        return None
    arrival = _arrival(station, raw.rows([UP]), trigger, onset, "P")
    length_s = max(_SHORTEST_POLARIZATION_S, _POLARIZATION_PERIODS / band_hz[0])
    independent = length_s * (band_hz[1] - band_hz[0])
    motion = ground_motion.polarization(filtered.cut(onset, onset + length_s), independent)
    leaders = [a for a in earlier if a.phase == "P" and 1 < onset - a.time < _LONGEST_S_MINUS_P_S]
    if _is_brief(filtered, onset, band_hz):
        return replace(arrival, phase="N")
    # An S follows its P by some seconds, with a longer period or with motion every way.
    follows = bool(leaders) and onset - leaders[0].time > _SHORTEST_S_MINUS_P_S
    if motion is None:
        is_s = follows and arrival.period_s > _S_PERIOD_RATIO * leaders[0].period_s
        return replace(arrival, phase="S" if is_s else "P")
    is_linear = (
        motion.rectilinearity >= _P_RECTILINEARITY
        and motion.azimuth_error_deg < _P_AZIMUTH_ERROR_DEG
    )
    least_ratio = (
        _LIKELY_S_RATIO
        if follows and not is_linear
        else _AFTER_P_S_RATIO
        if leaders
        else _LONE_S_RATIO
    )
    if motion.horizontal_ratio > least_ratio:
        return replace(arrival, phase="S")
    if not (is_linear or leaders or trigger.snr > _DOUBTFUL * trigger.channel.threshold):
        return replace(arrival, phase="N")
    if not (station.oriented and is_linear):
        return arrival
    # The free surface turns the motion to twice the angle of the S wave with that slowness.
    slowness = (
        math.sin(math.radians(motion.incidence_deg) / 2) / station.settings.surface_s_km_per_s
    )
    return replace(
        arrival,
        azimuth_deg=motion.azimuth_deg,
        azimuth_error_deg=motion.azimuth_error_deg,
        slowness_s_per_deg=slowness * KM_PER_DEGREE,
        slowness_error_s_per_deg=_POLARIZATION_ERROR_S_PER_DEG,
    )


def _is_brief(filtered: Traces, onset: float, band_hz: Band) -> bool:
    """Whether it is over with the filter's own ringing: waves through rock leave a coda."""
    ringing_s = 1 + 2 / (band_hz[1] - band_hz[0])
    spans = _PULSE_NOISE_S, (0, ringing_s), (ringing_s, ringing_s + _CODA_S)
    noise, pulse, coda = (
        float(np.mean(filtered.cut(onset + first, onset + last).samples.astype(float) ** 2))
        for first, last in spans
    )
    return pulse > _CLEAR_PULSE_RATIO * noise and coda < max(
        _NO_CODA_NOISE_RATIO * noise, _NO_CODA_PULSE_SHARE * pulse
    )


def _arrival(
    station: _Station, trace: Traces, trigger: Trigger, onset: float, phase: str
) -> Arrival:
    """`trace` is the unfiltered vertical or beam."""
    response = station.elements.response_at(onset, "velocity")
    highest_hz = float(np.median(station.elements.traces.highest_hz))
    band_hz = _AMPLITUDE_BAND_HZ[0], min(_AMPLITUDE_BAND_HZ[1], highest_hz)
    if trigger.band_hz[0] >= _HIGH_BAND_HZ:
        band_hz = trigger.band_hz
    moved = ground_motion.velocity(trace, response, band_hz)
    amplitude_nm, period_s, _ = ground_motion.largest_swing(
        moved, onset - _LEAD_S, onset + _AMPLITUDE_S, band_hz
    )
    # A weak onset is picked late, on a later swing.
    error_s = float(np.interp(math.log(trigger.snr), np.log(_TIME_ERROR_SNRS), _TIME_ERRORS_S))
    return Arrival(
        id=arrival_id(station.code, onset),
        station=station.code,
        time=onset,
        time_error_s=error_s,
        phase=phase,
        amplitude=amplitude_nm if response else math.nan,
        period_s=period_s,
        snr=trigger.snr,
        onset_time=onset,
        duration_s=max(trigger.end - onset, FRAME_S),
        mean_frequency_hz=1 / period_s,
    )
