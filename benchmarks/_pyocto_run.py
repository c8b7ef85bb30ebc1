"""Associate a folder's picks with PyOcto. It runs in an environment of its own."""

import sys
import time
from pathlib import Path

import pandas as pd
import pyocto

folder = Path(sys.argv[1])
stations = pd.read_csv(folder / "stations.csv").rename(columns={"code": "id"}).assign(elevation=0.0)
picks = pd.read_csv(folder / "picks.csv")
picks["time"] = (pd.to_datetime(picks.time) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
associator = pyocto.OctoAssociator.from_area(
    lat=(stations.latitude.min(), stations.latitude.max()),
    lon=(stations.longitude.min(), stations.longitude.max()),
    zlim=(0, 60),
    time_before=400,
    velocity_model=pyocto.VelocityModel1D(folder / "model", tolerance=3.0),
    pick_match_tolerance=3.0,
    n_picks=int(sys.argv[2]),
    n_p_picks=3,
    n_s_picks=0,
    n_p_and_s_picks=int(sys.argv[3]),
    n_threads=1,
)
associator.transform_stations(stations)
start = time.process_time()
events, _ = associator.associate(picks, stations)
print(time.process_time() - start)
associator.transform_events(events)
events = events.rename(columns={"idx": "id"})[["id", "time", "latitude", "longitude"]]
events.to_csv(folder / "pyocto.csv", index=False)
