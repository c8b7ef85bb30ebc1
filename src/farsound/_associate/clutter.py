"""How likely each arrival is as clutter, learned from the arrivals around it.

An arrival's density has three parts: the station's background, with its own rate, labels and
directions; the coda of arrivals just before; and the same wave at another station of the island.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from farsound._associate.indexed_picks import Survey
from farsound._associate.kernel_arrays import first_at_or_after
from farsound._core.geodesy import east_north_km
from farsound._core.numeric import Array, inlined, kernel
from farsound._core.stations import HYDROACOUSTIC, INFRASOUND, SEISMIC
from farsound._locate.fitting.misfit import azimuth_density, azimuth_residual, density
from farsound._locate.fitting.readings import (
    AZIMUTH,
    AZIMUTH_ERROR,
    SLOWNESS,
    SLOWNESS_ERROR,
    TIME,
    TIME_ERROR,
)


class _Habits(NamedTuple):
    """What a technology's clutter is taken to be until the input shows otherwise."""

    per_day: float
    slowness_s_per_deg: float
    log_slowness_spread: float
    coda_s: float

    @property
    def train_s(self) -> float:
        """Arrivals this close may be one wavetrain, which is no sign of a noisy station."""
        return 3 * self.coda_s


_HABITS = {
    SEISMIC: _Habits(60, 12, 0.8, 25),
    HYDROACOUSTIC: _Habits(12, 75, 0.06, 60),
    INFRASOUND: _Habits(8, 320, 0.15, 200),
}
_WIDE_S, _NEAR_S = 43200.0, 1800.0
_MOST_NEIGHBOURS = 150
_RANKS = 8
_MOST_SCATTERED, _FAINTEST_LIKENESS = 0.6, 0.5
# How many arrivals' worth of weight the usual behaviour keeps against what is learned.
_PRIOR_COUNT = 8.0
_SOUND_KM_PER_S = 1.482


def clutter_density(survey: Survey, associated: Array) -> Array:
    """`associated` is each arrival's probability of belonging to an event."""
    weights = 1 - 0.98 * associated
    technology = survey.technology[survey.station]
    label_share, slowness = np.ones(len(weights)), np.ones(len(weights))
    for name, habits in _HABITS.items():
        rows = np.flatnonzero(technology == name)
        label_share[rows] = _label_shares(survey.label[rows], weights[rows], 1 / 6, 3.0)
        for label in np.unique(survey.label[rows]):
            same = rows[survey.label[rows] == label]
            slowness[same] = _slowness_density(
                survey.readings[same, SLOWNESS], weights[same], habits
            )
    snr = np.array([pick.arrival.snr for pick in survey.picks])
    loudness = np.log10(np.fmax(snr, 5) / 5)
    followers = 0.05 + associated * np.where(np.isnan(snr), 0.3, 0.15 + 0.8 * loudness)
    result = np.empty(len(weights))
    for station, rows_of_station in zip(survey.stations, survey.rows_by_station(), strict=True):
        habits, own = _HABITS[station.technology], rows_of_station
        label_share[own] = _label_shares(survey.label[own], weights[own], label_share[own], 20.0)
        readings, labels = survey.readings[own], survey.label[own]
        rates = _rates(readings[:, TIME], weights[own], survey.span, habits)
        directions = _direction_density(
            readings, labels, weights[own], slowness[own], habits.train_s
        )
        coda = _coda_density(readings, followers[own], snr[own], habits.coda_s)
        result[own] = rates * directions + coda
    result += _island_density(survey)
    result /= _loudness_odds(survey, snr, associated)
    unlabelled = np.array([not label for label in survey.labels])[survey.label]
    return np.asarray(result * np.where(unlabelled, 1.0, label_share))


