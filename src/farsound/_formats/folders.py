"""Which files a name, a folder or a glob stands for."""

import glob
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from farsound._core.spans import Span
from farsound._core.time import parse_time
from farsound._formats.css.schema import table_of

STORE_FILE = "farsound.db"
EXPORT_FOLDER = "export"
REVISIONS_FILE = "revisions.csv"
# In an SDS archive a file is NET.STA.LOC.CHAN.TYPE.YEAR.DAY.
_SDS_NAME = re.compile(r"(?:[^.]*\.){4}[A-Z]\.(\d{4})\.([0-3]\d\d)(?:\.gz)?", re.ASCII)
# A day's file may spill over midnight, and detectors look a little way past their limits.
_SDS_MARGIN_S = 3 * 3600


def expand(pattern: str, result_files: Collection[str]) -> Iterator[Path]:
    """Folders are searched in depth.

    Earlier results count only in a folder that holds nothing else and is named itself. A CSS
    database may be named without the ending of a table.
    """
    if os.path.lexists(pattern):
        matches = [pattern]
    else:
        tables = glob.glob(glob.escape(pattern) + ".*")  # noqa: PTH207
        matches = glob.glob(pattern, recursive=True)  # noqa: PTH207
        matches = matches or [name for name in tables if table_of(Path(name))]
    for match in map(Path, matches):
        yield from _walk(match, result_files) if match.is_dir() else [match]


def _walk(top: Path, result_files: Collection[str]) -> Iterator[Path]:
    seen = set()
    for folder, folders, names in os.walk(top, followlinks=True):
        here = Path(folder).resolve()
        if here in seen:
            folders.clear()
            continue
        seen.add(here)
        is_results = STORE_FILE in names or (REVISIONS_FILE in names and month_span(here.name))
        own = {*result_files, EXPORT_FOLDER} if is_results else set()
        folders[:] = [name for name in folders if name[0] != "." and name not in own]
        names = [name for name in names if not name.startswith((".", "~$"))]
        own |= {name for name in names if own and re.fullmatch(r"misfit-.*\.png", name)}
        if here == top.resolve() and set(names) <= own:
            own -= {"arrivals.csv", "stations.csv"}
        paths = (Path(folder, name) for name in names if name not in own)
        yield from (path for path in paths if path.is_file() or not path.exists())


def store_of(source: object) -> Path | None:
    """The store that a source is or holds."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source) if Path(source).name == STORE_FILE else Path(source, STORE_FILE)
    if month_of_results(source):
        path = Path(source).absolute().parent / STORE_FILE
    return path if os.path.isfile(path) else None  # noqa: PTH113


def month_of_results(source: object) -> Span | None:
    """The period of a folder in which `watch` shows one old month of the catalogue above it."""
    if not isinstance(source, str | os.PathLike) or not (
        span := month_span(Path(source).absolute().name)
    ):
        return None
    own, marked = (os.path.isfile(Path(source, name)) for name in (STORE_FILE, REVISIONS_FILE))  # noqa: PTH113
    return span if marked and not own else None


def month_span(name: str) -> Span | None:
    """Of a name such as 2021-06."""
    if not (match := re.fullmatch(r"([12]\d{3})-(0[1-9]|1[0-2])", name, re.ASCII)):
        return None
    year, month = int(match[1]), int(match[2])
    return parse_time(f"{name}-01"), parse_time(f"{year + month // 12}-{month % 12 + 1:02}-01")


def may_hold(path: Path, start: float, end: float) -> bool:
    """False for a file of an SDS archive whose name puts it outside an interval."""
    if not (match := _SDS_NAME.fullmatch(path.name)) or not "1900" < match[1] < "2200":
        return True
    day = parse_time(f"{match[1]}-01-01") + (int(match[2]) - 1) * 86400
    return day - _SDS_MARGIN_S < end and day + 86400 + _SDS_MARGIN_S > start
