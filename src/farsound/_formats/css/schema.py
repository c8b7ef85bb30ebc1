"""The tables' columns (Anderson et al. 1990), and their rows as fixed columns or as words."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from farsound._core.errors import InputError
from farsound._formats.rows import Row
from farsound._formats.text import numbered_lines, read_text

_NULL_TIME = -9999999999.999
# name:format[/width in KB Core][=null]. Text is a, a whole number i and a real f. The null of a
# number is -1 unless given. Columns after the bar may be absent or of another width.
_TABLES = {
    "arrival": """sta:a6 time:f17.5 arid:i8/9 jdate:i8 stassid:i8/9 chanid:i8 chan:a8 iphase:a8
        stype:a1 deltim:f6.3 azimuth:f7.2 delaz:f7.2 slow:f7.2 delslo:f7.2 ema:f7.2 rect:f7.3
        amp:f10.1/11 per:f7.2 logat:f7.2=-999 clip:a1 fm:a2 snr:f10.2
        | qual:a1 auth:a15 commid:i8/9""",
    "assoc": """arid:i8/9 orid:i8/9 sta:a6 phase:a8 belief:f4.1 delta:f8.3 seaz:f7.2=-999
        esaz:f7.2=-999 timeres:f8.3=-999 timedef:a1 azres:f7.1=-999 azdef:a1 slores:f7.2=-999
        slodef:a1 emares:f7.1=-999 wgt:f6.3 | vmodel:a15 commid:i8/9""",
    "origin": """lat:f9.4/11=-999 lon:f9.4/11=-999 depth:f9.4=-999 time:f17.5 orid:i8/9 evid:i8/9
        jdate:i8 nass:i4 ndef:i4 ndp:i4 grn:i8 srn:i8 etype:a7 depdp:f9.4=-999 dtype:a1
        mb:f7.2=-999 mbid:i8/9 ms:f7.2=-999 msid:i8/9 ml:f7.2=-999 mlid:i8/9
        | algorithm:a15 auth:a15 commid:i8/9""",
    "origerr": """orid:i8/9 sxx:f15.4 syy:f15.4 szz:f15.4 stt:f15.4 sxy:f15.4 sxz:f15.4 syz:f15.4
        stx:f15.4 sty:f15.4 stz:f15.4 sdobs:f9.4 smajax:f9.4 sminax:f9.4 strike:f6.2 sdepth:f9.4
        stime:f8.2/6 conf:f5.3=0 | commid:i8/9""",
    "event": "evid:i8/9 evname:a15/32 prefor:i8/9 | auth:a15 commid:i8/9",
    "netmag": """magid:i8/9 net:a8 orid:i8/9 evid:i8/9 magtype:a6 nsta:i8 magnitude:f7.2=-999
        uncertainty:f7.2 | auth:a15 commid:i8/9""",
    "stamag": """magid:i8/9 sta:a6 arid:i8/9 orid:i8/9 evid:i8/9 phase:a8 magtype:a6
        magnitude:f7.2=-999 uncertainty:f7.2 | auth:a15 commid:i8/9""",
    "remark": "commid:i8/9 lineno:i8 remark:a80",
    "hydro_features": """arid:i8/9 peak_time:f17.5=-999 peak_level:f7.2=-999 total_energy:f7.2=-999
        mean_arrival_time:f17.5=-999 time_spread:f7.4=-999 onset_time:f17.5=-999
        termination_time:f17.5=-999 total_time:f17.5=-999 num_cross:i8 ave_noise:f7.2=-999
        skewness:f10.4=-999 kurtosis:f12.4=-999 cep_var_signal:f10.4=-999
        cep_delay_time_signal:f7.4=-999 cep_peak_std_signal:f7.4=-999 cep_var_trend:f10.4=-999
        cep_delay_time_trend:f7.4=-999 cep_peak_std_trend:f7.4=-999 low_cut:f7.4=-999
        high_cut:f7.4=-999 ford:i4 ftype:a2 fzp:i2 prob_weight_time:f17.5=-999
        sigma_time:f17.5=-999""",
    "site": """sta:a6 ondate:i8 offdate:i8 lat:f9.4/11=-999 lon:f9.4/11=-999 elev:f9.4=-999
        staname:a50 statype:a4 refsta:a6 dnorth:f9.4=0 deast:f9.4=0""",
    "sitechan": """sta:a6 chan:a8 ondate:i8 chanid:i8 offdate:i8 ctype:a4 edepth:f9.4 hang:f6.1
        vang:f6.1""",
    "sensor": """sta:a6 chan:a8 time:f17.5 endtime:f17.5 inid:i8 chanid:i8 jdate:i8 calratio:f16.6
        calper:f16.6""",
    "instrument": """inid:i8 insname:a50 instype:a6 band:a1 digital:a1 samprate:f11.7 ncalib:f16.6
        ncalper:f16.6 dir:a64 dfile:a32 rsptype:a6""",
    "wfdisc": """sta:a6 chan:a8 time:f17.5 wfid:i8/9 chanid:i8 jdate:i8 endtime:f17.5 nsamp:i8
        samprate:f11.7 calib:f16.6 calper:f16.6 instype:a6 segtype:a1 datatype:a2 clip:a1 dir:a64
        dfile:a32 foff:i10""",
}
# The IDC's and KB Core's form of a table, where it has other columns.
_EXTENDED = {
    "stamag": """magid:i8/9 ampid:i8/9 sta:a6 arid:i8/9 orid:i8/9 evid:i8/9 phase:a8 delta:f8.3
        magtype:a6 magnitude:f7.2=-999 uncertainty:f7.2
        | magres:f7.2=-999 magdef:a1 mmodel:a15 auth:a15 commid:i8/9"""
}
# Tables that lie beside these, and hold nothing that is needed.
_UNUSED = (
    *("affiliation", "amplitude", "apma", "calibration", "chan_groups", "detection", "lastid"),
    *("network", "parrival", "schanloc", "snetsta", "stage", "stassoc"),
    *("wfconv", "wftag"),
)
_MAY_HOLD_SPACES = ("staname", "insname", "evname", "etype")
_VALID = {
    "a": re.compile(r".*"),
    "i": re.compile(r"[-+]?\d+", re.ASCII),
    "f": re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII),
}


@dataclass(frozen=True, slots=True)
class Column:
    name: str
    kind: str
    widths: tuple[int, int]
    """In CSS 3.0 and in KB Core."""
    decimals: int
    null: float


@cache
def _columns(text: str) -> list[Column]:
    found = re.findall(r"(\w+):([aif])(\d+)(?:\.(\d))?(?:/(\d+))?(?:=(\S+))?", text)
    return [
        Column(name, kind, (int(width), int(wide or width)), int(places or 0), float(null or -1))
        for name, kind, width, places, wide, null in found
    ]


def table_of(path: Path) -> tuple[Path, str] | None:
    """The database and the table that a name such as db.arrival or arrival.dat stands for."""
    name = path.name.removesuffix(".gz")
    for ending in (".dat", ".txt"):
        name = name.removesuffix(ending)
    prefix, _, table = name.rpartition(".")
    if table.lower() in (*_TABLES, *_UNUSED):
        return path.parent / f"{prefix}.*", table.lower()
    return None


def read_table(path: Path, table: str) -> Iterator[Row]:
    return parse_table(read_text(path), table, path)


def parse_table(text: str, table: str, source: object) -> Iterator[Row]:
    """Rows by the schema's own column names. A null is an empty cell."""
    forms = [
        (_columns(form.partition("|")[0]), _columns(form))
        for form in (_TABLES[table], _EXTENDED.get(table))
        if form
    ]
    for number, line in numbered_lines(text):
        if line.startswith("#"):
            continue
        where = f"{source}, line {number}"
        cells = next(filter(None, (_cut(line, *form) for form in forms)), None)
        if cells is None:
            raise InputError(f"{where}: {_misfit(line, forms[0][0], table)}")
        yield Row(where, cells)


