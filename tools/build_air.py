"""Rebuild the atmosphere from NRLMSISE-00 temperatures and a table of HWM14 zonal-mean winds.

Usage: python tools/build_air.py WINDS.csv. The table has the columns month, latitude, altitude_km,
east_m_per_s and north_m_per_s, sorted in that order. Run it again after a change to the ray tracer.
"""

import sys
from pathlib import Path

import numpy as np
import pymsis
from scipy.interpolate import RegularGridInterpolator

from farsound._earth.atmosphere.climatology import HEIGHTS_KM, LATITUDES_DEG, STEPS, traced_moments
from farsound._earth.atmosphere.rays import Profile

DATA = Path(__file__).parents[1] / "src/farsound/_earth/data"
# A middling sun and a quiet magnetic field. With these given, pymsis downloads nothing.
SOLAR_FLUX, AP = 120.0, 7.0


def temperatures_k(month):
    """By latitude and height: the mean over longitude and time of day, in mid-month."""
    times = np.datetime64(f"2010-{month:02d}-15T00") + np.arange(0, 24, 6)
    flux, aps = [SOLAR_FLUX] * len(times), [[AP] * 7] * len(times)
    longitudes = np.arange(0, 360, 60)
    air = pymsis.calculate(times, longitudes, LATITUDES_DEG, HEIGHTS_KM, flux, flux, aps, version=0)
    return air[..., pymsis.Variable.TEMPERATURE].mean(axis=(0, 1))


def winds_m_per_s(table, month):
    """East and north, by latitude and height."""
    rows = table[table[:, 0] == month]
    axes = np.unique(rows[:, 1]), np.unique(rows[:, 2])
    winds = RegularGridInterpolator(axes, rows[:, 3:].reshape(len(axes[0]), len(axes[1]), 2))
    return np.moveaxis(winds(tuple(np.meshgrid(LATITUDES_DEG, HEIGHTS_KM, indexing="ij"))), 2, 0)


def stored_returns(values):
    mean, square = traced_moments(Profile(HEIGHTS_KM, *values), is_climatology=True)
    return np.array([mean, np.sqrt(np.maximum(square - mean**2, 0))]) / STEPS


if __name__ == "__main__":
    table = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
    profiles = np.array(
        [np.stack([temperatures_k(m), *winds_m_per_s(table, m)], axis=1) for m in range(1, 13)]
    )
    profiles = profiles.round(1)
    traced = [[stored_returns(zone) for zone in month] for month in profiles]
    np.savez_compressed(
        DATA / "atmosphere.npz",
        profiles=np.rint(profiles * 10).astype(np.int16),
        returns=np.rint(traced).astype(np.int16),
    )
