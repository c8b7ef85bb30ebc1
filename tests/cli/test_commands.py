import re
import subprocess
import sys
import tomllib

import pytest

import farsound
from farsound._core.settings import Settings
from farsound._pipeline import flow

PICKS = """station,time,phase,azimuth_deg,event
H01W,2021-06-01T01:11:05Z,H,283.0,<b>=7
H08S,2021-06-01T01:18:21Z,H,141.3,<b>=7
"""


def test_config_prints_the_defaults_as_a_file_that_it_reads(cli, tmp_path):
    printed = cli("config").out
    assert Settings.model_validate(tomllib.loads(printed)) == Settings()
    lines = printed.splitlines()
    assert all(
        lines[i - 1].startswith("# ") for i, line in enumerate(lines) if re.match(r"\w+ = ", line)
    )


def test_no_events_is_a_success_that_says_why(cli, tmp_path):
    (tmp_path / "a.csv").write_text("station,time\nH01W,2021-01-01\nNOPE,2021-01-01\n")
    result = cli("run", tmp_path / "a.csv", "--out", tmp_path / "out")
    assert result.status == 0
    assert "No events: an event needs two stations" in result.out
    assert "station NOPE has no position" in result.err


def test_an_events_id_is_kept_and_stays_text(cli, tmp_path):
    (tmp_path / "a.csv").write_text(PICKS)
    result = cli("locate", tmp_path / "a.csv", "--out", tmp_path / "out", "--json")
    assert [event["id"] for event in result.json["events"]] == ["<b>=7"]
    assert "<b>=7" not in (tmp_path / "out/report.html").read_text()


def test_results_never_overwrite_the_users_own_table(cli, tmp_path):
    (tmp_path / "arrivals.csv").write_text(PICKS)
    result = cli("locate", tmp_path / "arrivals.csv", "--out", tmp_path)
    assert (result.status, (tmp_path / "arrivals.csv").read_text()) == (2, PICKS)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("run", "nowhere", "--out", "out"), "nowhere: no such file"),
        (("run", "x", "--out", "out", "--start", "noon"), "'noon' is not a time"),
        (("compare", "a", "b", "--matches", "gone/m.csv"), "gone: no such folder"),
        (("path", "--from", "95,0", "--to", "H01W"), "off the globe"),
        (("path", "--from", "0,0", "--to", "NOPE"), "NOPE"),
        (("path", "--from", "0,0", "--to", "H01W", "--phase", "Q"), "no phase 'Q'"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli(*arguments)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err


def test_a_fault_of_ours_has_status_1_and_a_traceback_only_with_debug(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(flow, "open_input", lambda *arguments, **options: 1 / 0)
    result = cli("run", "x", "--out", tmp_path)
    assert (result.status, result.err.count("\n")) == (1, 1)
    with pytest.raises(ZeroDivisionError):
        cli("run", "x", "--out", tmp_path, "--debug")


def test_help_loads_no_heavy_library():
    code = "import sys, farsound._cli.main; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {
        "numpy",
        "numba",
        "pandas",
        "matplotlib",
        "obspy",
        "sqlalchemy",
        "pydantic",
    }


def test_every_public_name_loads():
    assert all(getattr(farsound, name) for name in farsound.__all__)


@pytest.mark.parametrize("command", [(), ("run",), ("fuse",)])
def test_help_shows_flags_without_a_value(cli, command):
    printed = cli(*command, "--help").out
    assert "debug" in printed
    assert "<bool>" not in printed


def test_misfit_names_its_map_in_json(cli, tmp_path):
    (tmp_path / "a.csv").write_text(PICKS)
    cli("locate", tmp_path / "a.csv", "--out", tmp_path / "out")
    (drawn,) = cli("misfit", tmp_path / "out", "<b>=7", "--json").json["files"]
    assert [drawn] == [str(path) for path in (tmp_path / "out").glob("misfit-*.png")]


def test_results_in_memory_need_a_place_to_be_exported_to(tmp_path):
    (tmp_path / "a.csv").write_text(PICKS)
    with pytest.raises(farsound.InputError, match=r"^Results: not a results folder"):
        farsound.export(farsound.locate(tmp_path / "a.csv"), "kml")
