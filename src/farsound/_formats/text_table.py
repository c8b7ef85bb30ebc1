"""Tables as people save them: any usual encoding, separator, title rows and header spelling."""

import codecs
import csv
import io
import logging
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from farsound._core.errors import InputError
from farsound._core.geodesy import wrap_degrees
from farsound._core.records import is_time_column
from farsound._core.time import is_plausible, parse_time, to_seconds
from farsound._formats import workbook
from farsound._formats.files import read_bytes, read_whole

_HEADER_WITHIN_LINES = 200
_HEAD_BYTES = 65536
_NULLS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "<na>", "none", "null", "\\n"}
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_DEGREES_MINUTES = re.compile(
    r"(-?)(\d{1,3})[°: ] *([0-5]?\d(?:\.\d+)?)(?:['\N{PRIME}: ] *([0-5]?\d(?:\.\d+)?))?"
    r"['\"\N{PRIME}\N{DOUBLE PRIME}]*",
    re.ASCII,
)
_TRUTH = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "d"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "f", "0", "0.0"), False)
# A spreadsheet runs a cell that starts with one of these, or the reader takes it for a comment.
# So the writer puts a quote before it.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'", "#")


def read_text(path: Path, limit: int | None = None) -> str:
    """A file's text, unzipped and decoded; or as much of it as `limit` bytes hold."""
    return _decoded(read_bytes(path, 0, limit) if limit else read_whole(path), limit is None)[0]


