"""Measure an arrival again between an analyst's onset and termination (Le Bras 2000, 3.4.2)."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from farsound._characterize.witnesses import is_guessed
from farsound._core.errors import InputError
from farsound._core.records import Arrival, BandFeatures, Bulletin
from farsound._core.stations import HYDROACOUSTIC, T_STATION
from farsound._core.waveforms import Recording, window
from farsound._detect.coastal.t_station import on_shore
from farsound._detect.detections import Block
from farsound._detect.hydroacoustic.band_trace import NOISE_S, Extent
from farsound._detect.hydroacoustic.detector import remeasure
from farsound._pipeline.stages.guesses import as_guessed
from farsound._pipeline.stages.identification import identify_sources, relabel, station_networks
from farsound._review.signals import Band, filtered
from farsound._review.state import State

SHORTEST_S, LONGEST_S = 1.0, 900.0
_CREST_S = 10.0
_DIRECTION = (
    *("azimuth_deg", "azimuth_error_deg", "mirror_azimuth_deg"),
    *("slowness_s_per_deg", "slowness_error_s_per_deg"),
)


def recalled(
    state: State, arrival: Arrival, onset: float, termination: float
) -> tuple[Arrival, tuple[BandFeatures, ...]]:
    """New features, time and label. A direction that the arrival has is kept."""
    if not SHORTEST_S <= termination - onset <= LONGEST_S:
        raise InputError(
            f"the termination must come {SHORTEST_S:g} to {LONGEST_S:g} s after the onset"
        )
    run, code = state.run, arrival.station
    signals, settings = run.signals, run.job.settings
    # The noise before the first onset is still the noise, if the onset moves into the signal.
    first = run.automatic.arrivals.get(arrival.id, arrival).onset_time
    quiet = first if onset - LONGEST_S < first < onset else onset
    read = signals.recordings(code, quiet - 4 * NOISE_S, termination + 2 * NOISE_S)
    if not read:
        raise InputError(f"the run's inputs hold no waveform of {code} at that time")
    recordings = [recording for recording, _ in read]
    group = signals.sensors.group(recordings[0].channel, onset)
    if group.technology != HYDROACOUSTIC:
        raise InputError(f"{code} is not hydroacoustic: its time is its pick, so retime it")
    flags = [flag for _, own in read for flag in own]
    flags += [flag for flag in run.automatic.bulletin.quality if flag.kind == "ping"]
    band = max(settings.features.bands_hz, key=lambda edges: edges[1] / edges[0])
    peak = _peak_time(recordings[0], onset, termination, band)
    crest = max(peak - _CREST_S, onset), min(peak + _CREST_S, termination)
    extent = Extent(onset, termination, *crest, quiet, band, fixed=True)
    with signals.lock:
        found = remeasure(Block(group, recordings, onset, termination), flags, extent, settings)
    if not found.arrivals:
        raise InputError("no signal rises above the noise between that onset and termination")
    bands = [replace(band, arrival=arrival.id) for band in found.features]
    kept = _DIRECTION if math.isfinite(arrival.azimuth_deg) else ()
    new = replace(
        found.arrivals[0],
        **{name: getattr(arrival, name) for name in ("id", "station", *kept)},
        onset_time=onset,
        duration_s=termination - onset,
    )
    new = as_guessed(new) if is_guessed(arrival) else new
    if group.kind == T_STATION:
        new = on_shore(new, bands, settings.t_station)
    bulletin = Bulletin(stations=[group], arrivals=[new], features=bands)
    bulletin = relabel(bulletin, station_networks(run.job), run.job)
    if group.kind == T_STATION:
        # Its discriminants need the distance to its event.
        if link := state.catalogue.link(arrival.id):
            bulletin = replace(bulletin, associations=[link], events=[state.event(link.event)])
        with signals.lock:
            bulletin = identify_sources(bulletin, signals.sensors, run.job)
    return replace(bulletin.arrivals[0], series=arrival.series), tuple(bands)


def _peak_time(recording: Recording, onset: float, termination: float, band: Band) -> float:
    if not (record := window(recording.segments, onset, termination)):
        return (onset + termination) / 2
    level = np.abs(np.nan_to_num(filtered(record, band).samples))
    smooth = uniform_filter1d(level, max(round(record.rate_hz), 1))
    return record.start + int(np.argmax(smooth)) / record.rate_hz
