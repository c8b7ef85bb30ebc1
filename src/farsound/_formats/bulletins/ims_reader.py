"""Read bulletins in IMS1.0 short format, its extension ISF, and GSE2.0."""

import html
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from farsound._core.errors import InputError
from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.time import to_iso
from farsound._formats.bulletins.contents import Contents
from farsound._formats.bulletins.remarks import restored
from farsound._formats.rows import Row
from farsound._formats.tables.event_table import parse_event
from farsound._formats.text import numbered_lines, read_text

Columns = Mapping[str, tuple[int, int]]
"""Each field's first and last column, counted from 1 as the standards do."""

_IMS_ORIGIN = {
    "time": (1, 22),
    "time_error_s": (25, 29),
    "latitude": (37, 44),
    "longitude": (46, 54),
    "major_km": (56, 60),
    "minor_km": (62, 66),
    "strike_deg": (68, 70),
    "depth_km": (72, 76),
    "fixed": (77, 77),
    "depth_error_km": (79, 82),
    "arrivals": (84, 87),
    "stations": (89, 92),
    "origin": (129, 139),
}
_IMS_MAGNITUDE = {"scale": (1, 5), "value": (7, 10), "origin": (31, 41)}
_IMS_PHASE = {
    "station": (1, 5),
    "distance": (7, 12),
    "event_azimuth_deg": (14, 18),
    "phase": (20, 27),
    "time": (29, 40),
    "time_residual_s": (42, 46),
    "azimuth_deg": (48, 52),
    "azimuth_residual_deg": (54, 58),
    "slowness_s_per_deg": (60, 65),
    "slowness_residual_s_per_deg": (66, 72),
    "used": (74, 76),
    "snr": (78, 82),
    "amplitude": (84, 92),
    "period_s": (94, 98),
    "id": (115, 125),
}
_GSE_ORIGIN = {
    "time": (1, 21),
    "latitude": (26, 33),
    "longitude": (35, 43),
    "depth_km": (48, 52),
    "fixed": (54, 54),
    "arrivals": (57, 60),
    "stations": (62, 65),
}
_GSE_MAGNITUDES = [{"scale": (at, at + 1), "value": (at + 2, at + 5)} for at in (72, 83, 94)]
# Some agencies write the strike and the amplitude into the blank columns after them.
_GSE_ERRORS = {
    "time_error_s": (16, 21),
    "major_km": (26, 31),
    "minor_km": (33, 38),
    "strike_deg": (41, 46),
    "depth_error_km": (50, 54),
}
_GSE_PHASE = {
    "station": (1, 5),
    "distance": (7, 12),
    "event_azimuth_deg": (14, 18),
    "phase": (24, 30),
    "time": (32, 52),
    "time_residual_s": (54, 58),
    "azimuth_deg": (60, 64),
    "azimuth_residual_deg": (66, 71),
    "slowness_s_per_deg": (73, 77),
    "slowness_residual_s_per_deg": (79, 83),
    "used": (85, 87),
    "snr": (89, 93),
    "amplitude": (95, 104),
    "period_s": (105, 109),
    "id": (125, 134),
}
# The first words of the line that heads each block. Blocks without a name are passed over.
_BLOCKS = {
    "date time err": "origin",
    "date time latitude": "gse origin",
    "rms ot_error smajor": "gse origin",
    "magnitude err nsta": "magnitude",
    "sta dist evaz": "phase",
    **dict.fromkeys(("year volume page1", "effects loctyp location", "net chan f"), ""),
}
_MARK = re.compile(
    r"^\s*DATA_TYPE\s+(BULLETIN|EVENT)\b|^ +Date +Time +(Err +RMS|Latitude.*Ndef)", re.I | re.M
)
# An arrival's date is not given. It may precede a poor origin time, or follow it by most of a day.
_EARLIEST_ARRIVAL_S = -3600.0


def recognises(head: str) -> bool:
    return any(_MARK.match(line) for _, line in numbered_lines(head))


@dataclass(slots=True)
class _Entry:
    """The lines of one event."""

    id: str
    region: str
    origins: list[Row] = field(default_factory=list)
    prime: int = -1
    magnitudes: list[Row] = field(default_factory=list)
    phases: list[Row] = field(default_factory=list)
    is_gse: bool = False


def read_bulletin(path: Path) -> Contents:
    text = read_text(path)
    if re.search(r"<pre\b", text[:65536], re.I):  # saved from a browser
        text = html.unescape(re.sub(r"</?[A-Za-z][^<>\n]{0,500}>", "", text))
    return parse_bulletin(text, str(path))


