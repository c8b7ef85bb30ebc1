import math

import numpy as np
import pytest

from farsound._dsp.bubble import find_bubble, find_echoes

RATE_HZ, COUNT = 250.0, 7500
TIMES = np.arange(COUNT) / RATE_HZ - 20
FREQUENCIES = np.fft.rfftfreq(COUNT, 1 / RATE_HZ) + 1e-9
SIGNIFICANT = 5


def heard(source, seed, level=8.0, sensors=1):
    """A source's spectrum through many paths that build up to a sharp end, over white noise."""
    random = np.random.default_rng(seed)
    paths = random.standard_normal((sensors, COUNT)) * np.exp(np.minimum(TIMES / 4, -TIMES / 0.7))
    signals = level * np.fft.irfft(np.fft.rfft(paths) * source)
    noises = random.standard_normal((2, sensors, COUNT))
    return find_bubble(find_echoes(list(signals + noises[0]), list(noises[1]), RATE_HZ))


def echo(delay_s):
    return np.exp(-2j * np.pi * FREQUENCIES * delay_s)


@pytest.mark.parametrize("period_s", [0.0613, 0.151, 0.183, 0.5123, 0.9017])
def test_both_periods_come_back_below_one_sample(period_s):
    bubble = heard(1 + 0.8 * echo(period_s) + 0.5 * echo(1.7 * period_s), 0)
    assert bubble.significance > SIGNIFICANT
    for found_s in (bubble.period_s, bubble.cepstrum_period_s, bubble.autocorrelation_period_s):
        assert found_s == pytest.approx(period_s, abs=0.25 / RATE_HZ)
    assert bubble.second_period_s == pytest.approx(0.7 * period_s, abs=0.002)


def test_three_sensors_see_more_than_one():
    source = 1 + 0.6 * echo(0.2)
    one, three = (
        np.mean([heard(source, s, 1.5, n).significance for s in range(8)]) for n in (1, 3)
    )
    assert three > 1.3 * one


def test_signals_without_an_echo_have_no_bubble():
    found = [heard(1 / (1 + (FREQUENCIES / (5 + s)) ** 2), s, 100) for s in range(100)]
    assert not any(bubble.significance > SIGNIFICANT for bubble in found)


def test_a_surface_ghost_is_no_bubble():
    assert heard(1 - 0.7 * echo(0.2), 1).significance < SIGNIFICANT


@pytest.mark.parametrize("pitch_hz", [3.1, 7.0, 17.0])
def test_harmonics_are_no_bubble(pitch_hz):
    comb = 1 / (1 + (np.sin(np.pi * FREQUENCIES / pitch_hz) / 0.1) ** 2)
    assert not heard(comb, 2, 50).significance > SIGNIFICANT


@pytest.mark.parametrize("band_hz", [(3, 10), (5, 20), (8, 60)])
def test_the_edges_of_a_clean_pulses_band_are_no_bubble(band_hz):
    pulse = np.fft.irfft(((band_hz[0] < FREQUENCIES) & (band_hz[1] > FREQUENCIES)) * echo(15))
    noises = 1e-3 * pulse.max() * np.random.default_rng(0).standard_normal((2, COUNT))
    bubble = find_bubble(find_echoes([pulse + noises[0]], [noises[1]], RATE_HZ))
    assert not bubble.significance > SIGNIFICANT


@pytest.mark.parametrize("samples", [np.zeros(1000), np.ones(10)])
def test_nothing_has_no_period(samples):
    assert math.isnan(find_bubble(find_echoes([samples], [], RATE_HZ)).period_s)


@pytest.mark.parametrize("name", ["received", "source"])
def test_the_combustive_source_has_its_17_ms(cli, data, name):
    result = cli("discriminate", data / f"bubble-pulse/css_{name}_signal.wav", "--json").json
    assert result["bubble_period_s"] == pytest.approx(0.0171, abs=0.0003)
