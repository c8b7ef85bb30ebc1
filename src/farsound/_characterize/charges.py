"""The size and depth of an underwater charge, in kilograms of TNT."""

import math
from collections.abc import Sequence

import numpy as np

from farsound._core.numeric import Array
from farsound._core.records import BandFeatures
from farsound._earth.mode_library import BAND, BANDS_HZ
from farsound._earth.ocean_path import OceanPath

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
    value, unit = (mass_kg * 1000, "g") if mass_kg < 0.1 else (value, unit)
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
    return band.total_energy_db - 120 - 10 * math.log10(kilogram * gain + 1e-300)


def yield_range_kg(excess_db: Array, period_s: float) -> tuple[float, float]:
    """From `source_excess_db` for each of TRIAL_DEPTHS_M, and the bubble period if there is one.

    A deeper charge reaches the channel better and has a shorter period, so the level and the
    period agree only over a narrow span of depths.
    """
    depths_m = np.geomspace(TRIAL_DEPTHS_M[0], TRIAL_DEPTHS_M[-1], 200)
    levels_db = np.interp(np.log(depths_m), np.log(TRIAL_DEPTHS_M), excess_db)
    low, high = (
        10 ** ((levels_db + error_db) / 20 / _IMPULSE_EXPONENT)
        for error_db in (-_LEVEL_ERROR_DB, _LEVEL_ERROR_DB)
    )
    by_period = np.array([yield_kg(period_s, depth) for depth in depths_m])
    if (agree := (low <= by_period) & (by_period <= high)).any():
        low, high = by_period[agree] / _PERIOD_ERROR, by_period[agree] * _PERIOD_ERROR
    return float(f"{low.min():.2g}"), float(f"{high.max():.2g}")
