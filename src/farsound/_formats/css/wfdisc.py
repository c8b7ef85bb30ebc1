"""Waveforms to which a wfdisc table points."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from farsound._core.errors import InputError
from farsound._core.waveforms import Channel
from farsound._formats.calibration import calibrated, header_epochs
from farsound._formats.css.database import CssDatabase
from farsound._formats.css.stations import Instrument, channel_of
from farsound._formats.files import unpacked_size
from farsound._formats.rows import Row
from farsound._formats.waveforms import miniseed
from farsound._formats.waveforms.pieces import Index, Overrides, Piece, load_samples

# A data type's letter gives the byte order and the kind of number, and its digit the size.
_KINDS = {"s": ">i", "i": "<i", "t": ">f", "f": "<f"}
_DATA_TYPES = ("s2", "s3", "s4", "t4", "t8", "i2", "i3", "i4", "f4", "f8")
_MOST_SAMPLES = 10**10


def index(
    database: CssDatabase, instruments: Mapping[Channel, Sequence[Instrument]], overrides: Overrides
) -> Index:
    """A row that cannot be read costs only itself."""
    found, gains, size_of = Index(), defaultdict(list), cache(unpacked_size)
    seed_files = set()
    for row in database.rows("wfdisc"):
        try:
            path = database.file_of(row)
            if row.text("datatype") == "sd":
                if path not in seed_files:
                    seed_files.add(path)
                    own = miniseed.index(path, overrides)
                    found.pieces, found.notes = found.pieces + own.pieces, found.notes + own.notes
                continue
            piece = _piece(row, path, size_of, found.notes)
            epochs = [
                i for i in instruments.get(piece.channel, ()) if i.start <= piece.start < i.end
            ]
            shape = max(epochs, key=lambda i: i.start).shape if epochs else None
            calib = row.number("calib") if row.number("calib") != 1 else math.nan
            gain = calibrated(
                piece.channel.code, calib, row.number("calper"), shape, row.text("segtype")
            )
        except InputError as error:
            database.failures.append(str(error))
            continue
        found.pieces.append(piece)
        gains[piece.channel].append((piece.start, gain))
    found.responses = {channel: header_epochs(own) for channel, own in gains.items()}
    return found


def _piece(row: Row, path: Path, size_of: Callable[[Path], int], notes: list[str]) -> Piece:
    data_type = row.text("datatype").lower()
    if data_type not in _DATA_TYPES:
        raise row.error("datatype", f"{data_type!r} is none of {', '.join(_DATA_TYPES)}")
    for column in ("time", "nsamp", "samprate", "foff"):
        row.text(column, required=True)
    start, rate_hz = row.number("time"), row.number("samprate", 1e-9)
    stated, offset = int(row.number("nsamp", 1, _MOST_SAMPLES)), int(row.number("foff", 0))
    # Too large a count would take the next row's samples for this one's.
    duration_s = (stated - 1) / rate_hz
    if abs(start + duration_s - row.number("endtime")) > 1 + 2 / rate_hz + 1e-3 * duration_s:
        raise row.error("nsamp", f"{stated} samples do not span the time to endtime")
    count = min(stated, (size_of(path) - offset) // int(data_type[1]))
    if count <= 0:
        raise row.error("foff", f"{path.name} ends before byte {offset}")
    if count < stated:
        notes.append(f"{row.where}: {path.name} is cut short after {count} of {stated} samples")
    load = partial(
        load_samples, path, offset, _KINDS[data_type[0]] + data_type[1], start, rate_hz, count
    )
    return Piece(channel_of(row), start, start + count / rate_hz, rate_hz, load)
