"""A small simulated archive: three triplets, three sources, and a midnight between two months."""

import csv
import io
import itertools
import math
import multiprocessing
import os
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
import pymseed
import sqlalchemy as sql

from farsound._cli.main import main
from farsound._core.settings import Settings
from farsound._core.time import to_datetime, to_seconds
from farsound._formats.stations.station_table import ims_network
from farsound._simulate.hydrophones import OceanSource, record_group
from farsound._simulate.ocean_signals import RATE_HZ

MIDNIGHT = to_seconds("2021-07-01T00:00:00Z")
START, END = MIDNIGHT - 2400, MIDNIGHT + 2400
TRIPLETS = ("H01W", "H04S", "H08S")
SOURCES = [
    OceanSource(kind=kind, time=MIDNIGHT + lag_s, latitude=lat, longitude=lon, size=size, depth_m=z)
    for kind, lag_s, lat, lon, size, z in [
        ("explosion", -3700, -33.0, 84.0, 300.0, 450.0),
        ("explosion", -2150, -28.0, 85.0, 300.0, 450.0),
        ("explosion", -600, -31.0, 81.0, 300.0, 450.0),
    ]
]
RECORD_BYTES = 512


def simulate_records():
    """By path in an SDS tree, the miniSEED records of that file."""
    files = {}
    for seed, code in enumerate(TRIPLETS):
        sensors = [s for s in ims_network() if s.group == code and s.start <= START < s.end]
        random = np.random.default_rng(seed)
        heard = record_group(sensors, SOURCES, START, END - START, random, Settings())
        for sensor, whole in zip(sensors, heard, strict=True):
            for part in (whole.between(START, MIDNIGHT), whole.between(MIDNIGHT, END)):
                traces, name = pymseed.MS3TraceList(), sensor.code
                source = pymseed.nslc2sourceid("IM", name, "", "EDH")
                samples = np.rint(part.samples).astype(np.int32)
                traces.add_data(source, samples, "i", RATE_HZ, starttime_seconds=part.start)
                records = traces.generate(max_record_length=RECORD_BYTES, format_version=2)
                day = f"{to_datetime(part.start):%Y.%j}"
                path = Path("2021/IM", name, "EDH.D", f"IM.{name}..EDH.D.{day}")
                files[path] = b"".join(records)
    return files


def append(top, files):
    for path, data in files.items():
        (top / path).parent.mkdir(parents=True, exist_ok=True)
        with (top / path).open("ab") as file:
            file.write(data)
    return top


def forked(*arguments, prepare=lambda: None, log=None):
    """The command in a process of its own, which starts with all that this one has loaded."""

    def command():
        with Path(log or os.devnull).open("w", buffering=1) as sys.stderr:
            prepare()
            os._exit(main([str(argument) for argument in arguments]))

    process = multiprocessing.get_context("fork").Process(target=command)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        process.start()
    return process


def ended(process, seconds=240):
    """Its exit code. One that hangs fails its test, and is killed so that the run can end."""
    process.join(seconds)
    if hung := process.is_alive():
        process.kill()
        process.join()
    assert not hung, "the command never ended"
    return process.exitcode


def kill_before_commit(number):
    """Make this process kill itself as it is about to commit its nth write."""
    count = itertools.count(1)

    @sql.event.listens_for(sql.Engine, "commit")
    def die(connection):
        if connection.get_execution_options().get("writes") and next(count) == number:
            os.kill(os.getpid(), signal.SIGKILL)


def views(out):
    return [(out / name).read_text() for name in ("arrivals.csv", "events.csv")]


def rows(path):
    return list(csv.DictReader(io.StringIO(path.read_text())))


def by_source(out):
    """The rows of events.csv that are true events, by the number of their source."""
    return {
        number: row
        for row in rows(out / "events.csv")
        for number, source in enumerate(SOURCES)
        if abs(to_seconds(row["time"]) - source.time) < 200
        if math.dist(place(row), (source.latitude, source.longitude)) < 3
    }


def place(row):
    return float(row["latitude"]), float(row["longitude"])
