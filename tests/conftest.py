import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from farsound._cli.main import main

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Empty at the start of each run, and shared by its parallel workers."""
    own = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        run = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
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