def _cut(line: str, needed: Sequence[Column], columns: Sequence[Column]) -> dict[str, str] | None:
    for cells in _readings(line, needed, columns):
        if _fits(cells[: len(needed)], needed):
            # A line may end early, or give its author more room.
            more = [cell for cell in cells[len(needed) :] if cell]
            kept = columns[: len(needed) + len(more)]
            kept = kept if _fits(cells[: len(kept)], kept) else needed
            return {c.name: _unless_null(c, text) for c, text in zip(kept, cells, strict=False)}
    return None


def _unless_null(column: Column, text: str) -> str:
    is_null = column.kind != "a" and column.null and float(text) in (column.null, -999, _NULL_TIME)
    return "" if is_null else text


def _readings(
    line: str, needed: Sequence[Column], columns: Sequence[Column]
) -> Iterator[list[str]]:
    """The ways to cut a line, from the surest to the least sure."""

    def fixed(dialect: int) -> tuple[list[str], list[Column]]:
        """The cells, and the needed columns that run into the next."""
        cells = _fixed(line, columns, dialect)
        spilt = [
            c
            for c, cell in zip(columns, cells, strict=True)
            if cell[c.widths[dialect] :] not in ("", " ")
        ]
        inner = [c for c in spilt if c in needed]
        return [cell.strip() for cell in cells[: len(needed) if inner != spilt else None]], inner

    for cells, spilt in map(fixed, (0, 1)):
        if not spilt:
            yield cells
    words = line.split()[:200]
    wide = next((at for at, c in enumerate(needed) if c.name in _MAY_HOLD_SPACES), None)
    if wide is None:
        yield words[: len(columns)]
    else:
        for stop in range(wide + 1, wide + 2 + len(words) - len(needed)):
            yield [*words[:wide], " ".join(words[wide:stop]), *words[stop:]][: len(columns)]
    # A number that is one place too wide fills the space before the next.
    for cells, spilt in map(fixed, (0, 1)):
        if len(spilt) == 1 and spilt[0].kind == "f":
            yield cells


