import numpy as np
import pytest
from scipy import signal

from farsound._core.settings import Settings
from farsound._dsp.filterbank import band_levels, short_and_long, without_swell, zero_phase_gain


@pytest.mark.parametrize("rate_hz", [40.014, 100.0, 250.0, 500.0])
def test_the_bank_equals_scipys_filter_within_a_thousandth(rate_hz):
    bands = tuple(band for band in Settings().detector.bands_hz if band[1] < rate_hz / 2)
    samples = (np.random.default_rng(0).normal(0, 1000, 40000) + 1e5).astype(np.float32)
    levels = band_levels(samples, rate_hz, bands, np.arange(0, 40001, 500))
    for level, band in zip(levels.T, bands, strict=True):
        sections = signal.butter(3, band, "bandpass", fs=rate_hz, output="sos")
        expected = np.abs(signal.sosfilt(sections, samples.astype(float) - samples[0]))
        np.testing.assert_allclose(level, expected.reshape(-1, 500).mean(axis=1), rtol=1e-3)


def test_the_zero_phase_gain_is_the_square_of_scipys():
    sections = signal.butter(3, (3, 6), "bandpass", fs=250, output="sos")
    frequencies, response = signal.sosfreqz(sections, 512, fs=250)
    gain = zero_phase_gain(frequencies, (3, 6), 250)
    np.testing.assert_allclose(gain, np.abs(response) ** 2, atol=1e-6)


def test_a_step_shows_its_full_ratio_and_fades_with_the_time_constant():
    levels = np.r_[np.ones(100), np.full(2000, 4.0)].astype(np.float32)[:, None]
    short, long = short_and_long(levels, 20, 300.0, levels[0])
    assert (short / long).max() == pytest.approx(4, rel=1e-3)
    assert long[100 + 30 + 300, 0] == pytest.approx(4 - 3 / np.e, rel=0.01)


def test_unknown_frames_neither_trigger_nor_spoil_what_follows():
    levels = np.ones((600, 1), np.float32)
    levels[200:400] = np.nan
    short, long = short_and_long(levels, 20, 300.0, levels[0])
    np.testing.assert_allclose(short / long, 1)


def test_a_huge_swell_leaves_no_spike_at_the_ends_or_beside_a_hole():
    times = np.arange(2000) / 20
    tone = np.sin(2 * np.pi * 3 * times)
    samples = tone + 300 * np.sin(2 * np.pi * 0.07 * times + 1) + 1e5
    samples[1000:1003] = np.nan
    filtered = without_swell(samples, 20.0, 9.0)
    assert np.flatnonzero(np.isnan(filtered)).tolist() == [1000, 1001, 1002]
    # Only the curvature jumps at an end, which passes as the squared ratio to the 0.5 Hz corner.
    assert np.nanmax(np.abs(filtered)) < 1 + 300 * (0.07 / 0.5) ** 2 / 2
    np.testing.assert_allclose(filtered[200:800], tone[200:800], atol=0.02)
