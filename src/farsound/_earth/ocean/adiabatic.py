"""Broadband propagation by adiabatic modes: each keeps its number as the ocean changes.

Paths run outward from the receiver, which reciprocity allows, so that one pass along a radial
serves every source on it.
"""

from functools import cache, lru_cache

import numpy as np

from farsound._core.geodesy import EARTH_RADIUS_KM
from farsound._core.numeric import Array
from farsound._earth.ocean.mode_library import (
    BAND,
    BAND_EDGES_HZ,
    FREQUENCY_HZ,
    MODE_COUNT,
    MODE_NUMBER,
    SENSOR_DEPTHS_M,
    mode_library,
)

BANDWIDTH_HZ = np.diff(BAND_EDGES_HZ)[BAND]
_WAVELENGTH_M = 1490 / FREQUENCY_HZ
_FLOORS_M = 50 * 1.2 ** np.arange(28)
_FLOOR_OF_DEPTH = np.searchsorted(np.sqrt(_FLOORS_M[1:] * _FLOORS_M[:-1]), np.arange(12000))
# A bounce off sediment or rock loses this much per radian of grazing angle (Weston 1971).
_BOUNCE_DB_PER_RADIAN = 4.0
_MOST_DB_PER_KM = 0.5
# Diffraction, refraction and conversion in the rock fill any shadow, and favour the low modes.
_DEEPEST_SHADOW_DB = (25 + 10 * np.log10(MODE_NUMBER)).astype(np.float32)
_WAVE_HEIGHT_M, _ICE_DRAFT_M, _FREEZING_M_PER_S = 1.5, 3.0, 1445.0
_LEAKAGE_DB_PER_KM = 0.001
_UPPER_OCEAN_M = 1000.0
# Envelopes are timed at the detector's finest smoothing, a standard deviation of 0.22 s, and with
# its signal error of a tenth of the peak.
_SHORTEST_PULSE_S, _SIGNAL_ERROR = 0.22 * 12**0.5, 0.1
_BIN_S = 0.25
# Arrivals farther than this from the first mode's are too steep and scattered to make a peak.
_EARLIEST_S, _LATEST_S = -80.0, 12.0
_NEGLIGIBLE = 1e-4


def _shares(density: Array) -> Array:
    """A spectrum as each bundle's weight, such that the bands' weights add up to one."""
    weights = density * BANDWIDTH_HZ
    return np.asarray(weights / weights[MODE_NUMBER == 1].sum(), np.float32)


# A charge radiates little below its bubble frequency, here that of tens of kilograms at tens of
# metres, and about equal energy per octave above it. T phases peak below 10 Hz.
EXPLOSION_SPECTRUM = _shares(np.minimum((FREQUENCY_HZ / 6) ** 4, 6 / FREQUENCY_HZ))
EARTHQUAKE_SPECTRUM = _shares(1 / (1 + (3 / FREQUENCY_HZ) ** 4) / (1 + (FREQUENCY_HZ / 7) ** 5))


@cache
def _floor_db_per_km() -> Array:
    """By profile, depth of the floor and bundle.

    A mode that reaches the floor bounces between it and the surface, as in an ideal waveguide.
    """
    floors = _FLOORS_M[:, None]
    grazing = MODE_NUMBER * _WAVELENGTH_M / (2 * floors)
    rate = np.minimum(_BOUNCE_DB_PER_RADIAN * grazing**2 * 500 / floors, _MOST_DB_PER_KM)
    # Below its turning depth, a mode dies away within a few wavelengths.
    clearance = floors.astype(np.float32) - mode_library().lowest_m[:, None]
    touching = 0.5 - 0.5 * np.tanh(clearance / (50 + _WAVELENGTH_M).astype(np.float32))
    return np.asarray(rate.astype(np.float32) * touching)


@cache
def _water_db_per_km() -> Array:
    """Absorption (Thorp 1967), leakage from the channel, and scattering by waves or ice."""
    library, khz_squared = mode_library(), (FREQUENCY_HZ / 1000) ** 2
    height_m = np.where(
        library.speeds_m_per_s[:, :1] < _FREEZING_M_PER_S, _ICE_DRAFT_M, _WAVE_HEIGHT_M
    )
    volume = _LEAKAGE_DB_PER_KM + 0.11 * khz_squared / (1 + khz_squared)
    return np.asarray(volume + height_m**2 * library.surface_db_per_km, np.float32)


def _accumulated(rates: Array, step_km: float) -> Array:
    """The integral up to each node of rates given at the nodes."""
    return np.asarray((np.cumsum(rates, axis=0) - (rates + rates[0]) / 2) * np.float32(step_km))


def lags_s(profiles: Array, step_km: float) -> Array:
    """By node and bundle: the delay after the first mode at the reference frequency."""
    return _accumulated(mode_library().lag_s_per_km[profiles], step_km)


def floor_loss_db(profiles: Array, heights_m: Array, step_km: float) -> Array:
    """By node and bundle. `heights_m` has a row of samples for each step between nodes."""
    floors = _FLOOR_OF_DEPTH[np.clip(-heights_m, 0, len(_FLOOR_OF_DEPTH) - 1)]
    loss = np.zeros((len(profiles), len(BAND)), np.float32)
    loss[1:] = _floor_db_per_km()[profiles[:-1, None], floors].sum(axis=1)
    total = np.cumsum(loss, axis=0) * np.float32(step_km / heights_m.shape[1])
    return np.asarray(np.minimum(total, _DEEPEST_SHADOW_DB))


def water_loss_db(profiles: Array, step_km: float) -> Array:
    return _accumulated(_water_db_per_km()[profiles], step_km)


