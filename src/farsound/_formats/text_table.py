"""Tables as people save them: any usual encoding, separator, title rows and header spelling."""

import codecs
import csv
import gzip
import io
import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from farsound._core.errors import InputError, one_line
from farsound._core.time import to_seconds

LARGEST_TEXT_BYTES = 2**30
_HEADER_WITHIN_LINES = 50
_NULLS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "<na>", "none", "null"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# A spreadsheet runs a cell that starts with one of these, so the writer puts a quote before it.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def read_text(path: Path, limit: int | None = None) -> str:
    """A file's text, unzipped and decoded; or as much of it as `limit` bytes hold."""
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            data = source.read(limit or LARGEST_TEXT_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {one_line(error)}") from None
    if len(data) > LARGEST_TEXT_BYTES:
        raise InputError(f"{path}: more than 1 GiB of text; split the file")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if len(data) > 3 and (data[0] == data[2] == 0 or data[1] == data[3] == 0):
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    try:
        return codecs.getincrementaldecoder("utf-8-sig")().decode(data, final=limit is None)
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _key(name: object) -> str:
    return re.sub(r"[^a-z0-9]", "", str(name).lower())


@dataclass(frozen=True, slots=True)
class Layout:
    """A kind of table: each column with its other names, and the columns that it cannot lack."""

    name: str
    columns: Mapping[str, Sequence[str]]
    required: Sequence[str]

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
        cell = self.cells.get(column, "").strip()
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
        text = self.text(column).upper().replace("°", "").strip()
        bare = text.strip(hemispheres).strip()
        if bare != text and (not bare or bare[0] in "+-"):
            raise self.error(column, f"{text!r} needs a number with a sign or a letter, not both")
        value = self._checked(column, bare, -limit, limit, (-999,))
        return -value if bare != text and hemispheres[1] in (text[0], text[-1]) else value

    def time(self, column: str, default: float | None = None) -> float:
        text = self.text(column, required=default is None)
        if not text and default is not None:
            return default
        try:
            return to_seconds(text.replace(",", ".") if re.fullmatch(r"\d{9,},\d+", text) else text)
        except InputError as error:
            raise self.error(column, str(error)) from None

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
    """Line index, separator and cells of the line that has most of the required columns."""
    best: tuple[int, str, list[str]] = (0, ",", [])
    lines = io.StringIO(text[:65536].replace("\0", ""), newline=None)
    for index, line in zip(range(_HEADER_WITHIN_LINES), lines, strict=False):
        for separator in ",;\t| ":
            cells = next(
                csv.reader([line.strip("\n#")], delimiter=separator, skipinitialspace=True)
            )
            if len(layout.missing(cells)) < len(layout.missing(best[2])):
                best = index, separator, cells
        if not layout.missing(best[2]):
            break
    return best


def missing_columns(head: str, layout: Layout) -> list[str]:
    return layout.missing(_find_header(head, layout)[2])


def read_rows(path: Path, layout: Layout) -> Iterator[Row]:
    text = read_text(path)
    header_index, separator, header = _find_header(text, layout)
    if missing := layout.missing(header):
        raise InputError(f"{path}: no column {' or '.join(missing)}, which {layout.name} need")
    positions, keys = layout.positions(header), [_key(cell) for cell in header]
    for column, position in positions.items():
        if keys.count(keys[position]) > 1:
            raise InputError(f"{path}, line {header_index + 1}: two columns are named {column}")
    # Beside decimal points, a comma in a number could as well mark thousands.
    points = re.search(
        r"(?<![\w:.\-/])-?\d+\.\d+(?![\w:.])", text[:65536].split("\n", header_index)[-1]
    )
    lines = io.StringIO(text, newline=None)
    for _ in range(header_index + 1):
        lines.readline()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            where = f"{path}, line {header_index + 1 + reader.line_num}"
            blank = not "".join(cells).strip(" \t\x1a\N{NO-BREAK SPACE}")
            if blank or cells[0].startswith("#") or cells == header:
                continue
            if any(cell.strip() for cell in cells[len(header) :]):
                raise InputError(f"{where}: {len(cells)} cells under {len(header)} column names")
            named = {name: cells[at] for name, at in positions.items() if at < len(cells)}
            yield Row(where, named, decimal_commas=not points)
    except csv.Error as error:
        raise InputError(f"{path}, line {header_index + 1 + reader.line_num}: {error}") from None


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
