"""The 90% coverage ellipse, from a priori errors alone (Gerstoft 1999, appendix D)."""

import math
from typing import NamedTuple

import numpy as np

from farsound._core.geodesy import destination
from farsound._core.numeric import Array
from farsound._core.records import Event

# Square roots of the 90% points of chi-square, by degrees of freedom.
SCALE_90 = {1: 1.644854, 2: 2.145966, 3: 2.500278}


class Ellipse(NamedTuple):
    major_km: float
    minor_km: float
    strike_deg: float

    @classmethod
    def from_covariance(cls, covariance: Array, degrees_of_freedom: int) -> "Ellipse":
        variances, axes = np.linalg.eigh(covariance[:2, :2])
        minor, major = SCALE_90[degrees_of_freedom] * np.sqrt(np.maximum(variances, 0))
        return cls(float(major), float(minor), math.degrees(math.atan2(*axes[:, 1])) % 180)

    @classmethod
    def of(cls, event: Event) -> "Ellipse | None":
        """A circle where only the longer axis is known."""
        if math.isfinite(event.major_km + event.minor_km + event.strike_deg):
            return cls(event.major_km, event.minor_km, event.strike_deg)
        return cls(event.major_km, event.major_km, 0.0) if math.isfinite(event.major_km) else None

    def outline(self, latitude: float, longitude: float, points: int = 73) -> tuple[Array, Array]:
        angles = np.linspace(0, 2 * np.pi, points)
        along, across = self.major_km * np.cos(angles), self.minor_km * np.sin(angles)
        azimuths = self.strike_deg + np.degrees(np.arctan2(across, along))
        return destination(latitude, longitude, azimuths, np.hypot(along, across))
