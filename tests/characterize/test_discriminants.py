import math

import numpy as np
import obspy
import pytest
from scipy.integrate import solve_ivp

from farsound._api.discriminate import discriminate
from farsound._characterize import discriminants as method
from farsound._characterize.dispersion import DispersionLaw
from farsound._core.waveforms import FlatGain, Response, Segment

RATE_HZ, COUNT = 100.0, 12000
FREQUENCIES = np.fft.rfftfreq(COUNT, 1 / RATE_HZ) + 1e-9
TIMES = np.arange(COUNT) / RATE_HZ
BAND = 1 / (1 + ((FREQUENCIES**2 - 30) / (7 * FREQUENCIES)) ** 8)
MICROMETRES = Response("velocity", FlatGain(1e6))


def pulse(a, distance_km=7000.0):
    """3 to 10 Hz, with the phase summed from equation 3's travel times."""
    speed = 1483.4 - a / (2 * np.pi * np.maximum(FREQUENCIES, 1)) ** 1.7
    delay_s = 50 + 1000 * distance_km * (1 / speed - 1 / 1483.4)
    samples = np.fft.irfft(BAND * np.exp(-2j * np.pi * np.cumsum(delay_s) * RATE_HZ / COUNT))
    return samples / samples.max()


def earthquake(width_s, seed):
    noise = np.fft.irfft(np.fft.rfft(np.random.default_rng(seed).standard_normal(COUNT)) * BAND)
    samples = noise * np.exp(-0.5 * ((TIMES - 60) / width_s) ** 2)
    return samples / samples.max()


def measured(samples, distance_km=7000.0, response=MICROMETRES):
    return method.discriminate(Segment(0.0, RATE_HZ, samples), response, distance_km, 0, 120)


def written(path, samples):
    header = {"station": "TPT", "channel": "EHZ", "sampling_rate": RATE_HZ}
    noise = 0.01 * samples.max() * np.random.default_rng(0).standard_normal(len(samples))
    obspy.Trace((samples + noise).astype("f4"), header).write(str(path), "MSEED")
    return path


def test_formulas_give_values_worked_by_hand():
    assert method.d0(100, 10) == pytest.approx(2 - 4.9 + 4.1)
    assert method.d1(100, 10) == pytest.approx(2 - 5 + 4.53)
    assert method.d2(100, 10) == pytest.approx(2 - 5 + 2.48)
    assert method.d3(100, 10, 0.1) == pytest.approx(2 + 5.6)


@pytest.mark.parametrize(
    ("d1", "d3", "verdict"),
    [(-0.1, 5, "^earthquake"), (0.1, 0.1, "^explosion"), (0.1, -0.1, "complex explosion")],
)
def test_figure_9(d1, d3, verdict):
    assert verdict in f"^{method.decide(d1, d3)}"


def test_a_gaussian_burst_has_the_envelope_and_discriminants_of_theory():
    found = measured(30 * np.sin(2 * np.pi * 6.3 * TIMES) * np.exp(-0.5 * ((TIMES - 60) / 3) ** 2))
    peak, duration_s = 30 * 2 / math.pi, 2 * 3 * math.sqrt(2 * math.log(3))
    assert found.envelope.peak == pytest.approx(peak, rel=0.02)
    assert found.envelope.duration_s == pytest.approx(duration_s, rel=0.02)
    size, length = math.log10(peak), math.log10(duration_s)
    worked = size - 4.9 * length + 4.1, size - 5 * length + 4.53
    worked += size - 5 * length + 2.48, size - 10 * length + 5.6
    assert (found.d0, found.d1, found.d2, found.d3) == pytest.approx(worked, abs=0.05)


def test_phase_speed_solves_equation_5():
    def slope(period_s, wavelength):
        return (wavelength / period_s) ** 2 / (1483.4 - 113 * (period_s / 2 / np.pi) ** 1.7)

    # Near zero the equation is singular, so it starts from its own first-order solution.
    start = 1e-3 * (1483.4 + 113 * (1e-3 / 2 / np.pi) ** 1.7 / 0.7)
    solved = solve_ivp(slope, (1e-3, 0.25), [start], rtol=1e-12, atol=1e-12).y[0, -1] / 0.25
    speed = DispersionLaw(113, 1.7).phase_speed_m_per_s(np.array([4.0]))[0]
    assert speed == pytest.approx(solved, abs=0.005)
    assert speed == pytest.approx(1484.07, abs=0.005)


