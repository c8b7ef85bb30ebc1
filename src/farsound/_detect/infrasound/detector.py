"""Arrivals at an infrasound array (Le Bras 2000, section 3.2.2)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from farsound._core.geodesy import wrap_degrees
from farsound._core.records import Arrival, QualityFlag, arrival_id
from farsound._core.settings import Settings
from farsound._core.settings.arrays import InfrasoundSettings
from farsound._detect import wavefront
from farsound._detect.detections import Block, Detections
from farsound._detect.elements import (
    FEWEST_ELEMENTS,
    Elements,
    clock_rate_hz,
    gather,
    one_per_site,
    without_faults,
)
from farsound._detect.infrasound import coherence
from farsound._detect.infrasound.coherence import InfrasoundTrigger
from farsound._dsp import fk
from farsound._dsp.floors import TINY_S_PER_KM
from farsound._dsp.picking import aic_onset
from farsound._dsp.traces import Traces, analytic

# The ducts from one source spread its sound over no more than this.
_LONGEST_WAVETRAIN_S = 600.0
WARM_UP_S = RUN_OUT_S = coherence.BACKGROUND_S + _LONGEST_WAVETRAIN_S
# Above the microbaroms, and low enough for neighbouring elements to be coherent.
_POLARITY_BAND_HZ = (0.4, 4.0)
# Crosswinds turn the arrivals of one wavetrain by different angles.
_WAVETRAIN_SPREAD_DEG = 10.0
# So a longer fit would mix directions.
_LONGEST_FIT_S = 30.0
# Bands that reach this high go first: the long windows of lower ones blur arrivals into one.
_SHARP_HZ = 1.0
# Two sounds at once are told apart by this much slowness, if the lesser is this significant.
_APART_S_PER_KM, _BEYOND_DOUBT = 1.0, 12.0
# A wavetrain's leader is its first arrival with this share of the largest ratio.
_LEADING_SHARE = 0.4

# A glitch is told from the quiet around it, so it is sought at least this far from the peak.
_GLITCH_REACH_S = 4.0
# Bands that time a sound this closely have heard one arrival.
_ONE_ARRIVAL_S = 2
# In m/km: 1000, and a fifth more.
_SEARCH_LIMIT_M_PER_KM = 1200
# Data are cut wide enough for the onset's search, the filter's ringing and the beam's delays.
_MARGIN_WINDOWS, _MARGIN_PERIODS, _MARGIN_S = 3, 3, 40
# Envelopes are timed by their rise and fall, which lie outside the loudest window.
_ENVELOPE_MARGIN_S = 15
# Within 3 dB of the peak.
_RIVAL_POWER_SHARE = 0.5
# Even a sharp pulse's envelope has a crest about this wide.
_LEAST_TIME_ERROR_S = 0.5


def detect(block: Block, flags: Sequence[QualityFlag], settings: Settings) -> Detections:
    """`block` holds cleaned recordings, and `flags` what cleaning found."""
    own, detections = settings.infrasound, Detections()
    placed = [r for r in one_per_site(block.recordings) if r.station.has_position]
    elements = None
    if len(placed) >= FEWEST_ELEMENTS:
        highest_hz = max(high for _, high in (*own.bands_hz, own.envelope_band_hz))
        elements = gather(block, placed, clock_rate_hz(placed, highest_hz))
        elements = without_faults(elements, _POLARITY_BAND_HZ, _limit_s_per_km(own), detections)
    if elements is None or not elements.traces.is_array:
        detections.notes.append(
            f"station {block.station.code}: infrasound detection needs three working sensors"
            " with positions, not in a line"
        )
        return detections
    arrivals: list[Arrival] = []
    explained: list[InfrasoundTrigger] = []
    for trigger in _triggers(elements.traces, own):
        if any(_is_part_of(trigger, other) for other in explained):
            continue
        reach_s = max(trigger.window_s, _GLITCH_REACH_S)
        if wavefront.is_glitch(elements.traces, trigger.peak - reach_s, trigger.peak + reach_s):
            detections.quality += wavefront.glitch_flags(elements, trigger.peak)
            explained.append(trigger)
        elif arrival := _measure(block.station.code, elements, trigger, flags, own, detections):
            explained.append(trigger)
            if all(abs(arrival.time - other.time) > _ONE_ARRIVAL_S for other in arrivals):
                arrivals.append(arrival)
    linked = _link_wavetrains(arrivals, own.wavetrain_gap_s)
    detections.arrivals = [arrival for arrival in linked if block.start <= arrival.time < block.end]
    return detections


def _limit_s_per_km(settings: InfrasoundSettings) -> float:
    """The search goes past the slowest sound, so that slower waves are seen for what they are."""
    return _SEARCH_LIMIT_M_PER_KM / settings.slowest_m_per_s


def _triggers(traces: Traces, settings: InfrasoundSettings) -> list[InfrasoundTrigger]:
    """The coherent ones of every band, the clearest first, and then the merely loud."""
    spectra, scans = traces.spectra(), []
    for band_hz in dict.fromkeys((*settings.bands_hz, settings.envelope_band_hz)):
        if not traces.rows(traces.highest_hz >= band_hz[1]).is_array:
            continue
        filtered = spectra.band(band_hz, zero_phase=True)
        if scan := coherence.scan_band(filtered, band_hz, _limit_s_per_km(settings)):
            scans.append(scan)
    coherent = [t for scan in scans for t in coherence.coherent_triggers(scan, scans, settings)]
    for_envelopes = [scan for scan in scans if scan.band_hz == settings.envelope_band_hz]
    loud = [t for scan in for_envelopes for t in coherence.loud_triggers(scan, settings)]
    coherent.sort(key=lambda t: (t.band_hz[1] < _SHARP_HZ, -t.significance * math.sqrt(t.snr)))
    return coherent + loud


def _is_part_of(trigger: InfrasoundTrigger, other: InfrasoundTrigger) -> bool:
    """Whether it is another band's view of the same sound, perhaps through a side lobe."""
    slack_s = max(trigger.window_s, other.window_s) / 2
    if trigger.slowness is not None and other.slowness is not None:
        elsewhere = math.dist(trigger.slowness, other.slowness) > _APART_S_PER_KM
        if elsewhere and trigger.significance > _BEYOND_DOUBT:
            return False
        if trigger.band_hz == other.band_hz:
            slack_s = 0.0
    return other.start - slack_s <= trigger.peak <= other.end + slack_s


