"""The size and depth of an underwater charge, in kilograms of TNT."""

import math
from collections.abc import Sequence

from farsound._core.records import BandFeatures

_FIRST_BUBBLE = 2.11
_ATMOSPHERE_M = 10.1
# Above the bubble frequency of all but the smallest charges, and little absorbed.
_LEVEL_BANDS_HZ = ((16.0, 32.0), (8.0, 16.0))
# The charge's depth, the sea floor near it and the loss on the way are each uncertain by 5 dB.
_LEVEL_ERROR_DB = 10.0
# A shock's impulse goes as yield ** 0.63 at a fixed range (the similitude law of TNT).
_IMPULSE_EXPONENT = 0.63
_KILOGRAM_IMPULSE_PA_S = 9600.0


def yield_kg(period_s: float, depth_m: float) -> float:
    """The charge that has this first bubble period at a depth (Le Bras 2000, equation 1)."""
    return float((period_s * (depth_m + _ATMOSPHERE_M) ** (5 / 6) / _FIRST_BUBBLE) ** 3)


def yield_depth_curve(period_s: float) -> list[tuple[float, float]]:
    """Depths in m with the yields in kg that give one period. The period cannot choose one."""
    return [(depth, yield_kg(period_s, depth)) for depth in (20.0, 50.0, 100.0, 300.0, 1000.0)]


def describe_curve(period_s: float) -> str:
    curve = yield_depth_curve(period_s)
    return ", ".join(f"{describe_mass(mass)} at {depth:.0f} m" for depth, mass in curve)


def describe_mass(mass_kg: float) -> str:
    """Two figures, in a unit that suits them."""
    value, unit = (mass_kg / 1000, "t") if mass_kg >= 1000 else (mass_kg, "kg")
    value, unit = (mass_kg * 1000, "g") if mass_kg < 0.1 else (value, unit)
    return f"{float(f'{value:.2g}'):g} {unit}"


def yield_from_level_kg(bands: Sequence[BandFeatures], loss_db: float) -> float:
    """The charge whose shock and bubble pulse carry the received energy; NaN if uncalibrated.

    At these frequencies each is an impulse I, of energy 2 I ** 2 per Hz, and the two are alike.
    """
    by_band = {(band.low_cut_hz, band.high_cut_hz): band for band in bands if band.calibrated}
    for low, high in _LEVEL_BANDS_HZ:
        if band := by_band.get((low, high)):
            kilogram_db = 120 + 10 * math.log10(4 * _KILOGRAM_IMPULSE_PA_S**2 * (high - low))
            return _yield_ratio(band.total_energy_db + loss_db - kilogram_db)
    return math.nan


def yield_range_kg(estimates_kg: Sequence[float]) -> tuple[float, float]:
    """From the stations' estimates. Their errors are mostly shared, so they do not average out."""
    known = sorted(math.log(estimate) for estimate in estimates_kg if estimate > 0)
    if not known:
        return math.nan, math.nan
    middle = math.exp((known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2)
    factor = _yield_ratio(_LEVEL_ERROR_DB)
    return float(f"{middle / factor:.2g}"), float(f"{middle * factor:.2g}")


def _yield_ratio(level_db: float) -> float:
    return float(10 ** (level_db / 20 / _IMPULSE_EXPONENT))
