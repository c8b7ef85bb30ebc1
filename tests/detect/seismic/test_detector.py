from dataclasses import replace

import numpy as np
import pytest
from scipy import fft

from farsound._core.geodesy import KM_PER_DEGREE, wrap_degrees
from farsound._core.settings import Settings
from farsound._core.waveforms import Orientation, Response
from farsound._detect.detections import Block
from farsound._detect.seismic import rayleigh
from tests.support.wavefields import (
    START,
    array,
    delays_s,
    detect,
    phase,
    recording,
    ring_km,
    swell,
)

TIMES = np.arange(12000) / 20
RING = ring_km(9, 4.0)
P_WAVE = (phase(300, 10), 305.0, 15.0)


def noise(seed):
    return np.random.default_rng(seed).standard_normal(len(TIMES))


def three_components(up, toward, across, azimuth_deg, gain=None):
    east, north = np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))
    motions = {"Z": up, "N": toward * north - across * east, "E": toward * east + across * north}
    return [
        recording("STA", f"BH{letter}", motion + noise(ord(letter)), gain=gain)
        for letter, motion in motions.items()
    ]


def p_and_s(azimuth_deg):
    """A P wave pushes up and away from its source."""
    p, s = phase(300, 30)(TIMES), phase(340, 40, (0.7, 2), 2)(TIMES)
    return three_components(p + 0.2 * s, -0.6 * p, s, azimuth_deg)


def geophone(frequencies_hz):
    s, corner = 2j * np.pi * frequencies_hz, 2 * np.pi
    return 1e9 * s * s / (s * s + 1.4 * corner * s + corner**2)


def through_geophone(item):
    samples = item.segments[0].samples
    gain = geophone(fft.rfftfreq(len(samples), 0.05)) / 1e9
    segment = replace(item.segments[0], samples=fft.irfft(fft.rfft(samples) * gain))
    return replace(item, segments=[segment], responses=[Response("velocity", geophone)])


def assert_is_the_p_wave(arrivals):
    (arrival,) = arrivals
    assert arrival.phase == "P"
    assert arrival.time - START == pytest.approx(300, abs=0.35)
    assert arrival.azimuth_deg == pytest.approx(305, abs=1.5)
    assert arrival.slowness_s_per_deg == pytest.approx(KM_PER_DEGREE / 15, abs=0.2)


@pytest.mark.parametrize(("count", "radius_km"), [(3, 4), (9, 4), (19, 11), (40, 3)])
def test_arrays_of_any_size(count, radius_km):
    assert_is_the_p_wave(detect(array("SHZ", ring_km(count, radius_km), [P_WAVE])).arrivals)


def test_a_huge_wave_does_not_trigger_early_on_the_wrong_beams():
    wave = (phase(300, 3000), *P_WAVE[1:])
    assert_is_the_p_wave(detect(array("SHZ", ring_km(19, 11), [wave])).arrivals[:1])


def test_beams_find_what_no_element_shows():
    recordings = array("SHZ", ring_km(25, 4), [(phase(300, 1.1), *P_WAVE[1:])])
    assert not detect(recordings[:1]).arrivals
    (arrival,) = detect(recordings).arrivals
    assert arrival.azimuth_deg == pytest.approx(305, abs=5)


@pytest.mark.parametrize(("km_per_s", "label"), [(8.0, "P"), (4.0, "S"), (2.5, "N")])
def test_apparent_velocity_gives_the_label(km_per_s, label):
    found = detect(array("SHZ", ring_km(9, 1.5), [(phase(300, 10), 20, km_per_s)]))
    assert [arrival.phase for arrival in found.arrivals] == [label]


def test_uneven_clocks_across_longitude_180():
    clocks = [(20, 0), (40, 0.013), (100, -7.004)] * 3
    recordings = array("SHZ", RING, [P_WAVE], centre=(52.0, -179.99), clocks=clocks)
    assert_is_the_p_wave(detect(recordings).arrivals)


def test_unlike_instruments_in_one_array():
    recordings = array("BHZ", RING, [P_WAVE], gain=1e9)
    mixed = [through_geophone(r) if r.station.longitude > 20 else r for r in recordings]
    assert_is_the_p_wave(detect(mixed).arrivals)


def test_reversed_and_dead_elements_are_dropped_and_reported():
    recordings = array("SHZ", RING, [P_WAVE])
    recordings[2].segments[0].samples[:] *= -1
    recordings[5].segments[0].samples[:] = 17
    found = detect(recordings)
    assert_is_the_p_wave(found.arrivals)
    assert {(f.channel[3:6], f.kind) for f in found.quality} == {
        ("E02", "reversed"),
        ("E05", "dead"),
    }


def test_a_knock_on_one_element_is_nothing():
    recordings = array("SHZ", RING, [])
    recordings[4].segments[0].samples[:] += phase(300, 200)(TIMES)
    assert not detect(recordings).arrivals


def test_envelopes_give_the_direction_of_an_incoherent_phase():
    offsets_km = ring_km(12, 11)
    recordings = array("SHZ", offsets_km, [])
    for seed, delay in enumerate(delays_s(offsets_km, 100, 3.6)):
        recordings[seed].segments[0].samples[:] += phase(300 + delay, 15, (3, 7), seed)(TIMES)
    arrival = detect(recordings).arrivals[0]
    assert (arrival.phase, "envelope-azimuth" in arrival.flags) == ("S", True)
    assert arrival.azimuth_deg == pytest.approx(100, abs=10)