def _loudness_odds(survey: Survey, snr: Array, associated: Array) -> Array:
    """How much commoner each arrival's SNR is among events' arrivals than among clutter.

    Detectors define SNR differently, so its rank among the technology's clutter stands for it.
    An arrival whose amplitude is weighed gets no odds here, since that would count twice.
    """
    rank, technology = np.full(len(snr), np.nan), survey.technology[survey.station]
    for name in _HABITS:
        rows = np.flatnonzero((technology == name) & np.isfinite(snr))
        _, level = np.unique(snr[rows], return_inverse=True)
        clutter = np.bincount(level, 1 - 0.98 * associated[rows])
        below = np.cumsum(clutter) - clutter / 2
        rank[rows] = (below[level] + _PRIOR_COUNT / 2) / (clutter.sum() + _PRIOR_COUNT)
    ranked = np.isfinite(rank)
    bins, centres = (rank[ranked] * _RANKS).astype(int), (np.arange(_RANKS) + 0.5) / _RANKS
    counts = np.bincount(bins, associated[ranked], _RANKS) + _PRIOR_COUNT * (0.5 + centres)
    # Large events give most of these arrivals, and the doubtful ones are quieter.
    odds = 0.25 + 0.75 * counts / counts.mean()
    return np.where(ranked & np.isnan(survey.amplitude), np.interp(rank, centres, odds), 1.0)


def _label_shares(labels: Array, weights: Array, prior: Array | float, prior_count: float) -> Array:
    others = np.bincount(labels, weights)[labels] - weights
    return np.asarray((others + prior_count * prior) / (weights.sum() - weights + prior_count))


def _slowness_density(slowness: Array, weights: Array, habits: _Habits) -> Array:
    measured = np.isfinite(slowness)
    typical = np.maximum(slowness[measured], 0.1 * habits.slowness_s_per_deg)
    score = np.log(typical / habits.slowness_s_per_deg) / habits.log_slowness_spread
    bins = np.clip(np.rint(score * 10 + 100), 0, 200).astype(int)
    learned = gaussian_filter1d(np.bincount(bins, weights[measured], 201) * 10.0, 2.5)[bins]
    usual = 0.37 / (1 + score**2 / 3) ** 2 + 1e-3
    per_score = (learned + _PRIOR_COUNT * usual) / (weights[measured].sum() + _PRIOR_COUNT)
    result = np.ones(len(slowness))
    result[measured] = per_score / (habits.log_slowness_spread * typical)
    return result


def _rates(times: Array, weights: Array, span: tuple[float, float], habits: _Habits) -> Array:
    """Clutter per second around each arrival, without its own train: over a day, then an hour."""
    totals = np.concatenate([[0], np.cumsum(weights)])

    def within(half_s: float) -> Array:
        start, end = np.maximum(times - half_s, span[0]), np.minimum(times + half_s, span[1])
        count = totals[np.searchsorted(times, end, "right")] - totals[np.searchsorted(times, start)]
        return np.array([count, end - start])

    rates = np.full(len(times), habits.per_day / 86400)
    for half_s, prior_count in ((_WIDE_S, 0.7), (_NEAR_S, 5.0)):
        count, length_s = within(half_s) - within(habits.train_s)
        rates = (count + prior_count) / (length_s + prior_count / rates)
    return rates


@inlined
def _likeness(readings: Array, row: int, other: int, blur_deg: float) -> float:
    """Density of one reading's azimuth and slowness about another's; NaN if that lacks them."""
    likeness = 1.0
    if not math.isnan(readings[row, AZIMUTH]):
        if math.isnan(readings[other, AZIMUTH]):
            return math.nan
        error = math.sqrt(
            readings[row, AZIMUTH_ERROR] ** 2 + readings[other, AZIMUTH_ERROR] ** 2 + blur_deg**2
        )
        residual = azimuth_residual(readings, row, readings[other, AZIMUTH])
        likeness = azimuth_density(readings, row, residual, error)
    if not math.isnan(readings[row, SLOWNESS]):
        error = math.sqrt(readings[row, SLOWNESS_ERROR] ** 2 + readings[other, SLOWNESS_ERROR] ** 2)
        error += 0.01 * blur_deg * readings[row, SLOWNESS]
        likeness *= density(readings[row, SLOWNESS] - readings[other, SLOWNESS], error)
    return likeness


