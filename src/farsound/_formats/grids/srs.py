"""Source-receptor sensitivity (SRS) text files, in both dialects.

One has the latitude first in its header and counts steps from 0. The IDC's has the longitude first
and counts from 1.
"""

import io
import math
import re
import warnings
from pathlib import Path

import numpy as np

from farsound._core.errors import InputError
from farsound._core.geodesy import distance_azimuth, wrap_degrees
from farsound._core.numeric import Array
from farsound._core.time import to_datetime, to_seconds
from farsound._formats.text import read_text
from farsound._radionuclide.fields import Grid, Receptor, Sensitivity

_HEADER = re.compile(r"""\s*((?:\S+\s+){12})(?:"([^"]*)"|'([^']*)'|(\S+))""")
_WRITTEN_BQ = 1e15
_MOST_STEPS = 100_000


def read_srs(path: Path) -> Sensitivity:
    header, _, body = read_text(path).lstrip().replace("\r", "\n").partition("\n")
    try:
        if not (parts := _HEADER.match(header)):
            raise ValueError
        words = parts[1].split()
        first, second = float(words[0]), float(words[1])
        start, stop = _time(*words[2:4]), _time(*words[4:6])
        released, hours, step_h, _, width, height = (abs(float(word)) for word in words[6:])
    except (ValueError, InputError):
        raise InputError(f"{path}: neither NetCDF nor an SRS file with its header line") from None
    if not (0 < released < math.inf and 0 < step_h < 1e4 and 0.001 <= min(width, height) < 90):
        raise InputError(
            f"{path}, line 1: the release, the step and the cell sizes must be positive"
        )
    if stop < start:
        raise InputError(f"{path}, line 1: the collection stops before it starts")
    latitudes, longitudes, steps, values = _rows(path, body).T
    latitude_first = _latitude_is_first(first, second, latitudes, longitudes, steps, values)
    latitude, longitude = (first, second) if latitude_first else (second, first)
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError(f"{path}, line 1: {words[0]} {words[1]} is not a position")
    # Where the first step has no rows, the header and the last step tell the dialect.
    from_zero = 0 in steps or (latitude_first and steps.max(initial=0) < hours / step_h)
    west = longitudes.min() if len(longitudes) else 0.0
    grid = Grid.through(latitudes[0] if len(latitudes) else 0.0, float(west), height, width)
    receptor = Receptor(
        station=(parts[2] or parts[3] or parts[4] or "").strip().upper(),
        latitude=latitude,
        longitude=wrap_degrees(longitude) if abs(longitude) > 180 else longitude,
        start_time=start,
        end_time=stop,
    )
    cells, back = grid.cells(latitudes, longitudes), steps.astype(np.int64) - (not from_zero)
    return Sensitivity.build(receptor, grid, stop, 3600 * step_h, cells, back, values / released)


def _time(date: str, clock: str) -> float:
    """The clock is an hour, or an hour and minutes."""
    digits = clock.replace(":", "")
    return to_seconds(f"{date}T{digits.zfill(2) + '00' if len(digits) <= 2 else digits.zfill(4)}")


def _rows(path: Path, body: str) -> Array:
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(io.StringIO(body), usecols=range(4), ndmin=2)
        if _are_sound(rows):
            return rows
    except ValueError:
        pass
    for number, line in enumerate(body.replace("\n\n", "\n").strip("\n").split("\n"), start=2):
        try:
            words = line.partition("#")[0].split()[:4]
            if words and not _are_sound(np.array(words, float).reshape(1, 4)):
                raise ValueError
        except ValueError:
            raise InputError(
                f"{path}, line {number}: {line.strip()[:60]!r} is not a latitude, a longitude,"
                " a step and a value"
            ) from None
    raise InputError(f"{path}: its rows are not all numbers")


def _are_sound(rows: Array) -> bool:
    within = (np.abs(rows) <= (90, 720, _MOST_STEPS, 1e300)).all()
    return bool(within and (rows[:, 2] >= 0).all() and not (rows[:, 2] % 1).any())


def _latitude_is_first(
    first: float, second: float, latitudes: Array, longitudes: Array, steps: Array, values: Array
) -> bool:
    """The station is where the field begins."""
    if max(abs(first), abs(second)) > 90 or not len(steps):
        return abs(second) > 90
    peak = np.lexsort((-values, steps))[0]
    km = distance_azimuth(latitudes[peak], longitudes[peak], [first, second], [second, first])[0]
    return bool(km[0] < km[1])


def to_srs(field: Sensitivity) -> str:
    """In the IDC's dialect. The field's step 0 must end with the collection."""
    receptor, grid, step_h = field.receptor, field.grid, field.step_s / 3600
    start, stop = (
        f"{to_datetime(time):%Y%m%d %H%M}".removesuffix("00")
        for time in (receptor.start_time, receptor.end_time)
    )
    text = io.StringIO()
    text.write(
        f"{receptor.longitude:.4f} {receptor.latitude:.4f} {start} {stop} {_WRITTEN_BQ:.2E}"
        f" {field.steps * step_h:g} {step_h:g} {step_h:g} {grid.width_deg:.10g}"
        f' {grid.height_deg:.10g} "{" ".join(receptor.station.replace(chr(34), "").split())}"\n'
    )
    cells, steps = np.divmod(field.keys, field.steps)
    rows = np.column_stack([*grid.centres(cells), steps + 1, field.per_m3 * _WRITTEN_BQ])
    np.savetxt(text, rows[np.argsort(steps, kind="stable")], "%9.4f %9.4f %4d %.5E")
    return text.getvalue()
