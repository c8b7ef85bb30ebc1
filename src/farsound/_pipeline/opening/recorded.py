"""What a run was asked, kept so that its waveforms can be opened again from any directory."""

import glob
import math
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from farsound._core.settings import Settings
from farsound._formats.inputs import Inputs, as_list, gather, read_metadata
from farsound._formats.waveforms.pieces import Overrides
from farsound._pipeline.job import Job
from farsound._pipeline.opening.opened import OpenedInput, open_input
from farsound._store.store import Store
from farsound._store.tables.runs import RunRecord


def absolute(source: Any) -> Any:
    """A file, folder or glob as any directory sees it. Other sources stay as they are."""
    if not isinstance(source, str | os.PathLike) or _is_remote(name := os.fspath(source)):
        return source
    is_pattern = glob.escape(name) != name and not os.path.lexists(name)
    return str(Path(glob.escape(str(Path.cwd())) if is_pattern else Path.cwd(), name))


def request_of(sources: Any, files: Sequence[Path], job: Job) -> dict[str, Any]:
    """`files` are those that the sources gave, which stand in for a web service."""
    names = [absolute(s) for s in as_list(sources) if isinstance(s, str | os.PathLike)]
    if any(map(_is_remote, names)):
        names = [absolute(path) for path in files]
    stated = asdict(job.overrides).items()
    return {
        "inputs": names,
        "stations": [absolute(path) for path in job.files],
        "overrides": {name: value for name, value in stated if value not in (-math.inf, math.inf)},
    }


def reopen(store: Store) -> tuple[OpenedInput, Job]:
    """The waveforms of every run, with the options of the latest. What is gone is left out."""
    runs, contents, job = [run for run in store.runs() if run.files], Inputs(), Job()
    for run in reversed(runs):
        overrides = Overrides(**run.files["overrides"])
        if not any(_includes(later, run) for later in runs if later.id > run.id):
            own = gather(run.files["inputs"], overrides)
            for name in ("pieces", "metadata", "names", "failures"):
                getattr(contents, name).extend(getattr(own, name))
        if run is runs[0]:
            job = replace(job, settings=_known_settings(run.settings), overrides=overrides)
    for name in reversed(dict.fromkeys(p for run in runs for p in run.files["stations"][::-1])):
        with contents.reading(path := Path(name)):
            layers = [*job.metadata, read_metadata(path)]
            job = replace(job, metadata=layers, files=[*job.files, path])
    return open_input(contents, job, store.stations()), job


def _includes(later: RunRecord, earlier: RunRecord) -> bool:
    """Whether it read the same files in the same way, over at least the same time."""
    new, old = (Overrides(**run.files["overrides"]) for run in (later, earlier))
    return (
        later.files["inputs"] == earlier.files["inputs"]
        and new.start <= old.start
        and replace(new, start=old.start, end=min(new.end, old.end)) == old
    )


def _known_settings(stored: dict[str, dict[str, Any]]) -> Settings:
    """Another version may have had settings that this one lacks."""
    return Settings.model_validate(
        {
            name: {key: stored[name][key] for key, _ in section if key in stored.get(name, ())}
            for name, section in Settings()
        }
    )


def _is_remote(name: str) -> bool:
    return bool(re.match(r"[A-Za-z]{2,}:", name)) and not os.path.lexists(name)
