import numpy as np
import obspy
import pandas as pd
import pytest
from scipy import signal

import farsound
from farsound._core.geodesy import east_north_km, wrap_degrees
from farsound._detect.hydroacoustic.bearing import mirror_azimuths
from farsound._formats.stations.station_table import ims_network
from farsound._simulate.hydrophones import add_delayed

START, RATE_HZ = 1622505600.0, 250.0
TRIPLET = [station for station in ims_network() if station.group == "H08S"]
OFFSETS_KM = east_north_km(
    TRIPLET[0].latitude,
    TRIPLET[0].longitude,
    [s.latitude for s in TRIPLET],
    [s.longitude for s in TRIPLET],
)


def noise(seconds, seed=0):
    return np.random.default_rng(seed).normal(0, 100, round(seconds * RATE_HZ))


def burst(samples, peak_s, level=1000, width_s=8.0, band=(3, 14), seed=1):
    """Add band-limited noise under a Gaussian envelope whose peak has this RMS level."""
    times = np.arange(len(samples)) / RATE_HZ
    sections = signal.butter(4, band, "bandpass", fs=RATE_HZ, output="sos")
    carrier = signal.sosfilt(sections, np.random.default_rng(seed).standard_normal(len(samples)))
    return samples + level * carrier / carrier.std() * np.exp(
        -0.5 * ((times - peak_s) / width_s) ** 2
    )


def trace(samples, station="ONE", start=START, rate_hz=RATE_HZ):
    header = {"station": station, "channel": "EDH", "sampling_rate": rate_hz, "starttime": start}
    return obspy.Trace(np.asarray(samples), header)


def triplet(records, rate_hz=RATE_HZ):
    return obspy.Stream(
        [trace(r, s.code, rate_hz=rate_hz) for r, s in zip(records, TRIPLET, strict=False)]
    )


def seconds(arrivals, start=START, column="time"):
    return (
        (arrivals[column] - pd.Timestamp(start, unit="s", tz="UTC")).dt.total_seconds().to_numpy()
    )


def leads_s(azimuth_deg):
    return OFFSETS_KM @ [np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))] / 1.482


def quality(folder):
    return pd.read_csv(folder / "quality.csv")


@pytest.fixture(scope="module")
def ocean(data):
    return obspy.read(data / "ocean-hydrophone/XX.HYD1..EDH.mseed")[0]


def test_the_real_bursts_are_found_and_the_wav_agrees(data, ocean):
    folder = data / "ocean-hydrophone"
    arrivals = farsound.detect(folder / "XX.HYD1..EDH.mseed")
    times = seconds(arrivals, ocean.stats.starttime.timestamp)
    for expected in (1400, 2535, 2822, 6650):
        assert ((abs(times - expected) < 40) & (arrivals.duration_s >= 15)).any()
    assert len(arrivals) < 15
    assert arrivals.time_error_s.min() >= 0.5
    assert arrivals["flags"].str.contains("no-position uncalibrated").all()
    audio = farsound.detect(folder / "recording-header-says-4800.wav", sampling_rate=240)
    np.testing.assert_allclose(seconds(audio, 0), times, atol=0.05)
    assert list(audio.phase) == list(arrivals.phase)


def test_both_floats_hear_hunga_tonga(data):
    assert set(farsound.detect(data / "hunga-tonga").station) == {"P0023", "P0045"}


@pytest.mark.parametrize("azimuth_deg", [17.3, 128.0, 201.6, 314.9])
def test_a_real_burst_over_real_noise_gives_its_azimuth(ocean, azimuth_deg):
    samples, records = ocean.data.astype(float), []
    wavelet = samples[2790 * 240 : 2880 * 240] * signal.windows.tukey(90 * 240, 0.2)
    for quiet_s, lead_s in zip((3400, 4100, 7300), leads_s(azimuth_deg), strict=True):
        records.append(samples[quiet_s * 240 : (quiet_s + 600) * 240].copy())
        add_delayed(records[-1], wavelet, 350 - lead_s, 240.0)
    (arrival,) = farsound.detect(triplet(records, 240.0)).itertuples()
    assert arrival.station == "H08S"
    assert abs(wrap_degrees(arrival.azimuth_deg - azimuth_deg)) < 0.3
    assert 111.195 / arrival.slowness_s_per_deg == pytest.approx(1.482, abs=0.01)


