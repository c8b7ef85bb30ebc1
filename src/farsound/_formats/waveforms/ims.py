"""Waveform messages in IMS1.0 and GSE2, with samples as CM6 or as plain integers."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from farsound._core.errors import InputError
from farsound._core.numeric import Array
from farsound._core.waveforms import Channel, Segment
from farsound._formats.calibration import calibrated, header_epochs
from farsound._formats.files import open_binary, read_bytes
from farsound._formats.rows import Row
from farsound._formats.waveforms.pieces import (
    Index,
    Overrides,
    Piece,
    orient_piece,
    position_piece,
    seed_code,
)

_COLUMNS = {
    "time": (5, 28),
    "station": (29, 34),
    "channel": (35, 38),
    "auxid": (39, 43),
    "format": (44, 47),
    "samples": (47, 56),
    "rate": (57, 68),
    "calib": (69, 79),
    "calper": (80, 87),
    "hang": (95, 100),
    "vang": (101, 105),
}
_CM6_ALPHABET = b"+-0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
_CM6_VALUES = np.full(256, -1, np.int8)
_CM6_VALUES[list(_CM6_ALPHABET)] = range(64)
_CHECKSUM_MODULUS = 10**8
_LONGEST_BLOCK_BYTES = 2**28


def recognises(head: bytes) -> bool:
    return bool(re.search(rb"^WID2 \d{4}/", head, re.M))


@dataclass(slots=True)
class _Block:
    header: Row
    site: str = ""
    offset: int = 0
    size: int = 0
    checksum: bytes = b""


def _blocks(path: Path) -> Iterator[_Block]:
    block, offset = None, 0
    with open_binary(path) as file:
        for number, line in enumerate(iter(partial(file.readline, 2**16), b""), start=1):
            if line.startswith(b"WID2 "):
                yield from [block] if block else []
                text = line.decode("latin-1")
                cells = {name: text[first:stop] for name, (first, stop) in _COLUMNS.items()}
                block = _Block(Row(f"{path}, line {number}", cells))
            elif block and line.startswith(b"STA2 "):
                block.site = line.decode("latin-1")
            elif block and not block.offset and line.rstrip() == b"DAT2":
                block.offset = offset + len(line)
            elif block and block.offset and line.startswith(b"CHK2 ") and not block.checksum:
                block.size, block.checksum = offset - block.offset, line[4:].strip()
            offset += len(line)
    yield from [block] if block else []


def index(path: Path, overrides: Overrides) -> Index:
    found, gains = Index(), defaultdict(list)
    for block in _blocks(path):
        try:
            piece = _piece(path, block, overrides)
            calib, period_s = block.header.number("calib"), block.header.number("calper")
        except InputError as error:
            found.notes.append(str(error))
            continue
        found.pieces.append(piece)
        gains[piece.channel].append((piece.start, calibrated(piece.channel.code, calib, period_s)))
    if not found.pieces:
        raise InputError(found.notes[0] if found.notes else f"{path}: it holds no waveform")
    found.responses = {channel: header_epochs(own) for channel, own in gains.items()}
    return found


def _piece(path: Path, block: _Block, overrides: Overrides) -> Piece:
    row = block.header
    if row.text("format").upper() not in ("CM6", "INT"):
        raise row.error("format", f"{row.text('format')!r} is not read; ask for CM6 or INT")
    if not re.fullmatch(rb"-?\d{1,12}", block.checksum):
        raise InputError(f"{row.where}: the waveform is cut short before its checksum")
    if block.size > _LONGEST_BLOCK_BYTES:
        raise InputError(f"{row.where}: more than 256 MiB in one waveform; split it")
    count, rate_hz, start = row.number("samples", 1), row.number("rate", 1e-9), row.time("time")
    if not count <= block.size:
        raise row.error("samples", f"{block.size} characters cannot hold {row.text('samples')}")
    if not rate_hz > 0:
        raise row.error("rate", "it is empty")
    channel = Channel(
        (row.text("station") or overrides.station or path.stem).upper(),
        block.site[5:14].strip(),
        row.text("auxid"),
        seed_code(row.text("channel")),
    )
    load = partial(_load, path, block, int(count), start, rate_hz)
    piece = Piece(channel, start, start + count / rate_hz, rate_hz, load)
    azimuth_deg, incidence_deg = row.number("hang", nulls=(-1,)), row.number("vang", nulls=(-1,))
    if incidence_deg in (0, 180) or not np.isnan(azimuth_deg + incidence_deg):
        piece = orient_piece(piece, np.nan_to_num(azimuth_deg), incidence_deg)
    numbers = [float(n) for n in block.site[14:].split() if re.fullmatch(r"-?\d*\.\d+", n)]
    if len(numbers) < 2:
        return piece
    heights = [1000 * km if abs(km) < 12 else None for km in numbers[2:4]] + [None] * 2
    return position_piece(piece, numbers[0], numbers[1], heights[0], heights[1])


def _load(
    path: Path, block: _Block, count: int, origin: float, rate_hz: float, start: float, end: float
) -> list[Segment]:
    data, where = read_bytes(path, block.offset, block.size), block.header.where
    try:
        is_packed = block.header.text("format").upper() == "CM6"
        samples = (_unpack_cm6(data) if is_packed else np.array(data.split(), np.int64))[:count]
    except (ValueError, OverflowError):
        raise InputError(f"{where}: the waveform's samples are damaged") from None
    if len(samples) < count:
        raise InputError(f"{where}: the waveform has {len(samples)} of its {count} samples")
    # The standard sums with a remainder that keeps its sign, and then drops the sign.
    total, stated = int(samples.sum()), abs(int(block.checksum))
    if stated not in (total % _CHECKSUM_MODULUS, -total % _CHECKSUM_MODULUS):
        raise InputError(f"{where}: the waveform does not match its checksum")
    return [Segment(origin, rate_hz, samples.astype(np.float32))]


def _unpack_cm6(data: bytes) -> Array:
    """Second differences, in characters of six bits. The top bit says that another follows.

    The first character of a number holds its sign and four bits, and each later one five bits.
    """
    codes = _CM6_VALUES[np.frombuffer(data.translate(None, b" \t\r\n"), np.uint8)]
    stops = np.flatnonzero(codes < 32) + 1
    lengths = np.diff(stops, prepend=0)
    if not len(stops) or codes.min() < 0 or lengths.max() > 7:
        raise ValueError
    firsts = stops - lengths
    values = (codes[firsts] & 15).astype(np.int64)
    for place in range(1, lengths.max()):
        longer = lengths > place
        values[longer] = values[longer] * 32 + (codes[firsts[longer] + place] & 31)
    values[codes[firsts] & 16 > 0] *= -1
    # The differences were taken in 32 bits, and may have wrapped.
    return np.asarray(values.cumsum().cumsum().astype(np.int32).astype(np.int64))
