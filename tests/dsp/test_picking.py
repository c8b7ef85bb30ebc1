import numpy as np
import pytest
from scipy.stats import norm

from farsound._dsp.picking import aic_onset, probability_weighted_time, weighted_mean_time


def test_gerstofts_table_7():
    times, errors = np.array([782, 779, 779, 800, 777.0]), np.array([6.2, 3.9, 0.34, 0.8, 0.65])
    time, error = weighted_mean_time(times, errors)
    assert (round(time, 1), round(error, 2)) == (781.2, 0.28)


@pytest.mark.parametrize("lead", [0.0, 0.5, 2.0])
def test_two_contenders_share_the_peak_as_the_normal_law_says(lead):
    second = norm.cdf(lead / np.sqrt(2))
    time, sigma = probability_weighted_time(np.array([0.0, 10.0]), np.array([20, 20 + lead]), 1.0)
    assert time == pytest.approx(10 * second, abs=0.01)
    assert sigma == pytest.approx(10 * np.sqrt(second * (1 - second)), abs=0.02)


def test_the_weighted_time_matches_drawing_the_errors():
    random = np.random.default_rng(1)
    times = np.arange(60.0)
    amplitudes = 8 * np.exp(-(((times - 20) / 9) ** 2)) + 6.5 * np.exp(-(((times - 45) / 4) ** 2))
    peaks = np.argmax(amplitudes + random.standard_normal((200_000, 60)), axis=1)
    expected = peaks.mean(), peaks.std()
    assert probability_weighted_time(times, amplitudes, 1.0) == pytest.approx(expected, abs=0.06)


def test_the_aic_finds_where_the_variance_steps():
    samples = np.random.default_rng(2).standard_normal(1000) * np.where(np.arange(1000) < 640, 1, 5)
    assert aic_onset(samples**2) == pytest.approx(640, abs=4)
