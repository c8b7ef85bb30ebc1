"""How well a prediction explains a reading.

Residuals follow a normal law with a Cauchy tail: good readings count as in least squares, so that
ellipses keep their meaning, and wild ones count for almost nothing.
"""

import math
from typing import NamedTuple

from farsound._core.numeric import Array, inlined
from farsound._earth import paths as path_columns
from farsound._earth.paths import Paths, Prediction
from farsound._locate.fitting.readings import (
    AZIMUTH,
    AZIMUTH_ERROR,
    CODA_DENSITY,
    MIRROR,
    SLOWNESS,
    SLOWNESS_ERROR,
    TIME,
    TIME_ERROR,
)

# The Cauchy tail: its share of the readings, and its width in errors.
_TAIL_SHARE, _TAIL_WIDTH = 0.12, 2.0
_CORE_HEIGHT = (1 - _TAIL_SHARE) / math.sqrt(2 * math.pi)
_TAIL_HEIGHT = _TAIL_SHARE / (math.pi * _TAIL_WIDTH)
# A pick on the wrong swing or phase is seconds off, however sharp the onset and short the path.
_MISPICK_S = 1.0
# Azimuths with larger errors than this say nothing.
_FLAT_AZIMUTH_ERROR_DEG = 110.0
NARROWEST_SECTOR_DEG = 20.0
# Coda comes from about the direction of its first arrival, over these ranges.
_CODA_AZIMUTHS_DEG, _CODA_SLOWNESSES_S_PER_DEG = 90.0, 20.0
# In squared errors: beyond the first, the normal core is nothing beside the tail. The second only
# keeps its exponential from underflow.
_CORE_END_SQUARED = 40
_LARGEST_SQUARED = 200.0
# Assumed: the shares of azimuths that follow the path, and that point anywhere.
_SOUND_AZIMUTH_SHARE, _WILD_AZIMUTH_SHARE = 0.97, 0.03
# A sector rules a source out at so many of its half-widths.
_SECTOR_HALF_WIDTHS = 2
# Of a reading whose phase does not exist there: far under any real fit, but with a finite log.
_ABSENT_PHASE_DENSITY = 1e-15


class Residuals(NamedTuple):
    """Observed minus predicted, each with its total a priori error. NaN where not measured."""

    time_s: float
    time_error_s: float
    azimuth_deg: float
    azimuth_error_deg: float
    slowness_s_per_deg: float
    slowness_error_s_per_deg: float


@inlined
def _density(residual: float, error: float, tail_error: float) -> float:
    squared = (residual / error) ** 2
    core = _CORE_HEIGHT * math.exp(-0.5 * squared) if squared < _CORE_END_SQUARED else 0.0
    return (
        core / error
        + _TAIL_HEIGHT / (1 + (residual / (_TAIL_WIDTH * tail_error)) ** 2) / tail_error
    )


@inlined
def _weight(residual: float, error: float, tail_error: float) -> float:
    core = _CORE_HEIGHT * math.exp(-0.5 * min((residual / error) ** 2, _LARGEST_SQUARED)) / error
    wide = (_TAIL_WIDTH * tail_error) ** 2
    tail = _TAIL_HEIGHT / (1 + residual**2 / wide) / tail_error
    return (core + tail * 2 * error**2 / (wide + residual**2)) / (core + tail)


@inlined
def density(residual: float, error: float) -> float:
    return _density(residual, error, error)


@inlined
def weight(residual: float, error: float) -> float:
    """Weight, up to about 1, at which least squares climbs `density`."""
    return _weight(residual, error, error)


@inlined
def time_density(residual_s: float, error_s: float) -> float:
    return _density(residual_s, error_s, max(error_s, _MISPICK_S))


@inlined
def time_weight(residual_s: float, error_s: float) -> float:
    return _weight(residual_s, error_s, max(error_s, _MISPICK_S))


@inlined
def azimuth_residual(readings: Array, row: int, predicted_deg: float) -> float:
    """Of a reading's two mirror azimuths, the nearer one counts."""
    residual = readings[row, AZIMUTH] - predicted_deg
    residual -= 360 * math.floor(residual / 360 + 0.5) if residual == residual else 0
    if math.isnan(readings[row, MIRROR]):
        return float(residual)
    mirror = (readings[row, MIRROR] - predicted_deg + 180) % 360 - 180
    return float(mirror if abs(mirror) < abs(residual) else residual)


@inlined
def azimuth_density(readings: Array, row: int, residual_deg: float, error_deg: float) -> float:
    if math.isnan(residual_deg):
        return 1.0
    if error_deg > _FLAT_AZIMUTH_ERROR_DEG:
        return 1 / 360
    share = 1.0 if math.isnan(readings[row, MIRROR]) else 0.5
    return (
        _SOUND_AZIMUTH_SHARE * share * density(residual_deg, error_deg) + _WILD_AZIMUTH_SHARE / 360
    )


@inlined
def outside_sectors(readings: Array, row: int, residuals: Residuals) -> bool:
    """Whether a T-station's crude azimuth rules a source out, by twice its sector's half-width."""
    wide = readings[row, AZIMUTH_ERROR] >= NARROWEST_SECTOR_DEG
    missed = abs(residuals.azimuth_deg) > _SECTOR_HALF_WIDTHS * residuals.azimuth_error_deg
    return bool(wide and missed and math.isnan(readings[row, SLOWNESS]))


@inlined
def slowness_density(residual: float, error: float) -> float:
    return 1.0 if math.isnan(residual) else density(residual, error)


@inlined
def residuals_of(
    paths: Paths, path: int, prediction: Prediction, readings: Array, row: int, origin_time: float
) -> Residuals:
    model_azimuth_error = paths.constants[path, path_columns.AZIMUTH_ERROR]
    model_slowness_error = paths.constants[path, path_columns.SLOWNESS_ERROR]
    return Residuals(
        readings[row, TIME] - origin_time - prediction.time_s,
        math.sqrt(readings[row, TIME_ERROR] ** 2 + prediction.time_error_s**2),
        azimuth_residual(readings, row, prediction.azimuth_deg),
        math.sqrt(readings[row, AZIMUTH_ERROR] ** 2 + model_azimuth_error**2),
        readings[row, SLOWNESS] - prediction.slowness_s_per_deg,
        math.sqrt(readings[row, SLOWNESS_ERROR] ** 2 + model_slowness_error**2),
    )


@inlined
def likelihood(readings: Array, row: int, residuals: Residuals) -> float:
    """Joint density of what was measured. Tiny, not zero, where the phase does not exist."""
    coda = readings[row, CODA_DENSITY]
    if coda:
        coda /= 1.0 if math.isnan(readings[row, AZIMUTH]) else _CODA_AZIMUTHS_DEG
        coda /= 1.0 if math.isnan(readings[row, SLOWNESS]) else _CODA_SLOWNESSES_S_PER_DEG
    if math.isnan(residuals.time_s):
        return float(coda + _ABSENT_PHASE_DENSITY)
    return float(
        coda
        + time_density(residuals.time_s, residuals.time_error_s)
        * azimuth_density(readings, row, residuals.azimuth_deg, residuals.azimuth_error_deg)
        * slowness_density(residuals.slowness_s_per_deg, residuals.slowness_error_s_per_deg)
    )
