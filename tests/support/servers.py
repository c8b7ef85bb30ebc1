"""A PostgreSQL server and a Dask cluster of the tests' own, on loopback."""

import itertools
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest

LOOPBACK = "127.0.0.1"


def wait_for(condition, seconds=240):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


class Postgres:
    def __init__(self, folder, programs):
        self._folder, self._programs, self._numbers = folder, programs, itertools.count()
        self._port = free_port()
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(folder, self._user)
        self._call("initdb", "-U", "farsound", "-A", "trust", "-E", "UTF8", "--no-sync")

    def _call(self, program, *arguments, check=True):
        command = [self._programs / program, "-D", self._folder / "data", *arguments]
        subprocess.run(
            command, user=self._user, cwd=self._folder, check=check, stdout=subprocess.DEVNULL
        )

    def start(self):
        options = f"-h {LOOPBACK} -p {self._port} -k '' -F"
        self._call("pg_ctl", "-w", "-l", self._folder / "log", "-o", options, "start")

    def crash(self, check=True):
        self._call("pg_ctl", "-w", "-m", "immediate", "stop", check=check)

    def new_database(self):
        server = f"postgresql://farsound@{LOOPBACK}:{self._port}"
        name = f"results{next(self._numbers)}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"


@contextmanager
def running_postgres():
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    if not found[0]:
        pytest.skip("install PostgreSQL's server")
    # Not under pytest's own folder, which another user cannot enter.
    with tempfile.TemporaryDirectory() as name:
        server = Postgres(Path(name), Path(found[0]).resolve().parent)
        try:
            server.start()
            yield server
        finally:
            server.crash(check=False)


@contextmanager
def running_dask(folder, workers=2):
    """Yields the scheduler's address and the workers' processes."""
    processes, contact = [], folder / "scheduler.json"

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", LOOPBACK]
        command += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        with (folder / "dask.log").open("a") as log:
            processes.append(subprocess.Popen(command, cwd=folder, stdout=log, stderr=log))

    try:
        start("scheduler", "--port", 0, "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for number in range(workers):
            start("worker", address, "--name", number, "--nthreads", 1, "--no-nanny")
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=240)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
