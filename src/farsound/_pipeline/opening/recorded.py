"""What a run was asked, kept so that its waveforms can be opened again from any directory."""

import glob
import math
import os
import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from farsound._core.settings import Settings
from farsound._formats.inputs import Inputs, as_list, gather, read_metadata
from farsound._formats.waveforms.archive import Archive
from farsound._formats.waveforms.pieces import Overrides
from farsound._pipeline.job import Job
from farsound._pipeline.opening.sensors import Sensors
from farsound._store.store import Store


def absolute(source: Any) -> Any:
    """A file, folder or glob as any directory sees it. Other sources stay as they are."""
    if not isinstance(source, str | os.PathLike) or _is_remote(name := os.fspath(source)):
        return source
    is_pattern = glob.escape(name) != name and not os.path.lexists(name)
    return str(Path(glob.escape(str(Path.cwd())) if is_pattern else Path.cwd(), name))


def request_of(sources: Any, inputs: Inputs, job: Job) -> dict[str, Any]:
    names = [absolute(s) for s in as_list(sources) if isinstance(s, str | os.PathLike)]
    if any(map(_is_remote, names)):
        names = [absolute(path) for path in inputs.files]
    stated = asdict(job.overrides).items()
    return {
        "inputs": names,
        "stations": [absolute(path) for path in job.files],
        "overrides": {name: value for name, value in stated if value not in (-math.inf, math.inf)},
    }


def reopen(store: Store, run: int | None = None) -> tuple[Sensors, Job]:
    """The waveforms and options of a run; by default the latest. What is gone is left out."""
    request, job = store.request(run), Job()
    inputs = Inputs()
    if request:
        overrides = Overrides(**request["overrides"])
        inputs = gather(request["inputs"], overrides)
        job = Job(
            settings=_known_settings(request["settings"]),
            overrides=overrides,
            start=overrides.start,
            end=overrides.end,
        )
        for path in map(Path, request["stations"]):
            with inputs.reading(path):
                layers = [*job.metadata, read_metadata(path)]
                job = replace(job, metadata=layers, files=[*job.files, path])
    return Sensors.build(Archive(inputs.pieces), inputs.metadata, job), job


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
