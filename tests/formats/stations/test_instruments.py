"""Waveforms as instruments leave them. A plane wave crosses an array; no fault may harm it."""

from dataclasses import dataclass

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.core import inventory as metadata
from pyproj import Geod

import farsound

MIDNIGHT = obspy.UTCDateTime(2021, 4, 8)
START, DURATION_S, SIGNAL_S, AZIMUTH_DEG = MIDNIGHT + 600, 1500, 1100, 70.0
BIAS = 20_000  # so that a gap filled with zeros has tall edges


@dataclass(frozen=True)
class Array:
    channel: str
    rate_hz: float
    elements: int
    radius_km: float
    speed_km_per_s: float
    band_hz: tuple[float, float]
    length_s: float

    def sites(self, latitude=10.0, longitude=-150.0):
        count = self.elements
        bearings, radii_m = np.arange(count) * 360 / count, np.full(count, self.radius_km * 1000)
        x, y, _ = Geod(ellps="WGS84").fwd(
            [longitude] * count, [latitude] * count, bearings, radii_m
        )
        return pd.DataFrame(
            {"code": [f"AR{n}" for n in range(count)], "latitude": y, "longitude": x}
        )

    def stream(self, start=START, signal_s=SIGNAL_S, rates_hz=None):
        """Built from spectra, so that any rate samples the same wave."""
        random, stream = np.random.default_rng(7), obspy.Stream()
        fine = np.arange(DURATION_S * 200) / 200 - signal_s
        frequencies = np.fft.rfftfreq(len(fine), 1 / 200)
        inside = (frequencies > self.band_hz[0]) & (frequencies < self.band_hz[1])
        carrier = np.fft.irfft(np.fft.rfft(random.normal(size=len(fine))) * inside)
        rise = np.maximum(fine, 0) / (self.length_s / 8)
        wave = np.fft.rfft(1500 * carrier / carrier.std() * rise * np.exp(1 - rise))
        for number in range(self.elements):
            rate_hz = (rates_hz or {}).get(number, self.rate_hz)
            lead_km = self.radius_km * np.cos(
                np.radians(number * 360 / self.elements - AZIMUTH_DEG)
            )
            shifted = wave * np.exp(2j * np.pi * frequencies * lead_km / self.speed_km_per_s)
            count = round(DURATION_S * rate_hz)
            samples = np.fft.irfft(shifted[: count // 2 + 1], count) * count / len(fine)
            samples += BIAS + random.normal(0, 100, count)
            codes = {"network": "XX", "station": f"AR{number}", "channel": self.channel}
            stream += obspy.Trace(
                np.rint(samples), {**codes, "starttime": start, "sampling_rate": rate_hz}
            )
        return stream


HYDROPHONES = Array("EDH", 100, 3, 1.2, 1.48, (4, 30), 30)
ARRAYS = {
    "hydrophones": HYDROPHONES,
    "seismometers": Array("SHZ", 40, 7, 2.0, 8.0, (1.5, 6), 6),
    "microbarometers": Array("BDF", 20, 5, 0.15, 0.34, (0.7, 4), 40),
}


@pytest.fixture(scope="module", params=ARRAYS)
def scene(request):
    """An array, its clean record, and the one arrival in that."""
    array = ARRAYS[request.param]
    stream = array.stream()
    clean = only_arrival(stream, array)
    assert -3 < seconds(clean) - SIGNAL_S < array.length_s / 2
    return array, stream, clean


def only_arrival(source, array, sites=None, **options):
    found = farsound.detect(
        source, stations=array.sites() if sites is None else sites, jobs=1, **options
    )
    assert len(found) == 1, found[["station", "time", "phase", "azimuth_deg", "snr"]]
    assert found.azimuth_deg[0] == pytest.approx(AZIMUTH_DEG, abs=3)
    return found.iloc[0]


def seconds(arrival, start=START):
    return arrival.time.timestamp() - start.timestamp


def during(trace, first_s, last_s):
    return trace.data[
        round(first_s * trace.stats.sampling_rate) : round(last_s * trace.stats.sampling_rate)
    ]


def filled(value, first_s=600, last_s=800, elements=slice(None)):
    def fault(stream):
        for trace in stream[elements]:
            during(trace, first_s, last_s)[:] = value
        return stream

    return fault


def cut(*spans):
    return lambda stream: sum(
        (stream.slice(START + a, START + b) for a, b in spans), obspy.Stream()
    )


def drifting(stream):
    """The clock is 20 parts in a million slow, and set right at the start of each file."""
    files = obspy.Stream()
    for trace in stream:
        for first_s in range(0, DURATION_S, 221):
            files += (part := trace.copy())
            part.data = during(trace, first_s, first_s + 221)
            part.stats.starttime += first_s * (1 + 2e-5)
    return files


def nearly_one_rate(stream):
    early, late = (
        stream.slice(None, START + 1101.99, nearest_sample=False),
        stream.slice(START + 1102),
    )
    for before, after in zip(early, late, strict=True):
        before.data = before.data.astype(np.int32)
        after.stats.sampling_rate *= 1 + 4e-7
    return early + late


def glitch(shape):
    def fault(stream):
        for trace in stream:
            during(trace, 700, 710)[: len(shape)] += 30_000 * np.array(shape)
        return stream

    return fault


RINGING = np.sinc(0.8 * np.arange(-30, 31) + 0.3) * np.hanning(61)
FAULTS = {
    "gap": cut((0, 600), (800, DURATION_S)),
    "gap of a few samples within the signal": cut((0, 1103), (1103.15, DURATION_S)),
    "zero-filled gap": filled(0),
    "short zero-filled gap": filled(0, 700, 700.3),
    "zero-filled gap on one element": filled(0, elements=slice(1)),
    "gap filled with a marker": filled(-(2**31), 700, 701),
    "NaNs": filled(np.nan),
    "one NaN": filled(np.nan, 700, 700.05),
    "infinities": filled(np.inf),
    "held value": filled(BIAS + 50),
    "overlap and a segment inside another": cut((0, 1105), (900, DURATION_S), (1000, 1102)),
    "everything twice": lambda stream: stream + stream.copy(),
    "drifting clock": drifting,
    "integers, floats and nearly one rate": nearly_one_rate,
    "spike on all elements": glitch([1]),
    "step of six samples on all elements": glitch([1] * 6),
    "spike that rings in the digitiser, on all elements": glitch(RINGING),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_makes_no_arrival_and_spares_the_true_one(fault, scene):
    array, stream, clean = scene
    arrival = only_arrival(FAULTS[fault](stream.copy()), array)
    assert seconds(arrival) == pytest.approx(seconds(clean), abs=array.length_s / 30)
    assert arrival.phase == clean.phase


def test_a_flat_channel_is_left_out(scene):
    array, stream, clean = scene
    flat = stream[0].copy()
    flat.stats.station, flat.data = "AR9", np.full(len(flat), 12.0)
    sites = array.sites()
    sites.loc[len(sites)] = "AR9", 10.0, -150.0
    assert seconds(only_arrival(stream + flat, array, sites)) == pytest.approx(
        seconds(clean), abs=0.5
    )


def test_different_rates_within_one_array(scene):
    array, _, clean = scene
    stream = array.stream(rates_hz={0: 2 * array.rate_hz, 1: 1.25 * array.rate_hz})
    assert seconds(only_arrival(stream, array)) == pytest.approx(
        seconds(clean), abs=array.length_s / 20
    )


def test_a_signal_across_midnight_and_the_end_of_a_file(scene, tmp_path):
    array, _, clean = scene
    start = MIDNIGHT - round(seconds(clean))
    stream = array.stream(start)
    stream.slice(None, MIDNIGHT - 1e-3, nearest_sample=False).write(tmp_path / "097", "MSEED")
    stream.slice(MIDNIGHT).write(tmp_path / "098", "MSEED")
    (tmp_path / "README").write_text("A stray file.")
    assert seconds(only_arrival(tmp_path, array), start) == pytest.approx(seconds(clean), abs=0.3)


def test_a_signal_that_is_still_on_when_the_data_end(scene):
    array, stream, clean = scene
    arrival = only_arrival(stream.slice(None, START + SIGNAL_S + array.length_s / 2), array)
    assert seconds(arrival) == pytest.approx(seconds(clean), abs=array.length_s / 8)


def test_two_records_years_apart(scene):
    array, stream, clean = scene
    later = stream.copy()
    for trace in later:
        trace.stats.starttime += 3000 * 86400
    found = farsound.detect(stream + later, stations=array.sites(), jobs=1)
    expected = [seconds(clean), seconds(clean) + 3000 * 86400]
    assert [seconds(row) for row in found.itertuples()] == pytest.approx(expected, abs=0.01)


def test_an_array_across_longitude_180(scene):
    array, stream, clean = scene
    sites = array.sites(longitude=180.0)
    assert sites.longitude.min() < 0 < sites.longitude.max()
    arrival = only_arrival(stream, array, sites)
    assert arrival.slowness_s_per_deg == pytest.approx(clean.slowness_s_per_deg, rel=0.01)


def test_an_array_around_a_pole_measures_its_slowness(scene):
    array, stream, _ = scene
    found = farsound.detect(stream, stations=array.sites(latitude=-90.0), jobs=1)
    assert list(found.slowness_s_per_deg) == pytest.approx([111.2 / array.speed_km_per_s], rel=0.05)


def test_stations_at_the_poles_and_at_the_antipode_join_an_event():
    from obspy.taup import TauPyModel

    places = {"POLE": (90, 0), "SPOLE": (-90, 0), "ANTI": (0, 180), "E": (0, 50), "W": (0, -40)}
    places["N"] = (45, 0)
    sites = pd.DataFrame(
        [(code, *at) for code, at in places.items()], columns=["code", "lat", "lon"]
    )
    model, rows = TauPyModel("ak135"), []
    for code, degrees in zip(places, (90, 90, 180, 50, 40, 44.8), strict=True):
        first = model.get_travel_times(0, degrees, ["P", "PKIKP"])[0]
        rows.append((code, START.timestamp + first.time, "PKP" if code == "ANTI" else "P"))
    results = farsound.locate(pd.DataFrame(rows, columns=["sta", "time", "phase"]), stations=sites)
    assert (results.events.latitude[0], results.events.longitude[0]) == pytest.approx(
        (0, 0), abs=0.3
    )
    assert results.arrivals.time_residual_s.abs().lt(3).all()


def described(array, *epochs):
    """An Inventory in which every element has the epochs (start, end, counts a unit, unit)."""
    stations = []
    for site in array.sites().itertuples():
        channels = []
        for start, end, value, unit in epochs:
            sensitivity = metadata.InstrumentSensitivity(value, 1.0, unit, "COUNTS")
            channel = metadata.Channel(array.channel, "", site.latitude, site.longitude, 0, 0)
            channel.start_date, channel.end_date = start, end
            channel.response = metadata.Response(instrument_sensitivity=sensitivity)
            channels.append(channel)
        stations.append(metadata.Station(site.code, site.latitude, site.longitude, 0, channels))
    return metadata.Inventory([metadata.Network("XX", stations)])


def test_the_epoch_that_began_last_calibrates_in_any_unit(scene):
    array, stream, clean = scene
    whole, small, size = ("M/S", "nm/s", 1e-9) if array.channel == "SHZ" else ("Pa", "uPa", 1e-6)
    gain, day = (5e9 if whole == "M/S" else 2000), 86400
    plain = only_arrival(stream, array, described(array, (START - day, None, gain, whole)))
    epochs = [
        (START - day, START + day, gain * size, small),
        (START - 9 * day, None, gain * 10, whole),
        (START + day, None, gain * 100, whole),
    ]
    assert only_arrival(stream, array, described(array, *epochs)).amplitude == pytest.approx(
        plain.amplitude
    )
    # The wave's peaks reach a few times 1500 counts; as displacement, at about 3 Hz.
    expected = 1500 / gain * (1e9 / (2 * np.pi * 3) if whole == "M/S" else 1)
    assert 0.5 < plain.amplitude / expected < 5
    assert np.isnan(clean.amplitude)  # No response gives no amplitude, rather than one in counts.
