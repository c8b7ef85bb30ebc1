"""Tables as people save them: any usual encoding, separator, title rows and header spelling."""

import csv
import io
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path

from farsound._core.errors import InputError
from farsound._formats.files import read_bytes, read_whole
from farsound._formats.rows import Row
from farsound._formats.tables import workbook
from farsound._formats.text import decoded, read_text

_HEADER_WITHIN_LINES = 200
_HEAD_BYTES = 65536


def read_heads(path: Path) -> list[str]:
    """The start of a text file, or of each sheet of a workbook."""
    if workbook.recognises(read_bytes(path, 0, 4)):
        return list(workbook.read_sheets(path, _HEADER_WITHIN_LINES).values())
    return [read_text(path, _HEAD_BYTES)]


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


def find_header(text: str, layout: Layout) -> tuple[int, str, list[str]]:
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
    return layout.missing(find_header(head, layout)[2])


def read_rows(path: Path, layout: Layout, only: Sequence[int] = ()) -> Iterator[Row]:
    """The rows of a text table, or of a workbook's sheets: `only` some, or all that fit."""
    if not workbook.recognises(read_bytes(path, 0, 4)):
        text, is_guess = decoded(read_whole(path), is_whole=True)
        rows = _text_rows(str(path), text, layout)
        return _with_warning(rows) if is_guess else rows
    sheets = workbook.read_sheets(path) or {"": ""}
    fitting = [name for name, text in sheets.items() if not missing_columns(text, layout)]
    fitting = [list(sheets)[at] for at in only] or fitting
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
    header_index, separator, header = find_header(text, layout)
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
