"""The ellipse of a motion in the horizontal plane, over a window and from sample to sample."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from farsound._core.numeric import Array


class Ellipses(NamedTuple):
    rectilinearity: Array
    """One minus the squared ratio of the axes: 1 for a line and 0 for a circle."""
    azimuth_deg: Array
    """Of the major axis, from 0 to 180."""
    power: Array
    """Mean square of the motion along the major axis."""


def products(motion: Array) -> Array:
    """The three terms of the covariance of a motion whose rows are east and north."""
    east, north = motion
    return np.array([east * east, north * north, east * north])


def from_covariance(terms: Array) -> Ellipses:
    east, north, cross = terms
    middle, radius = (east + north) / 2, np.hypot((north - east) / 2, cross)
    major = np.maximum(middle + radius, 1e-300)
    azimuth_deg = np.degrees(np.arctan2(2 * cross, north - east)) / 2 % 180
    return Ellipses(np.minimum(2 * radius / major, 1), azimuth_deg, major)


def flinn(motion: Array, window: int) -> Ellipses:
    """From the eigenvalues of the covariance in a sliding window (Flinn 1965)."""
    return from_covariance(uniform_filter1d(products(motion), window))


def differential(motion: Array, step_s: float, band_hz: tuple[float, float]) -> Ellipses:
    """At each sample, the ellipse of the harmonic motion that has the same derivatives.

    Such a motion and its velocity over the angular frequency are conjugate radii of its ellipse.
    The frequency comes from the energy operator (Maragos, Kaiser and Quatieri 1993), and is kept
    within the band.
    """
    first = np.gradient(motion, step_s, axis=1)
    second = np.gradient(first, step_s, axis=1)
    third = np.gradient(second, step_s, axis=1)
    energy = np.abs((first * first - motion * second).sum(axis=0))
    rate_energy = np.abs((second * second - first * third).sum(axis=0))
    squared = np.clip(rate_energy / (energy + 1e-300), *(2 * np.pi * np.array(band_hz)) ** 2)
    return from_covariance((products(motion) + products(first) / squared) / 2)