def _direction_density(
    readings: Array, labels: Array, weights: Array, slowness: Array, train_s: float
) -> Array:
    """A mixture of any direction and the neighbours' directions, in shares fitted to each stretch.

    So a survey that fills one bearing leaves the others as quiet as they were.
    """
    usual = slowness * np.where(np.isnan(readings[:, AZIMUTH]), 1.0, 1 / 360)
    learned = _neighbours_density(readings, labels, weights, usual, float(train_s))

    def around(values: Array) -> Array:
        width = 2 * _MOST_NEIGHBOURS + 1
        return np.asarray(width * uniform_filter1d(values, width, mode="constant"))

    share = np.full(len(usual), 0.5)
    for _ in range(10):
        scattered = weights * share * usual / (share * usual + (1 - share) * learned)
        share = np.minimum((around(scattered) + 1) / (around(weights) + 1.5), _MOST_SCATTERED)
    return np.asarray(share * usual + (1 - share) * learned)


@kernel
def _neighbours_density(
    readings: Array, labels: Array, weights: Array, usual: Array, train_s: float
) -> Array:
    result = np.empty(len(readings))
    for row in range(len(readings)):
        total, count = usual[row], 1.0
        for other in range(
            max(row - _MOST_NEIGHBOURS, 0), min(row + _MOST_NEIGHBOURS, len(labels))
        ):
            apart_s = abs(readings[other, TIME] - readings[row, TIME])
            if labels[other] == labels[row] and train_s < apart_s < _WIDE_S:
                likeness = _likeness(readings, row, other, 3.0)
                if not math.isnan(likeness):
                    # The tails of the likeness are the other part of the mixture's business.
                    total += (
                        weights[other] * likeness * (likeness > _FAINTEST_LIKENESS * usual[row])
                    )
                    count += weights[other]
        result[row] = total / count
    return result


@kernel
def _coda_density(readings: Array, followers: Array, snr: Array, coda_s: float) -> Array:
    result = np.zeros(len(readings))
    for row in range(len(readings)):
        for other in range(row - 1, max(row - _MOST_NEIGHBOURS, -1), -1):
            delay = (readings[row, TIME] - readings[other, TIME]) / coda_s
            if delay > 12:
                break
            likeness = _likeness(readings, row, other, 2.0)
            if not math.isnan(likeness):
                if 0 < snr[other] < snr[row]:
                    # Coda is seldom much louder than what it follows.
                    likeness *= (snr[other] / snr[row]) ** 2
                result[row] += followers[other] * likeness * 1.5 / (coda_s * (1 + delay / 2) ** 4)
    return result


def _island_density(survey: Survey) -> Array:
    result, rows = np.zeros(len(survey.picks)), survey.rows_by_station()
    for here, there in np.argwhere(survey.site[:, None] == survey.site):
        if here != there:
            a, b = survey.stations[here], survey.stations[there]
            east, north = east_north_km(a.latitude, a.longitude, b.latitude, b.longitude)[0]
            both = np.vstack([survey.readings[rows[here]], survey.readings[rows[there]]])
            own_count = rows[here].stop - rows[here].start
            result[rows[here]] += _same_wave_density(both, own_count, east, north)
    return result


@kernel
def _same_wave_density(readings: Array, own_count: int, east_km: float, north_km: float) -> Array:
    """Density of the first `own_count` readings given the rest, made at a station nearby."""
    result = np.zeros(own_count)
    crossing_s = math.hypot(east_km, north_km) / _SOUND_KM_PER_S + 5
    for row in range(own_count):
        time, azimuth = readings[row, TIME], math.radians(readings[row, AZIMUTH])
        other = first_at_or_after(
            readings[:, TIME], own_count, len(readings), time - crossing_s - 20
        )
        while other < len(readings) and readings[other, TIME] < time:
            likeness, timing = _likeness(readings, row, other, 2.0), 0.5 / crossing_s
            if not math.isnan(azimuth):
                lead_km = east_km * math.sin(azimuth) + north_km * math.cos(azimuth)
                error = math.hypot(1.4 * readings[row, TIME_ERROR], 0.04 * crossing_s)
                timing = density(time - readings[other, TIME] - lead_km / _SOUND_KM_PER_S, error)
            if not math.isnan(likeness):
                result[row] += 0.4 * likeness * timing
            other += 1
    return result
