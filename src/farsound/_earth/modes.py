"""Normal modes of a water column (Jensen et al. 1994, chapter 5)."""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from farsound._core.numeric import Array


def first_mode_group_speed(speeds_m_per_s: Array, step_m: float, frequency_hz: float) -> float:
    """Group speed of mode 1 for sound speeds at depths of 1, 2, 3... steps.

    Pressure vanishes at the surface and one step below the last value.
    """
    omega = 2 * np.pi * frequency_hz
    diagonal = (omega / speeds_m_per_s) ** 2 - 2 / step_m**2
    beside = np.full(len(diagonal) - 1, 1 / step_m**2)
    last = len(diagonal) - 1
    values, shapes = eigh_tridiagonal(diagonal, beside, select="i", select_range=(last, last))
    return float(np.sqrt(values[0]) / (omega * np.sum((shapes[:, 0] / speeds_m_per_s) ** 2)))
