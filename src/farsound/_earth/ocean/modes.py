"""Normal modes of a fluid waveguide, by finite differences (Jensen et al. 1994, chapter 5)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh_tridiagonal

from farsound._core.numeric import Array

Profile = Callable[[Array], Array]
"""A property of the medium at given depths in metres."""


@dataclass(frozen=True, slots=True)
class Modes:
    """The slowest modes at one frequency, the first mode first."""

    depths_m: Array
    shapes: Array
    """By mode and depth. The integral of a shape's square over the density is one."""
    wavenumbers_per_m: Array
    group_speeds_m_per_s: Array


def solve_modes(
    speed_m_per_s: Profile,
    depth_m: float,
    frequency_hz: float,
    count: int,
    cells: int,
    *,
    density: Profile = np.ones_like,
    rigid_floor: bool = True,
) -> Modes:
    """Up to `count` travelling modes under a free surface, on a mesh of equal cells.

    Density is relative to water's. A fluid sea bed is a thick layer whose top lies between cells.
    """
    step_m, omega = depth_m / cells, 2 * np.pi * frequency_hz
    depths = (np.arange(cells) + 0.5) * step_m
    speeds, densities = speed_m_per_s(depths), density(depths)
    # Pressure and vertical displacement are continuous across each face.
    inner = 2 / (densities[1:] + densities[:-1])
    faces = np.concatenate([[2 / densities[0]], inner, [0 if rigid_floor else 2 / densities[-1]]])
    diagonal = (omega / speeds) ** 2 - densities * (faces[1:] + faces[:-1]) / step_m**2
    beside = inner * np.sqrt(densities[1:] * densities[:-1]) / step_m**2
    wanted = (max(cells - count, 0), cells - 1)
    squares, vectors = eigh_tridiagonal(
        diagonal, beside, select="i", select_range=wanted, lapack_driver="stemr"
    )
    travelling = np.flatnonzero(squares > 0)[::-1]
    wavenumbers, vectors = np.sqrt(squares[travelling]), vectors.T[travelling]
    shapes = vectors * np.sqrt(densities / step_m) * np.where(vectors[:, :1] < 0, -1, 1)
    return Modes(depths, shapes, wavenumbers, wavenumbers / (omega * (vectors**2 @ speeds**-2.0)))


def extrapolated(coarse: Modes, fine: Modes) -> Modes:
    """Richardson's limit of two solutions, which cancels the error in the square of the step."""
    count = min(len(coarse.shapes), len(fine.shapes))
    gain = 1 / ((len(fine.depths_m) / len(coarse.depths_m)) ** 2 - 1)

    def limit(rough: Array, close: Array) -> Array:
        return np.asarray(close[:count] + gain * (close[:count] - rough[:count]))

    return replace(
        fine,
        shapes=fine.shapes[:count],
        wavenumbers_per_m=np.sqrt(limit(coarse.wavenumbers_per_m**2, fine.wavenumbers_per_m**2)),
        group_speeds_m_per_s=limit(coarse.group_speeds_m_per_s, fine.group_speeds_m_per_s),
    )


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