@pytest.mark.parametrize("count", [1, 9])
@pytest.mark.parametrize(
    "pulse", [[1.0], np.sinc(np.arange(-12, 12) * 0.8 + 0.3), np.hanning(7), np.ones(6000)]
)
def test_a_spike_or_step_on_every_element_is_a_glitch(pulse, count):
    recordings = array("SHZ", RING[:count], [])
    for item in recordings:
        item.segments[0].samples[6000 : 6000 + len(pulse)] += 300 * np.array(pulse)
    found = detect(recordings)
    assert not found.arrivals
    assert {flag.kind for flag in found.quality} & {"spike", "glitch"}


def test_a_wave_from_straight_below_is_no_glitch():
    (arrival,) = detect(array("SHZ", RING, [(phase(300, 10), 0, 1e6)])).arrivals
    assert (arrival.phase, arrival.slowness_s_per_deg < 0.2) == ("P", True)


@pytest.mark.parametrize("count", [1, 9])
@pytest.mark.parametrize("fill", [0, np.nan])
def test_gaps_give_nothing_and_harm_nothing(fill, count):
    sea = swell(20_000, (0.1, 0.2), 20, seed=3)
    recordings = array("BHZ", RING[:count], [(lambda t: 9000 + 40 * sea(t), 0, 3.5), P_WAVE])
    for row, item in enumerate(recordings):
        item.segments[0].samples[2000:3000] = item.segments[0].samples[5600:5700] = fill
        item.segments[0].samples[8000 : 9000 + 100 * row] = fill
    assert [a.time - START for a in detect(recordings).arrivals] == [pytest.approx(300, abs=0.35)]


def test_louder_noise_after_a_gap_is_no_onset():
    samples = noise(1) * np.where(TIMES > 250, 6, 1)
    samples[4000:6000] = np.nan
    assert not detect([recording("STA", "BHZ", samples)]).arrivals


@pytest.mark.parametrize("azimuth_deg", [10, 135, 200, 290])
def test_three_components_give_labels_and_an_azimuth(azimuth_deg):
    p, s = detect(p_and_s(azimuth_deg)).arrivals
    assert (p.phase, s.phase) == ("P", "S")
    assert (p.time - START, s.time - START) == pytest.approx((300, 340), abs=0.5)
    assert abs(wrap_degrees(p.azimuth_deg - azimuth_deg)) < 3
    # Wiechert's relation: the sine of half the apparent incidence is slowness times shear velocity.
    expected = np.sin(np.arctan(0.6) / 2) / 3.2 * KM_PER_DEGREE
    assert p.slowness_s_per_deg == pytest.approx(expected, rel=0.05)


def test_stated_orientations_are_used_and_unknown_ones_give_no_azimuth():
    up, first, second = p_and_s(70)
    first = replace(first, channel=replace(first.channel, code="BH1"))
    second = replace(second, channel=replace(second.channel, code="BH2"))
    assert np.isnan(detect([up, first, second]).arrivals[0].azimuth_deg)
    turned = [
        replace(first, orientation=Orientation(30, 0)),
        replace(second, orientation=Orientation(120, 0)),
    ]
    assert detect([up, *turned]).arrivals[0].azimuth_deg == pytest.approx(100, abs=3)
    down = replace(up, orientation=Orientation(0, 90))
    assert detect([down, *turned]).arrivals[0].azimuth_deg == pytest.approx(280, abs=3)


def test_two_sensors_at_one_site_give_one_arrival():
    first = p_and_s(70)
    second = [replace(item, channel=replace(item.channel, location="10")) for item in first]
    assert [arrival.phase for arrival in detect(first + second).arrivals] == ["P", "S"]


@pytest.mark.parametrize("period_s", [0.4, 1.0])
def test_amplitude_is_ground_displacement_whatever_the_instrument(period_s):
    carrier = 2 * np.pi / period_s * np.cos(2 * np.pi * TIMES / period_s)
    velocity_nm_per_s = 50 * np.exp(-(((TIMES - 300) / 1.5) ** 2)) * carrier + noise(0)
    flat = recording("STA", "BHZ", velocity_nm_per_s, gain=1e9)
    for item in (flat, through_geophone(flat)):
        arrival = detect([item]).arrivals[0]
        assert (arrival.amplitude, arrival.period_s) == pytest.approx((50, period_s), rel=0.1)


def test_an_hour_of_noise_has_no_phase():
    recordings = array("BHZ", RING, [], 3600)
    assert not detect(recordings).arrivals
    assert len(detect(recordings[:1]).arrivals) <= 1


def test_a_signal_that_outlasts_the_data_is_marked():
    (arrival,) = detect([recording("STA", "BHZ", noise(0) + phase(595, 20)(TIMES))]).arrivals
    assert "cut-off" in arrival.flags


def measure_rayleigh(size_nm, azimuth_deg, expected_deg):
    # Retrograde: at the crest, the ground moves toward the source.
    envelope, angle = size_nm * np.exp(-(((TIMES - 420) / 70) ** 2)), 2 * np.pi * TIMES / 20
    up, toward = (np.gradient(envelope * m, 0.05) for m in (np.cos(angle), 0.7 * np.sin(angle)))
    recordings = three_components(up, toward, 0, azimuth_deg, gain=1e9)
    block = Block(recordings[0].station, recordings, START + 330, START + 510)
    return rayleigh.measure(block, expected_deg, Settings().seismic)


def test_a_rayleigh_wave_is_measured():
    arrival = measure_rayleigh(100, 250, 245)
    assert (arrival.amplitude, arrival.period_s) == pytest.approx((100, 20), rel=0.04)
    assert arrival.time - START == pytest.approx(420, abs=12)
    assert arrival.azimuth_deg == pytest.approx(250, abs=2)


def test_noise_and_waves_from_elsewhere_are_no_rayleigh_wave():
    assert measure_rayleigh(0, 250, 250) is None
    assert measure_rayleigh(100, 70, 250) is None
