"""Which of farsound's own files a module stands on, so that a cache knows when it is stale.

Files count by their content: a checkout changes without a new version, and a copy has new dates.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

_PACKAGE = __name__.partition(".")[0]
_TOP = Path(__file__).parents[__name__.count(".") - 1]
# Parsing the files in full would add half a second to every start.
_FROM_IMPORT = re.compile(rf"from ({_PACKAGE}[\w.]*|\.[\w.]*) import (\([^)]*\)|.*)")
_PLAIN_IMPORT = re.compile(rf"import ({_PACKAGE}[\w.]*)")
_COMMENT = re.compile(r"#.*")


@cache
def module_digest(module: str) -> str:
    return _digest(files_behind(module))


@cache
def package_digest() -> str:
    return _digest(_files_under(_TOP))


def files_behind(module: str) -> set[Path]:
    """Its source, all that it imports at any remove, and the data in their packages."""
    first = _source(_TOP.joinpath(*module.split(".")[1:]))
    if module.partition(".")[0] != _PACKAGE or first is None:
        raise ValueError(f"{module} is no source file of {_PACKAGE}")
    found, waiting = {first}, [first]
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting += new
    return found.union(*map(_data, {path.parent for path in found}))


@cache
def _source(stem: Path) -> Path | None:
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


@cache
def _imports(path: Path) -> frozenset[Path]:
    """Those inside functions too."""
    text = _COMMENT.sub("", path.read_text(encoding="utf-8"))
    found = [_source(_stem(name, path)) for name in _PLAIN_IMPORT.findall(text)]
    for origin, names in _FROM_IMPORT.findall(text):
        stem = _stem(origin, path)
        for name in re.findall(r"([\w*]+)(?: as \w+)?", names):
            found.append((name in _members(stem) and _source(stem / name)) or _source(stem))
    return frozenset(filter(None, found))


def _stem(name: str, importer: Path) -> Path:
    dots = len(name) - len(name.lstrip("."))
    start = importer.parents[dots - 1] if dots else _TOP
    return start.joinpath(*name.split(".")[dots or 1 :])


@cache
def _members(folder: Path) -> frozenset[str]:
    """By their exact names, since some file systems would take `Block` for block.py."""
    return frozenset(path.stem for path in _listing(folder)) if folder.is_dir() else frozenset()


@cache
def _data(package: Path) -> frozenset[Path]:
    """All in it that is neither a module nor a package."""
    own = (p for p in _listing(package) if p.suffix != ".py" and not (p / "__init__.py").exists())
    return frozenset(file for path in own for file in _files_under(path))


def _files_under(path: Path) -> Iterator[Path]:
    if path.is_dir():
        for child in _listing(path):
            yield from _files_under(child)
    elif path.is_file():
        yield path


def _listing(folder: Path) -> list[Path]:
    return [p for p in folder.iterdir() if p.name != "__pycache__" and p.name[0] != "."]


def _digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(sorted(map(_file_digest, files)))).hexdigest()[:32]


@cache
def _file_digest(path: Path) -> bytes:
    name = ascii(path.relative_to(_TOP).as_posix())
    return hashlib.sha256(name.encode() + path.read_bytes()).digest()
