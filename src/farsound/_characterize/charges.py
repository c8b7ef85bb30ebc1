"""The size and depth of an underwater charge, in kilograms of TNT."""

import math
from collections.abc import Sequence

import numpy as np

from farsound._core.numeric import Array
from farsound._core.records import BandFeatures
from farsound._dsp.floors import TINY_FLOAT64
from farsound._earth.ocean.mode_library import BAND, BAND_EDGES_HZ, BANDS_HZ
from farsound._earth.ocean.path import OceanPath

TRIAL_DEPTHS_M = (20.0, 50.0, 100.0, 300.0, 1000.0)
_FIRST_BUBBLE = 2.11
_ATMOSPHERE_M = 10.1
# Above the bubble frequency of all but the smallest charges, and little absorbed.
_LEVEL_BANDS_HZ = ((16.0, 32.0), (8.0, 16.0))
# The ocean at the source and the sea floor on the way are known only roughly.
_LEVEL_ERROR_DB = 10.0
# At their known depth, equation 1 gives half the yield of Le Bras's shots.
_PERIOD_ERROR = 2.0
# A shock's impulse goes as yield ** 0.63 at a fixed range (the similitude law of TNT).
_IMPULSE_EXPONENT = 0.63
_KILOGRAM_IMPULSE_PA_S = 9600.0
# The shock decays in this time 100 m from a kilogram, and scales so (Cole 1948, recalled).
_KILOGRAM_DECAY_S, _DECAY_EXPONENT = 2.5e-4, 0.26
# Magnitude is this plus log10 of the kilograms for the Dead Sea shots of 1999, among the best
# coupled on record (Gitterman and Shapira 2001, recalled).
_KILOGRAM_MAGNITUDE = 0.285

# Lighter charges are given in grams.
_LEAST_IN_KG = 0.1
# One pascal, in dB re 1 uPa.
_PASCAL_DB = 120
# Steps of 2% in depth, finer than the two figures of a yield.
_DEPTH_STEPS = 200


def yield_kg(period_s: float, depth_m: float) -> float:
    """The charge that has this first bubble period at a depth (Le Bras 2000, equation 1)."""
    return float((period_s * (depth_m + _ATMOSPHERE_M) ** (5 / 6) / _FIRST_BUBBLE) ** 3)


def yield_depth_curve(period_s: float) -> list[tuple[float, float]]:
    """Depths in m with the yields in kg that give one period. The period cannot choose one."""
    return [(depth, yield_kg(period_s, depth)) for depth in TRIAL_DEPTHS_M]


def describe_curve(period_s: float) -> str:
    curve = yield_depth_curve(period_s)
    return ", ".join(f"{describe_mass(mass)} at {depth:.0f} m" for depth, mass in curve)


def describe_mass(mass_kg: float) -> str:
    """Two figures, in a unit that suits them."""
    value, unit = (mass_kg / 1000, "t") if mass_kg >= 1000 else (mass_kg, "kg")
    value, unit = (mass_kg * 1000, "g") if mass_kg < _LEAST_IN_KG else (value, unit)
    return f"{float(f'{value:.2g}'):g} {unit}"


def level_band(bands: Sequence[BandFeatures]) -> BandFeatures | None:
    """The band whose energy tells the yield; None if the sensor is uncalibrated."""
    by_band = {(band.low_cut_hz, band.high_cut_hz): band for band in bands if band.calibrated}
    return next((by_band[edges] for edges in _LEVEL_BANDS_HZ if edges in by_band), None)


def source_excess_db(band: BandFeatures, path: OceanPath) -> float:
    """How much more energy the source had in a band than a kilogram has.

    At these frequencies the shock and the bubble pulse are like impulses I, each with an energy
    of 2 I ** 2 per Hz.
    """
    inside = (band.low_cut_hz <= BANDS_HZ) & (band.high_cut_hz >= BANDS_HZ)
    gain = np.average(np.bincount(BAND, path.gains)[inside], weights=BANDS_HZ[inside])
    kilogram = 4 * _KILOGRAM_IMPULSE_PA_S**2 * (band.high_cut_hz - band.low_cut_hz)
    return band.total_energy_db - _PASCAL_DB - 10 * math.log10(kilogram * gain + TINY_FLOAT64)


def least_yield_kg(magnitude: float) -> float:
    """The smallest charge in water that gives a seismic magnitude."""
    return float(10 ** (magnitude - _KILOGRAM_MAGNITUDE))


def least_exposure_db(
    mass_kg: float, band_hz: tuple[float, float], path: OceanPath, duration_s: float
) -> float:
    """The least energy that a charge brings in its loudest stretch of time, in dB re 1 uPa2 s.

    Only the shock counts, since a shallow charge vents its bubble; and the path's error is allowed.
    """
    impulse = _KILOGRAM_IMPULSE_PA_S * mass_kg**_IMPULSE_EXPONENT
    turns = 2 * np.pi * BANDS_HZ * _KILOGRAM_DECAY_S * mass_kg**_DECAY_EXPONENT
    widths_hz = np.diff(np.clip(BAND_EDGES_HZ, *band_hz))
    order = np.argsort(path.lags_s)
    energies = (path.gains * (2 * impulse**2 / (1 + turns**2) * widths_hz)[BAND])[order]
    lags_s, sums = path.lags_s[order], np.r_[0, np.cumsum(energies)]
    loudest = (sums[np.searchsorted(lags_s, lags_s + duration_s)] - sums[:-1]).max()
    return _PASCAL_DB + 10 * math.log10(loudest + TINY_FLOAT64) - _LEVEL_ERROR_DB


def yield_range_kg(excess_db: Array, period_s: float) -> tuple[float, float]:
    """From `source_excess_db` for each of TRIAL_DEPTHS_M, and the bubble period if there is one.

    A deeper charge reaches the channel better and has a shorter period, so the level and the
    period agree only over a narrow span of depths.
    """
    depths_m = np.geomspace(TRIAL_DEPTHS_M[0], TRIAL_DEPTHS_M[-1], _DEPTH_STEPS)
    levels_db = np.interp(np.log(depths_m), np.log(TRIAL_DEPTHS_M), excess_db)
    low, high = (
        10 ** ((levels_db + error_db) / 20 / _IMPULSE_EXPONENT)
        for error_db in (-_LEVEL_ERROR_DB, _LEVEL_ERROR_DB)
    )
    by_period = np.array([yield_kg(period_s, depth) for depth in depths_m])
    if (agree := (low <= by_period) & (by_period <= high)).any():
        low, high = by_period[agree] / _PERIOD_ERROR, by_period[agree] * _PERIOD_ERROR
    return float(f"{low.min():.2g}"), float(f"{high.max():.2g}")
