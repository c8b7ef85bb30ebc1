from types import SimpleNamespace

import pytest

from farsound._cli.main import main
from farsound._pipeline.execution import blocks
from tests.support.archives import append, by_source, simulate_records, views


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    """An SDS tree, its files' bytes, and the results of one uninterrupted run."""
    top, records = tmp_path_factory.mktemp("archive"), simulate_records()
    folder = append(top / "sds", records)
    assert main(["run", str(folder), "--out", str(top / "out"), "--jobs", "1"]) == 0
    assert len(by_source(top / "out")) == 3
    return SimpleNamespace(
        folder=folder, records=records, out=top / "out", views=views(top / "out")
    )


@pytest.fixture
def detected(monkeypatch):
    """The station and start of each block that this process detects in."""
    calls, detect = [], blocks.detect_block

    def spy(block, settings):
        calls.append((block.station.code, block.start))
        return detect(block, settings)

    monkeypatch.setattr(blocks, "detect_block", spy)
    return calls
