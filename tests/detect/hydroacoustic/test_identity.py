import numpy as np
import obspy
import pytest
import soundfile
from scipy.signal import resample_poly

import farsound
from benchmarks.identification import ocean_noise, period_errors_s, share, trials
from farsound._core.records import Arrival, BandFeatures
from farsound._core.settings import Settings
from farsound._detect.hydroacoustic.classifier import Weights
from farsound._detect.hydroacoustic.identity import INPUTS, labelled
from farsound._simulate import ocean_noise as clutter
from farsound._simulate import ocean_signals


def test_the_real_record_has_earthquakes_and_no_explosion(data):
    arrivals = farsound.detect(data / "ocean-hydrophone/XX.HYD1..EDH.mseed")
    assert "H" not in set(arrivals.phase)
    assert (arrivals.phase == "T").sum() >= 3
    assert arrivals.bubble_period_s.isna().all()
    total = arrivals.probability_h + arrivals.probability_t + arrivals.probability_n
    assert np.allclose(total, 1)


@pytest.mark.parametrize("change", ["100 Hz", "40 Hz", "slower", "faster", "clipped", "reversed"])
def test_real_earthquakes_as_other_sensors_and_seas_might_give_them_are_not_h(data, change):
    trace = ocean_noise(data)[0].detrend()
    if change.endswith("Hz"):
        trace.stats.sampling_rate = rate_hz = int(change.split()[0])
        trace.data = resample_poly(trace.data, rate_hz, 240)
    elif change in ("slower", "faster"):
        trace.stats.sampling_rate *= 0.5 if change == "slower" else 2
    else:
        limit = 3 * trace.data.std()
        trace.data = trace.data.clip(-limit, limit) if change == "clipped" else trace.data[::-1]
    phases = list(farsound.detect(trace, jobs=1).phase)
    assert "H" not in phases
    assert phases.count("T") >= 3


def test_hunga_tonga_is_t_at_both_floats(data):
    arrivals = farsound.detect(data / "hunga-tonga")
    loudest = arrivals.loc[arrivals.groupby("station").snr.idxmax()]
    assert list(loudest.phase) == ["T", "T"]
    assert "H" not in set(arrivals.phase)


@pytest.mark.parametrize("snr_db", [10, 20])
def test_a_real_whale_is_neither_h_nor_t(data, snr_db):
    noise, noise_rms = ocean_noise(data)
    noise = noise.slice(noise.stats.starttime + 3200, noise.stats.starttime + 6500).copy()
    call = resample_poly(soundfile.read(next((data / "whale").glob("*.wav")))[0], 24, 25)
    call = (call - call.mean()) * noise_rms * 10 ** (snr_db / 20) / call.std()
    for time_s in range(400, 3200, 450):
        noise.data[time_s * 240 :][: len(call)] += call
    phases = list(farsound.detect(noise).phase)
    assert len(phases) >= 7
    assert set(phases) == {"N"}


def test_shots_like_the_japan_survey_over_real_noise(data):
    rows = trials(data, "shot", 3, methods=["network"])
    assert share(rows, "network", "HTN") >= 0.98
    assert share(rows, "network", "H") >= 0.95
    errors_s = period_errors_s(rows)
    assert len(errors_s) >= 0.95 * len(rows)
    assert errors_s.max() <= 0.002


def test_earthquakes_over_real_noise_are_not_h(data):
    rows = trials(data, "earthquake", 3, methods=["network"])
    assert share(rows, "network", "H") < 0.01
    assert share(rows, "network", "T") >= 0.95


def record(wavelets, rate_hz=250, clip=np.inf):
    samples = clutter.ambient_noise(250 * 400 * (len(wavelets) + 1), np.random.default_rng(0))
    for number, wavelet in enumerate(wavelets, start=1):
        samples[250 * 400 * number :][: len(wavelet)] += 6 * wavelet / np.abs(wavelet).max()
    samples = resample_poly(samples, rate_hz, 250).clip(-clip, clip)
    return obspy.Trace(samples, {"station": "ONE", "sampling_rate": rate_hz})


@pytest.mark.parametrize(
    ("rate_hz", "clip"), [(250, np.inf), (100, np.inf), (40, np.inf), (250, 1)]
)
def test_labels_hold_without_high_bands_and_under_clipping(rate_hz, clip):
    random = np.random.default_rng(3)
    shots = [ocean_signals.explosion(mass, 3000, random).samples for mass in (100, 400)]
    quakes = [ocean_signals.earthquake(4.5, 3000, random).samples for _ in range(2)]
    arrivals = farsound.detect(record(shots + quakes, rate_hz, clip))
    assert list(arrivals.phase) == ["H", "H", "T", "T"]


def test_a_shot_of_two_seconds_needs_the_impulse_trigger():
    random, times = np.random.default_rng(0), np.arange(-5, 5, 1 / 250)
    samples = random.standard_normal(250 * 900)
    samples[250 * 600 :][:2500] += 3.5 * np.exp(-(times**2) / 2) * random.standard_normal(2500)
    trace = obspy.Trace(samples, {"station": "ONE", "sampling_rate": 250})
    assert len(farsound.detect(trace)) == 1
    assert farsound.detect(trace, config={"detector": {"impulse_window_s": 0}}).empty


@pytest.mark.parametrize(
    "config",
    [
        {"identification": {"method": "rules"}},
        {"features": {"bands_hz": [[3, 6], [32, 64], [2, 80]]}},
    ],
)
def test_the_rules_remain(config):
    quake = ocean_signals.earthquake(4.5, 3000, np.random.default_rng(3)).samples
    arrival = farsound.detect(record([quake]), config=config).iloc[0]
    assert arrival.label_evidence.startswith("by the rules")
    assert np.isnan(arrival.probability_h)


@pytest.mark.parametrize(
    ("edges_hz", "spread_s", "period_s", "is_h"),
    [
        ((4, 8, 16, 32), 2, np.nan, True),
        ((4, 8, 16, 32), 20, np.nan, False),
        ((16, 32), 2, np.nan, False),
        ((16, 32), 20, 0.2, True),
    ],
)
def test_h_needs_positive_evidence_however_sure_the_network(edges_hz, spread_s, period_s, is_h):
    sure = Weights(np.zeros((INPUTS + 1, 1)), np.array([[0, 0, 0], [9.0, 0, 0]]))
    ones = dict.fromkeys(BandFeatures.__slots__, 1.0) | {"time_spread_s": spread_s}
    bands = [BandFeatures(**ones | {"low_cut_hz": f, "high_cut_hz": 2 * f}) for f in edges_hz[:-1]]
    arrival = Arrival(id="1", station="ONE", time=0.0, bubble_period_s=period_s)
    assert (labelled(arrival, bands, Settings(), sure).phase == "H") == is_h
