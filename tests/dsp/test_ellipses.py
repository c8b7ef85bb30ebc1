import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from farsound._dsp.ellipses import differential, flinn

BAND_HZ = (0.001, 0.004)
TIMES = np.arange(0, 6000, 10.0)


def ellipse(azimuth_deg, ratio, period_s=500):
    phase, azimuth = 2 * np.pi * TIMES / period_s, np.radians(azimuth_deg)
    along, across = np.cos(phase), ratio * np.sin(phase)
    sine, cosine = np.sin(azimuth), np.cos(azimuth)
    return np.array([along * sine + across * cosine, along * cosine - across * sine])


@given(st.floats(1, 179), st.floats(0, 0.9), st.sampled_from([1000 / 3, 500]))
def test_both_analyses_recover_an_ellipse(azimuth_deg, ratio, period_s):
    motion = ellipse(azimuth_deg, ratio, period_s)
    for found in (flinn(motion, 100), differential(motion, 10, BAND_HZ)):
        assert found.azimuth_deg[100:-100] == pytest.approx(azimuth_deg, abs=0.01)
        assert found.rectilinearity[100:-100] == pytest.approx(1 - ratio**2, abs=1e-4)
        assert found.power[100:-100] == pytest.approx(0.5, rel=1e-4)


def test_only_the_differential_analysis_follows_a_turn_within_a_period():
    motion = np.where(TIMES < 3000, ellipse(30, 0), ellipse(100, 0))
    assert differential(motion, 10, BAND_HZ).azimuth_deg[[294, 306]] == pytest.approx([30, 100])
    assert abs(flinn(motion, 100).azimuth_deg[306] - 100) > 10