def surviving(loss_db: Array) -> Array:
    # The floor keeps single precision clear of underflow.
    return np.asarray(np.exp(np.minimum(loss_db, 150) * np.float32(-np.log(10) / 10)))


def reception(profile: int, depth_m: float) -> Array:
    """Each bundle's term in the incoherent mode sum (Jensen et al. 1994), less source and range."""
    library = mode_library()
    depth_m = depth_m if depth_m > 0 else library.mooring_depth_m(profile)
    return np.asarray(_intensity(depth_m)[profile] * MODE_COUNT * _WAVELENGTH_M, np.float32)


@lru_cache(maxsize=16)
def _intensity(depth_m: float) -> Array:
    if depth_m > 0:
        return mode_library().intensity_at(depth_m)
    weights = np.gradient(SENSOR_DEPTHS_M) * (SENSOR_DEPTHS_M <= _UPPER_OCEAN_M)
    return np.asarray(mode_library().intensity_per_m @ (weights / weights.sum()).astype(np.float32))


def explosion_excitation(depth_m: float) -> Array:
    """By profile and bundle. A depth that is not positive stands for any in the upper ocean."""
    return _intensity(depth_m if depth_m > 0 else 0.0)


# Conversion on a slope feeds the lowest modes most, wherever it happens.
EARTHQUAKE_EXCITATION = (MODE_NUMBER**-2.0 / _UPPER_OCEAN_M).astype(np.float32)


def spreading(distance_km: Array | float) -> Array:
    """Cylindrical spreading on a sphere, per metre. Refraction blurs the antipode's focus."""
    arc = np.minimum(np.maximum(distance_km, 1.0) / EARTH_RADIUS_KM, 0.9 * np.pi)
    return np.asarray(1 / (1000 * EARTH_RADIUS_KM * np.sin(arc)))


@cache
def _neighbours() -> tuple[Array, Array, Array]:
    """The bundles on either side of each, and its share of the span between them.

    A single mode's neighbours are itself in the next bands; a crowd's are the next crowds.
    """
    sides = []
    for own, (band, mode) in enumerate(zip(BAND, MODE_NUMBER, strict=True)):
        near = (np.abs(BAND - band) <= 1) & (mode == MODE_NUMBER) & (MODE_COUNT == 1)
        if MODE_COUNT[own] > 1:
            near = (band == BAND) & (np.abs(np.arange(len(BAND)) - own) <= 1)
        found = np.flatnonzero(near)
        sides.append((found[0], found[-1], max(len(found) - 1, 1)))
    before, after, steps = np.array(sides).T
    return before, after, (1 / steps).astype(np.float32)


def envelopes(lags: Array, energies: Array, timed: slice) -> tuple[Array, Array]:
    """Lags, and the power of the `timed` bundles at each, for each row of arrivals.

    Dispersion within its band spreads each bundle's energy evenly over a short time.
    """
    before, after, share = (side[timed] for side in _neighbours())
    own, energies = lags[:, timed], energies[:, timed]
    heard = energies > _NEGLIGIBLE * energies.max(axis=1, keepdims=True)
    rows, columns = np.nonzero(heard & (own > _EARLIEST_S) & (own < _LATEST_S))
    spans = (lags[rows, after[columns]] - lags[rows, before[columns]]) * share[columns]
    widths, centres = np.hypot(spans, _SHORTEST_PULSE_S), own[rows, columns]
    starts, heights = centres - widths / 2, energies[rows, columns] / widths
    first = np.floor(starts.min(initial=0))
    count = int(((starts + widths).max(initial=0) - first) / _BIN_S) + 3
    steps = np.zeros(count * len(lags))
    for edges, rises in ((starts, heights), (starts + widths, -heights)):
        places = (edges - first) / _BIN_S
        whole = places.astype(np.intp)
        later, bins = rises * (places - whole), whole + count * rows
        steps += np.bincount(bins, rises - later, len(steps))
        steps += np.bincount(bins + 1, later, len(steps))
    power = np.maximum(steps.reshape(-1, count).cumsum(axis=1), 0)
    return first + (np.arange(count, dtype=np.float32) + 0.5) * _BIN_S, power


def peak_lags_s(lags: Array, energies: Array, timed: slice) -> tuple[Array, Array]:
    """Mean and spread of the probability-weighted time of each row (Gerstoft 1999, 4.1).

    The chance that a sample is the peak is taken in its extreme-value form, an exponential.
    """
    times, power = envelopes(lags, energies, timed)
    amplitudes = np.sqrt(power / (power.max(axis=1, keepdims=True) + 1e-60), dtype=np.float32)
    return mean_lags_s(times, np.exp((amplitudes - 1) * np.float32(2 / _SIGNAL_ERROR)))


def mean_lags_s(lags: Array, energies: Array) -> tuple[Array, Array]:
    """Mean and spread of each row. It is the peak too, where the source outlasts the spread."""
    total = energies.sum(axis=1) + 1e-37
    moment = energies * lags
    mean = moment.sum(axis=1) / total
    return mean, np.sqrt(np.maximum((moment * lags).sum(axis=1) / total - mean**2, 0))


def timed_bundles(band_hz: tuple[float, float]) -> slice:
    """The bundles whose bands overlap this one."""
    inside = (BAND_EDGES_HZ[BAND + 1] > 1.001 * band_hz[0]) & (
        BAND_EDGES_HZ[BAND] < 0.999 * band_hz[1]
    )
    first, last = np.flatnonzero(inside)[[0, -1]]
    return slice(first, last + 1)
