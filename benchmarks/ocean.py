"""The mode solver beside KRAKEN, and the time to build the IMS stations' tables.

KRAKEN comes from the GPL package pelagic, which is installed in an environment of its own.
"""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks._timing import best_seconds, peer_python
from farsound._core.settings.ocean import OceanSettings
from farsound._core.stations import HYDROACOUSTIC
from farsound._earth.ocean import radials
from farsound._earth.ocean.modes import extrapolated, solve_modes
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._formats.stations.station_table import ims_network

DEPTH_M = 5000.0


def munk(depths_m):
    scaled = (depths_m - 1300) / 650
    return 1500 * (1 + 0.00737 * (scaled - 1 + np.exp(-scaled)))


def kraken(python, frequency_hz):
    """The modes slower than 1550 m/s over a rigid floor, on KRAKEN's own choice of mesh."""
    depths = np.linspace(0, DEPTH_M, 501)
    profile = "".join(f"{z} {c:.6f} 0 1 0 0 /\n" for z, c in zip(depths, munk(depths), strict=True))
    at_1000_m = "1\n1000 /\n" * 2
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "munk.env")
        head = f"'Munk'\n{frequency_hz}\n1\n'CVW'\n0 0.0 {DEPTH_M}\n"
        case.write_text(f"{head}{profile}'R' 0.0\n1400 1550\n1000\n{at_1000_m}")
        case.with_suffix(".flp").write_text(
            f"/,\n'RA'\n9999\n1\n0.0 /\n1\n100.0 /\n{at_1000_m}1\n0.0 /\n"
        )
        script = Path(__file__).with_name("_kraken.py")
        return json.loads(subprocess.check_output([python, "-I", script, case]))


def compare_modes(python, frequency_hz):
    theirs = kraken(python, frequency_hz)
    count, cells = len(theirs["wavenumbers"]), round(25 * frequency_hz)

    def solve():
        return extrapolated(
            *(solve_modes(munk, DEPTH_M, frequency_hz, count, n) for n in (cells, 2 * cells))
        )

    ours, seconds = solve(), best_seconds(solve)
    wavenumber = np.abs(ours.wavenumbers_per_m / theirs["wavenumbers"] - 1).max()
    speed = np.abs(ours.group_speeds_m_per_s - theirs["group_speeds"]).max()
    print(
        f"Munk, {frequency_hz:g} Hz, {count} modes: wavenumbers agree to {wavenumber:.0e}, group "
        f"speeds to {speed:.3f} m/s; {1000 * seconds:.0f} ms, "
        f"{seconds / theirs['seconds']:.2f} times KRAKEN's"
    )


def time_tables():
    network, settings = ims_network(), OceanSettings()
    stations = [s for s in network if s.technology == HYDROACOUSTIC and not s.group]
    phases = OceanPropagation(settings), OceanPropagation(settings, 2.0, 3.0, 0.3)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FARSOUND_CACHE"] = folder
        for state in ("built", "read from the cache"):
            radials._remembered.cache_clear()
            seconds = []
            for station in stations:
                start = time.process_time()
                for phase in phases:
                    phase.table(station, 6)
                seconds.append(time.process_time() - start)
            print(
                f"H and T tables of {len(stations)} stations, {state}: {sum(seconds):.1f} s; "
                f"the first {seconds[0]:.2f} s, the median {np.median(seconds):.2f} s"
            )


if __name__ == "__main__":
    for frequency in (10.0, 50.0):
        compare_modes(peer_python("pelagic"), frequency)
    time_tables()
