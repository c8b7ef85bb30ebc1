"""How whole commands scale with the data and with the workers, on simulated triplets.

With the argument `costs`, what the other kinds of station and association cost instead.
"""

import logging
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks._timing import best_seconds, run_process

START, HOUR_S, DAY_S = 1622505600.0, 3600.0, 86400.0


def write_triplets(folder, codes, duration_s, repeats=1, days=1):
    """One file per sensor and day, which holds the simulated stretch so many times over."""
    from farsound._core.settings import Settings
    from farsound._core.waveforms import Channel, Segment
    from farsound._formats.stations.station_table import ims_network
    from farsound._formats.waveforms import miniseed
    from farsound._simulate.hydrophones import OceanSource, record_group

    folder.mkdir()
    current = [s for s in ims_network() if s.start <= START < s.end]
    triplets = [s.code for s in current if (s.technology, s.kind) == ("hydroacoustic", "array")]
    # The simulator adds about two whales and small earthquakes an hour of its own.
    sources = [
        OceanSource(kind="earthquake", time=START + at, latitude=-25.6, longitude=70, size=4.3)
        for at in np.arange(-1500, duration_s - 1500, HOUR_S)
    ]
    for seed, code in enumerate(codes or triplets):
        sensors, random = [s for s in current if s.group == code], np.random.default_rng(seed)
        records = record_group(sensors, sources, START, duration_s, random, Settings())
        for sensor, record in zip(sensors, records, strict=True):
            samples = np.tile(record.samples, repeats)
            for day in range(days):
                miniseed.write(
                    folder / f"{sensor.code}.{day}.mseed",
                    Channel(sensor.code, "XX", "", "EDH"),
                    Segment(START + day * DAY_S, record.rate_hz, samples),
                )
    return len(codes or triplets)


def simulate(*arguments):
    # In another process, since a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(write_triplets, *arguments).result()


def command(verb, inputs, out, *options):
    return run_process(sys.executable, "-m", "farsound", verb, inputs, "--out", out, *options)


def an_hour_of_the_network(top):
    count = simulate(top / "hour", (), HOUR_S)
    # The first run compiles, and computes the paths through the ocean, if nothing has before.
    command("run", top / "hour", top / "warm")
    wall_s, cpu_s, megabytes = command("run", top / "hour", top / "hour-out", "--jobs", 2)
    print(f"an hour of {count} triplets: {wall_s:.1f} s, {cpu_s:.1f} s of CPU, {megabytes:.0f} MB")


def a_day_of_the_network(top):
    count = simulate(top / "day", (), 6 * HOUR_S, 4)
    wall_s, cpu_s, megabytes = command("run", top / "day", top / "day-out", "--jobs", 2)
    print(f"a day of {count} triplets: {wall_s:.0f} s, {cpu_s:.0f} s of CPU, {megabytes:.0f} MB")


def ten_days_of_a_triplet(top):
    simulate(top / "days", ["H08S"], 4 * HOUR_S, 6, 10)
    _, one_s, one_mb = command("detect", top / "days/*.0.mseed", top / "one", "--jobs", 1)
    alone_s, ten_s, ten_mb = command("detect", top / "days", top / "ten", "--jobs", 1)
    print(
        f"one triplet-day: {one_s:.1f} s of CPU, {one_mb:.0f} MB; ten: {ten_s:.1f} s,"
        f" {ten_mb:.0f} MB: {ten_s / one_s:.1f}x the time, {ten_mb / one_mb:.2f}x the memory"
    )
    arrivals = (top / "ten/arrivals.csv").read_text()
    stored_mb = (top / "ten/farsound.db").stat().st_size / 1e6
    input_mb = sum(path.stat().st_size for path in (top / "days").iterdir()) / 1e6
    print(
        f"each further triplet-day: {(ten_s - one_s) / 9:.1f} s, {input_mb / 10:.0f} MB read,"
        f" {stored_mb / 10:.2f} MB stored, {(len(arrivals.splitlines()) - 1) / 10:.0f} arrivals"
    )
    both_s, _, _ = command("detect", top / "days", top / "both", "--jobs", 2)
    if (top / "both/arrivals.csv").read_text() != arrivals:
        raise SystemExit("two workers gave other arrivals than one")
    print(f"one worker {alone_s:.1f} s, two {both_s:.1f} s: {alone_s / both_s:.2f}x")
    again_s, _, _ = command("detect", top / "days", top / "both", "--jobs", 2)
    print(f"the same command again: {again_s:.1f} s")


def other_costs(top):
    """What the estimate for the whole IMS in docs/operations.md rests on, without start-up."""
    import farsound
    from farsound._core.waveforms import Channel
    from farsound._formats.stations.station_table import ims_network
    from farsound._formats.waveforms import miniseed
    from farsound._simulate import land

    logging.getLogger("farsound").setLevel(logging.ERROR)
    current = [s for s in ims_network() if s.start <= START < s.end]
    for code in ("ASAR", "STKA", "I07AU"):
        station = next(s for s in current if s.code == code)
        sensors = [s for s in current if s.group == code] or [station]
        seismic = station.technology == "seismic"
        record = land.record_seismic if seismic else land.record_infrasound
        records = record(station, sensors, [], START, 4 * HOUR_S, np.random.default_rng(0))
        (folder := top / code).mkdir()
        for sensor, own in zip(sensors, records, strict=True):
            for name, segment in zip(
                ["BHZ", "BHN", "BHE"] if seismic else ["BDF"], own, strict=False
            ):
                channel = Channel(sensor.code, "XX", "", name)
                miniseed.write(folder / str(channel), channel, segment)
        day_s = 6 * best_seconds(partial(farsound.detect, folder, jobs=1), 1)
        channels = len(list(folder.iterdir()))
        print(f"a day of noise at {code}, {channels} channels: {day_s:.1f} s of CPU")
    arrivals = farsound.simulate({"days": 0.25}, seed=1).arrivals
    farsound.associate(arrivals[:100], jobs=1)
    began = time.process_time()
    farsound.associate(arrivals, jobs=1)
    print(f"associating {len(arrivals)} arrivals of the IMS: {time.process_time() - began:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        if sys.argv[1:] == ["costs"]:
            other_costs(Path(name))
        else:
            an_hour_of_the_network(Path(name))
            a_day_of_the_network(Path(name))
            ten_days_of_a_triplet(Path(name))
