"""What each release promised still holds.

The folder `released`, beside the test data, has for each release `surface-NAME.txt`,
`program-NAME.py` and a folder `NAME`. A release is found by its files, and needs no code here.
"""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from farsound._api.reviews import open_results
from farsound._review.app import make_app
from farsound._review.state import ReviewState

RELEASED = Path(os.environ.get("FARSOUND_TEST_DATA", "")).resolve().parent / "released"
NAMES = sorted(path.stem.removeprefix("surface-") for path in RELEASED.glob("surface-*.txt"))
# The rows of EXPECT.txt.
EVENT = re.compile(r"^ +(\w+) (\S+Z) +(\S+) +(\S+) +(\d+) +(\d+) +(\S+) (\w+) +(True|False)$", re.M)
EDIT = re.compile(r"^ +(\d+) (\w+) +([a-z]+) +(.*?)(?: \[on event (\w+)\])?( \[undone\])?$", re.M)
SAMPLE_LINK = re.compile(r"\('([^']+)', '([^']+)', '([^']+)'\)")


@pytest.fixture(params=NAMES or ["none"])
def name(request, data):
    if not NAMES:
        pytest.skip("put the folder 'released' beside the test data")
    return request.param


@pytest.fixture
def expected(name):
    return (RELEASED / name / "EXPECT.txt").read_text(encoding="utf-8")


@pytest.fixture
def results(name, tmp_path):
    """A copy, since opening may upgrade the store."""
    source = RELEASED / name / "results"
    copy = shutil.copytree(source, tmp_path / "results", copy_function=shutil.copyfile)
    copy.chmod(0o755)
    return copy


@pytest.fixture
def read(results):
    app = make_app(ReviewState(open_results(results, None)), "test", "tester", "")
    client = TestClient(app, base_url="http://127.0.0.1:8750")
    return lambda route: client.get(f"/api/v1/{route}").raise_for_status().json()


def run_script(folder, *arguments):
    environment = os.environ | {"TMPDIR": str(folder)}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_no_function_command_setting_or_route_is_lost(name, tmp_path):
    promises = RELEASED / f"surface-{name}.txt"
    run_script(tmp_path, RELEASED / "surface.py", RELEASED / name / "results", promises)


def test_a_users_program_runs_unchanged(name, tmp_path):
    run_script(tmp_path, RELEASED / f"program-{name}.py")


def test_old_results_keep_their_events_and_statuses(read, expected):
    answer = read("events?status=all")
    found = [
        (
            *(event["id"], event["time"], f"{event['latitude']:.4f}", f"{event['longitude']:.4f}"),
            *(str(event["arrivals"]), str(event["stations"])),
            "-" if event["mb"] is None else f"{event['mb']:.2f}",
            answer["reviews"][event["id"]]["status"],
            str(answer["reviews"][event["id"]]["needs_relocation"]),
        )
        for event in answer["events"]
    ]
    assert found
    assert found == EVENT.findall(expected)


def test_old_results_keep_their_sample_links(read, expected):
    links = [
        (link["event"], link["sample"], link["nuclide"])
        for event in read("events?status=all")["events"]
        for link in read(f"events/{event['id']}")["samples"]
    ]
    assert links
    assert links == SAMPLE_LINK.findall(expected)


def test_old_results_keep_their_edits(read, expected):
    found = [
        (
            *(str(entry["id"]), entry["analyst"], entry["action"], entry["summary"]),
            entry["events"][0] if entry["action"] == "comment" else "",
            " [undone]" * entry["undone"],
        )
        for entry in sorted(read("reviews")["reviews"], key=lambda entry: entry["id"])
    ]
    assert found
    assert found == EDIT.findall(expected)


def test_old_results_export_as_they_did(name, results, expected, cli, tmp_path):
    out = tmp_path / "reviewed"
    done = cli("export", results, "--reviewed", "--format", "csv", "--out", out)
    assert done.status == 0, done.err
    warnings = re.compile(r"^warning: .*", re.M)
    assert warnings.findall(done.err) == warnings.findall(expected)
    for table in ("events", "arrivals"):
        promised = rows_of(RELEASED / name / f"expected-reviewed-{table}.csv")
        # A later version may add columns.
        kept = [{key: row[key] for key in promised[0]} for row in rows_of(out / f"{table}.csv")]
        assert kept == promised