def _decoded(data: bytes, is_whole: bool) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace"), False
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace"), False
    if len(data) > 3 and (data[0] == data[2] == 0 or data[1] == data[3] == 0):
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace"), False
    try:
        return codecs.getincrementaldecoder("utf-8-sig")().decode(data, final=is_whole), False
    except UnicodeDecodeError:
        text = data.decode("utf-8-sig", "replace")
    # A stray byte does not make the rest any less UTF-8.
    is_utf8 = 4 * text.count("\ufffd") <= len(re.findall(r"[^\0-\x7f]", text))
    return text if is_utf8 else data.decode("cp1252", "replace"), True


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number, whatever ends it."""
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        if line := line.rstrip(" \t\n\x1a"):
            yield number, line


def read_heads(path: Path) -> list[str]:
    """The start of a text file, or of each sheet of a workbook."""
    if workbook.recognises(read_bytes(path, 0, 4)):
        return list(workbook.read_sheets(path, _HEADER_WITHIN_LINES).values())
    return [read_text(path, _HEAD_BYTES)]


@lru_cache
def _types(kind: type) -> dict[str, Any]:
    return {field.name: field.type for field in fields(kind)}


@lru_cache(4096)
def _key(name: object) -> str:
    return re.sub(r"[^a-z0-9]", "", str(name).lower())


@dataclass(frozen=True, slots=True)
class Layout:
    """A kind of table: each column with its other names, and the columns that it cannot lack."""

    name: str
    columns: Mapping[str, Sequence[str]]
    required: Sequence[str]

    @classmethod
    def of(
        cls,
        name: str,
        kinds: Sequence[type],
        synonyms: Mapping[str, Sequence[str]],
        required: Sequence[str],
    ) -> "Layout":
        """A column for each field of some records, and for each further key of `synonyms`."""
        own = {field.name: () for kind in kinds for field in fields(kind)}
        return cls(name, {**own, **synonyms}, required)

    def positions(self, header: Sequence[object]) -> dict[str, int]:
        """Where each known column is. Its own name wins over a synonym."""
        keys, found = [_key(cell) for cell in header], {}
        for column, synonyms in self.columns.items():
            for name in (_key(column), *synonyms):
                if name in keys:
                    found[column] = keys.index(name)
                    break
        return found

    def missing(self, header: Sequence[object]) -> list[str]:
        found = self.positions(header)
        return [column for column in self.required if column not in found]


@dataclass(frozen=True, slots=True)
class Row:
    """One row's cells by column. Its errors name the file, the line and the column."""

    where: str
    cells: Mapping[str, str]
    decimal_commas: bool = False

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.where}, column {column}: {cause}")

    def text(self, column: str, *, required: bool = False) -> str:
        if not (cell := self.cells.get(column, "")) and not required:
            return ""
        cell = cell.strip().strip("\N{ZERO WIDTH SPACE}\ufeff\0")
        if cell.lower() in _NULLS and not (required and cell.isalpha()):
            if required:
                raise self.error(column, "it is empty")
            return ""
        return cell[1:] if cell[0] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell

    def number(
        self,
        column: str,
        low: float = -math.inf,
        high: float = math.inf,
        nulls: Sequence[float] = (),
    ) -> float:
        return self._checked(column, self.text(column), low, high, nulls)

    def coordinate(self, column: str, hemispheres: str, limit: float) -> float:
        """Degrees, signed or with a hemisphere letter; `hemispheres` is "NS" or "EW"."""
        text = self.text(column).upper()
        lettered = text != text.strip(hemispheres)
        bare = text.strip(hemispheres).strip("° ")
        if lettered and (not bare or bare[0] in "+-\N{MINUS SIGN}"):
            raise self.error(column, f"{text!r} needs a number with a sign or a letter, not both")
        if parts := _DEGREES_MINUTES.fullmatch(bare.replace(",", ".")):
            degrees = int(parts[2]) + float(parts[3]) / 60 + float(parts[4] or 0) / 3600
            bare = f"{parts[1]}{degrees:.8f}"
        value = self._checked(column, bare, -limit, limit, (-999,))
        return -value if lettered and hemispheres[1] in (text[0], text[-1]) else value

    def position(self) -> dict[str, Any]:
        """The latitude and longitude columns, the longitude within 180 degrees of zero."""
        longitude = self.coordinate("longitude", "EW", 360)
        return {
            "latitude": self.coordinate("latitude", "NS", 90),
            "longitude": round(wrap_degrees(longitude), 9) if abs(longitude) > 180 else longitude,
        }

    def identifier(self, column: str) -> str:
        # A column of whole numbers with gaps comes out of pandas as floats.
        text = self.text(column)
        if text.endswith(".0") and text[:-2].lstrip("-").isdecimal():
            text = text[:-2]
        return "" if text == "-1" else text

    def time(self, column: str, default: float | None = None) -> float:
        """With a `default`, the cell may be empty, a CSS null or a date that means "for ever"."""
        text = self.text(column, required=default is None)
        if default is not None and text in ("", "-1", "-1.0"):
            return default
        if re.match(r"\d\d?:\d\d", text) and self.text("date"):
            text = f"{self.text('date')} {text}"
        elif re.fullmatch(r"\d{9,},\d+", text):
            text = text.replace(",", ".")
        elif re.fullmatch(r"[2-6]\d{4}([.,]\d*)?", text):
            raise self.error(column, f"{text} may be a spreadsheet's days; format it as a date")
        try:
            if is_plausible(seconds := parse_time(text)):
                return seconds
            if default is not None and (math.isinf(default) or 9.9e9 < abs(seconds) < 1.1e10):
                return default
            return to_seconds(text)
        except InputError as error:
            raise self.error(column, str(error)) from None

    def values(self, kind: type, but: Sequence[str] = ()) -> dict[str, Any]:
        """The cells that are fields of a record, each read as its field's type."""
        found: dict[str, Any] = {}
        types = _types(kind)
        for name in self.cells:
            if name not in types or name in but or not (text := self.text(name)):
                continue
            if is_time_column(name):
                found[name] = self.time(name, math.nan)
            elif types[name] is bool:
                if text.lower() not in _TRUTH:
                    raise self.error(name, f"{text!r} is neither true nor false")
                found[name] = _TRUTH[text.lower()]
            elif types[name] is int:
                found[name] = max(round(self.number(name, -1, 2**31 - 1)), 0)
            else:
                found[name] = text if types[name] is str else self.number(name, nulls=(-999,))
        return found

    def with_cells(self, **cells: str) -> "Row":
        return replace(self, cells={**self.cells, **cells})

    def _checked(
        self, column: str, text: str, low: float, high: float, nulls: Sequence[float]
    ) -> float:
        if not text:
            return math.nan
        plain = text.replace("\N{MINUS SIGN}", "-")
        plain = plain.replace(",", ".") if self.decimal_commas else plain
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            raise self.error(column, f"{text!r} is not a number")
        if value in nulls:
            return math.nan
        if not low <= value <= high:
            bounds = (
                f"lie between {low:g} and {high:g}" if high < math.inf else f"be {low:g} or more"
            )
            raise self.error(column, f"{text} must {bounds}")
        return value


