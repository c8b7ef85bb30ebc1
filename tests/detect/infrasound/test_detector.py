from dataclasses import replace

import numpy as np
import pytest

from farsound._core.geodesy import KM_PER_DEGREE
from tests.support.wavefields import START, array, delays_s, detect, packet, ring_km, swell

RING = ring_km(5, 0.4)
SOUND = (packet(300, 4), 123.0, 0.34)


def assert_is_the_sound(arrivals):
    (arrival,) = arrivals
    assert arrival.phase == "I"
    assert arrival.time - START == pytest.approx(300, abs=5)
    assert arrival.azimuth_deg == pytest.approx(123, abs=1)
    assert arrival.slowness_s_per_deg == pytest.approx(KM_PER_DEGREE / 0.34, rel=0.02)


@pytest.mark.parametrize("count", [3, 4, 8, 40])
def test_three_to_forty_elements(count):
    assert_is_the_sound(detect(array("BDF", ring_km(count, 0.4), [SOUND])).arrivals)


@pytest.mark.parametrize(
    ("km_per_s", "label"), [(0.27, "N"), (0.3, "I"), (0.64, "I"), (0.7, "N"), (3.0, "N")]
)
def test_trace_velocity_gives_the_label(km_per_s, label):
    found = detect(array("BDF", RING, [(packet(300, 4), 40, km_per_s)]))
    assert [arrival.phase for arrival in found.arrivals] == [label]


def test_amplitude_is_in_pascals():
    def wave(t):
        return 200 * np.exp(-(((t - 300) / 1.0) ** 2)) * np.cos(2 * np.pi * 1.5 * t)

    (arrival,) = detect(array("BDF", RING, [(wave, 123, 0.34)], gain=1000)).arrivals
    assert arrival.amplitude == pytest.approx(0.2, rel=0.15)
    assert arrival.period_s == pytest.approx(1 / 1.5, rel=0.1)


def test_uneven_rates_and_starts():
    clocks = [(20, 0), (100, 16.013), (40.000016, -3.3), (500, 0.0007), (10, 41.02)]
    assert_is_the_sound(detect(array("BDF", RING, [SOUND], clocks=clocks)).arrivals)


def test_an_array_across_longitude_180():
    recordings = array("BDF", RING, [SOUND], centre=(-16.8, 179.9995))
    assert min(recording.station.longitude for recording in recordings) < -179
    assert_is_the_sound(detect(recordings).arrivals)


@pytest.mark.parametrize(
    ("count", "factor", "kind"),
    [
        (3, -1, "reversed"),
        (4, -1, "reversed"),
        (8, -1, "reversed"),
        (4, 0, "dead"),
        (4, 1e-4, "dead"),
    ],
)
def test_a_faulty_element_is_reported_and_does_no_harm(count, factor, kind):
    recordings = array("BDF", ring_km(count, 0.4), [SOUND])
    recordings[2].segments[0].samples[:] *= factor
    found = detect(recordings)
    assert_is_the_sound(found.arrivals)
    assert [(flag.channel, flag.kind) for flag in found.quality] == [("XX.E02..BDF", kind)]
    assert [f"XX.E02..BDF: {kind}" in note for note in found.notes] == [True]


def test_an_element_that_records_only_its_own_noise_is_left_out():
    recordings = array("BDF", RING, [SOUND])
    recordings[3] = array("BDF", RING, [])[3]
    found = detect(recordings)
    assert_is_the_sound(found.arrivals)
    assert [(flag.channel, flag.kind) for flag in found.quality] == [("XX.E03..BDF", "incoherent")]


def test_loudness_without_coherence_is_no_detection():
    recordings = array("BDF", ring_km(5, 0.1), [])
    for seed, recording in enumerate(recordings):
        recording.segments[0].samples[:] += packet(300, 8, seed=seed)(np.arange(12000) / 20)
    assert not detect(recordings).arrivals


def test_microbaroms_give_nothing_and_hide_nothing():
    sea = swell(150_000, (0.13, 0.35), 20, seed=3)
    waves = [(lambda t: 8 * sea(t), 270, 0.35), SOUND]
    assert_is_the_sound(detect(array("BDF", ring_km(8, 1.0), waves, 7200)).arrivals)


def test_a_wavetrain_is_one_vote():
    waves = [
        (packet(peak_s, size, seed=peak_s), azimuth_deg, 0.34)
        for peak_s, size, azimuth_deg in [(200, 4, 80), (260, 6, 82), (330, 4, 200), (380, 2, 79)]
    ]
    first, *others = detect(array("BDF", RING, waves, 900)).arrivals
    assert [arrival.same_as for arrival in (first, *others)] == ["", first.id, "", first.id]


def test_envelopes_give_the_direction_where_waveforms_differ():
    offsets_km = ring_km(5, 2.0)
    recordings = array("BDF", offsets_km, [])
    for seed, delay in enumerate(delays_s(offsets_km, 315, 0.34)):
        for peak_s, size in ((300, 10), (309, 5)):
            wave = packet(peak_s + delay, size, (1.5, 4), 3, seed)
            recordings[seed].segments[0].samples[:] += wave(np.arange(12000) / 20)
    (arrival,) = detect(recordings).arrivals
    assert "envelope-azimuth" in arrival.flags
    assert arrival.azimuth_deg == pytest.approx(315, abs=min(8, 3 * arrival.azimuth_error_deg))


@pytest.mark.parametrize("fill", [0, np.nan])
def test_gaps_give_nothing_and_harm_nothing(fill):
    sea = swell(20_000, (0.13, 0.35), 20, seed=3)
    recordings = array("BDF", RING, [(lambda t: 5000 + 20 * sea(t), 270, 0.35), SOUND])
    for recording in recordings:
        recording.segments[0].samples[3000:4500] = fill
    recordings[1].segments[0].samples[5900:6300] = fill
    assert_is_the_sound(detect(recordings).arrivals)


@pytest.mark.parametrize("pulse", [[1.0], np.sinc(np.arange(-12, 12) * 0.8 + 0.3), np.hanning(7)])
def test_a_spike_on_every_element_is_a_glitch(pulse):
    recordings = array("BDF", RING, [])
    for recording in recordings:
        recording.segments[0].samples[6000 : 6000 + len(pulse)] += 300 * np.array(pulse)
    found = detect(recordings)
    assert not found.arrivals
    assert {flag.kind for flag in found.quality} & {"spike", "glitch"}


def test_blocks_share_out_the_arrivals():
    recordings = array("BDF", RING, [SOUND, (packet(340, 3, seed=2), 123, 0.34)])
    halves = [detect(recordings, end=START + 320), detect(recordings, start=START + 320)]
    assert [[a.id] for a in detect(recordings).arrivals] == [
        [a.id for a in half.arrivals] for half in halves
    ]


def test_too_few_sensors_are_named():
    recordings = array("BDF", RING, [SOUND])
    unplaced = [replace(r, station=replace(r.station, latitude=np.nan)) for r in recordings[2:]]
    found = detect(recordings[:2] + unplaced)
    assert not found.arrivals
    assert "needs three working sensors" in found.notes[0]