def _measure(
    station: str,
    elements: Elements,
    trigger: InfrasoundTrigger,
    flags: Sequence[QualityFlag],
    settings: InfrasoundSettings,
    detections: Detections,
) -> Arrival | None:
    band_hz, window_s, limit = trigger.band_hz, trigger.window_s, _limit_s_per_km(settings)
    margin_s = _MARGIN_WINDOWS * window_s + _MARGIN_PERIODS / band_hz[0] + _MARGIN_S
    raw = elements.traces.cut(trigger.start - margin_s, trigger.end + margin_s)
    filtered = raw.band(band_hz, zero_phase=True)
    start = min(trigger.peak - window_s / 2, max(trigger.start, trigger.peak - _LONGEST_FIT_S / 2))
    end = max(trigger.peak + window_s / 2, min(trigger.end, trigger.peak + _LONGEST_FIT_S / 2))
    if trigger.slowness is None:
        wave = wavefront.envelope_wave(
            filtered, start - _ENVELOPE_MARGIN_S, end + _ENVELOPE_MARGIN_S, band_hz, limit
        )
        # Gusts have like envelopes too, so envelopes alone vouch only for the speed of sound.
        if (
            wave is None
            or _label(wave, settings) != "I"
            or wave.significance < settings.significance
        ):
            return None
    else:
        wave = fk.refine(filtered, start, end, band_hz, trigger.slowness)
        if wave is None or wave.significance < settings.significance:
            return None
        whole, wave = (
            wave,
            wavefront.without_incoherent_elements(filtered, start, end, band_hz, wave),
        )
        incoherent = whole.used & ~wave.used
        detections.quality += wavefront.channel_flags(
            elements, incoherent, "incoherent", start, end
        )
    arrival = _arrival(station, elements, filtered.rows(wave.used), trigger, wave)
    if trigger.slowness is None:
        arrival = replace(arrival, flags=wavefront.BY_ENVELOPE)
    remarks = wavefront.arrival_flags(elements, flags, arrival)
    return replace(wavefront.with_wave(arrival, wave), phase=_label(wave, settings), flags=remarks)


