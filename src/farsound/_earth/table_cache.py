"""Tables kept on disk between runs. Nothing fails for want of the cache: it is only slower."""

import hashlib
import os
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from farsound._core.errors import InputError, one_line
from farsound._core.numeric import Array
from farsound._core.source_files import module_digest

_MOST_BYTES = 500e6


class Stamp(NamedTuple):
    """A file as it is now."""

    path: str
    size: int
    changed_ns: int


def stamps(paths: Iterable[str | Path]) -> tuple[Stamp, ...]:
    found = []
    for path in paths:
        try:
            status = Path(path).stat()
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: {one_line(error)}") from None
        found.append(Stamp(str(Path(path).absolute()), status.st_size, status.st_mtime_ns))
    return tuple(found)


def cached_arrays(key: object, build: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    """What `build` gives, from the cache if the same code and data have made it for this key."""
    folder = _folder()
    if folder is None:
        return build()
    recipe = repr((module_digest(build.__module__), key))
    path = folder / f"{hashlib.sha256(recipe.encode()).hexdigest()[:32]}.npz"
    with (
        suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
        path.open("rb") as file,
        np.load(file) as arrays,
    ):
        return dict(arrays)
    built = build()
    with suppress(OSError):
        _keep(path, built)
    return built


def _folder() -> Path | None:
    if (chosen := os.environ.get("FARSOUND_CACHE")) is not None:
        return Path(chosen) / "tables" if chosen else None
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "farsound/tables"
    except RuntimeError:
        return None


def _keep(path: Path, arrays: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Renaming a whole file keeps other processes from reading half of one.
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        np.savez(Path(scratch, path.name), **arrays)
        Path(scratch, path.name).replace(path)
    kept = {file: file.stat() for file in path.parent.glob("?" * len(path.stem) + ".npz")}
    total = 0
    for file in sorted(kept, key=lambda file: -kept[file].st_mtime):
        total += kept[file].st_size
        if total > _MOST_BYTES:
            file.unlink(missing_ok=True)
