import math

import numpy as np
import pytest

from farsound._core.geodesy import distance_azimuth
from farsound._earth.tsunami import Basin, world_ocean

MAULE, TOHOKU = (-36.12, -72.90), (38.30, 142.37)
HILO, CRESCENT_CITY = (19.73, -155.06), (41.75, -124.18)


def test_an_even_ocean_is_crossed_along_great_circles():
    source, shores = (10.5, 170.5), [(10.5, -120.5), (-45.5, -150.5), (55.5, 140.5), (-3.5, 9.5)]
    times = Basin(np.full((180, 360), 0.2), (-89.5, 0.5)).travel_times_s(source, shores)
    assert times == pytest.approx([distance_azimuth(*source, *s)[0] / 0.2 for s in shores], 0.02)


def test_real_tsunamis_arrive_when_tide_gauges_saw_them():
    """Chile's of 2010 took about 15 hours to Hawaii, and Japan's of 2011 about 8, and 9.7."""
    ocean = world_ocean()
    hours = ocean.travel_times_s(MAULE, [HILO]) + ocean.travel_times_s(
        TOHOKU, [HILO, CRESCENT_CITY]
    )
    assert np.divide(hours, 3600) == pytest.approx([15, 8, 9.7], rel=0.04)


def test_no_route_crosses_an_isthmus_or_reaches_inland():
    colon, tibet = world_ocean().travel_times_s((7.5, -79.5), [(9.6, -79.9), (32, 88)])
    assert colon > 20 * 3600
    assert math.isnan(tibet)
