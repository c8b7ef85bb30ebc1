"""Label a hydroacoustic arrival H, T or N from its stored features, and say why."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farsound._core.numeric import Array
from farsound._core.records import Arrival, BandFeatures
from farsound._core.settings import Settings
from farsound._detect.hydroacoustic.classifier import Weights, built_in_weights, probabilities
from farsound._detect.hydroacoustic.rules import identify

BANDS_HZ = ((2.0, 4.0), (3.0, 6.0), (4.0, 8.0), (8.0, 16.0), (16.0, 32.0), (32.0, 64.0))
_PER_BAND, _PER_ARRIVAL = 13, 8
INPUTS = _PER_BAND * (len(BANDS_HZ) + 1) + _PER_ARRIVAL
# Without a bubble pulse, H must fill two octaves that reach this high, and be short: the shorter
# limit holds if it lacks the record's highest band, as brief earthquakes do.
_LEAST_H_SPAN, _LEAST_H_TOP_HZ = 4.0, 16.0
_LONGEST_H_SPREAD_S, _LONGEST_DULL_H_SPREAD_S = 8.0, 3.0
# Noise leaves only the crest of a faint earthquake, which looks like a shot. So a signal that is
# fainter or longer than this needs higher odds.
_CLEAR_SNR, _CLEAR_SPREAD_S, _UNCLEAR_ODDS = 4.0, 3.0, 10.0

# The inputs' floors, caps and scales only bring each near unit size. The weights were trained with
# them, so a change to any needs tools/train_classifier.py to be run again.
_FLOOR_HZ = 0.1
_FLOOR_S, _USUAL_TIME_SPREAD_S = 0.1, 4
_USUAL_FREQUENCY_HZ = 12
_USUAL_SPREAD_HZ = 6
_USUAL_BANDWIDTH_HZ = 12
_HIGHEST_TOP_HZ, _USUAL_TOP_HZ = 125, 60
_CHANCE_BUBBLE_SIGMAS, _MOST_BUBBLE_SIGMAS = 3, 6
_SHORTEST_DURATION_S = 0.25
_USUAL_DURATION_S = 20
_WEAKEST_BAND_DB, _ENERGY_SCALE_DB = -40, 12
_MOST_LOG_SNR = 4
_FLOOR_SNR, _MOST_LOG_ENERGY_SNR = 0.1, 8
_USUAL_KURTOSIS = 4
_LOUD_SHARE_GAIN, _USUAL_LOUD_SHARE = 4, 0.6
_CREST_SCALE_DB = 4
_LARGEST_INPUT = 4
# The other bands are octaves.
_WIDE_BAND_RATIO = 2.5


def classifier_applies(settings: Settings) -> bool:
    """Whether the network is chosen, and the bands that it was trained on are measured."""
    measured = set(BANDS_HZ) <= set(settings.features.bands_hz)
    return measured and settings.identification.method == "network"


def classifier_inputs(arrival: Arrival, bands: Sequence[BandFeatures]) -> Array:
    """Numbers of about unit size. None depends on the sensor's gain."""
    by_band = {(band.low_cut_hz, band.high_cut_hz): band for band in bands}
    wide = max(bands, key=lambda band: band.high_cut_hz / band.low_cut_hz)
    strongest = max(bands, key=lambda band: band.total_energy_db)
    values: list[float] = []
    for edges in (*BANDS_HZ, None):
        band = by_band.get(edges) if edges else wide if _is_wide(wide) else None
        if band:
            values += [1.0, 0.0, *_band_inputs(band, strongest, arrival.time)]
        else:
            # A band that the record lacks is no evidence. A silent one is.
            silent = not edges or edges[1] < arrival.top_frequency_hz
            values += [0.0, float(silent), *[0.0] * (_PER_BAND - 2)]
    spread_hz = arrival.frequency_spread_hz + _FLOOR_HZ
    values += [
        math.log(arrival.mean_frequency_hz / _USUAL_FREQUENCY_HZ),
        math.log(spread_hz / _USUAL_SPREAD_HZ),
        math.log((arrival.bandwidth_hz + _FLOOR_HZ) / _USUAL_BANDWIDTH_HZ),
        2 * math.log((arrival.bandwidth_hz + _FLOOR_HZ) / spread_hz / 2),
        math.log(min(arrival.top_frequency_hz, _HIGHEST_TOP_HZ) / _USUAL_TOP_HZ),
        min(max(arrival.bubble_significance - _CHANCE_BUBBLE_SIGMAS, 0), _MOST_BUBBLE_SIGMAS) / 2,
        float(arrival.bubble_period_s > 0),
        float("clipped" in arrival.flags),
    ]
    return np.asarray(np.clip(np.nan_to_num(values), -_LARGEST_INPUT, _LARGEST_INPUT))


