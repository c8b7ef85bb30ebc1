import math

import numpy as np
import pytest

from farsound._core.geodesy import distance_azimuth
from farsound._earth.ocean.tsunami import Basin, world_ocean

MAULE, HILO = (-35.909, -72.733), (19.73, -155.06)


def test_an_even_ocean_is_crossed_along_great_circles():
    source, shores = (10.5, 170.5), [(10.5, -120.5), (-45.5, -150.5), (55.5, 140.5), (-3.5, 9.5)]
    times = Basin(np.full((180, 360), 0.2), (-89.5, 0.5)).travel_times_s(source, shores)
    assert times == pytest.approx([distance_azimuth(*source, *s)[0] / 0.2 for s in shores], 0.02)


def test_a_wave_runs_along_the_edge_of_deep_water():
    """A head wave: shallows north of the equator, and water four times as deep south of it."""
    speeds = np.where(np.arange(360)[:, None] < 180, 0.2, 0.1) * np.ones(720)
    source, shore = (4.25, 10.25), (4.25, 50.25)
    (time_s,) = Basin(speeds, (-89.75, 0.25)).travel_times_s(source, [shore])
    along_km, off_km = 40 * 111.32, 4.25 * 110.57
    assert time_s == pytest.approx(along_km / 0.2 + 2 * off_km * math.sqrt(100 - 25), rel=0.03)


def test_the_tsunami_of_2010_reaches_hawaii_when_it_was_seen():
    """Origin 06:34 and first waves 21:35 UTC: appendix J of nap.edu's record 12628."""
    (time_s,) = world_ocean().travel_times_s(MAULE, [HILO])
    assert time_s / 3600 == pytest.approx(15.0, abs=0.4)


def test_no_route_crosses_an_isthmus_or_reaches_inland():
    colon, tibet = world_ocean().travel_times_s((7.5, -79.5), [(9.6, -79.9), (32, 88)])
    assert colon > 20 * 3600
    assert math.isnan(tibet)