def _fixed(line: str, columns: Sequence[Column], dialect: int) -> list[str]:
    """Each cell, with the character that parts it from the next."""
    cells, at = [], 0
    for column in columns:
        cells.append(line[at : (at := at + column.widths[dialect] + 1)])
    return cells


def _fits(cells: Sequence[str], columns: Sequence[Column]) -> bool:
    return len(cells) == len(columns) and all(
        _VALID[column.kind].fullmatch(cell) for column, cell in zip(columns, cells, strict=True)
    )


def _misfit(line: str, columns: Sequence[Column], table: str) -> str:
    words = line.split()
    cause = f"it has {len(words)} fields of {len(columns)}"
    for column, word in zip(columns, words, strict=False):
        if not _VALID[column.kind].fullmatch(word):
            cause = f"{word[:40]!r} is no number for {column.name}"
            break
    return f"not a row of a CSS 3.0 or KB Core {table} table: {cause}"


def format_row(table: str, values: Mapping[str, str | float]) -> str:
    """A CSS 3.0 line. A value that is absent, unknown or too wide becomes the column's null."""
    cells = [_cell(column, values.get(column.name, "")) for column in _columns(_TABLES[table])]
    return " ".join([*cells, "-".ljust(17)]) + "\n"


def _cell(column: Column, value: str | float) -> str:
    width = column.widths[0]
    if column.kind == "a":
        text = str(value) if column.name == "remark" else re.sub(r"[^!-~]|^#", "_", str(value))
        return (text or "-")[:width].ljust(width)
    number = math.nan if value == "" else float(value)
    # The format's one decimal would turn a faint amplitude into zero.
    most = 7 if column.name == "amp" and 0 < number < 1e4 else column.decimals
    for candidate in (number, column.null):
        for places in range(most, -1, -1) if math.isfinite(candidate) else ():
            if len(text := f"{candidate:{width}.{places}f}") <= width:
                return text
    raise AssertionError(f"the null of {column.name} does not fit it")