def _is_wide(band: BandFeatures) -> bool:
    return band.high_cut_hz > _WIDE_BAND_RATIO * band.low_cut_hz


def _band_inputs(band: BandFeatures, strongest: BandFeatures, time: float) -> list[float]:
    duration_s = max(band.duration_s, _SHORTEST_DURATION_S)
    return [
        1
        + max(band.total_energy_db - strongest.total_energy_db, _WEAKEST_BAND_DB)
        / _ENERGY_SCALE_DB,
        min(math.log(max(band.snr, 1)), _MOST_LOG_SNR) - 1,
        min(math.log(band.energy_snr + _FLOOR_SNR), _MOST_LOG_ENERGY_SNR) / 2 - 1,
        math.log(duration_s / _USUAL_DURATION_S),
        math.log((band.time_spread_s + _FLOOR_S) / _USUAL_TIME_SPREAD_S),
        math.asinh(band.skewness),
        math.log(max(band.kurtosis, 1) / _USUAL_KURTOSIS),
        _LOUD_SHARE_GAIN * (band.total_time_s / duration_s - _USUAL_LOUD_SHARE),
        # Energy over squared peak is the length of the crest, whatever the noise hides.
        (band.total_energy_db - band.peak_level_db) / _CREST_SCALE_DB,
        math.asinh((band.peak_time - time) / 2) / 2,
        math.asinh((band.mean_arrival_time - band.peak_time) / 2) / 2,
    ]


def labelled(
    arrival: Arrival,
    bands: Sequence[BandFeatures],
    settings: Settings,
    weights: Weights | None = None,
) -> Arrival:
    """The arrival with its label and the evidence; by default from the built-in network."""
    clearest = max(bands, key=lambda band: band.snr)
    octaves = [band for band in bands if not _is_wide(band)] or bands
    low_hz, high_hz = min(b.low_cut_hz for b in octaves), max(b.high_cut_hz for b in octaves)
    evidence = [
        f"heard from {low_hz:.0f} to {high_hz:.0f} Hz",
        f"time spread {clearest.time_spread_s:.1f} s",
        f"bubble pulse of {arrival.bubble_period_s:.3f} s ({arrival.bubble_significance:.0f} sigma)"
        if arrival.bubble_period_s > 0
        else "no bubble pulse",
    ]
    if not classifier_applies(settings):
        text = f"by the rules: {', '.join(evidence)}"
        return replace(arrival, phase=identify(bands, settings.rules), label_evidence=text)
    inputs = classifier_inputs(arrival, bands)
    h, t, n = probabilities(weights or built_in_weights(), inputs).tolist()
    phase = "T" if t > n else "N"
    if h >= (least := settings.identification.h_probability):
        broad = high_hz >= max(_LEAST_H_TOP_HZ, _LEAST_H_SPAN * low_hz)
        dull = any(high_hz < edges[1] < arrival.top_frequency_hz for edges in BANDS_HZ)
        longest_s = _LONGEST_DULL_H_SPREAD_S if dull else _LONGEST_H_SPREAD_S
        clear = clearest.snr >= _CLEAR_SNR and clearest.time_spread_s <= _CLEAR_SPREAD_S
        sure = h * (1 - least) >= _UNCLEAR_ODDS * least * (1 - h)
        doubts = {
            "narrow in frequency": not broad,
            "long": clearest.time_spread_s > longest_s,
            "faint" if clearest.snr < _CLEAR_SNR else "drawn out": not (clear or sure),
        }
        if arrival.bubble_period_s > 0 or not any(doubts.values()):
            phase = "H"
        else:
            evidence.append(f"too {next(name for name, holds in doubts.items() if holds)} for H")
    return replace(
        arrival,
        phase=phase,
        probability_h=h,
        probability_t=t,
        probability_n=n,
        label_evidence=", ".join(evidence),
    )
