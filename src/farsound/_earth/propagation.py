"""The one protocol through which every phase gives its travel time, error, slowness and reach."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from farsound._core.numeric import Array
from farsound._core.stations import Station

DEEPEST_KM = 700.0


class Rows(IntEnum):
    """What the rows of a field stand for."""

    DEPTH = 0
    AZIMUTH = 1


def distance_nodes_deg(count: int) -> Array:
    """Distances of a field's columns. They crowd near the station, where curves bend most."""
    return 180 * np.linspace(0, 1, count) ** 2


def depth_nodes_km(count: int) -> Array:
    return DEEPEST_KM * np.linspace(0, 1, count) ** 2


def azimuth_nodes_deg(count: int) -> Array:
    return np.arange(count) * (360 / count)


@dataclass(frozen=True, slots=True, eq=False)
class Field:
    """A quantity around a station: columns by distance, rows by source depth or by azimuth.

    It is constant along an axis of length one.
    """

    values: Array
    rows: Rows = Rows.DEPTH

    @classmethod
    def constant(cls, value: float) -> "Field":
        return cls(np.full((1, 1), value))

    @classmethod
    def by_distance(cls, values: Array) -> "Field":
        return cls(values[np.newaxis])


ZERO = Field.constant(0.0)
EVERYWHERE = Field.constant(360.0)


class Medium(NamedTuple):
    """How the travel times through one medium err together."""

    name: str
    baseline: float
    """The variance that all paths have in common, as a multiple of `time_error_s` squared. It
    comes on top of that, and moves the origin time more than the place."""
    like_paths: float
    """Paths share most of their error if they differ by less than this: in direction at the
    source, in radians, and in the natural log of their length."""


# From the residuals of ground-truth events: see docs/location.md.
ROCK = Medium("rock", 0.5, 0.8)
# The ocean's errors come from eddies and fronts, which only neighbouring paths have in common.
WATER = Medium("water", 0.0, 0.05)
# A day's temperatures are common to all paths, and its winds to those that head the same way.
AIR = Medium("air", 0.3, 0.5)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class PhaseTable:
    """One phase at one station, for any source position."""

    medium: Medium
    wave: str = ""
    """Tells the phases of one medium apart."""
    time_s: Field
    """NaN where the phase does not exist. It carries on past obstacles, to keep fits stable."""
    time_error_s: Field
    slowness_s_per_deg: Field
    """At the receiver."""
    level: Field
    """Log10 of the amplitude received from a source of size zero."""
    reach_deg: Field = EVERYWHERE
    """Sources farther than this are blocked."""
    azimuth_bias_deg: Field = ZERO
    ellipticity_s: tuple[Field, Field, Field] | None = None
    """The three coefficients of Dziewonski and Gilbert (1976)."""
    geodesic: bool = False
    """Whether distance and azimuth are those of the WGS84 geodesic or of the geocentric sphere."""
    station_delay_s: float = 0.0
    azimuth_error_deg: float = 0.0
    slowness_error_s_per_deg: float = 0.0


class Propagation(Protocol):
    def table(self, station: Station, month: int) -> PhaseTable:
        """The phase's table for a station in a month from 1 to 12, or in 0 for the year's mean."""


def month_of(time: float) -> int:
    """The month, for `Propagation.table`, of a time that may be unknown."""
    if math.isnan(time):
        return 0
    return int(np.datetime64(int(time), "s").astype("datetime64[M]").astype(int) % 12) + 1