def test_gerstofts_figure_11_with_its_baseline_corrected():
    azimuths = mirror_azimuths(baseline_deg=314, lead_km=75 * 1.482, length_km=240)
    assert azimuths == pytest.approx((16, 252), abs=0.5)


def test_two_live_sensors_give_both_mirror_azimuths():
    records = [noise(600, 1), noise(600, 2), np.zeros(150_000)]
    for record, lead_s in zip(records[:2], leads_s(40), strict=False):
        add_delayed(record, burst(np.zeros(25000), 50), 300 - lead_s)
    (arrival,) = farsound.detect(triplet(records)).itertuples()
    # The two sensors lie on a line from west to east.
    both = sorted([arrival.azimuth_deg, arrival.mirror_azimuth_deg])
    assert both == pytest.approx([40, 140.2], abs=0.5)


def test_incoherent_waveforms_get_an_azimuth_from_their_envelopes():
    records = []
    for seed, lead_s in enumerate(leads_s(250)):
        records.append(noise(600, seed))
        for peak_s in (344, 347, 351, 353.5, 357):
            records[-1] = burst(records[-1], peak_s - lead_s, 2000, 0.6, (5, 60), 10 + seed)
    (arrival,) = farsound.detect(triplet(records)).itertuples()
    assert "envelope-azimuth" in arrival.flags
    assert abs(wrap_degrees(arrival.azimuth_deg - 250)) < min(8, 4 * arrival.azimuth_error_deg)


def test_noise_alone_and_a_knock_on_one_sensor_give_nothing():
    records = [burst(noise(3600, 1), 2000), noise(3600, 2), noise(3600, 3)]
    assert farsound.detect(triplet(records)).empty


def test_a_second_signal_in_the_coda_gets_its_own_arrival():
    first = burst(burst(noise(900), 400, 3000, 10), 430, 400, 40, seed=2)
    assert len(farsound.detect(trace(first))) == 1
    both = farsound.detect(trace(burst(first, 475, 2000, 4, seed=3)))
    np.testing.assert_allclose(seconds(both), [400, 475], atol=3)


def test_features_match_the_values_worked_from_a_known_pulse(tmp_path):
    times = np.arange(150_000) / RATE_HZ
    pulse = (
        2000 * np.exp(-0.5 * ((times - 400) / 10) ** 2) * np.sin(2 * np.pi * np.sqrt(18) * times)
    )
    stations = pd.DataFrame({"code": ["ONE"], "latitude": 0, "longitude": 0, "pa_per_count": 1e-3})
    (arrival,) = farsound.detect(
        trace(noise(600) + pulse), tmp_path, stations=stations
    ).itertuples()
    band = pd.read_csv(tmp_path / "features.csv").query("low_cut_hz == 3").iloc[0]
    assert arrival.amplitude == pytest.approx(2.0, rel=0.1)
    assert arrival.mean_frequency_hz == pytest.approx(np.sqrt(18), abs=0.1)
    assert band.peak_level_db == pytest.approx(20 * np.log10(2e6), abs=0.2)
    assert band.total_energy_db == pytest.approx(10 * np.log10(4e12 / 2 * 10 * np.pi**0.5), abs=0.1)
    assert band.ave_noise_db == pytest.approx(10 * np.log10(1e10 * 2.6 / 125), abs=1.5)
    assert band.time_spread_s == pytest.approx(10 / np.sqrt(2), rel=0.02)
    assert (band.skewness, band["kurtosis"]) == pytest.approx((0, 3), abs=0.1)
    duration_s = (
        pd.Timestamp(band.termination_time) - pd.Timestamp(band.onset_time)
    ).total_seconds()
    assert band.num_cross / duration_s == pytest.approx(4 * np.sqrt(18), rel=0.1)
    assert pd.Timestamp(band.prob_weight_time).timestamp() == pytest.approx(START + 400, abs=0.2)


