"""A change in a file makes every cache that stands on it stale, and no other."""

import os
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import grimp
import pytest

import farsound
from farsound._core import source_files
from farsound._core.settings import Settings
from farsound._core.source_files import files_behind
from farsound._detect import detectors
from farsound._earth.ocean import radials, user_grids
from farsound._earth.table_cache import cached_arrays
from farsound._formats import waveforms
from farsound._pipeline.execution import digests, resuming

TOP = Path(farsound.__file__).parent
FILES = {p for p in TOP.rglob("[!.]*") if p.is_file() and "__pycache__" not in p.parts}


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph("farsound", cache_dir=None)


def file_of(module):
    stem = TOP.parent / module.replace(".", "/")
    return stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")


def imported_by(graph, module):
    return set(map(file_of, {module, *graph.find_upstream_modules(module)}))


def test_each_module_stands_on_what_grimp_says_it_imports(graph):
    modules = set(map(file_of, graph.modules))
    for module in graph.modules:
        assert files_behind(module) & modules == imported_by(graph, module), module


def test_each_module_stands_on_the_data_that_it_names(graph):
    data = {path.name: path for path in FILES if path.suffix in (".npz", ".csv")}
    unnamed = set(data)
    for module in graph.modules:
        names = data.keys() & re.findall(r'"([\w.-]+)"', file_of(module).read_text())
        assert {data[name] for name in names} <= files_behind(module), module
        unnamed -= names
    assert not unnamed


def test_a_module_from_elsewhere_is_refused():
    for module in ("numpy", "farsound.nothing"):
        with pytest.raises(ValueError, match=module):
            files_behind(module)


@pytest.fixture
def changed_by(monkeypatch):
    """The files which, edited one at a time, change what a function gives."""
    real = source_files._file_digest

    def after_editing(edited, function):
        monkeypatch.setattr(source_files, "_file_digest", lambda p: real(p) + b"!" * (p == edited))
        source_files.module_digest.cache_clear()
        source_files.package_digest.cache_clear()
        return function()

    def search(function):
        before = after_editing(None, function)
        return {path for path in FILES if after_editing(path, function) != before}

    # No file comes or goes, so each search need be made only once.
    monkeypatch.setattr(source_files, "files_behind", cache(files_behind))
    listed = cache(lambda top, under=source_files._files_under: list(under(top)))
    monkeypatch.setattr(source_files, "_files_under", listed)
    yield search
    after_editing(None, list)


def test_any_file_makes_a_stored_run_stale(changed_by):
    settings = Settings()
    assert changed_by(lambda: digests.whole_method(settings)) == FILES


def test_detectors_and_readers_make_a_stored_block_stale_and_the_locator_does_not(
    graph, changed_by
):
    settings = Settings()
    found = changed_by(lambda: digests.detection_method(settings, resuming.__name__))
    assert found >= imported_by(graph, detectors.__name__) | set(TOP.rglob("classifier.npz"))
    # Samples come through functions that a block is handed, and does not import.
    assert found >= set(Path(waveforms.__file__).parent.glob("[!_]*.py"))
    assert not found & set(TOP.glob("_locate/**/*.py"))


@pytest.mark.parametrize("module", [radials.__name__, user_grids.__name__])
def test_a_table_is_built_again_after_a_change_in_what_builds_it(
    module, graph, changed_by, monkeypatch, tmp_path
):
    monkeypatch.setenv("FARSOUND_CACHE", str(tmp_path))
    builds = []

    def build():
        builds.append(None)
        return {"number": len(builds)}

    build.__module__ = module
    found = changed_by(lambda: int(cached_arrays("key", build)["number"]))
    assert {path for path in found if path.suffix == ".py"} == imported_by(graph, module)
    assert found >= {*TOP.rglob("relief.npz"), *TOP.rglob("ocean-*.npz")}


@pytest.mark.parametrize("own_folder", [False, True], ids=["beside the source", "NUMBA_CACHE_DIR"])
def test_a_kernel_is_compiled_again_after_a_change_in_a_file_that_it_draws_on(own_folder, tmp_path):
    package = tmp_path / "farsound"
    (package / "_core").mkdir(parents=True)
    for name in ("numeric.py", "source_files.py"):
        shutil.copy(TOP / "_core" / name, package / "_core")
    head = "from farsound._core.numeric import inlined, kernel\n"
    for name, text in {
        "__init__": "",
        "unused": "",
        "constants": "GAIN = 2",
        "inner": head + "from .constants import GAIN\n@inlined\ndef gained(x): return GAIN * x",
        "outer": head + "from farsound import inner\n@kernel\ndef f(x): return inner.gained(x) + 1",
    }.items():
        (package / f"{name}.py").write_text(text)
    kernels = tmp_path / "kernels" if own_folder else package
    environment = os.environ | {"NUMBA_CACHE_DIR": str(kernels) * own_folder}

    def value_and_cache_hits():
        code = "from farsound.outer import f; print(f(10), len(f.stats.cache_hits))"
        output = subprocess.check_output(
            [sys.executable, "-B", "-c", code], cwd=tmp_path, env=environment
        )
        return tuple(map(int, output.split()))

    assert value_and_cache_hits() == (21, 0)
    (package / "constants.py").write_text("GAIN = 3")
    assert value_and_cache_hits() == (31, 0)
    assert len(list(kernels.rglob("*.nbc"))) == 2
    if own_folder:
        (package / "unused.py").write_text("GAIN = 4")
        assert value_and_cache_hits() == (31, 1)