def _find_header(text: str, layout: Layout) -> tuple[int, str, list[str]]:
    """Line index, separator and cells of the line that looks most like the layout's header."""
    best: tuple[int, str, list[str]] = (0, ",", [])
    best_score = (0, 0)
    known = {name: c for c, synonyms in layout.columns.items() for name in (_key(c), *synonyms)}
    words = re.compile("|".join(map(re.escape, known)))
    lines = io.StringIO(text[:_HEAD_BYTES].replace("\0", ""), newline=None)
    for index, line in zip(range(_HEADER_WITHIN_LINES), lines, strict=False):
        for separator in ",;\t| " if words.search(_key(line)) else "":
            bare = line.strip("\n#").strip(" ") if separator == " " else line.strip("\n#")
            cells = next(csv.reader([bare], delimiter=separator, skipinitialspace=True))
            found = {known[key] for key in map(_key, cells) if key in known}
            # A title such as "Station and time of each pick" has fewer known names than the header.
            required = sum(name in found for name in layout.required)
            score = required, 2 * len(found) + (separator != " ")
            if found and score > best_score:
                best, best_score = (index, separator, cells), score
        if best_score[0] == len(layout.required) and index >= best[0] + 5:
            break
    return best


def missing_columns(head: str, layout: Layout) -> list[str]:
    return layout.missing(_find_header(head, layout)[2])


def read_rows(path: Path, layout: Layout) -> Iterator[Row]:
    """The rows of a text table, or of every sheet of a workbook that has the columns."""
    if not workbook.recognises(read_bytes(path, 0, 4)):
        text, is_guess = _decoded(read_whole(path), is_whole=True)
        rows = _text_rows(str(path), text, layout)
        return _with_warning(rows) if is_guess else rows
    sheets = workbook.read_sheets(path) or {"": ""}
    fitting = [name for name, text in sheets.items() if not missing_columns(text, layout)]
    return (
        row
        for name in fitting or list(sheets)[:1]
        for row in _text_rows(f"{path}, sheet {name}", sheets[name], layout)
    )


def _with_warning(rows: Iterator[Row]) -> Iterator[Row]:
    """Say so, once, if a guessed code page touches a cell that is used."""
    for row in rows:
        yield row
        if odd := [cell for cell in row.cells.values() if not cell.isascii()]:
            warning = f"{row.where}: not UTF-8, so {odd[0]!r} may be misread; save it as UTF-8"
            logging.getLogger("farsound").warning(warning)
            break
    yield from rows


def _text_rows(source: str, text: str, layout: Layout) -> Iterator[Row]:
    header_index, separator, header = _find_header(text, layout)
    if missing := layout.missing(header):
        raise InputError(f"{source}: no column {' or '.join(missing)}, which {layout.name} need")
    positions, keys = layout.positions(header), [_key(cell) for cell in header]
    for column, position in positions.items():
        if keys.count(keys[position]) > 1:
            raise InputError(f"{source}, line {header_index + 1}: two columns are named {column}")
    lines = io.StringIO(text, newline=None).readlines()[header_index + 1 :]
    # Beside decimal points, a comma in a number could as well mark thousands.
    points = re.search(r"(?<![\w:.\-/])-?\d+\.\d+(?![\w:.])", "".join(lines[:1000]))
    if separator == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            where = f"{source}, line {header_index + 1 + reader.line_num}"
            blank = not "".join(cells).strip(" \t\x1a\0\N{NO-BREAK SPACE}")
            if blank or cells[0].startswith(("#", "```")) or _repeats(cells, keys):
                continue
            # Spaces cannot show which cell is missing, and a last line may have been cut.
            unsure = separator == " " or not lines[reader.line_num - 1].endswith("\n")
            needed = positions if unsure else layout.required
            too_few = len(cells) <= max((positions[name] for name in needed), default=-1)
            if too_few or any(cell.strip() for cell in cells[len(header) :]):
                raise InputError(f"{where}: {len(cells)} cells under {len(header)} column names")
            named = {name: cells[at] for name, at in positions.items() if at < len(cells)}
            yield Row(where, named, decimal_commas=not points)
    except csv.Error as error:
        raise InputError(f"{source}, line {header_index + 1 + reader.line_num}: {error}") from None


def _repeats(cells: Sequence[str], keys: Sequence[str]) -> bool:
    """Whether a row is the header again, as it is in files that were joined."""
    return len(cells) == len(keys) and all(_key(c) == k for c, k in zip(cells, keys, strict=True))


def frame_rows(
    header: Sequence[object], rows: Iterator[Sequence[object]], layout: Layout
) -> Iterator[Row]:
    """Rows of a table that is already in memory."""
    if missing := layout.missing(header):
        raise InputError(
            f"the table has no column {' or '.join(missing)}, which {layout.name} need"
        )
    positions = layout.positions(header)
    for number, cells in enumerate(rows, start=1):
        yield Row(f"table row {number}", {name: str(cells[at]) for name, at in positions.items()})