def _label(wave: fk.PlaneWave, settings: InfrasoundSettings) -> str:
    speed_m_per_s = 1000 / max(wave.slowness_s_per_km, TINY_S_PER_KM)
    return "I" if settings.slowest_m_per_s <= speed_m_per_s <= settings.fastest_m_per_s else "N"


def _arrival(
    station: str,
    elements: Elements,
    filtered: Traces,
    trigger: InfrasoundTrigger,
    wave: fk.PlaneWave,
) -> Arrival:
    """An arrival at the peak of the beam's envelope, with its onset, amplitude and period."""
    window_s, rate_hz = trigger.window_s, filtered.rate_hz
    first, last = trigger.start - 2 * window_s, trigger.end + window_s
    if trigger.slowness is None:
        steered = filtered.cut(first, last, fk.delays_s(filtered, wave.slowness))
    else:
        steered = fk.beam(filtered, wave.slowness, first, last)
    signals = analytic(steered.samples)
    power = (np.abs(signals) ** 2).mean(axis=0, dtype=float)
    smooth = uniform_filter1d(power, max(round(rate_hz / trigger.band_hz[0]), 1))
    near = slice(
        steered.index(trigger.peak - window_s / 2), steered.index(trigger.peak + window_s / 2)
    )
    peak = near.start + int(np.argmax(smooth[near]))
    turn = np.angle((signals[:, near][:, 1:] * signals[:, near][:, :-1].conj()).sum(dtype=complex))
    frequency_hz = float(np.clip(turn * rate_hz / (2 * np.pi), *trigger.band_hz))
    onset = steered.start + aic_onset(power[: peak + 1]) / rate_hz
    # The envelope might as well have peaked wherever it comes close to its peak.
    rivals = np.flatnonzero(smooth >= _RIVAL_POWER_SHARE * smooth[peak]) - peak
    time = steered.start + peak / rate_hz
    own = (trigger.start - time <= rivals / rate_hz) & (rivals / rate_hz <= trigger.end - time)
    rivals = rivals[own | (rivals == 0)]
    response = elements.response_at(time, "pressure")
    gain = abs(response.counts_per_unit(np.array([frequency_hz]))[0]) if response else math.nan
    return Arrival(
        id=arrival_id(station, time),
        station=station,
        time=time,
        time_error_s=max(math.sqrt(np.mean(rivals**2)) / rate_hz, _LEAST_TIME_ERROR_S),
        amplitude=float(np.sqrt(power[near].max()) / gain),
        period_s=1 / frequency_hz,
        snr=trigger.snr,
        onset_time=onset,
        duration_s=max(trigger.end, time + 1 / frequency_hz) - onset,
        mean_frequency_hz=frequency_hz,
    )


def _link_wavetrains(arrivals: list[Arrival], gap_s: float) -> list[Arrival]:
    """In order of time, the arrivals of a wavetrain naming its first strong one in `same_as`.

    They left one source by several ducts, so they are one vote for one event.
    """
    free = sorted((a for a in arrivals if a.phase == "I"), key=lambda arrival: -arrival.snr)
    leader_of: dict[str, str] = {}
    while free:
        loudest = free.pop(0)
        train, start, end = [loudest], loudest.onset_time, loudest.onset_time + loudest.duration_s
        for other in sorted(free, key=lambda arrival: abs(arrival.time - loudest.time)):
            other_end = other.onset_time + other.duration_s
            spread_deg = _WAVETRAIN_SPREAD_DEG + other.azimuth_error_deg + loudest.azimuth_error_deg
            if (
                max(other.onset_time - end, start - other_end) <= gap_s
                and abs(other.time - loudest.time) <= _LONGEST_WAVETRAIN_S
                and abs(wrap_degrees(other.azimuth_deg - loudest.azimuth_deg)) <= spread_deg
            ):
                start, end = min(start, other.onset_time), max(end, other_end)
                train.append(other)
                free.remove(other)
        strong = [arrival for arrival in train if arrival.snr >= _LEADING_SHARE * loudest.snr]
        leader = min(strong, key=lambda arrival: arrival.time)
        leader_of |= {arrival.id: leader.id for arrival in train if arrival is not leader}
    in_order = sorted(arrivals, key=lambda arrival: arrival.time)
    return [replace(arrival, same_as=leader_of.get(arrival.id, "")) for arrival in in_order]
