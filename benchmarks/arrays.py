"""The f-k scan beside ObsPy's array_processing, with the same band, windows and grid.

    python -m benchmarks.arrays [FOLDER]

FOLDER holds the SAC files of the White Sands explosion of 2012; by default, the test data's.
"""

import os
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import obspy
from obspy.core.util import AttribDict
from obspy.signal.array_analysis import array_processing

from benchmarks._timing import best_seconds
from farsound._core.geodesy import distance_azimuth, east_north_km, wrap_degrees
from farsound._core.waveforms import Segment
from farsound._dsp import fk
from farsound._dsp.resampling import on_clock
from farsound._dsp.traces import Traces

BAND_HZ, WINDOW_S, STEP_S = (0.8, 3.0), 10.0, 5.0
LIMIT_S_PER_KM, GRID_STEP_S_PER_KM = 4.0, 0.1
SOURCE = 33.5397, -106.3356
_AXIS = np.arange(-LIMIT_S_PER_KM, LIMIT_S_PER_KM + 1e-9, GRID_STEP_S_PER_KM)
GRID = np.stack(np.meshgrid(_AXIS, _AXIS), axis=-1).reshape(-1, 2)


def read_arrays(folder):
    arrays = defaultdict(obspy.Stream)
    for trace in obspy.read(Path(folder) / "*"):
        header = trace.stats.sac
        trace.stats.coordinates = AttribDict(
            latitude=float(header.stla), longitude=float(header.stlo), elevation=0.0
        )
        arrays[trace.stats.station[:4]] += trace
    for stream in arrays.values():
        stream.trim(max(t.stats.starttime for t in stream), min(t.stats.endtime for t in stream))
    return dict(sorted(arrays.items()))


def offsets_km(stream):
    places = np.array(
        [(t.stats.coordinates.latitude, t.stats.coordinates.longitude) for t in stream]
    )
    return east_north_km(*places.mean(axis=0), *places.T)


def with_obspy(stream):
    """Azimuth, slowness and relative power of each window."""
    limit, stats = LIMIT_S_PER_KM, stream[0].stats
    rows = array_processing(
        *(stream, WINDOW_S, STEP_S / WINDOW_S, -limit, limit, -limit, limit, GRID_STEP_S_PER_KM),
        *(-1e9, -1e9, *BAND_HZ, stats.starttime, stats.endtime, 0),
        timestamp="julsec",
    )
    return rows[:, 3] % 360, rows[:, 4], rows[:, 1]


def with_farsound(stream, windows):
    """Azimuth and slowness. The time includes resampling from the raw traces."""
    stats, rate_hz = stream[0].stats, 20.0
    start, count = stats.starttime.timestamp, round(stats.npts * stats.delta * rate_hz)
    segments = [Segment(t.stats.starttime.timestamp, t.stats.sampling_rate, t.data) for t in stream]
    rows = [on_clock([segment], start, rate_hz, count) for segment in segments]
    traces = Traces.of(start, rate_hz, np.array(rows), offsets_km(stream))
    firsts = np.arange(windows) * round(STEP_S * rate_hz)
    east, north = fk.scan(traces, firsts, round(WINDOW_S * rate_hz), BAND_HZ, GRID).slowness.T
    return np.degrees(np.arctan2(east, north)) % 360, np.hypot(east, north)


def planted(stream, azimuth_deg, slowness_s_per_km):
    """The array's last 100 s of real noise, under a known plane wave of twice its power."""
    stream = stream.slice(stream[0].stats.endtime - 100).copy().filter("highpass", freq=0.3)
    level = np.median(
        [t.copy().filter("bandpass", freqmin=0.8, freqmax=3).data.std() for t in stream]
    )
    count, random = stream[0].stats.npts, np.random.default_rng(round(azimuth_deg))
    frequencies = np.fft.rfftfreq(count, stream[0].stats.delta)
    spectrum = np.fft.rfft(random.standard_normal(count)) * (frequencies > 0.8) * (frequencies < 3)
    toward = np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))
    for trace, lead_s in zip(stream, offsets_km(stream) @ toward * slowness_s_per_km, strict=True):
        wave = np.fft.irfft(spectrum * np.exp(2j * np.pi * frequencies * lead_s), count)
        trace.data = trace.data + wave * np.sqrt(2) * level / wave.std()
    return stream


def main(folder):
    totals, misses = np.zeros(2), []
    print("array  windows  ObsPy s  farsound s  ratio   azimuth: ObsPy  farsound  geodesic")
    for number, (name, stream) in enumerate(read_arrays(folder).items()):
        start = time.process_time()
        theirs, slowness, power = with_obspy(stream)
        seconds = time.process_time() - start
        own_s = best_seconds(
            lambda stream=stream, theirs=theirs: with_farsound(stream, len(theirs))
        )
        ours = with_farsound(stream, len(theirs))[0]
        totals += seconds, own_s
        place = stream[0].stats.coordinates
        geodesic = distance_azimuth(place.latitude, place.longitude, *SOURCE)[1]
        heard = (np.abs(wrap_degrees(theirs - geodesic)) < 10) & (slowness > 2) & (power > 0.6)
        line = f"{name:5} {len(theirs):8} {seconds:8.2f} {own_s:11.3f} {seconds / own_s:6.0f}"
        if heard.sum() > 2:
            line += (
                f"{np.median(theirs[heard]):17.1f} {np.median(ours[heard]):9.1f} {geodesic:9.1f}"
            )
        print(line)
        truth = np.array([[31.7 + 67 * number], [2.93]])
        known = planted(stream, *truth[:, 0])
        peer = np.array(with_obspy(known)[:2])
        misses.append(np.array([peer, with_farsound(known, peer.shape[1])]) - truth)
    print(f"All arrays: {totals[0] / totals[1]:.0f} times as fast")
    errors = np.median(np.abs(wrap_degrees(np.concatenate(misses, axis=2))), axis=2)
    for name, (azimuth_deg, slowness) in zip(("ObsPy", "farsound"), errors, strict=True):
        print(f"Known waves, {name}: median errors {azimuth_deg:.2f} deg, {slowness:.4f} s/km")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else f"{os.environ['FARSOUND_TEST_DATA']}/white-sands-2012")
