"""The filter bank and all of `detect`, beside ObsPy, on a simulated triplet-day."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import obspy
from obspy.signal.filter import bandpass
from obspy.signal.trigger import recursive_sta_lta, trigger_onset

from benchmarks._timing import best_seconds, run_process

RATE_HZ, DAY_S, START = 250.0, 86400, 1622505600.0
BANDS_HZ = (
    *((1, 2), (1.5, 3), (2, 4), (3, 6), (4, 8), (6, 12)),
    *((8, 16), (12, 24), (16, 32), (24, 48), (32, 80)),
)


def obspy_ratios(samples):
    for low, high in BANDS_HZ:
        filtered = bandpass(samples, low, high, RATE_HZ, corners=3)
        yield recursive_sta_lta(filtered, int(10 * RATE_HZ), int(150 * RATE_HZ))


def obspy_script(folder):
    for path in sorted(Path(folder).glob("*.mseed")):
        for ratio in obspy_ratios(obspy.read(path)[0].data.astype(float)):
            trigger_onset(ratio, 2.6**2, 1.2**2)


def compare_filter_banks():
    from farsound._dsp.filterbank import band_levels, short_and_long

    samples = np.random.default_rng(0).standard_normal(int(DAY_S * RATE_HZ))
    single = samples.astype(np.float32)

    def ours():
        levels = band_levels(single, RATE_HZ, BANDS_HZ, np.arange(0, len(single) + 1, 125))
        short, long = short_and_long(levels, 20, 300.0, levels[100])
        return short / long

    theirs_s = best_seconds(lambda: [ratio[-1] for ratio in obspy_ratios(samples)], 2)
    ours_s = best_seconds(ours)
    print(f"filter bank: ObsPy {theirs_s:.2f} s, farsound {ours_s:.3f} s: {theirs_s / ours_s:.0f}x")


def write_triplet_day(folder):
    from farsound._core.settings import Settings
    from farsound._core.waveforms import Channel
    from farsound._formats.stations.station_table import ims_network
    from farsound._formats.waveforms import miniseed
    from farsound._simulate.hydrophones import OceanSource, record_group

    random = np.random.default_rng(1)
    sensors = [station for station in ims_network() if station.group == "H08S"]
    # The simulator adds some 48 whales and small earthquakes of its own.
    sources = [
        OceanSource(kind="earthquake", time=START + time, latitude=-25.6, longitude=70, size=4.2)
        for time in np.linspace(0, DAY_S - 3000, 34)
    ]
    records = record_group(sensors, sources, START, DAY_S, random, Settings())
    for sensor, record in zip(sensors, records, strict=True):
        miniseed.write(
            folder / f"{sensor.code}.mseed", Channel(sensor.code, "XX", "", "EDH"), record
        )


def compare_commands():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In another process, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_triplet_day, folder).result()
        detect = sys.executable, "-m", "farsound", "detect", folder / "*.mseed", "--jobs", 1
        # The first run warms the caches. The second needs its own folder, or it would only resume.
        run_process(*detect, "--out", folder / "warm")
        _, ours_s, ours_mb = run_process(*detect, "--out", folder / "out")
        _, theirs_s, theirs_mb = run_process(sys.executable, "-m", "benchmarks.detection", folder)
        arrivals = len((folder / "out/arrivals.csv").read_text().splitlines()) - 1
    print(
        f"triplet-day, {arrivals} arrivals: ObsPy {theirs_s:.1f} s and {theirs_mb:.0f} MB,"
        f" farsound {ours_s:.1f} s and {ours_mb:.0f} MB: {theirs_s / ours_s:.1f}x"
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        obspy_script(sys.argv[1])
    else:
        compare_commands()
        compare_filter_banks()
