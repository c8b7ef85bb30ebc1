import numpy as np
import pytest
from scipy.signal import butter, hilbert, sosfiltfilt

from farsound._earth.ocean.mode_library import BAND, BANDS_HZ
from farsound._earth.ocean.path import trace
from farsound._simulate import ocean_noise
from farsound._simulate.ocean_signals import (
    channel_response,
    charge_spectrum,
    earthquake,
    explosion,
)

WASHINGTON, RANGIROA = (47, -125.5), (-14.98, -147.62)


def envelope(samples, band_hz, rate_hz=250):
    sections = butter(3, band_hz, "bandpass", fs=rate_hz, output="sos")
    return np.abs(hilbert(sosfiltfilt(sections, samples)))


def test_the_channel_carries_the_energy_that_the_modes_say():
    path, random = trace(WASHINGTON, RANGIROA, source_depth_m=200), np.random.default_rng(0)
    power = np.mean(
        [abs(channel_response(path, 16000, 40, 250, random)) ** 2 for _ in range(30)], 0
    )
    for band in (5, 9, 13):
        centre = round(BANDS_HZ[band] * 64)
        ratio = power[centre - 20 : centre + 20].mean() / path.gains[band == BAND].sum()
        assert ratio == pytest.approx(1, abs=0.3)


def test_a_deep_shot_at_rangiroa_is_dispersed_as_talandier_and_okal_saw():
    path = trace(WASHINGTON, RANGIROA, source_depth_m=800, receiver_depth_m=800)
    wavelet = explosion(544, path.distance_km, np.random.default_rng(0), depth_m=800, path=path)
    low, high = (envelope(wavelet.samples, band).argmax() / 250 for band in ((4, 5), (8, 10)))
    assert 1 < low - high < 2
    assert envelope(wavelet.samples, (2, 16)).argmax() / 250 == pytest.approx(wavelet.peak_s, abs=1)


def test_the_bubble_pulses_of_le_bras_figure_8():
    samples = explosion(20, 3000, np.random.default_rng(1), depth_m=68.4).samples
    spectrum = np.abs(np.fft.rfft(samples)) ** 2
    correlation = np.fft.irfft(spectrum)
    assert (20 + correlation[20:100].argmax()) / 250 == pytest.approx(0.151, abs=0.005)
    assert (50 + correlation[50:100].argmax()) / 250 == pytest.approx(0.26, abs=0.008)


def test_a_charge_leaves_the_water_at_rest_and_scales_with_its_yield():
    assert abs(charge_spectrum(20, 50, np.zeros(1))[0]) < 1e-6
    # Similar charges: eight times the mass doubles every time and length.
    frequencies = np.linspace(1, 40, 500)
    small, large = charge_spectrum(10, 80, 2 * frequencies), charge_spectrum(80, 80, frequencies)
    assert np.abs(large).sum() / np.abs(small).sum() == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("rate_hz", [40, 250])
def test_an_earthquake_is_long_and_low_at_any_rate(rate_hz):
    wavelet = earthquake(4.5, 2000, np.random.default_rng(2), rate_hz=rate_hz)
    power = wavelet.samples**2
    first, last = np.searchsorted(power.cumsum() / power.sum(), (0.05, 0.95)) / rate_hz
    assert 10 < last - first < 60
    assert first < wavelet.peak_s < last
    spectrum = np.abs(np.fft.rfft(wavelet.samples)) ** 2
    assert 3 < np.average(np.fft.rfftfreq(len(power), 1 / rate_hz), weights=spectrum) < 10


@pytest.mark.parametrize("name", ["whale", "ship", "ice", "airguns"])
@pytest.mark.parametrize("rate_hz", [40, 100, 250])
def test_clutter_is_of_the_order_of_the_noise_at_any_rate(name, rate_hz):
    for seed in range(4):
        wavelet = getattr(ocean_noise, name)(np.random.default_rng(seed), rate_hz)
        assert np.abs(wavelet.samples).max() <= 20 * ocean_noise.NOISE_PA
        assert 0 <= wavelet.peak_s * rate_hz < len(wavelet.samples)


def test_airguns_repeat_every_8_to_20_seconds():
    level = np.abs(ocean_noise.airguns(np.random.default_rng(3)).samples)
    correlation = np.fft.irfft(np.abs(np.fft.rfft(level - level.mean())) ** 2)
    assert 8 <= (1000 + correlation[1000:10000].argmax()) / 250 <= 20
