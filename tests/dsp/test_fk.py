import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from farsound._core.geodesy import wrap_degrees
from farsound._core.waveforms import Segment
from farsound._dsp import fk
from farsound._dsp.lag_grid import best_nodes
from farsound._dsp.resampling import on_clock
from farsound._dsp.traces import Traces, causal_gain, known_median
from tests.support.wavefields import delays_s, hiss, ring_km

BAND_HZ = (0.8, 3.0)


def panel_of(offsets_km, azimuth_deg, km_per_s, size, seed=0, duration_s=40):
    times, wave = np.arange(0, duration_s, 0.05), hiss(BAND_HZ, seed)
    noise = np.random.default_rng(seed).standard_normal((len(offsets_km), len(times)))
    rows = [size * wave(times - delay) for delay in delays_s(offsets_km, azimuth_deg, km_per_s)]
    return Traces.of(0.0, 20.0, rows + noise, offsets_km)


@settings(max_examples=20)
@given(st.sampled_from([3, 4, 9, 40]), st.floats(0, 360), st.floats(0.29, 0.66))
def test_a_clear_wave_is_found_far_below_the_grid_step(count, azimuth_deg, km_per_s):
    traces = panel_of(ring_km(count, 0.4), azimuth_deg, km_per_s, 100)
    wave = fk.search(traces, 12, 28, BAND_HZ, 4.0)
    assert abs(wrap_degrees(wave.azimuth_deg - azimuth_deg)) < 0.1
    assert wave.slowness_s_per_km == pytest.approx(1 / km_per_s, rel=0.002)


def test_the_stated_errors_match_the_scatter():
    waves = [
        fk.search(panel_of(ring_km(5, 0.3), 70, 0.34, 0.9, seed), 12, 28, BAND_HZ, 4.0)
        for seed in range(60)
    ]
    misses = np.array([(w.azimuth_deg - 70, w.slowness_s_per_km - 1 / 0.34) for w in waves])
    spread = np.sqrt(((misses / [w.errors for w in waves]) ** 2).mean(axis=0))
    assert ((spread > 0.6) & (spread < 1.3)).all()


def test_f_is_one_plus_the_elements_times_the_power_ratio():
    # The band holds 2.2 of white noise's 10 Hz.
    traces = panel_of(ring_km(8, 0.3), 200, 0.34, np.sqrt(2 * 0.22), duration_s=200)
    assert fk.search(traces, 20, 180, BAND_HZ, 4.0).f_statistic == pytest.approx(17, rel=0.15)


def test_noise_is_not_significant():
    traces = panel_of(ring_km(6, 0.5), 0, 0.34, 0, duration_s=3600)
    grid = fk.grid_for(traces, BAND_HZ, 4.0)
    assert fk.scan(traces, np.arange(0, 71000, 200), 200, BAND_HZ, grid).significance.max() < 5.5


def test_a_line_of_sensors_is_no_array():
    line = np.outer(np.arange(5), [0.1, 0.2])
    assert not Traces.of(0, 20, np.zeros((5, 9)), line).is_array


@pytest.mark.parametrize("rate_hz", [10, 20, 40.000016, 100, 500])
def test_resampling_keeps_a_tone_in_place_and_drops_what_would_alias(rate_hz):
    times = 0.0137 + np.arange(round(60 * rate_hz)) / rate_hz
    samples = np.sin(2 * np.pi * 3 * times) + (rate_hz > 36) * np.sin(2 * np.pi * 17 * times)
    result = on_clock([Segment(times[0], rate_hz, samples)], -5.0, 20.0, 1400)
    clock = np.arange(1400) / 20 - 5
    assert np.isnan(result[(clock < 0) | (clock > 60.1)]).all()
    inner = (clock > 2) & (clock < 58)
    assert result[inner] == pytest.approx(np.sin(2 * np.pi * 3 * clock[inner]), abs=0.004)


def test_the_band_pass_is_scipys_butterworth():
    sections = signal.butter(3, BAND_HZ, "band", fs=20, output="sos")
    frequencies_hz, expected = signal.sosfreqz(sections, 64, fs=20)
    assert causal_gain(frequencies_hz, BAND_HZ, 20) == pytest.approx(expected, abs=1e-5)


def test_the_median_skips_unknown_values():
    values = np.array([[1, np.nan, np.nan], [5, 2, np.nan], [2, 4, np.nan]])
    assert known_median(values) == pytest.approx([2, 3, np.nan], nan_ok=True)


@pytest.mark.parametrize("windows", [1, 4, 5, 32, 45])
def test_the_best_node_is_that_of_the_most_powerful_beam(windows):
    random, length, bins = np.random.default_rng(windows), 64, np.arange(3, 12)
    spectra = (random.standard_normal((windows, 5, len(bins), 2)) @ [1, 1j]).astype(np.complex64)
    delays, pairs = random.integers(-9, 9, (200, 5)), np.triu_indices(5, 1)
    steering = np.exp(2j * np.pi * delays[..., None] * bins / length)
    power = (np.abs(np.einsum("wef,nef->wnf", spectra, steering)) ** 2).sum(axis=2)
    lags = ((delays[:, pairs[0]] - delays[:, pairs[1]]) % length).astype(np.uint32, order="C")
    assert best_nodes(spectra, bins, pairs, length, lags).tolist() == power.argmax(axis=1).tolist()