@pytest.mark.parametrize("a", [113, 226])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_dispersed_pulse_is_compressed_to_its_own_length(a, noise):
    original_s = measured(pulse(0)).envelope.duration_s
    found = measured(pulse(a) + noise * np.random.default_rng(a).standard_normal(COUNT))
    assert found.envelope.duration_s > 3 * original_s
    assert found.compensated_envelope.duration_s == pytest.approx(original_s, rel=0.1)
    assert found.dispersion.law.p == pytest.approx(1.7, abs=0.15)


@pytest.mark.parametrize("width_s", [1, 3, 10])
def test_an_earthquake_keeps_its_duration(width_s):
    for seed in range(12):
        found = measured(earthquake(width_s, seed))
        assert found.compensated_envelope.duration_s == pytest.approx(
            found.envelope.duration_s, rel=0.1
        )


def test_a_sensors_phase_is_not_taken_for_dispersion():
    def geophone(frequencies):
        s = 1j * frequencies / 4.5
        return 1e6 * s**2 / (s**2 + 0.6 * s + 1)

    recorded = np.fft.irfft(np.fft.rfft(pulse(0)) * geophone(FREQUENCIES) / 1e6)
    found, true = measured(recorded, response=Response("velocity", geophone)), measured(pulse(0))
    assert found.d1 == pytest.approx(true.d1, abs=0.02)


@pytest.mark.parametrize(
    ("samples", "verdict"),
    [
        (20 * pulse(113), "explosion"),
        (20 * earthquake(10, 1), "earthquake"),
        (20 * earthquake(2.5, 1), method.PROBABLE_EARTHQUAKE),
    ],
)
def test_the_command_gives_a_verdict_within_the_methods_range(cli, tmp_path, samples, verdict):
    path = written(tmp_path / "record.mseed", samples)
    options = "--distance-km", 7000, "--atoll", "--um-per-s-per-count", 1
    result = cli("discriminate", path, *options, "--json").json
    assert (result["verdict"], result["verdict_withheld"]) == (verdict, None)
    assert result["bubble_period_s"] is None


@pytest.mark.parametrize(
    ("options", "why"),
    [
        (("--distance-km", 1400, "--atoll", "--um-per-s-per-count", 1), "nearer than 1500 km"),
        (("--distance-km", 7000, "--atoll"), "not calibrated ground velocity"),
        (("--distance-km", 7000, "--um-per-s-per-count", 1), "atoll"),
        (("--atoll", "--um-per-s-per-count", 1), "distance is unknown"),
    ],
)
def test_outside_it_the_command_measures_and_says_why(cli, tmp_path, options, why):
    result = cli("discriminate", written(tmp_path / "r.mseed", pulse(113)), *options, "--json").json
    assert result["verdict"] is None
    assert why in result["verdict_withheld"]
    assert ";" not in result["verdict_withheld"]
    assert math.isfinite(result["d1"])


def test_clipping_withholds_the_verdict(tmp_path):
    trace = obspy.read(written(tmp_path / "record.mseed", pulse(113)))[0]
    trace.data = trace.data.clip(-0.3, 0.3)
    row = discriminate(trace, 7000, atoll=True, um_per_s_per_count=1).iloc[0]
    assert row["verdict_withheld"] == "the record is clipped"


def test_the_first_mode_of_the_path_is_drawn_beside_the_fit(cli, tmp_path):
    (tmp_path / "stations.csv").write_text("code,latitude,longitude\nTPT,-14.98,-147.62\n")
    path, plot = written(tmp_path / "record.mseed", pulse(113)), tmp_path / "figure.png"
    options = "--from", "46.5,-126", "--stations", tmp_path / "stations.csv", "--plot", plot
    result = cli("discriminate", path, *options, "--json").json
    # Figure 4 has 1.5 s between these frequencies, for a shot off Washington heard at TPT.
    assert result["first_mode_delay_s"] == pytest.approx(1.5, rel=0.5)
    assert result["first_mode_path"] == "this path"
    assert plot.stat().st_size > 50_000


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--distance-km", -5), "distance"),
        (("--distance-km", "nan"), "distance"),
        (("--um-per-s-per-count", 0), "positive"),
        (("--channel", "BHN"), "no channel BHN"),
        (("--from", "10,10"), "no position"),
        (("--start", "2020-01-01"), "no live data"),
    ],
)
def test_bad_input_gets_one_line(cli, tmp_path, options, cause):
    result = cli("discriminate", written(tmp_path / "record.mseed", pulse(113)), *options)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err
