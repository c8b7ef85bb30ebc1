"""A small simulated run, whose automatic result is spoilt in ways that an analyst must mend."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from fastapi.testclient import TestClient

import farsound
from farsound._api.reviews import open_results
from farsound._core.geodesy import distance_azimuth
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._core.time import to_seconds
from farsound._core.waveforms import Channel
from farsound._formats.stations.station_table import ims_network
from farsound._formats.tables.views import Table
from farsound._formats.waveforms import miniseed
from farsound._review.app import make_app
from farsound._review.state import ReviewState
from farsound._simulate.hydrophones import PA_PER_COUNT, OceanSource, record_group
from farsound._store.tables.runs import RunRequest

START = to_seconds("2021-06-01T00:00:00Z")
SHOTS = [
    OceanSource(kind="explosion", time=START + lag, latitude=north, longitude=east, size=300.0)
    for lag, north, east in ((0, -28.0, 91.0), (330, -27.0, 90.0))
]
GROUPS = ("H01W", "H04S", "H08S")


class Client(TestClient):
    """The API of a results folder, as a script would use it."""

    def __init__(self, results=None, db=None, token="", analyst="first"):
        app = make_app(ReviewState(open_results(results, db)), "test", analyst, token)
        super().__init__(app, base_url="http://127.0.0.1:8750")

    def read(self, path, **values):
        answer = self.get(path if path[0] == "/" else f"/api/v1/{path}", params=values)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def attempt(self, action, **values):
        """With the present revision, unless one is given."""
        if "revision" not in values and action not in ("comment", "create", "undo"):
            kind = next((kind for kind in ("event", "arrival") if kind in values), None)
            values |= {"revision": self.read(f"{kind}s/{values[kind]}")["revision"]} if kind else {}
        return self.post("/api/v1/reviews", json={"action": action, **values})

    def edit(self, action, **values):
        answer = self.attempt(action, **values)
        assert answer.status_code == 201, answer.text
        return answer.json()

    def members(self, event):
        return {row["station"]: row for row in self.read(f"events/{event}")["arrivals"]}


@pytest.fixture(scope="session")
def connect():
    return Client


@pytest.fixture(scope="session")
def truth():
    network = ims_network()
    places = {code: network.find(code, START) for code in GROUPS}

    def seen_from(code, shot=SHOTS[0]):
        station = places[code]
        return distance_azimuth(station.latitude, station.longitude, shot.latitude, shot.longitude)

    def miss_km(event, shot=SHOTS[0]):
        place = float(event["latitude"]), float(event["longitude"])
        return distance_azimuth(*place, shot.latitude, shot.longitude)[0]

    return SimpleNamespace(shots=SHOTS, seen_from=seen_from, miss_km=miss_km)


@pytest.fixture(scope="session")
def recordings(tmp_path_factory, truth):
    folder, table = tmp_path_factory.mktemp("recordings"), []
    for seed, code in enumerate(GROUPS):
        sensors = [s for s in ims_network() if s.group == code and s.start <= START < s.end]
        first = START + truth.seen_from(code)[0] / 1.48 - 330
        records = record_group(sensors, SHOTS, first, 900, np.random.default_rng(seed), Settings())
        for sensor, record in zip(sensors, records, strict=True):
            channel = Channel(sensor.code, "XX", "", "EDH")
            miniseed.write(folder / f"{channel}.mseed", channel, record)
        table += [replace(sensor, pa_per_count=PA_PER_COUNT) for sensor in sensors]
    (folder / "stations.csv").write_text(Table.of(Station, table).to_csv())
    return folder


@pytest.fixture(scope="session")
def _sound_run(tmp_path_factory, recordings):
    out = tmp_path_factory.mktemp("run")
    # Only the store, since drawing the report would take longer than the rest.
    found = farsound.run(recordings, db=f"sqlite:///{out}/farsound.db", jobs=1)
    assert len(found.events) == len(SHOTS)
    return out


@pytest.fixture
def results(_sound_run, tmp_path):
    return shutil.copytree(_sound_run, tmp_path / "results")


@pytest.fixture
def spoilt(results):
    """Event 1 lies two degrees off, and its azimuth at H01W is 70 degrees wrong."""
    store = open_results(results)
    bulletin = store.load()
    wrong = next(a for a, _ in bulletin.members()["1"] if a.station == "H01W")
    arrivals = [
        replace(a, azimuth_deg=a.azimuth_deg - 70) if a == wrong else a for a in bulletin.arrivals
    ]
    events = [replace(e, latitude=e.latitude - 2) if e.id == "1" else e for e in bulletin.events]
    store.save(
        replace(bulletin, arrivals=arrivals, events=events), RunRequest("run", [], Settings())
    )
    return results


@pytest.fixture
def client(results):
    return Client(results)