def test_an_echo_shows_in_the_cepstrum(tmp_path):
    pulse = burst(np.zeros(150_000), 400, 3000, 2.5, (2, 90))
    farsound.detect(trace(noise(600) + pulse + 0.7 * np.roll(pulse, 38)), tmp_path)
    band = pd.read_csv(tmp_path / "features.csv").query("high_cut_hz == 80").iloc[0]
    assert band.cep_delay_time_trend_s == pytest.approx(38 / RATE_HZ, abs=0.002)
    assert band.cep_peak_std_trend > 6


def test_gerstofts_table_3_a_spike_moves_only_the_1999_time():
    quiet = burst(noise(600), 380, 600, 10, (8, 16))
    times = np.arange(len(quiet)) / RATE_HZ
    spike = (
        np.abs(quiet).max()
        * np.exp(-0.5 * ((times - 400) / 0.07) ** 2)
        * np.cos(2 * np.pi * 12 * times)
    )

    def shift_s(timing):
        config = {"features": {"timing": timing}}
        low, high = (farsound.detect(trace(quiet + k * spike), config=config) for k in (0.93, 1.07))
        return abs(seconds(high) - seconds(low)).item()

    assert shift_s("envelope") < 1
    assert shift_s("1999") > 5


def test_mains_hum_is_removed_and_uncovers_the_high_band(tmp_path):
    samples = burst(noise(900), 500, 600, 3, (35, 75))
    hum = 20_000 * np.sin(2 * np.pi * 60.03 * np.arange(len(samples)) / RATE_HZ)
    np.testing.assert_allclose(
        seconds(farsound.detect(trace(samples + hum), tmp_path)), [500], atol=1.5
    )
    assert quality(tmp_path).query("kind == 'tone'").frequency_hz.item() == pytest.approx(
        60.03, abs=0.02
    )
    assert farsound.detect(trace(samples + hum), config={"quality": {"remove_tones": False}}).empty


def test_pings_neither_trigger_nor_mask_nor_retime(tmp_path):
    quiet = burst(noise(1500), 800, 150)
    pinging = quiet
    for number, time_s in enumerate(range(31, 1500, 60)):
        pinging = burst(pinging, time_s, 6000, 0.2, (3, 90), number + 5)
    arrivals = farsound.detect(trace(pinging), tmp_path)
    np.testing.assert_allclose(seconds(arrivals), seconds(farsound.detect(trace(quiet))), atol=1)
    assert (quality(tmp_path).kind == "ping").sum() == 25


def test_a_lone_short_pulse_is_no_ping():
    arrivals = farsound.detect(trace(burst(noise(900), 500, 6000, 0.2, (3, 90))))
    np.testing.assert_allclose(seconds(arrivals), [500], atol=0.5)


def test_spikes_gaps_and_clipping_are_flagged_and_raise_no_arrival(tmp_path):
    samples = np.clip(burst(noise(1800), 1400, 3000), -4000, 4000) + 5000
    samples[50_000], samples[100_000:120_000], samples[200_000:200_400] = 3e7, 0, np.nan
    arrivals = farsound.detect(trace(samples), tmp_path)
    np.testing.assert_allclose(seconds(arrivals), [1400], atol=3)
    assert "clipped" in arrivals["flags"][0]
    counts = quality(tmp_path).kind.value_counts()
    assert (counts["spike"], counts["gap"], counts["clipped"]) == (1, 2, 1)


@pytest.mark.parametrize("peak_s", [7192, 7200, 7207])
def test_a_signal_on_the_edge_of_a_block_or_file_has_one_arrival(peak_s):
    samples, start = burst(noise(1200), 600), START + peak_s - 600
    pieces = [trace(samples[:149_000], start=start), trace(samples[149_000:], start=start + 596)]
    elsewhere = farsound.detect(trace(samples, start=START + 2000))
    arrivals = farsound.detect(obspy.Stream(pieces[::-1]))
    np.testing.assert_allclose(
        seconds(arrivals, start), seconds(elsewhere, START + 2000), atol=0.05
    )
