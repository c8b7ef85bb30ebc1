import os
import random
import resource
import shutil
import signal
import sqlite3
import time
from contextlib import closing, suppress
from functools import partial

import psutil
import pytest

from farsound._pipeline.execution import blocks, resuming
from farsound._pipeline.job import Job
from farsound._pipeline.stages import outputs
from farsound._store.store import Store
from tests.support.archives import MIDNIGHT, append, ended, forked, kill_before_commit, views
from tests.support.servers import wait_for

BLOCKS = 6


def count(out, table):
    with closing(sqlite3.connect(out / "farsound.db")) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        return connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


@pytest.mark.parametrize("kills", [6, pytest.param(20, marks=pytest.mark.long)])
def test_kill_9_at_random_moments_loses_and_repeats_nothing(archive, tmp_path, cli, kills):
    def start(out):
        process = forked("run", archive.folder, "--out", out, "--jobs", 1)
        return process, psutil.Process(process.pid)

    # Moments are counted in processor time, which a busy machine does not stretch.
    process, watched = start(tmp_path / "whole")
    wait_for(lambda: watched.status() == psutil.STATUS_ZOMBIE)
    whole_s = sum(watched.cpu_times()[:2])
    ended(process)
    moments, killed, trial = random.Random(10), 0, 0
    while killed < kills:
        moment_s, out = moments.uniform(0, whole_s), tmp_path / str(trial := trial + 1)
        process, watched = start(out)
        while watched.status() != psutil.STATUS_ZOMBIE and sum(watched.cpu_times()[:2]) < moment_s:
            time.sleep(0.005)
        process.kill()
        ended(process)
        if process.exitcode:
            assert process.exitcode == -signal.SIGKILL
            killed += 1
            assert cli("run", archive.folder, "--out", out, "--jobs", 1).status == 0
            assert views(out) == archive.views
            assert (count(out, "runs"), count(out, "blocks")) == (1, BLOCKS)


def test_a_kill_inside_each_kind_of_commit_costs_only_that_commit(archive, tmp_path, cli, detected):
    """Random moments seldom fall there. The first kill hits the schema, and the last the run."""
    command = "run", archive.folder, "--out", tmp_path, "--jobs", 1
    for commit, blocks_kept in [(1, None), (4, 2), (5, BLOCKS)]:
        process = forked(*command, prepare=partial(kill_before_commit, commit))
        ended(process)
        assert process.exitcode == -signal.SIGKILL
        if blocks_kept:
            assert (count(tmp_path, "runs"), count(tmp_path, "blocks")) == (0, blocks_kept)
        else:
            assert count(tmp_path, "sqlite_master") == 0
    assert cli(*command).status == 0
    assert (views(tmp_path), detected) == (archive.views, [])


def test_a_rerun_detects_only_where_input_or_settings_changed(archive, tmp_path, cli, detected):
    folder = shutil.copytree(archive.folder, tmp_path / "sds")
    out = shutil.copytree(archive.out, tmp_path / "out")

    def redone(*options):
        detected.clear()
        assert cli("run", folder, "--out", out, *options).status == 0
        return sorted(detected)

    assert redone() == [], "the files are copies, with the same samples"
    assert views(out) == archive.views
    runs = count(out, "runs")
    assert (redone(), count(out, "runs")) == ([], runs)

    last = next(folder.rglob("IM.H08S2*.182"))
    os.truncate(last, last.stat().st_size - 5120)
    assert redone() == [("H08S", MIDNIGHT)]

    (config := tmp_path / "a.toml").write_text("[associator]\nhydroacoustic_sites_with_azimuth = 4")
    assert redone("--config", config) == []
    assert len(views(out)[1].splitlines()) == 1
    config.write_text("[detector]\nthreshold = 3.5")
    assert len(redone("--config", config, "--start", "2021-07-01")) == 3


