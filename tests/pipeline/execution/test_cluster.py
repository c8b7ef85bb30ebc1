import threading
from dataclasses import replace

import pytest
from distributed import Client

import farsound
from farsound._pipeline.flow import process
from farsound._pipeline.job import make_job
from farsound._store.store import Store
from tests.support.archives import by_source, views
from tests.support.servers import (
    LOOPBACK,
    free_port,
    running_dask,
    running_postgres,
    wait_for,
)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_dask(tmp_path_factory.mktemp("dask")) as running:
        yield running


def test_association_is_spread_by_window_with_the_same_bulletin(archive, cluster, tmp_path):
    options = {"config": {"associator": {"window_days": 0.02}}}
    farsound.associate(archive.out / "arrivals.csv", tmp_path / "here", **options)
    with Client(cluster[0], set_as_default=False) as client:
        before = len(client.get_task_stream())
        table = archive.out / "arrivals.csv"
        farsound.associate(table, tmp_path / "there", scheduler=cluster[0], **options)
        tasks = client.get_task_stream()[before:]
    assert views(tmp_path / "there") == views(tmp_path / "here")
    assert len(by_source(tmp_path / "here")) == 3
    assert len({task["worker"] for task in tasks}) == 2


def test_a_worker_killed_and_postgresql_restarted_change_nothing(
    archive, cluster, tmp_path, caplog, detected
):
    address, workers = cluster
    with running_postgres() as postgres, Client(address, set_as_default=False) as client:
        url, restart = postgres.new_database(), threading.Timer(0.5, postgres.start)
        mishaps = []

        def at_the_first_chunk(stage, share):
            if stage == "Detecting" and not mishaps:
                busy = wait_for(lambda: [w for w, keys in client.processing().items() if keys])
                victim = workers[int(client.scheduler_info()["workers"][busy[0]]["name"])]
                victim.kill()
                postgres.crash()
                restart.start()
                mishaps.append(victim.wait())

        job = make_job(out=tmp_path, db=url, scheduler=address)
        process("run", archive.folder, replace(job, progress=at_the_first_chunk))
        restart.join()
        assert (mishaps, len(client.nthreads()), detected) == ([-9], 1, [])
        assert "trying again" in caplog.text
        assert views(tmp_path) == archive.views
        assert repr(Store(url).load()) == repr(Store(archive.out / "farsound.db").load())
    assert not (tmp_path / "farsound.db").exists()


def test_watch_works_on_the_cluster(archive, cluster, tmp_path, cli, detected):
    out = tmp_path / "out"
    assert (
        cli("watch", archive.folder, "--out", out, "--once", "--scheduler", cluster[0]).status == 0
    )
    assert (views(out), detected) == (archive.views, [])


def test_a_scheduler_that_is_not_there_is_named(archive, tmp_path, cli, monkeypatch):
    monkeypatch.setattr("farsound._pipeline.execution.workers._CONNECT_S", 0.2)
    address = f"tcp://{LOOPBACK}:{free_port()}"
    result = cli("run", archive.folder, "--out", tmp_path, "--scheduler", address)
    assert result.status == 2
    assert result.err.startswith(f"error: --scheduler {address}: ") and result.err.count("\n") == 1