def parse_bulletin(text: str, source: str) -> Contents:
    contents, comments = Contents(), list[str]()
    entry, block, reading, stopped, announced = None, "", True, True, False
    for number, line in numbered_lines(text):
        where, words = f"{source}, line {number}", line.lower().split() or [""]
        if words[0] == "data_type" or words == ["stop"]:
            reading, stopped, block = words[1:2] in (["bulletin"], ["event"]), len(words) == 1, ""
            if reading and "long" in line.lower():
                raise InputError(f"{where}: the long format is not read; ask for IMS1.0:short")
            if not announced:  # What came before was a mail's or a page's own text.
                entry, announced = None, True
        elif not reading:
            continue
        elif words[0] == "event" and _opens_event(line, block):
            _add(contents, entry)
            _, name, region = [*line.split(None, 2), ""][:3]
            entry, block = _Entry(name, region), ""
        elif entry is None:
            continue
        elif words[0].startswith("("):
            comment = line.strip().removeprefix("(").removesuffix(")")
            if comment.startswith("+") and comments:
                comments[-1] += comment[1:]
            else:
                comments.append(comment)
            if comment.upper().startswith("#PRIME"):
                entry.prime = len(entry.origins) - 1
        elif (heading := " ".join(words[:3])) in _BLOCKS:
            block = _BLOCKS[heading]
        else:
            _add_line(entry, block, line, where)
    _add(contents, entry)
    contents.cut_short = not stopped
    return restored(contents.counted(), comments, source)


def _opens_event(line: str, block: str) -> bool:
    is_phase = block == "phase" and re.match(r"\d\d:\d\d:", line[28:])
    return len(line.split()) > 1 and not is_phase


def _cut(line: str, columns: Columns, where: str) -> Row:
    cells = {name: line[first - 1 : last].strip() for name, (first, last) in columns.items()}
    # Fortran fills a field with stars when the value is too wide for it.
    return Row(where, {name: "" if set(cell) == {"*"} else cell for name, cell in cells.items()})


def _add_line(entry: _Entry, block: str, line: str, where: str) -> None:
    if block == "origin":
        entry.origins.append(_cut(line, _IMS_ORIGIN, where))
    elif block == "magnitude":
        entry.magnitudes.append(_cut(line, _IMS_MAGNITUDE, where))
    elif block == "phase" and line.strip() != ".":
        entry.phases.append(_cut(line, _GSE_PHASE if entry.is_gse else _IMS_PHASE, where))
    elif block == "gse origin" and re.match(r"\d{4}/", line):
        entry.is_gse = True
        entry.origins.append(_cut(line, _GSE_ORIGIN, where))
        entry.magnitudes = [_cut(line, columns, where) for columns in _GSE_MAGNITUDES]
    elif block == "gse origin" and entry.origins and line.startswith("  "):
        entry.origins[-1] = entry.origins[-1].with_cells(**_cut(line, _GSE_ERRORS, where).cells)
    elif block == "gse origin":
        entry.region = line.strip()


def _add(contents: Contents, entry: _Entry | None) -> None:
    if entry is None:
        return
    if not entry.origins:
        contents.skipped["arrivals of events that have no origin"] += len(entry.phases)
        return
    origin = entry.origins[entry.prime]
    if origin.text("latitude") or origin.text("longitude"):
        fixed = str(origin.text("fixed") == "f")
        cells = {"id": entry.id, "region": entry.region, "depth_fixed": fixed}
        contents.events.append(parse_event(origin.with_cells(**cells, **_magnitudes(entry))))
    else:
        contents.skipped["events without a position"] += 1
    earliest = origin.time("time") + _EARLIEST_ARRIVAL_S
    for row in entry.phases:
        if not row.text("time"):
            contents.skipped["readings without a time"] += 1
            continue
        if not entry.is_gse:
            clock = row.with_cells(date="1970-01-01").time("time")
            time = clock + 86400 * math.ceil((earliest - clock) / 86400)
            row = row.with_cells(time=to_iso(time))
        row = row.with_cells(
            id="".join(row.text("id").split()[:1]),
            event=entry.id,
            associated_phase=row.text("phase"),
            defining=str(bool(set(row.text("used")) & set("TAS"))),
            distance_km=str(row.number("distance") * KM_PER_DEGREE),
        )
        contents.add_arrival(row, [row])


def _magnitudes(entry: _Entry) -> dict[str, str]:
    """Of each scale, the prime origin's own value, or else the first."""
    prime = entry.origins[entry.prime].text("origin").split()[:1]
    rows = sorted(entry.magnitudes, key=lambda row: row.text("origin").split()[:1] != prime)
    return {
        scale: str(row.number("value"))
        for row in reversed(rows)
        if (scale := row.text("scale").lower()) in ("mb", "ms") and row.text("scale") != "mB"
    }