@pytest.mark.parametrize(("hours", "jobs", "fork"), [(48, 3, False), (0.5, 2, True)])
def test_chunk_length_file_order_and_workers_change_nothing(
    archive, tmp_path, cli, monkeypatch, hours, jobs, fork
):
    monkeypatch.setattr(resuming, "_CHUNKS_WORTH_A_FORK", 1 if fork else 100)
    # Cut in other places, and named at random.
    draw, parts = random.Random(hours), []
    for data in archive.records.values():
        cut = 512 * draw.randrange(1, len(data) // 512)
        parts += [data[:cut], data[cut:]]
    draw.shuffle(parts)
    folder = append(tmp_path / "in", {f"{at}.mseed": data for at, data in enumerate(parts)})
    options = "--out", tmp_path / "out", "--chunk-hours", hours, "--jobs", jobs
    assert cli("run", *sorted(folder.iterdir(), reverse=True), *options).status == 0
    assert views(tmp_path / "out") == archive.views


def test_a_second_process_on_the_same_results_is_refused(archive, tmp_path):
    (table := tmp_path / "events.csv").write_text(archive.views[1])
    out, log = tmp_path / "out", tmp_path / "log"
    # Forked first, since a child would take over this process's idea of who holds the lock.
    others = [
        forked(*words, "--out", out, log=f"{log}{at}", prepare=partial(wait_for, log.exists))
        for at, words in enumerate([("run", archive.folder), ("import", table)])
    ]
    with outputs.held_store(Job(out=out)):
        log.touch()
        for at, process in enumerate(others):
            ended(process)
            assert process.exitcode == 2
            assert "another farsound process" in log.with_name(f"log{at}").read_text()
    assert count(out, "runs") == 0


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_no_worker_and_goes_on(archive, tmp_path, cli, monkeypatch, stop):
    out, held, go, detect = (
        tmp_path / "out",
        tmp_path / "held",
        tmp_path / "go",
        blocks.detect_block,
    )

    def hold_the_last(block, settings):
        if block.start == MIDNIGHT and block.station.code == "H08S":
            held.touch()
            wait_for(go.exists)
        return detect(block, settings)

    monkeypatch.setattr(resuming, "_CHUNKS_WORTH_A_FORK", 1)
    monkeypatch.setattr(blocks, "detect_block", hold_the_last)
    command = "run", archive.folder, "--out", out, "--jobs", 2
    handler = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    process = forked(*command, log=tmp_path / "log", prepare=handler)
    wait_for(held.exists)
    workers = psutil.Process(process.pid).children()
    # A terminal sends Ctrl-C to them all.
    for each in [process, *workers * (stop == signal.SIGINT)]:
        os.kill(each.pid, stop)
    go.touch()
    ended(process)

    def is_gone(worker):
        with suppress(psutil.NoSuchProcess):
            return worker.status() == psutil.STATUS_ZOMBIE
        return True

    assert len(workers) == 2 and wait_for(lambda: all(map(is_gone, workers)))
    if stop == signal.SIGINT:
        assert process.exitcode == 130
        assert (tmp_path / "log").read_text() == "Stopped. The same command goes on from here.\n"
    assert count(out, "blocks") >= 1
    assert cli(*command).status == 0
    assert views(out) == archive.views


def test_a_full_disk_is_named_and_leaves_a_store_that_opens(archive, tmp_path, cli):
    """A limit on the size of files stands in for the disk."""
    out, log = tmp_path / "out", tmp_path / "log"
    out.mkdir()
    Store(out / "farsound.db")

    def fill(size):
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    command = "run", archive.folder, "--out", out, "--jobs", 1
    for room in (0, 40_000):
        limit = partial(fill, (out / "farsound.db").stat().st_size + room)
        process = forked(*command, prepare=limit, log=log)
        ended(process)
        assert process.exitcode == 1
        assert "farsound.db: the disk is full" in log.read_text().splitlines()[-1]
        assert Store(out / "farsound.db").latest_run() is None
    assert count(out, "blocks") > 0
    assert cli(*command).status == 0
    assert views(out) == archive.views
