import gc
import json
import os
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from hypothesis import settings

from farsound._cli.main import main
from farsound._plots.report import Report
from tests.support.compiling import compiling_in_turn

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


# One worker compiles for the demo while the other has files that need few kernels. Then come the
# longest files, so that the workers end together.
_FIRST = ("docs", "formats", "detect", "associate", "scoreboard", "pipeline", "review", "watch")
# Their reports have figures: of the demo, of users' odd text, and of real and damaged files.
_DRAWING = ("docs", "cli", "formats")


def pytest_configure():
    # As the command does. The default spends much of the time in looking through the libraries.
    gc.set_threshold(200_000)


def _folder(item):
    return item.path.relative_to(Path(__file__).parent).parts[0]


def pytest_collection_modifyitems(items):
    turns = {folder: turn for turn, folder in enumerate(_FIRST)}
    items.sort(key=lambda item: turns.get(_folder(item), len(turns)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A report's figures take longer than most tests. A hook, to reach the shared fixtures too."""
    draws = _folder(item) in _DRAWING or item.get_closest_marker("figures")
    with nullcontext() if draws else mock.patch.object(Report, "_figures", lambda *_: {}):
        return (yield)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Empty at the start of each run, and shared by its parallel workers."""
    own = tmp_path_factory.getbasetemp()
    run = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    with pytest.MonkeyPatch.context() as patch, compiling_in_turn(run / "locks"):
        patch.setenv("FARSOUND_CACHE", str(run / "cache"))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings and picks, which is not part of the repository."""
    folder = os.environ.get("FARSOUND_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set FARSOUND_TEST_DATA to the folder of test data")
    return Path(folder).resolve()


@pytest.fixture
def cli(capsys):
    """Run the command in this process. With --json, the output is parsed too."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        parsed = json.loads(out) if "--json" in arguments and status == 0 else None
        return SimpleNamespace(status=status, out=out, err=err, json=parsed)

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    # A file name that is not UTF-8, once logged, could not be sent back by a parallel worker.
    report.sections = [
        (name, text.encode(errors="replace").decode()) for name, text in report.sections
    ]
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skip is a failure in CI: {report.longrepr}"
    return report
