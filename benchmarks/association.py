"""The associator's accuracy and speed.

python -m benchmarks.association [real] [network] [examples] [scaling] [pyocto]
"""

import os
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import interpn

import farsound
from benchmarks._timing import peer_python, run_process
from farsound._earth.grids import load_arrays
from farsound._earth.propagation import depth_nodes_km, distance_nodes_deg


def print_score(name, events, truth):
    matches = farsound.compare(events, truth)
    print(name, matches.outcome.value_counts().to_dict(), f"{matches.distance_km.median():.0f} km")
    if "source" in truth:
        shots = truth[truth.target & (truth.source != "earthquake")].id.astype(str)
        found = shots.isin(matches[matches.outcome == "found"].reference)
        print(f"  {found.sum()} of {len(shots)} explosions")
    stated = matches[matches.outcome != "missed"]
    for _, part in stated.groupby(np.digitize(stated.probability, (0.7, 0.99))):
        real_share = part.outcome.isin(["found", "extra"]).mean()
        print(f"  {len(part)} of probability {part.probability.mean():.2f}: {real_share:.2f} real")


def real(folder):
    data = Path(os.environ["FARSOUND_TEST_DATA"])
    reviewed = pd.read_csv(data / "idc-2010/reviewed-events.csv")
    events = farsound.associate(data / "idc-2010/arrivals.csv").events
    print_score("IDC, 2010", events, reviewed.assign(target=reviewed.stations >= 3))
    events = farsound.associate(data / "dprk-2006/arrivals.csv").events
    print("DPRK, 2006", events[["latitude", "longitude", "mb"]].round(3).to_dict("records"))


def examples(folder):
    for path in sorted(Path("examples").glob("*.toml")):
        made = farsound.simulate(path)
        print_score(path.stem, farsound.associate(made.arrivals).events, made.events)


def network(folder):
    """Two simulated days of the IMS, from the test data."""
    case = Path(os.environ["FARSOUND_TEST_DATA"]) / "simulated-network"
    command = (sys.executable, "-m", "farsound", "associate", case / "arrivals.csv.gz")
    wall_s, processor_s, megabytes = run_process(*command, "--out", folder, "--jobs", 2)
    print(f"two days: {wall_s:.0f} s ({processor_s:.0f} s of processor), {megabytes:.0f} MB")
    print_score("independent generator", folder, pd.read_csv(case / "true-events.csv"))


def processor_seconds(arrivals, **options):
    start = time.process_time()
    events = farsound.associate(arrivals, jobs=1, **options).events
    return time.process_time() - start, events


def scaling(folder):
    whole = farsound.simulate({"days": 0.1, "start": "2021-04-02"}).arrivals
    quarter = {"stations": sorted(set(whole.station))[::4]}
    # This only loads tables and kernels.
    processor_seconds(whole[:300])
    cases = ("a quarter of the IMS", quarter, "2021-04-05", 2), ("the IMS", {}, "2021-04-12", 0.3)
    for name, network, start, days in cases:
        costs = []
        for length in (days, 10 * days):
            scenario = {"days": length, "start": start, "network": network}
            arrivals = farsound.simulate(scenario).arrivals
            costs.append(1000 * processor_seconds(arrivals)[0] / len(arrivals))
        print(f"{name}: {costs[0]:.2f} ms an arrival over {days} days, {costs[1]:.2f} over 10x")


def f1(events, truth):
    """Matched within 100 km and 10 s, as a regional network can be asked to."""
    matches = farsound.compare(events, truth)
    close = (matches.distance_km < 100) & (matches.time_difference_s.abs() < 10)
    found, extra = (close & (matches.outcome == kind) for kind in ("found", "extra"))
    return 2 * found.sum() / (len(events) - extra.sum() + truth.target.sum())


def write_peer_model(path):
    """Our own ak135 times in PyOcto's binary layout, so that both work from one model."""
    stored, step_km = load_arrays("ak135.npz"), 2.0
    grid = np.meshgrid(
        np.arange(0, 1800, step_km) / 111.195, np.arange(0, 80, step_km), indexing="ij"
    )
    nodes = distance_nodes_deg(601), depth_nodes_km(29)
    times = [interpn(nodes, stored[f"{phase} time"].T.astype(float), tuple(grid)) for phase in "PS"]
    path.write_bytes(struct.pack("iid", *grid[0].shape, step_km) + np.array(times).tobytes())


def pyocto(folder):
    """Sixty stations on ten degrees, with P and S times alone, as PyOcto takes them."""
    peer = peer_python("pyocto")
    random = np.random.default_rng(0)
    places = {"latitude": random.uniform(35, 45, 60), "longitude": random.uniform(15, 25, 60)}
    stations = pd.DataFrame(
        {"code": [f"R{i}" for i in range(60)], "technology": "seismic", **places}
    )
    start = pd.Timestamp("2021-01-01", tz="UTC")
    shocks = [
        {
            "time": start + pd.Timedelta(seconds=random.uniform(0, 21600)),
            "mb": 2.6 + random.exponential(0.43),
        }
        | {"latitude": random.uniform(36, 44), "longitude": random.uniform(16, 24), "count": 0}
        for _ in range(120)
    ]
    scenario = {
        "days": 0.25,
        "network": {"stations": list(stations.code)},
        "seismicity": {"per_day": 0},
        "aftershocks": shocks,
        "errors": {"azimuths": False, "amplitudes": False, "wrong_labels": 0.05},
        "clutter": {"seismic": 200},
    }
    made = farsound.simulate(scenario, folder, stations=stations)
    true_phase = pd.read_csv(folder / "true-associations.csv", index_col="id").true_phase
    picks = made.arrivals[~made.arrivals.id.map(true_phase).isin(["Pg", "Lg", "LR"])]
    picks = picks.assign(phase=np.where(picks.phase.isin(["Sx", "N"]), "S", "P"))[
        ["station", "time", "phase"]
    ]
    picks.assign(time=picks.time.map(lambda t: t.isoformat(timespec="milliseconds"))).to_csv(
        folder / "picks.csv", index=False
    )
    processor_seconds(picks[:200], stations=stations)
    seconds, events = processor_seconds(picks, stations=stations)
    print(f"{len(picks)} picks, {made.events.target.sum()} targets")
    print(f"farsound: F1 {f1(events, made.events):.3f} in {seconds:.1f} s")
    write_peer_model(folder / "model")
    for least in ((6, 1), (8, 2), (10, 3)):
        script = Path(__file__).with_name("_pyocto_run.py")
        printed = subprocess.check_output([peer, script, folder, *map(str, least)])
        score = f1(pd.read_csv(folder / "pyocto.csv"), made.events)
        print(f"PyOcto, {least[0]}+ picks: F1 {score:.3f} in {float(printed.split()[-1]):.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (real, network, examples, scaling, pyocto)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
