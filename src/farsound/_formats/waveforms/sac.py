"""Binary SAC files, in either byte order."""

import io
import warnings
from functools import partial
from pathlib import Path

from farsound._core.errors import InputError, one_line
from farsound._core.waveforms import Channel
from farsound._formats.files import read_bytes, unpacked_size
from farsound._formats.waveforms.pieces import (
    Index,
    Overrides,
    Piece,
    load_samples,
    orient_piece,
    position_piece,
    seed_code,
)

_HEADER_BYTES = 632
_VERSION = slice(304, 308)


def recognises(head: bytes) -> bool:
    return len(head) >= _HEADER_BYTES and any(
        int.from_bytes(head[_VERSION], order) in (6, 7) for order in ("little", "big")
    )


def index(path: Path, overrides: Overrides) -> Index:
    from obspy.io.sac import SACTrace

    found, head = Index(), io.BytesIO(read_bytes(path, 0, _HEADER_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"):
            header = SACTrace.read(head, headonly=True)
            is_series = header.leven is not False and header.iftype in ("itime", None)
    except Exception as error:  # ObsPy raises many kinds for a damaged header.
        raise InputError(f"{path}: damaged SAC header: {one_line(error)}") from None
    if not is_series or not 1e-9 < (header.delta or 0) < 1e9:
        raise InputError(f"{path}: the SAC file holds no evenly sampled time series")
    try:
        start = header.reftime.timestamp + (header.b or 0.0)
    except Exception:  # ObsPy's error for a header without a date.
        if overrides.start_time is None:
            raise InputError(f"{path}: its SAC header has no date; give --start-time") from None
        start = overrides.start_time
    count = min(header.npts or 0, (unpacked_size(path) - _HEADER_BYTES) // 4)
    if count <= 0:
        raise InputError(f"{path}: the SAC file holds no samples")
    if count < header.npts:
        found.notes.append(f"{path}: cut short after {count} of {header.npts} samples")
    # The header keeps seven digits of the interval, so 100 Hz reads as 100.000002.
    rate_hz = 1 / float(header.delta)
    rate_hz = round(rate_hz, 3) if abs(round(rate_hz, 3) / rate_hz - 1) < 2e-7 else rate_hz
    sample_type = "<f4" if header.byteorder == "little" else ">f4"
    channel = Channel(
        (header.kstnm or overrides.station or path.stem).upper(),
        header.knetwk or "",
        header.khole or "",
        seed_code(header.kcmpnm or ""),
    )
    load = partial(load_samples, path, _HEADER_BYTES, sample_type, start, rate_hz, count)
    piece = Piece(channel, start, start + count / rate_hz, rate_hz, load)
    piece = orient_piece(piece, header.cmpaz, header.cmpinc)
    found.pieces.append(position_piece(piece, header.stla, header.stlo, header.stel, header.stdp))
    return found
