"""Find the user's files and tell by their content what each holds. Readers are registered here."""

import glob
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from farsound._core.errors import InputError, one_line
from farsound._formats import arrival_table, audio, miniseed, sac, station_table
from farsound._formats.arrival_table import Grouped, parse_arrivals
from farsound._formats.inventory import Metadata, from_inventory, read_stationxml
from farsound._formats.pieces import Index, Overrides, Piece, index_stream
from farsound._formats.station_table import parse_stations
from farsound._formats.text_table import frame_rows, missing_columns, read_rows, read_text

_WAVEFORM_READERS = (audio, sac, miniseed)
_HEAD_BYTES = 16384
STORE_FILE = "farsound.db"
RESULT_FILES = {
    *(STORE_FILE, "arrivals.csv", "events.csv", "stations.csv", "features.csv", "quality.csv"),
    *("bulletin.txt", "bulletin.xml", "report.html"),
}


@dataclass(slots=True)
class Inputs:
    pieces: list[Piece] = field(default_factory=list)
    arrivals: list[Grouped] = field(default_factory=list)
    metadata: list[Metadata] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def add_index(self, index: Index) -> None:
        self.pieces += index.pieces
        self.notes += index.notes


def as_list(sources: Any) -> list[Any]:
    """One source or several: a Stream, an Inventory and a DataFrame each count as one."""
    single = any(hasattr(sources, name) for name in ("traces", "stats", "networks", "columns"))
    if single or isinstance(sources, str | os.PathLike) or not isinstance(sources, Iterable):
        return [] if sources is None else [sources]
    return list(sources)


def gather(
    sources: Any,
    overrides: Overrides,
    advance: Callable[[float], None] = lambda share: None,
) -> Inputs:
    """Index every source. A file that cannot be read is listed in `failures`, and the rest go on.

    Folders are searched in depth. Earlier results count only in a folder that holds nothing else
    and is named itself.
    """
    inputs, files = Inputs(), dict[Path, Path]()
    for source in as_list(sources):
        if isinstance(source, str | os.PathLike):
            found = list(_expand(os.fspath(source)))
            files |= {path.resolve(): path for path in found}
            inputs.names.append(os.fspath(source))
            if not found:
                cause = "the folder is empty" if Path(source).is_dir() else "no such file or folder"
                inputs.failures.append(f"{os.fspath(source)}: {cause}")
        else:
            inputs.names.append(type(source).__name__)
            _add_object(inputs, source, overrides)
    inputs.files = [path for _, path in sorted(files.items())]
    for path in inputs.files:
        try:
            _add_file(inputs, path, overrides)
        except InputError as error:
            inputs.failures.append(str(error))
        except OSError as error:
            inputs.failures.append(f"{path}: {one_line(error)}")
        advance(1 / len(files))
    return inputs


def _expand(pattern: str) -> Iterator[Path]:
    matches = [pattern] if Path(pattern).exists() else glob.glob(pattern, recursive=True)  # noqa: PTH207
    for match in map(Path, matches):
        if not match.is_dir():
            yield match
            continue
        seen = set()
        for folder, folders, names in os.walk(match, followlinks=True):
            here = Path(folder).resolve()
            if here in seen:
                folders.clear()
                continue
            seen.add(here)
            folders[:] = [name for name in folders if not name.startswith(".")]
            own = RESULT_FILES if STORE_FILE in names else set()
            if here == match.resolve() and set(names) <= own:
                own = own - {"arrivals.csv", "stations.csv"}
            paths = (Path(folder, name) for name in names if name[0] != "." and name not in own)
            yield from (path for path in paths if path.is_file() or not path.exists())


def _add_object(inputs: Inputs, source: Any, overrides: Overrides) -> None:
    if hasattr(source, "columns"):
        rows = source.itertuples(index=False, name=None)
        inputs.arrivals += parse_arrivals(frame_rows(source.columns, rows, arrival_table.LAYOUT))
    elif hasattr(source, "networks"):
        inputs.metadata.append(from_inventory(source))
    elif hasattr(source, "traces") or hasattr(source, "stats"):
        inputs.add_index(index_stream(getattr(source, "traces", [source]), overrides))
    else:
        raise InputError(f"a {type(source).__name__} is no path, Stream or DataFrame")


def _add_file(inputs: Inputs, path: Path, overrides: Overrides) -> None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError(f"{path}: the file is empty")
    for reader in _WAVEFORM_READERS:
        if reader.recognises(head):
            inputs.add_index(reader.index(path, overrides))
            return
    text = read_text(path, _HEAD_BYTES)
    missing = missing_columns(text, arrival_table.LAYOUT)
    if not missing:
        inputs.arrivals += parse_arrivals(read_rows(path, arrival_table.LAYOUT))
    elif "FDSNStationXML" in text or not missing_columns(text, station_table.LAYOUT):
        inputs.metadata.append(read_metadata(path))
    elif len(missing) < len(arrival_table.LAYOUT.required):
        raise InputError(f"{path}: no column {missing[0]}, which arrivals need")
    else:
        raise InputError(
            f"{path}: not miniSEED, SAC, WAV, StationXML or a table of arrivals or stations"
        )


def read_metadata(source: Any) -> Metadata:
    """Stations from a CSV or StationXML file, a DataFrame or an Inventory."""
    if hasattr(source, "networks"):
        return from_inventory(source)
    if hasattr(source, "columns"):
        rows = source.itertuples(index=False, name=None)
        return Metadata(parse_stations(frame_rows(source.columns, rows, station_table.LAYOUT)))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"stations: a {type(source).__name__} is no path, Inventory or DataFrame")
    path = Path(source)
    if read_text(path, _HEAD_BYTES).lstrip().startswith("<"):
        return read_stationxml(path)
    return Metadata(parse_stations(read_rows(path, station_table.LAYOUT)))
